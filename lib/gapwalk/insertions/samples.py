"""One sample at one locus: its reads, and the rows that they fill. Samples wait on disk to be genotyped."""

import pickle
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from isal import isal_zlib

from gapwalk.insertions import parameters
from gapwalk.insertions.genotyping import unexplained_reads
from gapwalk.insertions.haplotypes import Haplotype, haplotypes_in
from gapwalk.insertions.loci import Locus
from gapwalk.model.gap import Gap
from gapwalk.model.gap_reads import GapReads
from gapwalk.reads.filtering import ReadFilter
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


def assembly_rows(locus: Locus) -> list[Gap]:
    """The rows that one sample may fill: that of each site's ALT, then the whole locus as a gap."""
    return [*(row for site in locus.sites for row in site.rows.values()), locus.masked_row()]


class LocusReads:
    """The reads of some samples for every row of the loci, after one pass over their files."""

    def __init__(self, reads: ReadFilter, firsts: Sequence[int]) -> None:
        """Each locus's window is the row `firsts[locus]` of `reads`, and any `assembly_rows` follow it."""
        self._reads, self._firsts = reads, firsts
        self.samples = list(dict.fromkeys(reads.samples))

    def of_window(self, locus: int, sample: str) -> GapReads:
        return self._own(self._reads.reads_of(self._firsts[locus], recruit=False), sample)

    def of_row(self, locus: int, row: int, sample: str) -> GapReads:
        return self._own(self._reads.reads_of(self._firsts[locus] + 1 + row), sample)

    def _own(self, reads: GapReads, sample: str) -> GapReads:
        if len(self.samples) == 1 or not reads.libraries:
            return reads
        is_own = np.array([sample == other for other in self._reads.samples])
        depths = np.array([library.depth for library in reads.libraries])
        depth = (reads.gap.number("dp") or 0) * depths[is_own].sum() / max(depths.sum(), 1e-9)
        own = reads.subset(is_own[reads.metadata["library"]])
        own.metadata["library"] = (np.cumsum(is_own) - 1)[own.metadata["library"]]
        libraries = tuple(library for library, chosen in zip(reads.libraries, is_own) if chosen)
        return own._replace(gap=reads.gap.with_tags(dp=round(float(depth), 1)), libraries=libraries)


def assemble_sample(
    locus: Locus,
    rows: Sequence[Gap],
    number: int,
    sample: str,
    reads: LocusReads,
    options: PathOptions,
    carriers_only: bool,
) -> list[Gap]:
    """The `assembly_rows` of locus `number`, filled as far as need be.

    Each site is tried as a plain insertion. The locus as a whole is assembled where that cannot be the whole truth.
    """
    *site_rows, masked = rows
    if not locus.needs_assembly:
        return [*site_rows, masked]
    window = reads.of_window(number, sample)
    if carriers_only and not locus.is_array and unexplained_reads(locus, window) < parameters.MIN_JUNCTION_READS:
        return [*site_rows, masked]
    rows = [fill_from_reads(reads.of_row(number, row, sample), options) for row in range(len(site_rows))]
    allowed = max(parameters.UNEXPLAINED_SHARE * (window.gap.number("dp") or 0), parameters.MIN_JUNCTION_READS)
    if locus.is_array or unexplained_reads(locus, window, list(haplotypes_in(rows, locus))) > allowed:
        masked = fill_from_reads(reads.of_row(number, len(site_rows), sample), options)
    return [*rows, masked]
