"""Collect each gap's own reads, as a read stream.

A gap gets the reads that overlap it, the mates of reads that point into it,
and, where those are too few, unplaced reads recruited by k-mers, round by
round. Reads come from alignments, or raw: they are then anchored on the
assembly without an aligner. Adapters are cut off. Each library is measured and
printed.
"""

import argparse

from gapwalk.errors import UsageError
from gapwalk.formats.gaptable import read_table
from gapwalk.formats.inputs import open_input, to_bytes
from gapwalk.formats.outputs import open_output
from gapwalk.model.gap import MAX_GAP

from ._command import Command, Summary, progress
from ._options import (
    add_filter_options,
    add_read_inputs,
    add_threads,
    bounded,
    read_files,
    read_inputs,
    require_one_stdin,
)

EXAMPLES = """
# from alignments
gapcut draft.fa | readfilter -b frag.bam -b jump.bam | pathdp | fillfasta draft.fa > filled.fa
# from raw pairs
gapcut draft.fa | readfilter --reference draft.fa -p frag_1.fq.gz,frag_2.fq.gz > gaps.reads
# the reads of one gap, for another assembler
gapcut draft.fa | grep -Fw scaffold1:3100-3350 | readfilter -b frag.bam --fastq > gap.fq
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("table", nargs="?", default="-", help="the gap table (default: standard input)")
    add_read_inputs(parser)
    add("--reference", metavar="FASTA", help="the assembly; needed for raw reads and for CRAM")
    add_filter_options(parser)
    add(
        "--max-len",
        type=bounded(1, MAX_GAP),
        default=10_000,
        metavar="N",
        help="how far to recruit into a gap of unknown length (default: %(default)s)",
    )
    add("--fastq", action="store_true", help="write the reads as FASTQ, named after their gap")
    add("--dump", action="store_true", help="print the read stream that is given in place of the table")
    add_threads(parser)


def run(args: argparse.Namespace) -> Summary:
    from gapwalk.formats import readstream

    if args.dump:
        with open_input(args.table) as stream, open_output(args.output) as out:
            for frame in readstream.parse_stream(stream):
                out.writelines(map(to_bytes, readstream.dump_lines(frame)))
        return Summary("read stream printed")
    if not (inputs := read_inputs(args, args.reference)):
        raise UsageError("no reads: give -b BAM, -p R1,R2 or -r READS")
    require_one_stdin(args.table, args.reference, *read_files(args))
    from gapwalk.model.gap_reads import GapReads
    from gapwalk.reads.filtering import FilterOptions, ReadFilter, open_for_gaps

    sizes: list[int] = []

    def counted(frame: GapReads) -> GapReads:
        sizes.append(len(frame.metadata))
        return frame

    with open_output(args.output, binary=not args.fastq) as out:
        gaps = list(read_table(args.table))
        sources = open_for_gaps(gaps, args.table, inputs, args.threads)
        options = FilterOptions(args.threshold, args.max_depth, args.max_len, args.threads)
        reads = ReadFilter(gaps, sources, options, lambda batches: progress(batches, args, "batches of reads"))
        frames = map(counted, progress(reads, args, "gaps", len(gaps)))
        if args.fastq:
            out.writelines(to_bytes(line) for frame in frames for line in readstream.fastq_lines(frame))
        else:
            readstream.write_stream(out, frames)
    figures: dict[str, float] = {"gaps": len(sizes), "reads": sum(sizes), "gaps_without_reads": sizes.count(0)}
    return Summary(f"{sum(sizes)} reads for {len(sizes)} gaps; {sizes.count(0)} gaps have none", figures)


COMMAND = Command("readfilter", __doc__, EXAMPLES, add_arguments, run)
main = COMMAND.main
