"""A gap's length from the pairs that span it."""

from collections.abc import Sequence

import numpy as np

from gapwalk.arrays import Array
from gapwalk.reads.library import Library

_GRID = np.linspace(-4, 4, 33)  # deviations
_DENSITY = np.exp(-(_GRID**2) / 2)
_LEAST_PAIRS = 4


def span_estimate(libraries: Sequence[Library], spans: Array, contigs: tuple[int, int]) -> tuple[float, float] | None:
    """The likeliest length and its deviation. `spans` [library, outward, 2] has pair counts and summed outer parts.

    Pairs seen across a gap are no fair sample: long inserts span it in more ways, unless the contigs are too short
    for them. So each length is weighed against all the pairs that could have been seen at that length.
    """
    estimates = []
    for number, outward in np.argwhere(spans[:, :, 0] >= _LEAST_PAIRS).tolist():
        library, (pairs, total) = libraries[number], spans[number, outward].tolist()
        mean, sd, _ = library.outward if outward else library.inward
        lengths = mean - total / pairs + sd * np.linspace(-4, 2, 97)
        outer = mean + sd * _GRID - lengths[:, None]
        left, right, read = *contigs, library.read_length
        ways = np.maximum(np.minimum(left, outer - read) - np.maximum(read, outer - right), 0.01)
        log_likelihood = -pairs * (((total / pairs + lengths - mean) / sd) ** 2 / 2 + np.log(ways @ _DENSITY))
        weights = np.exp(log_likelihood - log_likelihood.max())
        centre = weights @ lengths / weights.sum()
        # The library's mean is itself measured, and not quite the same everywhere.
        estimates.append((centre, weights @ (lengths - centre) ** 2 / weights.sum() + (sd / 20) ** 2 + 1))
    if not estimates:
        return None
    precision = sum(1 / variance for _, variance in estimates)
    return float(sum(centre / variance for centre, variance in estimates) / precision), float(precision**-0.5)
