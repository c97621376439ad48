"""The orientation ILP, solved by HiGHS. Numbers in brackets are those of the paper's equations."""

import itertools

import numpy as np

from gapwalk.scaffold.problem import Link, Pair, Problem, Solution, choose_links, contigs_of, greedy, neighbours_of

Row = tuple[dict[int, int], int]  # a sum of variables with coefficients, and its upper bound

_MAX_ENUMERATED = 12  # contigs; trying all their flips is quicker than starting the solver


def solve_part(problem: Problem, fixed: dict[int, bool], max_nodes: int) -> tuple[Solution, bool]:
    """The best solution with the `fixed` flips, and whether it is proven so."""
    contigs = sorted({*contigs_of(problem), *fixed})
    if len(contigs) > _MAX_ENUMERATED or any(link.cycles for edge in problem.values() for link in edge.links):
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
        names: list[int | Pair | Link] = [*self.contigs, *problem, *self.links]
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

    def values(self, solution: Solution) -> list[float]:
        flipped, chosen = solution.flipped, set(solution.links)
        values = [flipped[contig] for contig in self.contigs] + [flipped[i] != flipped[j] for i, j in self.problem]
        return [float(value) for value in values + [link in chosen for link in self.links]]


def _even(a: int, b: int, c: int) -> list[Row]:
    odd = [{a: 1, b: -1, c: -1}, {a: -1, b: 1, c: -1}, {a: -1, b: -1, c: 1}]
    return [({a: 1, b: 1, c: 1}, 2), *((terms, 0) for terms in odd)]


def solve_ilp(problem: Problem, fixed: dict[int, bool], max_nodes: int) -> tuple[Solution, bool]:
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
