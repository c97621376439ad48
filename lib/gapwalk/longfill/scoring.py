"""GMcloser's score of each alignment (2.4.3), the odds of a group of reads, and from those a fill's confidence."""

import math
from collections.abc import Sequence

import numpy as np

from gapwalk.gaps.accuracy import chance_accurate, logistic, tolerance
from gapwalk.longfill import fitted
from gapwalk.longfill.consensus import Pileup
from gapwalk.longfill.parameters import MIN_FALSE
from gapwalk.longfill.patch import FillEvidence
from gapwalk.runtime.arrays import Array

# Where the ranges of each factor meet. fitted.LOG_RATIOS has a log likelihood ratio for each range.
EDGES = {
    "overlap": (50, 100, 200, 400, 800, 1600, 3200),
    "identity": (0.5, 1.5, 2.5, 4.0, 7.0),
    "end_to_end": (0.3, 0.6, 0.8, 0.9, 0.97),
    "pairs": (0.15, 0.3, 0.45, 0.6, 0.75),
}
_EDGES = {factor: np.array(edges) for factor, edges in EDGES.items()}
_LOG_RATIOS = {factor: np.array(ratios) for factor, ratios in fitted.LOG_RATIOS.items()}
_MAX_LOG_ODDS = 12.0
_LENGTH_BIAS = 0.15  # times its error rate: how much a noisy read is stretched or shrunk as a whole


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
    return _LOG_RATIOS[factor][range_of(factor, values)]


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


def evidence_of(pileup: Pileup, log_odds: float, errors: float) -> FillEvidence:
    """With the signs that a pileup mixes two sequences."""
    sizes = np.array([member.end - member.start for member in pileup.members])
    edits, expected = sum(member.edits for member in pileup.members), float(sizes @ pileup.error_rates)
    slack = tolerance(len(pileup.template)) * len(sizes) / 2
    misfit = math.log1p(max(edits - expected, 0) / (slack + _LENGTH_BIAS * expected))
    lengths, size = pileup.lengths(), len(pileup.template)
    lengths, error_rate = lengths[~np.isnan(lengths)], float(pileup.error_rates.mean())
    allowed = math.sqrt(error_rate * size) + _LENGTH_BIAS * error_rate * size
    excess = max(float(np.abs(lengths - size).mean()) - allowed, 0) if len(lengths) else 0
    return FillEvidence(log_odds, errors, misfit, math.log1p(excess / tolerance(size)))


def features_of(evidence: FillEvidence) -> dict[str, float]:
    """Those that fitted.WEIGHTS weighs."""
    log_odds = min(max(evidence.log_odds, -_MAX_LOG_ODDS), _MAX_LOG_ODDS)
    return {"constant": 1.0, "log_odds": log_odds, "misfit": evidence.misfit, "spread": evidence.spread}


def chance_belongs(evidence: FillEvidence) -> float:
    """That the reads are of one sequence, and that this is a haplotype of the gap."""
    return logistic(sum(fitted.WEIGHTS[name] * value for name, value in features_of(evidence).items()))


def chance_polished(evidence: FillEvidence, length: int) -> float:
    """That the consensus is then good enough."""
    return chance_accurate(fitted.ERROR_SCALE * evidence.errors, length)
