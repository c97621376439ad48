"""Read filtering: from a gap table and all reads to each gap's own."""

import logging
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gapwalk.gaps.clusters import cluster_of, continues_cluster
from gapwalk.limits import MAX_GAP_READS
from gapwalk.model.gap import MAX_GAP, Gap
from gapwalk.model.gap_reads import GapReads
from gapwalk.model.records import GAP_READ
from gapwalk.reads import gather_kernels, recruit_kernels
from gapwalk.reads.gap_length import span_estimate
from gapwalk.reads.gather_kernels import Site
from gapwalk.reads.recruit_kernels import MAX_SEEDS, SPACING, Pool
from gapwalk.reads.select_kernels import CONCORDANT, DEVIATIONS, NEAR_EXACT, POORLY_MAPPED
from gapwalk.reads.sources import ReadInputs, Source, open_sources
from gapwalk.reads.store import ReadStore, Watch
from gapwalk.runtime.arrays import Array, Sequences, encode
from gapwalk.runtime.threads import RecentResults, batched_map, return_freed_memory

_MARGIN = 60  # flank bases whose reads a gap gets
_ALL = 1 << 16


@dataclass(frozen=True)
class FilterOptions:
    threshold: float | None = None  # recruit where a gap's coverage is lower; None: half the measured depth
    max_depth: int = 150
    max_length: int = 10_000  # where a row's length is unknown
    threads: int = 1


def open_for_gaps(gaps: Sequence[Gap], table: str, inputs: ReadInputs, threads: int) -> list[Source]:
    lengths = {gap.seq: None if (length := gap.number("sl")) is None else int(length) for gap in gaps}
    return open_sources(inputs, lengths, "the gap table" if table == "-" else table, threads)


