"""Write the insertions of a filled gap table as VCF, and genotype them.

Each assembled site gets its sequence in ALT, left-aligned. With reads, each
sample gets GT, GQ, AD, DP and PL, and a site that no sample carries stays
symbolic. FILTER says why any site did. Other records pass through. The output
is sorted VCF of the input's version, or .vcf.gz or .bcf by the suffix of -o.
"""

import argparse

from gapwalk.formats.gaptable import read_table

from ._calls import SITES_HELP, add_min_size, add_ploidy, call_summary
from ._command import Command, Summary, add_complete, note_missing_rows, progress
from ._options import add_read_inputs, add_threads, bounded, read_files, read_inputs, require_one_stdin

EXAMPLES = """
# finish a pipeline
gapcut --vcf sites.vcf ref.fa | readfilter -b donor.bam | pathdp | fillvcf sites.vcf ref.fa -b donor.bam > calls.vcf
# genotype sites that have their sequence already, in two samples
gapcut --vcf calls.vcf ref.fa | fillvcf calls.vcf ref.fa -b mother.bam -b father.bam -o parents.bcf
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sites", help=SITES_HELP)
    parser.add_argument("fasta", help="their reference")
    parser.add_argument("table", nargs="?", default="-", help="the gap table (default: standard input)")
    add_ploidy(parser)
    add_min_size(parser, "the shortest insertion that becomes a further ALT")
    add_read_inputs(parser)
    parser.add_argument(
        "--max-depth",
        type=bounded(1, 1 << 20),
        default=150,
        metavar="N",
        help="thin the reads until no sample is deeper (default: %(default)s)",
    )
    parser.add_argument(
        "--reassemble",
        action="store_true",
        help="assemble a locus anew for each sample, as gapwalk insert does, in a tandem array or where the table's "
        "sequences leave reads unexplained",
    )
    add_complete(parser, "site")
    add_threads(parser)


def run(args: argparse.Namespace) -> Summary:
    require_one_stdin(args.sites, args.fasta, args.table, *read_files(args))
    from gapwalk.formats.reference import open_reference
    from gapwalk.formats.sites import read_sites
    from gapwalk.insertions.options import insert_options
    from gapwalk.insertions.sites import match_rows, usable_sites
    from gapwalk.pipelines.fill import Job
    from gapwalk.pipelines.insert import call_from_table
    from gapwalk.reads.filtering import FilterOptions

    vcf = read_sites(args.sites)
    with open_reference(args.fasta) as reference:
        options = insert_options(reference.lengths, args.ploidy, args.min_size)
        sites = match_rows(vcf, usable_sites(vcf, reference), reference, read_table(args.table), args.table)
        note_missing_rows(args, sum(site.lacks_row() for site in sites), "site")
        job = Job(
            reference.readable_path,
            read_inputs(args, reference.readable_path),
            filtering=FilterOptions(max_depth=args.max_depth, threads=args.threads),
            watch=lambda items, unit, total: progress(items, args, unit, total),
        )
        calls = call_from_table(vcf, reference, sites, job, options, args.reassemble)
    calls.write(args.output)
    return call_summary(calls.counts)


COMMAND = Command("fillvcf", __doc__, EXAMPLES, add_arguments, run)
main = COMMAND.main
