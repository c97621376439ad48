"""The stretch of scaffold that is solved as one: a gap, and its neighbours as far as a contig that can anchor."""

import bisect
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from gapwalk.gaps.cut import CutOptions, gap_intervals
from gapwalk.runtime.arrays import encode

ANCHOR = 300  # a contig of this length fixes a donor's place
DEPTHS = (150, 300, 600, 1200)  # how much of it belongs to the site: the least that reaches past any repeat
_WORD, _WORDS = 16, 5  # a stretch is no repeat if so many words in a row occur once
_LEAST_ANCHOR, _NEIGHBOURHOOD = 100, 600  # a shorter one does if it is the longest within so many bases
MAX_REACH = 3000  # how far from a gap an anchor is sought

Interval = tuple[int, int]
Locus = tuple[str, int, int]  # a gap: its scaffold, start and end


class Site(NamedTuple):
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

    @property
    def is_terminal(self) -> bool:
        return any(start == end for start, end in (self.pieces[0], self.pieces[-1]))


class Scaffold:
    def __init__(self, name: str, seq: str) -> None:
        self.name, self.seq = name, seq.upper()
        self.codes = encode(self.seq)
        self.gaps = gap_intervals(self.seq, CutOptions.min_contig)
        self._runs = gap_intervals(self.seq)

    def site(self, gap: Interval) -> Site:
        """It follows from the scaffold alone, so the gaps of one cluster get equal sites in any table."""
        start, end = gap
        left, right = list(self._leftwards(start)), list(self._rightwards(end))
        pieces = [*left[::-1], *right]
        if start and end < len(self.seq):  # an N run at a scaffold's end has a site of its own
            pieces = [piece for piece in pieces if piece[0] < piece[1]]
        text = self.seq[pieces[0][0] : pieces[-1][1]]
        first, last = (self.seq[slice(*piece)] for piece in (pieces[0], pieces[-1]))
        pieces[0] = pieces[0][1] - _depth(first[::-1], text[::-1]), pieces[0][1]
        pieces[-1] = pieces[-1][0], pieces[-1][0] + _depth(last, text)
        return Site(self.name, tuple(pieces))

    def contig_length(self, piece: Interval) -> int:
        return self._contig_end(piece[0]) - self._contig_start(piece[1])

    def has_at_most(self, bases: int, start: int, end: int) -> bool:
        """Whether no more than so many bases between two that are known are not N."""
        run = bisect.bisect_left(self._runs, (start, 0))
        while bases >= 0 and run < len(self._runs) and self._runs[run][0] < end:
            bases, start, run = bases - (self._runs[run][0] - start), self._runs[run][1], run + 1
        return end - start <= bases

    def _leftwards(self, edge: int) -> Iterator[Interval]:
        end = edge
        while True:
            start = self._contig_start(end)
            yield max(start, end - DEPTHS[-1]), end
            if start == 0 or self._anchors(start, end):
                return
            end = self.gaps[bisect.bisect_left(self.gaps, (start, 0)) - 1][0]
            if edge - end > MAX_REACH:
                return

    def _rightwards(self, edge: int) -> Iterator[Interval]:
        start = edge
        while True:
            end = self._contig_end(start)
            yield start, min(end, start + DEPTHS[-1])
            if end == len(self.seq) or self._anchors(start, end):
                return
            start = self.gaps[bisect.bisect_left(self.gaps, (end + 1, 0)) - 1][1]
            if start - edge > MAX_REACH:
                return

    def _anchors(self, start: int, end: int) -> bool:
        if not _LEAST_ANCHOR <= end - start < ANCHOR:
            return end - start >= ANCHOR
        around = self.seq[max(start - _NEIGHBOURHOOD, 0) : end + _NEIGHBOURHOOD]
        return end - start >= max(map(len, around.split("N")))

    def _contig_start(self, end: int) -> int:
        before = bisect.bisect_left(self._runs, (end, 0))
        return self._runs[before - 1][1] if before else 0

    def _contig_end(self, start: int) -> int:
        after = bisect.bisect_left(self._runs, (start, 0))
        return self._runs[after][0] if after < len(self._runs) else len(self.seq)


def _depth(contig: str, text: str) -> int:
    """How much of a contig, read away from the gap, leads to a stretch that `text` holds only once."""
    for depth in DEPTHS:
        words = (contig[at : at + _WORD] for at in range(depth - _WORDS * _WORD, depth, _WORD))
        if depth <= len(contig) and all(text.count(word) == 1 for word in words):
            return depth
    return len(contig)
