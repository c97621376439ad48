"""Merging along the paths of a plan (GAM-NGS: merging), and carrying reads and origins over to the result."""

import bisect
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.formats.fasta import FastaRecord
from gapwalk.merge.assembly import Assembly, Interval
from gapwalk.merge.graph import AssembliesGraph
from gapwalk.merge.layouts import PLACED, PRESENT, REVERSE, aligned_part, has
from gapwalk.merge.plan import MASTER, NEW_GAP, Decision, Join, Piece, Plan
from gapwalk.runtime.arrays import Array


class Stretch(NamedTuple):
    """A piece, and where it starts on the merged assembly."""

    at: int
    piece: Piece


class Merge(NamedTuple):
    """Pieces refer to `sources`, and the positions of decisions to `result`."""

    sources: Sequence[Assembly]
    result: Assembly
    stretches: list[Stretch]
    decisions: list[Decision]
    disputed: list[Interval]  # gaps of the first source


def mirrored(pieces: Sequence[Piece], sources: Sequence[Assembly]) -> list[Piece]:
    return [
        piece
        if piece.source == NEW_GAP
        else piece._replace(
            start=sources[piece.source].mirror(piece.end), end=sources[piece.source].mirror(piece.start)
        )
        for piece in reversed(pieces)
    ]


def _paths(graph: AssembliesGraph, plan: Plan, sources: Sequence[Assembly]) -> Iterator[list[Piece]]:
    master = sources[MASTER]
    joins = {end: Join(link.target, [Piece(MASTER, link.start, link.end)]) for end, link in plan.kept.items()}
    for end, join in plan.joins.items():
        joins[end], joins[join.target] = join, Join(end, mirrored(join.pieces, sources))
    finished = set()
    for end in sorted(plan.tails):
        if end in finished:
            continue
        pieces = mirrored(plan.tails[end], sources)
        while True:
            pieces.append(Piece(MASTER, master.mirror(graph.ends[end].master), graph.ends[end ^ 1].master))
            if end ^ 1 not in joins:
                break
            end, between = joins[end ^ 1]
            pieces += between
        finished.add(end ^ 1)
        yield pieces + plan.tails[end ^ 1]
    touched = {master.scaffold_number(block.master) for block in graph.blocks}
    untouched = (master.scaffold(number) for number in range(len(master.names)) if number not in touched)
    for interval in itertools.chain(untouched, plan.leftovers):
        yield [Piece(MASTER, *interval)]


def _coalesced(pieces: list[Piece]) -> list[Piece]:
    result: list[Piece] = []
    for piece in [piece for piece in pieces if piece.length] or pieces:
        if (
            result
            and result[-1]._replace(start=0, end=0) == piece._replace(start=0, end=0)
            and result[-1].end == piece.start
        ):
            piece = piece._replace(start=result.pop().start)
        result.append(piece)
    return result


def _text(piece: Piece, sources: Sequence[Assembly]) -> str:
    text = "N" * piece.length if piece.source == NEW_GAP else sources[piece.source].text(piece.start, piece.end)
    return text.lower() if piece.thin else text


def merge_paths(graph: AssembliesGraph, plan: Plan) -> tuple[Assembly, list[Stretch]]:
    """Each path takes its name, strand and rank from the master scaffold that gives it most."""
    sources = master, _ = graph.comparison.master, graph.comparison.other
    led = []
    for pieces in _paths(graph, plan, sources):
        shares: Counter[tuple[int, bool]] = Counter()
        ours = [piece for piece in pieces if piece.source == MASTER]
        for piece in ours:
            shares[master.scaffold_number(piece.start), piece.start >= master.size] += piece.length
        (lead, reverse), share = shares.most_common(1)[0]
        led.append((lead, -share, _coalesced(mirrored(pieces, sources) if reverse else pieces)))
    led.sort()
    named, names = [], set(master.names)
    for lead, group in itertools.groupby(led, key=lambda path: path[0]):
        label = master.labels[lead]
        spare = (name for number in itertools.count(2) if (name := f"{label.name}.{number}") not in names)
        for header, (_, _, pieces) in zip(itertools.chain([label.header], spare), group):
            named.append((label._replace(header=header), pieces))
    return spell(named, sources)


