"""Aligning donors to whole scaffolds, and chaining the alignments that gaps have split (GMcloser 2.4.1)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.align import track_kernels
from gapwalk.align.long_mapper import LongHit, LongMapper
from gapwalk.align.track_kernels import EDITS, FIRST
from gapwalk.longfill import side_kernels
from gapwalk.longfill.sites import Scaffold
from gapwalk.runtime.arrays import Array

_MAX_SKIPPED = 2000  # known scaffold bases between two hits of a chain, or that both cover
_MAX_UNSEEDED = 10_000  # how far an alignment may grow past its outer anchors
_OPEN_CHAINS = 50  # a hit may continue one of so many


class Chain(NamedTuple):
    scaffold: Scaffold
    start: int
    end: int
    reverse: bool
    codes: Array  # the donor, on the scaffold's strand
    reach: tuple[int, int]  # the scaffold under the whole donor, unaligned ends included
    track: Array  # from `start` to `end`; see track_kernels
    noise: float  # edits for each aligned base

    def sides(self, gaps: list[tuple[int, int]]) -> Array:
        edges = np.array(gaps, np.int64).reshape(-1, 2)
        return side_kernels.measure_sides(self.track, self.start, self.scaffold.codes, self.reach, edges)


class ScaffoldIndex:
    """All of the draft, so that a donor from another copy of a repeat goes to its own place."""

    def __init__(self, scaffolds: Sequence[Scaffold]) -> None:
        self._scaffolds, self._mapper = scaffolds, LongMapper([scaffold.codes for scaffold in scaffolds])

    def chains(self, donor: Array) -> list[Chain]:
        """Where the donor lies. A place that is no better than another one does not count."""
        groups: list[list[LongHit]] = []
        for hit in sorted(self._mapper.map(donor), key=lambda hit: (hit.target, hit.reverse, hit.chain[1, 0])):
            group = next((group for group in groups[:-_OPEN_CHAINS:-1] if self._continues(group[-1], hit)), None)
            if group:
                group.append(hit)
            else:
                groups.append([hit])
        groups = [group for group in groups if any(hit.unique for hit in group)]
        strands = donor, donor[::-1] ^ 3 if any(group[0].reverse for group in groups) else donor
        return [self._aligned(group, strands[group[0].reverse]) for group in groups]

    def _continues(self, last: LongHit, hit: LongHit) -> bool:
        if (last.target, last.reverse) != (hit.target, hit.reverse) or hit.end <= last.end:
            return False
        if hit.start < last.end:
            return last.start < hit.start and last.end - hit.start <= _MAX_SKIPPED
        return self._scaffolds[hit.target].has_at_most(_MAX_SKIPPED, last.end, hit.start)

    def _aligned(self, hits: list[LongHit], codes: Array) -> Chain:
        first, last, scaffold = hits[0], hits[-1], self._scaffolds[hits[0].target]
        before, after = first.chain.item(1, 0), len(codes) - last.chain.item(1, -1)
        low = max(first.start - min(2 * before, _MAX_UNSEEDED), 0)
        under = scaffold.codes[low : last.end + min(2 * after, _MAX_UNSEEDED)]
        track = np.full((3, len(under)), -1, np.int32)
        ends = [track_kernels.align_chain(hit.chain, low, under, codes, track) for hit in hits]
        (start, donor_start), (end, donor_end) = min(each[:2] for each in ends), max(each[2:] for each in ends)
        reach = max(low + start - donor_start, 0), min(low + end + len(codes) - donor_end, len(scaffold.seq))
        track = track[:, start:end].copy()
        aligned = int(np.count_nonzero(track[FIRST] >= 0))
        noise = (int(track[EDITS].sum()) + end - start - aligned) / max(aligned, 1)  # an unaligned base holds -1
        return Chain(scaffold, low + start, low + end, first.reverse, codes, reach, track, noise)
