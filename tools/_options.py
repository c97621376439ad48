"""Options that several commands take, and the types that check them."""

import argparse
import os
import re
from collections.abc import Callable

from gapwalk.errors import UsageError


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


def add_threads(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-t", "--threads", type=bounded(1, 1024), default=1, metavar="N", help="threads (default: 1)")
