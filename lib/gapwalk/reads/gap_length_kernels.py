"""The closed form behind gapwalk.reads.gap_length: how many pairs span a distance between two contigs."""

import math

import numpy as np

from gapwalk.runtime.arrays import Array
from gapwalk.runtime.jit import brief_kernel, inline

_TRIED_LENGTHS = np.linspace(-4, 2, 97)  # in SDs of the inserts, from the naive estimate
_MIN_PLACES = 0.01  # so that a length which no insert could span does not become infinitely likely


@inline
def _spanning_places(excess: float, sd: float, left_room: float, right_room: float) -> tuple[float, float, float]:
    """The mean number of places from which an insert spans, and its first two derivatives by the distance.

    `excess` is the distance less the slack. The number of places is a trapezoid in the insert's size: a signed sum of
    four ramps, each of which has a closed integral against the normal density.
    """
    side = -1.0 if 2 * excess + left_room + right_room < 0 else 1.0  # ramps that rise away from the mean do not cancel
    places = first = second = 0.0
    for corner, sign in ((0.0, 1.0), (left_room, -1.0), (right_room, -1.0), (left_room + right_room, 1.0)):
        z = side * (excess + corner) / sd
        density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        tail = math.erfc(z / math.sqrt(2)) / 2
        places += sign * (density - z * tail)
        first += sign * tail
        second += sign * density
    return max(places * sd, 0.0), -first * side, second / sd


@brief_kernel
def spanning_places(excess: Array, sd: Array, room: Array) -> Array:
    """For n bundles with `room` [n, contig]: the mean number of places and its two derivatives, as [3, n]."""
    result = np.empty((3, len(excess)))
    for i in range(len(excess)):
        result[0, i], result[1, i], result[2, i] = _spanning_places(excess[i], sd[i], room[i, 0], room[i, 1])
    return result


@brief_kernel
def posterior_shift(excess: float, sd: float, pairs: int, left_room: float, right_room: float) -> tuple[float, float]:
    """The mean and variance of the true distance less the naive one, at which `excess` is taken; by a flat prior."""
    weights = np.empty(len(_TRIED_LENGTHS))
    for i, z in enumerate(_TRIED_LENGTHS):
        places, _, _ = _spanning_places(excess + z * sd, sd, left_room, right_room)
        weights[i] = -pairs * (z * z / 2 + math.log(places + _MIN_PLACES))
    best = weights.max()
    total = first = second = 0.0
    for i, z in enumerate(_TRIED_LENGTHS):
        weight = math.exp(weights[i] - best)
        total += weight
        first += weight * z
        second += weight * z * z
    mean = first / total
    return sd * mean, sd**2 * (second / total - mean**2)