def spell(
    paths: Sequence[tuple[FastaRecord, list[Piece]]], sources: Sequence[Assembly]
) -> tuple[Assembly, list[Stretch]]:
    records = (label._replace(seq="".join(_text(piece, sources) for piece in pieces)) for label, pieces in paths)
    merged = Assembly("the merged assembly", records)
    stretches = [
        stretch for start, (_, pieces) in zip(merged.starts.tolist(), paths) for stretch in _laid_out(pieces, start)
    ]
    return merged, stretches


def _laid_out(pieces: list[Piece], start: int) -> Iterator[Stretch]:
    return map(Stretch, itertools.accumulate((piece.length for piece in pieces), initial=start), pieces)


def trace_back(
    stretches: list[Stretch], earlier: list[Stretch], sources: Sequence[Assembly], size: int
) -> list[Stretch]:
    """Put the earlier merge's stretches in place of the MASTER pieces, which refer to its result, of this `size`."""
    traced: list[Stretch] = []
    for at, piece in stretches:
        parts = [piece]
        if piece.source == MASTER:
            low, high = (
                (piece.start, piece.end) if piece.start < size else (2 * size - piece.end, 2 * size - piece.start)
            )
            first, last = (bisect.bisect_left(earlier, edge, key=lambda old: old.at) for edge in (low + 1, high))
            parts = [
                old._replace(start=old.start + max(low - start, 0), end=old.start + min(high - start, old.length))
                for start, old in earlier[first - 1 : last]
            ]
            parts = parts if piece.start < size else mirrored(parts, sources)
        traced += _laid_out(parts, at)
    return traced


class Lift:
    """Carries bases and reads from one assembly to the merged one."""

    def __init__(self, source: Assembly, stretches: Sequence[Stretch]) -> None:
        rows = sorted((*source.forward(p.start, p.end), at, p.start >= source.size) for at, p in stretches if p.length)
        self._starts, self._ends, self._at, self._reversed = np.array([(0, 0, 0, 0), *rows], np.int64).T
        self._size = source.size

    def base(self, position: int) -> int:
        """Where a base of either strand went, on the forward strand; if nowhere, where the last one before it did."""
        position = min(position, 2 * self._size - 1 - position)
        row = int(self._starts.searchsorted(position, "right")) - 1
        position = min(position, int(self._ends[row]) - 1)
        return int(
            self._at[row] + (self._ends[row] - 1 - position if self._reversed[row] else position - self._starts[row])
        )

    def reads(self, reads: Array) -> Array:
        middle = np.add(*aligned_part(reads)) // 2
        row = np.maximum(self._starts.searchsorted(middle, "right") - 1, 0)
        lifted, turned = reads.copy(), self._reversed[row] > 0
        offset = np.where(turned, self._ends[row] - reads["start"] - reads["span"], reads["start"] - self._starts[row])
        lifted["start"] = self._at[row] + offset
        lifted["left_clip"][turned], lifted["right_clip"][turned] = (
            reads["right_clip"][turned],
            reads["left_clip"][turned],
        )
        lifted["state"][turned] ^= REVERSE
        lifted["state"][middle >= self._ends[row]] &= PRESENT
        return lifted


def better_placed(ours: Array, theirs: Array) -> Array:
    """For each read, the placement with fewer flaws."""

    def flaws(reads: Array) -> Array:
        return np.where(
            has(reads, PLACED), reads["edits"].astype(np.int16) + reads["left_clip"] + reads["right_clip"], 999
        )

    return np.where(flaws(theirs) < flaws(ours), theirs, ours)
