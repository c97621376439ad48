"""Placing a region's contigs on a consensus, and finding where to cut from each contig over to it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import Match, Step, prefix_match, steps_of
from gapwalk.gaps.accuracy import MARGIN, SAFE_ERROR
from gapwalk.longfill import sequence_kernels
from gapwalk.longfill.consensus import Pileup
from gapwalk.longfill.error_model import ReadModels
from gapwalk.longfill.gap_regions import DraftScaffold, GapRegion
from gapwalk.longfill.parameters import (
    CHANCE_MATCH,
    ESTIMATE_WEIGHT,
    FIRM_DRAFT_MATCH,
    FLANK_LENGTHS,
    FREE_TRIM,
    KEPT_CORE,
    MAX_CONTIG_DIVERGENCE,
    MAX_TRIM,
    SURE_EDIT,
)
from gapwalk.longfill.polishing import polish
from gapwalk.longfill.subreads import Subread
from gapwalk.runtime.arrays import Array, encode

JUNCTION = 5  # an error this close to a cut can shift it
_PLACES_TRIED = 24


class Junction(NamedTuple):
    trim: int  # bases of the contig's tip that go
    at: int  # where the consensus takes over


class PlacedConsensus:
    """A polished consensus, with the place of each of the region's contigs on it, or None."""

    def __init__(
        self, scaffold: DraftScaffold, region: GapRegion, pileup: Pileup, models: ReadModels, guests: Sequence[Subread]
    ) -> None:
        self._scaffold, self._region, self.pileup = scaffold, region, pileup
        self.polished = polish(pileup, models, *open_part(region, pileup), guests)
        self.places = self._place_pieces()

    def leaving(self, piece: int) -> Junction | None:
        """Where to leave the contig on a gap's left."""
        if not (place := self.places[piece]):
            return None
        text, error_probs = self._under(place)
        trim, depth = _cut_tip(self._text(piece)[::-1], text[::-1], error_probs[::-1], self._trim_limit(piece), 0)
        return Junction(trim, place.end - depth)

    def entering(self, piece: int, earliest: int = 0) -> Junction | None:
        """Where to enter the contig on a gap's right. What lies before `earliest` overlaps the left one, and goes."""
        if not (place := self.places[piece]):
            return None
        trim, depth = _cut_tip(self._text(piece), *self._under(place), self._trim_limit(piece), earliest - place.start)
        return Junction(trim, place.start + depth)

    def junctions(self, gap: int) -> tuple[Junction, Junction] | None:
        """Of the gap after piece number `gap`; None if the consensus does not bear its contigs out."""
        earlier, own = self.places[gap - 1] if gap else None, self.places[gap]
        if earlier and own and own.start < earlier.end and not self._both_junctions(gap - 1):
            return None  # the left contig contradicts its neighbour, so its place is in doubt
        return self._both_junctions(gap)

    def flank_edits(self, gap: int) -> int:
        """The differences from the two contigs next to the gap. A run of one kind counts once."""
        edits = 0
        for piece, step in ((gap, -1), (gap + 1, 1)):
            if (place := self.places[piece]) and place.edits:
                steps = steps_of(self._text(piece)[::step], self._under(place)[0][::step])
                edits += sum(each.operation != "=" and each.in_query < MARGIN for each in steps)
        return edits

    def _both_junctions(self, gap: int) -> tuple[Junction, Junction] | None:
        if not (left := self.leaving(gap)) or not (right := self.entering(gap + 1, left.at)):
            return None
        # An overlap is removed from the right contig. Its deep bases must stand in the left one, unchanged.
        deep, before = self._text(gap + 1)[self._trim_limit(gap + 1) : right.trim], self._text(gap)
        kept = before[: len(before) - left.trim] + self.polished.seq[left.at : right.at]
        return (left, right) if kept.endswith(deep) else None

    def _text(self, piece: int) -> str:
        return self._scaffold.seq[slice(*self._region.pieces[piece])]

    def _under(self, place: Match) -> tuple[str, Array]:
        return self.polished.seq[place.start : place.end], self.polished.error_probs[place.start : place.end]

    def _trim_limit(self, piece: int) -> int:
        start, end = self._region.pieces[piece]
        return trim_limit(self._scaffold.contig_end(start) - self._scaffold.contig_start(end))

    def _place_pieces(self) -> list[Match | None]:
        """The places in scaffold order with the fewest edits. The N counts decide between copies of a repeat."""
        pieces, backbone = self._region.pieces, self.pileup.backbone
        best: list[tuple[float, dict[int, Match]]] = [(0.0, {})]  # the cheapest layout that ends with each place
        for number, (start, end) in enumerate(pieces):
            pinned = (number == 0 and backbone.from_start, number == len(pieces) - 1 and backbone.to_end)
            extended = []
            for place in _places(self._text(number), self.polished.seq, *pinned):
                costs = [cost + _step_cost(self._region, layout, number, place) for cost, layout in best]
                cheapest = costs.index(min(costs))
                gain = 2 * MAX_CONTIG_DIVERGENCE * (end - start) - place.edits
                extended.append((costs[cheapest] - gain, best[cheapest][1] | {number: place}))
            best += extended
        layout = min(best, key=lambda entry: entry[0])[1]
        return [layout.get(number) for number in range(len(pieces))]


