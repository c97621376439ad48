"""From reads to insertion calls: the work of findsites, gapwalk insert and fillvcf."""

import functools
import itertools
import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from gapwalk.errors import UsageError
from gapwalk.formats.inputs import is_regular_file
from gapwalk.formats.reference import Reference
from gapwalk.formats.vcf import Vcf
from gapwalk.insertions.calling import check_ploidy, without_echoes
from gapwalk.insertions.cohort import Cohort, LocusCaller, pack
from gapwalk.insertions.discovery import CandidateSite, candidate_sites, site_records
from gapwalk.insertions.loci import Locus, group_sites, lone_locus
from gapwalk.insertions.options import InsertOptions
from gapwalk.insertions.samples import LocusReads, SampleAssembler, SampleTask
from gapwalk.insertions.signals import Axis, SignalScan, scan_source, wanted_batches
from gapwalk.insertions.sites import Site, match_rows, site_rows, usable_sites
from gapwalk.insertions.vcf_output import CANDIDATE_LINES, InsertionCalls, SiteCall, gather_calls
from gapwalk.model.gap import Gap, Status
from gapwalk.model.gap_reads import GapReads
from gapwalk.pipelines.fill import Job
from gapwalk.reads.sources import Source, open_sources
from gapwalk.runtime.workers import forked_map


def find_sites(reference: Reference, job: Job, options: InsertOptions) -> Vcf:
    """Candidate sites, from one pass over each sample's reads."""
    axis, sites = Axis(reference.lengths), list[CandidateSite]()
    wanted = [region.seq for region in options.regions] if options.regions else reference.lengths
    lengths: dict[str, int | None] = {name: reference.lengths[name] for name in wanted}
    for sources in _by_sample(open_sources(job.reads, lengths, reference.path, job.threads)):
        scans = {sample: SignalScan(axis, options.regions) for source in sources for sample in source.samples}
        for source in sources:
            batches = wanted_batches(source, options.regions, job.threads)
            scan_source(source, job.watch(batches, "batches of reads", None), axis, scans)
        for scan in scans.values():
            sites += candidate_sites(scan, axis, reference, options.min_size)
    return _within(Vcf("the candidate sites", list(CANDIDATE_LINES), records=site_records(sites, reference)), options)


def call_insertions(
    vcf: Vcf | None, reference: Reference, job: Job, options: InsertOptions, long_reads: Sequence[str] = ()
) -> InsertionCalls:
    """Assemble and genotype the sites. With none given, find them, and keep those that some sample carries."""
    if vcf is None:
        _require_rereadable(job)
        vcf = find_sites(reference, job, options)
        options = replace(options, only_carried=True)
    vcf = _within(vcf, options)
    usable = usable_sites(vcf, reference)
    sites = match_rows(vcf, usable, reference, site_rows(vcf, usable, reference), vcf.path)
    run = _Run(vcf, reference, group_sites(sites, reference), job, options, long_reads)
    run.assemble()
    calls = without_echoes(run.calls(), vcf) if options.only_carried else run.calls()
    return gather_calls(vcf, reference, sites, calls, run.cohort.samples, options)


def call_from_table(
    vcf: Vcf, reference: Reference, sites: Sequence[Site], job: Job, options: InsertOptions, reassemble: bool = False
) -> InsertionCalls:
    """Write the sites with the sequences that their rows hold, and genotype them if there are reads.

    To `reassemble` is to go on from those rows as `call_insertions` does.
    """
    loci = group_sites((site for site in sites if job.reads and site.rows), reference)
    run = _Run(vcf, reference, loci, job, options)
    if reassemble:
        run.assemble()
    else:
        run.collect()
    lone = [lone_locus(site, reference) for site in sites if not (job.reads and site.rows)]
    without_reads = LocusCaller(lone, Cohort([], len(lone)), options)
    calls = itertools.chain(run.calls(), *map(without_reads.call, range(len(lone))))
    return gather_calls(vcf, reference, sites, calls, run.cohort.samples, options)


def _within(vcf: Vcf, options: InsertOptions) -> Vcf:
    if not (regions := options.regions):
        return vcf
    return replace(vcf, records=[record for record in vcf.records if regions.holds(record.chrom, record.pos)])


def _require_rereadable(job: Job) -> None:
    if not job.reads:
        raise UsageError("sites are found in short reads: give -b BAM or -p R1,R2, or give a list of sites")
    for path in (*itertools.chain(*job.reads.pairs), *job.reads.singles):
        if path == "-" or not is_regular_file(path):
            raise UsageError(f"without sites the reads are read twice, so {path} must be a regular file")


def _by_sample(sources: Sequence[Source]) -> list[list[Source]]:
    """The smallest groups of files that share no sample."""
    groups: list[list[Source]] = []
    for source in sources:
        sharing = [group for group in groups if any(set(source.samples) & set(other.samples) for other in group)]
        groups = [group for group in groups if group not in sharing]
        groups.append(sorted([*itertools.chain(*sharing), source], key=sources.index))
    return groups


