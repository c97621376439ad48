"""Candidates from the graphs of a gap's own reads: paths of the right lengths, from large k to small."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.graph.local import k_ladder, local_graph
from gapwalk.graph.path_table import OverBudget, PathTable
from gapwalk.model.gap import Status, Tag
from gapwalk.model.gap_reads import GapReads, LocalGraph
from gapwalk.model.records import RECRUITED
from gapwalk.runtime.arrays import Array
from gapwalk.shortfill.choice import count_tags, fails_unique, path_codes, rank_lengths, safe_mask, subgraph_of
from gapwalk.shortfill.endpoints import (
    Endpoints,
    choose_endpoints,
    flank_overlap,
    keep_contigs,
    length_penalty,
    trim_limits,
)
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.parameters import CLOSE_LENGTHS, JUST_PAST, LEAST_K, LIKELY_LENGTHS


class GraphPath(NamedTuple):
    endpoints: Endpoints
    codes: Array
    tags: dict[str, Tag]
    table: PathTable
    end: int


class GraphSearch:
    def __init__(self, reads: GapReads, options: PathOptions) -> None:
        self._reads, self._gap, self._options = reads, reads.gap, options
        self._window, self._trims = options.window(reads.gap), trim_limits(reads.gap, options.max_trim)
        self.failure = Status.NO_ANCHOR  # why there was no path, so far
        ladder = k_ladder(reads)
        given = [graph.k for graph in reads.graphs]
        is_default = not given or (given == ladder and not any(graph.solid for graph in reads.graphs))
        chosen: Sequence[int] = options.k_values or (() if is_default else given)
        # Who chooses k, here or in kmerize, or asks for a unique path, wants paths of those graphs alone.
        self.is_only_source = bool(chosen or options.unique or not options.check)
        self._ladder = chosen or [k for k in ladder if k >= LEAST_K or self.is_only_source] or ladder
        self.has_recruits = bool((reads.metadata["origin"] == RECRUITED).any())

    def stages(self) -> tuple[bool, ...]:
        """Reads that position ties to the gap go first. Recruited ones, which a repeat draws from afar, come later."""
        return (False, True) if self.has_recruits else (True,)

    def paths(self, with_recruits: bool) -> Iterator[list[GraphPath]]:
        """The paths of each graph that has any, the likeliest first."""
        for graph, endpoints in self._graphs(with_recruits):
            for solid in (graph.solid,) if graph.solid else (2, 1):
                try:
                    if paths := self._search(graph, endpoints, solid):
                        yield paths
                except OverBudget:
                    self.failure = Status.OVER_BUDGET
                    if solid > 1:  # every graph that is still to come holds this tangle
                        return

    def safe_mask(self, path: GraphPath) -> Array:
        return safe_mask(path.table, path.end, self._options)

    def _graphs(self, with_recruits: bool) -> Iterator[tuple[LocalGraph, Endpoints]]:
        gap, given = self._gap, {graph.k: graph for graph in self._reads.graphs}
        overlap = flank_overlap(gap, -self._window[0], self._options.fuz)
        for k in self._ladder:
            # A site's endpoints lie deeper, so that a path can pass a variant of the sample before it leaves the flank.
            depth = max(self._trims) + k * gap.is_site
            if endpoints := choose_endpoints(gap, k - 1, depth, self._trims, overlap):
                graph = given.get(k)
                if not (graph and len(graph.successors) and with_recruits):
                    graph = local_graph(self._reads, k, graph.solid if graph else 0, with_recruits)
                yield graph, endpoints

    def _search(self, graph: LocalGraph, endpoints: Endpoints, solid: int) -> list[GraphPath]:
        if self.failure is Status.NO_ANCHOR:
            self.failure = Status.NO_PATH
        table = self._table(graph, endpoints, solid)
        if table is None or not len(table.steps):
            return []
        ends = rank_lengths(self._gap, endpoints, table, self._options)[:LIKELY_LENGTHS].tolist()
        if len(table.steps) > LIKELY_LENGTHS:  # abundance favours few turns of a loop, so try the expected lengths too
            penalties = length_penalty(self._gap, endpoints.lengths(table.steps), self._window, self._gap.pair_estimate)
            ends += np.argsort(penalties, kind="stable")[:CLOSE_LENGTHS].tolist()
        tags = {"so": "reads", "kk": graph.k, "ms": solid, **count_tags(endpoints, table, self._options)}
        paths = []
        for end in dict.fromkeys(ends):
            if fails_unique(table, end, self._options):
                self.failure = Status.AMBIGUOUS
            elif keep_contigs(endpoints, codes := path_codes(endpoints, table, end)):
                paths.append(GraphPath(endpoints, codes, tags, table, end))
        return paths

    def _table(self, graph: LocalGraph, endpoints: Endpoints, solid: int) -> PathTable | None:
        subgraph, budget = subgraph_of(graph, endpoints), self._options.local_budget
        low, high = (endpoints.steps(length) for length in self._window)
        if not subgraph or high < 0:
            return None
        try:
            return PathTable(subgraph, low, high, budget, solid)
        except OverBudget:  # in a tangle, states grow fast with the length: try just past the estimate
            self.failure = Status.OVER_BUDGET
            expected = max(self._gap.length or 0, int((self._gap.pair_estimate or (0, 0))[0]))
            return PathTable(subgraph, low, min(high, endpoints.steps(expected + JUST_PAST)), budget, solid)
