"""Order and orient contigs into scaffolds, by maximum likelihood.

Pairs that lie uniquely on two contigs are the evidence. An integer program
orients the contigs, a matching chains them, and short contigs move into the
gaps that the pairs jump over. Where two contigs claim one place, neither gets
it. Each contig appears exactly once. The AGP holds each gap's estimate and
standard deviation, for gapcut --agp.
"""

import argparse
import contextlib
import re
from typing import TYPE_CHECKING

from gapwalk.errors import UsageError
from gapwalk.formats.agp import Agp, agp_lines
from gapwalk.formats.fasta import write_record
from gapwalk.formats.inputs import to_bytes
from gapwalk.formats.outputs import open_output
from gapwalk.scaffold.options import ScaffoldOptions, SolverLimits, Weights

from ._command import Command, Summary
from ._options import add_read_inputs, add_threads, bounded, read_inputs

if TYPE_CHECKING:
    from gapwalk.scaffold.decomposition import Effort

EXAMPLES = """
# scaffold with mate pairs that are aligned to the contigs
ilpscaffold contigs.fa -b jump.contigs.bam --agp scaffolds.agp > scaffolds.fa
# two libraries, without an aligner; see what became of each link
ilpscaffold contigs.fa -p frag_1.fq.gz,frag_2.fq.gz -p jump_1.fq.gz,jump_2.fq.gz --links links.tsv -o joined.fa
# list the new gaps, each with a length window from its own uncertainty
gapcut scaffolds.fa --agp scaffolds.agp > gaps.tsv
"""
_PLACES_NAMED = 3


def prefix(text: str) -> str:
    if not re.fullmatch(r"[^\s#]\S*", text):
        raise argparse.ArgumentTypeError(f"a name has no blanks and does not start with #, found {text!r}")
    return text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, default = parser.add_argument, ScaffoldOptions()

    def count(name: str, low: int, value: int, purpose: str) -> None:
        add(name, type=bounded(low, 1_000_000), default=value, metavar="N", help=f"{purpose} (default: {value})")

    add("fasta", nargs="?", default="-", help="the contigs (default: standard input)")
    add_read_inputs(parser, unpaired=False)
    add("--reference", metavar="FASTA", help="what a CRAM file was aligned to (default: the contigs)")
    count("--bundle", 1, default.bundle, "pairs that a link needs to make a join")
    add(
        "--weights",
        choices=[weights.value for weights in Weights],
        default=default.weights.value,
        help="trust a pair less for unequal contig depths, for lying in repeats, or for both (default: %(default)s)",
    )
    count("--max-overlap", 0, default.max_overlap, "bases that neighbouring contigs may share")
    count("--max-component", 3, default.limits.contigs, "contigs in one integer program; a larger one is thinned")
    count("--max-nodes", 1, default.limits.nodes, "branch-and-bound nodes for one integer program")
    add("--prefix", type=prefix, default="scaffold", help="how scaffold names start (default: %(default)s)")
    add("--agp", metavar="FILE", help="write the layout as AGP 2.1")
    add("--links", metavar="FILE", help="write each link with its pairs, distance and fate, as TSV")
    add("--gfa", metavar="FILE", help="write the scaffolding graph as GFA 1.2")
    add_threads(parser)


def run(args: argparse.Namespace) -> Summary:
    from gapwalk.scaffold import output
    from gapwalk.scaffold.scaffolder import read_contigs, scaffold_contigs

    paths = (args.output, args.agp, args.links, args.gfa)
    if not (inputs := read_inputs(args, args.reference)):
        raise UsageError("no pairs: give -b BAM or -p R1,R2")
    if len(set(filter(None, paths))) < len(list(filter(None, paths))):
        raise UsageError("the scaffolds, --agp, --links and --gfa each need a file of their own")
    limits = SolverLimits(args.max_component, args.max_nodes)
    options = ScaffoldOptions(args.bundle, Weights(args.weights), args.max_overlap, limits)
    with contextlib.ExitStack() as stack:
        out, *extras = (path and stack.enter_context(open_output(path)) for path in paths)
        contigs = read_contigs(args.fasta)
        result, names = scaffold_contigs(args.fasta, contigs, inputs, options, args.threads), list(contigs)
        agp = output.to_agp(result, names, args.prefix)
        for file, lines in zip(
            extras, (agp_lines(agp), output.link_lines(result, names), output.gfa_lines(result, names))
        ):
            if file:
                file.writelines(map(to_bytes, lines))
        for record in output.scaffold_records(agp, contigs):
            write_record(out, record)
    return _summary(agp, names, result.effort)


def _summary(agp: Agp, names: list[str], effort: "Effort") -> Summary:
    joins, alone = len(names) - len(agp), sum(len(parts) == 1 for parts in agp.values())
    figures: dict[str, float] = {"contigs": len(names), "joins": joins, "scaffolds": len(agp) - alone, "alone": alone}
    figures |= {"thinned": len(effort.thinned), "stopped": len(effort.stopped)}
    if not joins:
        return Summary(f"{len(names) or 'no'} contigs, no joins: the input passes through", figures)
    notes = [
        f"{what} in {len(places)} parts ("
        + ", ".join(f"{len(place)} contigs with {names[place[0]]}" for place in places[:_PLACES_NAMED])
        + (", ...)" if places[_PLACES_NAMED:] else ")")
        for what, places in (("thinned", effort.thinned), ("stopped at --max-nodes", effort.stopped))
        if places
    ]
    verdict = "not proven optimal: " + " and ".join(notes) if notes else "optimal"
    line = f"{len(names)} contigs: {joins} joins in {len(agp) - alone} scaffolds, {alone} left alone"
    return Summary(f"{line}; the orientation is {verdict}", figures)


COMMAND = Command("ilpscaffold", __doc__, EXAMPLES, add_arguments, run)
main = COMMAND.main
