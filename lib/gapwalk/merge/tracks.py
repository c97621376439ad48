"""From layouts to tracks along each assembly: sound and dissenting reads, spanning pairs, missing mates, and votes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.merge.alignment import GAP_ERROR
from gapwalk.merge.assembly import Assembly
from gapwalk.merge.intervals import IntervalBuckets, Intervals
from gapwalk.merge.layouts import (
    PLACED,
    PRESENT,
    REVERSE,
    UNIQUE,
    Chunk,
    Layout,
    Layouts,
    aligned_part,
    fragment_count,
    has,
    selected,
)
from gapwalk.model.library import Inserts, Library
from gapwalk.runtime.arrays import Array
from gapwalk.runtime.spill import SpillFile
from gapwalk.runtime.threads import ordered_map

_DEVIATIONS = 4  # an insert this close to the mean is proper
_CLIPPED_PER_FLAW = 4
_SOUND_SHARE = 0.95  # of reads have no more flaws than a sound one
_MIN_KNOWN = 0.8  # a mate is not missed where more of its window is N
_TILE_MARGIN = 10  # a read vouches for no base this close to its ends
_MAX_FLAWS = 512  # more than a READ can have


class PairTrack(NamedTuple):
    """One library on one assembly. Pairs run from the middle of one read to the middle of the other."""

    library: Library
    spanning: Intervals  # with the insert, or 0 across a gap
    missing: Intervals  # from a read to where its mate should be, with whether that is rightward


class Tiles(NamedTuple):
    """The reads of all libraries on one assembly, without their margins."""

    flawless: Intervals
    flawed: Intervals  # but sound
    dissenting: Intervals  # a sound mate says that the read belongs here, but it aligns badly


class Tracks(NamedTuple):
    pairs: list[PairTrack]
    tiles: Tiles
    votes: Intervals  # reads whose pairs are proper here and broken on the other assembly, by place on the master


class _Fates(NamedTuple):
    """For each fragment of a chunk."""

    proper: Array  # its mates lie as the library says
    broken: Array  # both are unique and sound, but lie otherwise


def lay_tracks(master: Assembly, other: Assembly, layouts: Sequence[Layouts], threads: int = 1) -> list[Tracks]:
    """Those of the master and those of the other assembly."""
    file, reads = SpillFile(), 2 * sum(fragment_count(layout.reads[0]) for layout in layouts)
    tiles = [[IntervalBuckets(assembly.size, reads) for _ in Tiles._fields] for assembly in (master, other)]
    votes = [IntervalBuckets(master.size, reads) for _ in tiles]
    pairs: list[list[PairTrack]] = [[], []]
    for layout in layouts:
        sorters = [
            _Sorter(assembly, layout.library, own, buckets, lenient, threads)
            for assembly, own, buckets, lenient in zip((master, other), layout.reads, tiles, (True, False))
        ]
        _sort_out_library(layout, sorters, votes, threads)
        for own in pairs:
            own.append(sorters.pop(0).finish(file, threads))
    # Each set of buckets is dropped once it is sorted, which frees its room on disk.
    return [
        Tracks(own, Tiles(*(Intervals(kind, file, threads) for kind in tiles.pop(0))), Intervals(voters, file))
        for own, voters in zip(pairs, votes)
    ]


def _sort_out_library(layout: Layouts, sorters: list["_Sorter"], votes: list[IntervalBuckets], threads: int) -> None:
    def sort_out(chunks: tuple[Chunk, ...]) -> None:
        reads = [chunk.load() for chunk in chunks]
        fates = [sorter.add(own) for sorter, own in zip(sorters, reads)]
        for buckets, won, lost in zip(votes, fates, fates[::-1]):
            voters = reads[0][won.proper & lost.broken].ravel()
            places = voters["start"] + voters["span"] // 2
            buckets.add(places, places)

    list(ordered_map(sort_out, zip(*layout.reads), threads))


def count_flaws(assembly: Assembly, reads: Array) -> Array:
    """Edits, and one for every few clipped bases. A clip at a contig's end is no flaw."""
    flaws = reads["edits"].astype(np.int16)
    clipped = np.nonzero(reads["left_clip"] | reads["right_clip"])
    some = reads[clipped]
    start, end = aligned_part(some)
    low, high = assembly.contigs_around((start + end) // 2)
    inside = some["left_clip"] * (start > low + _TILE_MARGIN).astype(int)
    flaws[clipped] += (inside + some["right_clip"] * (end < high - _TILE_MARGIN)) // _CLIPPED_PER_FLAW
    return flaws


def sound_limit(assembly: Assembly, layout: Layout, threads: int) -> int:
    """The most flaws of a read that aligns about as well as the library's usually do."""

    def tally(chunk: Chunk) -> Array:
        reads = chunk.load()
        return np.bincount(count_flaws(assembly, reads)[has(reads, UNIQUE)], minlength=_MAX_FLAWS)

    counts = np.cumsum(sum(ordered_map(tally, layout, threads), np.zeros(_MAX_FLAWS, np.int64)))
    return int(counts.searchsorted(_SOUND_SHARE * counts[-1])) + 1


class _Sorter:
    """Sorts one library's reads on one assembly into tracks.

    With `lenient`, a mate counts as missing only if it lies firmly elsewhere: poor reads must not cut the master.
    """

    def __init__(
        self,
        assembly: Assembly,
        library: Library,
        layout: Layout,
        tiles: list[IntervalBuckets],
        lenient: bool,
        threads: int,
    ) -> None:
        self._assembly, self._library, self._tiles, self._lenient = assembly, library, tiles, lenient
        self._limit = sound_limit(assembly, layout, threads)
        self._spanning, self._missing = (IntervalBuckets(assembly.size, fragment_count(layout), True) for _ in range(2))

    def finish(self, file: SpillFile, threads: int) -> PairTrack:
        return PairTrack(self._library, *(Intervals(kind, file, threads) for kind in (self._spanning, self._missing)))

    def add(self, reads: Array) -> _Fates:
        sound = has(reads, PLACED) & (count_flaws(self._assembly, reads) <= self._limit)
        library, rightward = self._library, has(reads, REVERSE) == self._library.is_rf
        unique, middle = has(reads, UNIQUE), np.add(*aligned_part(reads)) // 2
        outer = np.where(rightward, -reads["start"], reads["start"] + reads["span"])
        insert, (low, high) = outer[:, 0] + outer[:, 1], (np.minimum(*middle.T), np.maximum(*middle.T))
        scaffold = self._assembly.starts.searchsorted(middle, "right")
        together = np.logical_and(*has(reads, PLACED).T) & (scaffold[:, 0] == scaffold[:, 1])
        facing = together & (rightward[:, 0] != rightward[:, 1])
        gapped = self._assembly.contigs_around(low)[1] < high
        fits = facing & _fits(insert, library.inserts, gapped)
        lesser = library.fr if library.is_rf else library.rf
        by_product = facing & _fits(np.add(*reads["span"].T.astype(np.int64)) - insert, lesser, gapped)
        proper, anchor = fits & np.logical_and(*sound.T), unique & sound
        broken = np.logical_and(*anchor.T) & ~fits & ~by_product
        counted = proper & np.logical_or(*unique.T)
        self._spanning.add(low[counted], high[counted], np.where(gapped, 0, insert)[counted])

        lost = broken[:, None] & anchor
        if not self._lenient:  # a mate in a repeat elsewhere says nothing
            telling = has(reads, PRESENT) & (unique | ~has(reads, PLACED) | fits[:, None])
            lost = anchor & telling[:, ::-1] & ~(proper | by_product)[:, None]
        rows, mates = np.nonzero(lost)
        self._add_missing(middle[rows, mates], rightward[rows, mates], scaffold[rows, mates], together[rows])
        self._add_tiles(reads, sound, dissenting=fits[:, None] & anchor[:, ::-1] & ~sound)
        return _Fates(proper, broken)

    def _add_missing(self, middle: Array, rightward: Array, scaffold: Array, together: Array) -> None:
        """From each read to where its mate should be, unless the scaffold has no bases there to hold it."""
        inserts, read_length = self._library.inserts, self._library.read_length
        expected = middle + np.where(rightward, 1, -1) * max(int(inserts.mean) - read_length, 1)
        reach = int(2 * inserts.sd) + read_length // 2
        low, high, starts = expected - reach, expected + reach, self._assembly.starts
        inside = (starts[scaffold - 1] <= low) & (high < starts[np.minimum(scaffold, len(starts) - 1)])
        known = self._assembly.known_before(high) - self._assembly.known_before(low)
        counted = together | (inside & (known >= _MIN_KNOWN * 2 * reach))
        self._missing.add(*(bound(middle, expected)[counted] for bound in (np.minimum, np.maximum)), rightward[counted])

    def _add_tiles(self, reads: Array, sound: Array, dissenting: Array) -> None:
        start, end = aligned_part(reads)
        tile = sound & (end - start > 2 * _TILE_MARGIN)
        flawless = reads["edits"] | reads["left_clip"] | reads["right_clip"] == 0
        for buckets, chosen in zip(self._tiles, (tile & flawless, tile & ~flawless)):
            buckets.add(start[chosen] + _TILE_MARGIN, end[chosen] - _TILE_MARGIN)
        poor = selected(reads, dissenting & (reads["span"] >= 2 * _TILE_MARGIN))
        self._tiles[-1].add(poor["start"] + _TILE_MARGIN, poor["start"] + poor["span"] - _TILE_MARGIN)


def _fits(insert: Array, inserts: Inserts, gapped: Array) -> Array:
    return (np.abs(insert - inserts.mean) <= _DEVIATIONS * inserts.sd + GAP_ERROR * gapped) & (inserts.share > 0)
