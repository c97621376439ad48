"""The likelihood of a gap's length, given the pairs of one library that span it."""

import numpy as np

from gapwalk.runtime.jit import brief_kernel

_INSERTS = np.linspace(-4, 4, 33)  # deviations
_DENSITY = np.exp(-(_INSERTS**2) / 2)
_LENGTHS = np.linspace(-4, 2, 97)  # deviations from the plain estimate


@brief_kernel
def weigh_lengths(
    mean: float, sd: float, pairs: int, outer: float, left: int, right: int, read: int
) -> tuple[float, float]:
    """The mean and variance of the length. `outer` is the mean part of the inserts in the contigs `left` and `right`.

    Pairs seen across a gap are no fair sample: long inserts span it in more ways, unless the contigs are too short
    for them. So each length is weighed against all the pairs that could have been seen at that length.
    """
    logs, best = np.empty(len(_LENGTHS)), -np.inf
    for i in range(len(_LENGTHS)):
        ways = 0.0
        for j in range(len(_INSERTS)):
            part = outer + sd * (_INSERTS[j] - _LENGTHS[i])
            ways += _DENSITY[j] * max(min(left, part - read) - max(read, part - right), 0.01)
        logs[i] = -pairs * (_LENGTHS[i] ** 2 / 2 + np.log(ways))
        best = max(best, logs[i])
    total = first = second = 0.0
    for i in range(len(_LENGTHS)):
        weight = np.exp(logs[i] - best)
        total, first, second = total + weight, first + weight * _LENGTHS[i], second + weight * _LENGTHS[i] ** 2
    return mean - outer + sd * first / total, sd**2 * (second / total - (first / total) ** 2)
