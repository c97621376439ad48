"""Short reads against a proposed fill."""

import numpy as np

from gapwalk.arrays import KNOWN, Array
from gapwalk.jit import helper, inline, kernel

SEED = 20
_MISMATCHES = 0.05  # a read with more does not fit


@inline
def _word(codes: Array, start: int) -> int:
    word = 0
    for at in range(start, start + SEED):
        word = word * 4 + (codes[at] & 3)
    return word


@helper
def _best_place(read: Array, text: Array, words: Array) -> tuple[int, int]:
    """The fewest mismatches, and the start, among places inside `text` where an end of the read matches exactly."""
    fewest, place = len(read) + 1, -1
    head, tail = _word(read, 0), _word(read, len(read) - SEED)
    for start in range(len(text) - len(read) + 1):
        if words[start] == head or words[start + len(read) - SEED] == tail:
            mismatches = 0
            for at in range(len(read)):
                mismatches += read[at] >= 2 * KNOWN and (read[at] ^ text[start + at]) & 3 != 0
            if mismatches < fewest:
                fewest, place = mismatches, start
    return fewest, place


@kernel
def fitting_depths(text: Array, codes: Array, starts: Array, lengths: Array) -> Array:
    """[2, base]: the depth of reads that fit `text` from end to end, and of those that start to but then diverge.

    Either strand counts, and bases of poor quality match anything.
    """
    depths, words = np.zeros((2, len(text)), np.int64), np.empty(max(len(text) - SEED + 1, 0), np.int64)
    for start in range(len(words)):
        words[start] = _word(text, start)
    for number in range(len(starts)):
        read = codes[starts[number] : starts[number] + lengths[number]]
        if len(read) < 2 * SEED:
            continue
        other = np.empty_like(read)
        for at in range(len(read)):
            other[at] = read[len(read) - 1 - at] ^ 3
        mismatches, place = min(_best_place(read, text, words), _best_place(other, text, words))
        if place >= 0:
            for at in range(place + SEED // 2, place + len(read) - SEED // 2):
                depths[int(mismatches > _MISMATCHES * len(read)), at] += 1
    return depths
