"""The sample of a file's alignments from which its scores and errors are learnt."""

import bisect
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from gapwalk.align.track_kernels import FIRST
from gapwalk.longfill.chains import Chain
from gapwalk.longfill.confidence import CONTEXT
from gapwalk.longfill.side_kernels import EDGE, MIN_OVERLAP, OVERLAP
from gapwalk.longfill.sites import ANCHOR, MAX_REACH, Interval
from gapwalk.runtime.arrays import KNOWN, Array

_SAMPLE_SIDES = 10_000
_SAMPLE_CROSSINGS = 2000
_SAMPLE_PIECES = 4000  # for each strand
_PIECE = 80
_PIECES_PER_DONOR = 50


class Piece(NamedTuple):
    template: Array  # some bases of the draft
    copy: Array  # the donor's version of them
    noise: float  # of the whole alignment


@dataclass
class Sample:
    """The first alignments of a file at any gap of the draft, whether it is in the table or not."""

    sides: list[Array] = field(default_factory=list)
    pieces: tuple[list[Piece], list[Piece]] = field(default_factory=lambda: ([], []))  # by strand
    crossings: list[bool] = field(default_factory=list)  # for each gap that a donor reaches

    @property
    def failure_rate(self) -> float:
        """How often the donors break where the draft does. An assembly of the same reads often does."""
        return (self.crossings.count(False) + 0.5) / (len(self.crossings) + 1)

    def is_full(self) -> bool:
        enough = len(self.sides) >= _SAMPLE_SIDES and len(self.crossings) >= _SAMPLE_CROSSINGS
        return enough and min(map(len, self.pieces)) >= _SAMPLE_PIECES

    def add(self, other: "Sample") -> None:
        self.sides += other.sides[: _SAMPLE_SIDES - len(self.sides)]
        self.crossings += other.crossings[: _SAMPLE_CROSSINGS - len(self.crossings)]
        for own, more in zip(self.pieces, other.pieces):
            own += more[: _SAMPLE_PIECES - len(own)]


def sample_of(chain: Chain, so_far: Sample) -> Sample:
    """What one chain adds to a sample."""
    scaffold, sample = chain.scaffold, Sample()
    low, high = (bisect.bisect(scaffold.gaps, (at, 0)) for at in (chain.start - MAX_REACH, chain.end + ANCHOR))
    size = len(scaffold.seq)
    sides = chain.sides([(0, 0), *scaffold.gaps[low:high], (size, size)])
    sample.crossings += _crossings(chain, scaffold.gaps[low:high], sides[1:-1, :, EDGE].tolist())
    sides = sides.reshape(-1, sides.shape[-1])
    sample.sides += list(sides[sides[:, OVERLAP] >= MIN_OVERLAP])
    if sample.sides and len(so_far.pieces[chain.reverse]) < _SAMPLE_PIECES:
        sample.pieces[chain.reverse].extend(_pieces_of(chain))
    return sample


def _crossings(chain: Chain, gaps: list[Interval], edges: list[list[int]]) -> Iterator[bool]:
    """For each gap that the chain comes near: whether the donor goes on to the other side without an N."""
    for (start, end), (left, right) in zip(gaps, edges):
        if chain.start - CONTEXT <= end and start <= chain.end + CONTEXT:
            between = chain.codes[max(min(left, right) - CONTEXT, 0) : max(left, right, 0) + CONTEXT]
            yield chain.start < start and end < chain.end and bool((between >= KNOWN).all())


def _pieces_of(chain: Chain) -> list[Piece]:
    """Stretches that show the donor's errors. Those next to a gap are left out: there the draft errs too."""
    cuts = chain.track[FIRST, ::_PIECE].tolist()
    pieces = []
    for number in range(1, len(cuts) - 2, len(cuts) // (2 * _PIECES_PER_DONOR) + 1):
        at, start, end = chain.start + number * _PIECE, cuts[number], cuts[number + 1]
        if start >= 0 and abs(end - start - _PIECE) <= _PIECE // 4:
            copy = chain.codes[start:end]
            if copy.min() >= KNOWN and "N" not in chain.scaffold.seq[at - _PIECE : at + 2 * _PIECE]:
                pieces.append(Piece(chain.scaffold.codes[at : at + _PIECE], copy.copy(), chain.noise))
    return pieces[:_PIECES_PER_DONOR]
