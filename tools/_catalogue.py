"""Every command by name, for what serves them all: the manual, shell completion and gapwalk compile."""

import importlib

from ._command import Command

FILTERS = (
    *("gapcut", "kmerize", "readfilter", "pathdp", "spanfill", "fillfasta", "fillvcf", "edscore"),
    *("ilpscaffold", "asmmerge", "asmeval"),
)
SUBCOMMANDS = ("fill", "insert", "report", "gap2seq", "compile", "completion")


def command(name: str) -> Command:
    """A filter, or a subcommand of gapwalk."""
    return importlib.import_module(f".suite.{name}" if name in SUBCOMMANDS else f".{name}", __package__).COMMAND
