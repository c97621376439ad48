"""Counting the k-mers of one partition in the CPU's cache, and sorting the solid ones.

A *counted key* is a row of a key's words and then its count.
"""

import numpy as np

from gapwalk.graph.kmers import Shape, upper_hash
from gapwalk.graph.parameters import PARTITION_BITS
from gapwalk.graph.supermer_kernels import MAX_KMERS, copy_row, expand, same_row
from gapwalk.runtime.arrays import Array, Word
from gapwalk.runtime.intrinsics import prefetch
from gapwalk.runtime.jit import inline, kernel
from gapwalk.runtime.lookup import unmix

MAX_COUNT = 65535
_TO_PARTITION = np.uint64(64 - PARTITION_BITS)
_LETTERS = np.frombuffer(b"ACGT", np.uint8)
_ROWS_AT_ONCE = 64
_AHEAD = 12  # keys whose slots are on their way to the cache


@kernel
def scatter_rows(rows: Array, bounds: Array, scattered: Array) -> None:
    """Group rows by the top bits of their first word; partition p ends up in scattered[bounds[p]:bounds[p + 1]].

    `bounds` comes zeroed, with two entries more than there are partitions.
    """
    for i in range(len(rows)):
        bounds[(rows[i, 0] >> _TO_PARTITION) + np.uint64(2)] += 1
    for partition in range(2, len(bounds)):
        bounds[partition] += bounds[partition - 1]
    for i in range(len(rows)):
        cursor = (rows[i, 0] >> _TO_PARTITION) + np.uint64(1)
        at = np.uint64(bounds[cursor])
        bounds[cursor] += 1
        scattered[at, 0], scattered[at, 1] = rows[i, 0], rows[i, 1]
        for word in range(2, rows.shape[1]):
            scattered[at, word] = rows[i, word]


@inline
def _count_keys(
    keys: Array, words: int, weights: Array, span: tuple[Word, Word], table: Array, counts: Array, room: int
) -> int:
    mask = np.uint64(len(counts) - 1)
    for i in range(len(keys)):
        coming = np.int64(keys[np.uint64(min(i + _AHEAD, len(keys) - 1)), 0] & mask)
        prefetch(counts, coming)
        prefetch(table, coming * words)
        if not span[0] <= keys[i, 0] <= span[1]:
            continue
        slot = keys[i, 0] & mask
        while counts[slot] and not same_row(table, int(slot), keys, i, words):
            slot = slot + np.uint64(1) & mask
        room -= counts[slot] == 0
        if room < 0:
            break
        copy_row(keys, i, table, int(slot), words)
        counts[slot] = min(counts[slot] + weights[i], MAX_COUNT)
    return room


@kernel
def count_supermers(
    rows: Array, copies: Array, k: int, shape: Shape, span: tuple[Word, Word], table: Array, counts: Array, room: int
) -> tuple[int, Word]:
    """Count the k-mers whose hash lies in `span`, ends included, in a table of a power of two slots.

    Returns the room that is left for new keys, or -1 if it ran out; and the sum of all hashes, in `span` or not.
    """
    keys = np.empty((_ROWS_AT_ONCE * MAX_KMERS, table.shape[1]), np.uint64)
    weights, scratch, digest = np.empty(len(keys), np.uint32), np.zeros((2, 8), np.uint64), np.uint64(0)
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        count = expand(rows[first : first + _ROWS_AT_ONCE], copies[first:], k, shape, scratch, keys, weights)
        for i in range(count):
            digest += keys[i, 0] * weights[i]
        if k <= 32:
            room = _count_keys(keys[:count], 1, weights, span, table, counts, room)
        else:
            room = _count_keys(keys[:count], table.shape[1], weights, span, table, counts, room)
        if room < 0:
            break
    return room, digest


@kernel
def take_solid(table: Array, counts: Array, solid: int, spectrum: Array) -> Array:
    """The counted keys that were seen `solid` times. Tallies all counts in `spectrum`."""
    singles = found = 0
    repeated, least = np.empty(len(counts), np.uint32), min(solid, 2)
    for slot in range(len(counts)):  # branch-free: most keys are errors, seen once
        repeated[np.uint64(found)] = slot
        singles, found = singles + (counts[slot] == 1), found + (counts[slot] >= least)
    rows, kept = np.empty((found, table.shape[1] + 1), np.uint64), 0
    for slot in repeated[:found]:
        spectrum[counts[slot]] += 1
        for word in range(table.shape[1]):
            rows[kept, word] = table[slot, word]
        rows[kept, table.shape[1]] = counts[slot]
        kept += counts[slot] >= solid
    spectrum[1] = singles
    return rows[:kept]


@inline
def _precedes(rows: Array, i: int, j: int) -> bool:
    for word in range(rows.shape[1]):
        if rows[i, word] != rows[j, word]:
            return bool(rows[i, word] < rows[j, word])
    return False


@kernel
def sort_keys(rows: Array, shared_bits: int) -> Array:
    """Sort counted keys whose hashes share their top bits: by the next bits into buckets, then by insertion."""
    bits = 1
    while 1 << bits < len(rows):
        bits += 1
    up, down = np.uint64(shared_bits), np.uint64(64 - bits)
    starts, ordered = np.zeros((1 << bits) + 1, np.uint32), np.empty_like(rows)
    for i in range(len(rows)):
        starts[(rows[i, 0] << up >> down) + np.uint64(1)] += 1
    for bucket in range(1, len(starts)):
        starts[bucket] += starts[bucket - 1]
    for i in range(len(rows)):
        bucket = rows[i, 0] << up >> down
        for word in range(rows.shape[1]):
            ordered[starts[bucket], word] = rows[i, word]
        starts[bucket] += 1
    for last in range(1, len(rows)):
        at = last
        while at and _precedes(ordered, at, at - 1):
            for word in range(rows.shape[1]):
                ordered[at, word], ordered[at - 1, word] = ordered[at - 1, word], ordered[at, word]
            at -= 1
    return ordered


@kernel
def spell_keys(keys: Array, counts: Array, k: int, text: Array) -> int:
    """Write a line "KMER<tab>COUNT" for each key. Returns the number of bytes."""
    at, words, zero = 0, keys.shape[1], np.uint64(0)
    for i in range(len(keys)):
        upper = (
            keys[i, 1] if words > 1 else zero,
            keys[i, 2] if words > 2 else zero,
            keys[i, 3] if words > 3 else zero,
        )
        kmer = (unmix(keys[i, 0]) ^ upper_hash(upper[0], upper[1], upper[2]), upper[0], upper[1], upper[2])
        for base in range(k - 1, -1, -1):
            text[at] = _LETTERS[kmer[base >> 5] >> np.uint64(2 * (base & 31)) & np.uint64(3)]
            at += 1
        text[at], at = 9, at + 1
        for power in (10000, 1000, 100, 10, 1):
            if counts[i] >= power:
                text[at], at = 48 + counts[i] // power % 10, at + 1
        text[at], at = 10, at + 1
    return at
