"""GMcloser's alignment score: the log product of likelihood ratios, against a threshold shifted to the data (2.4.3)."""

from dataclasses import dataclass

import numpy as np

from gapwalk.longfill import likelihood_tables as tables
from gapwalk.longfill.side_kernels import COVERED, NEAR_BASES, NEAR_EDITS, OVERLAP
from gapwalk.runtime.arrays import Array

# Where the ranges of each factor meet. The tables hold a log likelihood ratio for each range.
EDGES = {
    "overlap": (50, 100, 200, 400, 800, 1600, 3200),
    "identity": (0.5, 1.5, 2.5, 4.0, 7.0),
    "end_to_end": (0.3, 0.6, 0.8, 0.9, 0.97),
    "pairs": (0.15, 0.3, 0.45, 0.6, 0.75),
}
_MAX_SHIFT = 1.0  # the mean also rises with the donors' length, which makes no alignment less true
_MIN_SAMPLE = 100


def factors(sides: Array, error_rate: float) -> dict[str, Array]:
    """The factors of alignments, from their measures on the last axis.

    Identity is the excess of edits over the file's usual rate, in deviations, so one table serves contigs and raw
    reads. End to end is the share of the known bases under the donor that it aligns to.
    """
    expected = error_rate * sides[..., NEAR_BASES]
    return {
        "overlap": sides[..., OVERLAP],
        "identity": (sides[..., NEAR_EDITS] - expected) / np.sqrt(1 + expected + (expected / 5) ** 2),
        "end_to_end": sides[..., OVERLAP] / np.maximum(sides[..., COVERED], 1),
    }


def range_of(factor: str, values: Array | float) -> Array:
    return np.asarray(np.searchsorted(EDGES[factor], values, side="right"))


def log_ratio(factor: str, values: Array | float) -> Array:
    return np.array(tables.LOG_RATIOS[factor])[range_of(factor, values)]


def usual_error_rate(sides: Array) -> float:
    sides = sides[sides[:, NEAR_BASES] > 0] if len(sides) else sides
    return float(np.median(sides[:, NEAR_EDITS] / sides[:, NEAR_BASES])) if len(sides) else 0.0


@dataclass(frozen=True)
class Scorer:
    """The score for one file of donors."""

    error_rate: float = 0.0
    threshold: float = tables.STANDARD_THRESHOLD

    @classmethod
    def shifted_to(cls, sample: list[Array]) -> "Scorer":
        sides = np.array(sample)
        standard = cls(usual_error_rate(sides))
        if len(sides) < _MIN_SAMPLE:
            return standard
        shift = np.clip(standard.scores(sides).mean() - tables.STANDARD_MEAN, -_MAX_SHIFT, _MAX_SHIFT)
        return cls(standard.error_rate, standard.threshold + float(shift))

    def scores(self, sides: Array) -> Array:
        return np.sum([log_ratio(*factor) for factor in factors(sides, self.error_rate).items()], axis=0)


def chance_true(scores: Array | float) -> Array:
    """The posterior probability of alignments with these scores (equations II and III)."""
    return 1 / (1 + np.exp(-np.asarray(scores) - tables.LOG_PRIOR_ODDS))
