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
    from gapwalk.formats.reference import open_reference
    from gapwalk.formats.sites import read_sites
    from gapwalk.insertions.calling import Caller
    from gapwalk.insertions.sites import cut_sites
    from gapwalk.pipelines import fill_locally, filter_reads

    vcf = read_sites(args.sites)
    with open_reference(args.fasta) as reference:
        job, sites = job_of(args, reference.readable_path, [args.sites, args.fasta]), list(cut_sites(vcf, reference))
        reads = filter_reads(sites, job)
        rows = fill_locally(sites, reads, job)
        caller = Caller(vcf, reference, rows, args.sites)
        caller.genotype(reads, args.ploidy, args.threads, lambda calls: progress(calls, args, "genotypes"))
        caller.write(args.output)
    if args.table:
        write_table(args.table, rows)
    job.journal.remove()
    return call_summary(caller.counts)


COMMAND = Command("gapwalk insert", __doc__, EXAMPLES, add_arguments, run)
