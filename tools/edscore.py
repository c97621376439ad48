"""Score the fills of a gap table against a truth.

A row's score is its edit distance from the truth over the true length, at most
1; an open row scores 1. The truth is a FASTA of true fills named by row id, or
a genome, in which the flanks are looked up. A row that the truth does not hold
gets dots. Lines that start with # sum up each class of true lengths.
"""

import argparse

from gapwalk.evaluate.fills import score_fills, summarise
from gapwalk.formats.gaptable import read_table
from gapwalk.formats.inputs import to_bytes
from gapwalk.formats.outputs import open_output

from ._command import Command, Summary
from ._options import require_one_stdin

EXAMPLES = """
# against the true genome
edscore truth.fa < fills.tsv
# the summary alone
edscore truth.fa fills.tsv | grep '^#class'
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("truth", help="a FASTA of true fills, or a genome")
    parser.add_argument("table", nargs="?", default="-", help="the gap table (default: standard input)")


def _line(*values: object) -> bytes:
    texts = ("." if value is None else f"{value:.4f}" if isinstance(value, float) else str(value) for value in values)
    return to_bytes("\t".join(texts) + "\n")


def run(args: argparse.Namespace) -> Summary:
    require_one_stdin(args.truth, args.table)
    scores = list(score_fills(list(read_table(args.table)), args.truth))
    classes = summarise(scores)
    with open_output(args.output) as out:
        out.write(b"##gapwalk-scores 1\n" + _line("#id", "status", "true_length", "length", "edits", "score"))
        for score in scores:
            gap = score.gap
            length = gap.filled_length if gap.closed else None
            out.write(_line(gap.id, gap.status, score.true_length, length, score.edits, score.score))
        out.write(_line("#class", "true_length", "rows", "filled", "exact", "score"))
        out.writelines(_line("#class", name, *figures) for name, figures in classes.items())
    rows, filled, exact, mean = classes.get("all", (0, 0, 0, 0.0))
    line = f"score {mean:.4f} over {rows} rows: {filled} filled, {exact} exact" if rows else "no row was scored"
    line += f"; {len(scores) - rows} not found in the truth" * (rows < len(scores))
    return Summary(line, {"rows": rows, "filled": filled, "exact": exact, "score": mean})


COMMAND = Command("edscore", __doc__, EXAMPLES, add_arguments, run)
main = COMMAND.main
