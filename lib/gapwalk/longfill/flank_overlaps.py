"""Where the end of one contig is the start of the next, and no read spans the two (GMcloser 2.4.4 and 2.4.5)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import holds, infix_matches, prefix_match
from gapwalk.longfill.contig_placement import trim_limit
from gapwalk.longfill.gap_regions import Interval
from gapwalk.longfill.mapping import DraftIndex
from gapwalk.longfill.parameters import (
    COPY_SCORE,
    HELD_DIVERGENCE,
    LONG_DIVERGENCE,
    LONG_OVERLAP,
    MAX_OVERHANG,
    MAX_OVERLAP,
    MIN_GROUP_SHARE,
    MIN_OVERLAP,
    NEAR,
    SHORT_DIVERGENCE,
    TANDEM_FAILURE,
)
from gapwalk.longfill.patch import FillEvidence, Patch
from gapwalk.longfill.scoring import chance_true, log_odds_of, scores_of
from gapwalk.longfill.subread_kernels import SIDE
from gapwalk.longfill.subreads import LEFT, RIGHT, AlignedReads
from gapwalk.model.gap import MAX_GAP, Status
from gapwalk.runtime.arrays import encode

# The length of each probe from the left contig's end, and how far into the right one it is sought.
_PROBES = ((MIN_OVERLAP, 500), (60, 1000), (200, 2 * LONG_OVERLAP), (LONG_OVERLAP, MAX_GAP))
_MAX_PLACES = 8


class FlankOverlap(NamedTuple):
    left_bases: int
    right_bases: int
    edits: int

    @property
    def is_long(self) -> bool:
        return self.right_bases >= LONG_OVERLAP

    def log_odds(self, noise: float) -> float:
        """By the score of a read that overlaps the side of a gap as far."""
        side, near = np.zeros((), SIDE), min(self.right_bases, NEAR)
        side["overlap"] = side["covered"] = min(self.right_bases, MAX_OVERLAP)
        side["near_bases"] = near
        side["near_edits"] = 0 if self.is_long else round(self.edits * near / self.right_bases)
        return log_odds_of([float(chance_true(scores_of(side, noise)))], [])


def find_overlaps(left: str, right: str) -> list[FlankOverlap]:
    """Longest first. More than one means a tandem repeat."""
    found: list[FlankOverlap] = []
    for size, reach in _PROBES:
        if size > min(len(left), len(right)):
            break
        for match in infix_matches(left[-size:], right[:reach], int(SHORT_DIVERGENCE * size))[-_MAX_PLACES:]:
            if match.end < MIN_OVERLAP or any(
                abs(match.end - each.right_bases) <= 1 + 2 * each.edits**0.5 for each in found
            ):
                continue
            allowed = int(max(SHORT_DIVERGENCE * min(match.end, LONG_OVERLAP), LONG_DIVERGENCE * match.end))
            if whole := prefix_match(right[: match.end][::-1], left[-match.end - allowed :][::-1], allowed):
                found.append(FlankOverlap(whole.end, match.end, whole.edits))
    return sorted(found, reverse=True)


def join_flanks(
    aligned: AlignedReads, gap: Interval, expected: Callable[[int], bool], index: Callable[[], DraftIndex], copies: int
) -> Patch | None:
    """Close a gap whose contigs overlap in one way only, if nothing speaks for a repeat.

    An overlap must be long, or else of a length that is `expected`. The draft has these `copies` of it by right.
    """
    scaffold, (start, end) = aligned.scaffold, gap
    left = scaffold.seq[max(scaffold.contig_start(start), start - 2 * MAX_GAP) : start]
    right = scaffold.seq[end : min(scaffold.contig_end(end), end + 2 * MAX_GAP)]
    if len(overlaps := find_overlaps(left, right)) != 1:
        return None
    overlap = overlaps[0]
    if overlap.left_bases >= len(left) or overlap.right_bases >= len(right):
        return None
    if not copies and overlap.edits > HELD_DIVERGENCE * overlap.right_bases + 2:
        return None  # two extensions of one sequence would be closer
    shared = right[: overlap.right_bases]
    # Removing a short overlap from the right contig must lose none of its deep bases.
    is_lossless = shared[trim_limit(len(right)) :] in left[-overlap.left_bases :]
    if not (overlap.is_long or (expected(-overlap.right_bases) and (is_lossless or not copies))):
        return None
    if _reads_object(aligned, gap, overlap) or not _is_unique(shared, index(), copies):
        return None
    evidence = FillEvidence(overlap.log_odds(0.0))
    failure = 0.0 if overlap.is_long else TANDEM_FAILURE
    return Patch(Status.FILLED, right_trim=len(shared), source="overlap", evidence=evidence, failure=failure)


def _reads_object(aligned: AlignedReads, gap: Interval, overlap: FlankOverlap) -> bool:
    """Whether the overlap lies in a repeat that the reads show, or they leave a contig for anything but the other."""
    seq, region = aligned.scaffold.seq, aligned.scaffold.region(gap)
    subreads, number = aligned.subreads(region), region.gaps.index(gap)
    after, before = gap[RIGHT] + overlap.right_bases, gap[LEFT] - overlap.left_bases
    beyond = seq[after : after + 2 * MAX_OVERHANG], seq[max(before - 2 * MAX_OVERHANG, 0) : before][::-1]
    for side in (LEFT, RIGHT):
        if aligned.repeat_depth(range(len(aligned.reads)), side, gap[side]) > overlap.right_bases:
            return True
        expected = beyond[side].partition("N")[0]
        tails = [(tail, read) for read in subreads if len(tail := read.tail(number, side)) >= MAX_OVERHANG]
        size = min(MAX_OVERHANG, math.floor(0.8 * len(expected)))
        strays = sum(not holds(expected, tail[:size], 0.1 + 2 * read.error_rate) for tail, read in tails if size)
        if strays > MIN_GROUP_SHARE * len(tails) and strays >= min(2, len(tails)):
            return True
    return False


def _is_unique(seq: str, index: DraftIndex, copies: int) -> bool:
    """Whether the draft has no more than these copies of a good part of `seq`."""
    depths = np.zeros(len(seq), np.int64)
    for hit in index.mapper.map(encode(seq), secondary=0):
        if hit.score >= COPY_SCORE * (hit.read_end - hit.read_start):
            depths[hit.read_start : hit.read_end] += 1
    alone = depths <= copies
    if copies and len(seq) >= LONG_OVERLAP:
        alone &= depths > 0  # the mapper does not see a repeat of very many copies
    return 2 * int(alone.sum()) >= min(len(seq), LONG_OVERLAP)
