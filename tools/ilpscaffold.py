"""Order and orient contigs into scaffolds, by read pairs or long reads.

Pairs and long reads that lie uniquely on two contigs are the evidence; another
assembly's contigs serve as long reads. An integer program orients the contigs,
and a matching chains them. Repeats are left out, and their neighbours are joined
across them. Where two contigs claim one place, neither gets it. Each contig
appears exactly once. A circular scaffold is marked [topology=circular], and
ends in the gap that leads round to its start. The AGP holds each gap's estimate
and standard deviation, for gapcut --agp and gapwalk fill --agp.
"""

import argparse
import contextlib
import logging
import re
from typing import TYPE_CHECKING

from gapwalk.errors import UsageError
from gapwalk.formats.agp import Agp, AgpGap, agp_lines
from gapwalk.formats.fasta import write_record
from gapwalk.formats.inputs import to_bytes
from gapwalk.formats.outputs import open_output
from gapwalk.scaffold.options import ScaffoldOptions, SolverLimits, Weights

from ._command import Command, Summary
from ._options import (
    add_read_inputs,
    add_threads,
    bounded,
    read_files,
    read_inputs,
    require_distinct,
    require_one_stdin,
)

if TYPE_CHECKING:
    from gapwalk.scaffold.decomposition import Effort
    from gapwalk.scaffold.misjoins import Misjoin

