"""Graphs of one gap's reads, and the values of k to try."""

import numpy as np

from gapwalk.graph.local_kernels import ANCHORED_SHIFT, build_graph
from gapwalk.graph.parameters import ASSUMED_DEPTH, K_STEP, LEAST_KMER_DEPTH, MAX_TOP_K_SHARE, MIN_TOP_K_SHARE
from gapwalk.limits import MAX_K, MIN_K
from gapwalk.model.gap_reads import GapReads, LocalGraph
from gapwalk.model.records import RECRUITED
from gapwalk.runtime.arrays import encode


def local_graph(reads: GapReads, k: int, solid: int = 0, with_recruits: bool = True) -> LocalGraph:
    """The mates in the flanks are left out, as the contigs have their k-mers."""
    used = (reads.metadata["in_flank"] == 0) & (with_recruits | (reads.metadata["origin"] != RECRUITED))
    units = used * np.where(reads.metadata["sd"] > 0, 1 | 1 << ANCHORED_SHIFT, 1)
    left = len(reads.gap.left_contig)
    contigs = encode(reads.gap.left_contig + reads.gap.right_contig)
    room = int(np.maximum(reads.reads.lengths() - k + 2, 0) @ used) + len(contigs) + 1
    successors, counts = np.empty((room, 4), np.int32), np.empty((room, 4), np.int32)
    nodes = np.full(len(contigs), -1, np.int32)
    size = build_graph(*reads.reads, units, contigs, left, k, successors, counts, nodes)
    return LocalGraph(k, solid, successors[:size], counts[:size], nodes[:left], nodes[left:])


def k_ladder(reads: GapReads) -> list[int]:
    """From as large a k as read length and depth bear, down to the least."""
    if not reads.reads.size():
        return []
    lengths = reads.reads.lengths()
    length = int(np.partition(lengths, len(lengths) * 3 // 4)[len(lengths) * 3 // 4])
    share = min(MAX_TOP_K_SHARE, max(1 - LEAST_KMER_DEPTH / (reads.gap.depth or ASSUMED_DEPTH), MIN_TOP_K_SHARE))
    k, ladder = min(length * share, MAX_K), []
    while k > MIN_K + 1:
        ladder.append(int(k) | 1)
        k *= K_STEP
    return [*ladder, MIN_K]


def with_graphs(reads: GapReads, k_values: tuple[int, ...], solid: int) -> GapReads:
    """The reads with a graph for each k; for the whole ladder if none is given."""
    ladder = (k_values or k_ladder(reads)) if reads.reads.size() else ()
    return reads._replace(graphs=tuple(local_graph(reads, k, solid) for k in ladder))
