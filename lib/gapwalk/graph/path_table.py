"""All paths between two nodes whose length lies in a window: their counts, the best of them, their safe bases."""

from typing import NamedTuple

import numpy as np

from gapwalk.graph import dp_kernels, unitig_kernels
from gapwalk.runtime.arrays import Array


class OverBudget(Exception):
    """The search needs more states or candidates than it may use."""


class Subgraph(NamedTuple):
    """A de Bruijn graph as plain arrays. A path spells its source, then one base for each step."""

    successors: Array  # int32 [nodes, 4], by base; -1 for none
    counts: Array  # int32 [nodes, 4]: the reads on each arc; negated on a flank's arcs
    source: int
    target: int
    node_length: int


class PathTable:
    """The filled DP table. An *end* numbers one of the lengths that some path has, from the shortest."""

    def __init__(
        self, graph: Subgraph, min_steps: int, max_steps: int, budget: int, solid: int = 1, pool: bool = False
    ) -> None:
        self.graph = graph
        self._unitigs, first, self._onward, target = unitig_kernels.compact(
            graph.successors, graph.counts, solid, graph.source, graph.target, max_steps
        )
        room = min(budget, (len(first) - 1) * (max_steps + 1))
        states, links = np.empty(room, dp_kernels.STATE), np.empty(4 * room, dp_kernels.LINK)
        made, linked = dp_kernels.fill_table(self._unitigs, first, max_steps, pool, states, links) if room else (0, 0)
        if made < 0:
            raise OverBudget
        self._states, self._links = states[:made], links[:linked]
        self._ends = dp_kernels.find_ends(self._states, target, min_steps)
        ends = self._states[self._ends]
        self.steps: Array = ends["steps"]
        self.paths: Array = ends["paths"]
        self.costs: Array = ends["cost"]  # of the cheapest path: minus its log likelihood by k-mer abundance
        self.pooled_costs: Array = ends["pooled"]

    def total_paths(self) -> int:
        return min(sum(self.paths.tolist()), dp_kernels.MAX_PATHS)

    def spell(self, end: int) -> Array:
        """The codes of the steps of the cheapest path of one length."""
        bases = np.empty(self.steps[end], np.uint8)
        path = self._links["unitig"][self._trace(end)]
        unitig_kernels.spell(self.graph.successors, self._onward, self._unitigs, path, bases)
        return bases

    def safe_nodes(self, end: int, alternatives: Array) -> Array:
        """For each node of that path, source included: whether all paths of the lengths `alternatives` share it."""
        path = self._trace(end)
        parts = dp_kernels.find_safe(self._states, self._links, len(self._unitigs), self._ends[alternatives], path)
        nodes, sizes = np.ones(len(parts), np.int64), self._unitigs["steps"][self._links["unitig"][path]]
        nodes[1::2] = sizes - 1
        return np.repeat(parts, nodes)

    def _trace(self, end: int) -> Array:
        return dp_kernels.trace_back(self._states, self._links, self._ends[end])


def safe_bases(nodes: Array, node_length: int) -> Array:
    """The bases that a safe node covers.

    Where an alternative path only adds bases, safe nodes cover the whole of this one; the base after the fork is then
    marked, so that the uncertainty still shows.
    """
    covering = np.convolve(nodes, np.ones(node_length, np.int32))
    safe = covering > 0
    edges = np.flatnonzero(np.diff(np.concatenate([[True], nodes, [True]])))
    for first, stop in edges.reshape(-1, 2).tolist():
        if stop - first < node_length:
            safe[first + node_length - 1] = False
    return safe
