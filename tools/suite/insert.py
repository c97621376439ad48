"""Find, assemble and genotype insertions, with the best defaults.

With a list of sites, every record gets its sequence and genotypes. Without one,
findsites runs first, and only insertions that some sample carries are written.
Sites near each other, or in one tandem array, are called as one locus. The output
is VCF, or .vcf.gz or .bcf by the suffix of -o, with a column for each sample.
"""

import argparse

from gapwalk.errors import UsageError
from gapwalk.formats.gaptable import write_table

from .._calls import SITES_HELP, add_min_size, add_ploidy, add_regions, call_summary
from .._command import Command, Summary
from .._jobs import add_job_options, job_of
from .._options import read_files, require_one_stdin

EXAMPLES = """
# from alignments to calls, with no other caller
gapwalk insert ref.fa -b donor.bam -t 2 -o calls.vcf
# a caller's sites
gapwalk insert sites.vcf ref.fa -b donor.bam -t 2 -o calls.vcf
# long reads
gapwalk insert sites.vcf ref.fa -l long.fq.gz -o calls.vcf
# a bacterium, from raw pairs
gapwalk insert sites.bed ref.fa -p frag_1.fq.gz,frag_2.fq.gz --ploidy 1 -o calls.vcf.gz
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sites", nargs="?", help=f"{SITES_HELP} (default: find them)")
    parser.add_argument("fasta", help="the reference")
    parser.add_argument(
        "-l",
        "--long",
        action="append",
        default=[],
        metavar="[SAMPLE@]FILE",
        help="long reads, alone or beside short ones; repeats (default sample: a BAM's SM, or that of the short reads)",
    )
    add_ploidy(parser)
    add_min_size(parser, "the shortest insertion that is written, unless a given site asks for it")
    add_regions(parser)
    add_job_options(parser)


def run(args: argparse.Namespace) -> Summary:
    if not (read_files(args) or args.long):
        raise UsageError("no reads: give -b BAM, -p R1,R2, -r READS or -l LONG")
    require_one_stdin(args.sites, args.fasta, *args.regions, *args.ploidy, *args.long, *read_files(args))
    from gapwalk.formats.reference import open_reference
    from gapwalk.formats.sites import read_sites
    from gapwalk.insertions.options import insert_options
    from gapwalk.pipelines.insert import call_insertions

    vcf = None if args.sites is None else read_sites(args.sites)
    with open_reference(args.fasta) as reference:
        options = insert_options(reference.lengths, args.ploidy, args.min_size, args.regions)
        job = job_of(args, reference.readable_path, [path for path in (args.sites, args.fasta) if path])
        calls = call_insertions(vcf, reference, job, options, args.long)
    if args.table:
        write_table(args.table, calls.rows)
    calls.write(args.output)
    job.journal.remove()
    return call_summary(calls.counts, calls.rows)


COMMAND = Command("gapwalk insert", __doc__, EXAMPLES, add_arguments, run)
