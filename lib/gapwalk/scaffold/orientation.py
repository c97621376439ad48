"""The orientation problem and its ILP: flip contigs and choose links that agree with the flips, for the most weight.

Two contigs keep at most one of their links, which forbids 2-cycles. Three links that close a 3-cycle are not all kept.
HiGHS solves the program. Numbers in brackets are those of the SILP2 paper's equations.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from gapwalk.scaffold.parameters import MAX_ENUMERATED

ContigPair = tuple[int, int]  # two contigs, in ascending order


@dataclass(eq=False, slots=True)
class WeightedLink:
    number: int
    ends: tuple[int, int]  # in ascending order
    weight: float
    cycles: list[tuple["WeightedLink", "WeightedLink"]] = field(
        default_factory=list, repr=False
    )  # the others of each 3-cycle

    @property
    def pair(self) -> ContigPair:
        return self.ends[0] >> 1, self.ends[1] >> 1

    @property
    def opposite(self) -> bool:
        """Whether it needs exactly one of its contigs flipped: it joins two first bases, or two last."""
        return self.ends[0] & 1 == self.ends[1] & 1


class Edge(NamedTuple):
    """All that depends on whether two contigs have the same orientation or opposite ones."""

    links: tuple[WeightedLink, ...] = ()
    folded: tuple[float, float] = (0.0, 0.0)  # the worth of the parts folded into it, for same and opposite

    def best(self, opposite: bool) -> float:
        weights = [link.weight for link in self.links if link.opposite == opposite]
        return self.folded[opposite] + max([0.0, *weights])

    @property
    def margin(self) -> float:
        """What opposite orientations gain over the same."""
        return self.best(True) - self.best(False)


Problem = dict[ContigPair, Edge]


class Orientation(NamedTuple):
    flipped: dict[int, bool]
    links: list[WeightedLink]
    value: float


def ordered(one: int, other: int) -> ContigPair:
    return (one, other) if one < other else (other, one)


def pose(links: Iterable[WeightedLink]) -> Problem:
    """Group links into edges, and tell each of its 3-cycles."""
    problem: Problem = {}
    at_end: dict[int, dict[int, WeightedLink]] = defaultdict(dict)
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


def neighbours_of(pairs: Iterable[ContigPair]) -> dict[int, set[int]]:
    neighbours: dict[int, set[int]] = {}
    for one, other in pairs:
        neighbours.setdefault(one, set()).add(other)
        neighbours.setdefault(other, set()).add(one)
    return neighbours


def choose_links(problem: Problem, flipped: dict[int, bool], chosen: Iterable[WeightedLink] = ()) -> Orientation:
    """Add links that agree with the flips to `chosen`, heaviest first. Without 3-cycles no choice is better."""
    kept = {link.pair: link for link in chosen}
    opposite = {pair: flipped[pair[0]] != flipped[pair[1]] for pair in problem}
    agreeing = [link for pair, edge in problem.items() for link in edge.links if link.opposite == opposite[pair]]
    for link in sorted(agreeing, key=lambda link: -link.weight):
        if link.weight > 0 and not any(all(kept.get(other.pair) is other for other in two) for two in link.cycles):
            kept.setdefault(link.pair, link)
    folded = sum(edge.folded[opposite[pair]] for pair, edge in problem.items())
    return Orientation(flipped, list(kept.values()), folded + sum(link.weight for link in kept.values()))


def margins_of(problem: Problem) -> dict[ContigPair, float]:
    return {pair: edge.margin for pair, edge in problem.items()}


def strongest_forest(margins: dict[ContigPair, float]) -> list[ContigPair]:
    """A spanning forest of the edges that care most about orientation."""
    trees = DisjointSet(contig for pair in margins for contig in pair)
    return [pair for pair in sorted(margins, key=lambda pair: -abs(margins[pair])) if trees.merge(*pair)]


def greedy_flips(margins: dict[ContigPair, float]) -> dict[int, bool]:
    """The flips that the clearest edges ask for. A margin is what opposite orientations gain over the same."""
    return propagate({pair: margins[pair] > 0 for pair in strongest_forest(margins)})


def propagate(opposite: dict[ContigPair, bool]) -> dict[int, bool]:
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


def greedy(problem: Problem) -> Orientation:
    """The orientation that the strongest forest asks for."""
    return choose_links(problem, greedy_flips(margins_of(problem)))


def is_unopposed(problem: Problem, solution: Orientation) -> bool:
    """Whether every edge has its best, which proves the solution optimal."""
    bound = sum(max(edge.best(False), edge.best(True)) for edge in problem.values())
    return solution.value >= bound - 1e-12 * abs(bound)


Row = tuple[dict[int, int], int]  # a sum of variables with coefficients, and its upper bound


def solve_part(problem: Problem, fixed: dict[int, bool], max_nodes: int) -> tuple[Orientation, bool]:
    """The best solution with the `fixed` flips, and whether it is proven so."""
    contigs = sorted({*contigs_of(problem), *fixed})
    if len(contigs) > MAX_ENUMERATED or any(link.cycles for edge in problem.values() for link in edge.links):
        return solve_ilp(problem, fixed, max_nodes)
    free = [contig for contig in contigs if contig not in fixed]
    trials = np.arange(1 << len(free))
    flips = {contig: trials >> bit & 1 for bit, contig in enumerate(free)}
    flips |= {contig: np.full(len(trials), int(flip)) for contig, flip in fixed.items()}
    best = np.argmax(sum((flips[one] ^ flips[other]) * edge.margin for (one, other), edge in problem.items()))
    return choose_links(problem, {contig: bool(flips[contig][best]) for contig in contigs}), True


class _Model:
    """Binary variables: S_i for each contig, S_ij for each edge, and one of A_ij to D_ij for each link."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.contigs = problem, contigs_of(problem)
        self.links = [link for edge in problem.values() for link in edge.links]
        names: list[int | ContigPair | WeightedLink] = [*self.contigs, *problem, *self.links]
        self.column = {name: number for number, name in enumerate(names)}

    def objective(self) -> list[float]:
        """(2), with the term for folded parts."""
        folded = [edge.folded[True] - edge.folded[False] for edge in self.problem.values()]
        return [0.0] * len(self.contigs) + folded + [link.weight for link in self.links]

    def agreement(self) -> list[Row]:
        """(3) and (4) make S_ij the exclusive or of S_i and S_j; (5) admits one link, of the kind that agrees."""
        rows: list[Row] = []
        for pair, edge in self.problem.items():
            differ = self.column[pair]
            rows += _even(self.column[pair[0]], self.column[pair[1]], differ)
            for opposite, sign, bound in ((False, 1, 1), (True, -1, 0)):
                if links := {self.column[link]: 1 for link in edge.links if link.opposite == opposite}:
                    rows.append((links | {differ: sign}, bound))
        return rows

    def three_cycles(self) -> list[Row]:
        return [
            ({self.column[member]: 1 for member in (link, *others)}, 2)
            for link in self.links
            for others in link.cycles
            if all(other in self.column and other.number > link.number for other in others)
        ]

    def triangles(self) -> list[Row]:
        """Around a triangle, an even number of S_ij is 1. Integers imply this, but the relaxation gains much by it."""
        neighbours, column = neighbours_of(self.problem), self.column
        corners = ((i, j, k) for i, j in self.problem for k in sorted(neighbours[i] & neighbours[j]) if k > j)
        return [row for i, j, k in corners for row in _even(column[i, j], column[i, k], column[j, k])]

    def values(self, solution: Orientation) -> list[float]:
        flipped, chosen = solution.flipped, set(solution.links)
        values = [flipped[contig] for contig in self.contigs] + [flipped[i] != flipped[j] for i, j in self.problem]
        return [float(value) for value in values + [link in chosen for link in self.links]]


