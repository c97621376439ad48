"""Assemble and genotype insertions, with the best defaults.

This is gapcut --vcf, readfilter, pathdp and fillvcf in one process. The output
is VCF, or .vcf.gz or .bcf by the suffix of -o, with a column for each sample.
"""

import argparse

from gapwalk.errors import UsageError
from gapwalk.formats.gaptable import write_table

from .._calls import add_site_arguments, call_summary
from .._command import Command, Summary, progress
from .._jobs import add_job_options, job_of
from .._options import read_files, require_one_stdin

EXAMPLES = """
# one sample
gapwalk insert sites.vcf ref.fa -b donor.bam -t 2 -o calls.vcf
# a bacterium, from raw pairs
gapwalk insert sites.bed ref.fa -p frag_1.fq.gz,frag_2.fq.gz --ploidy 1 -o calls.vcf.gz
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_site_arguments(parser)
    add_job_options(parser)


def run(args: argparse.Namespace) -> Summary:
    if not (args.bam or args.pairs or args.reads):
        raise UsageError("no reads: give -b BAM, -p R1,R2 or -r READS")
    require_one_stdin(args.sites, args.fasta, *read_files(args))
    from gapwalk.formats.reference import open_reference
    from gapwalk.formats.sites import read_sites
    from gapwalk.insertions.calling import check_ploidy, genotype_sites, write_calls
    from gapwalk.insertions.sites import match_rows, site_rows, usable_sites
    from gapwalk.pipelines.fill import fill_locally, filter_reads

    vcf = read_sites(args.sites)
    check_ploidy(vcf, args.ploidy)
    with open_reference(args.fasta) as reference:
        job, usable = job_of(args, reference.readable_path, [args.sites, args.fasta]), usable_sites(vcf, reference)
        gaps = list(site_rows(vcf, usable, reference))
        reads = filter_reads(gaps, job)
        rows = fill_locally(gaps, reads, job)
        if args.table:
            write_table(args.table, rows)
        sites = match_rows(vcf, usable, reference, rows, args.sites)
        genotypes = genotype_sites(
            sites, reads, args.ploidy, args.threads, lambda calls: progress(calls, args, "genotypes", len(sites))
        )
        counts = write_calls(args.output, vcf, reference, sites, genotypes)
    job.journal.remove()
    return call_summary(counts)


COMMAND = Command("gapwalk insert", __doc__, EXAMPLES, add_arguments, run)
