"""K-mers of up to 127 bases inside kernels, and their keys.

A k-mer is four words, lowest first, with its last base in the lowest two bits. Its *key* is (k + 31) // 32 words: a
hash, then all words but the lowest. The hash can be inverted given those, so the key is the k-mer, evenly spread.
"""

import numpy as np

from gapwalk.runtime.arrays import Word
from gapwalk.runtime.jit import inline
from gapwalk.runtime.lookup import mix

Kmer = tuple[Word, Word, Word, Word]
Shape = tuple[Kmer, Kmer]  # the mask of a k-mer's bits, and the unit of its first base

_ZERO, _TWO, _TOP = (np.uint64(n) for n in (0, 2, 62))
EMPTY: Kmer = (_ZERO, _ZERO, _ZERO, _ZERO)


def shape_of(k: int) -> Shape:
    def words(number: int) -> Kmer:
        a, b, c, d = (np.uint64(number >> 64 * i & (1 << 64) - 1) for i in range(4))
        return a, b, c, d

    return words((1 << 2 * k) - 1), words(1 << 2 * k - 2)


@inline
def append(kmer: Kmer, base: int, shape: Shape) -> Kmer:
    """Drop the first base, and add one at the end."""
    mask = shape[0]
    return (
        (kmer[0] << _TWO | np.uint64(base)) & mask[0],
        (kmer[1] << _TWO | kmer[0] >> _TOP) & mask[1],
        (kmer[2] << _TWO | kmer[1] >> _TOP) & mask[2],
        (kmer[3] << _TWO | kmer[2] >> _TOP) & mask[3],
    )


@inline
def prepend(kmer: Kmer, base: int, shape: Shape) -> Kmer:
    """Drop the last base, and add one at the front."""
    unit, word = shape[1], np.uint64(base)
    return (
        kmer[0] >> _TWO | kmer[1] << _TOP | word * unit[0],
        kmer[1] >> _TWO | kmer[2] << _TOP | word * unit[1],
        kmer[2] >> _TWO | kmer[3] << _TOP | word * unit[2],
        kmer[3] >> _TWO | word * unit[3],
    )


@inline
def canonical(forward: Kmer, reverse: Kmer) -> Kmer:
    """The alphabetically smaller strand."""
    if forward[3] != reverse[3]:
        smaller = forward[3] < reverse[3]
    elif forward[2] != reverse[2]:
        smaller = forward[2] < reverse[2]
    elif forward[1] != reverse[1]:
        smaller = forward[1] < reverse[1]
    else:
        smaller = forward[0] < reverse[0]
    return forward if smaller else reverse


@inline
def upper_hash(second: Word, third: Word, fourth: Word) -> Word:
    """Zero if all three words are, so that a one-word key is just `mix` of its k-mer."""
    return mix(second ^ mix(third ^ mix(fourth)))


@inline
def key_of(kmer: Kmer) -> Kmer:
    return mix(kmer[0] ^ upper_hash(kmer[1], kmer[2], kmer[3])), kmer[1], kmer[2], kmer[3]
