"""Print a script for shell completion.

The script covers gapwalk and every filter. Save it where the shell reads it at
its start, and make it again after an upgrade.
"""

import argparse
import shlex
from collections.abc import Iterator

from gapwalk.formats.outputs import open_output

from .._command import FILTERS, SUBCOMMANDS, Command, Summary, command

EXAMPLES = """
# for bash; add the second line to ~/.bashrc
gapwalk completion bash -o gapwalk.bash
source gapwalk.bash
# for zsh; source the file in ~/.zshrc, after compinit
gapwalk completion zsh -o gapwalk.zsh
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=("bash", "zsh"), help="the shell to write for")


def _parsers() -> Iterator[argparse.ArgumentParser]:
    top = argparse.ArgumentParser(prog="gapwalk")
    top.add_argument("--version", action="store_true", help="show the version and exit")
    subparsers = top.add_subparsers()
    for name in SUBCOMMANDS:
        purpose = command(name).doc.partition("\n")[0]
        subparsers.add_parser(name, parents=[_parser(name)], add_help=False, help=purpose)
    yield top
    yield from map(_parser, FILTERS)


def _parser(name: str) -> argparse.ArgumentParser:
    """A command's parser, with a mark on each argument that names files."""
    import shtab

    parser = command(name).parser()
    for action in parser._actions:
        if action.metavar in ("FILE", "FASTA", "R1,R2", "BAM,BAM", "FILE,...") or not (
            action.option_strings or action.choices
        ):
            action.complete = shtab.FILE  # type: ignore[attr-defined]
    return parser


def run(args: argparse.Namespace) -> Summary:
    import shtab

    scripts = [shtab.complete(parser, args.shell) for parser in _parsers()]
    if args.shell == "zsh":  # outside eval, each would take itself for a whole file of fpath, and complete at once
        scripts = [f"eval {shlex.quote(script)}" for script in scripts]
    with open_output(args.output) as out:
        out.write("\n".join([*scripts, ""]).encode())
    return Summary(f"{len(scripts)} commands for {args.shell}")


COMMAND = Command("gapwalk completion", __doc__, EXAMPLES, add_arguments, run)
