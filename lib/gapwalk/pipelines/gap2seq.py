"""Gap2Seq's three kinds of input and two kinds of reads, on gapwalk's own steps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from gapwalk.api import build_graph, fill_gap
from gapwalk.errors import InputError
from gapwalk.formats.fasta import FastaRecord
from gapwalk.formats.gap2seq import AlignedLibrary, BedLine, read_intervals, read_scaffolds
from gapwalk.gaps.cut import CutOptions, cut_gaps
from gapwalk.gaps.parameters import AGP_PLACEHOLDER
from gapwalk.gaps.splice import Spliced, Splicer
from gapwalk.graph.counting import CountOptions
from gapwalk.model.gap import Gap
from gapwalk.pipelines.fill import Job, fill_locally
from gapwalk.reads.filtering import FilterOptions, ReadFilter, open_for_gaps
from gapwalk.reads.library_fit import Override
from gapwalk.reads.sources import ReadInputs
from gapwalk.runtime.threads import ordered_map
from gapwalk.shortfill.options import PathOptions


class Gap2SeqReads(NamedTuple):
    libraries: Sequence[AlignedLibrary]
    files: Sequence[str]  # for a graph of all reads
    counting: CountOptions


def fill_rows(
    gaps: Sequence[Gap], name: str, assembly: str | None, reads: Gap2SeqReads, paths: PathOptions
) -> list[Gap]:
    """Each gap tries its own reads from the libraries, then the graph. `assembly` is a path to the file `name`."""
    rows, counting = list(gaps), reads.counting
    if reads.libraries:
        inputs = ReadInputs(bams=tuple(library.bam for library in reads.libraries), reference=assembly)
        sources = open_for_gaps(rows, name, inputs, counting.threads)
        for source, given in zip(sources, reads.libraries):
            source.libraries = list(map(Override(insert=given.mean, sd=given.sd).apply, source.libraries))
        filtering = FilterOptions(sum(library.threshold for library in reads.libraries), threads=counting.threads)
        rows = fill_locally(rows, ReadFilter(rows, sources, filtering), Job(name, inputs, paths, filtering))
    if not reads.files:
        return rows
    graph = build_graph(
        *reads.files, k=counting.k, solid=counting.solid, threads=counting.threads, max_memory=counting.max_memory
    )
    return list(ordered_map(lambda row: fill_gap(row, graph, options=paths), rows, counting.threads))


def fill_pieces(
    fasta: str, bed: str, options: CutOptions, reads: Gap2SeqReads, paths: PathOptions
) -> Iterator[tuple[Spliced, list[Gap]]]:
    """Each pre-cut piece and its rows. They are searched at their places on the scaffolds, where the alignments are.

    Pieces of one scaffold may share its name, so they are told apart by their order.
    """
    pieces, intervals = list(read_scaffolds(fasta, distinct=False)), list(read_intervals(bed))
    if len(pieces) != len(intervals):
        raise InputError(bed, None, f"must have one line for each record of {fasta}, in the same order")
    gaps = [list(cut_gaps(piece, options)) for piece in pieces]
    placed = [row for each in zip(pieces, gaps, intervals) for row in _placed_rows(*each, bed)]
    filled = iter(fill_rows(placed, bed, None, reads, paths))
    for piece, own in zip(pieces, gaps):
        rows = [replace(next(filled), seq=gap.seq, start=gap.start, end=gap.end) for gap in own]
        splicer = Splicer(fasta)
        splicer.load(rows)
        (spliced,) = splicer.splice([piece], fasta)
        yield spliced, rows


def _placed_rows(piece: FastaRecord, gaps: list[Gap], interval: BedLine, bed: str) -> Iterator[Gap]:
    """The gaps of a piece, on its scaffold."""
    if (offset := _start_of(piece, gaps, interval)) is None:
        cause = f"an interval of {interval.end - interval.start} bases fits neither {piece.name} nor its gap"
        raise InputError(bed, f"line {interval.line}", cause)
    for gap in gaps:
        tags = {name: value for name, value in gap.tags.items() if name != "sl"}  # the piece's, not the scaffold's
        yield replace(gap, seq=interval.seq, start=gap.start + offset, end=gap.end + offset, tags=tags)


def _start_of(piece: FastaRecord, gaps: list[Gap], interval: BedLine) -> int | None:
    """Where a piece starts on its scaffold. The interval is that of the whole piece, or of its one gap.

    Of two gaps that are k to 2k bases apart, Gap2Seq gives the second a left flank of k bases, but an interval that
    starts where the first gap ends.
    """
    size = interval.end - interval.start
    if len(gaps) == 1 and size == gaps[0].end - gaps[0].start and interval.start >= gaps[0].start:
        return interval.start - gaps[0].start
    left_flank = gaps[0].start if gaps else 0
    return interval.end - len(piece.seq) if 0 <= size - len(piece.seq) <= left_flank else None


def site_record(row: Gap, flank: int) -> FastaRecord:
    """An insertion with `flank` bases on each side, or all that it replaces there. An open one is a run of N."""
    fill = row.fill if row.closed else "N" * (row.length or AGP_PLACEHOLDER)
    left, right = row.left[: len(row.left) - row.left_trim], row.right[row.right_trim :]
    left, right = left[max(len(row.left) - flank, 0) :], right[: max(flank - row.right_trim, 0)]
    return FastaRecord(f"{row.id} {row.seq}:{row.start} {row.status}", left + fill + right)
