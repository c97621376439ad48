"""Graphs of one gap's reads, and the values of k to try."""

import numpy as np

from gapwalk.graph.local_kernels import ANCHORED_SHIFT, build_graph
from gapwalk.limits import MAX_K, MIN_K
from gapwalk.model.gap_reads import GapReads, LocalGraph
from gapwalk.model.records import RECRUITED
from gapwalk.runtime.arrays import encode

_TOP_SHARE, _STEP = 0.7, 0.72
_LEAST_KMER_DEPTH = 4.0


def local_graph(frame: GapReads, k: int, solid: int = 0, with_recruits: bool = True) -> LocalGraph:
    """The mates in the flanks are left out, as the contigs have their k-mers."""
    used = (frame.metadata["in_flank"] == 0) & (with_recruits | (frame.metadata["origin"] != RECRUITED))
    units = used * np.where(frame.metadata["sd"] > 0, 1 | 1 << ANCHORED_SHIFT, 1)
    left = len(frame.gap.left_contig)
    contigs = encode(frame.gap.left_contig + frame.gap.right_contig)
    room = len(frame.reads.codes) + len(contigs) + 1
    successors, counts = np.empty((room, 4), np.int32), np.empty((room, 4), np.int32)
    nodes = np.full(len(contigs), -1, np.int32)
    size = build_graph(*frame.reads, units, contigs, left, k, successors, counts, nodes)
    return LocalGraph(k, solid, successors[:size], counts[:size], nodes[:left], nodes[left:])


def k_ladder(frame: GapReads) -> list[int]:
    """From as large a k as read length and depth bear, down to the least."""
    if not frame.reads.size():
        return []
    lengths = frame.reads.lengths()
    length = int(np.partition(lengths, len(lengths) * 3 // 4)[len(lengths) * 3 // 4])
    share = min(_TOP_SHARE, max(1 - _LEAST_KMER_DEPTH / (frame.gap.depth or 30), 0.3))
    k, ladder = min(length * share, MAX_K), []
    while k > MIN_K + 1:
        ladder.append(int(k) | 1)
        k *= _STEP
    return [*ladder, MIN_K]


def with_graphs(frame: GapReads, k_values: tuple[int, ...], solid: int) -> GapReads:
    """The frame with a graph for each k; for the whole ladder if none is given."""
    ladder = (k_values or k_ladder(frame)) if frame.reads.size() else ()
    return frame._replace(graphs=tuple(local_graph(frame, k, solid) for k in ladder))
