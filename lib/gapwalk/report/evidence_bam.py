"""The reads that carry each fill, placed on the filled assembly, for a genome browser."""

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import steps_of
from gapwalk.align.long_mapper import HitAlignment, LongMapper
from gapwalk.align.realign_kernels import realign
from gapwalk.formats.htslib import SamRecord, write_sorted_bam
from gapwalk.gaps.splice import Edit, Spliced
from gapwalk.model.gap import Gap
from gapwalk.model.gap_reads import GapReads
from gapwalk.model.records import (
    FIRST,
    GAP_START,
    MATE_REVERSE,
    ORIGIN_NAMES,
    PAIRED,
    PROPER_PAIR,
    RECRUITED,
    REVERSE,
    SECOND,
    SUPPLEMENTARY,
)
from gapwalk.reads.filtering import ReadFilter
from gapwalk.reads.long_reads import LongRead, long_read_batches
from gapwalk.runtime.arrays import KNOWN, Array, decode, encode
from gapwalk.runtime.threads import ordered_map

# These choose what is shown, and change no fill. They are set by hand.
_MATE_REACH = 1000  # bases on each side of a fill in which mates are placed
_MAX_COST, _MAX_RECRUITED_COST = 13.0, 5.0  # two good mismatches; and none, as it may be of another repeat copy
_MAX_INDEL = 50  # a long read with a longer one in the fill is of another allele
_MAX_OVERHANG = 200  # unaligned bases of a long read that stops in or near a fill
_BEST_MAPQ, _MAPQ_PER_COST = 60, 10 / np.log(10)
_SHORT_READ_SOURCES = ("reads", "graph")  # values of the tag so

ShortReadsOf = Callable[[Gap], GapReads]


def reads_by_gap(gaps: Sequence[Gap], reads: ReadFilter) -> ShortReadsOf:
    """`gaps` are the rows that the reads were filtered for."""
    numbers = {(gap.seq, gap.start): number for number, gap in enumerate(gaps)}
    return lambda row: reads.reads_of(numbers[row.seq, row.start])


def write_evidence(
    path: str,
    assembly: Sequence[Spliced],
    short_reads: ShortReadsOf | None,
    long_reads: Sequence[str],
    draft: str,
    threads: int,
) -> None:
    """A sorted BAM and its index. `draft` decodes long reads that come as CRAM."""
    targets = [encode(spliced.new.seq) for spliced in assembly]
    fills = [[edit for edit in spliced.edits if edit.gap.closed] for spliced in assembly]

    def records() -> Iterator[SamRecord]:
        if short_reads:
            for number, edits in enumerate(fills):
                yield from _short_records(number, targets[number], edits, short_reads)
        spanned = [[edit for edit in edits if edit.gap.tag("so") not in _SHORT_READ_SOURCES] for edits in fills]
        if any(spanned):
            placer = _LongPlacer(targets, spanned)
            batches = (batch for each in long_reads for batch in long_read_batches(each, draft))
            for batch in ordered_map(placer.records, batches, threads):
                yield from batch

    lengths = {spliced.old.name: len(codes) for spliced, codes in zip(assembly, targets)}
    groups = [name for name, given in (("short", short_reads), ("long", long_reads)) if given]
    write_sorted_bam(path, lengths, groups, records())


class _Placed(NamedTuple):
    start: int  # on the scaffold; it may lie before its first base
    mapq: int


def _short_records(number: int, target: Array, fills: Iterable[Edit], reads_of: ShortReadsOf) -> Iterator[SamRecord]:
    """Neighbouring gaps get some of the same reads, which have no names. Their bases tell them apart."""
    written, reached = Counter[bytes](), 0
    for edit in fills:
        own = reads_of(edit.gap)
        if edit.new_start - _MATE_REACH > reached:
            written.clear()
        reached = edit.new_start + len(edit.text) + _MATE_REACH
        reads = np.split(own.reads.codes, own.reads.offsets[1:-1])
        chosen, here = dict[int, _Placed](), Counter[bytes]()
        for read, placed in _carrying(edit, own, _placed_reads(target, edit, own)).items():
            key = reads[read].tobytes() + own.metadata["reverse"][read].tobytes()
            here[key] += 1
            if here[key] > written[key]:
                chosen[read] = placed
        written |= here
        for read in chosen:
            yield _short_record(number, target, edit.gap.id, own, reads, read, chosen)


def _placed_reads(target: Array, edit: Edit, own: GapReads) -> dict[int, _Placed]:
    """Of places that fit alike, a read takes the one that its mate expects, or else each in turn."""
    low, end = max(edit.new_start - _MATE_REACH, 0), edit.new_start + len(edit.text)
    bounds, places = realign(target[low : end + _MATE_REACH], *own.reads)
    placed = {}
    for read, metadata in enumerate(own.metadata):
        starts, costs = (places[name][bounds[read] : bounds[read + 1]] for name in ("start", "cost"))
        if not len(costs) or costs[0] > (_MAX_RECRUITED_COST if metadata["origin"] == RECRUITED else _MAX_COST):
            continue
        best = starts[costs == costs[0]] + low
        if metadata["sd"]:
            edge = edit.new_start + edit.gap.left_trim if metadata["side"] == GAP_START else end - edit.gap.right_trim
            start = best[np.abs(best - edge - metadata["position"]).argmin()]
        else:
            start = best[read % len(best)]
        lead = (costs[1:].min(initial=np.inf) - costs[0]) * _MAPQ_PER_COST
        placed[read] = _Placed(int(start), int(min(lead, _BEST_MAPQ)))
    return placed