def open_part(region: GapRegion, pileup: Pileup) -> tuple[int, int]:
    """The interval of a template that may go into a fill. Outside it the draft has the bases already."""
    left, right = (max(end - start - MAX_TRIM - JUNCTION, 0) for start, end in (region.pieces[0], region.pieces[-1]))
    return left * pileup.backbone.from_start, len(pileup.template) - right * pileup.backbone.to_end


def trim_limit(contig_length: int) -> int:
    return max(min(MAX_TRIM, (contig_length - KEPT_CORE) // 2), 0)


def _step_cost(region: GapRegion, layout: dict[int, Match], number: int, place: Match) -> float:
    if not layout:
        return 0.0
    last = max(layout)
    if place.start < layout[last].start or place.end < layout[last].end:
        return math.inf
    estimate = region.pieces[number][0] - region.pieces[last][1]
    return ESTIMATE_WEIGHT * math.log1p(abs(place.start - layout[last].end - estimate) / 20)


def _places(piece: str, text: str, at_start: bool, at_end: bool) -> list[Match]:
    limit = int(MAX_CONTIG_DIVERGENCE * max(len(piece) - CHANCE_MATCH, 0))
    if not piece:
        return []
    if len(piece) >= FLANK_LENGTHS[0] and (at_start or at_end):
        step = 1 if at_start else -1
        if match := prefix_match(piece[::step], text[::step], limit + MAX_TRIM // 2):  # its tip may be all wrong
            return [match if at_start else Match(len(text) - match.end, len(text), match.edits)]
    if (at := text.find(piece)) >= 0 and text.count(piece[:CHANCE_MATCH]) == text.count(piece[-CHANCE_MATCH:]) == 1:
        return [Match(at, at + len(piece), 0)]
    costs, starts = sequence_kernels.infix_costs(encode(piece), encode(text))
    lowest = (costs <= limit) & (costs <= np.append(costs[1:], limit)) & (costs <= np.append(limit, costs[:-1]))
    ends = np.flatnonzero(lowest)
    ends = ends[np.argsort(costs[ends], kind="stable")[:_PLACES_TRIED]]
    return [Match(int(starts[end]), end, int(costs[end])) for end in ends.tolist()]


def _cut_tip(piece: str, text: str, error_probs: Array, limit: int, least: int) -> tuple[int, int]:
    """How many leading bases of `piece` and of `text` lie before the cut: at most `limit`, or at least `least`.

    The draft keeps its bases, except for those that the consensus is sure are wrong.
    """
    steps = [Step("=", len(piece), 0, 0)] if piece == text else steps_of(piece, text)
    trim, depth, is_firm = 0, 0, False
    for step in steps:
        if step.in_query > limit:
            break
        if step.operation == "=":
            if step.length >= FIRM_DRAFT_MATCH and step.in_query + step.length > FREE_TRIM:
                break
            is_firm = is_firm or step.length >= FIRM_DRAFT_MATCH
            continue
        allowed = SAFE_ERROR if is_firm and step.length == 1 else SURE_EDIT
        if error_probs[max(step.in_text - 1, 0) : step.in_text + step.length + 1].max(initial=0) <= allowed:
            trim, depth = _after(
                step, step.length if step.operation == "D" else min(step.length, limit - step.in_query)
            )
    if depth >= least:
        return trim, depth
    step = next(step for step in reversed(steps) if step.in_text <= least)
    return min(_after(step, least - step.in_text)[0], len(piece)), least


def _after(step: Step, bases: int) -> tuple[int, int]:
    """The positions in query and text after so many bases of a step."""
    in_query = step.in_query if step.operation == "D" else step.in_query + bases
    in_text = step.in_text if step.operation == "I" else step.in_text + bases
    return in_query, in_text
