"""Hashing, rolling k-mers and binary search inside kernels. Graph files store `mix`, so it must never change."""

import numpy as np

from gapwalk.runtime.arrays import Array, Word
from gapwalk.runtime.jit import inline

GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)  # as a fraction of 2**64
_FACTOR = np.uint64(0xD6E8FEB86659FD93)
_INVERSE = np.uint64(pow(int(_FACTOR), -1, 1 << 64))
_HALF = np.uint64(32)


@inline
def mix(word: Word) -> Word:
    """An invertible scramble of 64 bits."""
    word = (word ^ (word >> _HALF)) * _FACTOR
    word = (word ^ (word >> _HALF)) * _FACTOR
    return word ^ (word >> _HALF)


@inline
def unmix(word: Word) -> Word:
    word = (word ^ (word >> _HALF)) * _INVERSE
    word = (word ^ (word >> _HALF)) * _INVERSE
    return word ^ (word >> _HALF)


@inline
def golden_hash(word: Word, bits: int) -> Word:
    """Fibonacci hashing: weaker than `mix`, and a single multiplication."""
    return np.uint64(word) * GOLDEN_RATIO >> np.uint64(64 - bits)


@inline
def roll(forward: Word, reverse: Word, code: int, k: int) -> tuple[Word, Word]:
    """Both strands of a k-mer of up to 32 bases, one base further. The smaller is the canonical one."""
    base, two = np.uint64(code & 3), np.uint64(2)
    mask = ~np.uint64(0) >> np.uint64(64 - 2 * k)
    return (forward << two | base) & mask, reverse >> two | (base ^ np.uint64(3)) << np.uint64(2 * k - 2)


@inline
def hash_bytes(data: Array, start: int, stop: int) -> Word:
    word = np.uint64(0xCBF29CE484222325)
    for byte in data[start:stop]:
        word = (word ^ np.uint64(byte)) * np.uint64(0x100000001B3)
    return mix(word)


@inline
def table_size(entries: int) -> int:
    """A power of two that `entries` fill by at most half."""
    size = 16
    while size < 2 * entries:
        size *= 2
    return size


@inline
def first_above(values: Array, bound: int) -> int:
    """The index of the first of the sorted `values` that exceeds `bound`, or their number."""
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if values[middle] > bound else (middle + 1, high)
    return low


@inline
def first_from(values: Array, order: Array, bound: int) -> int:
    """Where `order`, which sorts `values`, reaches the first that is at least `bound`; or its length."""
    low, high = 0, len(order)
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if values[order[middle]] >= bound else (middle + 1, high)
    return low


@inline
def sequence_at(offsets: Array, place: int) -> int:
    """Which of the sequences that lie end to end at `offsets` holds a place."""
    return first_above(offsets[:-1], place) - 1
