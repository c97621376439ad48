"""The reads at a gap: what they say of the draft around it, and the part of each that lies over a region."""

import functools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gapwalk.align.wavefront_kernels import START
from gapwalk.gaps.accuracy import tolerance
from gapwalk.longfill import subread_kernels
from gapwalk.longfill.error_model import ReadModels
from gapwalk.longfill.gap_regions import DraftScaffold, GapRegion, Interval
from gapwalk.longfill.mapping import MappedRead
from gapwalk.longfill.parameters import (
    ALLELE_SHARE,
    BASES_PER_DIFFERENCE,
    COPY_DIVERGENCE,
    FLANK_LENGTHS,
    LONG_OVERLAP,
    LOOSE_END,
    MAX_EXTENSION,
    MAX_OVERHANG,
    MAX_REACH,
    MAX_TRIM,
    MAX_WRONG_TIP,
    MIN_GROUP_SHARE,
    MIN_OUTER_CONTIG,
    MIN_OVERLAP,
    MIN_TIP_ERRORS,
    OUTER_CONTIG,
    SEVERAL,
    TIP_AGAINST,
    TIP_WEIGHT,
)
from gapwalk.longfill.phasing import Markers, length_variance, markers_in
from gapwalk.longfill.subread_kernels import MATCH, MISMATCH, SIDE, DraftWindow
from gapwalk.model.gap import Gap
from gapwalk.runtime.arrays import Array, decode

LEFT, RIGHT = 0, 1
_KNOWN_STRETCH = re.compile(f"[^N]{{{MIN_OVERLAP},}}")
_SAME_PLACE = 100  # alignments that end within so many bases end at one point


@dataclass(frozen=True, eq=False)
class Subread:
    """The part of a read over a region, on the scaffold's strand and without N."""

    read: MappedRead
    row: int  # of the read in AlignedReads
    seq: str
    codes: Array
    from_start: bool  # it starts where the region does
    to_end: bool
    kind: int  # the number of its error model
    error_rate: float
    sides: Array  # SIDE [gap, side], with edges in `seq`; zero for a side that does not lead into its gap

    def tail(self, gap: int, side: int) -> str:
        """Its bases from one edge of a gap on, read away from that contig."""
        if not self.sides[gap, side]["overlap"]:
            return ""
        edge = max(int(self.sides[gap, side]["edge"]), 0)
        return self.seq[:edge][::-1] if side else self.seq[edge:]


