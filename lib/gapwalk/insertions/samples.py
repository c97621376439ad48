"""One sample at a time: its short reads at each locus, and the rows that they fill."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gapwalk.insertions import parameters
from gapwalk.insertions.genotyping import anchored_misfits, unexplained_reads
from gapwalk.insertions.haplotypes import Haplotype, haplotypes_in
from gapwalk.insertions.loci import Locus
from gapwalk.insertions.options import InsertOptions
from gapwalk.model.gap import Gap, Status
from gapwalk.model.gap_reads import GapReads
from gapwalk.reads.filtering import FilterOptions, ReadFilter
from gapwalk.reads.selection import BatchWatch
from gapwalk.reads.sources import Source
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.own_reads import fill_from_reads, fill_short_site


class LocusReads:
    """The short reads of some samples at every locus, after one pass over their files."""

    def __init__(
        self,
        loci: Sequence[Locus],
        sources: Sequence[Source],
        options: FilterOptions,
        watch: BatchWatch,
        assembling: bool,
    ) -> None:
        rows = [[locus.window, *([locus.masked_row(), *locus.site_rows()] if assembling else [])] for locus in loci]
        self._firsts = [0, *itertools.accumulate(map(len, rows))]
        self._reads = ReadFilter(list(itertools.chain(*rows)), sources, options, watch)
        self.samples = list(dict.fromkeys(self._reads.samples))

    def of_window(self, locus: int, sample: str, recruit: bool = False) -> GapReads:
        return self._own(self._reads.reads_of(self._firsts[locus], recruit=recruit), sample)

    def of_masked_row(self, locus: int, sample: str) -> GapReads:
        return self._own(self._reads.reads_of(self._firsts[locus] + 1), sample)

    def of_site_row(self, locus: int, row: int, sample: str, recruit: bool = True) -> GapReads:
        return self._own(self._reads.reads_of(self._firsts[locus] + 2 + row, recruit=recruit), sample)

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
    haplotypes: list[Haplotype] | None  # None if the reads gave no cause to assemble
    reads: GapReads  # of the window


@dataclass(frozen=True)
class SampleAssembler:
    loci: Sequence[Locus]
    reads: LocusReads
    paths: PathOptions
    options: InsertOptions
    is_cohort: bool

    def assemble(self, task: SampleTask) -> SampleAssembly:
        """An array is assembled as a whole, and any other site as a plain insertion. Each way backs up the other."""
        locus, window = self.loci[task.locus], self.reads.of_window(task.locus, task.sample)
        if not (locus.needs_assembly and self._ploidy(task) and self._may_carry(locus, window)):
            return SampleAssembly(task, None, window)
        haplotypes: list[Haplotype] = []
        for attempt in (self._as_a_whole, self._by_site) if locus.is_array else (self._by_site, self._as_a_whole):
            task, filled = attempt(task)
            haplotypes += self._countable(list(haplotypes_in(filled, locus)), locus, window)
            if self._is_settled(locus, haplotypes, window):
                break
        else:
            if self.is_cohort:  # it may have to be pooled with other carriers
                window = self.reads.of_window(task.locus, task.sample, recruit=True)
        if not locus.is_array and not any(each.insertion for each in haplotypes if not each.is_whole):
            haplotypes = [_doubted_if_short_cut(each, locus) for each in haplotypes]
        sure = [haplotype for haplotype in haplotypes if haplotype.is_sure(self.paths.min_confidence)]
        if not locus.is_array and any(haplotype.insertion for haplotype in sure):
            haplotypes = sure  # a doubtful one beside it mostly gathers the reads of a repeat's other copies
        # A site that gets an allele of the whole locus gets its row later.
        rows = [row.left_open(Status.NO_PATH) if row.status is Status.OPEN else row for row in task.site_rows]
        return SampleAssembly(task._replace(site_rows=rows), haplotypes, window)

    def _ploidy(self, task: SampleTask) -> int:
        locus = self.loci[task.locus]
        return self.options.ploidy.at(locus.seq, locus.pos, task.sample)

    def _may_carry(self, locus: Locus, window: GapReads) -> bool:
        """More copies of an array's unit need leave no read unexplained."""
        if locus.is_array:
            return True
        if self.options.only_carried:
            return anchored_misfits(locus, window) >= _enough(parameters.ANCHORED_SHARE, window)
        return not self.is_cohort or unexplained_reads(locus, window) > 0

    def _by_site(self, task: SampleTask) -> tuple[SampleTask, list[Gap]]:
        rows = [self._filled(task, at) if row.status is Status.OPEN else row for at, row in enumerate(task.site_rows)]
        return task._replace(site_rows=rows), rows

    def _filled(self, task: SampleTask, at: int) -> Gap:
        """As `fill_from_reads` does it, but nothing is recruited before it is needed."""
        paths = self.paths
        if self.loci[task.locus].is_array:
            paths = replace(paths, max_candidates=max(paths.budget // parameters.BUDGET_PER_CANDIDATE, 1))
        elif row := fill_short_site(self.reads.of_site_row(task.locus, at, task.sample, recruit=False), paths):
            return row
        return fill_from_reads(self.reads.of_site_row(task.locus, at, task.sample), paths)

    def _as_a_whole(self, task: SampleTask) -> tuple[SampleTask, list[Gap]]:
        """A doubtful sequence is not written, but it still tells the genotype."""
        row = task.masked_row
        if row.status is Status.OPEN:
            paths = replace(self.paths, min_confidence=0.0, ploidy=self._ploidy(task), phase=False, extend=False)
            row = fill_from_reads(self.reads.of_masked_row(task.locus, task.sample), paths)
        return task._replace(masked_row=row), [row]

    def _countable(self, haplotypes: list[Haplotype], locus: Locus, window: GapReads) -> list[Haplotype]:
        """A perfect array that no fragment spans has no sequence to give, and lends its units to the other haplotype.

        In an array of the reference, the genotyper then measures both lengths by itself.
        """
        read = max((library.read_length for library in window.libraries), default=0)
        pair = int(max([read, *(library.inserts.mean for library in window.libraries)]))
        uncounted = [
            each
            for each in haplotypes
            if _is_uncounted(each, locus, pair if each.is_sure(self.paths.min_confidence) else read)
        ]
        if not uncounted or not locus.is_array or self.paths.min_confidence <= parameters.DOUBTED:
            return [_doubted(each) if each in uncounted else each for each in haplotypes]
        units = "N".join(locus.haplotype(each.edit) for each in uncounted)
        return [each._replace(is_whole=False) for each in haplotypes if each.edit.seq not in units]

    def _is_settled(self, locus: Locus, haplotypes: list[Haplotype], window: GapReads) -> bool:
        is_sure = all(haplotype.is_sure(self.paths.min_confidence) for haplotype in haplotypes)
        if not is_sure or (locus.is_array and not haplotypes):
            return False
        return unexplained_reads(locus, window, haplotypes) <= _enough(parameters.UNEXPLAINED_SHARE, window)


def _is_uncounted(haplotype: Haplotype, locus: Locus, reach: int) -> bool:
    """Whether it adds many units to a perfect array of more than `reach` bases."""
    longest_unit = haplotype.edit.growth // parameters.MAX_TANDEM_COPIES
    text = locus.haplotype(haplotype.edit)
    starts = range(0, len(text) - reach, reach // 4 + 1) if reach and longest_unit > 0 else ()
    return any(text.find(text[at : at + reach], at + 1, at + reach + longest_unit) >= 0 for at in starts)


def _doubted_if_short_cut(haplotype: Haplotype, locus: Locus) -> Haplotype:
    """Where no path has the caller's length, a far shorter one mostly leaps between two copies of a repeat.

    So may any that is too long for anchored reads to cover, if the search at the site itself did not accept it.
    """
    least = min((row.length or 0) - parameters.SHORT_CUT_SDS * (row.length_sd or 0) for row in locus.site_rows())
    growth = haplotype.edit.growth
    may_leap = parameters.SMALL_INDEL <= growth < least or growth > parameters.MAX_PAIR_SPAN
    return _doubted(haplotype) if may_leap else haplotype


def _doubted(haplotype: Haplotype) -> Haplotype:
    return haplotype._replace(confidence=parameters.DOUBTED) if haplotype.is_sure(parameters.DOUBTED) else haplotype


def _enough(share: float, reads: GapReads) -> float:
    return max(share * window_depth(reads), parameters.MIN_JUNCTION_READS)


def window_depth(reads: GapReads) -> float:
    return reads.gap.number("dp") or 0.0