class ReadFilter:
    """Reads all sources once; then `reads_of` may be called on any thread, in any order."""

    def __init__(
        self, gaps: Sequence[Gap], sources: Sequence[Source], options: FilterOptions, watch: Watch = iter
    ) -> None:
        self._rows, self._options = gaps, options
        self._gaps = gaps = [cluster_of(gap).gap for gap in gaps]
        margins = np.array([_margins(gap) for gap in gaps], np.int64).reshape(-1, 2)
        self._store = store = ReadStore(gaps, margins, sources, options.threads, watch)
        self.libraries = tuple(store.libraries)
        self.samples = [sample for source in sources for sample in source.samples]  # of each library
        for library in self.libraries:
            if library.depth:
                logging.getLogger("gapwalk").info(library.describe())
        self._depth = sum(library.depth for library in self.libraries)
        depths: Counter[str] = Counter()
        for sample, library in zip(self.samples, self.libraries):
            depths[sample] += math.ceil(library.depth)
        self._deepest_sample = max([1, *depths.values()])
        self._longest_read = int(store.selected["length"].max(initial=1))
        self._reach = int((store.inserts["mean"] + DEVIATIONS * store.inserts["sd"]).max(initial=0))
        self._least_sd = min((library.inserts.sd for library in self.libraries if library.inserts.sd), default=0)
        self._recent: RecentResults[GapReads] = RecentResults()
        self._pool = self._index_pool()
        return_freed_memory()

    def __iter__(self) -> Iterator[GapReads]:
        return batched_map(self.reads_of, range(len(self._gaps)), self._options.threads, self.shares_reads)

    def shares_reads(self, number: int) -> bool:
        """Whether a row gets the reads of the one before it."""
        return continues_cluster(self._rows[number])

    def reads_of(self, number: int, even_if_closed: bool = False, recruit: bool = True) -> GapReads:
        """The reads of a row. Those of a gap among short contigs are the reads of its whole cluster."""
        row, gap = self._rows[number], self._gaps[number]
        if not (row.left and row.right) or (row.closed and not even_if_closed):
            return GapReads(row)
        frame = self._recent.get((repr(gap), recruit), lambda: self._collect(number, recruit))
        return frame if gap == row else frame.moved_to(replace(row, tags=row.tags | frame.gap.tags))

    def _collect(self, number: int, recruit: bool) -> GapReads:
        gap, store = self._gaps[number], self._store
        site = self._site(number, min(_ALL, int(_ALL * self._options.max_depth / self._deepest_sample)))
        numbers, found = self._gather(site)
        if len(numbers) > MAX_GAP_READS // 2:
            site = site._replace(keep=site.keep * (MAX_GAP_READS // 2) // len(numbers))
            numbers, found = self._gather(site)
        depth = self._depth * site.keep / _ALL
        if recruit and self._is_thin(gap, site, numbers, found):
            numbers, found = self._recruit(gap, site, numbers, found, depth)
        tags = {"dp": round(depth, 1)}
        alone = gap == self._rows[number] and not gap.is_site
        if alone and (estimate := span_estimate(self.libraries, store.spans(number), gap.contig_lengths)):
            tags |= {"pl": round(estimate[0]), "ps": round(estimate[1], 1)}
        return GapReads(gap.with_tags(**tags), self.libraries, *self._fetch(numbers, found))

    def _site(self, number: int, keep: int) -> Site:
        gap = self._gaps[number]
        longest = min(self._options.max_length if gap.max_length is None else gap.max_length, MAX_GAP)
        start, end = self._store.locus(gap.seq, gap.start), self._store.locus(gap.seq, gap.end)
        return Site(start, end, *gap.contig_lengths, *_margins(gap), max(longest, 0), keep)

    def _gather(self, site: Site) -> tuple[Array, Array]:
        low, high = site.start - site.left_margin - self._longest_read, site.end + site.right_margin
        here = self._store.around(low, high, by_mate=False)
        mates_here = self._store.around(low - self._reach, high + self._reach, by_mate=True)
        numbers, found = (
            np.empty(len(here) + len(mates_here), np.int32),
            np.zeros(len(here) + len(mates_here), GAP_READ),
        )
        count = gather_kernels.gather(self._store.selected, here, mates_here, site, self._store.inserts, numbers, found)
        return numbers[:count], found[:count]

    def _is_thin(self, gap: Gap, site: Site, numbers: Array, found: Array) -> bool:
        """Whether the reads that a gap has so far cover it too little."""
        size, threshold = max(gap.length or 0, 1), self._options.threshold
        covered = gather_kernels.coverage(self._store.selected, numbers, found, site, size, 2.0 * self._least_sd)
        depth = 0.0 if gap.is_site else covered * _ALL / max(site.keep, 1)
        return depth < (self._depth / 2 if threshold is None else threshold)

    def _fetch(self, numbers: Array, found: Array) -> tuple[Sequences, Array]:
        """The reads' bases and metadata, in the store's order."""
        store, order = self._store, np.argsort(numbers)
        metadata, offsets = np.empty_like(found), np.empty(len(numbers) + 1, np.int64)
        gather_kernels.arrange(store.selected, numbers, order, found, metadata, offsets)
        codes = np.empty(offsets[-1], np.uint8)
        gather_kernels.copy_reads(store.bases, store.selected, numbers[order], metadata, offsets, codes)
        return Sequences(codes, offsets), metadata

    def _recruit(self, gap: Gap, site: Site, numbers: Array, found: Array, depth: float) -> tuple[Array, Array]:
        read_length = max(max(library.read_length for library in self.libraries), SPACING)
        expected = int((site.longest + 4 * read_length) * max(depth, 10) / read_length)
        count, room = len(numbers), min(len(numbers) + 2 * expected, max(MAX_GAP_READS, len(numbers)))
        numbers, found = np.resize(numbers, room), np.concatenate([found, np.zeros(room - count, GAP_READ)])
        flanks, kmer_room, total = encode(f"{gap.left}N{gap.right}"), 1 << 14, -1
        while total < 0:
            total = recruit_kernels.recruit(
                self._pool, site, self._store.inserts, flanks, count, numbers, found, kmer_room
            )
            kmer_room *= 8
        return numbers[:total], found[:total]

    def _index_pool(self) -> Pool:
        """The pool: reads with no good place, unless a mate with one shows where they belong."""
        selected, flags = self._store.selected, self._store.selected["flags"]
        mate_flags = np.where(selected["mate"] >= 0, flags[selected["mate"]], 0)
        concordant = flags & CONCORDANT > 0
        member = np.where(
            concordant,
            flags & mate_flags & POORLY_MAPPED > 0,
            (flags | mate_flags) & (POORLY_MAPPED | NEAR_EXACT) == POORLY_MAPPED,
        )
        members = np.flatnonzero(member)
        lengths = selected["length"][members]
        k = min(max(math.ceil(math.log(lengths.sum() + 1, 4)) + 5, 15), 25)  # long enough to be rare by chance
        index = np.empty(np.clip(lengths // SPACING, 2, MAX_SEEDS).sum(), np.uint64)
        members, room = members[np.argsort(selected["bases_at"][members])], np.empty(self._longest_read, np.uint8)
        index = index[: recruit_kernels.index_pool(self._store.bases, selected, members, k, room, index)]
        index.sort()
        bits = min(max(len(index).bit_length() - 3, 1), 28)
        buckets = np.append(
            index.searchsorted(np.arange(1 << bits, dtype=np.uint64) << np.uint64(64 - bits)), len(index)
        )
        slack = 3 * float(self._store.inserts["sd"].max(initial=0))
        copies, enough = 10 + int(5 * self._depth / SPACING), 3 + int(min(self._depth, self._options.max_depth) / 4)
        return Pool(
            self._store.bases,
            selected,
            member,
            index,
            buckets,
            bits,
            k,
            copies,
            min(enough, 100),
            slack,
            self._longest_read,
        )


def _margins(gap: Gap) -> tuple[int, int]:
    """A site gets the reads of its whole flanks: a tandem copy's reads align there."""
    return (len(gap.left), len(gap.right)) if gap.is_site else (_MARGIN, _MARGIN)