class AlignedReads:
    """The reads that reach a region, as far as they are aligned. Arrays by [read, side] describe their two ends."""

    def __init__(self, scaffold: DraftScaffold, region: GapRegion, reads: Sequence[MappedRead], models: ReadModels):
        self.scaffold, self.reads, self.models = scaffold, reads, models
        self._kinds = [models.kind_of(read) for read in reads]
        ends = np.array([_ends(read) for read in reads], np.int64).reshape(-1, 2, 2)
        self.extents, self._overhangs = ends[:, 0], ends[:, 1]
        bounds = max(region.start - MAX_REACH, 0), min(region.end + MAX_REACH, len(scaffold.seq))
        self._reaches = (self.extents + self._overhangs * (-1, 1)).clip(*bounds)
        start, end = int(self._reaches.min(initial=region.start)), int(self._reaches.max(initial=region.end))
        self._window = DraftWindow(scaffold.codes, start)
        self._calls = np.zeros((len(reads), end - start), np.uint8)
        middle = (region.start + region.end) // 2
        for read, calls in zip(reads, self._calls):
            subread_kernels.write_calls(self._window, read.blocks, read.codes, middle, calls)

    @functools.cached_property
    def markers(self) -> Markers:
        """The variants against the draft, at scaffold positions."""
        error_rates = np.array(self.models.error_rates)[self._kinds]
        return markers_in(
            self._calls, np.array([read.reverse for read in self.reads]), error_rates, self._window.origin
        )

    def subreads(self, region: GapRegion) -> list[Subread]:
        """One for each read that enters a gap, or for each stretch between a read's own N runs."""
        gaps = np.array(region.gaps, np.int64)
        return [subread for row in range(len(self.reads)) for subread in self._cut(row, region, gaps)]

    def spanning(self, gap: Interval) -> Array:
        """The rows of the reads that are aligned on both sides."""
        return np.flatnonzero((self.extents[:, LEFT] < gap[LEFT]) & (self.extents[:, RIGHT] > gap[RIGHT]))

    def widened(self, gap: Interval) -> Interval:
        """The gap with what must go of its contigs: wrong tips, and the right one's copy of an overlap."""
        start, end = gap[LEFT] - self._wrong_tip(gap, LEFT), gap[RIGHT] + self._wrong_tip(gap, RIGHT)
        return start, self._past_overlap((start, end))

    def slips(self, region: GapRegion, wider: GapRegion) -> bool:
        """Whether reads have long indels between the ends of two regions, as if out of step in a tandem repeat."""
        slipping = 0
        for start, end in (wider.start, region.start + LOOSE_END), (region.end - LOOSE_END, wider.end):
            for read in self.reads:
                _, first, last, read_first, read_last = subread_kernels.aligned_part(read.blocks, start, end)
                size = last - first
                slipping += abs(read_last - read_first - size) > LOOSE_END + read.noise * size / 2
        return slipping > 1

    def is_broken(self, row: int, side: int) -> bool:
        """Whether a read's alignment stops at that end, though both the read and the contig go on."""
        if self._overhangs[row, side] <= MAX_OVERHANG:
            return False
        at = int(self.extents[row, side])
        start, end = (at, at + MAX_OVERHANG) if side else (at - MAX_OVERHANG, at)
        return start >= 0 and end <= len(self.scaffold.seq) and not self.scaffold.has_n(start, end)

    def hold(self, row: int, side: int, edge: int) -> int:
        """How far from a gap's edge a read is aligned."""
        return int(self.extents[row, side] - edge) * (1 if side else -1)

    def repeat_depth(self, rows: Sequence[int], side: int, edge: int) -> int:
        """How far from a gap's edge the contig is a repeat whose copies the reads cannot tell apart; or 0.

        Reads of the other copy break off where the repeat begins, and follow it from there towards the gap.
        """
        broken = [row for row in rows if self.hold(row, side, edge) > 0 and self.is_broken(row, side)]
        broken = [
            row for row in broken if self.hold(row, 1 - side, edge) > -_SAME_PLACE or not self.is_broken(row, 1 - side)
        ]
        depths = {row: self.hold(row, side, edge) for row in broken}
        for depth in sorted(depths.values(), reverse=True):
            together = [row for row in broken if abs(depths[row] - depth) <= _SAME_PLACE]
            differences = self._shared_differences(together, *sorted((edge, edge + (depth if side else -depth))))
            # Two noisy reads share an error here and there.
            by_chance = depth * sum(self.reads[row].noise for row in together) ** 2 / 100 * (len(together) == 2)
            if len(together) > 1 and differences < by_chance + max(depth / BASES_PER_DIFFERENCE, SEVERAL):
                return depth + _SAME_PLACE
        return 0

    def copies_apart(self, gap: Interval, walking: bool) -> list[MappedRead] | None:
        """Where the contigs end in two copies of a repeat: the reads, each on its own side only. Otherwise None.

        The reads of each copy seem to span the gap, but differ from one flank. So do those of two haplotypes if the
        draft switches between them; but they do not break off, and a walk does not switch.
        """
        scaffold, rows = self.scaffold, self.spanning(gap).tolist()
        shorter = min(gap[LEFT] - scaffold.contig_start(gap[LEFT]), scaffold.contig_end(gap[RIGHT]) - gap[RIGHT])
        if len(rows) < SEVERAL or shorter < LONG_OVERLAP or not scaffold.has_n(*gap):
            return None
        if not walking and sum(self.is_broken(row, side) for row in rows for side in (LEFT, RIGHT)) < 2:
            return None
        markers, holds = self.markers, (self.extents[rows] - gap) * (-1, 1)
        variant = markers.variant[rows] * ((markers.drafted.sum(axis=0) > 1) & ~markers.is_indel)
        differences = np.stack(
            [variant @ (markers.positions < gap[LEFT]), variant @ (markers.positions >= gap[RIGHT])], 1
        )
        foreign = differences >= np.maximum(COPY_DIVERGENCE * holds, 2)
        # A read with little of one flank may miss its differences.
        bridging = ~foreign.any(axis=1) & (holds.min(axis=1) >= 2 / COPY_DIVERGENCE)
        if (count := int(foreign.any(axis=1).sum())) < SEVERAL or bridging.sum() > MIN_GROUP_SHARE * count:
            return None
        reads = list(self.reads)
        for row, side in zip(rows, np.where(foreign, 0, holds).argmax(axis=1).tolist()):
            is_right = reads[row].blocks[:, START] >= gap[LEFT]
            reads[row] = reads[row]._replace(blocks=reads[row].blocks[is_right == side])
        return reads

    def _shared_differences(self, rows: Sequence[int], start: int, end: int) -> int:
        """The bases of the scaffold from `start` to `end` for which these reads agree on another."""
        origin = self._window.origin
        calls = self._calls[rows, max(start - origin, 0) : max(end - origin, 0)]
        most = np.max([(calls == MISMATCH + base).sum(axis=0) for base in range(4)], axis=0)
        return int(np.count_nonzero((most > 1) & (most >= TIP_AGAINST * np.count_nonzero(calls, axis=0))))

    def _wrong_tip(self, gap: Interval, side: int) -> int:
        """The length of a tip that the reads are against, if it is more than a cut may trim."""
        edge, scaffold = gap[side], self.scaffold
        contig = (edge, scaffold.contig_end(edge)) if side else (scaffold.contig_start(edge), edge)
        longest = min(contig[1] - contig[0] - MIN_OUTER_CONTIG, MAX_WRONG_TIP)
        if longest <= MAX_TRIM or len(self.reads) < SEVERAL:
            return 0
        rows = self.spanning(gap)
        if len(rows) < SEVERAL:
            rows = np.array([row for row in range(len(self.reads)) if not self.is_broken(row, side)], np.int64)
        if not self._may_be_wrong(rows, side, edge):
            return 0
        tip = self._tip_by(rows, gap, side, contig)
        # Any read that comes from before the tip and follows it speaks for it.
        deeper = [row for row in range(len(self.reads)) if self.hold(row, side, edge) > tip + _SAME_PLACE]
        tip = min(tip, self._tip_by(np.array(deeper, np.int64), gap, side, contig))
        return tip if MAX_TRIM < tip <= longest and not self._is_followed(rows, side, edge, tip) else 0

    def _is_followed(self, against: Array, side: int, edge: int, tip: int) -> bool:
        """Whether other reads have the tip, and none breaks off where it begins.

        Those against it have then jumped to another copy of a repeat that lies in the gap.
        """
        calls = self._tip_calls(side, edge)
        wrong = (calls[against] == MATCH).mean(axis=0) <= 1 - TIP_AGAINST
        has_tip = (calls[:, wrong] == MATCH).mean(axis=1) >= TIP_AGAINST
        followers = [row for row in np.flatnonzero(has_tip).tolist() if self.reads[row].unique]
        breaks = (self.hold(row, side, edge) for row in followers if self.is_broken(row, side))
        return len(followers) > 1 and not any(abs(depth - tip) <= _SAME_PLACE for depth in breaks)

    def _tip_calls(self, side: int, edge: int) -> Array:
        column, size = edge - self._window.origin, 4 * TIP_WEIGHT
        return self._calls[:, column : column + size] if side else self._calls[:, max(column - size, 0) : column]

    def _may_be_wrong(self, rows: Array, side: int, edge: int) -> bool:
        """A quick look, which most tips pass."""
        matches = (self._tip_calls(side, edge)[rows] == MATCH).sum(axis=0)
        return len(rows) >= SEVERAL and int(np.count_nonzero(matches <= (1 - TIP_AGAINST) * len(rows))) >= SEVERAL

    def _tip_by(self, rows: Array, gap: Interval, side: int, contig: Interval) -> int:
        edge, spans = gap[side], np.zeros((len(rows), 2), np.int64)
        start, end = max(contig[0], edge - MAX_REACH), min(contig[1], edge + MAX_REACH)
        start, end = max(start, self._window.origin), min(end, self._window.origin + self._calls.shape[1])
        for span, row in zip(spans, rows.tolist()):
            read = self.reads[row]
            bases, first, last, read_first, read_last = subread_kernels.aligned_part(read.blocks, start, end)
            if bases >= MIN_OUTER_CONTIG:
                inner = first - read_first - edge if side else edge - last - (len(read.codes) - read_last)
                span[:] = (
                    0 if self.hold(row, 1 - side, gap[1 - side]) > 0 else inner,
                    last - edge if side else edge - first,
                )
        if not len(rows):
            return 0
        column = edge - self._window.origin
        tip, deep_errors = subread_kernels.wrong_tip(self._calls[rows], column, 2 * side - 1, spans, SEVERAL)
        return tip if deep_errors >= MIN_TIP_ERRORS else 0

    def _past_overlap(self, gap: Interval) -> int:
        """Where the right contig has left the bases that it shares with the left one."""
        start, end = gap
        contig_end = self.scaffold.contig_end(end)
        if contig_end - end <= OUTER_CONTIG or not self.scaffold.has_n(start, end):
            return end
        places = sorted(_second_place(self.reads[row].blocks, gap, contig_end) for row in self.spanning(gap).tolist())
        if not places:
            return end
        place = places[-1 - math.floor(ALLELE_SHARE * (len(places) + 1))] if len(places) > 1 else places[0]
        return place + LOOSE_END if end + MAX_TRIM < place < contig_end - OUTER_CONTIG else end

    def _cut(self, row: int, region: GapRegion, gaps: Array) -> Iterator[Subread]:
        read, kind = self.reads[row], self._kinds[row]
        bases, first, last, read_first, read_last = subread_kernels.aligned_part(read.blocks, region.start, region.end)
        if bases < MIN_OVERLAP:
            return
        before, after = first - region.start, region.end - last
        start, end = read_first - before, read_last + after
        from_start = before <= LOOSE_END and start >= 0 and region.pieces[0][1] > region.start
        to_end = after <= LOOSE_END and end <= len(read.codes) and region.pieces[-1][0] < region.end
        start = max(start - (0 if from_start else MAX_EXTENSION), 0)
        end = min(end + (0 if to_end else MAX_EXTENSION), len(read.codes))
        sides, reach = np.zeros((len(gaps), 2), SIDE), (self._reaches.item(row, 0), self._reaches.item(row, 1))
        subread_kernels.measure_sides(self._window, read.blocks, self._calls[row], reach, gaps, sides)
        text = decode(read.codes[start:end])
        for low, high in (part.span() for part in _KNOWN_STRETCH.finditer(text)) if "N" in text else [(0, len(text))]:
            own, enters = subread_kernels.sides_within(sides, start + low, start + high)
            if enters and high - low >= MIN_OVERLAP:
                ends = from_start and low == 0, to_end and high == len(text)
                codes = read.codes[start + low : start + high]
                yield Subread(read, row, text[low:high], codes, *ends, kind, self.models.error_rates[kind], own)


