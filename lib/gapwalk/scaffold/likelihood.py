"""The likelihood of the distance between two contig ends, given a bundle: their pairs from one population.

Inserts are normal, but only those are seen that start on one contig and end on the other. Long contigs so favour long
inserts, and short ones can favour short inserts. With E(d) the number of pairs expected at distance d, n pairs of mean
reach x have the log likelihood

    -n (x + d - mean)^2 / (2 sd^2) - (n + trust) log(trust + E(d))

where the local depth is a gamma variable of shape `trust`, integrated out. No trust conditions on n; infinite trust
takes n for a Poisson count.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from gapwalk.runtime.arrays import Array

BUNDLE = np.dtype(
    [
        ("link", np.int64),
        ("pairs", float),
        ("naive", float),  # the mean insert less the mean reach: the distance, if there were no bias
        ("sd", float),  # of the inserts
        ("slack", float),  # the mean insert less the least possible reach
        ("room", float, 2),  # the number of places for a read on each contig
        ("rate", float),  # pairs that start at each base
    ]
)
_LEAST_INFORMATION = 0.02  # of what the same pairs would tell between two long contigs
_LEAST_CURVATURE = 0.4  # likewise; it keeps Newton's steps short where the likelihood is flat


class Slope(NamedTuple):
    score: Array  # the derivative of the log likelihood
    information: Array  # its negated second derivative
    curvature: Array  # the same, but safe to divide a step by


def expected_pairs(bundles: Array, distance: Array) -> tuple[Array, Array, Array]:
    """E(d) and its first two derivatives.

    The number of places for an insert is a trapezoid in its size: a signed sum of four ramps, each of which has a
    closed integral against the normal density.
    """
    sd, (one, other) = bundles["sd"], bundles["room"].T
    corners = (distance - bundles["slack"] + np.stack([0 * one, one, other, one + other])) / sd
    side = np.where(corners[0] + corners[3] < 0, -1.0, 1.0)  # ramps that rise away from the mean do not cancel
    z, signs = corners * side, np.array([[1], [-1], [-1], [1]]) * bundles["rate"]
    density, tail = np.exp(-z * z / 2) / np.sqrt(2 * np.pi), ndtr(-z)
    value, first, second = ((signs * term).sum(axis=0) for term in (density - z * tail, tail, density))
    return np.maximum(value * sd, 0), -first * side, second / sd


def slope(bundles: Array, distance: Array, trust: float) -> Slope:
    value, first, second = expected_pairs(bundles, distance)
    unbiased, pairs = bundles["pairs"] / bundles["sd"] ** 2, bundles["pairs"] + trust
    first, second = first / (trust + value), second / (trust + value)
    information = unbiased + pairs * (second - first**2)
    return Slope(
        unbiased * (bundles["naive"] - distance) - pairs * first,
        np.maximum(information, _LEAST_INFORMATION * unbiased),
        np.maximum(information, _LEAST_CURVATURE * unbiased),
    )
