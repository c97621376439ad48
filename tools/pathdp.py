"""Close gaps by paths of the right length in de Bruijn graphs.

With -g, the input is a gap table and paths run through graphs of all reads.
Without, it is a read stream: each gap gets graphs of its own reads, from large
k to small, then a walk over their overlaps, and every fill is checked against
those reads. Unsafe bases are lower case. Closed rows pass through; a row that
stays open says why.
"""

import argparse

from gapwalk.formats.gaptable import write_table
from gapwalk.formats.inputs import open_input
from gapwalk.shortfill.options import PathOptions

from ._command import Command, Outcomes, Summary, progress
from ._options import add_threads, fraction
from ._paths import add_gap_ploidy, add_path_options, path_options

EXAMPLES = """
# each gap's own reads
gapcut draft.fa | readfilter -b frag.bam | pathdp -t 2 | fillfasta draft.fa > filled.fa
# graphs of all reads, the larger k first
gapcut draft.fa | pathdp -g k61.kg -g k31.kg > fills.tsv
# one gap's graph, for Bandage
gapcut draft.fa | grep -Fw scaffold1:3100-3350 | pathdp -g k31.kg --gfa gap.gfa
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", nargs="?", default="-", help="a gap table or a read stream (default: standard input)")
    add(
        "-g",
        "--graph",
        action="append",
        default=[],
        metavar="FILE",
        help="a graph from kmerize; repeats, and they are tried in order",
    )
    add(
        "--min-share",
        type=fraction,
        default=PathOptions().min_share,
        metavar="P",
        help="with -g and --choose likely: the least share of all paths' likelihood for a fill (default: %(default)s)",
    )
    add("--gfa", metavar="FILE", help="write the searched graph of the one gap in the input, as GFA")
    add_gap_ploidy(parser)
    add_path_options(parser)
    add_threads(parser)


def run(args: argparse.Namespace) -> Summary:
    from gapwalk.pipelines.stream import fill_stream

    outcomes = Outcomes()
    with open_input(args.input) as stream:
        gaps = fill_stream(stream, args.graph, path_options(args), args.threads, args.gfa)
        write_table(args.output, outcomes.watch(progress(gaps, args, "gaps")))
    return outcomes.summary()


COMMAND = Command("pathdp", __doc__, EXAMPLES, add_arguments, run)
main = COMMAND.main
