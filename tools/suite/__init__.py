"""The usual pipelines, each as one command."""

import argparse
import importlib
import sys

from gapwalk import __version__

from .._command import Command, Parser

SUBCOMMANDS = ("fill", "insert")


def subcommand(name: str) -> Command:
    return importlib.import_module(f".{name}", __name__).COMMAND


def parser() -> argparse.ArgumentParser:
    purposes = "\n".join(f"  {name:<12}{subcommand(name).doc.splitlines()[0]}" for name in SUBCOMMANDS)
    top = Parser(
        prog="gapwalk",
        description=f"{__doc__}\n\n{purposes}\n\nEach takes --help.",
        epilog="examples:\n  # close the gaps of an assembly\n  gapwalk fill draft.fa -p frag_1.fq.gz,frag_2.fq.gz -o filled.fa",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    top.add_argument("command", choices=SUBCOMMANDS, help="what to do")
    top.add_argument("--version", action="version", version=f"gapwalk {__version__}")
    return top


def main() -> None:
    name = sys.argv[1] if sys.argv[1:] and sys.argv[1] in SUBCOMMANDS else parser().parse_args(sys.argv[1:2]).command
    subcommand(name).main(sys.argv[2:])
