"""What the reads say of the two contig ends at a gap: wrong tips, an overlap, or two copies of one repeat."""

import math

import numpy as np

from gapwalk.align.wavefront_kernels import START
from gapwalk.longfill import subread_kernels
from gapwalk.longfill.gap_regions import Interval
from gapwalk.longfill.mapping import MappedRead
from gapwalk.longfill.parameters import (
    ALLELE_SHARE,
    COPY_DIVERGENCE,
    LONG_OVERLAP,
    LOOSE_END,
    MAX_TRIM,
    MAX_WRONG_TIP,
    MIN_GROUP_SHARE,
    MIN_OUTER_CONTIG,
    MIN_TIP_ERRORS,
    OUTER_CONTIG,
    SAME_PLACE,
    SEVERAL,
    TIP_AGAINST,
    TIP_WEIGHT,
)
from gapwalk.longfill.subread_kernels import MATCH
from gapwalk.longfill.subreads import LEFT, RIGHT, AlignedReads
from gapwalk.runtime.arrays import Array

_FIRST_LOOK = 4 * TIP_WEIGHT  # bases of a tip


def widened(aligned: AlignedReads, gap: Interval) -> Interval:
    """The gap with what must go of its contigs: wrong tips, and the right one's copy of an overlap."""
    left, right = (_Tip(aligned, gap, side).wrong_length() for side in (LEFT, RIGHT))
    start = gap[LEFT] - left
    return start, _past_overlap(aligned, (start, gap[RIGHT] + right))


class _Tip:
    """The end of the contig on one side of a gap. Depths count from the gap's edge."""

    def __init__(self, aligned: AlignedReads, gap: Interval, side: int) -> None:
        self._aligned, self._gap, self._side, self._edge = aligned, gap, side, gap[side]
        scaffold, edge = aligned.scaffold, gap[side]
        start, end = (edge, scaffold.contig_end(edge)) if side else (scaffold.contig_start(edge), edge)
        self._longest = min(end - start - MIN_OUTER_CONTIG, MAX_WRONG_TIP)
        self._contig = max(start, aligned.origin), min(end, aligned.origin + aligned.calls.shape[1])

    def wrong_length(self) -> int:
        """Of the part that the reads are against, if it is more than a cut may trim; else 0."""
        aligned, side = self._aligned, self._side
        if self._longest <= MAX_TRIM:
            return 0
        everyone = range(len(aligned.reads))
        rows = aligned.spanning(self._gap).tolist()
        if len(rows) < SEVERAL:
            rows = [row for row in everyone if not aligned.is_broken(row, side)]
        if len(rows) < SEVERAL or not self._may_be_wrong(rows):
            return 0
        length = self._length_by(rows)
        # Any read that comes from before the tip and follows it speaks for it.
        deeper = [row for row in everyone if aligned.hold(row, side, self._edge) > length + SAME_PLACE]
        length = min(length, self._length_by(deeper)) if deeper else 0
        return length if MAX_TRIM < length <= self._longest and not self._is_followed(rows, length) else 0

    def _nearest_calls(self) -> Array:
        column, calls = self._edge - self._aligned.origin, self._aligned.calls
        return (
            calls[:, column : column + _FIRST_LOOK] if self._side else calls[:, max(column - _FIRST_LOOK, 0) : column]
        )

    def _may_be_wrong(self, rows: list[int]) -> bool:
        """A quick look, which most tips pass."""
        calls = self._nearest_calls()[rows]
        size = calls.shape[1]
        spans = np.tile((0, size), (len(rows), 1))
        length, _ = subread_kernels.wrong_tip(calls, 0 if self._side else size, 2 * self._side - 1, spans, SEVERAL)
        return length > MAX_TRIM

    def _length_by(self, rows: list[int]) -> int:
        spans, column = np.array([self._depths_under(row) for row in rows], np.int64), self._edge - self._aligned.origin
        calls = self._aligned.calls[rows]
        length, deep_errors = subread_kernels.wrong_tip(calls, column, 2 * self._side - 1, spans, SEVERAL)
        return length if deep_errors >= MIN_TIP_ERRORS else 0

    def _depths_under(self, row: int) -> Interval:
        """From where a read would come to if all of it aligned, to where its alignment begins."""
        read, side, edge = self._aligned.reads[row], self._side, self._edge
        bases, first, last, read_first, read_last = subread_kernels.aligned_part(read.blocks, *self._contig)
        if bases < MIN_OUTER_CONTIG:
            return 0, 0
        outer = last - edge if side else edge - first
        if self._aligned.hold(row, 1 - side, self._gap[1 - side]) > 0:
            return 0, outer
        return first - read_first - edge if side else edge - last - (len(read.codes) - read_last), outer

    def _is_followed(self, against: list[int], length: int) -> bool:
        """Whether other reads have the tip, and none breaks off where it begins.

        Those against it have then jumped to another copy of a repeat that lies in the gap.
        """
        aligned, side, calls = self._aligned, self._side, self._nearest_calls()
        wrong = (calls[against] != MATCH).sum(axis=0) >= TIP_AGAINST * len(against)
        has_tip = (calls[:, wrong] == MATCH).sum(axis=1) >= TIP_AGAINST * wrong.sum()
        followers = [row for row in np.flatnonzero(has_tip).tolist() if aligned.reads[row].unique]
        breaks = (aligned.hold(row, side, self._edge) for row in followers if aligned.is_broken(row, side))
        return len(followers) > 1 and not any(abs(depth - length) <= SAME_PLACE for depth in breaks)


