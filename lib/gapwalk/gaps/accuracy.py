"""What "right" means, for every filler's `cf` and for lower case."""

import math

MARGIN = 60  # bases of each flank that are judged with a fill
SAFE_ERROR = 1e-3  # a base is upper case below this error probability, which one good short read does not reach
_EDITS_PER = 100  # bases


def tolerance(length: int) -> int:
    """The edits that a right fill of this length may have: 1% of it and its margins."""
    return max((length + 2 * MARGIN) // _EDITS_PER, 1)


def chance_accurate(expected_errors: float, length: int) -> float:
    """That a fill is within its tolerance, if its errors come as a Poisson count of this mean."""
    if expected_errors <= 0:
        return 1.0
    log_mean = math.log(expected_errors)
    counts = range(tolerance(length) + 1)
    return min(sum(math.exp(count * log_mean - expected_errors - math.lgamma(count + 1)) for count in counts), 1.0)


def logistic(log_odds: float) -> float:
    return (1 + math.tanh(log_odds / 2)) / 2
