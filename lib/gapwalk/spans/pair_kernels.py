"""Short reads against a proposed fill."""

import numpy as np

from gapwalk.arrays import KNOWN, Array
from gapwalk.jit import helper, inline, kernel

SEED = 16
MIN_OVERLAP = 36  # of a read with the text, which may end at the next gap
MARGIN = 10  # a read says nothing about the structure this close to its ends
FITTING, DIVERGING = 4, 5  # the rows after the four bases' weights
WEIGHTS = np.array([0.0, 1.5, 3.5, 6.0])  # about -ln of a base's error rate, by quality class
_MISMATCHES = 0.05  # a read with more does not fit


@inline
def _word(codes: Array, start: int) -> int:
    word = 0
    for at in range(start, start + SEED):
        word = word * 4 + (codes[at] & 3)
    return word


@helper
def _best_place(read: Array, text: Array, words: Array) -> tuple[int, int, int]:
    """Score, start and mismatches of the best place without indels where some word of the read matches."""
    best = 0, 0, 0
    for offset in (0, (len(read) - SEED) // 2, len(read) - SEED):
        word = _word(read, offset)
        for found in range(len(words)):
            if words[found] != word:
                continue
            start, mismatches = found - offset, 0
            low, high = max(start, 0), min(start + len(read), len(text))
            for at in range(low, high):
                mismatches += read[at - start] >= 2 * KNOWN and (read[at - start] ^ text[at]) & 3 != 0
            score = 4 * len(read) + high - low - 4 * mismatches
            if high - low >= MIN_OVERLAP and score > best[0]:
                best = score, start, mismatches
    return best


@kernel
def short_read_pileup(text: Array, codes: Array, starts: Array, lengths: Array) -> Array:
    """[row, base]: the votes of the reads that fit `text`, their depth, and that of reads that start to but diverge.

    Either strand counts, and a base of poor quality is no mismatch.
    """
    pileup, words = np.zeros((6, len(text))), np.empty(max(len(text) - SEED + 1, 0), np.int64)
    for start in range(len(words)):
        words[start] = _word(text, start)
    for number in range(len(starts)):
        read = codes[starts[number] : starts[number] + lengths[number]]
        if len(read) < MIN_OVERLAP:
            continue
        other = np.empty_like(read)
        for at in range(len(read)):
            other[at] = read[len(read) - 1 - at] ^ 3
        forward, reverse = _best_place(read, text, words), _best_place(other, text, words)
        score, start, mismatches = forward if forward[0] >= reverse[0] else reverse
        read = read if forward[0] >= reverse[0] else other
        low, high = max(start, 0), min(start + len(read), len(text))
        fits = mismatches <= _MISMATCHES * (high - low)
        for at in range(low, high if score else low):
            code = read[at - start]
            pileup[code & 3, at] += fits * WEIGHTS[code >> 2]
            pileup[FITTING if fits else DIVERGING, at] += MARGIN <= at - start < len(read) - MARGIN
    return pileup
