"""The orientation problem: flip contigs and choose links that agree with the flips, for the most weight.

Two contigs keep at most one of their links, which forbids 2-cycles. Three links that close a 3-cycle are not all kept.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

Pair = tuple[int, int]  # two contigs, in ascending order


@dataclass(eq=False, slots=True)
class Link:
    number: int
    ends: tuple[int, int]  # in ascending order
    weight: float
    cycles: list[tuple["Link", "Link"]] = field(default_factory=list, repr=False)  # the others of each 3-cycle

    @property
    def pair(self) -> Pair:
        return self.ends[0] >> 1, self.ends[1] >> 1

    @property
    def opposite(self) -> bool:
        """Whether it needs exactly one of its contigs flipped: it joins two first bases, or two last."""
        return self.ends[0] & 1 == self.ends[1] & 1


class Edge(NamedTuple):
    """All that depends on whether two contigs have the same orientation or opposite ones."""

    links: tuple[Link, ...] = ()
    folded: tuple[float, float] = (0.0, 0.0)  # the worth of the parts folded into it, for same and opposite

    def best(self, opposite: bool) -> float:
        weights = [link.weight for link in self.links if link.opposite == opposite]
        return self.folded[opposite] + max([0.0, *weights])

    @property
    def margin(self) -> float:
        """What opposite orientations gain over the same."""
        return self.best(True) - self.best(False)


Problem = dict[Pair, Edge]


class Solution(NamedTuple):
    flipped: dict[int, bool]
    links: list[Link]
    value: float


def ordered(one: int, other: int) -> Pair:
    return (one, other) if one < other else (other, one)


def pose(links: Iterable[Link]) -> Problem:
    """Group links into edges, and tell each of its 3-cycles."""
    problem: Problem = {}
    at_end: dict[int, dict[int, Link]] = defaultdict(dict)
    for link in links:
        problem[link.pair] = Edge((*problem.get(link.pair, Edge()).links, link))
        at_end[link.ends[0]][link.ends[1]] = at_end[link.ends[1]][link.ends[0]] = link
    for edge in problem.values():
        for link in edge.links:
            # A cycle leaves each contig by the end at which it did not come in.
            before, after = sorted((at_end[end ^ 1] for end in link.ends), key=len)
            link.cycles = [(second, after[end ^ 1]) for end, second in before.items() if end ^ 1 in after]
    return problem


def contigs_of(problem: Problem) -> list[int]:
    return sorted({contig for pair in problem for contig in pair})


def neighbours_of(pairs: Iterable[Pair]) -> dict[int, set[int]]:
    neighbours: dict[int, set[int]] = {}
    for one, other in pairs:
        neighbours.setdefault(one, set()).add(other)
        neighbours.setdefault(other, set()).add(one)
    return neighbours


def choose_links(problem: Problem, flipped: dict[int, bool], chosen: Iterable[Link] = ()) -> Solution:
    """Add links that agree with the flips to `chosen`, heaviest first. Without 3-cycles no choice is better."""
    kept = {link.pair: link for link in chosen}
    opposite = {pair: flipped[pair[0]] != flipped[pair[1]] for pair in problem}
    agreeing = [link for pair, edge in problem.items() for link in edge.links if link.opposite == opposite[pair]]
    for link in sorted(agreeing, key=lambda link: -link.weight):
        if link.weight > 0 and not any(all(kept.get(other.pair) is other for other in two) for two in link.cycles):
            kept.setdefault(link.pair, link)
    folded = sum(edge.folded[opposite[pair]] for pair, edge in problem.items())
    return Solution(flipped, list(kept.values()), folded + sum(link.weight for link in kept.values()))


def strongest_forest(problem: Problem) -> list[Pair]:
    """A spanning forest of the edges that care most about orientation."""
    trees = DisjointSet(contigs_of(problem))
    return [pair for pair in sorted(problem, key=lambda pair: -abs(problem[pair].margin)) if trees.merge(*pair)]


def propagate(opposite: dict[Pair, bool]) -> dict[int, bool]:
    """Flips with these relative orientations, which must not contradict each other."""
    neighbours, flipped = neighbours_of(opposite), dict[int, bool]()
    for root in sorted(neighbours):
        stack = [] if root in flipped else [root]
        flipped.setdefault(root, False)
        while stack:
            contig = stack.pop()
            for other in neighbours[contig]:
                if other not in flipped:
                    flipped[other] = flipped[contig] != opposite[ordered(contig, other)]
                    stack.append(other)
    return flipped


def greedy(problem: Problem) -> Solution:
    """The orientation that the strongest forest asks for."""
    return choose_links(problem, propagate({pair: problem[pair].margin > 0 for pair in strongest_forest(problem)}))


def is_unopposed(problem: Problem, solution: Solution) -> bool:
    """Whether every edge has its best, which proves the solution optimal."""
    bound = sum(max(edge.best(False), edge.best(True)) for edge in problem.values())
    return solution.value >= bound - 1e-12 * abs(bound)
