"""FillScore assemblies against a reference, side by side.

Writes a table with a row for each measure: sizes and gaps, misassemblies by
class, erroneous and unaligned length, NGA50, corrected N50 and duplication.
Each assembly after the first also gets its change against the first. One file
alone, or --no-reference, gives sizes and gaps only.
"""

import argparse
import contextlib
from dataclasses import fields

from gapwalk.errors import UsageError
from gapwalk.evaluate.parameters import Thresholds
from gapwalk.formats.fasta import read_fasta, write_record
from gapwalk.formats.inputs import to_bytes
from gapwalk.formats.outputs import open_output

from ._command import Command, Summary, progress
from ._options import add_threads, bounded, fraction, require_one_stdin

EXAMPLES = """
# what did gap filling change?
asmeval truth.fa draft.fa filled.fa | column -ts $'\\t'
# list the misassemblies, and write the assembly broken at them
asmeval truth.fa draft.fa --breakpoints errors.bed --split sound.fa
# sizes and gaps, with no reference
asmeval --no-reference draft.fa filled.fa
# score a scaffolder's joins against the true layout of its contigs
asmeval --agp truth.agp scaffolds.agp
"""

_THRESHOLDS = {
    "min_identity": "least identity of an alignment",
    "min_coverage": "a contig with a smaller share aligned is faulty",
    "min_alignment": "least length of an alignment",
    "max_indel": "a longer indel is a misassembly",
    "max_unaligned": "so is a longer unaligned stretch between two alignments of a contig",
    "relocation": "from this distance on, a local misassembly is a relocation",
    "gap_error": "a gap's length may be off by this much",
    "local_size": "a shorter error adds to erroneous_length, a longer one to misassemblies",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fasta", nargs="+", metavar="FASTA", help="the reference, then the assemblies")
    parser.add_argument("--no-reference", action="store_true", help="all files are assemblies: give sizes and gaps")
    parser.add_argument("--agp", action="store_true", help="the files are AGP, the true layout first: score the joins")
    parser.add_argument("--contigs", action="store_true", help="break scaffolds at their gaps first")
    parser.add_argument("--split", metavar="FILE", help="write the one assembly, broken at its misassemblies")
    parser.add_argument("--breakpoints", metavar="FILE", help="write each misassembly's place and class, as BED")
    group = parser.add_argument_group("what counts as a misassembly")
    for name, text in _THRESHOLDS.items():
        default = getattr(Thresholds, name)
        kind, metavar = (fraction, "F") if isinstance(default, float) else (bounded(1, 10**7), "N")
        option = "--" + name.replace("_", "-")
        group.add_argument(option, type=kind, default=default, metavar=metavar, help=f"{text} (default: {default})")
    group.add_argument(
        "--linear", dest="circular", action="store_false", help="running from a sequence's end into its start counts"
    )
    add_threads(parser)


def run(args: argparse.Namespace) -> Summary:
    from gapwalk.evaluate import measures
    from gapwalk.evaluate.reference_alignment import ReferenceAligner

    has_reference = len(args.fasta) > 1 and not args.no_reference
    paths = args.fasta[has_reference:]
    require_one_stdin(*args.fasta)
    if args.agp:
        return _run_joins(args)
    if (args.split or args.breakpoints) and not has_reference:
        raise UsageError("--split and --breakpoints need a reference: asmeval REFERENCE ASSEMBLY")
    if args.split and len(paths) > 1:
        raise UsageError("--split takes one assembly")
    if [args.output, args.split, args.breakpoints].count("-") > 1:
        raise UsageError("only one output can go to standard output: give -o FILE")
    limits = Thresholds(**{field.name: getattr(args, field.name) for field in fields(Thresholds)})
    reference = ReferenceAligner(args.fasta[0], limits, args.threads) if has_reference else None
    results = []
    with contextlib.ExitStack() as stack:
        out, split, bed = (
            path and stack.enter_context(open_output(path)) for path in (args.output, args.split, args.breakpoints)
        )
        if bed:
            bed.write(to_bytes(measures.BREAKPOINT_HEADER))
        for path in paths:
            evaluation, records = measures.Evaluation(reference), read_fasta(path)
            for record in progress(measures.as_contigs(records) if args.contigs else records, args, "sequences"):
                points = evaluation.add(record)
                for piece in measures.split_at(record, points) if split else ():
                    write_record(split, piece)
                if bed and reference:
                    bed.writelines(
                        to_bytes(measures.breakpoint_line(path, record.name, point, reference.names))
                        for point in points
                    )
            results.append(evaluation.measures())
        out.writelines(map(to_bytes, measures.comparison_lines(paths, results)))
    last = results[-1]
    line = f"{paths[-1]}: {last['length']} bases, N50 {last['n50']}, {last['gaps']} gaps"
    return Summary(
        line + (f", NGA50 {last['nga50']}, {last['misassemblies']} misassemblies" if reference else ""), last
    )


def _run_joins(args: argparse.Namespace) -> Summary:
    from gapwalk.evaluate.joins import read_places, score_joins
    from gapwalk.evaluate.measures import comparison_lines

    if len(args.fasta) < 2 or args.no_reference or args.contigs or args.split or args.breakpoints:
        raise UsageError("--agp takes a true layout and one or more others, and no option that needs sequence")
    truth, paths = read_places(args.fasta[0]), args.fasta[1:]
    results = [score_joins(truth, path, args.gap_error) for path in paths]
    with open_output(args.output) as out:
        out.writelines(map(to_bytes, comparison_lines(paths, results)))
    line = "{right} of {true_joins} joins right, {wrong} wrong, MCC {mcc}, TPN50 {tpn50}".format_map(results[-1])
    return Summary(f"{paths[-1]}: {line}", results[-1])


COMMAND = Command("asmeval", __doc__, EXAMPLES, add_arguments, run)
main = COMMAND.main
