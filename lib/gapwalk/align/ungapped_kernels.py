"""Alignment without indels, which short reads rarely have: the seeds of a sequence, and the cost of mismatches."""

from typing import Any, NamedTuple

import numpy as np

from gapwalk.runtime.arrays import KNOWN, Array, Word
from gapwalk.runtime.intrinsics import load_word
from gapwalk.runtime.jit import helper, inline

SEED, SEED_BITS = 11, 13
_BASE_BITS = np.uint64(0x0303030303030303)
MISMATCH_COSTS = np.array([0.0, 1.5, 3.5, 6.0])  # by quality class


class Template(NamedTuple):
    codes: Array  # the left contig, the fill, the right contig
    gap_start: int
    gap_end: int


@inline
def seed_at(codes: Array, at: int) -> Word:
    """The bases of codes[at : at + SEED], from two overlapping loads."""
    return load_word(codes, at) & _BASE_BITS | (load_word(codes, at + SEED - 8) & _BASE_BITS) << np.uint64(2)


@inline
def bucket_of(word: Word) -> int:
    return int(np.int64(word * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(64 - SEED_BITS)))


@helper
def index_seeds(codes: Array) -> tuple[Array, Array, Array]:
    heads = np.full(1 << SEED_BITS, -1, np.int32)
    chain, words = np.empty(len(codes), np.int32), np.empty(len(codes), np.uint64)
    for at in range(len(codes) - SEED, -1, -1):
        word = seed_at(codes, at)
        words[at], chain[at], heads[bucket_of(word)] = word, heads[bucket_of(word)], at
    return heads, chain, words


@inline
def half_costs(code: int) -> Any:
    """Twice a base's entry in MISMATCH_COSTS, without the look-up that would keep a loop from vectorising."""
    grade = np.int32(code >> 2)
    return np.int32(grade * (grade + 5) >> 1)


@inline
def mismatch_cost(read: Array, codes: Array, start: int) -> tuple[float, int]:
    """The cost with the read starting at codes[start], and the length of the overlap."""
    first, stop = max(start, 0), min(start + len(read), len(codes))
    ours, theirs, halves = read[first - start : stop - start], codes[first:], np.int32(0)
    for at in range(len(ours)):
        differs = np.int32(((ours[at] ^ theirs[at]) & 3 != 0) & (theirs[at] >= KNOWN))
        halves = np.int32(halves + differs * half_costs(ours[at]))
    return float(halves / 2), len(ours)
