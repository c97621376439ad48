"""Meeting in the middle: the part of a whole-read graph that paths between two flanks can use.

Breadth-first searches run on from the source and back from the target, until their depths add up to the longest path.
The one with the smaller frontier goes next, so one that meets a repeat waits for the other. The first then goes on,
and visits only what the second has seen. Nodes are k-mers with a direction, so both strands are walked.
"""

from typing import NamedTuple

import numpy as np

from gapwalk.graph.kmers import EMPTY, Kmer, Shape, append, canonical, key_of, prepend
from gapwalk.runtime.arrays import Array
from gapwalk.runtime.intrinsics import prefetch
from gapwalk.runtime.jit import helper, inline, kernel
from gapwalk.runtime.lookup import table_size

_FAR = 1 << 30
_FROM_SOURCE, _TO_TARGET = 0, 1  # the two searches
_FORWARD, _REVERSE = 0, 4  # where a strand starts in a row of `strands`
_AHEAD = 8  # nodes
OUT_OF_ROOM = -2


class KmerTable(NamedTuple):
    keys: Array
    counts: Array
    buckets: Array
    bucket_bits: int
    k: int


class _Nodes(NamedTuple):
    strands: Array  # uint64 [room, 8]: the k-mer, then its reverse complement
    distances: Array  # int32 [room, search]
    counts: Array  # int32 [room]
    slots: Array  # int32: node + 1, by hash
    size: Array  # int64 [1]


@inline
def _bucket(table: KmerTable, key: Kmer) -> int:
    return int(np.int64(key[0] >> np.uint64(64 - table.bucket_bits)))


@inline
def count_of(table: KmerTable, forward: Kmer, reverse: Kmer) -> int:
    key = key_of(canonical(forward, reverse))
    bucket = _bucket(table, key)
    # Clamped, since a large file's content is not checked when it opens.
    for at in range(max(table.buckets[bucket], 0), min(table.buckets[bucket + 1], len(table.keys))):
        same = table.keys[at, 0] == key[0]
        for word in range(1, table.keys.shape[1]):
            same &= table.keys[at, word] == key[word]
        if same:
            return int(np.int64(table.counts[at]))
    return 0


@inline
def _strand(nodes: _Nodes, node: int, first: int) -> Kmer:
    row = nodes.strands
    return row[node, first], row[node, first + 1], row[node, first + 2], row[node, first + 3]


@inline
def _node(table: KmerTable, nodes: _Nodes, forward: Kmer, reverse: Kmer, least: int) -> int:
    """The k-mer's node. It is made if the k-mer's count is at least `least`; otherwise the result is -1."""
    slot = np.int64(key_of(forward)[0] >> np.uint64(1)) & len(nodes.slots) - 1
    while nodes.slots[slot]:
        node = nodes.slots[slot] - 1
        if _strand(nodes, node, _FORWARD) == forward:
            return int(node)
        slot = slot + 1 & len(nodes.slots) - 1
    count = 0 if least == _FAR else count_of(table, forward, reverse)
    if count < least:
        return -1
    node = nodes.size[0]
    if node == len(nodes.counts):
        return OUT_OF_ROOM
    for word in range(4):
        nodes.strands[node, _FORWARD + word] = forward[word]
        nodes.strands[node, _REVERSE + word] = reverse[word]
    nodes.distances[node, _FROM_SOURCE] = nodes.distances[node, _TO_TARGET] = _FAR
    nodes.counts[node] = count
    nodes.slots[slot] = nodes.size[0] = node + 1
    return int(node)


@helper
def _add_flank(table: KmerTable, shape: Shape, nodes: _Nodes, flank: Array) -> int:
    """A flank's k-mers are nodes even if no read has them. Returns the last one."""
    forward = reverse = EMPTY
    node = 0
    for at in range(len(flank)):
        forward, reverse = append(forward, flank[at] & 3, shape), prepend(reverse, ~flank[at] & 3, shape)
        if at + 1 >= table.k:
            node = _node(table, nodes, forward, reverse, int(np.int64(0)))  # a literal would compile it once more
    return node


@inline
def _neighbour(nodes: _Nodes, shape: Shape, node: int, side: int, base: int) -> tuple[Kmer, Kmer]:
    forward, reverse = _strand(nodes, node, _FORWARD), _strand(nodes, node, _REVERSE)
    if side == _TO_TARGET:
        return prepend(forward, base, shape), append(reverse, 3 - base, shape)
    return append(forward, base, shape), prepend(reverse, 3 - base, shape)


