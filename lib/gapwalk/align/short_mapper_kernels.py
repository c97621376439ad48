"""Mapping short reads without an aligner: by a k-mer that is unique in the assembly, checked by ungapped alignment.

The index holds a sample of the canonical k-mers; chosen by content, they are the same in every copy of a repeat.
A slot holds, from the top: 24 bits of the hash, a repeat bit, a strand bit, and the position plus one.
"""

from typing import NamedTuple

import numpy as np

from gapwalk.align.parameters import (
    BASES_PER_POOR_MISMATCH,
    CLIP_PENALTY,
    MAPQ_PER_POINT,
    MAX_MAPQ,
    MIN_MAPPED_SCORE,
    MISMATCH_PENALTY,
    PLACES_TRIED,
)
from gapwalk.model.records import FIRST, MATE_REVERSE, MATE_UNMAPPED, PAIRED, REVERSE, SECOND, UNMAPPED
from gapwalk.runtime.arrays import GOOD, KNOWN, Array, Record, Sequences, Word
from gapwalk.runtime.intrinsics import load_word, prefetch, swap_bytes, trailing_zeros
from gapwalk.runtime.jit import inline, kernel
from gapwalk.runtime.lookup import golden_hash, mix, roll, sequence_at

K = 25

_POSITION_BITS = 38
_FLIPPED, _REPEAT = 1 << _POSITION_BITS, 2 << _POSITION_BITS
_CHECK_SHIFT = _POSITION_BITS + 2
_MAX_LOAD = 0.8
_AHEAD = 16  # reads whose memory is fetched together
_MAX_SEEDS = 4096
_INDEXED_AT_ONCE = 512  # bases
_EACH_BYTE = np.uint64(0x0101010101010101)

_SEED = np.dtype([("kmer", np.uint64), ("start", np.int32), ("flipped", np.int32)])


class MapperIndex(NamedTuple):
    genome: Array  # codes; one N follows each contig
    starts: Array  # of the contigs in it
    table: Array  # int64
    sparsity: int  # one k-mer in 2**sparsity is indexed


class _Stretch(NamedTuple):
    """The best ungapped alignment of a read at one place."""

    score: int
    first: int  # offsets in the read, on the assembly's strand
    stop: int
    edits: int
    good_edits: int  # mismatches of the whole read at bases of good quality


@inline
def _home(table: Array, hashed: Word) -> int:
    return int(np.int64((hashed >> np.uint64(32)) * np.uint64(len(table)) >> np.uint64(32)))


@inline
def _find(table: Array, kmer: Word) -> tuple[int, int]:
    """The k-mer's slot, or the empty one where it belongs, and its check bits in place."""
    hashed = mix(kmer)
    check = int(np.int64(hashed << np.uint64(_CHECK_SHIFT)))
    slot = _home(table, hashed)
    while table[np.uint64(slot)] and (table[np.uint64(slot)] ^ check) >> _CHECK_SHIFT:
        slot = slot + 1 if slot + 1 < len(table) else 0
    return slot, check


@inline
def _sample(read: Array, index: MapperIndex, seeds: Array) -> int:
    """Fill `seeds` with the read's first sampled k-mers, and start loading their slots. Returns how many."""
    forward = reverse = np.uint64(0)
    count = first_known = 0
    for at in range(min(K - 1, len(read))):
        forward, reverse = roll(forward, reverse, read[at], K)
        first_known = at + 1 if read[at] < KNOWN else first_known
    rest = read[K - 1 :]
    for start in range(len(rest)):  # branch-free, as the sample is random
        forward, reverse = roll(forward, reverse, rest[start], K)
        first_known = start + K if rest[start] < KNOWN else first_known
        seed, kmer = seeds[np.uint64(count)], min(forward, reverse)
        seed["kmer"], seed["start"], seed["flipped"] = kmer, start, reverse < forward
        count += (start >= first_known) & (golden_hash(kmer, index.sparsity) == 0)
        if count == len(seeds):
            break
    for number in range(count):
        prefetch(index.table, _home(index.table, mix(seeds[number]["kmer"])))
    return count


