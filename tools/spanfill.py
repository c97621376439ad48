"""Fill the open rows of a gap table from long reads or contigs.

The reads, of PacBio or ONT, are streamed once and mapped to the scaffolds. A gap
closes with the consensus of those that span it, in phase with its flanks; or
where extensions from its two sides meet. Overlapping contigs are merged, and
wrong tips replaced. Where the reads lead to another contig, the gap stays as it
is and its row says so. Uncertain bases are lower case. Closed rows pass through.
"""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING

from gapwalk.errors import UsageError
from gapwalk.formats.gaptable import read_table, write_table
from gapwalk.formats.outputs import new_file, open_output
from gapwalk.longfill.options import SpanOptions
from gapwalk.longfill.parameters import MAX_ROUNDS
from gapwalk.model.gap import Gap

from ._command import Command, Outcomes, Summary
from ._options import (
    add_read_inputs,
    add_threads,
    bounded,
    fraction,
    read_files,
    read_inputs,
    require_distinct,
    require_one_stdin,
)

if TYPE_CHECKING:
    from gapwalk.longfill.filling import ShortReads

EXAMPLES = """
# fill from long reads
gapcut draft.fa | spanfill draft.fa long.fq.gz -t 4 | fillfasta draft.fa > filled.fa
# fill from a second assembly, and let read pairs check each fill
gapcut draft.fa | spanfill draft.fa other.fa -b frag.bam | fillfasta draft.fa > filled.fa
# map the reads once, then fill in any number of jobs
gapcut draft.fa | spanfill draft.fa long.fq.gz --save long.store
gapcut draft.fa --shard 1/2 | spanfill draft.fa --store long.store > part1.tsv
# also extend the ends of the scaffolds, in three rounds
spanfill draft.fa long.fq.gz --table gaps.tsv --rounds 3 --extend-ends -o fills.tsv
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, default = parser.add_argument, SpanOptions()
    add("fasta", help="the scaffolds that the table was cut from")
    add("long", nargs="*", help="long reads or contigs as FASTA, FASTQ, BAM or CRAM; one kind in each file")
    add("--table", default="-", metavar="FILE", help="the gap table (default: standard input)")
    add(
        "--min-confidence",
        type=fraction,
        default=default.min_confidence,
        metavar="P",
        help="leave a gap open if its fill is less likely to be right (default: %(default)s)",
    )
    add(
        "--ploidy",
        type=bounded(1, 100),
        metavar="N",
        help="how many sequences a gap may have (default: two where the reads show two)",
    )
    add("--no-likelihood", action="store_true", help="take every alignment, whatever its score, and ignore read pairs")
    add("--extend-ends", action="store_true", help="add a row that extends each end of each scaffold")
    add(
        "--rounds",
        type=bounded(1, MAX_ROUNDS),
        metavar="N",
        help=f"extend a contig up to N times (default: {MAX_ROUNDS} into a gap, and 1 at a scaffold's end)",
    )
    add("--save", metavar="FILE", help="write no table, but a store of the mapped long reads of all open rows")
    add("--store", metavar="FILE", help="take the long reads from a store")
    add_read_inputs(parser, unpaired=False)
    add_threads(parser)


def run(args: argparse.Namespace) -> Summary:
    _check_usage(args)
    from gapwalk.formats.scratch import rereadable
    from gapwalk.longfill.filling import LongFiller

    options = SpanOptions(not args.no_likelihood, args.min_confidence, args.extend_ends, args.rounds, args.ploidy)
    if args.save:
        with open_output("-", binary=True) if args.save == "-" else new_file(args.save) as out:
            gaps = list(read_table(args.table))
            with rereadable(args.fasta) as fasta:
                filler = LongFiller(gaps, fasta, options, args.threads)
                size = filler.save(args.long, out)
        return Summary(
            f"a store of {size} bytes for {len(filler.rows)} gaps", {"gaps": len(filler.rows), "bytes": size}
        )

    def filled() -> Iterator[Gap]:
        gaps = list(read_table(args.table))
        with rereadable(args.fasta) as fasta:
            filler = LongFiller(gaps, fasta, options, args.threads)
            short_reads = _short_reads(gaps, fasta, args)
            yield from filler.filled(filler.stored(args.store) if args.store else filler.mapped(args.long), short_reads)

    outcomes = Outcomes()
    write_table(args.output, outcomes.watch(filled()))
    return outcomes.summary()


def _check_usage(args: argparse.Namespace) -> None:
    if args.save and (args.store or read_files(args) or args.output != "-"):
        raise UsageError("--save writes only the store; it cannot go with --store, -b, -p or -o")
    if args.store and args.long:
        raise UsageError("--store holds the long reads already; name no file of them")
    if not (args.long or args.store):
        raise UsageError("no long reads: name a file of them, or give --store FILE")
    require_one_stdin(args.fasta, args.table, args.store, *args.long, *read_files(args))
    require_distinct(args.save, args.json)


def _short_reads(gaps: list[Gap], fasta: str, args: argparse.Namespace) -> "ShortReads | None":
    if not read_files(args):
        return None
    from gapwalk.reads.filtering import FilterOptions, ReadFilter, open_for_gaps

    sources = open_for_gaps(gaps, args.fasta, read_inputs(args, fasta), args.threads)
    return ReadFilter(gaps, sources, FilterOptions(threads=args.threads)).reads_of


COMMAND = Command("spanfill", __doc__, EXAMPLES, add_arguments, run)
main = COMMAND.main
