"""Every place where a contig fits into a consensus."""

import numpy as np

from gapwalk.runtime.arrays import Array
from gapwalk.runtime.jit import kernel


@kernel
def infix_matches(contig: Array, text: Array) -> tuple[Array, Array]:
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
