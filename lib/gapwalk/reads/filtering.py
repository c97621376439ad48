"""Read filtering: from a gap table and all reads to each gap's own."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gapwalk.formats.readstream import PackedFrame, pack_frame
from gapwalk.gaps.accuracy import MARGIN
from gapwalk.gaps.clusters import cluster_of, continues_cluster
from gapwalk.limits import MAX_GAP_READS
from gapwalk.model.gap import MAX_GAP, Gap
from gapwalk.model.gap_reads import GapReads
from gapwalk.model.records import GAP_READ
from gapwalk.reads import gather_kernels
from gapwalk.reads.depth_kernels import ALL_FRAGMENTS
from gapwalk.reads.gap_length import span_estimate
from gapwalk.reads.gather_kernels import GapLocus
from gapwalk.reads.parameters import (
    COVERED_INSERTION,
    CROSSING_SHARE,
    SEED_SPACING,
    SPARE_ROOM,
    THIN_SHARE,
    UNCROSSED_REACH,
)
from gapwalk.reads.pool import index_pool, recruit
from gapwalk.reads.select_kernels import DEVIATIONS
from gapwalk.reads.selection import BatchWatch, SelectedReads
from gapwalk.reads.sources import ReadInputs, Source, open_sources
from gapwalk.runtime.arrays import Array, Sequences, encode
from gapwalk.runtime.threads import RecentResults, return_freed_memory
from gapwalk.runtime.workers import forked_map


@dataclass(frozen=True)
class FilterOptions:
    threshold: float | None = (
        None  # recruit where a gap's coverage is lower; None: where few pairs cross it, unless seeking
    )
    max_depth: int = 150
    max_length: int = 10_000  # where a row's length is unknown
    threads: int = 1
    seek: bool = False  # read by the index, and not the whole of each file


class _Gathered(NamedTuple):
    """A gap's reads by position, before any are recruited."""

    gap: Gap
    locus: GapLocus
    reads: tuple[Array, Array]  # their numbers and GAP_READ records
    depth: float  # on the flanks, before downsampling
    covered: float  # the depth that they give the gap; 0 unless pairs cross it
    crossing: float  # the share of its pairs that do

    @property
    def sampled_share(self) -> float:
        return max(self.locus.keep, 1) / ALL_FRAGMENTS


def open_for_gaps(gaps: Sequence[Gap], table: str, inputs: ReadInputs, threads: int) -> list[Source]:
    lengths = {gap.seq: None if (length := gap.number("sl")) is None else int(length) for gap in gaps}
    return open_sources(inputs, lengths, "the gap table" if table == "-" else table, threads)


