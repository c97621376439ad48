"""Collect each gap's own reads, as a read stream.

A gap gets the reads that overlap it, the mates of reads that point into it,
and unplaced reads recruited by k-mers, round by round. Reads come from
alignments, or raw: they are then mapped to the assembly without an aligner.
Adapters are cut off. Each library is measured and printed.

A run reads all reads, however few rows it gets. To spread rows over many jobs,
make that pass once with --save; --store then gives any of those rows the same
bytes as a direct run, in no time. For a few rows of a large BAM, --seek reads
only their surroundings, by the index; it misses reads that were mapped to
another copy of a repeat.
"""

import argparse
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from gapwalk.errors import UsageError
from gapwalk.formats.gaptable import read_table
from gapwalk.formats.inputs import open_input, to_bytes
from gapwalk.formats.outputs import new_file, open_output
from gapwalk.model.gap import MAX_GAP, Gap

from ._command import Command, Summary, log, progress
from ._options import (
    add_filter_options,
    add_read_inputs,
    add_threads,
    bounded,
    read_files,
    read_inputs,
    require_distinct,
    require_one_stdin,
)

if TYPE_CHECKING:
    from gapwalk.formats.readstream import PackedFrame

EXAMPLES = """
# from alignments
gapcut draft.fa | readfilter -b frag.bam -b jump.bam | pathdp | fillfasta draft.fa > filled.fa
# from raw pairs
gapcut draft.fa | readfilter --reference draft.fa -p frag_1.fq.gz,frag_2.fq.gz > gaps.reads
# read the reads once, then fill in any number of jobs
gapcut draft.fa | readfilter -b frag.bam --save reads.store
gapcut draft.fa --shard 1/2 | readfilter --store reads.store | pathdp > part1.tsv
# the reads of one gap, for another assembler
gapcut draft.fa | grep -Fw scaffold1:3100-3350 | readfilter -b frag.bam --seek --fastq > gap.fq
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
    add("--save", metavar="FILE", help="write no stream, but a store of the reads of all open rows")
    add("--store", metavar="FILE", help="take the reads from a store; the options of filtering are those of --save")
    add("--fastq", action="store_true", help="write the reads as FASTQ, named after their gap")
    add("--dump", action="store_true", help="print the read stream that is given in place of the table")
    add_threads(parser)


def run(args: argparse.Namespace) -> Summary:
    _check_usage(args)
    from gapwalk.formats import readstream

    if args.dump:
        with open_input(args.table) as stream, open_output(args.output) as out:
            for frame in readstream.parse_stream(stream):
                out.writelines(map(to_bytes, readstream.dump_lines(frame)))
        return Summary("read stream printed")
    sizes: list[int] = []

    def counted(frames: Iterable["PackedFrame"], total: int | None) -> Iterator["PackedFrame"]:
        for frame in progress(frames, args, "gaps", total):
            sizes.append(frame.count_reads())
            yield frame

    if args.save:
        from gapwalk.formats.readstore import write_read_store

        with open_output("-", binary=True) if args.save == "-" else new_file(args.save) as out:
            gaps = list(read_table(args.table))
            frames = counted(_filtered(gaps, args), len(gaps))
            write_read_store(out, _filter_flags(args), zip(gaps, frames, strict=True))
    else:
        with open_output(args.output, binary=not args.fastq) as out:
            if args.store:
                frames = counted(_stored(args), None)
            else:
                gaps = list(read_table(args.table))
                frames = counted(_filtered(gaps, args), len(gaps))
            if args.fastq:
                out.writelines(to_bytes(line) for frame in frames for line in readstream.fastq_lines(frame.unpack()))
            else:
                readstream.write_packed(out, frames)
    figures: dict[str, float] = {"gaps": len(sizes), "reads": sum(sizes), "gaps_without_reads": sizes.count(0)}
    return Summary(f"{sum(sizes)} reads for {len(sizes)} gaps; {sizes.count(0)} gaps have none", figures)


def _check_usage(args: argparse.Namespace) -> None:
    if args.save and (args.store or args.fastq or args.dump or args.output != "-"):
        raise UsageError("--save writes only the store; it cannot go with --store, --fastq, --dump or -o")
    if args.store and (read_files(args) or args.dump):
        raise UsageError("--store holds the reads already; it cannot go with -b, -p, -r or --dump")
    if not (read_files(args) or args.store or args.dump):
        raise UsageError("no reads: give -b BAM, -p R1,R2, -r READS or --store FILE")
    require_one_stdin(args.table, args.reference, args.store, *read_files(args))
    require_distinct(args.save, args.json)


def _filtered(gaps: list[Gap], args: argparse.Namespace) -> Iterator["PackedFrame"]:
    from gapwalk.reads.filtering import FilterOptions, ReadFilter, open_for_gaps

    sources = open_for_gaps(gaps, args.table, read_inputs(args, args.reference), args.threads)
    options = FilterOptions(args.threshold, args.max_depth, args.max_len, args.threads, args.seek)
    reads = ReadFilter(gaps, sources, options, lambda batches: progress(batches, args, "batches of reads"))
    return reads.packed_frames()


def _stored(args: argparse.Namespace) -> Iterator["PackedFrame"]:
    from gapwalk.formats.readstore import ReadStore

    store, defaults = ReadStore(args.store), _filter_flags(COMMAND.parser().parse_args([]))
    for flag, value in _filter_flags(args).items():
        saved = store.options.get(flag, defaults[flag])
        if value not in (saved, defaults[flag]):
            raise UsageError(f"{args.store} was made with another {flag}; give that option to readfilter --save")
        if value != saved:
            log.info(f"{args.store} was made with {flag} {saved}")
    return map(store.frame_of, read_table(args.table))


def _filter_flags(args: argparse.Namespace) -> dict[str, Any]:
    """The options that decide which reads a row gets."""
    return {
        "--threshold": args.threshold,
        "--max-depth": args.max_depth,
        "--max-len": args.max_len,
        "--library": args.library,
        "--seek": args.seek,
    }


COMMAND = Command("readfilter", __doc__, EXAMPLES, add_arguments, run)
main = COMMAND.main
