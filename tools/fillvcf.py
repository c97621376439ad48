"""Write the insertions of a filled gap table as VCF, and genotype them.

Each assembled site gets its sequence in ALT, left-aligned. With reads, each
sample gets GT, GQ, AD, DP and PL, and a site that no sample carries stays
symbolic. FILTER says why any site did. Other records pass through. The output
is sorted VCF 4.2, or .vcf.gz or .bcf by the suffix of -o.
"""

import argparse

from gapwalk.errors import UsageError
from gapwalk.formats.gaptable import read_table

from ._calls import add_site_arguments, call_summary
from ._command import Command, Summary, progress
from ._options import add_threads
from ._reads import add_read_inputs, read_inputs

EXAMPLES = """
# finish a pipeline
gapcut --vcf sites.vcf ref.fa | readfilter -b donor.bam | pathdp | fillvcf sites.vcf ref.fa -b donor.bam > calls.vcf
# genotype sites that have their sequence already, in two samples
gapcut --vcf calls.vcf ref.fa | fillvcf calls.vcf ref.fa -b mother.bam -b father.bam -o parents.bcf
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_site_arguments(parser)
    parser.add_argument("table", nargs="?", default="-", help="the gap table (default: standard input)")
    add_read_inputs(parser)
    add_threads(parser)


def run(args: argparse.Namespace) -> Summary:
    if [args.sites, args.fasta, args.table].count("-") > 1:
        raise UsageError("only one input can come from standard input")
    from gapwalk.formats.reference import open_reference
    from gapwalk.formats.sites import read_sites
    from gapwalk.insertions.calling import Caller
    from gapwalk.reads.filtering import FilterOptions, ReadFilter, open_for_gaps

    vcf = read_sites(args.sites)
    with open_reference(args.fasta) as reference:
        rows = list(read_table(args.table))
        caller = Caller(vcf, reference, rows, args.table)
        if inputs := read_inputs(args, reference.readable_path):
            sources = open_for_gaps(rows, args.fasta, inputs, args.threads)
            reads = ReadFilter(rows, sources, FilterOptions(threads=args.threads))
            caller.genotype(reads, args.ploidy, args.threads, lambda calls: progress(calls, args, "genotypes"))
        caller.write(args.output)
    return call_summary(caller.counts)


COMMAND = Command("fillvcf", __doc__, EXAMPLES, add_arguments, run)
main = COMMAND.main
