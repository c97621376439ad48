"""The usual chains of filters, in one process and with no stream between them."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from gapwalk.formats.journal import Journal
from gapwalk.longfill.guided import refill_guided
from gapwalk.model.gap import Gap
from gapwalk.reads.filtering import FilterOptions, ReadFilter, open_for_gaps
from gapwalk.reads.sources import ReadInputs
from gapwalk.runtime.workers import forked_map
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.own_reads import fill_from_reads

_SURE = 0.98  # a short-read fill of less confidence is checked against the long reads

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


def fill_gaps(gaps: Sequence[Gap], donors: Sequence[str], job: Job) -> list[Gap]:
    """Short reads first. Donors then take what is open or doubtful, and guide a second search in the short reads."""
    reads = filter_reads(gaps, job) if job.reads else None
    rows = fill_locally(gaps, reads, job) if reads else list(job.journal.extend(gaps[len(job.journal.done) :]))
    if not donors:
        return rows
    from gapwalk.longfill.filling import span_gaps
    from gapwalk.longfill.options import SpanOptions

    wanted = [number for number, row in enumerate(rows) if not row.closed or (row.confidence or 1) < _SURE]
    options = SpanOptions(min_confidence=0.0) if reads else SpanOptions()
    spanned = list(span_gaps([gaps[number] for number in wanted], job.assembly, donors, options, job.threads))

    def combine(number: int, guide: Gap) -> Gap:
        return refill_guided(reads.reads_of(number), rows[number], guide, job.paths) if reads else guide

    for number, row in zip(wanted, forked_map(lambda pair: combine(*pair), zip(wanted, spanned), job.threads)):
        rows[number] = row
    return rows