class ReadFilter:
    """Reads all sources once; then `reads_of` may be called on any thread, in any order."""

    def __init__(
        self, gaps: Sequence[Gap], sources: Sequence[Source], options: FilterOptions, watch: BatchWatch = iter
    ) -> None:
        self._rows, self._options = gaps, options
        self._gaps = gaps = [cluster_of(gap).gap for gap in gaps]
        margins = np.array([_margins(gap) for gap in gaps], np.int64).reshape(-1, 2)
        if options.seek:
            from gapwalk.reads.seeking import SoughtAlignments

            wanted = [number for number, row in enumerate(self._rows) if row.is_site or not row.closed]
            sought = [SoughtAlignments(source, [gaps[n] for n in wanted], margins[wanted]) for source in sources]
            selection = SelectedReads(gaps, margins, sought, options.threads, watch, SoughtAlignments.depth_map)
        else:
            selection = SelectedReads(gaps, margins, sources, options.threads, watch)
        self._selection = selection
        self.libraries = tuple(selection.libraries)
        self.samples = [sample for source in sources for sample in source.samples]  # of each library
        for library in self.libraries:
            if library.depth:
                logging.getLogger("gapwalk").info(library.describe())
        self._sample_numbers = np.unique(self.samples, return_inverse=True)[1]
        self._read_length = max([SEED_SPACING, *(library.read_length for library in self.libraries)])
        self._mate_reach = int((selection.inserts["mean"] + DEVIATIONS * selection.inserts["sd"]).max(initial=0))
        self._least_sd = min((library.inserts.sd for library in self.libraries if library.inserts.sd), default=0)
        self._recent: RecentResults[GapReads] = RecentResults()
        self._pool = index_pool(selection, options.seek)
        self._threshold = options.threshold
        if options.seek:
            if self._threshold is None:
                self._threshold = THIN_SHARE * sum(library.depth for library in self.libraries)
            if any(self._is_thin(self._gathered(number)) for number in wanted):
                selection.add(source.unplaced_batches(options.threads) for source in sought)
                self._pool = index_pool(selection, options.seek)
        return_freed_memory()

    def packed_frames(self) -> Iterator[PackedFrame]:
        """The reads of every row, as the read stream and the store carry them."""
        rows, threads = range(len(self._rows)), self._options.threads
        return forked_map(lambda row: pack_frame(self.reads_of(row)), rows, threads, self.shares_reads, ahead=4)

    def shares_reads(self, number: int) -> bool:
        """Whether a row gets the reads of the one before it."""
        return continues_cluster(self._rows[number])

    def reads_of(self, number: int, even_if_closed: bool = False, recruit: bool = True) -> GapReads:
        """The reads of a row. Those of a gap among short contigs are the reads of its whole cluster."""
        row, gap = self._rows[number], self._gaps[number]
        if not (row.left and row.right) or (row.closed and not even_if_closed):
            return GapReads(row)
        frame = self._recent.get((repr(gap), recruit), lambda: self._collect(number, recruit))
        return frame if gap == row else frame.moved_to(row.with_tags(dp=frame.gap.depth or 0.0))

    def _collect(self, number: int, may_recruit: bool) -> GapReads:
        gathered = self._gathered(number)
        reads = self._recruit(gathered) if may_recruit and self._is_thin(gathered) else gathered.reads
        gap = gathered.gap.with_tags(dp=round(gathered.depth * gathered.locus.keep / ALL_FRAGMENTS, 1))
        return GapReads(gap, self.libraries, *self._fetch(*reads))

    def _gathered(self, number: int) -> _Gathered:
        gap, selection = self._gaps[number], self._selection
        if gap == self._rows[number] and not gap.is_site:
            gap = self._with_pair_estimate(gap, selection.spans(number))
        depths = selection.local_depths(gap)
        deepest_sample = np.bincount(self._sample_numbers, depths).max(initial=1)
        locus = self._locus(gap, min(ALL_FRAGMENTS, int(ALL_FRAGMENTS * self._options.max_depth / deepest_sample)))
        numbers, found = self._gather(locus)
        if len(numbers) > MAX_GAP_READS // 2:
            locus = locus._replace(keep=locus.keep * (MAX_GAP_READS // 2) // len(numbers))
            numbers, found = self._gather(locus)
        covered = crossing = 0.0
        if not gap.is_site:
            size = max(gap.length or 0, 1)
            covered, crossing = gather_kernels.coverage(
                selection.selected, numbers, found, locus, size, 2.0 * self._least_sd
            )
        elif self._options.seek and self._mates_cover(gap):
            covered = depths.sum() * locus.keep / ALL_FRAGMENTS
        return _Gathered(gap, locus, (numbers, found), float(depths.sum()), covered, crossing)

    def _mates_cover(self, site: Gap) -> bool:
        """Nothing measures the coverage of an insertion, but no pair fits inside a short one."""
        shortest = min((library.inserts.mean for library in self.libraries if library.depth), default=0)
        return site.length is not None and site.length <= COVERED_INSERTION * shortest

    def _is_thin(self, gathered: _Gathered) -> bool:
        if self._threshold is None:
            return gathered.crossing < CROSSING_SHARE
        return gathered.covered / gathered.sampled_share < self._threshold

    def _with_pair_estimate(self, gap: Gap, spans: Array) -> Gap:
        estimate = span_estimate(self.libraries, spans, gap.contig_lengths)
        return gap.with_tags(pl=round(estimate[0]), ps=round(estimate[1], 1)) if estimate else gap

    def _locus(self, gap: Gap, keep: int) -> GapLocus:
        longest = self._options.max_length if gap.max_length is None else gap.max_length
        if gap.pair_estimate:
            longest = max(longest, round(gap.pair_estimate[0] + DEVIATIONS * gap.pair_estimate[1]))
        left_contig, right_contig = gap.contig_lengths
        left_margin, right_margin = _margins(gap)
        return GapLocus(
            start=self._selection.locus(gap.seq, gap.start),
            end=self._selection.locus(gap.seq, gap.end),
            left_contig=left_contig,
            right_contig=right_contig,
            left_margin=left_margin,
            right_margin=right_margin,
            left_flank=len(gap.left_contig),
            right_flank=len(gap.right_contig),
            length=min(max(longest if gap.length is None else gap.length, 0), MAX_GAP),
            reach=min(max(longest, 0), MAX_GAP),
            keep=keep,
        )

    def _gather(self, locus: GapLocus) -> tuple[Array, Array]:
        selection = self._selection
        low, high = locus.start - locus.left_margin - self._pool.longest_read, locus.end + locus.right_margin
        here = selection.around(low, high, by_mate=False)
        mates_here = selection.around(low - self._mate_reach, high + self._mate_reach, by_mate=True)
        room = 2 * (len(here) + len(mates_here)) + 1
        numbers, found = np.empty(room, np.int32), np.zeros(room, GAP_READ)
        count = gather_kernels.gather(selection.selected, here, mates_here, locus, selection.inserts, numbers, found)
        count = gather_kernels.add_flank_mates(selection.selected, locus, np.argsort(numbers[:count]), numbers, found)
        return numbers[:count], found[:count]

    def _recruit(self, gathered: _Gathered) -> tuple[Array, Array]:
        """The gathered reads, and those of the pool that overlap them."""
        gap, locus, reads, depth, covered, _ = gathered
        if not covered and not gap.is_site:
            locus = locus._replace(reach=max(locus.reach, min(UNCROSSED_REACH, self._options.max_length)))
        expected = (locus.reach + 4 * self._read_length) * max(depth * gathered.sampled_share, 10) / self._read_length
        return recruit(self._pool, locus, depth, encode(f"{gap.left}N{gap.right}"), reads, int(SPARE_ROOM * expected))

    def _fetch(self, numbers: Array, found: Array) -> tuple[Sequences, Array]:
        """The reads' bases and metadata, in the order of the selection."""
        selection, order = self._selection, np.argsort(numbers)
        metadata, offsets = np.empty_like(found), np.empty(len(numbers) + 1, np.int64)
        gather_kernels.arrange(selection.selected, numbers, order, found, metadata, offsets)
        codes = np.empty(offsets[-1], np.uint8)
        gather_kernels.copy_reads(selection.bases, selection.selected, numbers[order], metadata, offsets, codes)
        return Sequences(codes, offsets), metadata


def _margins(gap: Gap) -> tuple[int, int]:
    """A site gets the reads of its whole flanks: a tandem copy's reads align there."""
    return (len(gap.left), len(gap.right)) if gap.is_site else (MARGIN, MARGIN)
