"""Find candidate insertion sites in short reads, and write them as VCF.

The signs are clipped reads, insertions in CIGARs, pairs that are too close, and
reads whose mates are unmapped or far away. Each sample's background is measured
in the same pass. Many candidates are false: gapwalk insert assembles and
genotypes them. The output is VCF, or .vcf.gz or .bcf by the suffix of -o.
"""

import argparse

from gapwalk.errors import UsageError

from ._calls import add_min_size, add_regions
from ._command import Command, Summary, progress
from ._options import add_read_inputs, add_threads, read_files, read_inputs, require_one_stdin

EXAMPLES = """
# from alignments
findsites ref.fa -b donor.bam > candidates.vcf
# from raw pairs, and on to the calls
findsites ref.fa -p frag_1.fq.gz,frag_2.fq.gz | gapwalk insert - ref.fa -p frag_1.fq.gz,frag_2.fq.gz > calls.vcf
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fasta", help="the reference")
    add_read_inputs(parser)
    add_min_size(parser, "leave out sites where the reads show an insertion far shorter than this")
    add_regions(parser)
    add_threads(parser)


def run(args: argparse.Namespace) -> Summary:
    if not read_files(args):
        raise UsageError("no reads: give -b BAM, -p R1,R2 or -r READS")
    require_one_stdin(args.fasta, *args.regions, *read_files(args))
    from gapwalk.formats.reference import open_reference
    from gapwalk.formats.vcf import write_vcf
    from gapwalk.formats.vcf_header import header_lines
    from gapwalk.insertions.options import insert_options
    from gapwalk.pipelines.fill import Job
    from gapwalk.pipelines.insert import find_sites
    from gapwalk.reads.filtering import FilterOptions

    with open_reference(args.fasta) as reference:
        job = Job(
            reference.readable_path,
            read_inputs(args, reference.readable_path),
            filtering=FilterOptions(threads=args.threads),
            watch=lambda items, unit, total: progress(items, args, unit, total),
        )
        vcf = find_sites(reference, job, insert_options(reference.lengths, (), args.min_size, args.regions))
        write_vcf(args.output, header_lines(vcf, reference.lengths, ()), vcf.records)
    return Summary(f"{len(vcf.records) or 'no'} candidate sites", {"sites": len(vcf.records)})


COMMAND = Command("findsites", __doc__, EXAMPLES, add_arguments, run)
main = COMMAND.main
