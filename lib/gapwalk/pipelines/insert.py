"""From reads to insertion calls: the work of findsites, gapwalk insert and fillvcf."""

import itertools
import logging
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from gapwalk.errors import UsageError
from gapwalk.formats.inputs import is_regular_file
from gapwalk.formats.reference import Reference
from gapwalk.formats.vcf import Vcf, VcfRecord, write_vcf
from gapwalk.insertions.calling import RecordAssignment, check_ploidy, least_insertion
from gapwalk.insertions.discovery import CandidateSite, candidate_sites, site_records
from gapwalk.insertions.genotypes import Likelihoods
from gapwalk.insertions.genotyping import genotype_sample
from gapwalk.insertions.haplotypes import haplotypes_in, merge_alleles, with_fewer_copies
from gapwalk.insertions.loci import Locus, group_sites, lone_locus
from gapwalk.insertions.options import InsertOptions
from gapwalk.insertions.samples import (
    LocusReads,
    PackedSample,
    SampleAtLocus,
    SampleStore,
    SampleTask,
    assemble_sample,
)
from gapwalk.insertions.signals import Axis, SignalScan, scan_source
from gapwalk.insertions.sites import Site, insertion_alts, match_rows, site_rows, usable_sites
from gapwalk.insertions.vcf_output import (
    CANDIDATE_LINES,
    Outcome,
    SiteCall,
    bad_site_record,
    called_record,
    calls_header,
    with_samples,
)
from gapwalk.model.gap import Gap, Status
from gapwalk.pipelines.fill import Job
from gapwalk.reads.sources import Source, open_sources
from gapwalk.runtime.workers import forked_map


@dataclass(frozen=True)
class InsertionCalls:
    """The records of the output, sorted, with the header that fits them."""

    header: list[str]
    samples: list[str]
    records: list[VcfRecord]
    rows: list[Gap]  # the filled gap table
    counts: Counter[str]  # of the insertions, by outcome

    def write(self, path: str) -> None:
        """VCF, or by the path's suffix .vcf.gz or .bcf."""
        write_vcf(path, self.header, self.records)


def find_sites(reference: Reference, job: Job, options: InsertOptions) -> Vcf:
    """Candidate sites, from one pass over each sample's reads."""
    axis, sites = Axis(reference.lengths), list[CandidateSite]()
    wanted = [region.seq for region in options.regions] if options.regions else reference.lengths
    lengths: dict[str, int | None] = {name: reference.lengths[name] for name in wanted}
    for sources in _by_sample(open_sources(job.reads, lengths, reference.path, job.threads)):
        scans = {sample: SignalScan(axis, options.regions) for source in sources for sample in source.samples}
        for source in sources:
            scan_source(source, job.watch(source.batches(job.threads), "batches of reads", None), axis, scans)
        for scan in scans.values():
            sites += candidate_sites(scan, axis, reference, options.min_size)
    return _within(Vcf("the candidate sites", list(CANDIDATE_LINES), records=site_records(sites, reference)), options)


def call_insertions(vcf: Vcf | None, reference: Reference, job: Job, options: InsertOptions) -> InsertionCalls:
    """Assemble and genotype the sites. With none given, find them, and keep those that some sample carries."""
    are_found = vcf is None
    if vcf is None:
        _require_rereadable(job)
        vcf = find_sites(reference, job, options)
    vcf = _within(vcf, options)
    usable = usable_sites(vcf, reference)
    sites = match_rows(vcf, usable, reference, site_rows(vcf, usable, reference), vcf.path)
    loci = group_sites(sites, reference)
    groups, samples = _open_samples(vcf, loci, reference, job, options)
    store = SampleStore(len(loci))
    _assemble(loci, groups, store, job, options)
    calls = _call_loci(loci, samples, store, job, options, are_found)
    if are_found:
        calls = (call for call in calls if call.is_carried)
    return _output(vcf, reference, sites, calls, samples, options, only_calls=are_found)


def call_from_table(
    vcf: Vcf, reference: Reference, sites: Sequence[Site], job: Job, options: InsertOptions
) -> InsertionCalls:
    """Write the sites with the sequences that their rows hold, and genotype them if there are reads."""
    alone = [site for site in sites if not (job.reads and site.rows)]
    loci = group_sites((site for site in sites if job.reads and site.rows), reference)
    groups, samples = _open_samples(vcf, loci, reference, job, options)
    store = SampleStore(len(loci))
    for sources in groups:
        _collect(loci, sources, store, job)
    calls = itertools.chain(
        _call_loci(loci, samples, store, job, options, False),
        _call_loci([lone_locus(site, reference) for site in alone], [], store, job, options, False),
    )
    return _output(vcf, reference, sites, calls, samples, options, only_calls=False)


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


def _open_samples(
    vcf: Vcf, loci: Sequence[Locus], reference: Reference, job: Job, options: InsertOptions
) -> tuple[list[list[Source]], list[str]]:
    lengths: dict[str, int | None] = {locus.seq: reference.lengths[locus.seq] for locus in loci}
    sources = open_sources(job.reads, lengths, reference.path, job.threads)
    samples = list(dict.fromkeys(sample for source in sources for sample in source.samples))
    if samples:
        options.ploidy.check_samples(samples)
    check_ploidy(vcf, options.ploidy, samples)
    return _by_sample(sources), samples


def _locus_reads(loci: Sequence[Locus], sources: Sequence[Source], job: Job, assembling: bool) -> LocusReads:
    return LocusReads(loci, sources, job.filtering, lambda each: job.watch(each, "batches of reads", None), assembling)


