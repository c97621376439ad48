"""The de Bruijn graph of one gap's reads, all on one strand: nodes are (k - 1)-mers, and arcs are k-mers.

A node is known by a 64-bit rolling hash alone, so any k costs the same. Two of a gap's nodes share one by chance less
than once in a billion gaps, and every fill is checked against the reads afterwards.
"""

from typing import NamedTuple

import numpy as np

from gapwalk.runtime.arrays import KNOWN, Array, Word
from gapwalk.runtime.jit import inline, kernel
from gapwalk.runtime.lookup import table_size

# An arc's count holds all its reads in the low bits, and above them those that a mate anchors at this gap.
ANCHORED_SHIFT = 16
READS = (1 << ANCHORED_SHIFT) - 1
_MAX_COUNT = (1 << 15) - 1
_FACTOR = np.uint64(0x9E3779B97F4A7C15)


class _Builder(NamedTuple):
    successors: Array
    counts: Array
    hashes: Array
    slots: Array  # node + 1
    size: Array


@inline
def _node(graph: _Builder, hashed: Word) -> int:
    mask = np.uint64(len(graph.slots) - 1)
    slot = hashed * _FACTOR >> np.uint64(32) & mask
    while graph.slots[slot]:
        if graph.hashes[graph.slots[slot] - 1] == hashed:
            return int(graph.slots[slot] - 1)
        slot = slot + np.uint64(1) & mask
    node = graph.size[0]
    graph.slots[slot], graph.hashes[node], graph.size[0] = node + 1, hashed, node + 1
    for base in range(4):
        graph.successors[node, base], graph.counts[node, base] = -1, 0
    return int(node)


@inline
def _thread(graph: _Builder, codes: Array, length: int, power: Word, unit: int, nodes: Array) -> None:
    """Count a read's arcs. A contig, which comes with room for its `nodes`, negates its arcs' counts instead."""
    hashed, run, node = np.uint64(0), 0, -1
    for at in range(len(codes)):
        base = np.uint64(codes[at] & 3)
        if codes[at] < KNOWN:
            hashed, run, node = np.uint64(0), 0, -1
            continue
        hashed, run = hashed * _FACTOR + base + np.uint64(1), run + 1
        if run > length:
            hashed -= power * np.uint64((codes[np.uint64(at - length)] & 3) + 1)
            row = np.uint64(node)
            if graph.successors[row, base] < 0:
                graph.successors[row, base] = _node(graph, hashed)
            count = graph.counts[row, base]
            graph.counts[row, base] = -abs(count) if len(nodes) else count + unit * (count & READS < _MAX_COUNT)
            node = int(graph.successors[row, base])
        elif run == length:
            node = _node(graph, hashed)
        if len(nodes):
            nodes[at] = node


@kernel
def build_graph(
    codes: Array,
    offsets: Array,
    units: Array,
    contigs: Array,
    left: int,
    k: int,
    successors: Array,
    counts: Array,
    nodes: Array,
) -> int:
    """Fill the arrays, which have a row for each node; `nodes` gets the node that ends at each base of `contigs`.

    Each read adds its entry of `units` to its arcs. `contigs` is the left one, of `left` bases, and then the right one.
    Returns the number of nodes.
    """
    room, power = len(successors), np.uint64(1)
    graph = _Builder(
        successors,
        counts,
        np.empty(room, np.uint64),
        np.zeros(table_size(room * 2 // 3), np.int32),
        np.zeros(1, np.int64),
    )
    for _ in range(k - 1):
        power *= _FACTOR
    for read in range(len(units)):
        if units[read]:
            _thread(graph, codes[offsets[read] : offsets[read + 1]], k - 1, power, units[read], nodes[:0])
    no_unit = len(units[:0])  # 0, typed like the reads' units, so that one compiled version serves both
    _thread(graph, contigs[:left], k - 1, power, no_unit, nodes[:left])
    _thread(graph, contigs[left:], k - 1, power, no_unit, nodes[left:])
    return int(graph.size[0])
