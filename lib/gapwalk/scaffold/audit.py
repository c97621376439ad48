"""A layout checked against the pairs: those that it has, those that it lacks and those that it contradicts."""

from typing import NamedTuple

import numpy as np

from gapwalk.reads.gap_length import expected_pairs
from gapwalk.runtime.arrays import Array
from gapwalk.scaffold.gaps import Gaps, spanning
from gapwalk.scaffold.links import LEAST_SUPPORT, Graph, empty_bundles
from gapwalk.scaffold.pairs import OUTLIER

_ORDER_LOG_ODDS = 5.0  # by which two neighbours' order must beat the other order


class Tally(NamedTuple):
    """Pairs across each gap and on each contig, both in the order of the layout."""

    across: Array
    on: Array


def faulty_arcs(gaps: Gaps, arcs: Array, minor: Array, candidates: Array, graph: Graph, max_overlap: int) -> Array:
    """Which of the `arcs` that hold a layout together must go.

    `minor` arcs hold too, but make no joins. `candidates` are all arcs that could have made one.
    """
    rank, count = np.argsort(gaps.order), len(gaps.order)
    holding = np.concatenate([arcs, minor])
    seen = _tally(rank[holding["left"]], rank[holding["right"]], graph.links["pairs"][holding["link"]], count)
    due = expected_tally(gaps, graph)
    support, claims = (_tally(rank[a["left"]], rank[a["right"]], a["weight"], count).on for a in (arcs, candidates))
    doubtful = _out_of_order(gaps, support, graph.lengths, max_overlap) | (support > 0) & (2 * support < claims)
    doubtful |= (support > 0) & (seen.on < LEAST_SUPPORT * due.on)
    left, right = rank[arcs["left"]], rank[arcs["right"]]
    if doubtful.any():  # a misplaced contig also starves the gaps around it
        return doubtful[left] | doubtful[right]
    breaks = np.append(0, np.cumsum(seen.across < LEAST_SUPPORT * due.across))
    return breaks[left] != breaks[right]


def _tally(one: Array, other: Array, values: Array, count: int) -> Tally:
    across = spanning(np.minimum(one, other), np.maximum(one, other), values, count)
    return Tally(across, np.bincount(one, values, count) + np.bincount(other, values, count))


def expected_tally(gaps: Gaps, graph: Graph) -> Tally:
    """The pairs that the layout predicts, between all contigs within an insert's reach, linked or not."""
    count, populations = len(gaps.order), graph.evidence.populations
    scaffold, start = gaps.layout.scaffold[gaps.order], gaps.layout.start[gaps.order]
    end, total = start + graph.lengths[gaps.order], np.zeros((2, count))
    for number, population in enumerate(populations):
        left = np.arange(count)
        for step in range(1, count):
            left = left[left + step < count]
            distance = start[left + step] - end[left]
            near = (scaffold[left] == scaffold[left + step]) & (distance < population["mean"] + 2 * population["sd"])
            if not len(left := left[near]):
                break
            contigs = gaps.order[np.column_stack([left, left + step])]
            bundles = empty_bundles(graph.evidence, contigs, np.full(len(left), number))
            total += _tally(left, left + step, expected_pairs(bundles, distance[near])[0], count)
    return Tally(*total)


def _out_of_order(gaps: Gaps, support: Array, lengths: Array, max_overlap: int) -> Array:
    """Of each two neighbours that overlap too far, or could as well change places, the one with less support."""
    sizes = lengths[gaps.order]
    swapped = -gaps.length - sizes - np.roll(sizes, -1)  # the gap, if the right one came first
    misfit, swapped_misfit = (np.minimum(gap, 0) ** 2 / (2 * gaps.sd**2) for gap in (gaps.length, swapped))
    unsure = swapped_misfit - misfit < _ORDER_LOG_ODDS
    crowded = gaps.length + OUTLIER * gaps.sd < -max_overlap
    left = np.flatnonzero(gaps.joined & (unsure | crowded))
    doubtful = np.zeros(len(sizes), bool)
    doubtful[left + (support[left + 1] <= support[left])] = True
    return doubtful
