"""A donor's alignments, base by base along the scaffold."""

import numpy as np

from gapwalk.arrays import KNOWN, Array
from gapwalk.jit import inline, kernel

# The rows of a track, which has a column for each scaffold base under a chain of alignments.
FIRST, LAST, EDITS = 0, 1, 2  # the first and last donor base aligned here, or -1; the differences that end here
# What is measured on one side of a gap.
OVERLAP, NEAR_BASES, NEAR_EDITS, COVERED, EDGE = range(5)

MAX_OVERLAP = 4000
NEAR = 500  # identity is measured on so many aligned bases next to the gap
_MIN_JUDGED = 100  # between two gaps the aligner often misplaces a shorter contig, so its identity says nothing

_MATCH, _INSERTION = 0, 1


@kernel
def project(cigar: Array, scaffold: Array, at: int, donor: Array, donor_at: int, track: Array) -> None:
    """Enter one alignment, given as [length, operation] rows. `scaffold` starts where `track` does.

    An indel of any length is one edit. One that touches an N only corrects a gap's estimate, and is none.
    """
    indel = 0
    for row in range(len(cigar)):
        length, operation = cigar[row, 0], cigar[row, 1]
        if operation != _MATCH:
            stop = at if operation == _INSERTION else at + length
            indel = int(scaffold[max(at - 1, 0) : stop + 1].min() >= KNOWN)
            at, donor_at = stop, donor_at + length * (operation == _INSERTION)
            continue
        for _ in range(length):
            if scaffold[at] >= KNOWN and donor[donor_at] >= KNOWN:
                if track[FIRST, at] < 0:
                    track[FIRST, at] = donor_at
                track[LAST, at] = donor_at
                track[EDITS, at] = indel + ((scaffold[at] ^ donor[donor_at]) & 3 != 0)
            at, donor_at, indel = at + 1, donor_at + 1, 0


@inline
def _is_judged(scaffold: Array, at: int, step: int) -> bool:
    """Whether the contig that is entered at `at` is long enough."""
    for ahead in range(at, at + step * _MIN_JUDGED, step):
        if not 0 <= ahead < len(scaffold) or scaffold[ahead] < KNOWN:
            return False
    return True


@kernel
def measure_sides(track: Array, origin: int, scaffold: Array, reach: tuple[int, int], gaps: Array) -> Array:
    """[gap, side, measure], walking outwards from each [start, end] of `gaps`. The track starts at `origin`.

    OVERLAP counts aligned bases, and COVERED the known bases within `reach`, which the donor should align to.
    EDGE is where in the donor the gap begins, going by the nearest aligned base.
    """
    sides = np.zeros((len(gaps), 2, 5), np.int64)
    for gap in range(len(gaps)):
        for side in range(2):
            found, step = sides[gap, side], 2 * side - 1
            at = gaps[gap, side] - 1 + side
            judged = _is_judged(scaffold, at, step)
            while reach[0] <= at < reach[1] and found[COVERED] < MAX_OVERLAP:
                found[COVERED] += scaffold[at] >= KNOWN
                if 0 <= at - origin < track.shape[1] and track[FIRST, at - origin] >= 0:
                    if not found[OVERLAP]:
                        found[EDGE] = track[side, at - origin] + gaps[gap, side] - at
                    found[OVERLAP] += 1
                    if judged and found[NEAR_BASES] < NEAR:
                        found[NEAR_BASES] += 1
                        found[NEAR_EDITS] += track[EDITS, at - origin]
                if scaffold[at] < KNOWN:
                    judged = _is_judged(scaffold, at + step, step)
                at += step
    return sides
