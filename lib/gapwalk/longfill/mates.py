"""The short reads whose mates expect them in or next to a gap. They wait on disk, in the order of their places."""

from collections.abc import Iterator, Sequence

import numpy as np

from gapwalk.longfill.sites import Locus
from gapwalk.model.records import DUPLICATE, MATE_REVERSE, MATE_UNMAPPED, PAIRED, UNMAPPED
from gapwalk.reads.sources import Source
from gapwalk.runtime.arrays import Array, Sequences, offsets_of, ranges
from gapwalk.runtime.spill import PartitionedRows, SpillFile

_DEVIATIONS = 3
_MAX_READS = 5000  # for one gap
_CONTIG_BITS = 36  # a place is a contig's number and a position in one integer
_GAPS_PER_PART, _MAX_PARTS = 32, 1024  # the reads are sorted one part at a time
_HELD = 16 << 20  # bytes, before that


class GapReads:
    """One pass over a source."""

    def __init__(self, source: Source, loci: Sequence[Locus], threads: int) -> None:
        origins = {name: number << _CONTIG_BITS for number, name in enumerate(source.contigs)}
        slack = max(int(_DEVIATIONS * each.inserts.sd) + each.read_length for each in source.libraries)
        zones = np.array([(origins[name] + start - slack, origins[name] + end + slack) for name, start, end in loci])
        self._numbers = {locus: number for number, locus in enumerate(loci)}
        self._lengths, self._codes = SpillFile(), SpillFile()
        self._reads, self._bases = np.zeros_like(zones), np.zeros_like(zones)  # [gap, 2]: so many lie before each edge
        for places, reads in _in_order(source, np.sort(zones, axis=0), threads):
            before = np.searchsorted(places, zones)
            self._reads += before
            self._bases += reads.offsets[before]
            self._lengths.append(reads.lengths())
            self._codes.append(reads.codes)

    def near(self, gap: Locus) -> Sequences:
        (first, last), (start, end) = self._reads[self._numbers[gap]], self._bases[self._numbers[gap]]
        lengths = self._lengths.read_into(np.empty(last - first, np.int64), first * 8)
        reads = Sequences(self._codes.read_into(np.empty(end - start, np.uint8), start), offsets_of(lengths))
        return reads if len(lengths) < _MAX_READS else _chosen(reads, slice(0, None, len(lengths) // _MAX_READS + 1))


def _chosen(reads: Sequences, which: Array | slice) -> Sequences:
    lengths = reads.lengths()[which]
    return Sequences(reads.codes[ranges(reads.offsets[:-1][which], lengths)], offsets_of(lengths))


def _in_order(source: Source, zones: Array, threads: int) -> Iterator[tuple[Array, Sequences]]:
    """The reads in any zone and their places, sorted, in parts."""
    edges = zones[:: max(_GAPS_PER_PART, len(zones) // _MAX_PARTS), 0]
    heads, codes = PartitionedRows(len(edges), 2, np.int64, _HELD), PartitionedRows(len(edges), 1, np.uint8, _HELD)
    for batch in source.batches(threads):
        rows, places = _expected_in(zones, batch.records, source)
        reads, bounds = batch.reads(batch.records[rows]), np.append(np.searchsorted(places, edges), len(places))
        heads.add(np.stack([places, reads.lengths()], axis=1), bounds)
        codes.add(reads.codes[:, None], reads.offsets[bounds])
    for part in np.flatnonzero(codes.sizes).tolist():
        head, bases = (np.concatenate(list(each.pieces(part, each.sizes[part]))) for each in (heads, codes))
        order = np.argsort(head[:, 0], kind="stable")
        yield head[order, 0], _chosen(Sequences(bases[:, 0], offsets_of(head[:, 1])), order)


def _expected_in(zones: Array, records: Array, source: Source) -> tuple[Array, Array]:
    """The records that belong in a zone, and their places, in order. Without a placed mate a read keeps its own."""
    inserts = np.array([round(library.inserts.mean) for library in source.libraries])
    outward = np.array([library.is_rf for library in source.libraries])
    flags, group = records["flag"], records["group"]
    direction = np.where((flags & MATE_REVERSE > 0) == outward[group], 1, -1)
    expected = records["mate_start"] + direction * (inserts[group] - records["length"])
    expected += records["mate_contig"].astype(np.int64) << _CONTIG_BITS
    own = records["start"] + (records["contig"].astype(np.int64) << _CONTIG_BITS)
    by_mate = (flags & (PAIRED | MATE_UNMAPPED) == PAIRED) & (inserts[group] > 0)
    expected = np.where(by_mate, expected, own)
    begun, ended = (np.searchsorted(zones[:, side], expected, "right") for side in (0, 1))
    rows = np.flatnonzero((begun > ended) & (flags & DUPLICATE == 0) & (by_mate | (flags & UNMAPPED == 0)))
    rows = rows[np.argsort(expected[rows], kind="stable")]
    return rows, expected[rows]
