"""From pairs to scaffolds: graph, orientation, order, gaps."""

from typing import NamedTuple

import numpy as np

from gapwalk.arrays import Array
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

_ORDER_LOG_ODDS = 5.0  # by which two neighbours' order must beat the other order
_ROUNDS = 3  # of interleaving; each one works on better coordinates


class Scaffolding(NamedTuple):
    graph: Graph
    fates: Array  # of the links
    flipped: Array  # of the contigs
    gaps: Gaps
    effort: Effort


def scaffold(evidence: Evidence, options: ScaffoldOptions) -> Scaffolding:
    """Scaffold one contig or more."""
    graph = build_graph(evidence, options.weights)
    fates = screen_links(graph, evidence, options)
    flipped, chosen, effort = orient_contigs(graph, np.flatnonzero(fates == Fate.USED), options.limits)
    fates[fates == Fate.USED] = Fate.DISCORDANT
    fates[chosen] = Fate.UNPLACED
    layout, arcs = _lay_out(graph, arcs_of(graph, chosen, flipped), options.max_overlap)
    # A link that could not make a join alone still measures one that others made.
    minor = arcs_of(graph, np.flatnonzero((fates == Fate.FEW_PAIRS) | (fates == Fate.RIVALLED)), flipped)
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
    """Fit the layout to the arcs that hold in it. Where those no longer connect a scaffold, it comes apart."""
    arcs = _holding(layout, arcs)
    return estimate_gaps(Layout(components(arcs, len(graph.lengths)), layout.start), arcs, graph)


def _lay_out(graph: Graph, arcs: Array, max_overlap: int) -> tuple[Layout, Array]:
    """A layout in which every two neighbours are surely in order, and the arcs that hold it together."""
    layout = chain_contigs(arcs, len(graph.lengths))
    for _ in range(_ROUNDS):
        gaps = _fit(interleave(layout, arcs, graph.lengths, max_overlap), arcs, graph)
        settled, layout = gaps.joined.sum() == len(layout.start) - len(np.unique(layout.scaffold)), gaps.layout
        if settled:
            break
    arcs = _holding(layout, arcs)
    while True:
        gaps = _fit(layout, arcs, graph)
        layout, doubtful = gaps.layout, doubtful_contigs(gaps, arcs, graph.lengths, max_overlap)
        kept = _holding(layout, arcs[~doubtful[arcs["left"]] & ~doubtful[arcs["right"]]])
        if len(kept) == len(arcs) and not doubtful.any():
            return layout, arcs
        arcs = kept


def doubtful_contigs(gaps: Gaps, arcs: Array, lengths: Array, max_overlap: int) -> Array:
    """Of each two neighbours that overlap too far, or could as well change places, the one with less support."""
    left, right = gaps.order, np.roll(gaps.order, -1)
    swapped = -gaps.length - lengths[left] - lengths[right]  # the gap, if the right one came first
    misfit, swapped_misfit = (np.minimum(gap, 0) ** 2 / (2 * gaps.sd**2) for gap in (gaps.length, swapped))
    unsure = swapped_misfit - misfit < _ORDER_LOG_ODDS
    crowded = gaps.length + OUTLIER * gaps.sd < -max_overlap
    support = np.bincount(np.append(arcs["left"], arcs["right"]), np.tile(arcs["weight"], 2), len(lengths))
    doubtful = np.zeros(len(lengths), bool)
    doubtful[np.where(support[left] < support[right], left, right)[gaps.joined & (unsure | crowded)]] = True
    return doubtful
