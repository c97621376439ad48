"""List the gaps of an assembly as a gap table.

Each run of N becomes one row that stands alone: its place, its estimated
length, the lengths a fill may have, and both flanks. Gaps with almost no
sequence between them share a row.
"""

import argparse
import itertools

from gapwalk.cut import CutOptions, cut_gaps
from gapwalk.errors import UsageError
from gapwalk.formats.fasta import read_fasta
from gapwalk.formats.gaptable import MAX_GAP, write_table
from gapwalk.scaffold.priors import cut_with_agp

from ._command import Command, Outcomes, Summary
from ._options import bounded, shard

EXAMPLES = """
# list the gaps
gapcut draft.fa > gaps.tsv
# the third tenth of them, for an array job
gapcut --shard 3/10 draft.fa > part3.tsv
# take each gap's length and window from the scaffolder's estimate
gapcut scaffolds.fa --agp scaffolds.agp > gaps.tsv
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
    add(
        "--unknown",
        type=bounded(0, MAX_GAP),
        default=default.unknown,
        metavar="N",
        help="the N count that stands for an unknown length; 0 for none (default: %(default)s)",
    )
    add("--agp", metavar="FILE", help="the scaffolds' AGP: take lengths, and windows where it has deviations, from it")
    add("--shard", type=shard, default=(0, 1), metavar="I/N", help="write every N-th row, starting with the I-th")


def run(args: argparse.Namespace) -> Summary:
    options = CutOptions(args.flank, args.dist_error, args.min_contig, args.unknown)
    if args.fasta == args.agp == "-":
        raise UsageError("the scaffolds and the AGP cannot both come from standard input")
    records = read_fasta(args.fasta)
    plain = (gap for record in records for gap in cut_gaps(record, options))
    gaps = cut_with_agp(records, args.agp, options) if args.agp else plain
    outcomes = Outcomes()
    write_table(args.output, outcomes.watch(itertools.islice(gaps, args.shard[0], None, args.shard[1])))
    total = outcomes.counts.total()
    return Summary(f"{total or 'no'} gaps", {"gaps": total})


COMMAND = Command("gapcut", __doc__, EXAMPLES, add_arguments, run)
main = COMMAND.main
