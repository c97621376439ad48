"""The reads at a gap: what they say of the draft around it, and the part of each that lies over a region."""

import functools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gapwalk.gaps.accuracy import tolerance
from gapwalk.longfill import subread_kernels
from gapwalk.longfill.error_model import ReadModels
from gapwalk.longfill.gap_regions import DraftScaffold, GapRegion, Interval
from gapwalk.longfill.mapping import MappedRead
from gapwalk.longfill.parameters import (
    ALLELE_SHARE,
    BASES_PER_DIFFERENCE,
    FLANK_LENGTHS,
    LOOSE_END,
    MAX_EXTENSION,
    MAX_OVERHANG,
    MAX_REACH,
    MIN_GROUP_SHARE,
    MIN_OVERLAP,
    SAME_PLACE,
    SEVERAL,
    TIP_AGAINST,
)
from gapwalk.longfill.phasing import Markers, length_variance, markers_in
from gapwalk.longfill.subread_kernels import MISMATCH, SIDE, DraftWindow
from gapwalk.model.gap import Gap
from gapwalk.runtime.arrays import Array, decode

LEFT, RIGHT = 0, 1
_KNOWN_STRETCH = re.compile(f"[^N]{{{MIN_OVERLAP},}}")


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
        self.origin, self._window = start, DraftWindow(scaffold.codes, start)
        self.calls = np.zeros((len(reads), end - start), np.uint8)
        middle = (region.start + region.end) // 2
        for read, calls in zip(reads, self.calls):
            subread_kernels.write_calls(self._window, read.blocks, read.codes, middle, calls)

    @functools.cached_property
    def markers(self) -> Markers:
        """The variants against the draft, at scaffold positions."""
        error_rates = np.array(self.models.error_rates)[self._kinds]
        return markers_in(self.calls, np.array([read.reverse for read in self.reads]), error_rates, self.origin)

    def subreads(self, region: GapRegion) -> list[Subread]:
        """One for each read that enters a gap, or for each stretch between a read's own N runs."""
        gaps = np.array(region.gaps, np.int64)
        return [subread for row in range(len(self.reads)) for subread in self._cut(row, region, gaps)]

    def spanning(self, gap: Interval) -> Array:
        """The rows of the reads that are aligned on both sides."""
        return np.flatnonzero((self.extents[:, LEFT] < gap[LEFT]) & (self.extents[:, RIGHT] > gap[RIGHT]))

    def slips(self, region: GapRegion, wider: GapRegion) -> bool:
        """Whether reads have long indels between the ends of two regions, as if out of step in a tandem repeat."""
        slipping = 0
        for start, end in (wider.start, region.start + LOOSE_END), (region.end - LOOSE_END, wider.end):
            for read in self.reads:
                _, first, last, read_first, read_last = subread_kernels.aligned_part(read.blocks, start, end)
                size = last - first
                slipping += abs(read_last - read_first - size) > LOOSE_END + read.noise * size / 2
        return slipping > max(MIN_GROUP_SHARE * len(self.reads), 1)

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
            row for row in broken if self.hold(row, 1 - side, edge) > -SAME_PLACE or not self.is_broken(row, 1 - side)
        ]
        depths = {row: self.hold(row, side, edge) for row in broken}
        for depth in sorted(depths.values(), reverse=True):
            together = [row for row in broken if abs(depths[row] - depth) <= SAME_PLACE]
            if len(together) < 2:
                continue
            differences = self._shared_differences(together, *sorted((edge, edge + (depth if side else -depth))))
            # A third of the errors are substitutions, of three kinds; so noisy reads share one here and there.
            by_chance = 3 * depth * math.prod(self.reads[row].noise / 9 for row in together)
            if differences < by_chance + max(depth / BASES_PER_DIFFERENCE, SEVERAL):
                return depth + SAME_PLACE
        return 0

    def _shared_differences(self, rows: Sequence[int], start: int, end: int) -> int:
        """The bases of the scaffold from `start` to `end` for which these reads agree on another."""
        origin = self.origin
        calls = self.calls[rows, max(start - origin, 0) : max(end - origin, 0)]
        most = np.max([(calls == MISMATCH + base).sum(axis=0) for base in range(4)], axis=0)
        return int(np.count_nonzero((most > 1) & (most >= TIP_AGAINST * np.count_nonzero(calls, axis=0))))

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
        subread_kernels.measure_sides(self._window, read.blocks, self.calls[row], reach, gaps, sides)
        text = decode(read.codes[start:end])
        stretches = [part.span() for part in _KNOWN_STRETCH.finditer(text)] if "N" in text else [(0, len(text))]
        for low, high in stretches:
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
