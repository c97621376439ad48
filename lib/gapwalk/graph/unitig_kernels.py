"""Shrinking a graph before the DP: drop what no path of an allowed length uses; make each unbranched run one arc."""

import numpy as np

from gapwalk.graph.local_kernels import ANCHORED_SHIFT, READS
from gapwalk.graph.parameters import ANCHORED_WEIGHT, UNSEEN_WEIGHT
from gapwalk.runtime.arrays import GOOD, Array
from gapwalk.runtime.jit import brief_kernel, helper, inline, kernel

FAR = 1 << 30
UNITIG = np.dtype(
    [
        ("node", np.int32),  # where it starts, and the base by which it leaves
        ("base", np.int32),
        ("to", np.int32),  # a junction
        ("steps", np.int32),
        ("rest", np.int32),  # the fewest steps from its end to the target
        ("cost", np.float32),
    ]
)


@inline
def _is_solid(count: int, solid: int) -> bool:
    return count <= 0 or count & READS >= solid


@inline
def _weight(count: int) -> float:
    return max((abs(count) & READS) + (abs(count) >> ANCHORED_SHIFT) * (ANCHORED_WEIGHT - 1.0), UNSEEN_WEIGHT)


@helper
def _from_source(successors: Array, counts: Array, solid: int, source: int, max_steps: int) -> tuple[Array, Array]:
    """Breadth-first distances, and the reached nodes in order."""
    distance, order = np.full(len(successors), FAR, np.int32), np.empty(len(successors), np.int32)
    distance[source], order[0] = 0, source
    head, tail = 0, 1
    while head < tail and distance[order[head]] < max_steps:
        node, head = order[head], head + 1
        for base in range(4):
            to = successors[node, base]
            if to >= 0 and _is_solid(counts[node, base], solid) and distance[to] == FAR:
                distance[to], order[tail], tail = distance[node] + 1, to, tail + 1
    return distance, order[:tail]


@kernel
def distances(successors: Array, counts: Array, solid: int, source: int, max_steps: int) -> Array:
    return _from_source(successors, counts, solid, source, max_steps)[0]


@helper
def _to_target(
    successors: Array, counts: Array, solid: int, target: int, max_steps: int, depth: Array, reached: Array
) -> tuple[Array, Array, Array]:
    """Distances to the target; and for each node its useful arcs: a bit for each outgoing one, and how many enter."""
    size = len(successors)
    first, following = np.full(size, -1, np.int32), np.empty(4 * size, np.int32)  # entering arcs, as linked lists
    for node in reached:
        for base in range(4):
            to = successors[node, base]
            if to >= 0 and _is_solid(counts[node, base], solid):
                following[4 * node + base], first[to] = first[to], 4 * node + base
    rest, queue = np.full(size, FAR, np.int32), np.empty(size, np.int32)
    leaving, entering = np.zeros(size, np.int32), np.zeros(size, np.int32)
    rest[target], queue[0] = 0, target
    head, tail = 0, 1
    while head < tail:
        to, head = queue[head], head + 1
        arc = first[to]
        while arc >= 0:
            node = arc >> 2
            if depth[node] + 1 + rest[to] <= max_steps:
                leaving[node] |= 1 << (arc & 3)
                entering[to] += 1
                if rest[node] == FAR:
                    rest[node], queue[tail], tail = rest[to] + 1, node, tail + 1
            arc = following[arc]
    return rest, leaving, entering


@inline
def _cost(counts: Array, successors: Array, node: int, base: int) -> float:
    """Minus the log of this arc's share of the reads that leave its node.

    The mere choice among well-attested arcs costs half, or every turn of a tandem repeat would count against it.
    """
    total = most = 0.0
    for other in range(4):
        weight = _weight(counts[node, other]) if successors[node, other] >= 0 else 0.0
        total, most = total + weight, max(most, weight)
    own = _weight(counts[node, base])
    return 0.0 if own == total else float(np.log(np.sqrt(total * most) / own))


@kernel
def compact(
    successors: Array, counts: Array, solid: int, source: int, target: int, max_steps: int
) -> tuple[Array, Array, Array, int]:
    """The unitigs of the arcs that lie on a source-target path of at most `max_steps`.

    An arc with a count from 1 to `solid` - 1 is left out; a flank's arcs have their counts negated, and always stay.
    Junctions are the source (number 0), the target, and where paths fork or meet. Returns the UNITIG array, the
    first unitig of each junction, the one base that leaves each other node, and the target's junction or -1.
    """
    depth, reached = _from_source(successors, counts, solid, source, max_steps)
    onward, junctions = np.empty(len(successors), np.int32), 0
    if depth[target] == FAR:
        return np.empty(0, UNITIG), np.zeros(1, np.int32), onward, -1
    rest, leaving, entering = _to_target(successors, counts, solid, target, max_steps, depth, reached)
    junction_of = np.full(len(successors), -1, np.int32)
    for node in reached:
        bits = leaving[node]
        onward[node] = (bits >> 1) - (bits >> 3)
        if node in (source, target) or entering[node] > 1 or bits & bits - 1:
            junction_of[node], junctions = junctions, junctions + 1
    unitigs, first, count = np.empty(4 * junctions, UNITIG), np.zeros(junctions + 1, np.int32), 0
    for start in reached:
        if junction_of[start] < 0:
            continue
        for base in range(4):
            if leaving[start] >> base & 1:
                node, steps, cost = successors[start, base], 1, _cost(counts, successors, start, base)
                while junction_of[node] < 0:
                    cost += _cost(counts, successors, node, onward[node])
                    node, steps = successors[node, onward[node]], steps + 1
                unitig, count = unitigs[count], count + 1
                unitig["node"], unitig["base"], unitig["to"] = start, base, junction_of[node]
                unitig["steps"], unitig["rest"], unitig["cost"] = steps, rest[node], cost
        first[junction_of[start] + 1] = count
    return unitigs[:count], first, onward, int(np.int64(junction_of[target]))


@brief_kernel
def spell(successors: Array, onward: Array, unitigs: Array, path: Array, bases: Array) -> None:
    """Write the code of each step of a path of unitigs."""
    at = 0
    for number in path:
        node, base = unitigs[number]["node"], unitigs[number]["base"]
        for _ in range(unitigs[number]["steps"]):
            bases[at], at = base | GOOD, at + 1
            node = successors[node, base]
            base = onward[node]


@kernel
def walk_unbranched(successors: Array, counts: Array, node: int, bases: Array) -> int:
    """Follow the reads from a node while at least three agree and next to none dissent. Returns the steps taken."""
    visited = np.zeros(len(successors), np.bool_)
    for step in range(len(bases)):
        chosen, visited[node] = -1, True
        for base in range(4):
            if abs(counts[node, base]) & READS >= 3 and _cost(counts, successors, node, base) < 0.08:
                chosen = base
        if chosen < 0 or visited[successors[node, chosen]]:
            return step
        bases[step], node = chosen, successors[node, chosen]
    return len(bases)
