"""Oriented contigs at coordinates on scaffolds, and links as arcs that run from left to right."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gapwalk.runtime.arrays import Array
from gapwalk.scaffold.links import Graph

ARC = np.dtype(
    [
        ("link", np.int64),
        ("left", np.int64),  # contigs
        ("right", np.int64),
        ("offset", float),  # from the start of the left contig to that of the right one
        ("sd", float),
        ("spread", float),
        ("weight", float),
    ]
)


class Layout(NamedTuple):
    scaffold: Array  # a label for each contig
    start: Array

    def order(self, lengths: Array) -> Array:
        """The contigs, scaffold by scaffold, from left to right."""
        return np.lexsort((self.start + lengths / 2, self.scaffold))

    def strain(self, arcs: Array) -> Array:
        """How far each arc is from its own length; infinite between scaffolds."""
        error = np.abs(self.start[arcs["right"]] - self.start[arcs["left"]] - arcs["offset"])
        return np.where(self.scaffold[arcs["left"]] == self.scaffold[arcs["right"]], error, np.inf)


def arcs_of(graph: Graph, numbers: Array, flipped: Array) -> Array:
    """Those of the numbered links that agree with the flips."""
    ends = graph.links["ends"][numbers]
    rightward = (ends & 1) != flipped[ends >> 1]
    agree = rightward[:, 0] != rightward[:, 1]
    contigs = np.where(rightward[:, :1], ends, ends[:, ::-1])[agree] >> 1
    arcs, links = np.zeros(agree.sum(), ARC), graph.links[numbers[agree]]
    arcs["link"], arcs["left"], arcs["right"] = numbers[agree], contigs[:, 0], contigs[:, 1]
    arcs["offset"] = graph.lengths[arcs["left"]] + links["distance"]
    for field in ("sd", "spread", "weight"):
        arcs[field] = links[field]
    return arcs


def components(arcs: Array, contigs: int) -> Array:
    matrix = coo_array((np.ones(len(arcs)), (arcs["left"], arcs["right"])), (contigs, contigs))
    return connected_components(matrix, directed=False)[1].astype(np.int64)
