import itertools

import numpy as np
import pytest
from bench.scaffold_simulate import (
    READ,
    in_buckets,
    lay_contigs,
    linking_pairs,
    random_contigs,
    score,
    with_false_links,
)
from gapwalk.scaffold import ordering
from gapwalk.scaffold.inverse_kernels import inverse_diagonal
from gapwalk.scaffold.links import Fate, log_odds
from gapwalk.scaffold.options import ScaffoldOptions, Weights
from gapwalk.scaffold.ordering import ARC, break_cycles, match
from gapwalk.scaffold.read_pairs import PAIR, PairEvidence
from gapwalk.scaffold.scaffolder import scaffold

JUMP = [(3500, 300, 0.075)]
OPTIONS = ScaffoldOptions()


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def verdicts(truth, result):
    scores = score(truth, result)
    return scores["right"], scores["skipping"], scores["wrong"]


def arcs(rows):
    made = np.zeros(len(rows), ARC)
    made["left"], made["right"], made["weight"] = np.transpose(rows)
    return made


def test_the_inverse_diagonal_equals_the_dense_one(rng):
    factor = np.triu(np.tril(rng.random((12, 12))), -3) + np.eye(12)
    matrix = factor @ factor.T
    band = np.array([np.pad(np.diag(matrix, -k), (0, k)) for k in range(4)])
    assert inverse_diagonal(band) == pytest.approx(np.diag(np.linalg.inv(matrix)))


@pytest.mark.parametrize(
    ("weights", "chance"), [("none", 0.99), ("coverage", 0.4), ("repeat", 0.75), ("both", 0.4 * 0.75)]
)
def test_log_odds(weights, chance):
    pairs = np.array([((1, 2), (0, 0), 0, 0.75)], PAIR)
    evidence = PairEvidence(np.array([1000, 2000]), np.array([400.0, 200.0]), pairs, None, None)
    assert log_odds(pairs, evidence, Weights(weights)) == pytest.approx([np.log(chance / (1 - chance))])


def test_the_matching_is_the_heaviest(rng):
    for _ in range(20):
        rows = [(*two, rng.integers(1, 50)) for two in itertools.permutations(range(5), 2) if rng.random() < 0.5]
        weight = {row[:2]: row[2] for row in rows}
        best = max(sum(weight.get(two, 0) for two in enumerate(order)) for order in itertools.permutations(range(5)))
        assert match(arcs(rows), 5)["weight"].sum() == best


def test_the_matching_is_solved_in_small_batches_that_change_nothing(rng, monkeypatch):
    names, sizes = rng.permutation(300), []
    rows = [
        (names[at + one], names[at + other], rng.uniform(1, 1000))
        for at in range(0, 300, 5)
        for one, other in itertools.permutations(range(5), 2)
        if rng.random() < 0.5
    ]
    whole, solve = match(arcs(rows), 300), ordering._matched
    monkeypatch.setattr(ordering, "_BATCH", 7)
    monkeypatch.setattr(ordering, "_matched", lambda batch: sizes.append(len(batch)) or solve(batch))
    assert np.array_equal(match(arcs(rows), 300), whole) and len(whole) > 200
    assert max(sizes) < 7 + 20


def test_cycles_break_at_their_lightest_arc():
    kept = break_cycles(arcs([(0, 1, 5), (1, 2, 3), (2, 3, 6), (3, 0, 7), (4, 5, 1)]), 6)
    assert sorted(kept["weight"]) == [1, 5, 6, 7]


def test_short_contigs_go_into_the_gap_that_pairs_jump_over(rng):
    truth = lay_contigs([9000, 400, 300, 500, 9000], [50, 100, 20, 80, 0], rng)
    assert verdicts(truth, scaffold(linking_pairs(truth, JUMP, rng), OPTIONS)) == (4, 0, 0)


def test_a_circle_becomes_one_scaffold(rng):
    truth = lay_contigs([6000, 500, 7000, 5000, 8000], [100] * 5, rng)
    result = scaffold(linking_pairs(truth, JUMP, rng, circular=True), OPTIONS)
    assert result.gaps.joined.sum() == 4
    assert result.gaps.length[result.gaps.joined] == pytest.approx([100] * 4, abs=120)


@pytest.mark.parametrize(("length", "gap"), [(8000, 2500), (8000, -60), (1500, 200)])
def test_gap_estimates_have_no_bias(rng, length, gap):
    """Taking the mean insert at face value would be off by 50 bases or more for the long gap."""
    truth = lay_contigs([length] * 150, [gap] * 150, rng)
    gaps = scaffold(linking_pairs(truth, JUMP, rng), OPTIONS).gaps
    assert gaps.joined.sum() == 149
    assert gaps.length[gaps.joined].mean() == pytest.approx(gap, abs=9)
    assert np.std((gaps.length - gap)[gaps.joined] / gaps.sd[gaps.joined]) == pytest.approx(1, abs=0.2)


