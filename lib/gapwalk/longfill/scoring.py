"""GMcloser's score of each alignment (2.4.3), the odds of a group of reads, and from those a fill's confidence."""

import math
from collections.abc import Sequence

import numpy as np

from gapwalk.gaps.accuracy import MARGIN, chance_accurate, logistic, tolerance
from gapwalk.longfill import fitted
from gapwalk.longfill.consensus import Pileup
from gapwalk.longfill.gap_regions import Interval
from gapwalk.longfill.parameters import LENGTH_BIAS, MIN_FALSE
from gapwalk.longfill.patch import FillEvidence
from gapwalk.longfill.phasing import LengthModel
from gapwalk.runtime.arrays import Array

# Where the ranges of each factor meet. fitted.LOG_RATIOS has a log likelihood ratio for each range.
EDGES = {
    "overlap": (50, 100, 200, 400, 800, 1600, 3200),
    "identity": (0.5, 1.5, 2.5, 4.0, 7.0),
    "end_to_end": (0.3, 0.6, 0.8, 0.9, 0.97),
    "pairs": (0.15, 0.3, 0.45, 0.6, 0.75),
}
_EDGES = {factor: np.array(edges) for factor, edges in EDGES.items()}
_MAX_LOG_ODDS = 12.0


def factors(sides: Array, usual_noise: Array | float) -> dict[str, Array]:
    """The factors of alignments, from their SIDE records.

    Identity is the excess of edits over the file's usual rate, in deviations, so one table serves contigs and raw
    reads. End to end is the share of the known bases under the read that it aligns to.
    """
    expected = usual_noise * sides["near_bases"]
    return {
        "overlap": sides["overlap"],
        "identity": (sides["near_edits"] - expected) / np.sqrt(1 + expected + (expected / 5) ** 2),
        "end_to_end": sides["overlap"] / np.maximum(sides["covered"], 1),
    }


def range_of(factor: str, values: Array | float) -> Array:
    return np.asarray(_EDGES[factor].searchsorted(values, side="right"))


def log_ratio(factor: str, values: Array | float) -> Array:
    return np.array(fitted.LOG_RATIOS[factor])[range_of(factor, values)]


def scores_of(sides: Array, usual_noise: Array | float) -> Array:
    """The log product of the likelihood ratios. An alignment is accepted from fitted.THRESHOLD on."""
    return np.asarray(sum(log_ratio(*factor) for factor in factors(sides, usual_noise).items()))


def chance_true(scores: Array | float) -> Array:
    """The posterior probability of alignments with these scores (equations II and III)."""
    return 1 / (1 + np.exp(-np.asarray(scores) - fitted.LOG_PRIOR_ODDS))


def log_odds_of(backers: Sequence[float], rivals: Sequence[float]) -> float:
    """That the backers' version is the true one, from each read's chance to be true.

    Reads share their reasons to be false, so each further one counts for less.
    """

    def against_all_false(chances: Sequence[float]) -> float:
        ranked = enumerate(sorted(chances, reverse=True), 1)
        return -sum(math.log(max(1 - chance, MIN_FALSE)) / rank for rank, chance in ranked)

    own, other = against_all_false(backers), against_all_false(rivals)
    odds = math.log(math.expm1(own) + 1e-9)
    return min(odds, own - other + 2 * math.log(max(len(backers), 1) / len(rivals))) if rivals else odds


def evidence_of(pileup: Pileup, part: Interval, log_odds: float, errors: float) -> FillEvidence:
    """With the signs that a pileup mixes two sequences, in all and in the `part` of its template that is used."""
    end = min(part[1] + MARGIN, len(pileup.template))
    start = min(max(part[0] - MARGIN, 0), end)
    sizes = np.array([member.end - member.start for member in pileup.members])
    edits, expected = sum(member.edits for member in pileup.members), float(sizes @ pileup.error_rates)
    slack = tolerance(len(pileup.template)) * len(sizes) / 2
    misfit = math.log1p(max(edits - expected, 0) / (slack + LENGTH_BIAS * expected))
    guide, error_rate = pileup.guide[:, start : end + 1].copy(), float(pileup.error_rates.mean())
    excess = LengthModel.of_pileup(guide, error_rate).excess(LENGTH_BIAS * error_rate)
    return FillEvidence(log_odds, errors, misfit, math.log1p(excess / tolerance(end - start)))


def features_of(evidence: FillEvidence) -> dict[str, float]:
    """Those that fitted.WEIGHTS weighs."""
    log_odds = min(max(evidence.log_odds, -_MAX_LOG_ODDS), _MAX_LOG_ODDS)
    return {"constant": 1.0, "log_odds": log_odds, "misfit": evidence.misfit, "spread": evidence.spread}


def chance_belongs(evidence: FillEvidence, by_pairs: float = 0.0) -> float:
    """That the reads are of one sequence, and that this is a haplotype of the gap. `by_pairs` is a log ratio.

    It is no better than the reads' own odds, which bound a lone contig, and a group that has rivals.
    """
    log_odds = sum(fitted.WEIGHTS[name] * value for name, value in features_of(evidence).items())
    return logistic(by_pairs + min(log_odds, evidence.log_odds))


def chance_polished(evidence: FillEvidence, length: int) -> float:
    """That the consensus is then good enough."""
    return chance_accurate(fitted.ERROR_SCALE * evidence.errors, length)