@kernel
def index_assembly(index: MapperIndex) -> bool:
    """Fill the zeroed table. False if it is too small."""
    seeds, table, used = np.empty(_INDEXED_AT_ONCE + 1, _SEED), index.table, 0
    for origin in range(0, len(index.genome), _INDEXED_AT_ONCE):
        for number in range(_sample(index.genome[origin : origin + _INDEXED_AT_ONCE + K - 1], index, seeds)):
            seed = seeds[number]
            slot, check = _find(table, seed["kmer"])
            if table[slot]:
                table[slot] |= _REPEAT
                continue
            table[slot] = check | (_FLIPPED if seed["flipped"] else 0) | (origin + seed["start"] + 1)
            used += 1
            if used > _MAX_LOAD * len(table):
                return False
    return True


@inline
def _eight_bases(read: Array, at: int, flipped: bool) -> Word:
    """The codes from `at` on, the first one lowest, as the assembly's strand has them. All eight must exist."""
    if flipped:
        return swap_bytes(load_word(read, len(read) - 8 - at)) ^ np.uint64(3) * _EACH_BYTE
    return load_word(read, at)


@inline
def _differing(ours: Word, theirs: Word) -> Word:
    """The lowest bit of each byte in which the bases differ, or in which theirs is unknown."""
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    changed = ours ^ theirs
    return (changed | changed >> one | ~(theirs >> two | theirs >> three)) & _EACH_BYTE


@inline
def _align(read: Array, genome: Array, start: int, flipped: bool, low: int, high: int) -> _Stretch:
    """Within genome[low:high]. It goes from mismatch to mismatch, comparing eight bases at a time."""
    length = len(read)
    begin, end = max(low - start, 0), min(length, high - start)
    if end - begin < 8:
        return _Stretch(0, 0, 0, 0, 0)
    best = best_first = best_stop = best_edits = 0
    first = scored = begin  # where the current stretch starts, and how far its score reaches
    score = CLIP_PENALTY if begin == 0 else 0
    edits = all_edits = good_edits = 0
    for block in range(begin, end, 8):
        at = min(block, end - 8)  # the last block overlaps the one before
        ours = _eight_bases(read, at, flipped)
        marks = _differing(ours, load_word(genome, start + at)) & ~np.uint64(0) << np.uint64(8 * (block - at))
        while marks:
            bit = trailing_zeros(marks)
            marks &= marks - np.uint64(1)
            mismatch = at + (bit >> 3)
            score += mismatch - scored
            if mismatch > scored and score > best:
                best, best_first, best_stop, best_edits = score, first, mismatch, edits
            scored = mismatch + 1
            score -= MISMATCH_PENALTY
            edits += 1
            all_edits += 1
            good_edits += np.int64(ours >> np.uint64(bit)) & GOOD == GOOD
            if score < 0:
                score, first, edits = 0, scored, 0
    if end - begin == length and all_edits <= 1:
        return _Stretch(length - (MISMATCH_PENALTY + 1) * all_edits, 0, length, all_edits, good_edits)
    if first < end and score + end - scored + (CLIP_PENALTY if end == length else 0) > best:
        best_first, best_stop, best_edits = first, end, edits
    score = best_stop - best_first - (MISMATCH_PENALTY + 1) * best_edits
    return _Stretch(score, best_first, best_stop, best_edits, good_edits)


@inline
def _fits_well(stretch: _Stretch, length: int) -> bool:
    """Whether the read differs from the assembly by little more than its qualities foretell."""
    nearly_whole = length - (stretch.stop - stretch.first) + stretch.edits <= length // BASES_PER_POOR_MISMATCH
    return stretch.score >= length - MISMATCH_PENALTY - 1 or (nearly_whole and stretch.good_edits <= 1)


