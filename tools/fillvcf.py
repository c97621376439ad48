"""Write the insertions of a filled gap table as VCF, and genotype them.

Each assembled site gets its sequence in ALT, left-aligned. With reads, each
sample gets GT, GQ, AD, DP and PL, and a site that no sample carries stays
symbolic. FILTER says why any site did. Other records pass through. The output
is sorted VCF of the input's version, or .vcf.gz or .bcf by the suffix of -o.
"""

import argparse

from gapwalk.formats.gaptable import read_table

from ._calls import add_site_arguments, call_summary
from ._command import Command, Summary, add_complete, note_missing_rows, progress
from ._options import add_read_inputs, add_threads, bounded, read_files, read_inputs, require_one_stdin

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
    parser.add_argument(
        "--max-depth",
        type=bounded(1, 1 << 20),
        default=150,
        metavar="N",
        help="thin the reads of all samples together to this depth (default: %(default)s)",
    )
    add_complete(parser, "site")
    add_threads(parser)


def run(args: argparse.Namespace) -> Summary:
    require_one_stdin(args.sites, args.fasta, args.table, *read_files(args))
    from gapwalk.formats.reference import open_reference
    from gapwalk.formats.sites import read_sites
    from gapwalk.insertions.calling import NO_GENOTYPES, check_ploidy, genotype_sites, write_calls
    from gapwalk.insertions.sites import match_rows, usable_sites

    vcf, genotypes = read_sites(args.sites), NO_GENOTYPES
    with open_reference(args.fasta) as reference:
        usable, rows = usable_sites(vcf, reference), list(read_table(args.table))
        sites = match_rows(vcf, usable, reference, rows, args.table)
        note_missing_rows(args, sum(site.lacks_row() for site in sites.values()), "site")
        if inputs := read_inputs(args, reference.readable_path):
            from gapwalk.reads.filtering import FilterOptions, ReadFilter, open_for_gaps

            check_ploidy(vcf, args.ploidy)
            sources = open_for_gaps(rows, args.fasta, inputs, args.threads)
            reads = ReadFilter(rows, sources, FilterOptions(max_depth=args.max_depth, threads=args.threads))
            genotypes = genotype_sites(
                sites, reads, args.ploidy, args.threads, lambda calls: progress(calls, args, "genotypes", len(sites))
            )
        return call_summary(write_calls(args.output, vcf, reference, sites, genotypes))


COMMAND = Command("fillvcf", __doc__, EXAMPLES, add_arguments, run)
main = COMMAND.main
