"""The stretch of scaffold that is solved as one: a gap, and its neighbours as far as a contig that places a read."""

import bisect
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gapwalk.gaps.circular import Rotation
from gapwalk.gaps.cut import CutOptions, gap_intervals
from gapwalk.longfill.parameters import FLANK_LENGTHS, MAX_CLUSTER, MIN_OUTER_CONTIG, NEIGHBOURHOOD, OUTER_CONTIG
from gapwalk.runtime.arrays import Array, encode

_WORD, _WORDS = 16, 5  # a stretch is no repeat if so many words in a row occur once

Interval = tuple[int, int]


class GapRegion(NamedTuple):
    """`pieces` are the contigs between the gaps, the outer two cut short. Past a scaffold's end one is empty."""

    scaffold: str
    pieces: tuple[Interval, ...]

    @property
    def start(self) -> int:
        return self.pieces[0][0]

    @property
    def end(self) -> int:
        return self.pieces[-1][1]

    @property
    def gaps(self) -> list[Interval]:
        return [(left[1], right[0]) for left, right in pairwise(self.pieces)]


class DraftScaffold:
    """A scaffold in upper case and as codes. Its contigs are numbered from 0, by the N runs before them."""

    def __init__(self, name: str, seq: str, rotation: Rotation | None = None) -> None:
        """`rotation` is how `seq` was made from the draft's record."""
        self.name, self.seq = name, seq.upper()
        self.rotation = rotation or Rotation(0, len(seq))
        self.codes = encode(self.seq)
        self.gaps = gap_intervals(self.seq, CutOptions.min_contig)
        self.n_runs = gap_intervals(self.seq)
        self._run_starts = np.array([start for start, _ in self.n_runs], np.int64)

    def region(self, gap: Interval, min_flank: int = 0) -> GapRegion:
        """It follows from the scaffold alone, so the gaps of one cluster get equal regions in any table.

        `gap` may hold known bases, which are then masked.
        """
        start, end = gap
        pieces = [*reversed(list(self._leftwards(start))), *self._rightwards(end)]
        if start and end < len(self.seq):  # an N run at a scaffold's end has a region of its own
            pieces = [piece for piece in pieces if piece not in ((0, 0), (len(self.seq),) * 2)]
        text = self.seq[pieces[0][0] : pieces[-1][1]]
        first, last = (self.seq[slice(*piece)] for piece in (pieces[0], pieces[-1]))
        pieces[0] = pieces[0][1] - _flank_length(first[::-1], text[::-1], min_flank), pieces[0][1]
        pieces[-1] = pieces[-1][0], pieces[-1][0] + _flank_length(last, text, min_flank)
        return GapRegion(self.name, tuple(pieces))

    def contig_numbers(self, positions: Array) -> Array:
        return self._run_starts.searchsorted(positions, "right")

    def contig(self, number: int) -> Interval:
        start = self.n_runs[number - 1][1] if number else 0
        return start, self.n_runs[number][0] if number < len(self.n_runs) else len(self.seq)

    def contig_start(self, end: int) -> int:
        before = bisect.bisect_left(self.n_runs, (end, 0))
        return min(self.n_runs[before - 1][1], end) if before else 0

    def contig_end(self, start: int) -> int:
        after = bisect.bisect_left(self.n_runs, (start, 0))
        return self.n_runs[after][0] if after < len(self.n_runs) else len(self.seq)

    def has_n(self, start: int, end: int) -> bool:
        return self.seq.find("N", start, end) >= 0

    def _leftwards(self, edge: int) -> Iterator[Interval]:
        end = edge
        while True:
            start = self.contig_start(end)
            yield max(start, end - FLANK_LENGTHS[-1]), end
            if start == 0 or self._is_outer(start, end):
                return
            end = self.gaps[bisect.bisect_left(self.gaps, (start, 0)) - 1][0]
            if edge - end > MAX_CLUSTER:
                return

    def _rightwards(self, edge: int) -> Iterator[Interval]:
        start = edge
        while True:
            end = self.contig_end(start)
            yield start, min(end, start + FLANK_LENGTHS[-1])
            if end == len(self.seq) or self._is_outer(start, end):
                return
            start = self.gaps[bisect.bisect_left(self.gaps, (end + 1, 0)) - 1][1]
            if start - edge > MAX_CLUSTER:
                return

    def _is_outer(self, start: int, end: int) -> bool:
        if not MIN_OUTER_CONTIG <= end - start < OUTER_CONTIG:
            return end - start >= OUTER_CONTIG
        around = self.seq[max(start - NEIGHBOURHOOD, 0) : end + NEIGHBOURHOOD]
        return end - start >= max(map(len, around.split("N")))


def _flank_length(contig: str, text: str, least: int) -> int:
    """How much of a contig, read away from the gap, leads to a stretch that `text` holds only once."""
    for length in FLANK_LENGTHS:
        words = (contig[at : at + _WORD] for at in range(length - _WORDS * _WORD, length, _WORD))
        if least <= length <= len(contig) and all(text.count(word) == 1 for word in words):
            return length
    return len(contig)
