"""One pass over the short reads: those whose mates lie far off, each contig's depth and repeats, and the libraries."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.model.library import Library
from gapwalk.model.records import DUPLICATE, MAPPING, MATE_UNMAPPED, PAIRED, UNIQUE_MAPQ, UNMAPPED
from gapwalk.reads.library_fit import learn_library
from gapwalk.reads.sources import Source
from gapwalk.runtime.arrays import Array, offsets_of, ranges
from gapwalk.runtime.spill import Buckets
from gapwalk.scaffold.long_hits import typical_depth
from gapwalk.scaffold.misjoins import ContigPieces
from gapwalk.scaffold.parameters import OUTLIER, REPEAT_CELL, REPEAT_DEPTH, SAMPLED_READS, WELL_ALIGNED_SHARE

_WHOLE_READ = 256  # depth is summed in integers, whose sum does not depend on the batches
_LINKING_PER_CONTIG = 1024  # reads, at a guess
_LINKING_FIELDS = ["name", "start", "end", "contig", "mate_contig", "flag", "group", "edits"]
_LINKING = np.dtype([(field, MAPPING[field]) for field in _LINKING_FIELDS])
_CELLS_AT_ONCE = 1 << 22


class RepeatMap:
    """A cell is a repeat if most reads on it have another place as good, or if it is far deeper than usual.

    Depth finds the repeats that were assembled just once, often as a contig's tip: reads of all copies map there well.
    Add all reads before asking anything.
    """

    def __init__(self, lengths: Array) -> None:
        self._lengths, self._first = lengths, offsets_of(lengths // REPEAT_CELL + 2)
        # Both hold the change from each cell to the next.
        self._depth_steps, self._ambiguous_steps = np.zeros((2, self._first[-1]), np.int32)
        self._read_shares = np.zeros(len(lengths), np.int64)

    @property
    def reads(self) -> Array:
        """On each contig. A clipped read counts by its aligned share."""
        return self._read_shares / _WHOLE_READ

    def add(self, records: Array) -> None:
        start, end = self._cells(records)
        ambiguous = records["mapq"] < UNIQUE_MAPQ
        for steps, chosen in ((self._depth_steps, slice(None)), (self._ambiguous_steps, ambiguous)):
            np.add.at(steps, start[chosen], np.int32(1))
            np.subtract.at(steps, end[chosen], np.int32(1))
        aligned = (records["length"] - records["left_clip"] - records["right_clip"]).astype(np.int64)
        np.add.at(self._read_shares, records["contig"], aligned * _WHOLE_READ // np.maximum(records["length"], 1))

    def unique_share(self, records: Array) -> Array:
        """Of each read's cells."""
        start, end = self._cells(records)
        hits = offsets_of(self._repeated[ranges(start, end - start)])
        return 1 - np.diff(hits[offsets_of(end - start)]) / (end - start)

    def _cells(self, records: Array) -> tuple[Array, Array]:
        first, last = self._first[records["contig"]], self._lengths[records["contig"]] - 1
        start, end = (np.clip(place, 0, last) // REPEAT_CELL for place in (records["start"], records["end"] - 1))
        return first + start, first + np.maximum(start, end) + 1

    @functools.cached_property
    def _depth(self) -> Array:
        return np.cumsum(self._depth_steps, out=self._depth_steps)

    @functools.cached_property
    def inner_depths(self) -> Array:
        """Of each contig's middle half, as its tips lose reads to neighbours that overlap; of the whole, if higher."""
        first = self._first[:-1]
        start, last = (first + quarters * self._lengths // 4 // REPEAT_CELL for quarters in (1, 3))
        middle = self._mean_depths(start, last + 1)
        return np.maximum(middle, self._mean_depths(first, self._first[1:] - 1))

    def _mean_depths(self, start: Array, end: Array) -> Array:
        return np.add.reduceat(self._depth, np.column_stack([start, end]).ravel(), dtype=float)[::2] / (end - start)

    @functools.cached_property
    def _repeated(self) -> Array:
        # A contig with a hole in its coverage is no measure of its other parts.
        depth, mean = self._depth, np.maximum(self.inner_depths, typical_depth(self.inner_depths, self._lengths))
        ambiguous = np.cumsum(self._ambiguous_steps, out=self._ambiguous_steps)
        limit = np.maximum(REPEAT_DEPTH * mean, mean + OUTLIER * np.sqrt(mean))
        repeated = np.empty(len(depth), bool)
        for at in range(0, len(depth), _CELLS_AT_ONCE):
            cells = np.arange(at, min(at + _CELLS_AT_ONCE, len(depth)))
            contigs = self._first.searchsorted(cells, "right") - 1
            repeated[cells] = (2 * ambiguous[cells] > depth[cells]) | (depth[cells] > limit[contigs])
        return repeated


class PairScan(NamedTuple):
    linking: Buckets  # reads, by ranges of the lower of their two contigs, so a bucket holds whole links
    libraries: list[Library]  # as measured
    reads: Array  # mapped, for each library
    max_edits: Array  # for each library; a read with more is likelier to come from a repeat's other copy


def link_buckets(dtype: np.dtype[np.void], contigs: int) -> Buckets:
    return Buckets(dtype, contigs * _LINKING_PER_CONTIG)


def scan_source(
    source: Source, names: Sequence[str], pieces: ContigPieces, repeats: RepeatMap, threads: int
) -> PairScan:
    """Read one source, adding to `repeats`."""
    numbers = {name: number for number, name in enumerate(names)}
    renumber = np.array([numbers.get(name, -1) for name in source.contigs] + [-1], np.int32)
    sample, linking = _Sample(), link_buckets(_LINKING, len(pieces.contig))
    counts = np.zeros(len(source.libraries), np.int64)
    max_inserts = np.array([_max_insert(library) for library in source.libraries])
    for batch in source.batches(threads):
        records = batch.records
        records = records[(records["flag"] & (UNMAPPED | DUPLICATE) == 0) & (renumber[records["contig"]] >= 0)]
        records["contig"], records["mate_contig"] = renumber[records["contig"]], renumber[records["mate_contig"]]
        if len(pieces.contig) > len(names):
            _lift(records, pieces)
        counts += np.bincount(records["group"], minlength=len(counts))
        repeats.add(records)
        sample.add(records)
        mated = (records["flag"] & (PAIRED | MATE_UNMAPPED) == PAIRED) & (records["mate_contig"] >= 0)
        # Mates far apart on one contig may close it to a circle.
        far = np.abs(records["mate_start"] - records["start"]) > max_inserts[records["group"]]
        apart = records[
            mated & (records["mapq"] >= UNIQUE_MAPQ) & (far | (records["contig"] != records["mate_contig"]))
        ]
        lower = np.minimum(apart["contig"], apart["mate_contig"]).astype(np.int64)
        linking.add(apart[_LINKING_FIELDS].astype(_LINKING), lower * linking.count // max(len(pieces.contig), 1))
    sampled = sample.records()
    edits = [sampled["edits"][sampled["group"] == group] for group in range(len(counts))]
    max_edits = np.array([np.quantile(own, WELL_ALIGNED_SHARE) + 1 if len(own) else np.inf for own in edits])
    return PairScan(linking, _measure(source.libraries, sampled, pieces.lengths), counts, max_edits)


def _max_insert(library: Library) -> float:
    kinds = [inserts for inserts in (library.fr, library.rf) if inserts.share]
    return max((inserts.mean + 2 * OUTLIER * inserts.sd for inserts in kinds), default=np.inf)


def _lift(records: Array, pieces: ContigPieces) -> None:
    """Move each read, and its mate, to the piece that has its middle."""
    half = records["length"] // 2
    piece = pieces.holding(records["contig"], records["start"] + half)
    mate_piece = pieces.holding(records["mate_contig"], records["mate_start"] + half)  # -1 stays -1
    records["contig"], records["mate_contig"] = piece, mate_piece
    records["start"] -= pieces.start[piece]
    records["end"] -= pieces.start[piece]
    records["mate_start"] -= pieces.start[mate_piece]


def _measure(libraries: list[Library], sample: Array, lengths: Array) -> list[Library]:
    """The libraries again, from more reads: an error in the mean insert would go into every gap."""
    again = (learn_library(old.name, sample[sample["group"] == group], lengths) for group, old in enumerate(libraries))
    return [new if new.inserts.share else old for old, new in zip(libraries, again)]


class _Sample:
    """At most SAMPLED_READS reads, chosen by name, so that neither their order nor the batch size matters."""

    def __init__(self) -> None:
        self._parts, self._count, self._limit = [np.empty(0, MAPPING)], 0, 1 << 32

    def _chosen(self, records: Array) -> Array:
        return records[records["name"] * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32) < self._limit]

    def add(self, records: Array) -> None:
        self._parts.append(self._chosen(records))
        self._count += len(self._parts[-1])
        while self._count > SAMPLED_READS:
            self._limit //= 2
            self._parts = [self._chosen(self.records())]
            self._count = len(self._parts[0])

    def records(self) -> Array:
        return np.concatenate(self._parts)