@inline
def _place(read: Array, seeds: Array, index: MapperIndex, record: Record) -> bool:
    """Whether these seeds settle the read's place, so that no others need to be tried."""
    best = second = tried = 0
    last = chosen = -1 << 62
    unique = fits = settled = False
    for number in range(len(seeds)):
        seed = seeds[number]
        entry = index.table[_find(index.table, seed["kmer"])[0]]
        if not entry or (entry & _REPEAT and best):
            continue
        position = (entry & (_FLIPPED - 1)) - 1
        flipped = (entry & _FLIPPED != 0) != (seed["flipped"] != 0)
        start = position - (len(read) - K - seed["start"] if flipped else seed["start"])
        if start not in (last, chosen):
            contig = sequence_at(index.starts, position)
            low, high = index.starts[contig], index.starts[contig + 1] - 1
            stretch = _align(read, index.genome, start, flipped, low, high)
            last = start
            tried += 1
            second = max(second, min(stretch.score, best))
            if stretch.score > best and stretch.score >= min(MIN_MAPPED_SCORE, len(read)):
                best, chosen = stretch.score, start
                unique, fits = False, _fits_well(stretch, len(read))
                record["contig"], record["start"] = contig, start - low
                record["left_clip"], record["right_clip"] = stretch.first, len(read) - stretch.stop
                record["edits"] = stretch.edits
                record["flag"] = record["flag"] & ~(UNMAPPED | REVERSE) | (REVERSE if flipped else 0)
        unique |= start == chosen and not entry & _REPEAT
        settled = tried >= PLACES_TRIED or (unique and fits)
        if settled:
            break
    record["end"] = record["start"] + len(read)
    record["mapq"] = min(MAX_MAPQ, MAPQ_PER_POINT * (best - second)) if unique else 0
    return settled


@inline
def _describe(offsets: Array, members: Array, first_name: int, records: Array) -> None:
    """Make the zeroed `records` those of unmapped reads."""
    fragments, width = members.shape
    for fragment in range(fragments):
        for mate in range(width):
            record, number = records[fragment * width + mate], members[fragment, mate]
            record["name"] = first_name + fragment
            record["contig"] = record["mate_contig"] = -1
            record["bases_at"], record["length"] = offsets[number], offsets[number + 1] - offsets[number]
            record["flag"] = UNMAPPED | (PAIRED | (SECOND if mate else FIRST) if width == 2 else 0)


@inline
def _link_mates(records: Array) -> None:
    """Tell records 2i and 2i + 1 of each other."""
    for i in range(len(records)):
        record, mate = records[i], records[i ^ 1]
        record["mate_contig"], record["mate_start"] = mate["contig"], mate["start"]
        record["flag"] |= MATE_UNMAPPED if mate["flag"] & UNMAPPED else 0
        record["flag"] |= MATE_REVERSE if mate["flag"] & REVERSE else 0


@inline
def _map_block(codes: Array, index: MapperIndex, block: Array, firsts: Array, counts: Array, seeds: Array) -> None:
    """Most reads are placed by their first seed, so its slot and then its bases are fetched for all reads ahead."""
    for i in range(len(block)):
        read = codes[block[i]["bases_at"] :][: block[i]["length"]]
        counts[i] = _sample(read, index, firsts[i : i + 1])
    for i in range(len(block)):
        position = index.table[_find(index.table, firsts[i]["kmer"])[0]] & (_FLIPPED - 1)
        for offset in range(-128, 129, 64):
            prefetch(index.genome, position + offset)
    for i in range(len(block)):
        read = codes[block[i]["bases_at"] :][: block[i]["length"]]
        if not _place(read, firsts[i : i + counts[i]], index, block[i]):
            _place(read, seeds[: _sample(read, index, seeds)], index, block[i])


@kernel
def map_reads(reads: Sequences, members: Array, first_name: int, index: MapperIndex, records: Array) -> None:
    """Fill the zeroed MAPPING `records`. Row i of `members` numbers the one read, or the two mates, of fragment i."""
    firsts, counts = np.zeros(_AHEAD, _SEED), np.empty(_AHEAD, np.int64)
    seeds = np.empty(_MAX_SEEDS, _SEED)
    _describe(reads.offsets, members, first_name, records)
    for first in range(0, len(records), _AHEAD):
        _map_block(reads.codes, index, records[first : first + _AHEAD], firsts, counts, seeds)
    if members.shape[1] == 2:
        _link_mates(records)


@kernel
def gather_reads(source: Array, starts: Array, offsets: Array, codes: Array) -> None:
    for i in range(len(starts)):
        read, target = source[starts[i] :], codes[offsets[i] : offsets[i + 1]]
        for j in range(len(target)):
            target[j] = read[j]
