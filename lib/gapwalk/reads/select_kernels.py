"""The one pass over all mapped reads: keep those that any gap may want, and tally the pairs that span each gap.

A *locus* is a scaffold's number and a position in one integer, so that all scaffolds sort into one line.
"""

from typing import NamedTuple

import numpy as np

from gapwalk.model.records import DUPLICATE, MATE_REVERSE, MATE_UNMAPPED, PAIRED, REVERSE, SECOND, UNIQUE_MAPQ, UNMAPPED
from gapwalk.runtime.arrays import Array, Record
from gapwalk.runtime.intrinsics import atomic_add
from gapwalk.runtime.jit import brief_kernel, inline, kernel
from gapwalk.runtime.lookup import first_above, first_from

SCAFFOLD_SHIFT = 38
NOWHERE = -(1 << 60)
DEVIATIONS = 4.0  # inserts further than this from their mean are discordant
_LONGEST_SPAN = 1 << 24
_MAX_SKEW = (1 << 15) - 1
_PAIRS, _OUTSIDE = 0, 1  # the last index of the tally of spanning pairs

# What a read's own record tells.
IS_REVERSE, IS_MATE_REVERSE, IS_PAIRED = 1, 2, 4
CONFIDENT = 8  # its place is unique and its aligned part fits, so it can anchor its mate
NEAR_EXACT = 16  # trusted, and aligned whole with next to no edits
POORLY_MAPPED = 32  # it has no good place in the assembly
CONCORDANT = 64  # its mate lies where the library puts it
FULL_LENGTH = 128  # trusted, and barely clipped, so not held by a short contig that stands for a repeat

SELECTED = np.dtype(
    [
        ("name", np.uint64),
        ("locus", np.int64),
        ("mate_locus", np.int64),
        ("bases_at", np.int64),  # in the file of all bases
        ("held_at", np.int64),  # among those in memory, or -1
        ("mate", np.int32),
        ("length", np.int32),
        ("skew", np.int16),  # how many more bases are clipped at its left end than at its right
        ("library", np.uint16),
        ("flags", np.uint8),
        ("second", np.uint8),
        ("repeated", np.uint8),  # if a gap may hold its sequence too: the depth at its place over the typical one
    ]
)


class Targets(NamedTuple):
    """The gaps, by locus of their start."""

    starts: Array
    ends: Array
    left_contigs: Array  # lengths
    right_contigs: Array
    zone_starts: Array  # disjoint intervals that hold every gap and its margins
    zone_ends: Array


@inline
def _in_zone(targets: Targets, start: int, end: int) -> bool:
    zone = first_above(targets.zone_ends, start)
    return zone < len(targets.zone_ends) and bool(targets.zone_starts[zone] < end)


@inline
def expected_locus(anchor: int, anchor_length: int, anchor_reverse: bool, length: int, insert: float, rf: int) -> int:
    """Where a read starts whose mate starts at `anchor`."""
    if anchor_reverse == (rf == 1):
        return anchor + int(insert) - length
    return anchor + anchor_length - int(insert)


@inline
def _orientation(record: Record, locus: int, mate_locus: int, inserts: Array) -> int:
    """0 or 1 if the pair is concordant as an FR or an RF one, else -1."""
    mate_reverse = record["flag"] & MATE_REVERSE != 0
    if locus == NOWHERE or mate_locus == NOWHERE or (record["flag"] & REVERSE != 0) == mate_reverse:
        return -1
    if locus == mate_locus and inserts[0]["share"]:  # both mates read the whole of a short fragment
        return 0
    for rf in range(2):
        expected = expected_locus(mate_locus, record["length"], mate_reverse, record["length"], inserts[rf]["mean"], rf)
        if inserts[rf]["share"] and abs(locus - expected) <= DEVIATIONS * inserts[rf]["sd"] + record["length"]:
            return rf
    return -1


