"""The one model of a distance that pairs span, for the filler, the scaffolder and the merger.

Inserts are normal, but only those are seen that start on one contig and end on the other. Long contigs so favour long
inserts, and short ones can favour short inserts. With E(d) the number of pairs expected at distance d, n pairs that
have a mean of x bases on the contigs have the log likelihood

    -n (x + d - mean)^2 / (2 sd^2) - (n + trust) log(trust + E(d))

where the local depth is a gamma variable of shape `trust`, integrated out. No trust conditions on n; infinite trust
takes n for a Poisson count.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.model.library import Library
from gapwalk.reads.gap_length_kernels import posterior_shift, spanning_places
from gapwalk.reads.parameters import MIN_CURVATURE, MIN_INFORMATION, MIN_SPANNING_PAIRS
from gapwalk.runtime.arrays import Array

# The pairs of one library and orientation between two contig ends.
BUNDLE = np.dtype(
    [
        ("link", np.int64),  # the caller's number for those two ends
        ("pairs", float),
        ("naive", float),  # the mean insert less the mean bases on the contigs: the distance, if there were no bias
        ("sd", float),  # of the inserts
        ("slack", float),  # the mean insert less the fewest bases that a pair can have on the contigs
        ("room", float, 2),  # the number of places for a read on each contig
        ("rate", float),  # pairs that start at each base; 0 for measurements that have no bias
    ]
)

# All set by hand.
_MEAN_ERROR = 1 / 20  # of the inserts' SD: a library's mean is itself measured, and not quite the same everywhere


class Slope(NamedTuple):
    score: Array  # the derivative of the log likelihood
    information: Array  # its negated second derivative
    curvature: Array  # the same, but safe to divide a step by


def span_estimate(libraries: Sequence[Library], spans: Array, contigs: tuple[int, int]) -> tuple[float, float] | None:
    """One gap's length and its SD. `spans` [library, rf, 2] has pair counts and their summed bases on the contigs."""
    estimates = []
    for library, orientations in zip(libraries, spans.tolist()):
        left_room, right_room = (float(max(length - library.read_length, 1)) for length in contigs)
        for (mean, sd, _), (pairs, bases) in zip((library.fr, library.rf), orientations):
            if pairs >= MIN_SPANNING_PAIRS:
                naive = mean - bases / pairs
                slack = mean - 2 * library.read_length
                shift, variance = posterior_shift(float(naive - slack), float(sd), pairs, left_room, right_room)
                estimates.append((naive + shift, variance + (_MEAN_ERROR * sd) ** 2 + 1))
    if not estimates:
        return None
    precision = sum(1 / variance for _, variance in estimates)
    return float(sum(length / variance for length, variance in estimates) / precision), float(precision**-0.5)


def expected_pairs(bundles: Array, distance: Array) -> Array:
    """E(d) and its first two derivatives, as [3, bundle]."""
    places = spanning_places(distance - bundles["slack"], bundles["sd"].copy(), bundles["room"].copy())
    return places * bundles["rate"]


def slope(bundles: Array, distance: Array, trust: float) -> Slope:
    """What a Newton step needs of each bundle's likelihood. `trust` must be positive."""
    expected, first, second = expected_pairs(bundles, distance)
    first, second = first / (trust + expected), second / (trust + expected)
    precision = bundles["pairs"] / bundles["sd"] ** 2
    count = bundles["pairs"] + trust
    information = precision + count * (second - first**2)
    return Slope(
        precision * (bundles["naive"] - distance) - count * first,
        np.maximum(information, MIN_INFORMATION * precision),
        np.maximum(information, MIN_CURVATURE * precision),
    )


def mean_spanning_insert(mean: float, sd: float, min_insert: float) -> float:
    """The mean of the inserts that span a stretch inside a long contig, which takes more than `min_insert` bases."""
    excess = min(min_insert - mean, 6 * sd)  # further out, no insert spans and the ratio is lost in rounding
    room = np.full((1, 2), 10 * sd + abs(excess), float)
    places, first, _ = spanning_places(np.array([excess], float), np.array([sd], float), room)[:, 0]
    return float(mean - sd**2 * first / places)
