"""--drop-contained, which fillfasta and gapwalk fill share."""

import argparse
import logging
import os
from collections.abc import Iterable

from gapwalk.errors import UsageError
from gapwalk.formats.inputs import to_bytes
from gapwalk.formats.outputs import open_output
from gapwalk.gaps.splice import Spliced, Splicer


def add_drop_contained(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--drop-contained", action="store_true", help="leave out, and list, unplaced contigs that now lie in fills")
    add("--dropped", metavar="FILE", help="write where each of those contigs lies, as BED")


def check_drop_contained(args: argparse.Namespace) -> None:
    if args.dropped and not args.drop_contained:
        raise UsageError("--dropped needs --drop-contained")


def without_contained(args: argparse.Namespace, splicer: Splicer, assembly: Iterable[Spliced]) -> Iterable[Spliced]:
    """The sequences to write. The others are counted as `dropped` in the splicer's counts."""
    if not args.drop_contained:
        return assembly
    from gapwalk.gaps.contained import CONTAINED_HEADER, contained_line, find_contained

    sequences = list(assembly)
    places = find_contained(sequences)
    for place in places:
        logging.getLogger("gapwalk").info(
            f"dropped {place.contig}: it lies at {place.seq}:{place.start + 1}-{place.end}"
        )
    with open_output(args.dropped or os.devnull) as out:
        out.writelines(map(to_bytes, [CONTAINED_HEADER, *map(contained_line, places)]))
    dropped = {place.contig for place in places}
    splicer.counts["dropped"] = len(dropped)
    return [spliced for spliced in sequences if spliced.old.name not in dropped]
