"""Show a filled gap table as one self-contained HTML page.

The page has the totals, the contig N50 before and after, the gaps on the longest
scaffolds, lengths and confidence of the fills, suspected false joins, gaps with
two haplotypes, what is most likely to help each kind of open gap, and a table of
all gaps to sort and search. For the table of gapwalk insert, it shows lengths
and genotypes. It loads nothing from elsewhere, so it can be mailed or archived.
"""

import argparse

from gapwalk.formats.gaptable import read_table
from gapwalk.formats.outputs import open_output

from .._command import Command, Outcomes, Summary, progress
from .._options import require_one_stdin

EXAMPLES = """
# after gapwalk fill --table fills.tsv
gapwalk report fills.tsv --draft draft.fa -o report.html
# one scaffold
awk '$1 == "scaffold2"' fills.tsv | gapwalk report --title scaffold2 -o scaffold2.html
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", nargs="?", default="-", help="the gap table (default: standard input)")
    parser.add_argument("--draft", metavar="FASTA", help="the scaffolds, so that those without gaps count for the N50")
    parser.add_argument("--title", metavar="TEXT", help="the page's heading (default: from the table's name)")


def run(args: argparse.Namespace) -> Summary:
    from gapwalk.report.page import render
    from gapwalk.report.rows import row_of

    require_one_stdin(args.table, args.draft)
    outcomes = Outcomes()
    title = args.title or ("Gaps" if args.table == "-" else f"Gaps of {args.table.rpartition('/')[2]}")
    with open_output(args.output) as out:
        rows = list(map(row_of, outcomes.watch(progress(read_table(args.table), args, "rows"))))
        out.write(render(rows, title, args.draft))
    return outcomes.summary()


COMMAND = Command("gapwalk report", __doc__, EXAMPLES, add_arguments, run)
