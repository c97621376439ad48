"""A merge as a plan: what follows each block's end, the checks that a link must pass, and a record of each decision."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from gapwalk.merge.assemblies_graph import AssembliesGraph, BlockLink
from gapwalk.merge.axis import Assembly, Interval
from gapwalk.merge.link_support import PairSupport, PairVerdict, ReadSupport
from gapwalk.merge.parameters import (
    MIN_LEFTOVER,
    SAFE_DEPTH,
)

MASTER, OTHER, NEW_GAP = 0, 1, -1


class MergePiece(NamedTuple):
    source: int  # the number of an assembly, or NEW_GAP
    start: int  # on that assembly's axis
    end: int
    low_coverage: bool = False  # few reads vouch for it, so it is written in lower case

    @property
    def length(self) -> int:
        return self.end - self.start


def mirrored(pieces: Sequence[MergePiece], sources: Sequence[Assembly]) -> list[MergePiece]:
    """The same sequence from its other end."""

    def turned(piece: MergePiece) -> MergePiece:
        if piece.source == NEW_GAP:
            return piece
        source = sources[piece.source]
        return piece._replace(start=source.mirror(piece.end), end=source.mirror(piece.start))

    return [turned(piece) for piece in reversed(pieces)]


class Event(StrEnum):
    FILLED = "filled"  # a gap of the master
    JOINED = "joined"
    SCAFFOLDED = "scaffolded"  # joined across a new gap
    REASSEMBLED = "reassembled"  # a gap of the master, from the reads
    EXTENDED = "extended"
    REPLACED = "replaced"
    CUT = "cut"
    REFUSED = "refused"


class Reason(StrEnum):
    PAIRS_SUPPORT = "pairs_support"
    READS_SUPPORT = "reads_support"
    BETTER_CE = "better_ce"
    CYCLE_VOTE = "cycle_vote"
    PAIRS_REFUTE = "pairs_refute"
    FEW_PAIRS = "few_pairs"
    READS_DISAGREE = "reads_disagree"
    INSERT_SIZES = "insert_sizes"
    LOW_IDENTITY = "low_identity"
    MASTER_WINS = "master_wins"
    CIRCLE = "circle"


class Decision(NamedTuple):
    event: Event
    reason: Reason
    position: int  # of a base beside it, on the master's axis
    piece: MergePiece  # what was taken, cut or refused
    support: PairSupport | None


class Join(NamedTuple):
    target: int
    pieces: list[MergePiece]


@dataclass
class Plan:
    """Each end has a join in one direction or the other, else its link on the master, else a tail."""

    kept: dict[int, BlockLink]
    joins: dict[int, Join] = field(default_factory=dict)
    tails: dict[int, list[MergePiece]] = field(default_factory=dict)
    leftovers: list[Interval] = field(default_factory=list)  # displaced master sequence, to stand alone
    disputed: list[Interval] = field(default_factory=list)  # the master's gaps, where a fill was refused
    decisions: list[Decision] = field(default_factory=list)


class LinkChecks:
    """What speaks for or against a link of the other assembly, whatever becomes of the master."""

    def __init__(self, graph: AssembliesGraph, theirs: ReadSupport) -> None:
        self._graph, self._theirs, self._comparison = graph, theirs, graph.comparison
        self._master, self._options = graph.comparison.master, graph.comparison.options
        self._supports: dict[int, PairSupport] = {}

    def support(self, link: BlockLink) -> PairSupport:
        if link.key not in self._supports:
            self._supports[link.key] = self._theirs.pair_support(link.start, link.end)
        return self._supports[link.key]

    def fault(self, link: BlockLink) -> Reason | None:
        """What speaks against taking a link with its sequence."""
        return self.pair_fault(link) or self.sequence_fault(link)

    def pair_fault(self, link: BlockLink) -> Reason | None:
        return {PairVerdict.REFUTED: Reason.PAIRS_REFUTE, PairVerdict.UNCLEAR: Reason.FEW_PAIRS}.get(
            self.support(link).verdict
        )

    def sequence_fault(self, link: BlockLink) -> Reason | None:
        # Where the master's contigs overlap on the other, the junction may lie anywhere in the overlap.
        start = min(link.start, link.end - self._comparison.agreement(self._graph.ends[link.target]))
        end = max(link.end, link.start + self._comparison.agreement(self._graph.ends[link.source]))
        if self._theirs.covered_until(start, end) <= end:
            return Reason.READS_DISAGREE
        return Reason.INSERT_SIZES if abs(self._theirs.ce_statistic(start, end)) > self._options.max_ce else None

    def back(self, link: BlockLink) -> BlockLink:
        return self._graph.other_links[link.target]

    def unmatched(self, link: BlockLink, stop: int) -> list[Interval]:
        """The master's contigs from a link's source to `stop` that its sequence does not hold."""
        end = self._graph.ends[link.source]
        edge = min(stop, self._master.contig(end.master)[1])
        stub = [(end.master, edge)] if self._comparison.follow(end, edge) is None else []
        return stub + self.unplaced(link, self._master.contigs(edge, stop))

    def unplaced(self, link: BlockLink, contigs: list[Interval]) -> list[Interval]:
        return [contig for contig in contigs if not self._comparison.contains((link.start, link.end), contig)]

    def their_pieces(self, start: int, end: int) -> list[MergePiece]:
        low_coverage = self._theirs.depths(start, end).well_aligned[:-1] < SAFE_DEPTH
        edges = [0, *(np.flatnonzero(low_coverage[1:] != low_coverage[:-1]) + 1).tolist(), len(low_coverage)]
        return [
            MergePiece(OTHER, start + a, start + b, bool(low_coverage[a]))
            for a, b in itertools.pairwise(edges)
            if a < b
        ]


class Offer(NamedTuple):
    """A link of the other assembly that passed its checks."""

    event: Event
    pieces: list[MergePiece]
    displaced: list[Interval]


def unite(far: dict[int, int], link: BlockLink) -> None:
    """Two paths became one; `far` leads from each free end to the other end of its path."""
    one, another = far[link.source], far[link.target]
    far[one], far[another] = another, one


class DraftPlan:
    """A plan in the making, which the steps of `resolve` change in turn."""

    def __init__(self, graph: AssembliesGraph, ours: ReadSupport, theirs: ReadSupport) -> None:
        self.graph, self.ours, self.theirs = graph, ours, theirs
        self.comparison = comparison = graph.comparison
        self.master, self.other, self.options = comparison.master, comparison.other, comparison.options
        self.plan = Plan(dict(graph.master_links))
        # For each end without a link on the master: how far the master's sequence beyond it belongs to it.
        self.stubs = {
            number: self.master.scaffold_end(end.master)
            for number, end in enumerate(graph.ends)
            if number not in graph.master_links
        }
        self.cuts: dict[BlockLink, Decision] = {}
        self.corrected: set[int] = set()
        self.links = [link for end, link in sorted(graph.other_links.items()) if end == link.key]
        self.checks = LinkChecks(graph, theirs)

    def kept_links(self) -> list[BlockLink]:
        """The master's links that still stand, each once."""
        return [link for end, link in self.plan.kept.items() if end == link.key]

    def is_parallel(self, link: BlockLink) -> bool:
        """Whether the master, as far as it still stands, links the same two ends."""
        return link.source in self.plan.kept and self.plan.kept[link.source].target == link.target

    def note(
        self, event: Event, reason: Reason, end: int, piece: MergePiece, support: PairSupport | None = None
    ) -> None:
        self.plan.decisions.append(Decision(event, reason, self.graph.ends[end].master - 1, piece, support))

    def note_link(self, event: Event, reason: Reason, link: BlockLink) -> None:
        self.note(event, reason, link.source, MergePiece(OTHER, link.start, link.end), self.checks.support(link))

    def gaps(self, link: BlockLink) -> list[Interval]:
        contigs = self.master.contigs(link.start - 1, link.end + 1)
        return [(before[1], after[0]) for before, after in itertools.pairwise(contigs)]

    def open(self, link: BlockLink, start: int, end: int) -> None:
        del self.plan.kept[link.source], self.plan.kept[link.target]
        self.stubs[link.source], self.stubs[link.target] = start, self.master.mirror(end)

    def take(self, link: BlockLink, offer: Offer, reason: Reason = Reason.PAIRS_SUPPORT) -> None:
        for end in link.ends:
            self.plan.kept.pop(end, None)
            self.stubs.pop(end, None)
        self.plan.joins[link.source] = Join(link.target, offer.pieces)
        self.plan.leftovers += [part for part in offer.displaced if part[1] - part[0] >= MIN_LEFTOVER]
        self.note_link(offer.event, reason, link)

    def partners(self) -> dict[int, int]:
        partners = {end: link.target for end, link in self.plan.kept.items()}
        for end, join in self.plan.joins.items():
            partners[end], partners[join.target] = join.target, end
        return partners

    def far_ends(self) -> dict[int, int]:
        """For each free end, the one at the other end of its path."""
        partners, far = self.partners(), {}
        for start in self.stubs:
            end = start ^ 1
            while end in partners:
                end = partners[end] ^ 1
            far[start] = end
        return far
