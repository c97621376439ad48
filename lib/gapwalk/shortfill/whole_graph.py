"""Filling a gap from graphs of all reads, as Gap2Seq does."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gapwalk.errors import InputError
from gapwalk.formats.graphfile import Graph, load_graph
from gapwalk.gaps.clusters import Cluster, cluster_of
from gapwalk.graph.kmers import shape_of
from gapwalk.graph.path_table import OverBudget, PathTable, Subgraph
from gapwalk.graph.search_kernels import OUT_OF_ROOM, KmerTable, meet_in_the_middle
from gapwalk.model.gap import Gap, Status
from gapwalk.runtime.arrays import encode
from gapwalk.shortfill.choice import count_tags, fails_unique, likelihood_share, path_codes, rank_lengths, safe_mask
from gapwalk.shortfill.endpoints import Endpoints, choose_endpoints, fill_from_path, flank_overlap
from gapwalk.shortfill.islands import own_part
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.parameters import LEAST_REACH, REPEAT_DAMPING, STATES_PER_NODE, WHOLE_GRAPH_TRIES

_MAX_COUNT = 1 << 16
_FIRST_ROOM = 1 << 13  # nodes; most searches need no more, and clearing the budget's worth would take longer than they


def load_whole_graph(path: str) -> Graph:
    graph = load_graph(path, quick=True)
    if graph.info.shards > 1:
        raise InputError(path, None, f"one shard of {graph.info.shards}; join them with kmerize --merge")
    return graph


def fill_from_graphs(gap: Gap, graphs: Sequence[Graph], options: PathOptions | None = None) -> Gap:
    """Try the graphs in order until the gap closes. A closed row passes through."""
    failures = []
    for graph in graphs if not gap.closed else ():
        result = _fill(gap, graph, options or PathOptions())
        if result.closed:
            return result
        failures.append(result)
    # A graph that could not even start says least about the gap.
    return min(failures, key=lambda row: row.status in (Status.NO_ANCHOR, Status.NO_READS), default=gap)


def subgraph(graph: Graph, endpoints: Endpoints, max_steps: int, budget: int) -> Subgraph:
    info, room = graph.info, _FIRST_ROOM
    budget = max(budget // STATES_PER_NODE, min(budget, _FIRST_ROOM))
    table = KmerTable(graph.keys, graph.counts, graph.buckets, info.bucket_bits, info.k)
    flanks = encode(endpoints.left), encode(endpoints.right)
    while True:
        successors, counts = np.full((min(room, budget), 4), -1, np.int32), np.empty((min(room, budget), 4), np.int32)
        nodes, target = meet_in_the_middle(table, shape_of(info.k), *flanks, max_steps, successors, counts)
        if nodes != OUT_OF_ROOM:
            return Subgraph(successors[:nodes], counts[:nodes], 0, target, info.k)
        if room >= budget:
            raise OverBudget
        room *= 8


def _with_repeats_damped(nodes: Subgraph, graph: Graph) -> Subgraph:
    """Counts beyond one copy's worth say little: the gap may hold the rarer variant of a repeat just as well."""
    enough = min(_typical_count(graph), _MAX_COUNT) // 2 + 1
    excess = np.maximum(nodes.counts - enough, 0)
    return nodes._replace(counts=nodes.counts - excess + excess // REPEAT_DAMPING)


def _typical_count(graph: Graph) -> int:
    """The median count among the reads' solid k-mers."""
    counts, kmers = graph.spectrum[graph.spectrum[:, 0] >= graph.info.solid].T
    occurrences = np.cumsum(counts * kmers)
    if not len(occurrences):
        return 0
    return max(int(counts[occurrences.searchsorted(occurrences[-1] // 2) % len(counts)]), 0)


def graph_endpoints(gap: Gap, k: int, options: PathOptions) -> Endpoints | None:
    overlap = flank_overlap(gap, -options.window(gap)[0], options.fuz)
    # A site's position is a guess, and the sample may differ from the flanks around it.
    trim = max(options.fuz, gap.position_error)
    return choose_endpoints(gap, k, trim + k * gap.is_site, (trim, trim), overlap)


def _fill(row: Gap, graph: Graph, options: PathOptions) -> Gap:
    if row.too_long:
        return row.left_too_long()
    k = graph.info.k
    cluster = cluster_of(row, k)  # a contig shorter than k holds no k-mer, so the search passes through it
    gap, (low, high) = cluster.gap, options.window(cluster.gap)
    if not (endpoints := graph_endpoints(gap, k, options)):
        return row.left_open(Status.NO_ANCHOR)
    if not graph.info.kmers:
        return row.left_open(Status.NO_READS)
    if endpoints.steps(high) < 0 or low > high:
        return row.left_open(Status.NO_PATH)
    try:
        nodes = _with_repeats_damped(subgraph(graph, endpoints, endpoints.steps(high), options.budget), graph)
        table = PathTable(nodes, endpoints.steps(low), endpoints.steps(high), options.budget, pool=True)
    except OverBudget:
        narrower = options.max_length // 4
        if gap.max_length is None and narrower >= LEAST_REACH:  # most gaps of unknown length are short
            result = _fill(row, graph, replace(options, max_length=narrower))
            return result if result.closed else row.left_open(Status.OVER_BUDGET)
        return row.left_open(Status.OVER_BUDGET)
    return _choose(row, cluster, endpoints, table, options) if len(table.steps) else row.left_open(Status.NO_PATH)


def _choose(row: Gap, cluster: Cluster, endpoints: Endpoints, table: PathTable, options: PathOptions) -> Gap:
    tags = {"so": "graph", "kk": endpoints.node_length, **count_tags(endpoints, table, options)}
    for end in rank_lengths(cluster.gap, endpoints, table, options)[:WHOLE_GRAPH_TRIES]:
        tags["sh"] = share = round(likelihood_share(cluster.gap, endpoints, table, end, options), 4)
        unlikely = options.choose == "likely" and share < options.min_share
        if unlikely or fails_unique(table, end, options):
            return row.left_open(Status.AMBIGUOUS, **tags)
        codes, safe = path_codes(endpoints, table, end), safe_mask(table, end, options)
        own = own_part(row, cluster, endpoints, codes, options.fuz)
        if own and (filled := fill_from_path(row, own[0], codes[own[1]], safe[own[1]], **tags)):
            return filled
    return row.left_open(Status.UNSUPPORTED, **tags, wy="misplaced_contig")
