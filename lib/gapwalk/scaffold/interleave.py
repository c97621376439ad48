"""Placing the contigs that pairs jump over.

The matching gives a contig one neighbour on each side, and a short contig has fewer pairs than the long one behind it.
So it is left out, alone or in a chain of its own. Here such a guest moves into its host's gaps if it fits there.
"""

import bisect
from typing import NamedTuple

import numpy as np

from gapwalk.runtime.arrays import Array
from gapwalk.scaffold.layout import Layout
from gapwalk.scaffold.pairs import OUTLIER


class _Tie(NamedTuple):
    """An arc as one of its contigs sees it."""

    other: int
    offset: float  # this contig's start less the other's
    sd: float
    spread: float


def interleave(layout: Layout, arcs: Array, lengths: Array, max_overlap: int) -> Layout:
    """Merge scaffolds along the arcs between them, heaviest first, where no two contigs then share a place."""
    arcs = arcs[layout.scaffold[arcs["left"]] != layout.scaffold[arcs["right"]]]
    arcs = arcs[np.argsort(-arcs["weight"], kind="stable")]
    scaffolds = _Scaffolds(layout, arcs, lengths, max_overlap)
    for left, right, offset, spread in arcs[["left", "right", "offset", "spread"]].tolist():
        scaffolds.merge(left, right, offset, spread)
    return Layout(np.array(scaffolds.label), np.array(scaffolds.start))


class _Scaffolds:
    def __init__(self, layout: Layout, arcs: Array, lengths: Array, max_overlap: int) -> None:
        self.label: list[int] = layout.scaffold.tolist()
        self.start: list[float] = layout.start.tolist()
        self._lengths, self._max_overlap = lengths.tolist(), max_overlap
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
        slack = self._max_overlap + OUTLIER * sd + spread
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
        """How far the shifted contig would have to move to be clear of a neighbour in the host."""
        members, middle = self._members[host], self._middle(contig) + shift
        at = bisect.bisect(members, middle, key=self._middle)
        return max(
            (self._lengths[contig] + self._lengths[other]) / 2 - abs(self._middle(other) - middle)
            for other in members[max(at - 1, 0) : at + 1]
        )
