"""One sample at a time: its short reads at each locus, and the rows that they fill."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gapwalk.insertions import parameters
from gapwalk.insertions.genotyping import unexplained_reads
from gapwalk.insertions.haplotypes import Haplotype, haplotypes_in
from gapwalk.insertions.loci import Locus
from gapwalk.model.gap import Gap, Status
from gapwalk.model.gap_reads import GapReads
from gapwalk.reads.filtering import FilterOptions, ReadFilter
from gapwalk.reads.selection import Watch
from gapwalk.reads.sources import Source
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.own_reads import fill_from_reads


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


class SampleAssembly(NamedTuple):
    task: SampleTask  # with its rows filled, as far as was needed
    haplotypes: list[Haplotype]
    reads: GapReads  # of the window


def assemble_sample(
    locus: Locus, task: SampleTask, reads: LocusReads, options: PathOptions, ploidy: int, is_cohort: bool
) -> SampleAssembly:
    """A tandem array is assembled as a whole, and any other site as a plain insertion. Each way backs up the other."""
    number, sample, rows, masked = task
    window = reads.of_window(number, sample)

    def with_sites() -> list[Haplotype]:
        for at, row in enumerate(rows):
            if row.status is Status.OPEN:
                rows[at] = fill_from_reads(reads.of_site_row(number, at, sample), options)
        return list(haplotypes_in(rows, locus))

    def as_a_whole() -> list[Haplotype]:
        nonlocal masked
        if masked.status is Status.OPEN:  # a doubtful sequence is not written, but it still tells the genotype
            both = replace(options, min_confidence=0.0, ploidy=ploidy, phase=False, extend=False)
            masked = fill_from_reads(reads.of_masked_row(number, sample), both)
        return list(haplotypes_in([masked], locus))

    is_no_carrier = is_cohort and not locus.is_array and not unexplained_reads(locus, window)
    if is_no_carrier or not ploidy or not locus.needs_assembly:
        return SampleAssembly(task, [], window)
    rows, haplotypes = list(rows), list[Haplotype]()
    allowed = max(parameters.UNEXPLAINED_SHARE * window_depth(window), parameters.MIN_JUNCTION_READS)
    for attempt in (as_a_whole, with_sites) if locus.is_array else (with_sites, as_a_whole):
        haplotypes += attempt()
        is_sure = all(haplotype.is_sure(options.min_confidence) for haplotype in haplotypes)
        if is_sure and (haplotypes or not locus.is_array) and unexplained_reads(locus, window, haplotypes) <= allowed:
            break
    if is_cohort and not any(each.insertion for each in haplotypes) and masked.status is not Status.OPEN:
        window = reads.of_window(number, sample, recruit=True)  # to pool with other carriers
    rows = [row.left_open(Status.NO_PATH) if row.status is Status.OPEN else row for row in rows]  # none was needed
    return SampleAssembly(task._replace(site_rows=rows, masked_row=masked), haplotypes, window)


def window_depth(reads: GapReads) -> float:
    return reads.gap.number("dp") or 0.0
