"""The hash functions of all kernels. Graph files store `mix`, so it must never change."""

import numpy as np

from gapwalk.arrays import Array, Word
from gapwalk.jit import inline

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
