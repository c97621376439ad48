"""Circular scaffolds: links lead from the right end of such a scaffold round to its left end."""

from typing import NamedTuple

import numpy as np

from gapwalk.runtime.arrays import Array
from gapwalk.scaffold.links import ScaffoldGraph
from gapwalk.scaffold.ordering import Layout
from gapwalk.scaffold.parameters import CLEAR_LEAD, MIN_CIRCLE, OUTLIER


class ClosingGap(NamedTuple):
    length: float
    sd: float
    links: Array  # the numbers of those that cross it


def closing_lengths(layout: Layout, arcs: Array, graph: ScaffoldGraph) -> Array:
    """The gap between a scaffold's two ends that each arc implies by leading round them; NaN if it cannot."""
    starts, ends = _bounds(layout, graph.lengths)
    left, right = arcs["left"], arcs["right"]
    scaffold = layout.scaffold[left]
    circumference = layout.start[left] + arcs["offset"] - layout.start[right]
    gap = circumference - (ends - starts)[scaffold]
    backwards = (scaffold == layout.scaffold[right]) & (layout.start[right] <= layout.start[left])
    overlap = np.zeros(len(starts))
    np.maximum.at(overlap, layout.scaffold, graph.max_overlaps)
    fits = gap >= -overlap[scaffold] - OUTLIER * arcs["spread"]
    return np.where(backwards & fits & (circumference >= MIN_CIRCLE), gap, np.nan)


def find_circles(layout: Layout, arcs: Array, graph: ScaffoldGraph) -> dict[int, ClosingGap]:
    """By scaffold. `arcs` are those of all links that passed the screening."""
    gaps = closing_lengths(layout, arcs, graph)
    closing = np.flatnonzero(~np.isnan(gaps))
    scaffolds = layout.scaffold[arcs["left"][closing]]
    reads_out = _leading_out(layout, graph.links[arcs["link"]], "reads", graph.lengths)
    pairs_out = _leading_out(layout, graph.links, "pairs", graph.lengths)  # into repeats too, which pairs cannot cross
    circles = {}
    for scaffold in np.unique(scaffolds).tolist():
        own = closing[scaffolds == scaffold]
        best = own[np.argmax(arcs["weight"][own])]
        own = own[np.abs(gaps[own] - gaps[best]) <= OUTLIER * np.maximum(arcs["spread"][own], arcs["spread"][best])]
        link = graph.links[arcs["link"][best]]
        support, against = (link["reads"], reads_out) if link["spanned"] else (link["pairs"], pairs_out)
        if support >= CLEAR_LEAD * against[scaffold]:
            length = np.average(gaps[own], weights=arcs["sd"][own] ** -2)
            # The links share their reads, so together they are no more exact than the best.
            circles[scaffold] = ClosingGap(float(length), float(arcs["sd"][own].min()), arcs["link"][own])
    return circles


def _bounds(layout: Layout, lengths: Array) -> tuple[Array, Array]:
    """Where each scaffold starts and ends."""
    starts, ends = np.full(len(lengths), np.inf), np.full(len(lengths), -np.inf)
    np.minimum.at(starts, layout.scaffold, layout.start)
    np.maximum.at(ends, layout.scaffold, layout.start + lengths)
    return starts, ends


def _leading_out(layout: Layout, links: Array, kind: str, lengths: Array) -> Array:
    """For each scaffold, the most support for a link to a longer one, in which it may be a tandem repeat."""
    sizes = np.bincount(layout.scaffold, lengths, len(lengths))
    most = np.zeros(len(lengths))
    scaffolds = layout.scaffold[links["ends"] >> 1].T
    for own, other in (scaffolds, scaffolds[::-1]):
        out = sizes[other] > sizes[own]
        np.maximum.at(most, own[out], links[kind][out])
    return most
