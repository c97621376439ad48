"""Put the fills of a gap table into the scaffolds.

Rows may come in any order. Each is checked against the scaffold's own flanks,
so a table made from another assembly is refused. Outside the filled intervals
the output equals the input. Unsafe bases of a fill are lower case. A gap that
has no row stays as it is, with a warning.
"""

import argparse
import contextlib

from gapwalk.formats.fasta import read_fasta
from gapwalk.formats.gaptable import read_table
from gapwalk.formats.inputs import to_bytes
from gapwalk.formats.outputs import open_output
from gapwalk.gaps.splice import Splicer, bed_lines, chain_lines

from ._command import Command, Summary, add_complete, note_missing_rows
from ._contained import add_drop_contained, check_drop_contained, without_contained
from ._options import require_distinct, require_one_stdin

EXAMPLES = """
# finish a pipeline
gapcut draft.fa | pathdp -g k31.kg | fillfasta draft.fa --complete > filled.fa
# keep only the safe bases, and write a chain to lift annotations over
fillfasta draft.fa fills.tsv --safe-only --chain draft-to-filled.chain -o filled.fa
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fasta", help="the scaffolds that the table was cut from")
    parser.add_argument("table", nargs="?", default="-", help="the gap table (default: standard input)")
    parser.add_argument("--safe-only", action="store_true", help="write unsafe bases as N")
    parser.add_argument("--bed", metavar="FILE", help="write each fill's old interval, id, new start and new end")
    parser.add_argument("--chain", metavar="FILE", help="write a liftover chain from the old scaffolds to the new")
    add_drop_contained(parser)
    add_complete(parser, "gap")


def run(args: argparse.Namespace) -> Summary:
    require_one_stdin(args.fasta, args.table)
    require_distinct(args.output, args.bed, args.chain, args.dropped, args.json)
    check_drop_contained(args)
    splicer = Splicer(args.table, args.safe_only)
    splicer.load(read_table(args.table))
    with contextlib.ExitStack() as stack:
        out, bed, chain = (
            path and stack.enter_context(open_output(path)) for path in (args.output, args.bed, args.chain)
        )
        assembly = splicer.splice(read_fasta(args.fasta), args.fasta)
        for number, spliced in enumerate(without_contained(args, splicer, assembly), 1):
            spliced.write(out)
            if bed:
                bed.writelines(map(to_bytes, bed_lines(spliced)))
            if chain:
                chain.writelines(map(to_bytes, chain_lines(spliced, number)))
        note_missing_rows(args, splicer.counts["without_row"], "gap")
        for file in filter(None, (out, bed, chain)):
            file.flush()  # so that a full disk shows before any of them gets its name
    counts = splicer.counts
    notes = {"partly_filled": "partly filled", "conflicting": "left open as they contradict a neighbouring fill"}
    notes["dropped"] = "contained contigs dropped"
    line = f"{counts['filled']} gaps filled, {counts['open']} left open, {counts['without_row']} had no row"
    line += "".join(f", {counts[key]} {note}" for key, note in notes.items() if counts[key])
    return Summary(line if counts.total() else "no gaps: the input passes through", dict(counts))


COMMAND = Command("fillfasta", __doc__, EXAMPLES, add_arguments, run)
main = COMMAND.main