EXAMPLES = """
# scaffold with mate pairs that are aligned to the contigs
ilpscaffold contigs.fa -b jump.contigs.bam --agp scaffolds.agp > scaffolds.fa
# two libraries, without an aligner; see what became of each link
ilpscaffold contigs.fa -p frag_1.fq.gz,frag_2.fq.gz -p jump_1.fq.gz,jump_2.fq.gz --links links.tsv -o joined.fa
# scaffold with long reads, and break the contigs that they contradict
ilpscaffold contigs.fa -l long.fq.gz --break-misjoins --agp long.agp -o long.fa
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
    add("-l", "--long", action="append", default=[], metavar="FILE", help="long reads or contigs; repeats")
    add_read_inputs(parser, unpaired=False)
    add("--reference", metavar="FASTA", help="what a CRAM file was aligned to (default: the contigs)")
    count("--bundle", 1, default.bundle, "pairs that a link needs to make a join")
    add(
        "--min-reads",
        type=bounded(1, 1_000_000),
        metavar="N",
        help="long reads that a link needs to make a join (default: 2, or 1 from a file as shallow as an assembly)",
    )
    add(
        "--break-misjoins",
        action="store_true",
        help="break a contig where many long reads contradict it and none crosses (default: report the place)",
    )
    add(
        "--weights",
        choices=[weights.value for weights in Weights],
        default=default.weights.value,
        help="trust a pair less for unequal contig depths, for lying in repeats, or for both (default: %(default)s)",
    )
    count("--max-overlap", 0, default.max_overlap, "bases that neighbours may share, unless long reads show more")
    count("--max-component", 3, default.limits.contigs, "contigs in one integer program; a larger one is thinned")
    count("--max-nodes", 1, default.limits.nodes, "branch-and-bound nodes for one integer program")
    add("--prefix", type=prefix, default="scaffold", help="how scaffold names start (default: %(default)s)")
    add("--agp", metavar="FILE", help="write the layout as AGP 2.1")
    add("--links", metavar="FILE", help="write each link with its support, distance and fate, as TSV")
    add("--gfa", metavar="FILE", help="write the scaffolding graph as GFA 1.2")
    add_threads(parser)


def run(args: argparse.Namespace) -> Summary:
    from gapwalk.scaffold import output
    from gapwalk.scaffold.scaffolder import read_contigs, read_evidence, scaffold

    paths = (args.output, args.agp, args.links, args.gfa)
    inputs = read_inputs(args, args.reference)
    if not inputs and not args.long:
        raise UsageError("no pairs or long reads: give -b BAM, -p R1,R2 or -l LONG")
    if args.break_misjoins and not args.long:
        raise UsageError("--break-misjoins needs long reads: give -l LONG")
    if len(set(filter(None, paths))) < len(list(filter(None, paths))):
        raise UsageError("the scaffolds, --agp, --links and --gfa each need a file of their own")
    require_distinct(*paths, args.json)
    require_one_stdin(args.fasta, *args.long, *read_files(args))
    options = ScaffoldOptions(
        bundle=args.bundle,
        weights=Weights(args.weights),
        max_overlap=args.max_overlap,
        min_reads=args.min_reads,
        break_misjoins=args.break_misjoins,
        limits=SolverLimits(args.max_component, args.max_nodes),
    )
    with contextlib.ExitStack() as stack:
        out, *tables = (path and stack.enter_context(open_output(path)) for path in paths)
        contigs = read_contigs(args.fasta)
        evidence = read_evidence(args.fasta, contigs, inputs, args.long, options, args.threads)
        _report_misjoins(evidence.misjoins, list(contigs), args.break_misjoins)
        result = scaffold(evidence.pairs, options, evidence.long_reads)
        components = output.components_of(evidence.pieces, list(contigs))
        names = output.piece_names(components, contigs)
        agp = output.without_needless_gaps(output.to_agp(result, components, names, args.prefix), contigs)
        texts = agp_lines(agp), output.link_lines(result, names), output.gfa_lines(result, names)
        for file, lines in zip(tables, texts):
            if file:
                file.writelines(map(to_bytes, lines))
        for record in output.scaffold_records(agp, contigs):
            write_record(out, record)
    return _summary(agp, len(contigs), names, len(evidence.misjoins), result.effort)


def _report_misjoins(misjoins: list["Misjoin"], names: list[str], broken: bool) -> None:
    log = logging.getLogger("gapwalk")
    for contig, position, reads in misjoins:
        place = f"{names[contig]}:{position}: {reads} long reads contradict the contig here, and none crosses"
        if broken:
            log.info("%s; it is broken", place)
        else:
            log.warning("warning: %s; --break-misjoins breaks it", place)


def _summary(agp: Agp, contigs: int, names: list[str], misjoins: int, effort: "Effort") -> Summary:
    """`names` are those of the contigs after any breaks."""
    joins, breaks = len(names) - len(agp), len(names) - contigs
    scaffolds = sum(len(parts) > 2 for parts in agp.values())
    circular = sum(isinstance(parts[-1], AgpGap) for parts in agp.values())
    figures: dict[str, float] = {"contigs": contigs, "joins": joins, "scaffolds": scaffolds}
    figures |= {"alone": len(agp) - scaffolds, "circular": circular, "misjoins": misjoins, "breaks": breaks}
    figures |= {"thinned": len(effort.thinned), "stopped": len(effort.stopped)}
    if not (joins or circular or breaks):
        return Summary(f"{contigs or 'no'} contigs, no joins: the input passes through", figures)
    line = f"{contigs} contigs: {joins} joins in {scaffolds} scaffolds, {figures['alone']} left alone"
    if circular:
        line += f", {circular} circular"
    if misjoins:
        line += f", {misjoins} misjoins {'broken' if breaks else 'reported'}"
    return Summary(f"{line}; the orientation is {_optimality(effort, names)}", figures)


def _optimality(effort: "Effort", names: list[str]) -> str:
    notes = [
        f"{what} in {len(places)} parts ("
        + ", ".join(f"{len(place)} contigs with {names[place[0]]}" for place in places[:_PLACES_NAMED])
        + (", ...)" if places[_PLACES_NAMED:] else ")")
        for what, places in (("thinned", effort.thinned), ("stopped at --max-nodes", effort.stopped))
        if places
    ]
    return "not proven optimal: " + " and ".join(notes) if notes else "optimal"


COMMAND = Command("ilpscaffold", __doc__, EXAMPLES, add_arguments, run)
main = COMMAND.main