def _even(a: int, b: int, c: int) -> list[Row]:
    odd = [{a: 1, b: -1, c: -1}, {a: -1, b: 1, c: -1}, {a: -1, b: -1, c: 1}]
    return [({a: 1, b: 1, c: 1}, 2), *((terms, 0) for terms in odd)]


def solve_ilp(problem: Problem, fixed: dict[int, bool], max_nodes: int) -> tuple[Orientation, bool]:
    """Like `solve_part`, always by the solver. At the node limit, the best solution so far is returned."""
    import highspy  # most graphs never need it

    model, start = _Model(problem), greedy(problem).flipped
    mirrored = any(start[contig] != flip for contig, flip in itertools.islice(fixed.items(), 1))
    first = choose_links(problem, {contig: flip != mirrored for contig, flip in start.items()} | fixed)
    count, rows = len(model.column), model.agreement() + model.three_cycles() + model.triangles()
    lower, upper, columns = np.zeros(count), np.ones(count), np.arange(count, dtype=np.int32)
    for contig, flip in fixed.items():
        lower[model.column[contig]] = upper[model.column[contig]] = flip
    solver = highspy.Highs()
    settings = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_max_nodes": max_nodes}
    for name, setting in settings.items():
        solver.setOptionValue(name, setting)
    solver.addVars(count, lower, upper)
    solver.changeColsCost(count, columns, -np.array(model.objective()))
    solver.changeColsIntegrality(count, columns, np.ones(count, np.uint8))
    starts = np.cumsum([0] + [len(terms) for terms, _ in rows], dtype=np.int32)
    solver.addRows(
        len(rows),
        np.full(len(rows), -np.inf),
        np.array([bound for _, bound in rows], float),
        int(starts[-1]),
        starts[:-1],
        np.array([column for terms, _ in rows for column in terms], np.int32),
        np.array([factor for terms, _ in rows for factor in terms.values()], float),
    )
    solver.setSolution(count, columns, np.array(model.values(first)))
    solver.run()
    if not (found := solver.getSolution()).value_valid:
        return first, False
    is_set = [value > 0.5 for value in found.col_value]
    flipped = {contig: is_set[model.column[contig]] for contig in model.contigs}
    solution = choose_links(problem, flipped, (link for link in model.links if is_set[model.column[link]]))
    return solution, solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
