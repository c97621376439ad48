"""The two chances behind a fill's confidence: that it belongs there, and that its bases are good enough."""

import math

import numpy as np

from gapwalk.runtime.arrays import Array

TOLERANCE = 0.01  # a fill is right within this share of edits, counted with CONTEXT bases of each flank
CONTEXT = 80
_MIN_FALSE = 0.05  # any one donor may be a chimera or a misassembly


def log_odds_of(backers: list[float], rivals: list[float]) -> float:
    """That the backers' version is the true one, from each donor's chance to be true.

    Donors share their reasons to be false, so each further one counts for less.
    """

    def against_all_false(chances: list[float]) -> float:
        ranked = enumerate(sorted(chances, reverse=True), 1)
        return -sum(math.log(max(1 - chance, _MIN_FALSE)) / rank for rank, chance in ranked)

    own, other = against_all_false(backers), against_all_false(rivals)
    odds = math.log(math.expm1(own) + 1e-9)
    return min(odds, own - other + 2 * math.log(max(len(backers), 1) / len(rivals))) if rivals else odds


def chance_of(log_odds: float) -> float:
    return 1 / (1 + math.exp(-log_odds))


def chance_accurate(errors: Array) -> float:
    """The chance of no more edits than TOLERANCE allows, if they come as a Poisson count."""
    mean, allowed = float(errors.sum()) + 1e-9, max(int(TOLERANCE * (len(errors) + 2 * CONTEXT)), 1)
    terms = np.cumsum(np.log(mean / np.arange(1, allowed + 1))) - mean
    return min(math.exp(-mean) + float(np.exp(terms).sum()), 1.0)
