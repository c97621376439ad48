"""Gap2Seq's three kinds of input and two kinds of reads, on gapwalk's own steps."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from gapwalk.api import build_graph, fill_gap
from gapwalk.cut import CutOptions, cut_gaps
from gapwalk.errors import InputError
from gapwalk.formats.fasta import FastaRecord, read_fasta
from gapwalk.formats.gap2seq import AlignedLibrary, read_intervals
from gapwalk.formats.gaptable import Gap
from gapwalk.graph.counting import CountOptions
from gapwalk.paths.options import PathOptions
from gapwalk.pipelines import Job, fill_locally
from gapwalk.reads.filtering import FilterOptions, ReadFilter, open_for_gaps
from gapwalk.reads.library import Override
from gapwalk.reads.sources import ReadInputs
from gapwalk.threads import ordered_map


class Reads(NamedTuple):
    libraries: Sequence[AlignedLibrary]
    files: Sequence[str]  # for a graph of all reads
    counting: CountOptions


def fill_rows(gaps: Sequence[Gap], assembly: str, reads: Reads, paths: PathOptions) -> list[Gap]:
    """Each gap tries its own reads from the libraries, then the graph."""
    rows, counting = list(gaps), reads.counting
    if reads.libraries:
        inputs = ReadInputs(bams=tuple(library.bam for library in reads.libraries), reference=assembly)
        sources = open_for_gaps(rows, assembly, inputs, counting.threads)
        for source, given in zip(sources, reads.libraries):
            source.libraries = list(map(Override(insert=given.mean, sd=given.sd).apply, source.libraries))
        filtering = FilterOptions(sum(library.threshold for library in reads.libraries), threads=counting.threads)
        rows = fill_locally(rows, ReadFilter(rows, sources, filtering), Job(assembly, inputs, paths, filtering))
    if not reads.files:
        return rows
    graph = build_graph(
        *reads.files, k=counting.k, solid=counting.solid, threads=counting.threads, max_memory=counting.max_memory
    )
    return list(ordered_map(lambda row: fill_gap(row, graph, options=paths), rows, counting.threads))


def fill_pieces(fasta: str, bed: str, options: CutOptions, reads: Reads, paths: PathOptions) -> list[Gap]:
    """The rows of pre-cut gaps. They are searched at their places on the scaffolds, where the alignments are."""
    pairs = list(_placed_rows(fasta, bed, options))
    rows = fill_rows([placed for _, placed in pairs], fasta, reads, paths)
    return [replace(row, seq=own.seq, start=own.start, end=own.end) for row, (own, _) in zip(rows, pairs)]


def _placed_rows(fasta: str, bed: str, options: CutOptions) -> Iterator[tuple[Gap, Gap]]:
    """Each gap within its piece, and on its scaffold. An interval is that of the whole piece, or of its one gap."""
    for record, interval in itertools.zip_longest(read_fasta(fasta), read_intervals(bed)):
        if record is None or interval is None:
            raise InputError(bed, None, f"must have one line for each record of {fasta}, in the same order")
        gaps, size = list(cut_gaps(record, options)), interval.end - interval.start
        only_gap = len(gaps) == 1 and size == gaps[0].end - gaps[0].start and interval.start >= gaps[0].start
        if size != len(record.seq) and not only_gap:
            cause = f"an interval of {size} bases fits neither {record.name} nor its gap"
            raise InputError(bed, f"line {interval.line}", cause)
        offset = interval.start - (gaps[0].start if only_gap else 0)
        for gap in gaps:
            tags = {name: value for name, value in gap.tags.items() if name != "sl"}  # the piece's, not the scaffold's
            yield gap, replace(gap, seq=interval.seq, start=gap.start + offset, end=gap.end + offset, tags=tags)


def site_record(row: Gap, flank: int) -> FastaRecord:
    """An insertion with `flank` bases on each side, or all that it replaces there. An open one is a run of N."""
    fill = row.fill if row.closed else "N" * (row.length or CutOptions.unknown)
    left, right = row.left[: len(row.left) - row.left_trim], row.right[row.right_trim :]
    left, right = left[max(len(row.left) - flank, 0) :], right[: max(flank - row.right_trim, 0)]
    return FastaRecord(f"{row.id} {row.seq}:{row.start} {row.status}", left + fill + right)
