"""From oriented contigs to coordinates on scaffolds. Links become arcs that run from left to right.

A maximum-weight matching of right ends with left ends chains the contigs. It gives a contig one neighbour on each side,
and a short contig has less support than the long one behind it. So it is left out, alone or in a chain of its own.
Such a guest then moves into its host's gaps if it fits there.
"""

import bisect
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching

from gapwalk.runtime.arrays import Array
from gapwalk.scaffold.links import ScaffoldGraph
from gapwalk.scaffold.parameters import (
    OUTLIER,
)

ARC = np.dtype(
    [
        ("link", np.int64),
        ("left", np.int64),  # contigs
        ("right", np.int64),
        ("offset", float),  # from the start of the left contig to that of the right one
        ("sd", float),
        ("spread", float),
        ("weight", float),
    ]
)


class Layout(NamedTuple):
    scaffold: Array  # a label for each contig
    start: Array

    def order(self, lengths: Array) -> Array:
        """The contigs, scaffold by scaffold, from left to right."""
        return np.lexsort((self.start + lengths / 2, self.scaffold))

    def strain(self, arcs: Array) -> Array:
        """How far each arc is from its own length; infinite between scaffolds."""
        error = np.abs(self.start[arcs["right"]] - self.start[arcs["left"]] - arcs["offset"])
        return np.where(self.scaffold[arcs["left"]] == self.scaffold[arcs["right"]], error, np.inf)


def arcs_of(graph: ScaffoldGraph, numbers: Array, flipped: Array) -> Array:
    """Those of the numbered links that agree with the flips."""
    ends = graph.links["ends"][numbers]
    rightward = (ends & 1) != flipped[ends >> 1]
    agree = rightward[:, 0] != rightward[:, 1]
    contigs = np.where(rightward[:, :1], ends, ends[:, ::-1])[agree] >> 1
    arcs, links = np.zeros(agree.sum(), ARC), graph.links[numbers[agree]]
    arcs["link"], arcs["left"], arcs["right"] = numbers[agree], contigs[:, 0], contigs[:, 1]
    arcs["offset"] = graph.lengths[arcs["left"]] + links["distance"]
    for field in ("sd", "spread", "weight"):
        arcs[field] = links[field]
    return arcs


def components(arcs: Array, contigs: int) -> Array:
    matrix = coo_array((np.ones(len(arcs)), (arcs["left"], arcs["right"])), (contigs, contigs))
    return connected_components(matrix, directed=False)[1].astype(np.int64)


_RESOLUTION = 16  # weights are rounded to integers, on which the matching's arithmetic is exact
_BATCH = 2000  # arcs; the solver takes time by the square of its input


def match(arcs: Array, contigs: int) -> Array:
    """The heaviest set of arcs with at most one into, and one out of, each contig."""
    ends = arcs.copy()
    ends["right"] += contigs
    contest = components(ends, 2 * contigs)[arcs["left"]]  # arcs of different contests share no end
    order = np.argsort(contest, kind="stable")
    cuts = np.unique(contest[order].searchsorted(contest[order][::_BATCH]))
    return arcs[np.sort(np.concatenate([batch[_matched(arcs[batch])] for batch in np.split(order, cuts[1:])]))]


def _matched(arcs: Array) -> Array:
    (lefts, left), (rights, right) = (np.unique(arcs[side], return_inverse=True) for side in ("left", "right"))
    # Each right end may also take a column of its own, at the least weight, so that a full matching exists.
    own = np.arange(len(lefts))
    rows, columns = np.append(left, own).astype(np.int32), np.append(right, own + len(rights)).astype(np.int32)
    weights = np.append(np.ceil(arcs["weight"] * _RESOLUTION), np.zeros(len(own))) + 1
    matrix = csr_array((weights, (rows, columns)), (len(own), len(rights) + len(own)))
    _, partner = min_weight_full_bipartite_matching(matrix, maximize=True)
    return partner[left] == right


def break_cycles(matched: Array, contigs: int) -> Array:
    """Take the lightest arc out of each cycle."""
    matched = matched[np.argsort(matched["weight"], kind="stable")]
    chain = components(matched, contigs)
    chains, lightest, sizes = np.unique(chain[matched["left"]], return_index=True, return_counts=True)
    return np.delete(matched, lightest[sizes == np.bincount(chain)[chains]])


