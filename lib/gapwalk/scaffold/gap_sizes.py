"""Gap lengths by maximum likelihood over all links, and an audit of the layout that results.

A link's distance is the sum of the gaps and contigs that it spans. Each Newton step is the paper's quadratic program,
and as links are short its matrix is a narrow band. The inverse of that matrix holds the gaps' variances.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from gapwalk.reads.gap_length import expected_pairs, slope
from gapwalk.runtime.arrays import Array
from gapwalk.scaffold.inverse_kernels import inverse_diagonal
from gapwalk.scaffold.links import ScaffoldGraph, empty_bundles
from gapwalk.scaffold.ordering import Layout
from gapwalk.scaffold.parameters import (
    GAP_TRUST,
    MIN_SUPPORT,
    NEWTON_STEPS,
    ORDER_LOG_ODDS,
    OUTLIER,
)

_RIDGE = 1e-10  # no gap is less certain than 100,000 bases; the places between scaffolds need it


class GapSizes(NamedTuple):
    """Entry i is the gap between contigs `order[i]` and `order[i + 1]`, where `joined[i]` says that there is one."""

    order: Array
    joined: Array
    length: Array
    sd: Array
    layout: Layout


def estimate_gaps(layout: Layout, arcs: Array, graph: ScaffoldGraph) -> GapSizes:
    """Fit a layout to arcs, which must lie within its scaffolds and connect each of them."""
    order = layout.order(graph.lengths)
    if not len(arcs):
        return GapSizes(order, np.zeros(len(order), bool), np.zeros(len(order)), np.ones(len(order)), layout)
    rank, sizes = np.argsort(order), graph.lengths[order]
    joined = np.append(np.diff(layout.scaffold[order]) == 0, False)
    length = np.where(joined, np.diff(layout.start[order], append=0) - sizes, 0)
    arc_of = np.full(len(graph.links), -1)
    arc_of[arcs["link"]] = np.arange(len(arcs))
    bundles = graph.bundles[arc_of[graph.bundles["link"]] >= 0]
    left, right = (rank[arcs[side][arc_of[bundles["link"]]]] for side in ("left", "right"))
    first, stop, direction = np.minimum(left, right), np.maximum(left, right), np.sign(right - left)
    longest_step = bundles["sd"].max()
    for _ in range(NEWTON_STEPS):
        start = np.cumsum(sizes + length) - sizes - length
        local = slope(bundles, start[right] - start[left] - sizes[left], GAP_TRUST)
        score = spanning(first, stop, direction * local.score, len(order)) * joined
        step = solveh_banded(_band(first, stop, local.curvature, len(order)), score, lower=True)
        length += np.clip(step, -longest_step, longest_step)
        if np.abs(step).max() < 0.2:
            break
    variance = inverse_diagonal(_band(first, stop, local.information, len(order)))
    start = np.cumsum(sizes + length) - sizes - length
    return GapSizes(order, joined, length, np.sqrt(variance), Layout(layout.scaffold, start[rank]))


def spanning(first: Array, stop: Array, values: Array, gaps: int) -> Array:
    """For each gap, the sum of the values whose range holds it."""
    return np.cumsum(np.bincount(first, values, gaps) - np.bincount(stop, values, gaps), dtype=float)


def _band(first: Array, stop: Array, information: Array, gaps: int) -> Array:
    """Row k, column i: the information of the bundles that span both gap i and gap i + k."""
    band = np.zeros(((stop - first).max() + 1, gaps))
    for k in range(len(band)):
        wide = stop - first > k
        first, stop, information = first[wide], stop[wide], information[wide]
        band[k] = spanning(first, stop - k, information, gaps)
    band[0] += _RIDGE * max(band[0].max(), 1)
    return band


class PairCounts(NamedTuple):
    """Pairs across each gap and on each contig, both in the order of the layout."""

    across: Array
    on: Array


def faulty_arcs(gaps: GapSizes, arcs: Array, minor: Array, candidates: Array, graph: ScaffoldGraph) -> Array:
    """Which of the `arcs` that hold a layout together must go.

    `minor` arcs hold too, but make no joins. `candidates` are all arcs that could have made one.
    """
    rank = np.argsort(gaps.order)

    def tally(some: Array, values: Array) -> PairCounts:
        return _tally(rank[some["left"]], rank[some["right"]], values, len(rank))

    holding = np.concatenate([arcs, minor])
    seen, due = tally(holding, graph.links["pairs"][holding["link"]]), expected_tally(gaps, graph)
    spanned = tally(arcs, graph.links["spanned"][arcs["link"]])  # there, missing pairs are the work of repeats
    support, claims = tally(arcs, arcs["weight"]).on, tally(candidates, candidates["weight"]).on
    leads_elsewhere = 2 * support < claims
    lacks_pairs = (seen.on < MIN_SUPPORT * due.on) & (spanned.on == 0)
    doubtful = _out_of_order(gaps, support, graph) | ((support > 0) & (leads_elsewhere | lacks_pairs))
    left, right = rank[arcs["left"]], rank[arcs["right"]]
    if doubtful.any():  # a misplaced contig also starves the gaps around it
        return doubtful[left] | doubtful[right]
    breaks = np.append(0, np.cumsum((seen.across < MIN_SUPPORT * due.across) & (spanned.across == 0)))
    return breaks[left] != breaks[right]


def _tally(one: Array, other: Array, values: Array, count: int) -> PairCounts:
    across = spanning(np.minimum(one, other), np.maximum(one, other), values, count)
    return PairCounts(across, np.bincount(one, values, count) + np.bincount(other, values, count))


def expected_tally(gaps: GapSizes, graph: ScaffoldGraph) -> PairCounts:
    """The pairs that the layout predicts, between all contigs within an insert's reach, linked or not."""
    count, insert_models = len(gaps.order), graph.evidence.insert_models
    scaffold, start = gaps.layout.scaffold[gaps.order], gaps.layout.start[gaps.order]
    end, total = start + graph.lengths[gaps.order], np.zeros((2, count))
    for number, model in enumerate(insert_models):
        left = np.arange(count)
        for step in range(1, count):
            left = left[left + step < count]
            distance = start[left + step] - end[left]
            near = (scaffold[left] == scaffold[left + step]) & (distance < model["mean"] + 2 * model["sd"])
            if not len(left := left[near]):
                break
            contigs = gaps.order[np.column_stack([left, left + step])]
            bundles = empty_bundles(graph.evidence, contigs, np.full(len(left), number))
            total += _tally(left, left + step, expected_pairs(bundles, distance[near])[0], count)
    return PairCounts(*total)


def _out_of_order(gaps: GapSizes, support: Array, graph: ScaffoldGraph) -> Array:
    """Of each two neighbours that overlap too far, or could as well change places, the one with less support."""
    sizes = graph.lengths[gaps.order]
    swapped = -gaps.length - sizes - np.roll(sizes, -1)  # the gap, if the right one came first
    misfit, swapped_misfit = (np.minimum(gap, 0) ** 2 / (2 * gaps.sd**2) for gap in (gaps.length, swapped))
    unsure = swapped_misfit - misfit < ORDER_LOG_ODDS
    crowded = gaps.length + OUTLIER * gaps.sd < -graph.max_overlap(gaps.order, np.roll(gaps.order, -1))
    left = np.flatnonzero(gaps.joined & (unsure | crowded))
    doubtful = np.zeros(len(sizes), bool)
    doubtful[left + (support[left + 1] <= support[left])] = True
    return doubtful
