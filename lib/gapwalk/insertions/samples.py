"""One sample at one locus: its reads, and the rows that they fill. Samples wait on disk to be genotyped."""

import itertools
import pickle
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from isal import isal_zlib

from gapwalk.insertions import parameters
from gapwalk.insertions.genotyping import unexplained_reads
from gapwalk.insertions.haplotypes import Haplotype, haplotypes_in
from gapwalk.insertions.loci import Locus
from gapwalk.model.gap import Gap, Status
from gapwalk.model.gap_reads import GapReads
from gapwalk.reads.filtering import FilterOptions, ReadFilter
from gapwalk.reads.selection import Watch
from gapwalk.reads.sources import Source
from gapwalk.runtime.spill import SpillFile
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.own_reads import fill_from_reads


class SampleAtLocus(NamedTuple):
    haplotypes: list[Haplotype]
    reads: GapReads | None = None  # short ones, of the locus's window
    long_reads: Sequence[str] = ()  # cut to the window

    def pack(self) -> "PackedSample":
        return PackedSample(*(isal_zlib.compress(pickle.dumps(part)) for part in (self[0], self[1:])))


class PackedSample(NamedTuple):
    """The haplotypes stand apart, since those of all samples are needed before the reads of any."""

    haplotypes: bytes
    reads: bytes


class SampleStore:
    """Memory holds three numbers for each sample and locus."""

    def __init__(self, loci: int) -> None:
        self._file = SpillFile()
        self._loci = loci
        self._offsets: dict[str, np.ndarray[tuple[int, int], np.dtype[np.int64]]] = {}

    def put(self, sample: str, locus: int, packed: PackedSample) -> None:
        if sample not in self._offsets:
            self._offsets[sample] = np.zeros((self._loci, 3), np.int64)
        starts = [self._file.append(np.frombuffer(part, np.uint8)) for part in packed]
        self._offsets[sample][locus] = *starts, self._file.size

    def haplotypes(self, sample: str, locus: int) -> list[Haplotype]:
        start, end, _ = self._offsets[sample][locus].tolist()
        return self._load(start, end) if start < end else []

    def get(self, sample: str, locus: int) -> SampleAtLocus:
        _, start, end = self._offsets[sample][locus].tolist()
        return SampleAtLocus(self.haplotypes(sample, locus), *(self._load(start, end) if start < end else ()))

    def _load(self, start: int, end: int):  # type: ignore[no-untyped-def]
        return pickle.loads(isal_zlib.decompress(self._file.read_into(np.empty(end - start, np.uint8), start).data))


class LocusReads:
    """The short reads of some samples at every locus, after one pass over their files."""

    def __init__(
        self, loci: Sequence[Locus], sources: Sequence[Source], options: FilterOptions, watch: Watch, assembling: bool
    ) -> None:
        rows = [[locus.window, *([locus.masked_row(), *locus.site_rows()] if assembling else [])] for locus in loci]
        self._firsts = [0, *itertools.accumulate(map(len, rows))]
        self._reads = ReadFilter(list(itertools.chain(*rows)), sources, options, watch)
        self.samples = list(dict.fromkeys(self._reads.samples))

    def of_window(self, locus: int, sample: str, recruit: bool = False) -> GapReads:
        return self._own(self._reads.reads_of(self._firsts[locus], recruit=recruit), sample)

    def of_masked_row(self, locus: int, sample: str) -> GapReads:
        return self._own(self._reads.reads_of(self._firsts[locus] + 1), sample)

    def of_site_row(self, locus: int, row: int, sample: str) -> GapReads:
        return self._own(self._reads.reads_of(self._firsts[locus] + 2 + row), sample)

    def _own(self, reads: GapReads, sample: str) -> GapReads:
        if len(self.samples) == 1 or not reads.libraries:
            return reads
        is_own = np.array([sample == other for other in self._reads.samples])
        depths = np.array([library.depth for library in reads.libraries])
        depth = window_depth(reads) * depths[is_own].sum() / max(depths.sum(), 1e-9)
        own = reads.subset(is_own[reads.metadata["library"]])
        own.metadata["library"] = (np.cumsum(is_own) - 1)[own.metadata["library"]]
        libraries = tuple(library for library, chosen in zip(reads.libraries, is_own) if chosen)
        return own._replace(gap=reads.gap.with_tags(dp=round(float(depth), 1)), libraries=libraries)


class SampleTask(NamedTuple):
    locus: int
    sample: str
    site_rows: list[Gap]  # open ones are filled
    masked_row: Gap


def assemble_sample(
    locus: Locus, task: SampleTask, reads: LocusReads, options: PathOptions, carriers_only: bool
) -> SampleTask:
    """The task with its rows filled, as far as need be.

    Each site is tried as a plain insertion. The locus as a whole is assembled where that cannot be the whole truth.
    """
    number, sample, rows, masked = task
    if not locus.needs_assembly:
        return task
    window = reads.of_window(number, sample)
    if carriers_only and not locus.is_array and unexplained_reads(locus, window) < parameters.MIN_JUNCTION_READS:
        return task
    rows = [
        fill_from_reads(reads.of_site_row(number, at, sample), options) if row.status is Status.OPEN else row
        for at, row in enumerate(rows)
    ]
    if masked.status is Status.OPEN and (locus.is_array or not _explain_reads(rows, locus, window)):
        masked = fill_from_reads(reads.of_masked_row(number, sample), options)
    return task._replace(site_rows=rows, masked_row=masked)


def _explain_reads(rows: list[Gap], locus: Locus, reads: GapReads) -> bool:
    allowed = max(parameters.UNEXPLAINED_SHARE * window_depth(reads), parameters.MIN_JUNCTION_READS)
    return unexplained_reads(locus, reads, list(haplotypes_in(rows, locus))) <= allowed


def window_depth(reads: GapReads) -> float:
    return reads.gap.number("dp") or 0.0