def without_leftovers(matched: Array, arcs: Array, contigs: int) -> Array:
    """Drop arcs that are the first choice of neither contig. Such contigs are placed better by all of their links."""
    wanted = np.zeros(len(matched), bool)
    for side in ("left", "right"):
        heaviest = np.zeros(contigs)
        np.maximum.at(heaviest, arcs[side], arcs["weight"])
        wanted |= matched["weight"] == heaviest[matched[side]]
    return matched[wanted]


def chain_contigs(arcs: Array, contigs: int) -> Layout:
    matched = without_leftovers(break_cycles(match(arcs, contigs), contigs), arcs, contigs)
    following = dict(zip(matched["left"].tolist(), matched[["right", "offset"]].tolist()))
    start = np.zeros(contigs)
    for contig in np.setdiff1d(matched["left"], matched["right"]).tolist():
        while contig in following:
            before, (contig, offset) = start[contig], following[contig]
            start[contig] = before + offset
    return Layout(components(matched, contigs), start)


class _Tie(NamedTuple):
    """An arc as one of its contigs sees it."""

    other: int
    offset: float  # this contig's start less the other's
    sd: float
    spread: float


def interleave(layout: Layout, arcs: Array, lengths: Array, max_overlaps: Array) -> Layout:
    """Merge scaffolds along the arcs between them, heaviest first, where no two contigs then share a place."""
    arcs = arcs[layout.scaffold[arcs["left"]] != layout.scaffold[arcs["right"]]]
    arcs = arcs[np.argsort(-arcs["weight"], kind="stable")]
    scaffolds = _Scaffolds(layout, arcs, lengths, max_overlaps)
    for left, right, offset, spread in arcs[["left", "right", "offset", "spread"]].tolist():
        scaffolds.merge(left, right, offset, spread)
    return Layout(np.array(scaffolds.label), np.array(scaffolds.start))


class _Scaffolds:
    def __init__(self, layout: Layout, arcs: Array, lengths: Array, max_overlaps: Array) -> None:
        self.label: list[int] = layout.scaffold.tolist()
        self.start: list[float] = layout.start.tolist()
        self._lengths, self._max_overlaps = lengths.tolist(), max_overlaps.tolist()
        self._members: dict[int, list[int]] = {}
        for contig in layout.order(lengths).tolist():
            self._members.setdefault(self.label[contig], []).append(contig)
        self._ties: list[list[_Tie]] = [[] for _ in self.label]
        for left, right, offset, sd, spread in arcs[["left", "right", "offset", "sd", "spread"]].tolist():
            self._ties[left].append(_Tie(right, -offset, sd, spread))
            self._ties[right].append(_Tie(left, offset, sd, spread))
        self._refused: set[tuple[int, int]] = set()

    def merge(self, left: int, right: int, offset: float, spread: float) -> None:
        host, guest = self.label[left], self.label[right]
        shift = self.start[left] + offset - self.start[right]
        if len(self._members[guest]) > len(self._members[host]):
            host, guest, shift = guest, host, -shift
        if host == guest or (host, guest) in self._refused:
            return
        shift, sd = self._refine(host, guest, shift, spread)
        # The contigs around the guest have errors of their own, of about one spread at worst.
        slack = OUTLIER * sd + spread
        if any(self._overlap(host, contig, shift) > slack for contig in self._members[guest]):
            self._refused.add((host, guest))
            return
        for contig in self._members.pop(guest):
            self.label[contig] = host
            self.start[contig] += shift
            bisect.insort(self._members[host], contig, key=self._middle)

    def _middle(self, contig: int) -> float:
        return self.start[contig] + self._lengths[contig] / 2

    def _refine(self, host: int, guest: int, rough: float, spread: float) -> tuple[float, float]:
        """The guest's shift and its standard deviation, by all arcs to the host that agree with a rough one."""
        total = precision = 0.0
        for contig in self._members[guest]:
            for tie in self._ties[contig]:
                shift = self.start[tie.other] + tie.offset - self.start[contig]
                if self.label[tie.other] == host and abs(shift - rough) <= OUTLIER * max(spread, tie.spread):
                    total, precision = total + shift / tie.sd**2, precision + 1 / tie.sd**2
        return total / precision, precision**-0.5

    def _overlap(self, host: int, contig: int, shift: float) -> float:
        """How far the shifted contig would have to move to share no more than it may with a neighbour in the host."""
        members, middle = self._members[host], self._middle(contig) + shift
        at = bisect.bisect(members, middle, key=self._middle)
        return max(
            (self._lengths[contig] + self._lengths[other]) / 2
            - abs(self._middle(other) - middle)
            - min(self._max_overlaps[contig], self._max_overlaps[other])
            for other in members[max(at - 1, 0) : at + 1]
        )