def test_one_wild_pair_among_twenty_does_not_move_a_gap(rng):
    truth = lay_contigs([8000, 8000], [300, 0], rng)
    evidence = linking_pairs(truth, [(3500, 300, 0.007)], rng)
    (pairs,) = evidence.pairs
    wild = pairs[:1].copy()
    wild["reach"] = READ
    tame, with_wild = (scaffold(evidence._replace(pairs=[np.append(pairs, wild[:n])]), OPTIONS) for n in (0, 1))
    assert tame.gaps.joined[0]
    assert with_wild.gaps.length[0] == tame.gaps.length[0]


def test_libraries_add_up(rng):
    truth = lay_contigs([9000] * 3, [100, 2000, 0], rng)
    result = scaffold(linking_pairs(truth, [(450, 40, 0.1), *JUMP], rng), OPTIONS)
    assert verdicts(truth, result) == (2, 0, 0)
    assert min(result.gaps.sd[:2]) < 10 < max(result.gaps.sd[:2])


@pytest.mark.parametrize("weights", Weights)
def test_a_collapsed_repeat_joins_nothing(rng, weights):
    truth = lay_contigs([9000, 6000, 9000, 9000, 6000, 9000], [50] * 6, rng)
    evidence = linking_pairs(truth, JUMP, rng)
    kept, copy = np.flatnonzero(truth.length == 6000)
    ends = evidence.pairs[0]["ends"]
    ends[ends >> 1 == copy] = 2 * kept + (ends[ends >> 1 == copy] & 1 ^ (truth.reverse[kept] != truth.reverse[copy]))
    evidence.reads[kept] *= 2
    evidence.inner_depths[kept] *= 2
    result = scaffold(evidence, ScaffoldOptions(weights=weights))
    assert verdicts(truth, result) == (1, 0, 0)
    assert list(result.fates).count(Fate.REPEAT) == 4


def test_a_few_pairs_where_many_are_due_make_no_join(rng):
    truth = lay_contigs([9000, 9000], [100, 0], rng)
    evidence = linking_pairs(truth, JUMP, rng)
    result = scaffold(evidence._replace(pairs=[evidence.pairs[0][::40]]), OPTIONS)
    assert list(result.fates) == [Fate.SPARSE]


def test_a_link_makes_no_join_if_other_links_that_it_implies_are_missing(rng):
    truth = lay_contigs([9000, 2800, 9000], [50, 50, 0], rng)
    evidence = linking_pairs(truth, JUMP, rng)
    first, middle, last = np.argsort(truth.start)
    pairs = [part[(part["ends"] >> 1 == first).any(axis=1)] for part in evidence.pairs]
    result = scaffold(evidence._replace(pairs=pairs), OPTIONS)
    assert result.gaps.layout.scaffold[first] == result.gaps.layout.scaffold[middle]
    assert result.gaps.layout.scaffold[first] != result.gaps.layout.scaffold[last]


def test_false_links_as_heavy_as_true_ones(rng):
    truth = random_contigs(1000, 3000, rng)
    evidence = with_false_links(linking_pairs(truth, JUMP, rng), 0.02, rng)
    right, _, wrong = verdicts(truth, scaffold(evidence, OPTIONS))
    assert right >= 950
    assert wrong == 0


def test_buckets_change_nothing(rng):
    evidence = with_false_links(linking_pairs(random_contigs(600, 1000, rng), JUMP, rng), 0.02, rng)
    whole, parted = scaffold(evidence, OPTIONS), scaffold(in_buckets(evidence), OPTIONS)
    assert parted.graph.evidence.pairs.count > 1
    assert whole.graph.links.tobytes() == parted.graph.links.tobytes()
    assert whole.gaps.length.tolist() == parted.gaps.length.tolist()


def test_a_scaffold_past_32_bits(rng):
    truth = lay_contigs([9000] * 5, [100, 900, 300, 600, 0], rng)
    evidence = linking_pairs(truth, JUMP, rng)
    short = scaffold(evidence, OPTIONS).gaps
    long = scaffold(evidence._replace(lengths=evidence.lengths << 18, reads=evidence.reads * 2**18), OPTIONS).gaps
    assert np.ptp(long.layout.start) > 2**33
    assert (long.order.tolist(), long.joined.sum()) == (short.order.tolist(), 4)
    assert long.length == pytest.approx(short.length, abs=1)
