"""Short reads against a proposed fill."""

import numpy as np

from gapwalk.runtime.arrays import KNOWN, Array
from gapwalk.runtime.jit import helper, inline, kernel

SEED = 16
MIN_OVERLAP = 36  # of a read with the text, which may end at the next gap
MARGIN = 10  # a read says nothing about the structure this close to its ends
FITTING, DIVERGING = 4, 5  # the rows after the four bases' weights
WEIGHTS = np.array([0.0, 1.5, 3.5, 6.0])  # about -ln of a base's error rate, by quality class
_MISMATCHES = 0.05  # a read with more does not fit
_EXIT = 3  # bases on each side of a repeat


@inline
def _word(codes: Array, start: int) -> int:
    word = 0
    for at in range(start, start + SEED):
        word = word * 4 + (codes[at] & 3)
    return word


@inline
def _mismatches(read: Array, start: int, text: Array, low: int, high: int) -> int:
    """With text[low:high], for a read that starts at `start`. A base of poor quality is none."""
    count = 0
    for at in range(low, high):
        count += (read[at - start] >= 2 * KNOWN) & ((read[at - start] ^ text[at]) & 3 != 0)
    return count


@inline
def _count_copies(read: Array, start: int, text: Array, repeats: Array, bridges: Array) -> None:
    """A read that enters a repeat from unique sequence confirms its length by leaving it where the text does."""
    low, high = max(start, 0), min(start + len(read), len(text))
    for number in range(len(repeats)):
        first, last = repeats[number, 0], repeats[number, 1]
        if low <= first - _EXIT and last + _EXIT <= high:
            from_left = _mismatches(read, start, text, low, last) <= _MISMATCHES * (last - low)
            from_right = _mismatches(read, start, text, first, high) <= _MISMATCHES * (high - first)
            before = _mismatches(read, start, text, first - _EXIT, first)
            after = _mismatches(read, start, text, last, last + _EXIT)
            bridges[0, number] += from_left and from_right and not before and not after
            bridges[1, number] += (from_left and not before and after > 0) or (from_right and not after and before > 0)


@helper
def _best_place(read: Array, text: Array, words: Array) -> tuple[int, int, int]:
    """Score, start and mismatches of the best place without indels where some word of the read matches."""
    best = 0, 0, 0
    for offset in (0, (len(read) - SEED) // 2, len(read) - SEED):
        word = _word(read, offset)
        for found in range(len(words)):
            if words[found] != word:
                continue
            start = found - offset
            low, high = max(start, 0), min(start + len(read), len(text))
            mismatches = _mismatches(read, start, text, low, high)
            score = 4 * len(read) + high - low - 4 * mismatches
            if high - low >= MIN_OVERLAP and score > best[0]:
                best = score, start, mismatches
    return best


@kernel
def short_read_pileup(text: Array, codes: Array, offsets: Array, repeats: Array) -> tuple[Array, Array]:
    """[row, base]: the votes of the reads that fit `text`, their depth, and that of reads that start to but diverge.

    And [2, repeat]: the reads that confirm the length of each [start, end] of `repeats`, and those that deny it.
    Either strand counts.
    """
    pileup, words = np.zeros((6, len(text))), np.empty(max(len(text) - SEED + 1, 0), np.int64)
    bridges = np.zeros((2, len(repeats)))
    for start in range(len(words)):
        words[start] = _word(text, start)
    for number in range(len(offsets) - 1):
        read = codes[offsets[number] : offsets[number + 1]]
        if len(read) < MIN_OVERLAP:
            continue
        other = np.empty_like(read)
        for at in range(len(read)):
            other[at] = read[len(read) - 1 - at] ^ 3
        forward, reverse = _best_place(read, text, words), _best_place(other, text, words)
        score, start, mismatches = forward if forward[0] >= reverse[0] else reverse
        read = read if forward[0] >= reverse[0] else other
        if not score:
            continue
        _count_copies(read, start, text, repeats, bridges)
        low, high = max(start, 0), min(start + len(read), len(text))
        fits = mismatches <= _MISMATCHES * (high - low)
        for at in range(low, high):
            code = read[at - start]
            pileup[code & 3, at] += fits * WEIGHTS[code >> 2]
            pileup[FITTING if fits else DIVERGING, at] += MARGIN <= at - start < len(read) - MARGIN
    return pileup, bridges
