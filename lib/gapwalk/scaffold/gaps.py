"""Gap lengths by maximum likelihood over all pairs, those that span several gaps included.

A link's distance is the sum of the gaps and contigs that it spans. Each Newton step is the paper's quadratic program,
and as links are short its matrix is a narrow band. The inverse of that matrix holds the gaps' variances.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky_banded, solveh_banded

from gapwalk.reads.gap_length import slope
from gapwalk.runtime.arrays import Array
from gapwalk.scaffold.band_kernels import takahashi_diagonal
from gapwalk.scaffold.layout import Layout
from gapwalk.scaffold.links import Graph

_TRUST = 25.0  # a bundle's depth is known to about a fifth
_STEPS = 30
_RIDGE = 1e-10  # no gap is less certain than 100,000 bases; the places between scaffolds need it


class Gaps(NamedTuple):
    """Entry i is the gap between contigs `order[i]` and `order[i + 1]`, where `joined[i]` says that there is one."""

    order: Array
    joined: Array
    length: Array
    sd: Array
    layout: Layout


def estimate_gaps(layout: Layout, arcs: Array, graph: Graph) -> Gaps:
    """Fit a layout to arcs, which must lie within its scaffolds and connect each of them."""
    order = layout.order(graph.lengths)
    if not len(arcs):
        return Gaps(order, np.zeros(len(order), bool), np.zeros(len(order)), np.ones(len(order)), layout)
    rank, sizes = np.argsort(order), graph.lengths[order]
    joined = np.append(np.diff(layout.scaffold[order]) == 0, False)
    length = np.where(joined, np.diff(layout.start[order], append=0) - sizes, 0)
    arc_of = np.full(len(graph.links), -1)
    arc_of[arcs["link"]] = np.arange(len(arcs))
    bundles = graph.bundles[arc_of[graph.bundles["link"]] >= 0]
    left, right = (rank[arcs[side][arc_of[bundles["link"]]]] for side in ("left", "right"))
    first, stop, direction = np.minimum(left, right), np.maximum(left, right), np.sign(right - left)
    longest_step = bundles["sd"].max()
    for _ in range(_STEPS):
        start = np.cumsum(sizes + length) - sizes - length
        local = slope(bundles, start[right] - start[left] - sizes[left], _TRUST)
        score = spanning(first, stop, direction * local.score, len(order)) * joined
        step = solveh_banded(_band(first, stop, local.curvature, len(order)), score, lower=True)
        length += np.clip(step, -longest_step, longest_step)
        if np.abs(step).max() < 0.2:
            break
    variance = inverse_diagonal(_band(first, stop, local.information, len(order)))
    start = np.cumsum(sizes + length) - sizes - length
    return Gaps(order, joined, length, np.sqrt(variance), Layout(layout.scaffold, start[rank]))


def spanning(first: Array, stop: Array, values: Array, gaps: int) -> Array:
    """For each gap, the sum of the values whose range holds it."""
    return np.cumsum(np.bincount(first, values, gaps) - np.bincount(stop, values, gaps), dtype=float)


def _band(first: Array, stop: Array, information: Array, gaps: int) -> Array:
    """Row k, column i: the information of the bundles that span both gap i and gap i + k."""
    band = np.zeros(((stop - first).max() + 1, gaps))
    for k in range(len(band)):
        wide = stop - first > k
        first, stop, information = first[wide], stop[wide], information[wide]
        band[k] = spanning(first, stop - k, information, gaps)
    band[0] += _RIDGE * max(band[0].max(), 1)
    return band


def inverse_diagonal(band: Array) -> Array:
    """The diagonal of the inverse of a banded, positive definite matrix."""
    return takahashi_diagonal(np.ascontiguousarray(cholesky_banded(band, lower=True).T))
