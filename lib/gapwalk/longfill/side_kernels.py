"""What the alignment score needs to know of a track, on each side of a gap."""

import numpy as np

from gapwalk.align.track_kernels import EDITS, FIRST
from gapwalk.runtime.arrays import KNOWN, Array
from gapwalk.runtime.jit import inline, kernel

# What is measured on one side of a gap.
OVERLAP, NEAR_BASES, NEAR_EDITS, COVERED, EDGE = range(5)

MIN_OVERLAP, MAX_OVERLAP = 20, 4000
NEAR = 500  # identity is measured on so many aligned bases next to the gap
_MIN_JUDGED = 100  # between two gaps the aligner often misplaces a shorter contig, so its identity says nothing


@inline
def _is_judged(scaffold: Array, at: int, step: int) -> bool:
    """Whether the contig that is entered at `at` is long enough."""
    for ahead in range(at, at + step * _MIN_JUDGED, step):
        if not 0 <= ahead < len(scaffold) or scaffold[ahead] < KNOWN:
            return False
    return True


@inline
def _count_from(values: Array, least: int) -> int:
    count = 0
    for at in range(len(values)):
        count += values[at] >= least
    return count


@inline
def _far_end(scaffold: Array, reach: tuple[int, int], edge: int, step: int) -> tuple[int, int]:
    """Where MAX_OVERLAP known bases from a gap's edge end, or the reach does; and how many there are."""
    covered = 0
    while covered < MAX_OVERLAP and reach[0] <= edge - (step < 0) < reach[1]:
        far = min(max(edge + step * (MAX_OVERLAP - covered), reach[0]), reach[1])
        covered, edge = covered + _count_from(scaffold[min(edge, far) : max(edge, far)], KNOWN), far
    return edge, covered


@kernel
def measure_sides(track: Array, origin: int, scaffold: Array, reach: tuple[int, int], gaps: Array) -> Array:
    """[gap, side, measure], walking outwards from each [start, end] of `gaps`. The track starts at `origin`.

    OVERLAP counts aligned bases, and COVERED the known bases within `reach`, which the donor should align to.
    EDGE is where in the donor the gap begins, going by the nearest aligned base.
    """
    sides = np.zeros((len(gaps), 2, 5), np.int64)
    for gap in range(len(gaps)):
        for side in range(2):
            found, step, edge = sides[gap, side], 2 * side - 1, gaps[gap, side]
            far, found[COVERED] = _far_end(scaffold, reach, edge, step)
            found[OVERLAP] = _count_from(
                track[FIRST][max(min(edge, far) - origin, 0) : max(max(edge, far) - origin, 0)], 0
            )
            at, seen, bases, edits = edge - 1 + side, 0, 0, 0
            judged = _is_judged(scaffold, at, step)
            while seen < found[OVERLAP] and bases < NEAR:
                if 0 <= at - origin < track.shape[1] and track[FIRST, at - origin] >= 0:
                    if not seen:
                        found[EDGE] = track[side, at - origin] + edge - at
                    seen, bases, edits = seen + 1, bases + judged, edits + judged * track[EDITS, at - origin]
                if scaffold[at] < KNOWN:
                    judged = _is_judged(scaffold, at + step, step)
                at += step
            found[NEAR_BASES], found[NEAR_EDITS] = bases, edits
    return sides


@kernel
def sides_within(sides: Array, start: int, end: int) -> tuple[Array, bool]:
    """Only the sides that lead into their gap between two places of the donor; and whether there is one."""
    kept, found = np.zeros_like(sides), False
    for gap in range(len(sides)):
        for side in range(2):
            inside = sides[gap, side, EDGE] + (2 * side - 1) * (MIN_OVERLAP // 2)
            if start <= inside <= end and sides[gap, side, OVERLAP] >= MIN_OVERLAP:
                found = True
                for measure in range(sides.shape[2]):
                    kept[gap, side, measure] = sides[gap, side, measure]
    return kept, found
