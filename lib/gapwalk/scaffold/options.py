"""What a user can set. This module imports nothing heavy, so that --help stays quick."""

from dataclasses import dataclass
from enum import StrEnum


class Weights(StrEnum):
    """What lowers the probability that a pair is mapped right."""

    NONE = "none"
    COVERAGE = "coverage"
    REPEAT = "repeat"
    BOTH = "both"

    @property
    def by_coverage(self) -> bool:
        return self in (Weights.COVERAGE, Weights.BOTH)

    @property
    def by_repeat(self) -> bool:
        return self in (Weights.REPEAT, Weights.BOTH)


@dataclass(frozen=True)
class SolverLimits:
    """Both count work, not time, so a run that meets them still gives the same bytes each time."""

    contigs: int = 200  # in one ILP; a larger part is thinned
    nodes: int = 200  # of branch and bound, in one ILP


@dataclass(frozen=True)
class ScaffoldOptions:
    bundle: int = 3
    weights: Weights = Weights.BOTH
    max_overlap: int = 150  # neighbours from a de Bruijn graph share up to k - 1 bases
    min_reads: int | None = None  # long ones, for a join; None chooses by their depth
    break_misjoins: bool = False
    limits: SolverLimits = SolverLimits()
