"""From pairs to scaffolds: graph, orientation, order, gaps."""

from typing import NamedTuple

import numpy as np

from gapwalk.runtime.arrays import Array
from gapwalk.scaffold.audit import faulty_arcs
from gapwalk.scaffold.gaps import Gaps, estimate_gaps
from gapwalk.scaffold.interleave import interleave
from gapwalk.scaffold.layout import Layout, arcs_of, components
from gapwalk.scaffold.links import Fate, Graph, build_graph
from gapwalk.scaffold.nsdp import Effort, orient
from gapwalk.scaffold.options import ScaffoldOptions, SolverLimits
from gapwalk.scaffold.order import chain_contigs
from gapwalk.scaffold.pairs import OUTLIER, Evidence
from gapwalk.scaffold.problem import Link, pose
from gapwalk.scaffold.screen import screen_links

_ROUNDS = 4  # of interleaving; each has better coordinates, and the contigs that the last audit set free


class Scaffolding(NamedTuple):
    graph: Graph
    fates: Array  # of the links
    flipped: Array  # of the contigs
    gaps: Gaps
    effort: Effort


def scaffold(evidence: Evidence, options: ScaffoldOptions) -> Scaffolding:
    graph = build_graph(evidence, options.weights)
    fates = screen_links(graph, options)
    flipped, chosen, effort = orient_contigs(graph, np.flatnonzero(fates == Fate.USED), options.limits)
    fates[fates == Fate.USED] = Fate.DISCORDANT
    fates[chosen] = Fate.UNPLACED
    # A link that could not make a join alone still measures one that others made.
    minor = arcs_of(graph, np.flatnonzero((fates == Fate.FEW_PAIRS) | (fates == Fate.RIVALLED)), flipped)
    layout, arcs = _lay_out(graph, arcs_of(graph, chosen, flipped), minor, options.max_overlap)
    arcs = np.concatenate([arcs, _holding(layout, minor)])
    fates[arcs["link"]] = Fate.USED
    return Scaffolding(graph, fates, flipped, estimate_gaps(layout, arcs, graph), effort)


def orient_contigs(graph: Graph, numbers: Array, limits: SolverLimits) -> tuple[Array, Array, Effort]:
    """Which contigs to flip, and which of the numbered links to keep."""
    links = graph.links[numbers]
    rows = zip(numbers.tolist(), links["ends"].tolist(), links["weight"].tolist())
    solution, effort = orient(pose(Link(number, tuple(ends), weight) for number, ends, weight in rows), limits)
    flipped = np.zeros(len(graph.lengths), bool)
    flipped[list(solution.flipped)] = list(solution.flipped.values())
    return flipped, np.array(sorted(link.number for link in solution.links), np.int64), effort


def _holding(layout: Layout, arcs: Array) -> Array:
    """The arcs that agree with a layout."""
    return arcs[layout.strain(arcs) <= OUTLIER * np.maximum(arcs["sd"], arcs["spread"])]


def _fit(layout: Layout, arcs: Array, graph: Graph) -> Gaps:
    """Fit the layout to arcs that hold in it. Where they no longer connect a scaffold, it comes apart."""
    return estimate_gaps(Layout(components(arcs, len(graph.lengths)), layout.start), arcs, graph)


def _lay_out(graph: Graph, arcs: Array, minor: Array, max_overlap: int) -> tuple[Layout, Array]:
    """A layout that passes the audit, and the arcs that hold it together."""
    layout, usable = chain_contigs(arcs, len(graph.lengths)), arcs
    for turn in range(_ROUNDS):
        merged = interleave(layout, usable, graph.lengths, max_overlap)
        if turn and np.array_equal(merged.scaffold, layout.scaffold):
            break
        layout = merged
        while True:
            held = _holding(layout, usable)
            gaps = _fit(layout, held, graph)
            layout = gaps.layout
            faulty = faulty_arcs(gaps, held, _holding(layout, minor), arcs, graph, max_overlap)
            if not faulty.any():
                break
            usable = usable[~np.isin(usable["link"], held["link"][faulty])]
    return layout, held
