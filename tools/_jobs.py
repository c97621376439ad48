"""The options that the commands of gapwalk share with the filters they stand for."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING

from gapwalk.errors import UsageError

from ._command import progress
from ._options import add_filter_options, add_read_inputs, add_threads, read_inputs
from ._paths import add_path_options, path_options

if TYPE_CHECKING:
    from gapwalk.pipelines.fill import Job


def add_job_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--table", metavar="FILE", help="also write the filled gap table")
    parser.add_argument(
        "--resume",
        action="store_true",
        help="note finished rows in OUTPUT.resume, and if a killed run left that file, go on from it",
    )
    add_threads(parser)
    add_read_inputs(parser)
    add_filter_options(parser)
    add_path_options(parser)


def job_of(args: argparse.Namespace, assembly: str, inputs: Sequence[str]) -> "Job":
    """`inputs` are the files, beside the short reads, whose change forbids resuming."""
    from gapwalk.formats.journal import Journal
    from gapwalk.pipelines.fill import Job
    from gapwalk.reads.filtering import FilterOptions

    reads, paths, journal = read_inputs(args, assembly), path_options(args), Journal()
    if args.resume:
        if args.output == "-":
            raise UsageError("--resume needs -o FILE")
        files = [*inputs, *reads.bams, *(path for pair in reads.pairs for path in pair), *reads.singles]
        roles = len(reads.bams), [len(pair) for pair in reads.pairs], len(reads.singles)
        options = (
            paths,
            roles,
            reads.overrides,
            args.threshold,
            args.max_depth,
            args.seek,
            getattr(args, "unknown", None),
        )
        journal = Journal(f"{args.output}.resume", files, options)
    filtering = FilterOptions(args.threshold, args.max_depth, args.max_length, args.threads, args.seek)
    return Job(
        assembly, reads, paths, filtering, journal, lambda items, unit, total: progress(items, args, unit, total)
    )
