"""How well a read agrees with what a gap has: with the k-mers of all its reads, and with one read base by base."""

from typing import NamedTuple

import numpy as np

from gapwalk.align.ungapped_kernels import mismatch_bits
from gapwalk.reads.parameters import BASES_PER_PENALTY, FREE_PENALTY, GOOD_MISMATCH, KMER_STRIDE, KNOWN_RUN
from gapwalk.reads.pool_kernels import kmer_hash, roll_strands
from gapwalk.runtime.arrays import GOOD, KNOWN, Array, Word
from gapwalk.runtime.intrinsics import BLOCK, trailing_zeros
from gapwalk.runtime.jit import helper, inline
from gapwalk.runtime.lookup import golden_hash, table_size

FOREIGN, OVERLAPS, CONTAINED = 0, 1, 2
MAX_COUNT = 60_000  # of reads; a flank's k-mer has so many anchored ones
_BOTH_SIDES = 3

# A k-mer of the gap's reads and flanks. The table holds hashes, and 0 for an empty slot.
_KMER = np.dtype(
    [("hash", np.uint64), ("reads", np.uint16), ("anchored", np.uint16), ("state", np.uint16), ("sides", np.uint16)]
)
_COUNTS = np.dtype([("distinct", np.int64), ("shared", np.int64)])  # the second: reached from both flanks


class GapKmers(NamedTuple):
    k: int
    table: Array  # _KMER
    sketch: Array  # a bit for each of them: quicker to ask, and wrong about one absent k-mer in a hundred at most
    counts: Array  # one _COUNTS record


class KmerWeight(NamedTuple):
    """What a sequence adds to each of its k-mers."""

    reads: int
    anchored: int
    sides: int  # a bit for the flank from which it was reached


@helper
def no_kmers(k: int, room: int) -> GapKmers:
    size = table_size(room)
    return GapKmers(k, np.zeros(size, _KMER), np.zeros(size, np.uint64), np.zeros(1, _COUNTS))


@inline
def is_full(kmers: GapKmers) -> bool:
    return bool(2 * kmers.counts[0]["distinct"] >= len(kmers.table))


@inline
def shared_kmers(kmers: GapKmers) -> int:
    return int(kmers.counts[0]["shared"])


@inline
def _kmer_slot(table: Array, hashed: Word) -> int:
    mask = len(table) - 1
    slot = int(np.int64(hashed >> np.uint64(1))) & mask
    while table[slot]["hash"] and table[slot]["hash"] != hashed:
        slot = (slot + 1) & mask
    return slot


@inline
def _sketch_bit(kmers: GapKmers, kmer: int) -> tuple[Word, Word]:
    """The word of the sketch that stands for a k-mer, and its bit there."""
    place = golden_hash(np.uint64(kmer), 32)
    return place * np.uint64(len(kmers.sketch)) >> np.uint64(32), np.uint64(1) << (place & np.uint64(63))


@inline
def _may_hold(kmers: GapKmers, kmer: int) -> bool:
    word, bit = _sketch_bit(kmers, kmer)
    return bool(kmers.sketch[word] & bit)


@inline
def add_kmers(kmers: GapKmers, codes: Array, weight: KmerWeight, slots: Array) -> None:
    """Add to each k-mer's counts. slots[i] gets twice the slot of the one that ends at i, plus its strand; or -1."""
    k, forward, reverse, run = kmers.k, 0, 0, 0
    for at in range(len(codes)):
        forward, reverse = roll_strands(forward, reverse, codes[at], k)
        run = run + 1 if codes[at] >= KNOWN else 0
        slots[at] = -1
        if run >= k and not is_full(kmers):
            hashed = kmer_hash(forward, reverse)
            slot = _kmer_slot(kmers.table, hashed)
            kmer = kmers.table[slot]
            if not kmer["hash"]:
                word, bit = _sketch_bit(kmers, min(forward, reverse))
                kmers.sketch[word] |= bit
                kmers.counts[0]["distinct"] += 1
                kmer["hash"] = hashed
            kmer["reads"] = min(kmer["reads"] + weight.reads, MAX_COUNT)
            kmer["anchored"] = min(kmer["anchored"] + weight.anchored, MAX_COUNT)
            if kmer["anchored"] < MAX_COUNT and kmer["sides"] != _BOTH_SIDES:  # the flanks meet in a shorter haplotype
                kmer["sides"] |= weight.sides
                kmers.counts[0]["shared"] += kmer["sides"] == _BOTH_SIDES
            slots[at] = 2 * slot + (reverse < forward)


@inline
def familiarity_with(kmers: GapKmers, codes: Array) -> int:
    """Whether the gap holds nearly all of a read's k-mers, or those of a long overlap. Poor bases prove nothing."""
    forward, reverse, last_poor, missing, run, longest = 0, 0, -1, 0, 0, 0
    k = kmers.k
    total, rolled = len(codes) - k + 1, 0
    for stop in range(k + (total - 1) % KMER_STRIDE // 2, len(codes) + 1, KMER_STRIDE):
        for at in range(rolled, stop):
            forward, reverse = roll_strands(forward, reverse, codes[np.uint64(at)], k)
            last_poor = last_poor if codes[np.uint64(at)] >= GOOD else at
        rolled, is_known = stop, _may_hold(kmers, min(forward, reverse))
        run = (run + KMER_STRIDE) * is_known
        longest = max(longest, run)
        missing += (not is_known) * KMER_STRIDE * (3 if stop - last_poor > k else 1)
        if missing > 3 * (k + KMER_STRIDE) and max(longest, run + len(codes) - stop) < KNOWN_RUN * total:
            return FOREIGN
    if missing <= 3 * (k + KMER_STRIDE) and 2 * missing < 3 * total:  # one wrong good base, or three poor ones
        return CONTAINED
    return OVERLAPS if longest >= KNOWN_RUN * total else FOREIGN


@inline
def is_mere_error(penalty: int, overlap: int) -> bool:
    return penalty <= FREE_PENALTY + overlap // BASES_PER_PENALTY


@inline
def overlap_penalty(query: Array, read: Array, shift: int) -> tuple[int, int]:
    """For the mismatches of a read that starts at query[shift], until they are too many; and the overlap's length."""
    first, stop, penalty = max(shift, 0), min(len(query), shift + len(read)), 0
    for block in range(first, stop, BLOCK):
        bits = mismatch_bits(read, query, shift, block, stop)
        while bits and is_mere_error(penalty, stop - first):
            at, bits = block + trailing_zeros(bits), bits & bits - 1
            penalty += GOOD_MISMATCH if min(query[at], read[at - shift]) >= GOOD else 1
    return penalty, stop - first
