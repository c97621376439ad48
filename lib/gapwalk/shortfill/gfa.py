"""The part of a graph that one gap's paths use, as GFA 1 for Bandage."""

from collections.abc import Iterator

import numpy as np

from gapwalk.graph.local_kernels import READS
from gapwalk.graph.path_table import Subgraph
from gapwalk.graph.unitig_kernels import compact, distances, spell
from gapwalk.runtime.arrays import GOOD, Array, decode
from gapwalk.shortfill.endpoints import Endpoints


def gfa_lines(graph: Subgraph, endpoints: Endpoints, max_steps: int, solid: int) -> Iterator[str]:
    """A segment holds the bases that a unitig adds, so links have no overlap.

    With no path, the graph is all that the source reaches.
    """
    successors, counts = graph.successors, graph.counts
    if compact(successors, counts, solid, graph.source, graph.target, max_steps)[3] < 0:
        successors, counts, end = _with_sink(graph, solid, max_steps)
        unitigs, first, onward, target = compact(successors, counts, solid, graph.source, end, max_steps + 1)
    else:
        end = -1
        unitigs, first, onward, target = compact(successors, counts, solid, graph.source, graph.target, max_steps)
    yield f"H\tVN:Z:1.0\nS\tsource\t{endpoints.left[: endpoints.node_length]}\tCL:Z:green\n"
    sizes = unitigs["steps"] - (unitigs["to"] == target) * (end >= 0)
    for number, (unitig, size) in enumerate(zip(unitigs, sizes.tolist())):
        bases = np.empty(unitig["steps"], np.uint8)
        spell(successors, onward, unitigs, np.array([number], np.int32), bases)
        colour = "\tCL:Z:red" * bool(end < 0 and unitig["to"] == target)
        reads = abs(counts[unitig["node"], unitig["base"]]) & READS
        if size:
            yield f"S\t{number + 1}\t{decode(bases[:size] | GOOD)}\tDP:f:{reads}{colour}\n"
    for name, junction in [
        ("source", 0),
        *((str(n + 1), to) for n, to in enumerate(unitigs["to"].tolist()) if sizes[n]),
    ]:
        for number in range(first[junction], first[junction + 1]) if len(unitigs) else ():
            if sizes[number]:
                yield f"L\t{name}\t+\t{number + 1}\t+\t0M\n"


def _with_sink(graph: Subgraph, solid: int, max_steps: int) -> tuple[Array, Array, int]:
    """The graph with one more node, to which every dead end leads, and every node at the greatest distance."""
    depth, sink = distances(graph.successors, graph.counts, solid, graph.source, max_steps), len(graph.successors)
    usable = (graph.successors >= 0) & ((graph.counts <= 0) | (graph.counts & READS >= solid))
    usable &= (depth < max_steps)[:, None]
    successors = np.vstack([np.where(usable, graph.successors, -1), np.full((1, 4), -1)]).astype(np.int32)
    successors[:-1, 0][~usable.any(axis=1)] = sink
    return successors, np.vstack([graph.counts * usable, np.zeros((1, 4), np.int32)]), sink
