"""Filling whatever a stream holds: table rows from whole-read graphs, or read stream frames from their own reads."""

import itertools
import logging
from collections.abc import Iterator, Sequence

from gapwalk.errors import InputError, UsageError
from gapwalk.formats.gaptable import parse_table
from gapwalk.formats.graphfile import Graph
from gapwalk.formats.inputs import READ_STREAM_MAGIC, Input
from gapwalk.formats.outputs import open_output
from gapwalk.formats.readstream import PackedFrame, parse_packed
from gapwalk.gaps.clusters import cluster_of, continues_cluster
from gapwalk.graph.local import k_ladder, local_graph
from gapwalk.graph.path_table import OverBudget
from gapwalk.limits import MIN_K
from gapwalk.model.gap import Gap
from gapwalk.model.gap_reads import GapReads
from gapwalk.runtime.workers import forked_map
from gapwalk.shortfill.choice import gfa_lines, subgraph_of
from gapwalk.shortfill.endpoints import choose_endpoints
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.own_reads import fill_from_reads
from gapwalk.shortfill.whole_graph import fill_from_graphs, graph_endpoints, load_whole_graph, subgraph


def fill_stream(
    stream: Input, graph_paths: Sequence[str], options: PathOptions, threads: int = 1, gfa: str | None = None
) -> Iterator[Gap]:
    """Each gap tries its own reads, if the stream has them, and then the graphs."""
    graphs = [load_whole_graph(path) for path in graph_paths]
    head = stream.head(len(READ_STREAM_MAGIC))
    has_reads = READ_STREAM_MAGIC.startswith(head) and bool(head or not graphs)
    if not head and not graphs:
        raise InputError(
            stream.path, None, "empty, where a read stream was expected; did the tool before this one fail?"
        )
    if not has_reads and not graphs:
        raise UsageError("the input is no read stream: give -g GRAPH, or pipe the gap table through readfilter")
    frames = parse_packed(stream) if has_reads else (PackedFrame(gap, b"") for gap in parse_table(stream))

    def fill(frame: PackedFrame) -> Gap:
        return fill_from_graphs(fill_from_reads(frame.unpack(), options) if has_reads else frame.gap, graphs, options)

    if gfa is None:
        yield from forked_map(fill, frames, threads, lambda frame: continues_cluster(frame.gap))
        return
    if len(only := list(itertools.islice(frames, 2))) != 1:
        raise UsageError("--gfa needs exactly one gap as input; pick its row with grep")
    row = fill(only[0])
    frame = only[0].unpack() if has_reads else GapReads(only[0].gap)
    with open_output(gfa) as out:
        out.writelines(line.encode() for line in _searched_graph(frame, row, graphs, options))
    yield row


def _searched_graph(frame: GapReads, row: Gap, graphs: Sequence[Graph], options: PathOptions) -> Iterator[str]:
    """The graph that gave `row`; if none did, the first whole-read graph or a local one of middling k."""
    gap, k = frame.gap, int(row.number("kk") or 0)
    if graphs and row.tag("so") != "reads":
        whole = next((graph for graph in graphs if graph.info.k == k), graphs[0])
        endpoints, solid = graph_endpoints(gap, whole.info.k, options), 1
        try:
            nodes = endpoints and subgraph(whole, endpoints, endpoints.steps(options.window(gap)[1]), options.budget)
        except OverBudget:
            raise InputError(gap.id, None, "its graph is over the budget; raise --budget for --gfa") from None
    else:
        gap, ladder = cluster_of(gap).gap, options.k_values or k_ladder(frame) or [MIN_K]
        k, solid = k or ladder[len(ladder) // 2], int(row.number("ms") or 2)
        endpoints = choose_endpoints(gap, k - 1, options.max_trim, (0, 0))
        nodes = endpoints and subgraph_of(local_graph(frame.moved_to(gap), k), endpoints)
        if row.closed and not row.tag("kk"):
            logging.getLogger("gapwalk").warning(f"no graph gave this fill, so that of k = {k} may not hold it")
    if not endpoints or not nodes:
        raise InputError(row.id, None, "no graph for --gfa: a flank is too short to anchor a path")
    return gfa_lines(nodes, endpoints, max(endpoints.steps(options.window(gap)[1]), 0), solid)