@inline
def _fetch_neighbours(table: KmerTable, shape: Shape, nodes: _Nodes, queued: Array, side: int, buckets: Array) -> None:
    """Start loading what the next nodes will look up. One at a time, each look-up would wait for memory twice."""
    for i in range(4 * len(queued)):
        forward, reverse = _neighbour(nodes, shape, queued[i >> 2], side, i & 3)
        buckets[i] = _bucket(table, key_of(canonical(forward, reverse)))
        prefetch(table.buckets, buckets[i])
    for i in range(4 * len(queued)):
        first = table.buckets[buckets[i]] * table.keys.shape[1]
        prefetch(table.keys, first)
        prefetch(table.keys, first + 8)


class _Search(NamedTuple):
    queues: Array  # int32 [side, room]
    heads: Array  # int64 [side]: from its head to its tail, a queue holds its deepest nodes
    tails: Array
    buckets: Array  # room for `_fetch_neighbours`
    successors: Array
    max_steps: int


@inline
def _deepen(table: KmerTable, shape: Shape, nodes: _Nodes, search: _Search, side: int, marked_only: bool) -> bool:
    """Take one step from each node of a frontier. False if the nodes do not fit."""
    queue, distances = search.queues[side], nodes.distances
    first, stop = search.heads[side], search.tails[side]
    tail = stop
    for head in range(first, stop):
        if (head - first) % _AHEAD == 0 and not marked_only:
            _fetch_neighbours(table, shape, nodes, queue[head : min(head + _AHEAD, stop)], side, search.buckets)
        node = queue[head]
        depth = distances[node, side] + 1
        for base in range(4):
            forward, reverse = _neighbour(nodes, shape, node, side, base)
            neighbour = _node(table, nodes, forward, reverse, _FAR if marked_only else 1)
            if neighbour == OUT_OF_ROOM:
                return False
            if neighbour < 0 or (marked_only and depth + distances[neighbour, _TO_TARGET] > search.max_steps):
                continue
            if side == _FROM_SOURCE:
                search.successors[node, base] = neighbour
            if distances[neighbour, side] == _FAR:
                distances[neighbour, side] = depth
                queue[tail] = neighbour
                tail += 1
    search.heads[side], search.tails[side] = stop, tail
    return True


@helper
def _search(table: KmerTable, shape: Shape, nodes: _Nodes, target: int, max_steps: int, successors: Array) -> bool:
    queues = np.zeros((2, len(successors)), np.int32)
    heads, tails = np.zeros(2, np.int64), np.ones(2, np.int64)
    search = _Search(queues, heads, tails, np.empty(4 * _AHEAD, np.int64), successors, max_steps)
    queues[_TO_TARGET, 0] = target
    nodes.distances[0, _FROM_SOURCE] = nodes.distances[target, _TO_TARGET] = 0
    depths = 0
    while heads[_FROM_SOURCE] < tails[_FROM_SOURCE]:
        onward, back = tails[_FROM_SOURCE] - heads[_FROM_SOURCE], tails[_TO_TARGET] - heads[_TO_TARGET]
        marked_only = depths >= max_steps
        # A search with no frontier left takes every other turn, so that --gfa still shows the other's dead ends.
        is_onward = marked_only or (onward < back + depths % 2 if back else depths % 2 == 1)
        side = _FROM_SOURCE if is_onward else _TO_TARGET
        if not _deepen(table, shape, nodes, search, side, marked_only):
            return False
        depths += 1
    return True


@kernel
def meet_in_the_middle(
    table: KmerTable, shape: Shape, left: Array, right: Array, max_steps: int, successors: Array, counts: Array
) -> tuple[int, int]:
    """Search from the first k-mer of `left`, which becomes node 0, to the last of `right`.

    `successors` [room, 4] comes filled with -1 and gets each node's successor by base; `counts` gets the count of the
    k-mer that each arc leads to. Returns the number of nodes, or OUT_OF_ROOM, and the target.
    """
    room = len(successors)
    nodes = _Nodes(
        strands=np.empty((room, 8), np.uint64),
        distances=np.empty((room, 2), np.int32),
        counts=np.empty(room, np.int32),
        slots=np.zeros(table_size(room), np.int32),
        size=np.zeros(1, np.int64),
    )
    _add_flank(table, shape, nodes, left)
    target = _add_flank(table, shape, nodes, right)
    if nodes.size[0] == room:
        return OUT_OF_ROOM, 0
    if not _search(table, shape, nodes, target, max_steps, successors):
        return OUT_OF_ROOM, 0
    for node in range(nodes.size[0]):
        for base in range(4):
            counts[node, base] = nodes.counts[successors[node, base]] if successors[node, base] >= 0 else 0
    return int(nodes.size[0]), target
