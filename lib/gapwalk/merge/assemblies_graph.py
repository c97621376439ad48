"""The contigs graph, which orients sequences, and the assemblies graph, which orders blocks (GAM-NGS).

Block i has the ends 2i and 2i + 1, left and right on the master. Each end has at most one link on each assembly.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from gapwalk.merge.axis import Assembly
from gapwalk.merge.block_alignment import Comparison
from gapwalk.merge.blocks import Block
from gapwalk.scaffold.orientation import greedy_flips, ordered


class BlockLink(NamedTuple):
    """What one assembly has between two blocks, seen from the end `source`."""

    source: int
    target: int
    start: int
    end: int
    gapped: bool

    @property
    def ends(self) -> tuple[int, int]:
        return self.source, self.target

    @property
    def key(self) -> int:
        """The same from both sides."""
        return min(self.source, self.target)


def _sparse(edges: Sequence[tuple[int, int]], nodes: int) -> Any:
    rows, columns = np.array(edges, np.int32).reshape(-1, 2).T
    return csr_array((np.ones(len(edges)), (rows, columns)), shape=(nodes, nodes))


def flips_by_reads(edges: Iterable[tuple[int, int, bool, int]], nodes: int) -> list[bool]:
    """Which sequences to reverse, from (one, another, discordant, reads). The clearest edges decide first."""
    reads: dict[tuple[int, int], Counter[bool]] = defaultdict(Counter)
    for one, another, discordant, count in edges:
        reads[ordered(one, another)][discordant] += count
    margins = {}
    for pair, sides in reads.items():
        majority = max(sides.values()) / (sides.total() + 1)
        margins[pair] = majority if sides[True] > sides[False] else -majority
    flipped = greedy_flips(margins)
    return [flipped.get(node, False) for node in range(nodes)]


class AssembliesGraph:
    def __init__(self, blocks: list[Block], comparison: Comparison) -> None:
        self.blocks, self.comparison = blocks, comparison
        self.ends = [end for block in blocks for end in comparison.ends(block)]
        self.master_links = _links(comparison.master, [end.master for end in self.ends])
        self.other_links = _links(comparison.other, [end.other for end in self.ends])

    def without_misplaced(self) -> "AssembliesGraph":
        """Drop short runs of blocks that the assemblies place differently: they are mostly copies of a repeat.

        A run that is all of its master scaffold stays, since the master gives it no place.
        """
        runs: list[list[int]] = []
        for number in range(len(self.blocks)):
            ours, theirs = self.master_links.get(2 * number), self.other_links.get(2 * number)
            if not (ours and theirs and ours.target == theirs.target):
                runs.append([])
            runs[-1].append(number)
        kept = [
            self.blocks[number]
            for run in runs
            if sum(self.blocks[number].length for number in run) >= self.comparison.options.min_block_length
            or not any(end in self.master_links and end in self.other_links for end in (2 * run[0], 2 * run[-1] + 1))
            for number in run
        ]
        return AssembliesGraph(kept, self.comparison) if kept else self

    def cycles(self, usable: Collection[int]) -> list[list[int]]:
        """The strongly connected components, as lists of ends: there the assemblies contradict each other.

        `usable` holds the keys of the other's links that count. With ends as nodes, even one inverted block is a
        two-node cycle, since the assemblies run through it in opposite directions.
        """
        master, other = self.comparison.master, self.comparison.other
        links = [link for link in self.other_links.values() if link.key in usable]
        nodes = len(self.ends)
        ties = [(link.source // 2, link.target // 2) for link in links]
        runs, run_of = csgraph.connected_components(_sparse(ties, nodes // 2), directed=False)
        sequences = [
            (master.scaffold_number(block.master), len(master.names) + int(run))
            for block, run in zip(self.blocks, run_of)
        ]
        flipped = flips_by_reads(
            ((*pair, block.other >= other.size, block.reads) for pair, block in zip(sequences, self.blocks)),
            len(master.names) + runs,
        )
        edges = []
        for side, (assembly, own) in enumerate(((master, list(self.master_links.values())), (other, links))):
            leads = [
                (end[side] < assembly.size) != flipped[sequences[number // 2][side]]
                for number, end in enumerate(self.ends)
            ]
            edges += [(end ^ 1, end) for end in range(nodes) if leads[end]]
            edges += [(link.source, link.target) for link in own if leads[link.source]]
        _, labels = csgraph.connected_components(_sparse(edges, nodes), connection="strong")
        components = defaultdict(list)
        for end, label in enumerate(labels.tolist()):
            components[label].append(end)
        return [ends for ends in components.values() if len(ends) > 1]


def _links(assembly: Assembly, positions: list[int]) -> dict[int, BlockLink]:
    """BlockLink the ends that face each other on a scaffold."""
    links = {}
    leading = sorted((position, end) for end, position in enumerate(positions) if position < assembly.size)
    for (start, source), (_, following) in itertools.pairwise(leading):
        target = following ^ 1
        stop = assembly.mirror(positions[target])
        if stop <= assembly.scaffold_end(start):
            gapped = assembly.has_gap(start, stop)
            links[source] = BlockLink(source, target, start, stop, gapped)
            links[target] = BlockLink(target, source, assembly.mirror(stop), assembly.mirror(start), gapped)
    return links
