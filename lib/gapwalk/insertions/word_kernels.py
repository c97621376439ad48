"""Short words in a stretch of the reference: where they recur, and where those of clipped reads stand."""

import numpy as np

from gapwalk.align.ungapped_kernels import SEED, bucket_of, index_seeds, seed_at
from gapwalk.runtime.arrays import KNOWN, Array
from gapwalk.runtime.jit import inline, kernel

WORD_HITS = np.dtype([("copies", np.int64), ("start", np.int64), ("reverse_copies", np.int64)])


@inline
def _is_known(codes: Array, start: int, size: int) -> bool:
    least = KNOWN
    for code in codes[start : start + size]:
        least = min(least, code)
    return bool(least >= KNOWN)


@kernel
def recurring_words(codes: Array, reach: int) -> Array:
    """[word, 2]: the start of each SEED that has another copy within `reach`, and of the nearest such copy."""
    _, chain, words = index_seeds(codes)
    pairs, count = np.empty((len(codes), 2), np.int64), 0
    for start in range(len(codes) - SEED + 1):
        again = chain[start] if chain[start] >= 0 and _is_known(codes, start, SEED) else -1
        while 0 <= again <= start + reach and not (words[again] == words[start] and _is_known(codes, again, SEED)):
            again = chain[again]
        pairs[count, 0], pairs[count, 1] = start, again
        count += 0 <= again <= start + reach
    return pairs[:count]


@inline
def _copies(codes: Array, heads: Array, chain: Array, word: Array) -> tuple[int, int]:
    """How many a word has, up to two, and the start of the last of those."""
    copies, start, at = 0, -1, heads[bucket_of(seed_at(word, 0))]
    while 0 <= at <= len(codes) - len(word) and copies < 2:
        size = 0
        while size < len(word) and (word[size] ^ codes[at + size]) & 3 == 0:
            size += 1
        if size == len(word) and _is_known(codes, at, size) and _is_known(word, 0, size):
            copies, start = copies + 1, at
        at = chain[at]
    return copies, start


@kernel
def find_words(codes: Array, words: Array) -> Array:
    """WORD_HITS for each row of `words`, which are no shorter than a SEED."""
    heads, chain, _ = index_seeds(codes)
    hits, other_strand = np.empty(len(words), WORD_HITS), np.empty(words.shape[1], np.uint8)
    for i in range(len(words)):
        for at in range(len(other_strand)):
            other_strand[at] = words[i, len(other_strand) - 1 - at] ^ 3
        hits[i]["copies"], hits[i]["start"] = _copies(codes, heads, chain, words[i])
        hits[i]["reverse_copies"] = _copies(codes, heads, chain, other_strand)[0]
    return hits
