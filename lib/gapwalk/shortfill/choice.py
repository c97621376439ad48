"""Which of the paths in a window becomes the fill, and what is reported of the others."""

import numpy as np

from gapwalk.graph.path_table import PathTable, Subgraph, safe_bases
from gapwalk.model.gap import Gap, Tag
from gapwalk.model.gap_reads import LocalGraph
from gapwalk.runtime.arrays import Array, encode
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