def shows_other_length(reads: Sequence[MappedRead], scaffold: DraftScaffold, gap: Gap) -> bool:
    """A quick look at a closed row: whether many reads across it are longer or shorter, or break off in it."""
    start, end = gap.start - gap.left_trim - FLANK_LENGTHS[0], gap.end + gap.right_trim + FLANK_LENGTHS[0]
    if start < 0 or scaffold.has_n(start, gap.start) or scaffold.has_n(gap.end, end):
        return False
    differing = total = 0
    for read in reads:
        bases, first, last, read_first, read_last = subread_kernels.aligned_part(read.blocks, start, end)
        filled = last - first + gap.filled_length - (gap.end - gap.start)
        allowed = tolerance(filled) + 2 * math.sqrt(length_variance(abs(filled), read.noise))
        if bases and first < gap.start and last > gap.end:
            total += 1
            differing += abs(read_last - read_first - filled) > allowed
        elif bases and read.unique:
            unaligned = read_first if first >= gap.end else len(read.codes) - read_last
            is_far = unaligned > 2 * len(gap.fill) + 2 * MAX_OVERHANG
            total += is_far
            differing += is_far
    return differing >= max(SEVERAL, ALLELE_SHARE * total)


def _ends(read: MappedRead) -> tuple[Interval, Interval]:
    """The aligned interval of the scaffold, and the unaligned bases at the read's two ends."""
    (start, read_start, _), (last, read_last, size) = read.blocks[0].tolist(), read.blocks[-1].tolist()
    return (start, last + size), (read_start, len(read.codes) - read_last - size)


def _second_place(blocks: Array, gap: Interval, contig_end: int) -> int:
    """Where in the right contig a read is at the left contig's end. Without an overlap, that is before its start."""
    _, _, last, _, read_last = subread_kernels.aligned_part(blocks, 0, gap[LEFT])
    if gap[LEFT] - last > _SAME_PLACE:
        return 0
    place = subread_kernels.scaffold_position(blocks, read_last + gap[LEFT] - last, gap[RIGHT], contig_end)
    shared = subread_kernels.aligned_part(blocks, gap[RIGHT], place)[0]
    return place if shared >= TIP_AGAINST * (place - gap[RIGHT] - MAX_TRIM) else 0  # else it has skipped those bases