def _past_overlap(aligned: AlignedReads, gap: Interval) -> int:
    """Where the right contig has left the bases that it shares with the left one."""
    end, contig_end = gap[RIGHT], aligned.scaffold.contig_end(gap[RIGHT])
    if contig_end - end <= OUTER_CONTIG or not aligned.scaffold.has_n(*gap):
        return end
    places = sorted(_second_place(aligned.reads[row].blocks, gap, contig_end) for row in aligned.spanning(gap).tolist())
    if not places:
        return end
    place = places[-1 - math.floor(ALLELE_SHARE * (len(places) + 1))]
    return place + LOOSE_END if end + MAX_TRIM < place < contig_end - OUTER_CONTIG else end


def _second_place(blocks: Array, gap: Interval, contig_end: int) -> int:
    """Where in the right contig a read is at the left contig's end; 0 if it shows no overlap."""
    _, _, last, _, read_last = subread_kernels.aligned_part(blocks, 0, gap[LEFT])
    if gap[LEFT] - last > SAME_PLACE:
        return 0
    place = subread_kernels.scaffold_position(blocks, read_last + gap[LEFT] - last, gap[RIGHT], contig_end)
    shared = subread_kernels.aligned_part(blocks, gap[RIGHT], place)[0]
    return place if shared >= TIP_AGAINST * (place - gap[RIGHT] - MAX_TRIM) else 0  # else it has skipped those bases


def copies_apart(aligned: AlignedReads, gap: Interval, walking: bool) -> list[MappedRead] | None:
    """Where the contigs end in two copies of a repeat: the reads, each on its own side only. Otherwise None.

    The reads of each copy seem to span the gap, but differ from one flank. So do those of two haplotypes if the draft
    switches between them; but they do not break off, and a walk does not switch.
    """
    scaffold, rows = aligned.scaffold, aligned.spanning(gap).tolist()
    shorter = min(gap[LEFT] - scaffold.contig_start(gap[LEFT]), scaffold.contig_end(gap[RIGHT]) - gap[RIGHT])
    if len(rows) < SEVERAL or shorter < LONG_OVERLAP or not scaffold.has_n(*gap):
        return None
    if not walking and sum(aligned.is_broken(row, side) for row in rows for side in (LEFT, RIGHT)) < 2:
        return None
    markers, holds = aligned.markers, (aligned.extents[rows] - gap) * (-1, 1)
    variant = markers.variant[rows] * ((markers.drafted.sum(axis=0) > 1) & ~markers.is_indel)
    on_side = np.stack([markers.positions < gap[LEFT], markers.positions >= gap[RIGHT]], axis=1)
    foreign = variant @ on_side >= np.maximum(COPY_DIVERGENCE * holds, 2)  # [read, side]
    # A read with little of one flank may miss its differences.
    bridging = ~foreign.any(axis=1) & (holds.min(axis=1) >= 2 / COPY_DIVERGENCE)
    if (count := int(foreign.any(axis=1).sum())) < SEVERAL or bridging.sum() > MIN_GROUP_SHARE * count:
        return None
    reads = list(aligned.reads)
    for row, side in zip(rows, np.where(foreign, 0, holds).argmax(axis=1).tolist()):
        is_right = reads[row].blocks[:, START] >= gap[LEFT]
        reads[row] = reads[row]._replace(blocks=reads[row].blocks[is_right == side])
    return reads
