"""Fill the open rows of a gap table from contigs or long reads.

The donors are contigs, corrected reads, or raw ONT or HiFi reads. They are
streamed once and aligned to the scaffolds, and GMcloser's likelihood score
chooses among the alignments. A gap closes with the consensus of the donors that
span it, where extensions from its two sides meet, or where its flanks overlap.
Uncertain bases are lower case. Closed rows pass through.
"""

import argparse
from collections.abc import Iterator

from gapwalk.formats.gaptable import read_table, write_table
from gapwalk.longfill.options import SpanOptions
from gapwalk.model.gap import Gap

from ._command import Command, Outcomes, Summary
from ._options import add_read_inputs, add_threads, bounded, fraction, read_files, read_inputs, require_one_stdin

EXAMPLES = """
# fill from long reads
gapcut draft.fa | spanfill draft.fa long.fq.gz -t 4 | fillfasta draft.fa > filled.fa
# fill from a second assembly, and let read pairs check each fill
gapcut draft.fa | spanfill draft.fa other.fa -b frag.bam | fillfasta draft.fa > filled.fa
# walk into gaps that are longer than the reads, and past the ends of the scaffolds
spanfill draft.fa long.fq.gz --table gaps.tsv --rounds 3 --extend-ends -o fills.tsv
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, default = parser.add_argument, SpanOptions()
    add("fasta", help="the scaffolds that the table was cut from")
    add("donors", nargs="+", help="contigs or long reads as FASTA, FASTQ or unaligned BAM; one kind in each file")
    add("--table", default="-", metavar="FILE", help="the gap table (default: standard input)")
    add(
        "--min-confidence",
        type=fraction,
        default=default.min_confidence,
        metavar="P",
        help="leave a gap open if its fill is less likely to be right (default: %(default)s)",
    )
    add("--no-likelihood", action="store_true", help="take every alignment, whatever its score, and ignore read pairs")
    add("--extend-ends", action="store_true", help="add a row that extends each end of each scaffold")
    add(
        "--rounds",
        type=bounded(1, 100),
        default=default.rounds,
        metavar="N",
        help="align the donors again to the extended flanks, up to N times in all (default: %(default)s)",
    )
    add_read_inputs(parser, unpaired=False)
    add_threads(parser)


def run(args: argparse.Namespace) -> Summary:
    from gapwalk.formats.scratch import rereadable
    from gapwalk.longfill.filling import span_gaps
    from gapwalk.reads.sources import open_sources

    require_one_stdin(args.fasta, args.table, *args.donors, *read_files(args))
    options = SpanOptions(not args.no_likelihood, args.min_confidence, args.extend_ends, args.rounds)

    def filled() -> Iterator[Gap]:
        gaps = list(read_table(args.table))
        lengths = {gap.seq: int(length) if (length := gap.number("sl")) else None for gap in gaps}
        with rereadable(args.fasta) as fasta:
            pairs = open_sources(read_inputs(args, fasta), lengths, args.fasta, args.threads)
            yield from span_gaps(gaps, fasta, args.donors, options, args.threads, pairs)

    outcomes = Outcomes()
    write_table(args.output, outcomes.watch(filled()))
    return outcomes.summary()


COMMAND = Command("spanfill", __doc__, EXAMPLES, add_arguments, run)
main = COMMAND.main
