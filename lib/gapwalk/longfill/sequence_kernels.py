"""Searches in a consensus: every place where a contig fits, and tandem repeats."""

import numpy as np

from gapwalk.runtime.arrays import Array
from gapwalk.runtime.jit import kernel

MIN_MATCH = 12  # bases that equal those one period on; fewer do by chance
MAX_PERIOD = 150


@kernel
def infix_costs(contig: Array, text: Array) -> tuple[Array, Array]:
    """For each end in `text`: the least edit distance of `contig` to a stretch that ends there, and its start."""
    costs, starts = np.zeros(len(text) + 1, np.int64), np.arange(len(text) + 1)
    for row in range(len(contig)):
        diagonal, diagonal_start = costs[0], starts[0]
        costs[0] = row + 1
        for end in range(1, len(text) + 1):
            cost, start = diagonal + (contig[row] != text[end - 1]), diagonal_start
            diagonal, diagonal_start = costs[end], starts[end]
            if diagonal + 1 < cost:
                cost, start = diagonal + 1, diagonal_start
            if costs[end - 1] + 1 < cost:
                cost, start = costs[end - 1] + 1, starts[end - 1]
            costs[end], starts[end] = cost, start
    return costs, starts


@kernel
def tandem_repeats(text: Array, start: int, end: int) -> Array:
    """[repeat, 2]: start and end of the exact repeats that touch text[start:end]. One copy and a part will do.

    A repeat is listed once, though it has each multiple of its period too.
    """
    repeats, count = np.empty((len(text), 2), np.int64), 0
    for period in range(1, min(MAX_PERIOD, len(text)) + 1):
        run = 0
        for at in range(period, len(text) + 1):
            if at < len(text) and text[at] == text[at - period]:
                run += 1
                continue
            first, new = at - run - period, run >= MIN_MATCH
            if new and first <= end and at >= start and count < len(repeats):
                for other in range(count):
                    new = new and not (repeats[other, 0] == first and repeats[other, 1] == at)
                repeats[count, 0], repeats[count, 1] = first, at
                count += new
            run = 0
    return repeats[:count]
