"""From mappings to tracks along each assembly: read coverage, spanning pairs, missing mates, and votes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.merge.axis import Assembly
from gapwalk.merge.mappings import (
    MAPPED,
    PRESENT,
    REVERSE,
    UNIQUE,
    Chunk,
    MappedLibrary,
    Mappings,
    aligned_part,
    fragment_count,
    has,
    selected,
)
from gapwalk.merge.parameters import (
    CLIPPED_PER_DIFFERENCE,
    GAP_ERROR,
    MIN_KNOWN,
    PROPER_SDS,
    READ_MARGIN,
    WELL_ALIGNED_SHARE,
)
from gapwalk.model.library import Inserts, Library
from gapwalk.runtime.arrays import Array
from gapwalk.runtime.intervals import IntervalBuckets, Intervals
from gapwalk.runtime.spill import SpillFile
from gapwalk.runtime.threads import ordered_map

_MAX_DIFFERENCES = 512  # more than a READ can have


class PairTrack(NamedTuple):
    """One library on one assembly. Pairs run from the middle of one read to the middle of the other."""

    library: Library
    spanning: Intervals  # with the insert, or 0 across a gap
    missing: Intervals  # from a read to where its mate should be, with whether that is rightward


class Coverage(NamedTuple):
    """The reads of all libraries on one assembly, without their margins."""

    exact: Intervals
    inexact: Intervals  # but well aligned
    misaligned: Intervals  # anchored here by its mate, but aligned badly


class Tracks(NamedTuple):
    pairs: list[PairTrack]
    coverage: Coverage
    votes: Intervals  # reads whose pairs are proper here and discordant on the other assembly, by place on the master


class _Fates(NamedTuple):
    """For each fragment of a chunk."""

    proper: Array  # its mates lie as the library says
    discordant: Array  # both are unique and align well, but lie otherwise


class _Geometry(NamedTuple):
    """How the fragments of a chunk lie. The first three have a column for each mate."""

    middle: Array
    rightward: Array  # its mate should lie to its right
    scaffold: Array  # counted from 1
    same_scaffold: Array
    gapped: Array  # N lie between the mates
    insert: Array
    fitting: Array  # orientation and insert are the library's
    by_product: Array  # they are those of the library's lesser orientation


def lay_tracks(
    master: Assembly, other: Assembly, mapped_libraries: Sequence[MappedLibrary], threads: int = 1
) -> list[Tracks]:
    """Those of the master and those of the other assembly."""
    file, reads = SpillFile(), 2 * sum(fragment_count(mapped.reads[0]) for mapped in mapped_libraries)
    coverage = [[IntervalBuckets(assembly.size, reads) for _ in Coverage._fields] for assembly in (master, other)]
    votes = [IntervalBuckets(master.size, reads) for _ in coverage]
    pairs: list[list[PairTrack]] = [[], []]
    for mapped in mapped_libraries:
        builders = [
            _TrackBuilder(assembly, mapped.library, own, buckets, lenient, threads)
            for assembly, own, buckets, lenient in zip((master, other), mapped.reads, coverage, (True, False))
        ]
        _sort_out_library(mapped, builders, votes, threads)
        for own in pairs:
            own.append(builders.pop(0).finish(file, threads))
    # Each set of buckets is dropped once it is sorted, which frees its room on disk.
    return [
        Tracks(own, Coverage(*(Intervals(kind, file, threads) for kind in coverage.pop(0))), Intervals(voters, file))
        for own, voters in zip(pairs, votes)
    ]


def _sort_out_library(
    mapped: MappedLibrary, builders: list["_TrackBuilder"], votes: list[IntervalBuckets], threads: int
) -> None:
    def sort_out(chunks: tuple[Chunk, ...]) -> None:
        reads = [chunk.load() for chunk in chunks]
        fates = [builder.add(own) for builder, own in zip(builders, reads)]
        for buckets, won, lost in zip(votes, fates, fates[::-1]):
            voters = reads[0][won.proper & lost.discordant].ravel()
            places = voters["start"] + voters["span"] // 2
            buckets.add(places, places)

    list(ordered_map(sort_out, zip(*mapped.reads), threads))


def count_differences(assembly: Assembly, reads: Array) -> Array:
    """Edits, and one for every few clipped bases. A clip at a contig's end does not count."""
    differences = reads["edits"].astype(np.int16)
    clipped = np.nonzero(reads["left_clip"] | reads["right_clip"])
    some = reads[clipped]
    start, end = aligned_part(some)
    low, high = assembly.contigs_around((start + end) // 2)
    inside = some["left_clip"] * (start > low + READ_MARGIN).astype(int)
    differences[clipped] += (inside + some["right_clip"] * (end < high - READ_MARGIN)) // CLIPPED_PER_DIFFERENCE
    return differences


def max_differences(assembly: Assembly, mappings: Mappings, threads: int) -> int:
    """The most differences of a read that aligns about as well as the library's usually do."""

    def tally(chunk: Chunk) -> Array:
        reads = chunk.load()
        return np.bincount(count_differences(assembly, reads)[has(reads, UNIQUE)], minlength=_MAX_DIFFERENCES)

    counts = np.cumsum(sum(ordered_map(tally, mappings, threads), np.zeros(_MAX_DIFFERENCES, np.int64)))
    return int(counts.searchsorted(WELL_ALIGNED_SHARE * counts[-1])) + 1


class _TrackBuilder:
    """Sorts one library's reads on one assembly into tracks.

    With `lenient`, a mate counts as missing only if it lies firmly elsewhere: poor reads must not cut the master.
    """

    def __init__(
        self,
        assembly: Assembly,
        library: Library,
        mappings: Mappings,
        coverage: list[IntervalBuckets],
        lenient: bool,
        threads: int,
    ) -> None:
        self._assembly, self._library, self._coverage, self._lenient = assembly, library, coverage, lenient
        self._limit = max_differences(assembly, mappings, threads)
        self._spanning, self._missing = (
            IntervalBuckets(assembly.size, fragment_count(mappings), True) for _ in range(2)
        )

    def finish(self, file: SpillFile, threads: int) -> PairTrack:
        return PairTrack(self._library, *(Intervals(kind, file, threads) for kind in (self._spanning, self._missing)))

    def add(self, reads: Array) -> _Fates:
        """Sort a chunk of fragments, as READ [fragment, mate], into the tracks."""
        well_aligned = has(reads, MAPPED) & (count_differences(self._assembly, reads) <= self._limit)
        confident = well_aligned & has(reads, UNIQUE)
        pairs = _pair_geometry(self._assembly, self._library, reads)
        fates = _Fates(
            proper=pairs.fitting & _both(well_aligned),
            discordant=_both(confident) & ~pairs.fitting & ~pairs.by_product,
        )
        self._add_spanning(pairs, fates.proper & np.logical_or(*has(reads, UNIQUE).T))
        self._add_missing(pairs, confident & self._lacks_mate(reads, pairs, fates))
        has_confident_mate = confident[:, ::-1]
        self._add_coverage(reads, well_aligned, pairs.fitting[:, None] & has_confident_mate & ~well_aligned)
        return fates

    def _lacks_mate(self, reads: Array, pairs: _Geometry, fates: _Fates) -> Array:
        """For each read, whether its mate is known not to lie where it should."""
        if self._lenient:
            return fates.discordant[:, None]
        in_repeat_elsewhere = has(reads, MAPPED) & ~has(reads, UNIQUE) & ~pairs.fitting[:, None]
        informative = has(reads, PRESENT) & ~in_repeat_elsewhere
        return informative[:, ::-1] & ~(fates.proper | pairs.by_product)[:, None]

    def _add_spanning(self, pairs: _Geometry, chosen: Array) -> None:
        left, right = pairs.middle[chosen].T
        insert = np.where(pairs.gapped, 0, pairs.insert)[chosen]
        self._spanning.add(np.minimum(left, right), np.maximum(left, right), insert)

    def _add_missing(self, pairs: _Geometry, chosen: Array) -> None:
        """From each chosen read to where its mate should be, unless the scaffold has no bases there to hold it."""
        rows, mates = np.nonzero(chosen)
        middle, rightward = pairs.middle[rows, mates], pairs.rightward[rows, mates]
        scaffold, starts = pairs.scaffold[rows, mates], self._assembly.starts
        inserts, read_length = self._library.inserts, self._library.read_length
        expected = middle + np.where(rightward, 1, -1) * max(int(inserts.mean) - read_length, 1)
        reach = int(2 * inserts.sd) + read_length // 2
        low, high = expected - reach, expected + reach
        inside = (starts[scaffold - 1] <= low) & (high < starts[np.minimum(scaffold, len(starts) - 1)])
        known = self._assembly.known_before(high) - self._assembly.known_before(low)
        counted = pairs.same_scaffold[rows] | (inside & (known >= MIN_KNOWN * 2 * reach))
        start, end = np.minimum(middle, expected), np.maximum(middle, expected)
        self._missing.add(start[counted], end[counted], rightward[counted])

    def _add_coverage(self, reads: Array, well_aligned: Array, misaligned: Array) -> None:
        start, end = aligned_part(reads)
        tile = well_aligned & (end - start > 2 * READ_MARGIN)
        exact = (reads["edits"] | reads["left_clip"] | reads["right_clip"]) == 0
        exact_buckets, inexact_buckets, misaligned_buckets = self._coverage
        for buckets, chosen in ((exact_buckets, tile & exact), (inexact_buckets, tile & ~exact)):
            buckets.add(start[chosen] + READ_MARGIN, end[chosen] - READ_MARGIN)
        poor = selected(reads, misaligned & (reads["span"] >= 2 * READ_MARGIN))
        misaligned_buckets.add(poor["start"] + READ_MARGIN, poor["start"] + poor["span"] - READ_MARGIN)


def _pair_geometry(assembly: Assembly, library: Library, reads: Array) -> _Geometry:
    rightward = has(reads, REVERSE) == library.is_rf
    middle = np.add(*aligned_part(reads)) // 2
    scaffold = assembly.starts.searchsorted(middle, "right")
    same_scaffold = _both(has(reads, MAPPED)) & (scaffold[:, 0] == scaffold[:, 1])
    opposed = same_scaffold & (rightward[:, 0] != rightward[:, 1])
    _, contig_end = assembly.contigs_around(np.minimum(*middle.T))
    gapped = contig_end < np.maximum(*middle.T)
    insert = np.add(*np.where(rightward, -reads["start"], reads["start"] + reads["span"]).T)
    insert_if_turned = np.add(*reads["span"].T.astype(np.int64)) - insert
    fitting = opposed & _fits(insert, library.inserts, gapped)
    by_product = opposed & _fits(insert_if_turned, library.fr if library.is_rf else library.rf, gapped)
    return _Geometry(middle, rightward, scaffold, same_scaffold, gapped, insert, fitting, by_product)


def _both(mates: Array) -> Array:
    return mates[:, 0] & mates[:, 1]


def _fits(insert: Array, inserts: Inserts, gapped: Array) -> Array:
    return (np.abs(insert - inserts.mean) <= PROPER_SDS * inserts.sd + GAP_ERROR * gapped) & (inserts.share > 0)
