"""Reading a table of paths: which becomes the fill, what is reported of the others, and their graph as GFA."""

from collections.abc import Iterator

import numpy as np

from gapwalk.graph.local_kernels import READS
from gapwalk.graph.path_table import PathTable, Subgraph, safe_bases
from gapwalk.graph.unitig_kernels import compact, distances, spell
from gapwalk.model.gap import Gap, Tag
from gapwalk.model.gap_reads import LocalGraph
from gapwalk.runtime.arrays import GOOD, Array, decode, encode
from gapwalk.shortfill.endpoints import Endpoints, length_penalty
from gapwalk.shortfill.options import PathOptions


def subgraph_of(graph: LocalGraph, endpoints: Endpoints) -> Subgraph | None:
    source, target = graph.left_nodes[graph.k - 2 - len(endpoints.left)], graph.right_nodes[len(endpoints.right) - 1]
    return (
        Subgraph(graph.successors, graph.counts, int(source), int(target), graph.k - 1)
        if min(source, target) >= 0
        else None
    )


def rank_lengths(gap: Gap, endpoints: Endpoints, table: PathTable, options: PathOptions) -> Array:
    """The table's ends, best first. A tie goes to the shorter path."""
    if len(table.steps) == 1:
        return np.zeros(1, np.int64)
    lengths = endpoints.lengths(table.steps)
    if options.choose == "closest":
        return np.argsort(np.abs(lengths - (gap.length or 0)), kind="stable")
    return np.argsort(table.costs + length_penalty(gap, lengths, options.window(gap), gap.pair_estimate), kind="stable")


def likelihood_share(gap: Gap, endpoints: Endpoints, table: PathTable, end: int, options: PathOptions) -> float:
    """The share of the best path of one length in the likelihood of all paths in the window."""
    penalties = length_penalty(gap, endpoints.lengths(table.steps), options.window(gap), gap.pair_estimate)
    return float(np.exp(-table.costs[end] - penalties[end] - np.logaddexp.reduce(-table.pooled_costs - penalties)))


def path_codes(endpoints: Endpoints, table: PathTable, end: int) -> Array:
    return np.concatenate([encode(endpoints.left[: endpoints.node_length]), table.spell(end)])


def rival_paths(table: PathTable, end: int, options: PathOptions) -> int:
    return int(table.paths[end]) if options.best_only else table.total_paths()


def fails_unique(table: PathTable, end: int, options: PathOptions) -> bool:
    if not options.unique:
        return False
    return (int(table.paths[end]) if options.unique_at_length else rival_paths(table, end, options)) > 1


def safe_mask(table: PathTable, end: int, options: PathOptions) -> Array:
    """For each base of the path, whether it is written in upper case."""
    if options.all_upper or rival_paths(table, end, options) == 1:
        return np.ones(table.steps[end] + table.graph.node_length, np.bool_)
    rivals = np.array([end]) if options.best_only else np.arange(len(table.steps))
    return safe_bases(table.safe_nodes(end, rivals), table.graph.node_length)


def count_tags(endpoints: Endpoints, table: PathTable, options: PathOptions) -> dict[str, Tag]:
    tags: dict[str, Tag] = {"np": table.total_paths()}
    if options.counts:
        tags["pc"] = ",".join(f"{length}={paths}" for length, paths in zip(endpoints.lengths(table.steps), table.paths))
    return tags


def gfa_lines(graph: Subgraph, endpoints: Endpoints, max_steps: int, solid: int) -> Iterator[str]:
    """A segment holds the bases that a unitig adds, so links have no overlap.

    With no path, the graph is all that the source reaches.
    """
    successors, counts = graph.successors, graph.counts
    if compact(successors, counts, solid, graph.source, graph.target, max_steps)[3] < 0:
        successors, counts, end = _with_sink(graph, solid, max_steps)
        unitigs, first, onward, target = compact(successors, counts, solid, graph.source, end, max_steps + 1)
    else:
        end = -1
        unitigs, first, onward, target = compact(successors, counts, solid, graph.source, graph.target, max_steps)
    yield f"H\tVN:Z:1.0\nS\tsource\t{endpoints.left[: endpoints.node_length]}\tCL:Z:green\n"
    sizes = unitigs["steps"] - (unitigs["to"] == target) * (end >= 0)
    for number, (unitig, size) in enumerate(zip(unitigs, sizes.tolist())):
        bases = np.empty(unitig["steps"], np.uint8)
        spell(successors, onward, unitigs, np.array([number], np.int32), bases)
        colour = "\tCL:Z:red" * bool(end < 0 and unitig["to"] == target)
        reads = abs(counts[unitig["node"], unitig["base"]]) & READS
        if size:
            yield f"S\t{number + 1}\t{decode(bases[:size] | GOOD)}\tDP:f:{reads}{colour}\n"
    for name, junction in [
        ("source", 0),
        *((str(n + 1), to) for n, to in enumerate(unitigs["to"].tolist()) if sizes[n]),
    ]:
        for number in range(first[junction], first[junction + 1]) if len(unitigs) else ():
            if sizes[number]:
                yield f"L\t{name}\t+\t{number + 1}\t+\t0M\n"


def _with_sink(graph: Subgraph, solid: int, max_steps: int) -> tuple[Array, Array, int]:
    """The graph with one more node, to which every dead end leads, and every node at the greatest distance."""
    depth, sink = distances(graph.successors, graph.counts, solid, graph.source, max_steps), len(graph.successors)
    usable = (graph.successors >= 0) & ((graph.counts <= 0) | (graph.counts & READS >= solid))
    usable &= (depth < max_steps)[:, None]
    successors = np.vstack([np.where(usable, graph.successors, -1), np.full((1, 4), -1)]).astype(np.int32)
    successors[:-1, 0][~usable.any(axis=1)] = sink
    return successors, np.vstack([graph.counts * usable, np.zeros((1, 4), np.int32)]), sink
