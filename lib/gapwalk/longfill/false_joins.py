"""Holding a patch against the rest of the draft, so that no sequence is written twice."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gapwalk.align.wavefront_kernels import READ_START, SIZE, START
from gapwalk.dna import revcomp
from gapwalk.longfill.gap_regions import Interval
from gapwalk.longfill.mapping import DraftIndex
from gapwalk.longfill.parameters import (
    CONTIG_END,
    HELD_DIVERGENCE,
    HELD_LENGTH,
    LEAD_LENGTH,
    MAX_EXTENSION,
    MAX_OVERHANG,
    MAX_WRONG_TIP,
)
from gapwalk.longfill.patch import Patch
from gapwalk.longfill.subreads import LEFT, RIGHT
from gapwalk.model.gap import Status
from gapwalk.runtime.arrays import Array, encode

FALSE_JOIN = "false_join"
_SIDES = ("left", "right")


class _Held(NamedTuple):
    """A stretch of new sequence that a contig has already. It counts from the gap's edge, so a flank is negative."""

    start: int
    end: int
    target: int
    contig: int
    reverse: bool
    entry: int  # the scaffold position at `start`
    before: int  # bases of the contig before the entry, and after the exit
    after: int


class DraftCheck:
    """For one gap of scaffold number `target`. `crossings` counts the reads across each N run of the draft."""

    def __init__(self, index: DraftIndex, crossings: Sequence[Array], target: int, gap: Interval) -> None:
        self._index, self._crossings, self._target, self._gap = index, crossings, target, gap
        self._scaffold = scaffold = index.scaffolds[target]
        self._own_contigs = scaffold.contig_numbers(np.array([gap[LEFT] - 1, gap[RIGHT]])).tolist()
        region = scaffold.region(gap)
        first, last = scaffold.contig_numbers(np.array([region.start, region.end - 1])).tolist()
        self._near_contigs = range(first, last + 1)

    def checked(self, patch: Patch) -> Patch:
        return self._checked_fill(patch) if patch.closed else self._checked_extensions(patch)

    def _checked_fill(self, patch: Patch) -> Patch:
        """A fill may hold repeats and unplaced contigs, but no contig that a scaffold has in a wrong place."""
        for held in self._held(LEFT, patch.left_trim, patch.fill):
            if self._is_misplaced(held):
                return Patch(Status.UNSUPPORTED, FALSE_JOIN, reads=patch.reads, leads=self._describe(LEFT, held))
        return patch

    def _checked_extensions(self, patch: Patch) -> Patch:
        """An extension that ends in a repeat of the draft is cut back: the next round could follow the wrong copy."""
        left, right = patch.extensions
        leads, novel, kept, why = [], [len(left), len(right)], [len(left), len(right)], patch.why
        for side, seq, trim in ((LEFT, left, patch.left_trim), (RIGHT, revcomp(right), patch.right_trim)):
            for held in self._held(side, trim, seq):
                novel[side] = min(novel[side], max(held.start, 0))
                is_last = held.end >= len(seq) - MAX_OVERHANG and held.end - max(held.start, 0) >= LEAD_LENGTH
                if self._is_near(held, side):
                    if held.before > CONTIG_END:
                        kept[side] = max(held.start, 0)
                    if held.before > MAX_WRONG_TIP:
                        why = f"the long reads skip {held.before} bases of the {_SIDES[1 - side]} contig"
                    break
                if self._is_misplaced(held) or (is_last and self._enters_free_end(held)):
                    leads.append(self._describe(side, held))
                    break
                if (
                    is_last and held.start >= -MAX_OVERHANG
                ):  # else it runs beside the flank, as the other haplotype does
                    kept[side] = min(kept[side], max(held.start, 0))
                    why = f"the long reads end in a repeat that the draft has at {self._place(held)}"
        if leads:
            return Patch(Status.UNSUPPORTED, FALSE_JOIN, reads=patch.reads, leads=",".join(leads))
        return replace(patch.shortened(*kept), novel=(novel[LEFT], novel[RIGHT]), why=why)

    def _held(self, side: int, trim: int, seq: str) -> list[_Held]:
        """In the order of `seq`, which reads away from the contig on that side."""
        if len(seq) < HELD_LENGTH:
            return []
        scaffold = self._scaffold
        if side == LEFT:
            edge = self._gap[LEFT] - trim
            flank = scaffold.seq[max(scaffold.contig_start(edge), edge - MAX_EXTENSION) : edge]
        else:
            edge = self._gap[RIGHT] + trim
            flank = revcomp(scaffold.seq[edge : min(scaffold.contig_end(edge), edge + MAX_EXTENSION)])
        found = self._stretches(encode(flank + seq), len(flank))
        own = self._target, self._own_contigs[side], side == RIGHT
        return sorted(
            held
            for held in found
            if held.end - max(held.start, 0) >= HELD_LENGTH
            and not (
                (held.target, held.contig, held.reverse) == own and abs(held.entry - edge) <= MAX_OVERHANG - held.start
            )
        )

    def _stretches(self, probe: Array, origin: int) -> Iterator[_Held]:
        mapper = self._index.mapper
        for hit in mapper.map(probe, secondary=0, min_score=HELD_LENGTH // 2):
            if hit.read_end < origin + HELD_LENGTH // 2:
                continue
            alignment, scaffold = mapper.align(hit, probe), self._index.scaffolds[hit.target]
            if alignment.edits > HELD_DIVERGENCE * alignment.blocks[:, SIZE].sum():
                continue
            contigs = scaffold.contig_numbers(alignment.blocks[:, START])
            for contig in np.unique(contigs).tolist():
                first, last = alignment.blocks[contigs == contig][[0, -1]].tolist()
                start, end = first[READ_START], last[READ_START] + last[SIZE]
                low, high = first[START], last[START] + last[SIZE]
                before, after = low - scaffold.contig(contig)[0], scaffold.contig(contig)[1] - high
                if hit.reverse:
                    start, end, low, before, after = len(probe) - end, len(probe) - start, high, after, before
                yield _Held(start - origin, end - origin, hit.target, contig, hit.reverse, low, before, after)

    def _is_near(self, held: _Held, side: int) -> bool:
        """Whether it is the other side of the gap, as the scaffold has it."""
        is_ahead = held.contig < self._own_contigs[RIGHT] if side else held.contig > self._own_contigs[LEFT]
        in_line = held.target == self._target and held.reverse == (side == RIGHT)
        return in_line and is_ahead and held.contig in self._near_contigs

    def _is_misplaced(self, held: _Held) -> bool:
        """Whether it is a whole contig that a scaffold has between neighbours to which no read joins it."""
        joins = self._crossings[held.target][max(held.contig - 1, 0) : held.contig + 1]
        is_whole = max(held.before, held.after) <= MAX_OVERHANG and held.end - held.start >= LEAD_LENGTH
        return is_whole and len(joins) > 0 and not joins.any() and not self._is_near(held, LEFT)

    def _enters_free_end(self, held: _Held) -> bool:
        """Whether it starts at a contig's end that reads do not join to a neighbour, as they would a repeat's."""
        run = held.contig if held.reverse else held.contig - 1
        crossings = self._crossings[held.target]
        return held.before <= CONTIG_END and not (0 <= run < len(crossings) and crossings[run] > 1)

    def _place(self, held: _Held) -> str:
        scaffold = self._index.scaffolds[held.target]
        return f"{scaffold.name}:{scaffold.rotation.position(held.entry)}"

    def _describe(self, side: int, held: _Held) -> str:
        """The strand is that on which the other contig continues this scaffold."""
        return f"{_SIDES[side]}>{self._place(held)}:{'+-'[held.reverse != (side == RIGHT)]}"
