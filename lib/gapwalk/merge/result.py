"""The merged assembly: following a plan's paths (GAM-NGS: merging), lifting reads over, and the table of origins."""

import bisect
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.formats.fasta import FastaRecord
from gapwalk.merge.assemblies_graph import AssembliesGraph
from gapwalk.merge.axis import Assembly, Interval
from gapwalk.merge.mappings import MAPPED, PRESENT, REVERSE, aligned_part, has
from gapwalk.merge.plan import MASTER, NEW_GAP, Decision, Join, MergePiece, Plan, mirrored
from gapwalk.runtime.arrays import Array

ORIGINS_VERSION = 1
_COLUMNS = "seq start end event source source_seq source_start source_end strand reason spanning missing"


class Stretch(NamedTuple):
    """A piece, and where it starts on the merged assembly."""

    at: int
    piece: MergePiece


class Merge(NamedTuple):
    """Pieces refer to `sources`, and the positions of decisions to `result`."""

    sources: Sequence[Assembly]
    result: Assembly
    stretches: list[Stretch]
    decisions: list[Decision]
    disputed: list[Interval]  # gaps of the first source


def _paths(graph: AssembliesGraph, plan: Plan, sources: Sequence[Assembly]) -> Iterator[list[MergePiece]]:
    master = sources[MASTER]
    joins = {end: Join(link.target, [MergePiece(MASTER, link.start, link.end)]) for end, link in plan.kept.items()}
    for end, join in plan.joins.items():
        joins[end], joins[join.target] = join, Join(end, mirrored(join.pieces, sources))
    finished = set()
    for end in sorted(plan.tails):
        if end in finished:
            continue
        pieces = mirrored(plan.tails[end], sources)
        while True:
            pieces.append(MergePiece(MASTER, master.mirror(graph.ends[end].master), graph.ends[end ^ 1].master))
            if end ^ 1 not in joins:
                break
            end, between = joins[end ^ 1]
            pieces += between
        finished.add(end ^ 1)
        yield pieces + plan.tails[end ^ 1]
    touched = {master.scaffold_number(block.master) for block in graph.blocks}
    untouched = (master.scaffold(number) for number in range(len(master.names)) if number not in touched)
    for interval in itertools.chain(untouched, plan.leftovers):
        yield [MergePiece(MASTER, *interval)]


def _coalesced(pieces: list[MergePiece]) -> list[MergePiece]:
    """Without empty pieces, and with those united that continue each other."""
    result: list[MergePiece] = []
    for piece in [piece for piece in pieces if piece.length] or pieces:
        last = result[-1] if result else None
        if last and (last.source, last.end, last.low_coverage) == (piece.source, piece.start, piece.low_coverage):
            result[-1] = last._replace(end=piece.end)
        else:
            result.append(piece)
    return result


def _text(piece: MergePiece, sources: Sequence[Assembly]) -> str:
    text = "N" * piece.length if piece.source == NEW_GAP else sources[piece.source].text(piece.start, piece.end)
    return text.lower() if piece.low_coverage else text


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
    return assemble_paths(named, sources)


def assemble_paths(
    paths: Sequence[tuple[FastaRecord, list[MergePiece]]], sources: Sequence[Assembly]
) -> tuple[Assembly, list[Stretch]]:
    records = (label._replace(seq="".join(_text(piece, sources) for piece in pieces)) for label, pieces in paths)
    merged = Assembly("the merged assembly", records)
    stretches = [
        stretch for start, (_, pieces) in zip(merged.starts.tolist(), paths) for stretch in _laid_out(pieces, start)
    ]
    return merged, stretches


def _laid_out(pieces: list[MergePiece], start: int) -> Iterator[Stretch]:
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


def better_mapped(ours: Array, theirs: Array) -> Array:
    """For each read, the mapping with fewer differences."""

    def differences(reads: Array) -> Array:
        count = reads["edits"].astype(np.int16) + reads["left_clip"] + reads["right_clip"]
        return np.where(has(reads, MAPPED), count, np.iinfo(np.int16).max)

    return np.where(differences(theirs) < differences(ours), theirs, ours)


def origin_lines(merge: Merge) -> Iterator[str]:
    """A BED of the result: `origin` rows that tile it, and a row of one base at each decision."""

    def source(piece: MergePiece) -> tuple[object, ...]:
        if piece.source == NEW_GAP:
            return (".",) * 5
        return (piece.source + 1, *merge.sources[piece.source].place(piece.start, piece.end))

    rows: list[tuple[int, int, tuple[object, ...]]] = [
        (at, at + piece.length, ("origin", *source(piece), "thin" if piece.low_coverage else ".", ".", "."))
        for at, piece in merge.stretches
        if piece.length
    ]
    for event, reason, at, piece, support in merge.decisions:
        pairs = (support.spanning, support.missing) if support else (".", ".")
        rows.append((at, at + 1, (event, *source(piece), reason, *pairs)))
    yield f"##gapwalk-origins {ORIGINS_VERSION}\n"
    for number, assembly in enumerate(merge.sources, 1):
        yield f"##source {number} {' '.join(assembly.path.splitlines())}\n"
    yield "#" + "\t".join(_COLUMNS.split()) + "\n"
    for start, end, fields in sorted(rows, key=lambda row: row[0]):
        yield "\t".join(map(str, (*merge.result.place(start, end)[:3], *fields))) + "\n"