def _carrying(edit: Edit, own: GapReads, placed: dict[int, _Placed]) -> dict[int, _Placed]:
    """Those that reach into the fill or across it, and their mates."""
    lengths, mates, end = own.reads.lengths(), own.metadata["mate"], edit.new_start + len(edit.text)
    inside = {read for read, (start, _) in placed.items() if start < end and start + lengths[read] > edit.new_start}
    return {read: place for read, place in placed.items() if read in inside or mates[read] in inside}


def _short_record(
    number: int, target: Array, gap_id: str, own: GapReads, reads: list[Array], read: int, chosen: dict[int, _Placed]
) -> SamRecord:
    (start, mapq), codes, metadata = chosen[read], reads[read], own.metadata[read]
    first, stop = max(start, 0), min(start + len(codes), len(target))
    record = SamRecord(
        name=_query_name(f"{gap_id}.{read}"),
        flag=REVERSE * bool(metadata["reverse"]),
        contig=number,
        position=first,
        mapq=mapq,
        cigar=[(first - start, "S"), (stop - first, "M"), (start + len(codes) - stop, "S")],
        codes=codes,
        tags={
            "RG": "short",
            "NM": _mismatches(codes[first - start : stop - start], target[first:stop]),
            "XO": ORIGIN_NAMES[metadata["origin"]],
        },
    )
    mate = int(metadata["mate"])
    if mate not in chosen or metadata["reverse"] == own.metadata["reverse"][mate]:
        return record
    mate_start = max(chosen[mate].start, 0)
    insert = max(stop, min(chosen[mate].start + len(reads[mate]), len(target))) - min(first, mate_start)
    flag = PAIRED | PROPER_PAIR | (FIRST if read < mate else SECOND) | (record.flag or MATE_REVERSE)
    return record._replace(
        name=_query_name(f"{gap_id}.{min(read, mate)}"),
        flag=flag,
        mate_position=mate_start,
        insert=insert if (first, read) < (mate_start, mate) else -insert,
    )


class _LongPlacer:
    """Maps long reads to the whole filled assembly, so that those of a repeat's other copies stay there."""

    def __init__(self, targets: Sequence[Array], fills: Sequence[Sequence[Edit]]) -> None:
        self._mapper = LongMapper(targets)
        self._starts = [[edit.new_start for edit in edits] for edits in fills]
        self._ends = [[edit.new_start + len(edit.text) for edit in edits] for edits in fills]

    def records(self, reads: list[LongRead]) -> list[SamRecord]:
        return [record for read in reads for record in self._records_of(read)]

    def _records_of(self, read: LongRead) -> Iterator[SamRecord]:
        flag, length = 0, len(read.codes)
        for hit in sorted(self._mapper.map(read.codes), key=lambda hit: -hit.score):
            if not self._fills_under(hit.target, hit.start - length, hit.end + length):
                continue
            found = self._mapper.align(hit, read.codes)
            if not any(
                _carries(found, length, *fill) for fill in self._fills_under(hit.target, found.start, found.end)
            ):
                continue
            codes = (read.codes[::-1] ^ 3 if hit.reverse else read.codes)[found.read_start : found.read_end]
            cigar, edits = _cigar(codes, self._mapper.targets[hit.target][found.start : found.end])
            yield SamRecord(
                name=_query_name(read.name),
                flag=flag | REVERSE * hit.reverse,
                contig=hit.target,
                position=found.start,
                mapq=int(_BEST_MAPQ * hit.uniqueness),
                cigar=[(found.read_start, "H"), *cigar, (length - found.read_end, "H")],
                codes=codes,
                tags={"RG": "long", "NM": edits},
            )
            flag = SUPPLEMENTARY

    def _fills_under(self, target: int, start: int, end: int) -> list[tuple[int, int]]:
        under = slice(bisect_right(self._ends[target], start), bisect_left(self._starts[target], end))
        return list(zip(self._starts[target][under], self._ends[target][under]))


def _carries(found: HitAlignment, length: int, start: int, end: int) -> bool:
    """Whether a read follows a fill as far as it reaches."""
    if found.read_end <= found.read_start:
        return False
    if found.start > start - _MAX_OVERHANG and found.read_start > _MAX_OVERHANG:
        return False
    if found.end < end + _MAX_OVERHANG and length - found.read_end > _MAX_OVERHANG:
        return False
    on_target, on_read, sizes = found.blocks.T
    at_fill = (on_target[1:] >= start) & (on_target[:-1] + sizes[:-1] <= end)
    return not np.any(np.abs(np.diff(on_target - on_read))[at_fill] >= _MAX_INDEL)


def _cigar(read: Array, target: Array) -> tuple[list[tuple[int, str]], int]:
    """The operations and the edits of a global alignment."""
    steps = steps_of(decode(read), decode(target).replace("N", "?"))  # as SAM counts it, N differs from N
    runs = groupby(steps, lambda step: "M" if step.operation in "=X" else step.operation)
    cigar = [(sum(step.length for step in run), kind) for kind, run in runs]
    return cigar, sum(step.length for step in steps if step.operation != "=")


def _mismatches(read: Array, target: Array) -> int:
    return int(np.count_nonzero(((read ^ target) & 3 != 0) | (read < KNOWN) | (target < KNOWN)))


def _query_name(text: str) -> str:
    """As the SAM specification allows it. The end of a long name is what tells reads apart."""
    return re.sub("[^!-?A-~]", "_", text)[-254:]