@inline
def _flags(record: Record) -> int:
    flag, length = record["flag"], record["length"]
    flags = (
        IS_REVERSE * (flag & REVERSE != 0) | IS_MATE_REVERSE * (flag & MATE_REVERSE != 0) | IS_PAIRED * (flag & PAIRED)
    )
    if flag & UNMAPPED:
        return int(flags & ~IS_REVERSE | POORLY_MAPPED)
    clipped = record["left_clip"] + record["right_clip"]
    if record["mapq"] >= UNIQUE_MAPQ and record["edits"] * 25 <= length - clipped and clipped * 3 <= length * 2:
        flags |= CONFIDENT | NEAR_EXACT * (record["edits"] + clipped <= 2) | FULL_LENGTH * (clipped * 5 <= length)
    return int(flags | (POORLY_MAPPED if record["edits"] + clipped > 2 + length // 100 else 0))


@inline
def _tally_span(targets: Targets, locus: int, mate_locus: int, length: int, inserts: Array, spans: Array) -> None:
    """Count a pair whose reads lie whole in the two contigs of one gap, and sum their bases outside the gap."""
    gap = first_above(targets.starts, locus + length - 1)
    while gap < len(targets.starts) and targets.starts[gap] < mate_locus:
        left, right = targets.starts[gap] - locus, mate_locus + length - targets.ends[gap]
        inside = left <= targets.left_contigs[gap] and length < right <= targets.right_contigs[gap]
        if inside and left + right <= inserts["mean"] + 2 * DEVIATIONS * inserts["sd"]:
            atomic_add(spans[gap], _PAIRS, 1)
            atomic_add(spans[gap], _OUTSIDE, left + right)
        gap += 1


@kernel
def select_reads(
    records: Array,
    repeated: Array,
    scaffolds: Array,
    first_library: int,
    inserts: Array,
    targets: Targets,
    spans: Array,
    selected: Array,
    rows: Array,
) -> int:
    """Describe the wanted MAPPING `records` in `selected`, and note their numbers in `rows`. Returns how many.

    `scaffolds` maps contigs to loci. `spans` [library, rf, gap, 2] grows by the spanning pairs; threads may share it.
    """
    count = 0
    for row in range(len(records)):
        record = records[row]
        flag, length, library = record["flag"], record["length"], first_library + record["group"]
        if flag & DUPLICATE or not length:
            continue
        locus = NOWHERE if flag & UNMAPPED else scaffolds[record["contig"]] + record["start"]
        mate_placed = flag & (PAIRED | MATE_UNMAPPED) == PAIRED and record["mate_contig"] >= 0
        mate_locus = scaffolds[record["mate_contig"]] + record["mate_start"] if mate_placed else NOWHERE
        flags, rf = _flags(record), _orientation(record, locus, mate_locus, inserts[library])
        wanted = repeated[row] > 0 or flags & POORLY_MAPPED != 0 or (flag & PAIRED != 0 and rf < 0)
        wanted = wanted or _in_zone(targets, locus, locus + length)
        wanted = wanted or _in_zone(targets, mate_locus - length, mate_locus + 2 * length)
        if rf >= 0 and not wanted and not flags & CONFIDENT:
            reach = int(2 * DEVIATIONS * inserts[library, rf]["sd"]) + 2 * length
            wanted = _in_zone(targets, locus - reach, locus + reach)
        opposed = (flags & IS_REVERSE != 0) != (flags & IS_MATE_REVERSE != 0)
        if flags & CONFIDENT and mate_placed and opposed and not record["right_clip"]:
            pointing = flags & IS_REVERSE
            if 0 < mate_locus - locus < _LONGEST_SPAN and inserts[library, pointing]["share"]:
                _tally_span(targets, locus, mate_locus, length, inserts[library, pointing], spans[library, pointing])
        if wanted:
            entry = selected[count]
            entry["name"], entry["library"] = record["name"], library
            entry["locus"], entry["mate_locus"] = locus, mate_locus
            entry["length"] = length
            entry["skew"] = min(max(record["left_clip"] - record["right_clip"], -_MAX_SKEW), _MAX_SKEW)
            entry["flags"] = flags | (CONCORDANT if rf >= 0 else 0)
            entry["second"] = flag & SECOND != 0
            entry["repeated"] = repeated[row]
            rows[count] = row
            count += 1
    return count


@kernel
def permute(records: Array, order: Array) -> None:
    """records[:] = records[order], cycle by cycle. Overwrites `order`."""
    held = np.empty(1, records.dtype)
    for first in range(len(records)):
        at, held[0] = first, records[first]
        while order[at] != first:
            source = order[at]
            records[at], order[at], at = records[source], at, source
        records[at], order[at] = held[0], at


@kernel
def link_mates(selected: Array) -> None:
    """In records sorted by library, name and mate number, tell each its mate's place, or -1."""
    for i in range(len(selected)):
        read, before = selected[i], selected[max(i - 1, 0)]
        read["mate"] = -1
        same = read["name"] == before["name"] and read["library"] == before["library"]
        if same and read["second"] > before["second"]:
            read["mate"], before["mate"] = i - 1, i


@brief_kernel
def find_loci(selected: Array, numbers: Array, by_mate: bool, start: int, end: int) -> tuple[int, int]:
    """The range of `numbers`, which sort the reads by their loci or their mates', that lies between two loci."""
    loci = selected["mate_locus"] if by_mate else selected["locus"]
    return first_from(loci, numbers, start), first_from(loci, numbers, end)
