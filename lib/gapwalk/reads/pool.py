"""The pool from which gaps recruit: the reads whose mapping does not show where they belong."""

import math

import numpy as np

from gapwalk.limits import MAX_GAP_READS
from gapwalk.model.records import GAP_READ
from gapwalk.reads import pool_kernels, recruit_kernels
from gapwalk.reads.gather_kernels import GapLocus
from gapwalk.reads.parameters import MAX_SEEDS, SEED_SPACING
from gapwalk.reads.pool_kernels import Pool
from gapwalk.reads.recruit_kernels import OUT_OF_ROOM
from gapwalk.reads.select_kernels import CONCORDANT, NEAR_EXACT, NOWHERE, POORLY_MAPPED
from gapwalk.reads.selection import SelectedReads
from gapwalk.runtime.arrays import Array

_FIRST_KMER_ROOM = 1 << 14


def index_pool(selection: SelectedReads, unplaced_only: bool = False) -> Pool:
    selected = selection.selected
    member = _is_unplaced(selected) if unplaced_only else _membership(selected)
    members = np.flatnonzero(member).astype(np.int32)
    selection.hold(members)  # each gap looks at thousands of them
    lengths, longest_read = selected["length"][members], int(selected["length"].max(initial=1))
    k = min(max(math.ceil(math.log(lengths.sum() + 1, 4)) + 5, 15), 25)  # long enough to be rare by chance
    entries = np.empty(np.clip(lengths // SEED_SPACING, 2, MAX_SEEDS).sum(), np.uint64)
    count = pool_kernels.index_pool(selection.bases, selected, members, k, np.empty(longest_read, np.uint8), entries)
    entries = entries[:count]
    entries.sort()
    bits = min(max(count.bit_length() - 2, 1), 28)
    buckets = np.append(entries.searchsorted(np.arange(1 << bits, dtype=np.uint64) << np.uint64(64 - bits)), count)
    return Pool(selection.bases, selected, member, entries, buckets, bits, k, longest_read, selection.inserts)


def _is_unplaced(selected: Array) -> Array:
    return (selected["locus"] == NOWHERE) & (selected["mate_locus"] == NOWHERE)


def _membership(selected: Array) -> Array:
    """Reads that map poorly or to a repeat, unless a mate that does neither shows where they belong."""
    movable = (selected["flags"] & POORLY_MAPPED > 0) | (selected["repeated"] > 0)
    fixed = (selected["flags"] & NEAR_EXACT > 0) & ~movable
    has_mate = selected["mate"] >= 0
    mate_movable, mate_fixed = has_mate & movable[selected["mate"]], has_mate & fixed[selected["mate"]]
    discordant_member = (movable | mate_movable) & ~fixed & ~mate_fixed
    return np.where(selected["flags"] & CONCORDANT > 0, movable & mate_movable, discordant_member)


def recruit(
    pool: Pool, gap: GapLocus, depth: float, flanks: Array, reads: tuple[Array, Array], more: int
) -> tuple[Array, Array]:
    """A gap's read numbers and GAP_READ records, with up to so many `more` from each pass."""
    count = len(reads[0])
    room = min(count + 2 * more, max(MAX_GAP_READS, count))
    numbers, found = np.empty(room, np.int32), np.zeros(room, GAP_READ)
    numbers[:count], found[:count] = reads
    kmer_room, total = _FIRST_KMER_ROOM + 16 * count, OUT_OF_ROOM
    while total == OUT_OF_ROOM:
        total = recruit_kernels.recruit(pool, gap, depth, flanks, count, numbers, found, kmer_room)
        kmer_room *= 8
    return numbers[:total], found[:total]