def _collect(loci: Sequence[Locus], sources: Sequence[Source], store: SampleStore, job: Job) -> None:
    reads = _locus_reads(loci, sources, job, assembling=False)
    tasks = list(itertools.product(range(len(loci)), reads.samples))
    packed = forked_map(lambda task: SampleAtLocus([], reads.of_window(*task)).pack(), tasks, job.threads)
    for (number, sample), each in zip(tasks, packed):
        store.put(sample, number, each)


def _assemble(
    loci: Sequence[Locus], groups: Sequence[Sequence[Source]], store: SampleStore, job: Job, options: InsertOptions
) -> None:
    """Put every sample's haplotypes and reads into the store, and give each site its best rows."""
    samples = len({sample for sources in groups for source in sources for sample in source.samples})
    starts = [SampleTask(number, "", locus.site_rows(), locus.masked_row()) for number, locus in enumerate(loci)]
    finished = deque(job.journal.done)
    if finished:
        each = sum(len(task.site_rows) for task in starts)
        whole, rest = divmod(sum(row.is_site for row in finished), each)
        earlier = f"the rows of {whole} of {samples} samples, and " if whole else ""
        logging.getLogger("gapwalk").info(f"resuming after {earlier}{rest} of {each} rows")

    def rows_of(sources: Sequence[Source]) -> Iterator[Gap]:
        reads = _locus_reads(loci, sources, job, assembling=True)

        def assemble(task: SampleTask) -> tuple[SampleTask, PackedSample]:
            locus = loci[task.locus]
            task = assemble_sample(locus, task, reads, job.paths, carriers_only=samples > 1)
            haplotypes = list(haplotypes_in([*task.site_rows, task.masked_row], locus))
            return task, SampleAtLocus(haplotypes, reads.of_window(task.locus, task.sample)).pack()

        tasks = (_resumed(task._replace(sample=sample), finished) for task in starts for sample in reads.samples)
        total = len(loci) * len(reads.samples)
        for task, packed in job.watch(forked_map(assemble, tasks, job.threads), "loci", total):
            store.put(task.sample, task.locus, packed)
            slots = [(site, alt) for site in loci[task.locus].sites for alt in site.rows]
            for (site, alt), row in zip(slots, task.site_rows):
                site.offer(alt, row)
            yield from task.site_rows
            if task.masked_row.status is not Status.OPEN:
                yield task.masked_row

    rows = itertools.chain.from_iterable(map(rows_of, groups))
    deque(job.journal.extend(itertools.islice(rows, len(finished), None)), maxlen=0)


def _resumed(task: SampleTask, finished: deque[Gap]) -> SampleTask:
    """With the rows that a killed run has left. They come in the order of the tasks."""
    rows = [finished.popleft() if finished else row for row in task.site_rows]
    masked = finished.popleft() if finished and not finished[0].is_site else task.masked_row
    return task._replace(site_rows=rows, masked_row=masked)


def _call_loci(
    loci: Sequence[Locus], samples: Sequence[str], store: SampleStore, job: Job, options: InsertOptions, are_found: bool
) -> Iterator[SiteCall]:
    def call(number: int) -> list[SiteCall]:
        locus = loci[number]
        haplotypes = [each for sample in samples for each in store.haplotypes(sample, number)]
        in_table = list(haplotypes_in(locus.site_rows(), locus))
        least = options.min_size if are_found else least_insertion(locus, options.min_size)
        alleles = with_fewer_copies(merge_alleles(locus, haplotypes or in_table, least), locus)
        likelihoods: dict[str, Likelihoods] = {}
        for sample in samples:
            own = store.get(sample, number)
            ploidy = options.ploidy.at(locus.seq, locus.sites[0].record.pos, sample)
            assert own.reads
            likelihoods[sample] = genotype_sample(locus, alleles, own.haplotypes or in_table, own.reads, ploidy)
        return RecordAssignment(locus, alleles, likelihoods, options.min_size).calls()

    calls = forked_map(call, range(len(loci)), job.threads)
    return itertools.chain.from_iterable(job.watch(calls, "genotypes", len(loci)))


def _output(
    vcf: Vcf,
    reference: Reference,
    sites: Sequence[Site],
    calls: Iterable[SiteCall],
    genotyped: Sequence[str],
    options: InsertOptions,
    only_calls: bool,
) -> InsertionCalls:
    """The samples are the genotyped ones, then those of the input that are not among them."""
    names = list(dict.fromkeys([*genotyped, *vcf.samples]))

    def unknown(record: VcfRecord) -> list[str]:
        return ["/".join("." * options.ploidy.at(record.chrom, record.pos, name)) or "." for name in names]

    records, counts = dict[int, VcfRecord](), Counter[str]()
    for call in calls:
        records[call.number] = called_record(vcf, call, reference, names, unknown(vcf.records[call.number]))
        counts.update(alt.outcome.value for alt in call.alts if alt.outcome is not Outcome.OTHER)
    for number, record in enumerate(vcf.records):
        if number not in records and not only_calls:
            if insertion_alts(record):
                counts[Outcome.BAD_SITE.value] += 1
                record = bad_site_record(record)
            records[number] = with_samples(record, vcf.samples, names, {}, unknown(record))
    chroms = dict.fromkeys([*reference.lengths, *(record.chrom for record in vcf.records)])
    ranks = {name: rank for rank, name in enumerate(chroms)}
    order = sorted(records, key=lambda number: (ranks[records[number].chrom], records[number].pos, number))
    result = Vcf(vcf.path, vcf.meta, names, [records[number] for number in order])
    rows = [row for site in sites if site.number in records for row in site.rows.values()]
    return InsertionCalls(calls_header(result, reference, bool(genotyped)), names, result.records, rows, counts)
