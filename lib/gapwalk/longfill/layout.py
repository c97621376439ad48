"""Placing a site's contigs on a consensus, and finding where to cut from each contig over to it."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import edlib
import numpy as np

from gapwalk.longfill import layout_kernels
from gapwalk.longfill.confidence import CONTEXT
from gapwalk.longfill.consensus import MAX_DOUBT, Consensus
from gapwalk.longfill.sites import DEPTHS, Scaffold, Site
from gapwalk.runtime.arrays import Array, encode

MAX_TRIM = 50  # no deeper base of a contig is changed
KEPT_CORE = 24  # nor are these in the middle of a short one
_MAX_DIVERGENCE = 0.25
_CHANCE_MATCH = 16  # so many bases match somewhere by chance, and earn no edits
_PLACES_TRIED = 24
_FIRM_MATCH = 10  # behind so many matches a single base of the draft is trusted more
_SURE = 1e-3
_CIGAR = re.compile(r"(\d+)(.)")


class Place(NamedTuple):
    start: int
    end: int
    edits: int


class Cut(NamedTuple):
    trim: int  # bases of the contig's tip that go
    at: int  # where the consensus takes over


def place_pieces(scaffold: Scaffold, site: Site, consensus: Consensus) -> list[Place | None]:
    """The places in scaffold order with the fewest edits. The N counts decide between copies of a repeat."""
    best: list[tuple[float, dict[int, Place]]] = [(0.0, {})]  # the cheapest layout that ends with each place
    for number, (start, end) in enumerate(site.pieces):
        pinned = (number == 0 and consensus.from_start, number == len(site.pieces) - 1 and consensus.to_end)
        extended = []
        for place in _places(scaffold.seq[start:end], consensus.seq, *pinned):
            costs = [cost + _step_cost(site, layout, number, place) for cost, layout in best]
            cheapest = costs.index(min(costs))
            gain = 2 * _MAX_DIVERGENCE * (end - start) - place.edits
            extended.append((costs[cheapest] - gain, best[cheapest][1] | {number: place}))
        best += extended
    layout = min(best, key=lambda entry: entry[0])[1]
    return [layout.get(number) for number in range(len(site.pieces))]


def _step_cost(site: Site, layout: dict[int, Place], number: int, place: Place) -> float:
    if not layout:
        return 0.0
    last = max(layout)
    if place.start < layout[last].start or place.end < layout[last].end:
        return math.inf
    estimate = site.pieces[number][0] - site.pieces[last][1]
    return 0.5 * math.log1p(abs(place.start - layout[last].end - estimate) / 20)


def _places(piece: str, text: str, at_start: bool, at_end: bool) -> list[Place]:
    limit = int(_MAX_DIVERGENCE * max(len(piece) - _CHANCE_MATCH, 0))
    if not piece:
        return []
    if len(piece) >= DEPTHS[0] and (at_start or at_end):
        step = 1 if at_start else -1
        found = edlib.align(piece[::step], text[::step], "SHW", k=limit)
        if found["locations"]:
            size = found["locations"][-1][1] + 1
            start = 0 if at_start else len(text) - size
            return [Place(start, start + size, found["editDistance"])]
    if (at := text.find(piece)) >= 0 and text.count(piece[:_CHANCE_MATCH]) == text.count(piece[-_CHANCE_MATCH:]) == 1:
        return [Place(at, at + len(piece), 0)]
    costs, starts = layout_kernels.infix_matches(encode(piece), encode(text))
    lowest = (costs <= limit) & (costs <= np.append(costs[1:], limit)) & (costs <= np.append(limit, costs[:-1]))
    ends = np.flatnonzero(lowest)
    ends = ends[np.argsort(costs[ends], kind="stable")[:_PLACES_TRIED]]
    return [Place(int(starts[end]), end, int(costs[end])) for end in ends.tolist()]


def trim_limit(contig_length: int) -> int:
    return max(min(MAX_TRIM, (contig_length - KEPT_CORE) // 2), 0)


def tip_edits(piece: str, text: str) -> int:
    """The differences in the first CONTEXT bases of a contig. A run of one kind counts once."""
    return sum(operation != "=" and in_piece < CONTEXT for operation, _, in_piece, _ in _steps(piece, text))


def cut_after(piece: str, limit: int, consensus: Consensus, place: Place) -> Cut:
    """Where to leave the contig on a gap's left."""
    text, doubt = consensus.seq[place.start : place.end], consensus.doubt[place.start : place.end]
    trim, depth = _cut_tip(piece[::-1], text[::-1], doubt[::-1], limit, 0)
    return Cut(trim, place.end - depth)


def cut_before(piece: str, limit: int, consensus: Consensus, place: Place, earliest: int = 0) -> Cut:
    """Where to enter the contig on a gap's right. What lies before `earliest` overlaps the left one, and goes."""
    text, doubt = consensus.seq[place.start : place.end], consensus.doubt[place.start : place.end]
    trim, depth = _cut_tip(piece, text, doubt, limit, earliest - place.start)
    return Cut(trim, place.start + depth)


def _cut_tip(piece: str, text: str, doubt: Array, limit: int, least: int) -> tuple[int, int]:
    """How many leading bases of `piece` and of `text` lie before the cut: at most `limit`, or at least `least`.

    The draft keeps its bases, except for those that the consensus is sure are wrong.
    """
    trim, depth, firm = 0, 0, False
    steps = _steps(piece, text)
    for operation, length, in_piece, in_text in steps:
        if in_piece > limit:
            break
        if operation == "=":
            firm = firm or length >= _FIRM_MATCH
        elif doubt[max(in_text - 1, 0) : in_text + length + 1].max(initial=0) <= (
            _SURE if firm and length == 1 else MAX_DOUBT
        ):
            taken = length if operation == "D" else min(length, limit - in_piece)
            trim, depth = in_piece + taken * (operation != "D"), in_text + taken * (operation != "I")
    if depth >= least:
        return trim, depth
    operation, _, in_piece, in_text = next(step for step in reversed(steps) if step[3] <= least)
    return min(in_piece + (least - in_text) * (operation != "D"), len(piece)), least


def _steps(piece: str, text: str) -> Sequence[tuple[str, int, int, int]]:
    """Each operation of the alignment, its length, and where it starts in the two."""
    cigar = f"{len(piece)}=" if piece == text else edlib.align(piece, text, "NW", "path")["cigar"]
    steps, in_piece, in_text = [], 0, 0
    for count, operation in _CIGAR.findall(cigar):
        steps.append((operation, int(count), in_piece, in_text))
        in_piece += int(count) * (operation != "D")
        in_text += int(count) * (operation != "I")
    return steps
