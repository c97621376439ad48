"""The options that name short reads."""

import argparse
from typing import TYPE_CHECKING, Any

from ._options import bounded, read_pair

if TYPE_CHECKING:
    from gapwalk.reads.sources import ReadInputs

_FACTS: dict[str, Any] = {"name": str, "insert": float, "sd": float, "read_length": int, "depth": float}
_ORIENTATIONS = {"inward": False, "fr": False, "outward": True, "rf": True}


def library_facts(text: str) -> dict[str, Any]:
    facts = {}
    for key, _, value in (item.partition("=") for item in text.split(",")):
        key = key.replace("-", "_")
        if key == "orientation" and value.lower() in _ORIENTATIONS:
            facts["rf"] = _ORIENTATIONS[value.lower()]
        elif key == "name" or (key in _FACTS and 0 < _FACTS[key](value) < 1e7):
            facts[key] = _FACTS[key](value)
        else:
            raise argparse.ArgumentTypeError(f"cannot use {key}={value}")
    return facts


def add_read_inputs(parser: argparse.ArgumentParser, unpaired: bool = True, per_assembly: bool = False) -> None:
    group = parser.add_argument_group("short reads (each option repeats, in any mix)")
    metavar, more = ("BAM,BAM", " for each assembly, in order") if per_assembly else ("FILE", "")
    group.add_argument(
        "-b", "--bam", action="append", default=[], metavar=metavar, help=f"a sorted, indexed BAM or CRAM{more}"
    )
    group.add_argument(
        "-p",
        "--pairs",
        action="append",
        default=[],
        type=read_pair,
        metavar="R1,R2",
        help="raw pairs, in two files or one interleaved file",
    )
    if unpaired:
        group.add_argument("-r", "--reads", action="append", default=[], metavar="FILE", help="raw unpaired reads")
    group.add_argument(
        "--library",
        action="append",
        default=[],
        type=library_facts,
        metavar="KEY=VALUE,...",
        help="override what is measured: insert, sd, orientation (inward or outward), read-length, depth; "
        "for all libraries, or with name=NAME for one read group or file",
    )


def add_filter_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("read filtering").add_argument
    add(
        "--threshold",
        type=float,
        metavar="DEPTH",
        help="recruit unplaced reads where mates cover a gap less; 0 for never (default: half the measured depth)",
    )
    add(
        "--max-depth",
        type=bounded(1, 1 << 20),
        default=150,
        metavar="N",
        help="thin the reads until no sample is deeper (default: %(default)s)",
    )


def read_inputs(args: argparse.Namespace, reference: str | None) -> "ReadInputs":
    from gapwalk.reads.library_fit import Override
    from gapwalk.reads.sources import ReadInputs

    overrides = tuple(Override(**facts) for facts in args.library)
    return ReadInputs(tuple(args.bam), tuple(args.pairs), tuple(getattr(args, "reads", ())), reference, overrides)
