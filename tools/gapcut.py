"""List the gaps of an assembly as a gap table.

Each run of N becomes one row that stands alone: its place, its estimated
length, the lengths a fill may have, and both flanks. Gaps with almost no
sequence between them share a row. N counts that are placeholders, such as 100
or one that most gaps share, give no length. With --vcf, each insertion site
becomes a row instead.
"""

import argparse
import itertools
from collections.abc import Iterator

from gapwalk.formats.gaptable import write_table
from gapwalk.gaps.cut import CutOptions
from gapwalk.gaps.lengths import cut_assembly
from gapwalk.model.gap import MAX_GAP, Gap

from ._command import Command, Outcomes, Summary
from ._options import bounded, require_one_stdin, shard
from ._paths import add_unknown

EXAMPLES = """
# list the gaps
gapcut draft.fa > gaps.tsv
# the third tenth of them, for an array job
gapcut --shard 3/10 draft.fa > part3.tsv
# take each gap's length and window from the scaffolder's estimate
gapcut scaffolds.fa --agp scaffolds.agp > gaps.tsv
# insertion sites
gapcut --vcf sites.vcf ref.fa > sites.tsv
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, default = parser.add_argument, CutOptions()
    add("fasta", nargs="?", default="-", help="the scaffolds (default: standard input)")
    add(
        "--flank",
        type=bounded(1, 100_000),
        default=default.flank,
        metavar="N",
        help="bases in each flank (default: %(default)s)",
    )
    add(
        "--dist-error",
        type=bounded(0, MAX_GAP),
        default=default.dist_error,
        metavar="N",
        help="how far a fill's length may be from the estimate (default: %(default)s)",
    )
    add(
        "--min-contig",
        type=bounded(1, 100_000),
        default=default.min_contig,
        metavar="N",
        help="join gaps with fewer bases between them (default: %(default)s)",
    )
    add_unknown(parser)
    source = parser.add_mutually_exclusive_group().add_argument
    source("--vcf", metavar="FILE", help="insertion sites as VCF, BCF or BED; the FASTA is then their reference")
    source(
        "--agp", metavar="FILE", help="the scaffolds' AGP: take lengths, and windows where it has deviations, from it"
    )
    add("--shard", type=shard, default=(0, 1), metavar="I/N", help="write every N-th row, starting with the I-th")


def run(args: argparse.Namespace) -> Summary:
    options = CutOptions(args.flank, args.dist_error, args.min_contig, args.unknown)
    require_one_stdin(args.fasta, args.agp, args.vcf)
    outcomes = Outcomes()
    write_table(args.output, outcomes.watch(itertools.islice(_rows(args, options), args.shard[0], None, args.shard[1])))
    total = outcomes.counts.total()
    return Summary(f"{total or 'no'} {'sites' if args.vcf else 'gaps'}", {"gaps": total})


def _rows(args: argparse.Namespace, options: CutOptions) -> Iterator[Gap]:
    if args.vcf:
        from gapwalk.formats.reference import open_reference
        from gapwalk.formats.sites import read_sites
        from gapwalk.insertions.sites import cut_sites

        with open_reference(args.fasta) as reference:
            yield from cut_sites(read_sites(args.vcf), reference, options)
    else:
        yield from cut_assembly(args.fasta, options, args.agp)


COMMAND = Command("gapcut", __doc__, EXAMPLES, add_arguments, run)
main = COMMAND.main
