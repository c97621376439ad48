"""The options of the path search."""

import argparse
from dataclasses import fields

from gapwalk.limits import MAX_BUDGET, MAX_K, MIN_K
from gapwalk.model.gap import MAX_GAP
from gapwalk.shortfill.options import PathOptions

from ._options import bounded, fraction


def k_values(text: str) -> tuple[int, ...]:
    return tuple(dict.fromkeys(map(bounded(MIN_K, MAX_K), text.split(","))))


def add_unknown(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--unknown",
        type=bounded(0, MAX_GAP),
        metavar="N",
        help="the one N count that stands for an unknown length; 0 for none "
        "(default: 100; 200 and 500 unless they are rare; and any that most gaps share)",
    )


def add_gap_ploidy(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ploidy",
        dest="gap_ploidy",
        type=bounded(1, 8),
        metavar="N",
        help="1: a second sequence is another copy of a repeat; 2 or more: it may be a haplotype "
        "(default: as each gap's reads and depth show)",
    )


def add_path_options(parser: argparse.ArgumentParser) -> None:
    _add_search_options(parser)
    _add_read_stream_options(parser)


def _add_search_options(parser: argparse.ArgumentParser) -> None:
    add, default = parser.add_argument_group("path search").add_argument, PathOptions()
    add(
        "--dist-error",
        type=bounded(0, MAX_GAP),
        metavar="N",
        help="how far a fill's length may be from the estimate (default: each row's window, which is 500)",
    )
    add(
        "--fuz",
        type=bounded(0, 1000),
        default=default.fuz,
        metavar="N",
        help="flank bases on each side that a path in a whole-read graph may skip (default: %(default)s)",
    )
    add(
        "--max-len",
        dest="max_length",
        type=bounded(0, MAX_GAP),
        default=default.max_length,
        metavar="N",
        help="the longest fill where the length is unknown (default: %(default)s)",
    )
    add(
        "--budget",
        type=bounded(1, MAX_BUDGET),
        default=default.budget,
        metavar="N",
        help="DP states for one gap and graph; each takes up to 250 bytes (default: %(default)s)",
    )
    add(
        "--choose",
        choices=("likely", "closest"),
        default=default.choose,
        help="rank paths by k-mer abundance and a prior on the length, or by length alone (default: %(default)s)",
    )
    add("--best-only", action="store_true", help="judge safety and uniqueness among paths of the chosen length only")
    add("--unique", action="store_true", help="fill only where there is exactly one path")
    add("--all-upper", action="store_true", help="write unsafe bases in upper case too")
    add("--counts", action="store_true", help="add the number of paths of each length, as the tag pc")


def _add_read_stream_options(parser: argparse.ArgumentParser) -> None:
    add, default = parser.add_argument_group("path search in each gap's own reads").add_argument, PathOptions()
    add(
        "-k",
        dest="k_values",
        type=k_values,
        default=(),
        metavar="K,...",
        help="try only graphs of these k, in order (default: k from the read length and depth, then overlaps)",
    )
    add(
        "--max-trim",
        type=bounded(0, 1000),
        default=default.max_trim,
        metavar="N",
        help="bases at a contig's end that the reads may overrule (default: %(default)s)",
    )
    add(
        "--min-confidence",
        type=fraction,
        default=default.min_confidence,
        metavar="P",
        help="leave a gap open if its fill is less likely to be right (default: %(default)s)",
    )
    add("--no-check", dest="check", action="store_false", help="take the first path, unchecked")
    add("--extend", action="store_true", help="shorten an open gap by the safe bases from each side")


def path_options(args: argparse.Namespace) -> PathOptions:
    given = {field.name: getattr(args, field.name) for field in fields(PathOptions) if field.name in args}
    given["ploidy"] = getattr(args, "gap_ploidy", None)  # an insertion's ploidy goes by the sequence and the sample
    return PathOptions(**given)