class _Run:
    """The passes over the reads, one sample after another, and then the calls."""

    def __init__(
        self,
        vcf: Vcf,
        reference: Reference,
        loci: Sequence[Locus],
        job: Job,
        options: InsertOptions,
        long_reads: Sequence[str] = (),
    ) -> None:
        self._loci, self._job, self._options = loci, job, options
        lengths: dict[str, int | None] = {locus.seq: reference.lengths[locus.seq] for locus in loci}
        sources = open_sources(job.reads, lengths, reference.path, job.threads)
        samples = list(dict.fromkeys(sample for source in sources for sample in source.samples))
        self._short_samples = len(samples)
        self._long_files: dict[str, list[str]] = {}
        if long_reads:
            from gapwalk.insertions.long_samples import files_by_sample  # late, as it loads the long-read filler

            self._long_files = files_by_sample(long_reads, samples)
        samples += [sample for sample in self._long_files if sample not in samples]
        if samples:
            options.ploidy.check_samples(samples)
        check_ploidy(vcf, options.ploidy, samples)
        self._groups = _by_sample(sources)
        self._assembles = False
        self.cohort = Cohort(samples, len(loci))

    def collect(self) -> None:
        """Keep the reads that genotype each locus."""
        for sources in self._groups:
            self._collect(self._reads(sources))

    def assemble(self) -> None:
        """Keep each sample's haplotypes too, and give each site its best rows."""
        self._assembles = True
        tasks = [SampleTask(number, "", each.site_rows(), each.masked_row()) for number, each in enumerate(self._loci)]
        finished = deque(self._job.journal.done)
        if finished:
            each = sum(len(task.site_rows) for task in tasks)
            whole, rest = divmod(sum(row.is_site for row in finished), each)
            earlier = f"the rows of {whole} of {self._short_samples} samples, and " if whole else ""
            logging.getLogger("gapwalk").info(f"resuming after {earlier}{rest} of {each} rows")
        rows = (row for sources in self._groups for row in self._fill(self._reads(sources), tasks, finished))
        deque(self._job.journal.extend(itertools.islice(rows, len(finished), None)), maxlen=0)
        for sample in self.cohort.samples[self._short_samples :]:
            self._fill_from_long_reads(sample, None)

    def calls(self) -> Iterator[SiteCall]:
        caller = LocusCaller(self._loci, self.cohort, self._options, self._job.paths if self._assembles else None)
        calls = forked_map(caller.call, range(len(self._loci)), self._job.threads)
        return itertools.chain.from_iterable(self._job.watch(calls, "genotypes", len(self._loci)))

    def _reads(self, sources: Sequence[Source]) -> LocusReads:
        def watch(batches: Iterable[object]) -> Iterable[object]:
            return self._job.watch(batches, "batches of reads", None)

        return LocusReads(self._loci, sources, self._job.filtering, watch, self._assembles)

    def _collect(self, reads: LocusReads) -> None:
        tasks = list(itertools.product(range(len(self._loci)), reads.samples))
        windows = forked_map(lambda task: pack(reads.of_window(*task)), tasks, self._job.threads)
        for (number, sample), window in zip(tasks, windows):
            self.cohort.short_reads.put(sample, number, window)

    def _fill(self, reads: LocusReads, tasks: Sequence[SampleTask], finished: deque[Gap]) -> Iterator[Gap]:
        """The rows that were tried, for the journal."""
        assembler = SampleAssembler(self._loci, reads, self._job.paths, self._options, self._short_samples > 1)

        def assemble(task: SampleTask) -> tuple[SampleTask, bytes, bytes]:
            task, haplotypes, window = assembler.assemble(task)
            return task, pack(haplotypes), pack(window)

        own = (_resumed(task._replace(sample=sample), finished) for task in tasks for sample in reads.samples)
        results = forked_map(assemble, own, self._job.threads, batch=1)  # slow loci lie side by side
        for task, haplotypes, window in self._job.watch(results, "loci", len(tasks) * len(reads.samples)):
            self.cohort.short_haplotypes.put(task.sample, task.locus, haplotypes)
            self.cohort.short_reads.put(task.sample, task.locus, window)
            slots = [(site, alt) for site in self._loci[task.locus].sites for alt in site.rows]
            for (site, alt), row in zip(slots, task.site_rows):
                site.offer(alt, row)
            yield from task.site_rows
            if task.masked_row.status is not Status.OPEN:
                yield task.masked_row
        for sample in (sample for sample in reads.samples if sample in self._long_files):
            self._fill_from_long_reads(sample, functools.partial(reads.of_masked_row, sample=sample))

    def _fill_from_long_reads(self, sample: str, short_reads: Callable[[int], GapReads] | None) -> None:
        from gapwalk.insertions.long_samples import assemble_long_reads

        job = self._job
        results = assemble_long_reads(self._loci, job.assembly, self._long_files[sample], job.threads, short_reads)
        for number, (row, haplotypes, reads) in enumerate(job.watch(results, "loci", len(self._loci))):
            self.cohort.long_haplotypes.put(sample, number, pack(haplotypes))
            self.cohort.long_reads.put(sample, number, pack(reads))
            status = Status.NO_PATH if row.closed else row.status  # a site that gets an allele gets its row too
            for site in self._loci[number].sites:
                for alt in site.symbolic_alts():
                    site.offer(alt, site.rows[alt].without_fill().left_open(status))


def _resumed(task: SampleTask, finished: deque[Gap]) -> SampleTask:
    """With the rows that a killed run has left. They come in the order of the tasks."""
    rows = [finished.popleft() if finished else row for row in task.site_rows]
    masked = finished.popleft() if finished and not finished[0].is_site else task.masked_row
    return task._replace(site_rows=rows, masked_row=masked)
