"""Where a long read lies in the draft: its hits, joined across gaps and overlaps (GMcloser 2.4.1)."""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.align.long_mapper import LongHit, LongMapper
from gapwalk.align.parameters import MIN_SCORE
from gapwalk.longfill.gap_regions import DraftScaffold
from gapwalk.longfill.parameters import MAX_SKIPPED, MIN_SECONDARY_SCORE, OTHER_COPY, SECONDARY
from gapwalk.reads.long_reads import LongRead
from gapwalk.runtime.arrays import Array

_LOOK_BACK = 50  # a hit may continue one of so many
_JUMP_COST = 4  # for each doubling of the bases that a join skips


class HitSeries(NamedTuple):
    """Hits of one read that follow each other on one strand of a scaffold."""

    hits: list[LongHit]
    unique: bool  # no other place is as good for all of them

    @property
    def target(self) -> int:
        return self.hits[0].target

    @property
    def start(self) -> int:
        return self.hits[0].start

    @property
    def end(self) -> int:
        return self.hits[-1].end

    def matches(self) -> Array:
        return self.hits[0].chain if len(self.hits) == 1 else np.concatenate([hit.chain for hit in self.hits], axis=1)

    def reach(self, read_length: int) -> tuple[int, int]:
        """The scaffold under the whole read, unaligned ends included."""
        first, last = self.hits[0].chain, self.hits[-1].chain
        return self.start - first.item(1, 0), last.item(0, -1) + read_length - last.item(1, -1)


class MappedRead(NamedTuple):
    """A series of hits, base by base."""

    name: str
    file: int
    reverse: bool
    unique: bool
    noise: float  # edits for each aligned base
    codes: Array  # on the scaffold's strand
    blocks: Array  # of each hit in turn; see wavefront_kernels

    def as_sequenced(self) -> LongRead:
        return LongRead(self.name, self.codes[::-1] ^ 3 if self.reverse else self.codes)


class DraftIndex:
    """All of the draft, so that a read from another copy of a repeat goes to its own place."""

    def __init__(self, scaffolds: Sequence[DraftScaffold]) -> None:
        self.scaffolds = scaffolds
        self.mapper = LongMapper([scaffold.codes for scaffold in scaffolds])

    def series(self, read: Array) -> list[HitSeries]:
        """The read's places, best first. A hit that is clearly worse than another on the same bases is none."""
        hits = self.mapper.map(read, SECONDARY)
        primaries = [hit for hit in hits if hit.score >= hit.rival]
        strands: dict[tuple[int, bool], list[tuple[LongHit, bool]]] = {}
        for hit in hits:
            unique = hit.unique
            if hit.score < hit.rival:
                if hit.score < MIN_SECONDARY_SCORE:
                    continue
                lead = self._lead(hit, primaries, len(read))
                if lead < -OTHER_COPY * hit.chain.shape[1]:
                    continue
                unique = lead > 0
            strands.setdefault((hit.target, hit.reverse), []).append((hit, unique))
        found = [series for own in strands.values() for series in self._joined(own)]
        return sorted(found, key=lambda series: -sum(hit.score for hit in series.hits))

    def align(self, series: HitSeries, read: LongRead, file: int) -> MappedRead:
        alignments = [self.mapper.align(hit, read.codes) for hit in series.hits]
        blocks = np.concatenate([alignment.blocks for alignment in alignments])
        noise = sum(alignment.edits for alignment in alignments) / max(int(blocks[:, -1].sum()), 1)
        reverse = series.hits[0].reverse
        codes = read.codes[::-1] ^ 3 if reverse else read.codes
        return MappedRead(read.name, file, reverse, series.unique, noise, codes, blocks)

    def _lead(self, hit: LongHit, primaries: list[LongHit], length: int) -> int:
        """How many more seed matches a hit has than the better ones, where it lies on known bases.

        The better ones may win only because they have no gap, as the other haplotype does if the draft holds both.
        """
        last = length - self.mapper.k
        rivals = [each.chain[1] if each.reverse == hit.reverse else last - each.chain[1] for each in primaries]
        ahead = np.sort(np.concatenate(rivals)).searchsorted(hit.chain[1])
        contigs = self.scaffolds[hit.target].contig_numbers(hit.chain[0])
        return int((1 - np.diff(ahead))[np.diff(contigs) == 0].sum())

    def _joined(self, found: list[tuple[LongHit, bool]]) -> list[HitSeries]:
        """The best series, then the best of the hits that are left, and so on."""
        if len(found) == 1:
            return [HitSeries([found[0][0]], found[0][1])]
        found = sorted(found, key=lambda entry: entry[0].chain[1, -1])
        hits = [hit for hit, _ in found]
        scores: list[float] = []
        links: list[int] = []
        for number, hit in enumerate(hits):
            best, link = float(hit.score), -1
            for other in range(max(number - _LOOK_BACK, 0), number):
                if (gain := self._gain(hits[other], hit)) > 0 and scores[other] + gain > best:
                    best, link = scores[other] + gain, other
            scores.append(best)
            links.append(link)
        taken, series = {-1}, []
        for number in sorted(range(len(hits)), key=lambda number: -scores[number]):
            numbers = []
            while number not in taken:
                taken.add(number)
                numbers.append(number)
                number = links[number]
            if numbers:
                series.append(HitSeries([hits[each] for each in reversed(numbers)], any(found[n][1] for n in numbers)))
        return series

    def _gain(self, last: LongHit, hit: LongHit) -> float:
        """What `hit` adds after `last`. Each must have bases of its own, so an overlap is crossed from end to end."""
        if hit.end <= last.end or hit.start <= last.start:
            return 0.0
        read_end, read_start = last.chain.item(1, -1), hit.chain.item(1, 0)
        added = hit.score * (1 - hit.chain[1].searchsorted(read_end, "right") / hit.chain.shape[1])
        own = last.score * last.chain[1].searchsorted(read_start) / last.chain.shape[1]
        skipped = self._known_bases(self.scaffolds[hit.target], last.end, hit.start)
        if min(added, own) < MIN_SCORE / 2 or skipped > MAX_SKIPPED:
            return 0.0
        return float(added - _JUMP_COST * np.log2(1 + skipped / 100))

    @staticmethod
    def _known_bases(scaffold: DraftScaffold, start: int, end: int) -> int:
        """Between two known bases, as far as they matter."""
        bases, run = 0, bisect.bisect_left(scaffold.n_runs, (start, 0))
        while bases <= MAX_SKIPPED and run < len(scaffold.n_runs) and scaffold.n_runs[run][0] < end:
            bases += scaffold.n_runs[run][0] - start
            start = scaffold.n_runs[run][1]
            run += 1
        return bases + max(end - start, 0)
