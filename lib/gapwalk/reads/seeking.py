"""Reads by the index of a BAM or CRAM file, with no pass over it (Walve et al. 2017).

A row gets the same reads whichever other rows are sought: all that it can use lies in its own window, is the mate of a
read there, or is unmapped; and the typical depth comes from a sample of the file, not from the windows.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from gapwalk.errors import UsageError
from gapwalk.formats.bam import BamBatch, read_bam_from
from gapwalk.formats.htslib import as_batches, open_alignments
from gapwalk.model.gap import Gap
from gapwalk.model.library import FR, RF, insert_table
from gapwalk.model.records import MATE_UNMAPPED, PAIRED, REVERSE, UNMAPPED
from gapwalk.reads.bam_source import Alignments
from gapwalk.reads.depth import DepthMap
from gapwalk.reads.depth_kernels import tally_depth
from gapwalk.reads.parameters import INSERT_WINDOW, LOCAL_DEPTH_REACH
from gapwalk.reads.select_kernels import DEVIATIONS
from gapwalk.reads.sources import Source
from gapwalk.runtime.arrays import Array, merged_intervals

_PADDING = 300  # bases beyond two reads, for clips and for the edges of depth bins
_INDEX_BITS = 14  # an index leads to the start of so long a stretch, so one look-up serves all mates in it
_CONTIG_SHIFT = 32


class SoughtAlignments:
    """A source of only the reads around some gaps, and their mates."""

    def __init__(self, source: Source, gaps: Sequence[Gap], margins: Array) -> None:
        """`margins` [gap, 2] says how far into each flank reads are wanted."""
        if not isinstance(source, Alignments):
            raise UsageError(f"--seek needs indexed alignments, but {source.path} is raw reads; use --save for those")
        self._source = source
        self.path, self.contigs = source.path, source.contigs
        self.libraries, self.samples = source.libraries, source.samples
        self._names = list(self.contigs)
        numbers = {name: number for number, name in enumerate(self._names)}
        places = np.array([(numbers[gap.seq], gap.start, gap.end) for gap in gaps], np.int64).reshape(-1, 3)
        self._inserts = insert_table(self.libraries)
        slack = 2 * max(library.read_length for library in self.libraries) + _PADDING
        longest_pair = int((self._inserts["mean"] + 2 * DEVIATIONS * self._inserts["sd"]).max())
        self._at_gaps = _Windows(places, margins + slack)
        self._fetched = _Windows(places, np.maximum(margins + longest_pair, LOCAL_DEPTH_REACH) + slack)

    def depth_map(self) -> DepthMap:
        return _WindowDepths(self.contigs, len(self.libraries), self._source.sampled)

    def batches(self, threads: int = 1) -> Iterator[BamBatch]:
        options = self._source.options
        with open_alignments(self.path, options.reference) as file:
            mates = [np.empty(0, np.int64)]
            for batch in _only(as_batches(self.path, file, self._in_windows(file), options), unplaced=False):
                mates.append(self._distant_mates(batch.records))
                yield batch
            distant = self._starting_at(file, np.unique(np.concatenate(mates)))
            yield from _only(as_batches(self.path, file, distant, options), unplaced=False)

    def unplaced_batches(self, threads: int = 1) -> Iterator[BamBatch]:
        """The unmapped reads that have no mapped mate. They may be many, so in BAM htslib only finds the first."""
        options = self._source.options
        with open_alignments(self.path, options.reference) as file:
            reads = file.fetch("*")
            if file.is_cram:
                yield from _only(as_batches(self.path, file, reads, options), unplaced=True)
            elif first := list(itertools.islice(reads, 1)):
                rest = read_bam_from(self.path, options, file.tell(), threads)
                yield from _only(itertools.chain(as_batches(self.path, file, first, options), rest), unplaced=True)

    def _in_windows(self, file: Any) -> Iterator[Any]:
        for contig, start, end in self._fetched:
            yield from (read for read in file.fetch(self._names[contig], start, end) if read.reference_start >= start)

    def _distant_mates(self, records: Array) -> Array:
        """The loci of the mates that lie in no window, of the reads that lie at a gap or point into one."""
        mate_loci = _loci(records["mate_contig"], records["mate_start"])
        loci = _loci(records["contig"], np.maximum(records["start"], 0))
        wanted = self._at_gaps.meet(loci, loci)
        for orientation in (FR, RF):
            inserts = self._inserts[records["group"], orientation]
            reach = (inserts["mean"] + INSERT_WINDOW * inserts["sd"]).astype(np.int64)
            points_left = (records["flag"] & REVERSE > 0) == (orientation == FR)
            wanted |= self._at_gaps.meet(loci - reach * points_left, loci + reach * ~points_left)
        wanted &= _has_mapped_mate(records["flag"]) & ~self._fetched.meet(mate_loci, mate_loci)
        return mate_loci[wanted]

    def _starting_at(self, file: Any, loci: Array) -> Iterator[Any]:
        """The reads at some sorted loci. Those that are not the mates that were meant do no harm."""
        for run in np.split(loci, np.flatnonzero(np.diff(loci >> _INDEX_BITS)) + 1) if len(loci) else ():
            contig, first = divmod(int(run[0]), 1 << _CONTIG_SHIFT)
            starts = set((run - run[0] + first).tolist())
            reads = file.fetch(self._names[contig], first, max(starts) + 1)
            yield from (read for read in reads if read.reference_start in starts)


def _only(batches: Iterable[BamBatch], unplaced: bool) -> Iterator[BamBatch]:
    """The reads that are unmapped and have no mapped mate, or all others."""
    for batch in batches:
        flags = batch.records["flag"]
        kept = np.flatnonzero(((flags & UNMAPPED > 0) & ~_has_mapped_mate(flags)) == unplaced)
        yield batch._replace(records=batch.records.take(kept), parts=batch.parts.take(kept))


def _has_mapped_mate(flags: Array) -> Array:
    return flags & (PAIRED | MATE_UNMAPPED) == PAIRED


def _loci(contigs: Array, positions: Array) -> Array:
    return (contigs.astype(np.int64) << _CONTIG_SHIFT) + positions


class _Windows:
    """The union of some places (contig, start, end), each widened by its `reach` to the left and right."""

    def __init__(self, places: Array, reach: Array) -> None:
        contigs, starts, ends = places.T
        self._starts, self._ends = merged_intervals(
            _loci(contigs, np.maximum(starts - reach[:, 0], 0)), _loci(contigs, ends + reach[:, 1])
        )

    def __iter__(self) -> Iterator[tuple[int, int, int]]:
        for low, high in zip(self._starts.tolist(), self._ends.tolist()):
            contig, start = divmod(low, 1 << _CONTIG_SHIFT)
            yield contig, start, start + high - low

    def meet(self, firsts: Array, lasts: Array) -> Array:
        """For each interval of loci, both ends included, whether it meets a window."""
        return self._starts.searchsorted(lasts, "right") > self._ends.searchsorted(firsts, "right")


class _WindowDepths(DepthMap):
    """Local depths from the windows, and the typical one from a sample. Too little is seen to tell repeats."""

    def __init__(self, contigs: dict[str, int], libraries: int, sample: Array) -> None:
        super().__init__(contigs, libraries)
        super().add(sample)
        self._typical = super().typical()
        self.bins[:] = 0

    def add(self, records: Array) -> Array:
        tally_depth(records, self.first_bins, self.bins, np.zeros_like(self.bases))
        return np.zeros(len(records), np.uint8)

    def typical(self) -> float:
        return self._typical
