"""The part of a banded matrix's inverse that lies within the band needs no other part (Takahashi's recurrence)."""

import numpy as np
from scipy.linalg import cholesky_banded

from gapwalk.runtime.arrays import Array
from gapwalk.runtime.jit import kernel


def inverse_diagonal(band: Array) -> Array:
    """The diagonal of the inverse of a banded, positive definite matrix, given by its lower diagonals."""
    return takahashi_diagonal(np.ascontiguousarray(cholesky_banded(band, lower=True).T))


@kernel
def takahashi_diagonal(factor: Array) -> Array:
    """The inverse's diagonal, from a Cholesky factor. `factor[i, k]` is its entry in column i, k below the diagonal."""
    size, width = factor.shape
    diagonal = np.empty(size)
    window = np.zeros((width, width))  # of the inverse, from row and column i on; each lies at its index modulo width
    for i in range(size - 1, -1, -1):
        reach, own, pivot = min(width, size - i), i % width, factor[i, 0]
        diagonal[i] = 1 / pivot**2
        for a in range(1, reach):
            row, entry = (i + a) % width, 0.0
            for b in range(1, reach):
                entry -= window[row, (i + b) % width] * factor[i, b] / pivot
            window[row, own] = window[own, row] = entry
            diagonal[i] -= entry * factor[i, a] / pivot
        window[own, own] = diagonal[i]
    return diagonal
