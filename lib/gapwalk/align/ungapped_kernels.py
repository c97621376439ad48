"""Alignment without indels, which short reads rarely have: the seeds of a sequence, and the cost of mismatches."""

from typing import Any, NamedTuple

import numpy as np

from gapwalk.runtime.arrays import KNOWN, Array, Word
from gapwalk.runtime.intrinsics import BLOCK, differing_bytes, load_word, trailing_zeros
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
def mismatch_bits(read: Array, codes: Array, start: int, at: int, stop: int) -> int:
    """Bit i tells if a read that starts at codes[start] differs from codes[at + i], for a BLOCK or up to `stop`."""
    block, bits = min(at, stop - BLOCK), 0
    if block >= max(start, 0):  # a last block overlaps the one before
        return int(differing_bytes(read, block - start, codes, block, 3) >> at - block)
    for i in range(stop - at):
        bits |= ((read[at + i - start] ^ codes[at + i]) & 3 != 0) << i
    return bits


@inline
def mismatch_cost(read: Array, codes: Array, start: int, limit: float) -> tuple[float, int]:
    """The cost with the read starting at codes[start], counted until it passes `limit`; and the overlap's length."""
    first, stop, cost = max(start, 0), min(start + len(read), len(codes)), 0.0
    for block in range(first, stop, BLOCK):
        bits = mismatch_bits(read, codes, start, block, stop)
        while bits:
            at, bits = block + trailing_zeros(bits), bits & bits - 1
            cost += MISMATCH_COSTS[read[np.uint64(at - start)] >> 2] * (codes[np.uint64(at)] >= KNOWN)
            if cost > limit:
                return cost, stop - first
    return cost, max(stop - first, 0)
