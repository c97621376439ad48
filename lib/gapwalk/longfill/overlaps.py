"""Where the end of one sequence is the start of another: flanks (GMcloser 2.4.5), or extensions that meet (2.4.4)."""

import math
from typing import NamedTuple

import edlib
import numpy as np

from gapwalk.longfill.confidence import log_odds_of
from gapwalk.longfill.layout import trim_limit
from gapwalk.longfill.likelihood import Scorer, chance_true
from gapwalk.longfill.patch import Patch
from gapwalk.longfill.side_kernels import COVERED, MAX_OVERLAP, MIN_OVERLAP, NEAR, NEAR_BASES, NEAR_EDITS, OVERLAP
from gapwalk.model.gap import Status
from gapwalk.runtime.arrays import Array

FLANK_DIVERGENCE = 0.05
_FLANK_BLAME = 0.5  # flanks that overlap in a tandem repeat may as well lie some copies apart
_PROBES = (MIN_OVERLAP, 60, 200)
_MAX_PLACES = 8


class Overlap(NamedTuple):
    left_bases: int
    right_bases: int
    edits: int

    def measures(self) -> Array:
        """As side_kernels measures the side of a gap, so that the same score applies."""
        side, near = np.zeros(5), min(self.right_bases, NEAR)
        side[[OVERLAP, COVERED]] = min(self.right_bases, MAX_OVERLAP)
        side[[NEAR_BASES, NEAR_EDITS]] = near, self.edits * near / self.right_bases
        return side


def find_overlaps(left: str, right: str, divergence: float) -> list[Overlap]:
    """The overlaps within this divergence, longest first. More than one means a tandem repeat."""
    found: list[Overlap] = []
    for size in _PROBES:
        if size > min(len(left), len(right)):
            break
        probe = edlib.align(left[-size:], right, "HW", k=int(divergence * size))
        for _, last in probe["locations"][-_MAX_PLACES:]:
            if all(abs(last + 1 - other.right_bases) > 1 + 2 * other.edits**0.5 for other in found):
                whole = edlib.align(right[last::-1], left[::-1], "SHW", k=int(divergence * (last + 1)))
                if whole["locations"] and last + 1 >= MIN_OVERLAP:
                    found.append(Overlap(whole["locations"][-1][1] + 1, last + 1, whole["editDistance"]))
    return sorted(found, reverse=True)


def join_flanks(left: str, right: str, likelihood: bool) -> Patch | None:
    """Close a gap whose two contigs overlap in one way only. The caller holds the odds against the threshold."""
    overlaps = find_overlaps(left, right, FLANK_DIVERGENCE)
    if len(overlaps) != 1 or overlaps[0].right_bases >= len(right) or overlaps[0].left_bases >= len(left):
        return None
    overlap = overlaps[0]
    deep = slice(trim_limit(len(right)), None)  # removing the right flank's copy must lose none of these bases
    if right[: overlap.right_bases][deep] not in left[-overlap.left_bases :]:
        return None
    score = float(Scorer().scores(overlap.measures())) if likelihood else math.inf
    log_odds = log_odds_of([float(chance_true(score))], [])
    return Patch(Status.FILLED, right_trim=overlap.right_bases, source="overlap", log_odds=log_odds, blame=_FLANK_BLAME)
