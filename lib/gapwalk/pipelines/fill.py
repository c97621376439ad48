"""The usual chains of filters, in one process and with no stream between them."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from gapwalk.formats.journal import Journal
from gapwalk.model.gap import Gap
from gapwalk.reads.filtering import FilterOptions, ReadFilter, open_for_gaps
from gapwalk.reads.sources import ReadInputs
from gapwalk.runtime.workers import forked_map
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.own_reads import fill_from_reads, is_sure

Watch = Callable[[Iterable[Any], str, int | None], Iterable[Any]]  # items, their unit and number: for a progress bar


@dataclass(frozen=True)
class Job:
    assembly: str
    reads: ReadInputs
    paths: PathOptions = field(default_factory=PathOptions)
    filtering: FilterOptions = field(default_factory=FilterOptions)
    journal: Journal = field(default_factory=Journal)
    watch: Watch = lambda items, _unit, _total: items

    @property
    def threads(self) -> int:
        return self.filtering.threads


def filter_reads(gaps: Sequence[Gap], job: Job) -> ReadFilter:
    sources = open_for_gaps(gaps, job.assembly, job.reads, job.threads)
    return ReadFilter(gaps, sources, job.filtering, lambda batches: job.watch(batches, "batches of reads", None))


def fill_locally(gaps: Sequence[Gap], reads: ReadFilter, job: Job) -> list[Gap]:
    """readfilter | pathdp, for the rows that the journal does not have yet."""
    if done := len(job.journal.done):
        logging.getLogger("gapwalk").info(f"resuming after {done} of {len(gaps)} rows")

    def fill(row: int) -> Gap:
        return fill_from_reads(reads.reads_of(row), job.paths)

    rest = forked_map(fill, range(done, len(gaps)), job.threads, reads.shares_reads)
    return list(job.watch(job.journal.extend(rest), "gaps", len(gaps)))


def _with_chosen_window(gap: Gap, paths: PathOptions) -> Gap:
    """--dist-error sets the window for long reads too, though enough of them overrule it."""
    if paths.dist_error is None or gap.length is None:
        return gap
    return replace(gap, min_length=gap.length - paths.dist_error, max_length=gap.length + paths.dist_error)


def fill_gaps(gaps: Sequence[Gap], long_reads: Sequence[str], job: Job, reads: ReadFilter | None = None) -> list[Gap]:
    """Short reads first. Long reads then take what is open or in doubt, and the short reads check their fills.

    `reads` are those of `filter_reads`, from a caller that needs them afterwards.
    """
    reads = reads or (filter_reads(gaps, job) if job.reads else None)
    rows = fill_locally(gaps, reads, job) if reads else list(job.journal.extend(gaps[len(job.journal.done) :]))
    if not long_reads:
        return rows
    from gapwalk.longfill.filling import span_gaps
    from gapwalk.longfill.judging import better_row
    from gapwalk.longfill.options import SpanOptions

    paths = job.paths
    gaps = [_with_chosen_window(gap, paths) for gap in gaps]
    options = SpanOptions(ploidy=paths.ploidy, extend_gaps=paths.extend)
    if paths.min_confidence != PathOptions.min_confidence:  # the two fillers differ only in their defaults
        options = replace(options, min_confidence=paths.min_confidence)
    if not reads:
        return list(span_gaps(gaps, job.assembly, long_reads, options, job.threads))
    # A sure row goes in closed, and comes back as it is unless the long reads show another allele.
    asked = [row if is_sure(row) and not row.second_haplotype else gap for gap, row in zip(gaps, rows)]
    options = replace(options, min_confidence=0.0, recheck=True)
    spanned = span_gaps(asked, job.assembly, long_reads, options, job.threads, reads.reads_of)
    return [
        row if long == row else better_row(row, long, paths.min_confidence)
        for row, long in zip(rows, spanned, strict=True)
    ]
