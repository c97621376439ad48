"""Non-serial dynamic programming: the orientation problem, solved in pieces with the same optimum as in one.

Blocks between 1-cuts are independent, since a solution can be mirrored. A part behind a 2-cut is solved twice, with
the cut's contigs in the same and in opposite orientations, and folded into an edge between them.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from gapwalk.scaffold.options import SolverLimits
from gapwalk.scaffold.orientation import (
    ContigPair,
    Edge,
    Orientation,
    Problem,
    WeightedLink,
    choose_links,
    contigs_of,
    greedy,
    is_unopposed,
    margins_of,
    neighbours_of,
    ordered,
    propagate,
    solve_part,
    strongest_forest,
)
from gapwalk.scaffold.parameters import (
    MAX_BORDER,
    MAX_PART,
    THINNING,
)

Neighbours = dict[int, set[int]]


def blocks(neighbours: Neighbours) -> Iterator[list[ContigPair]]:
    """The edges of each 2-connected component: what is left between 1-cuts. By Hopcroft and Tarjan's search."""
    depth: dict[int, int] = {}
    low: dict[int, int] = {}
    edges: list[ContigPair] = []
    for root in sorted(neighbours):
        if root in depth:
            continue
        depth[root] = low[root] = 0
        path = [(root, iter(sorted(neighbours[root])), 0)]
        while path:
            contig, unseen, mark = path[-1]
            if (other := next(unseen, None)) is None:
                path.pop()
                if path:
                    parent = path[-1][0]
                    low[parent] = min(low[parent], low[contig])
                    if low[contig] >= depth[parent]:
                        yield edges[mark:]
                        del edges[mark:]
            elif other not in depth:
                depth[other] = low[other] = len(path)
                path.append((other, iter(sorted(neighbours[other])), len(edges)))
                edges.append(ordered(contig, other))
            elif depth[other] < depth[contig] - 1:
                low[contig] = min(low[contig], depth[other])
                edges.append(ordered(contig, other))


def two_cuts(neighbours: Neighbours, seed: int, max_part: int) -> Iterator[tuple[set[int], ContigPair]]:
    """Ever larger sets around `seed` that only two contigs hold to the rest, each with those two.

    The set grows by the contig that widens its border least. Scaffolding graphs are narrow, so this finds their 2-cuts
    in time that does not depend on the size of the graph; a cut that it misses costs time, not the optimum.
    """
    inside, border = {seed}, set(neighbours[seed])
    while len(inside) <= max_part and len(border) <= MAX_BORDER and len(inside) + len(border) < len(neighbours):
        if len(border) == 2:
            yield inside, ordered(*border)
        seen = inside | border
        _, contig = min((len(neighbours[contig] - seen), contig) for contig in border)
        inside = inside | {contig}
        border = (border | neighbours[contig]) - inside


@dataclass
class Effort:
    """What solving took, and where the optimum was given up: each place is a list of contigs."""

    folds: int = 0
    thinned: list[list[int]] = field(default_factory=list)
    stopped: list[list[int]] = field(default_factory=list)  # at the node limit


class _Fold(NamedTuple):
    cut: ContigPair
    solutions: tuple[Orientation, Orientation]  # for same and opposite, with the cut's first contig as it is


def orient(problem: Problem, limits: SolverLimits) -> tuple[Orientation, Effort]:
    solver = _Solver(limits)
    return solver.solve(problem), solver.effort


class _Solver:
    def __init__(self, limits: SolverLimits) -> None:
        self.limits, self.effort = limits, Effort()

    def solve(self, problem: Problem, thinned: bool = False) -> Orientation:
        """Split at 1-cuts."""
        opposite: dict[ContigPair, bool] = {}
        links: list[WeightedLink] = []
        for pairs in blocks(neighbours_of(problem)):
            flipped, chosen, _ = self._solve_block({pair: problem[pair] for pair in pairs}, thinned)
            opposite |= {pair: flipped[pair[0]] != flipped[pair[1]] for pair in pairs}
            links += chosen
        return choose_links(problem, propagate(opposite), links)

    def _solve_block(self, block: Problem, thinned: bool) -> Orientation:
        if is_unopposed(block, guess := greedy(block)):
            return guess
        core = dict(block)
        folds = self._fold_all(core)
        flipped, links, _ = self._solve_core(core, thinned)
        for (one, other), solutions in reversed(folds):
            part = solutions[flipped[one] != flipped[other]]
            flipped |= {contig: flip != flipped[one] for contig, flip in part.flipped.items()}
            links += part.links
        return choose_links(block, flipped, links)

    def _solve_core(self, core: Problem, thinned: bool) -> Orientation:
        contigs = contigs_of(core)
        if is_unopposed(core, guess := greedy(core)):
            return guess
        if len(contigs) <= self.limits.contigs:
            return self._solve_part(core, {contigs[0]: False})
        if not thinned:
            self.effort.thinned.append(contigs)
        flipped, links, _ = self.solve(thin(core), thinned=True)
        return max(choose_links(core, flipped, links), guess, key=lambda solution: solution.value)

    def _solve_part(self, part: Problem, fixed: dict[int, bool]) -> Orientation:
        solution, optimal = solve_part(part, fixed, self.limits.nodes)
        if not optimal:
            self.effort.stopped.append(contigs_of(part))
        return solution

    def _fold_all(self, core: Problem) -> list[_Fold]:
        """Fold parts behind 2-cuts out of `core`, small ones first, for as long as any is found."""
        neighbours, folds = neighbours_of(core), []
        for size in (1, 4, MAX_PART):
            seeds = deque(sorted(neighbours))
            while seeds:
                if (seed := seeds.popleft()) not in neighbours:
                    continue
                for inside, cut in two_cuts(neighbours, seed, min(size, self.limits.contigs - 2)):
                    pairs = sorted({ordered(contig, other) for contig in inside for other in neighbours[contig]})
                    if _shares_cycle(core.get(cut, Edge()), inside):
                        continue
                    folds.append(self._fold({pair: core.pop(pair) for pair in pairs}, cut, core))
                    for contig in inside:
                        del neighbours[contig]
                    for contig, other in (cut, cut[::-1]):
                        neighbours[contig] -= inside
                        neighbours[contig].add(other)
                    seeds.extend(cut)
                    break
        self.effort.folds += len(folds)
        return folds

    def _fold(self, part: Problem, cut: ContigPair, parent: Problem) -> _Fold:
        same, opposite = (self._solve_part(part, {cut[0]: False, cut[1]: flip}) for flip in (False, True))
        links, folded = parent.get(cut, Edge())
        parent[cut] = Edge(links, (folded[0] + same.value, folded[1] + opposite.value))
        return _Fold(cut, (same, opposite))


def _shares_cycle(edge: Edge, inside: set[int]) -> bool:
    """A 3-cycle through the cut's own link ties the part to more than the cut's orientation: two cases won't do."""
    return any(not inside.isdisjoint(second.pair) for link in edge.links for second, _ in link.cycles)


def thin(problem: Problem) -> Problem:
    """Drop the weakest edges, as a larger bundle size would. A spanning forest stays, so that nothing comes loose."""
    forest = set(strongest_forest(margins_of(problem)))
    spare = sorted((pair for pair in problem if pair not in forest), key=lambda pair: abs(problem[pair].margin))
    dropped = set(spare[: len(spare) // THINNING + 1])
    return {pair: edge for pair, edge in problem.items() if pair not in dropped}
