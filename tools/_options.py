"""Options that several commands take, and the types that check them."""

import argparse
import os
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gapwalk.errors import UsageError

if TYPE_CHECKING:
    from gapwalk.reads.sources import ReadInputs

_FACTS: dict[str, Any] = {"name": str, "insert": float, "sd": float, "read_length": int, "depth": float}
_ORIENTATIONS = {"inward": False, "fr": False, "outward": True, "rf": True}


def bounded(low: int, high: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"{text} is outside {low} to {high}")
        return int(text)

    return integer


def fraction(text: str) -> float:
    if not 0 <= float(text) <= 1:
        raise argparse.ArgumentTypeError(f"{text} is outside 0 to 1")
    return float(text)


def byte_size(text: str) -> int:
    if not (match := re.fullmatch(r"(\d+\.?\d*)([KMGT])I?B?", text.upper())):
        raise argparse.ArgumentTypeError(f"expected a size like 512M or 4G, found {text!r}")
    return int(float(match[1]) * 1024 ** ("KMGT".index(match[2]) + 1))


def shard(text: str) -> tuple[int, int]:
    """I/N, with I from 1, as a zero-based index and N."""
    if not (match := re.fullmatch(r"(\d+)/(\d+)", text)) or not 1 <= int(match[1]) <= int(match[2]):
        raise argparse.ArgumentTypeError(f"expected I/N with I from 1 to N, found {text!r}")
    return int(match[1]) - 1, int(match[2])


def read_pair(text: str) -> tuple[str, ...]:
    if text.count(",") > 1 or not all(text.split(",")):
        raise argparse.ArgumentTypeError(f"expected R1,R2 or one interleaved file, found {text!r}")
    if len(set(text.split(","))) <= text.count(","):
        raise argparse.ArgumentTypeError(f"R1 and R2 are the same file in {text!r}; name an interleaved file once")
    return tuple(text.split(","))


def require_distinct(*outputs: str | None) -> None:
    """Of two outputs to one place, one would be lost."""
    places = [path if path == "-" else os.path.realpath(path) for path in outputs if path and path != os.devnull]
    for place in places:
        if places.count(place) > 1:
            raise UsageError(f"two outputs would go to {'standard output' if place == '-' else place}")


def require_one_stdin(*inputs: str | None) -> None:
    if inputs.count("-") > 1:
        raise UsageError("only one input can come from standard input; name the others as files")


def add_threads(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-t", "--threads", type=bounded(1, 1024), default=1, metavar="N", help="threads (default: 1)")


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
        help="recruit reads by k-mers only where mates cover a gap less; 0 for never (default: where few pairs cross)",
    )
    add(
        "--max-depth",
        type=bounded(1, 1 << 20),
        default=150,
        metavar="N",
        help="downsample a gap's reads until no sample is deeper there (default: %(default)s)",
    )
    add(
        "--seek",
        action="store_true",
        help="with -b: read only around the rows, by the index, and the unmapped reads if a row is covered less than "
        "--threshold (then by default half the depth); quick for a few rows, but blind to other copies of a repeat",
    )


def read_inputs(args: argparse.Namespace, reference: str | None) -> "ReadInputs":
    from gapwalk.reads.library_fit import Override
    from gapwalk.reads.sources import ReadInputs

    overrides = tuple(Override(**facts) for facts in args.library)
    return ReadInputs(tuple(args.bam), tuple(args.pairs), tuple(getattr(args, "reads", ())), reference, overrides)


def read_files(args: argparse.Namespace) -> list[str]:
    """Every file that the options of `add_read_inputs` name."""
    return [*args.bam, *(path for pair in args.pairs for path in pair), *getattr(args, "reads", ())]
