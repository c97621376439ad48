import itertools
import random

import pytest
from gapwalk.scaffold.decomposition import blocks, orient, two_cuts
from gapwalk.scaffold.options import SolverLimits
from gapwalk.scaffold.orientation import WeightedLink, greedy, neighbours_of, pose, solve_ilp

AMPLE = SolverLimits(contigs=1000, nodes=1_000_000)


def random_links(contigs, count, width, seed):
    """Links between contigs at most `width` apart, in any of the four states."""
    rng, ends = random.Random(seed), set()
    while len(ends) < count:
        one = rng.randrange(contigs - 1)
        other = rng.randint(one + 1, min(one + width, contigs - 1))
        ends.add((2 * one + rng.randrange(2), 2 * other + rng.randrange(2)))
    return [WeightedLink(number, two, rng.randint(1, 30)) for number, two in enumerate(sorted(ends))]


def arcs_under(links, flipped):
    """The links as (left, right) contigs, or None if they break a rule."""
    arcs = set()
    for link in links:
        rightward = [bool(end & 1) != flipped[end >> 1] for end in link.ends]
        arc = link.pair if rightward[0] else link.pair[::-1]
        if rightward[0] == rightward[1] or arc[::-1] in arcs:
            return None
        arcs.add(arc)
    return None if any((c, a) in arcs for a, b in arcs for b2, c in arcs if b == b2) else arcs


def brute_force(links, contigs):
    best = 0
    for flipped in itertools.product((False, True), repeat=contigs):
        agreeing = [link for link in links if arcs_under([link], flipped)]
        for size in range(len(agreeing), 0, -1):
            for chosen in itertools.combinations(agreeing, size):
                if (value := sum(link.weight for link in chosen)) > best and arcs_under(chosen, flipped):
                    best = value
    return best


def checked_value(solution):
    assert arcs_under(solution.links, solution.flipped) is not None
    assert solution.value == sum(link.weight for link in solution.links)
    return solution.value


def test_small_graphs_equal_brute_force():
    hard = cyclic = 0
    for seed in range(40):
        links = random_links(6, 12, 2 + seed % 3, seed)
        problem, best = pose(links), brute_force(links, 6)
        assert checked_value(orient(problem, AMPLE)[0]) == best
        assert checked_value(solve_ilp(problem, {}, AMPLE.nodes)[0]) == best
        hard += greedy(problem).value < best
        cyclic += any(link.cycles for link in links)
    assert hard >= 5
    assert cyclic >= 10


@pytest.mark.parametrize("seed", range(8))
def test_the_decomposed_optimum_equals_the_undivided(seed):
    problem = pose(random_links(40, 85, 3 + seed % 2, seed))
    (solution, effort), (whole, optimal) = orient(problem, AMPLE), solve_ilp(problem, {}, AMPLE.nodes)
    assert optimal
    assert checked_value(solution) == checked_value(whole)
    assert effort.folds
    assert effort.thinned == effort.stopped == []


@pytest.mark.parametrize(
    ("ends", "kept"),
    [([(1, 2), (0, 3)], [1]), ([(1, 2), (3, 4), (0, 5)], [1, 2]), ([(1, 2), (3, 4), (1, 4)], [0, 1, 2])],
)
def test_short_cycles_lose_their_lightest_link(ends, kept):
    solution, _ = orient(pose(WeightedLink(number, two, number + 1) for number, two in enumerate(ends)), AMPLE)
    assert sorted(link.number for link in solution.links) == kept


def test_thinning_is_reported_and_stays_feasible():
    problem = pose(random_links(60, 200, 60, 1))
    solution, effort = orient(problem, SolverLimits(contigs=10))
    assert len(effort.thinned) == 1
    assert checked_value(solution) >= greedy(problem).value


def test_the_node_limit_is_reported_and_repeatable():
    problem, limits = pose(random_links(24, 90, 24, 3)), SolverLimits(nodes=0)
    (solution, effort), (again, _) = orient(problem, limits), orient(problem, limits)
    assert effort.stopped
    assert checked_value(solution) > 0
    assert again == solution


def test_blocks_part_at_one_cuts():
    pairs = [(0, 1), (1, 2), (0, 2), (2, 3), (3, 4), (4, 5), (3, 5), (7, 8)]
    found = sorted(sorted(block) for block in blocks(neighbours_of(pairs)))
    assert found == [[(0, 1), (0, 2), (1, 2)], [(2, 3)], [(3, 4), (3, 5), (4, 5)], [(7, 8)]]


def test_two_cliques_part_at_their_two_shared_contigs():
    pairs = {*itertools.combinations(range(5), 2), *itertools.combinations(range(3, 9), 2)}
    assert list(two_cuts(neighbours_of(pairs), 0, 10)) == [({0, 1, 2}, (3, 4))]
