"""The three steps of gap filling, for programs that embed gapwalk. See docs/api.md."""

import os
from collections.abc import Iterator
from typing import IO

from gapwalk.errors import UsageError
from gapwalk.formats.graphfile import Graph
from gapwalk.formats.outputs import open_output
from gapwalk.formats.scratch import scratch_copy
from gapwalk.gaps.cut import CutOptions
from gapwalk.gaps.lengths import cut_assembly
from gapwalk.graph.counting import CountOptions, count_kmers, read_all
from gapwalk.limits import MAX_K, MIN_K
from gapwalk.model.gap import Gap
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.whole_graph import fill_from_graphs, load_whole_graph

File = str | os.PathLike[str]


def find_gaps(fasta: File, options: CutOptions | None = None) -> Iterator[Gap]:
    """An open row for each gap of an assembly, as gapcut writes them."""
    return cut_assembly(os.fspath(fasta), options)


def build_graph(
    *reads: File,
    k: int = 31,
    solid: int | None = 2,
    threads: int = 1,
    max_memory: int = CountOptions.max_memory,
    path: File | None = None,
) -> Graph:
    """The graph of the k-mers seen `solid` times, as kmerize builds it; None finds that count in the spectrum.

    It is kept at `path`, or else in a temporary file that goes when the graph does.
    """
    if not MIN_K <= k <= MAX_K:
        raise UsageError(f"k = {k} is outside {MIN_K} to {MAX_K}")
    if threads < 1 or (solid is not None and not 1 <= solid <= 65535):
        raise UsageError("threads must be 1 or more, and solid from 1 to 65535")
    options = CountOptions(k, solid, max_memory, threads)

    def write(out: IO[bytes]) -> None:
        count_kmers(read_all([os.fspath(file) for file in reads], options), options).write(out)

    if path:
        with open_output(os.fspath(path), binary=True) as out:
            write(out)
        return load_graph(path)
    with scratch_copy(write) as copy:
        return load_graph(copy)  # the mapping keeps the file


def load_graph(path: File) -> Graph:
    """A graph that kmerize or `build_graph` wrote, memory-mapped."""
    return load_whole_graph(os.fspath(path))


def fill_gap(gap: Gap, *graphs: Graph, options: PathOptions | None = None) -> Gap:
    """The row closed by the first graph that can, or with the reason why not, as pathdp -g gives it."""
    if not graphs:
        raise UsageError("fill_gap needs at least one graph")
    return fill_from_graphs(gap, graphs, options)
