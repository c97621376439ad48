"""Close gaps in genome assemblies; assemble and genotype insertions.

gapwalk runs the usual pipelines, each as one command. Their steps are also
filters of their own, which pass a gap table from one to the next.
"""

import argparse
import sys

from gapwalk import __version__

from .._command import FILTERS, SUBCOMMANDS, Parser, command

EXAMPLES = """
# close the gaps of an assembly
gapwalk fill draft.fa -p frag_1.fq.gz,frag_2.fq.gz -t 2 -o filled.fa --table fills.tsv
# see the result
gapwalk report fills.tsv --draft draft.fa -o report.html
"""


def purpose(name: str) -> str:
    return command(name).doc.partition("\n")[0]


def parser() -> argparse.ArgumentParser:
    commands, filters = (
        "\n".join(f"  {name:<13}{purpose(name)}" for name in names) for names in (SUBCOMMANDS, FILTERS)
    )
    top = Parser(
        prog="gapwalk",
        description=f"{__doc__}\ncommands:\n{commands}\n\nfilters:\n{filters}\n\nEach has --help and a man page.",
        epilog="examples:" + EXAMPLES.rstrip().replace("\n", "\n  "),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    top.add_argument("command", choices=SUBCOMMANDS, metavar="COMMAND", help="one of the commands above")
    top.add_argument("--version", action="version", version=f"gapwalk {__version__}")
    return top


def main() -> None:
    name = sys.argv[1] if sys.argv[1:] and sys.argv[1] in SUBCOMMANDS else parser().parse_args(sys.argv[1:2]).command
    command(name).main(sys.argv[2:])
