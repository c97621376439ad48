"""The index of the pool, by a few k-mers of each read: its first, its last and some between.

An entry holds, from the top: 30 bits of the k-mer's hash, whether the read has the larger strand, 4 bits that number
the k-mer in its read, and the read.
"""

from typing import NamedTuple

import numpy as np

from gapwalk.reads.gather_kernels import Bases, copy_read
from gapwalk.reads.parameters import (
    MAX_SEEDS,
    SEED_SPACING,
)
from gapwalk.runtime.arrays import KNOWN, Array, Word
from gapwalk.runtime.intrinsics import prefetch
from gapwalk.runtime.jit import inline, kernel
from gapwalk.runtime.lookup import mix

READ_BITS = 29
_SEED_BITS = 4
_CACHE_LINE = 64  # bytes
_STRAND_SHIFT = READ_BITS + _SEED_BITS
_HASH_SHIFT = _STRAND_SHIFT + 1


class Pool(NamedTuple):
    bases: Bases
    selected: Array
    member: Array  # bool, for each of them
    entries: Array  # sorted
    buckets: Array  # the first entry for each value of the top bits
    bucket_bits: int
    k: int
    longest_read: int
    inserts: Array


@inline
def _seeds(length: int) -> int:
    return min(max(length // SEED_SPACING, 2), MAX_SEEDS)


@inline
def seed_offset(length: int, k: int, seed: int) -> int:
    return (length - k) * seed // (_seeds(length) - 1)


@inline
def roll_strands(forward: int, reverse: int, code: int, k: int) -> tuple[int, int]:
    return (forward << 2 | (code & 3)) & ((1 << 2 * k) - 1), reverse >> 2 | (~code & 3) << (2 * k - 2)


@inline
def kmer_hash(forward: int, reverse: int) -> Word:
    return mix(np.uint64(min(forward, reverse))) | np.uint64(1)


@kernel
def index_pool(bases: Bases, selected: Array, members: Array, k: int, read: Array, index: Array) -> int:
    """Write the unsorted entries. Returns their number. `read` is room for the longest."""
    count = 0
    for number in members:
        length = selected[number]["length"]
        copy_read(bases, selected[number], False, read)
        for seed in range(_seeds(length) if length >= k else 0):
            start = seed_offset(length, k, seed)
            forward, reverse, known = 0, 0, True
            for code in read[start : start + k]:
                forward, reverse = roll_strands(forward, reverse, code, k)
                known &= code >= KNOWN
            if known:
                top = kmer_hash(forward, reverse) >> np.uint64(_HASH_SHIFT) << np.uint64(_HASH_SHIFT)
                index[count] = top | np.uint64((reverse < forward) << _STRAND_SHIFT | seed << READ_BITS | number)
                count += 1
    return count


@inline
def entries_of(pool: Pool, hashed: Word, limit: int) -> tuple[int, int]:
    """The range of a k-mer's entries in the index; empty if there are over `limit`."""
    bucket, key = np.int64(hashed >> np.uint64(64 - pool.bucket_bits)), hashed >> np.uint64(_HASH_SHIFT)
    first, end = pool.buckets[bucket], pool.buckets[bucket + 1]
    while first < end and pool.entries[first] >> np.uint64(_HASH_SHIFT) < key:
        first += 1
    if first + limit < end and pool.entries[first + limit] >> np.uint64(_HASH_SHIFT) == key:
        return first, first
    stop = first
    while stop < end and pool.entries[stop] >> np.uint64(_HASH_SHIFT) == key:
        stop += 1
    return first, stop


@inline
def unpack(entry: Word) -> tuple[int, int, int]:
    """The read, the number of the k-mer in it, and its strand."""
    bits = int(np.int64(entry & np.uint64((1 << _HASH_SHIFT) - 1)))
    return bits & ((1 << READ_BITS) - 1), (bits >> READ_BITS) & ((1 << _SEED_BITS) - 1), bits >> _STRAND_SHIFT


@inline
def fetch_reads(pool: Pool, first: int, stop: int) -> None:
    """Start loading the reads of a range of entries. One by one, each would wait for the memory."""
    for entry in pool.entries[first:stop]:
        prefetch(pool.selected, unpack(entry)[0])
    for entry in pool.entries[first:stop]:
        read = pool.selected[unpack(entry)[0]]
        for at in range(0, read["length"] + _CACHE_LINE, _CACHE_LINE):
            prefetch(pool.bases.codes, read["held_at"] + at)
        prefetch(pool.selected, read["mate"])
