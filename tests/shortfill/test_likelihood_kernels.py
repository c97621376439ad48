"""The likelihood of a gap's fragments, against its formulas, and what it must prefer."""

import math
import random

import numpy as np
import pytest
from gapwalk.align.parameters import STRAY_PAIR
from gapwalk.model.library import Inserts, Library
from gapwalk.model.records import GAP_END, GAP_START, MATE_ANCHORED, RECRUITED
from gapwalk.shortfill import parameters
from gapwalk.shortfill.likelihood_kernels import CANDIDATE, SCORE, GapCosts, hole_cost, score_pairs
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from short_reads import INSERT, INSERT_SD, READ, described, places_of, substituted, tiled_pairs, tiled_reads, weighed
from simulated import mutate, random_dna

FLANK = 250
LEFT, INSIDE, RIGHT = random_dna(FLANK, 1), random_dna(150, 2), random_dna(FLANK, 3)
GENOME = LEFT + INSIDE + RIGHT
SEEDS = st.integers(0, 10**6)
TABLE_ERROR = 0.15  # the kernels look normal weights up, in steps of a fraction of an SD
NO_REFUND = GapCosts(8.0, parameters.FOREIGN_READ, parameters.FOREIGN_FRAGMENT, math.inf)


def normal_weight(deviations):
    return math.exp(-min(deviations**2 / 2, STRAY_PAIR))


def with_array(copies):
    return LEFT + INSIDE[:35] * copies + RIGHT


def pair_scores(reads, haplotypes, expected, costs=NO_REFUND):
    """The total score by pair of numbers, the lesser first. `expected` fragments are given for each haplotype."""
    weights, fitting = (np.array(rows) for rows in zip(*(weighed(reads, each, FLANK)[3:] for each in haplotypes)))
    candidates, totals = np.zeros(len(haplotypes), CANDIDATE), {}
    candidates["expected"] = expected
    for new in range(len(haplotypes)):
        scores = np.empty(new + 1, SCORE)
        score_pairs(reads, weights, fitting, candidates[: new + 1], costs, scores)
        totals |= {(other, new): total for other, total in enumerate(scores["total"])}
    return totals


@given(SEEDS)
def test_each_read_is_in_one_fragment_and_the_anchored_ones_come_first(seed):
    rng = random.Random(seed)
    fragments = [(LEFT[:READ],) * rng.randint(1, 2) for _ in range(12)]
    count = sum(map(len, fragments))
    origins = rng.choices([MATE_ANCHORED, RECRUITED], k=count)
    sds = [rng.choice([0, 20]) * (origin != RECRUITED) for origin in origins]
    copies = rng.choices([0, 1, 3], k=count)
    reads = described(fragments, origin=origins, sd=sds, copies=copies)
    assert len(reads.fragments) == len(fragments)
    for read, mate in enumerate(reads.metadata["mate"].tolist()):
        members, number = {read, mate} - {-1}, reads.fragment_of[read]
        fragment, is_anchored = reads.fragments[number], any(origins[each] != RECRUITED for each in members)
        assert {fragment["read"], fragment["mate"]} == members
        assert fragment["anchored"] == (number < reads.anchored) == is_anchored
        assert (number < reads.unique) == any(sds[each] for each in members)
        assert fragment["novel"] == (not is_anchored and not all(copies[each] for each in members))


def test_a_fragment_is_left_over_more_easily_the_less_ties_it_to_the_gap():
    origins, copies = [MATE_ANCHORED, RECRUITED, RECRUITED], [0, 0, 1]
    reads = described([(LEFT[:READ], LEFT[-READ:])] * 3, origin=np.repeat(origins, 2), copies=np.repeat(copies, 2))
    anchored, novel, mapped_elsewhere = reads.fragments["background"]
    assert 0 < anchored < novel < mapped_elsewhere


@pytest.mark.parametrize("outward", [False, True])
@given(seed=SEEDS)
def test_a_pair_weighs_the_sum_over_all_places_of_both_reads(outward, seed):
    rng, genome, pairs = random.Random(seed), with_array(6), []
    for _ in range(5):
        start = rng.randrange(150, 400)
        end = start + round(rng.gauss(INSERT, 2 * INSERT_SD))
        pair = mutate(genome[start : start + READ], 0.005, rng), mutate(genome[end - READ : end], 0.005, rng)
        pairs.append(pair[::-1] if outward else pair)
    library = Library("pairs", READ, **{"rf" if outward else "fr": Inserts(INSERT, INSERT_SD, 1.0)})
    reads = described(pairs, library)
    _, aligned, marginals, weights, fitting = weighed(reads, genome, FLANK)
    for number, (read, mate, *_, background) in enumerate(reads.fragments.tolist()):
        first, last = (mate, read) if outward else (read, mate)
        both = sum(
            math.exp(-cost - other_cost) * normal_weight((other + READ - start - INSERT) / INSERT_SD)
            for start, cost in places_of(aligned, first)
            for other, other_cost in places_of(aligned, last)
        )
        one = sum(
            math.exp(-cost) * reads.foreign[other]
            for placed, other in ((read, mate), (mate, read))
            for _, cost in places_of(aligned, placed)
        )
        assert weights[number] == approx(both + one, rel=TABLE_ERROR)
        assert fitting[number] == approx(both / (both + one + background), rel=TABLE_ERROR)
        assert marginals[aligned.bounds[read] : aligned.bounds[read + 1]].sum() <= weights[number] * (1 + 1e-9)


@given(st.integers(200, 420), st.integers(-80, 80), st.sampled_from([GAP_START, GAP_END]))
def test_a_single_read_weighs_by_where_its_mapped_mate_puts_it(start, error, side):
    genome = with_array(6)
    position = start + error - (FLANK if side == GAP_START else len(genome) - FLANK)
    reads = described([(genome[start : start + READ],)], position=position, sd=20, side=side, exact=1)
    _, aligned, marginals, weights, _ = weighed(reads, genome, FLANK)
    expected = [math.exp(-cost) * normal_weight((at - start - error) / 20) for at, cost in places_of(aligned, 0)]
    assert marginals.tolist() == approx(expected, rel=TABLE_ERROR)
    assert weights[0] == approx(marginals.sum())


def test_a_missing_mate_is_excused_only_where_it_would_lie_beyond_the_contigs():
    foreign = random_dna(READ, 4)
    inside, at_end = weighed(described([(GENOME[200:260], foreign), (GENOME[-70:-10], foreign)]), GENOME, FLANK)[4]
    assert inside < 0.01 and at_end > 0.99


def slow_depth_term(count, expected):
    """By numerical integration over the depth."""
    depths, step = np.linspace(1e-4, 6, 6000, retstep=True)
    density = sum(
        share * (shape / mean) ** shape / math.gamma(shape) * depths ** (shape - 1) * np.exp(-shape / mean * depths)
        for share, mean, shape in parameters.DEPTH_MIXTURE
    )
    return math.log((density * depths**count * np.exp(-depths * expected)).sum() * step)


@given(SEEDS)
def test_the_score_of_two_haplotypes_is_their_log_likelihood(seed):
    rng, haplotypes = random.Random(seed), [GENOME, substituted(GENOME, 300, 310), LEFT + INSIDE[:70] + RIGHT]
    pairs = rng.sample([pair for each in haplotypes for pair in tiled_pairs(each)], rng.randint(1, 30))
    origins = np.repeat(rng.choices([MATE_ANCHORED, RECRUITED], k=len(pairs)), 2)
    reads = described(pairs, origin=origins, sd=(origins != RECRUITED) * rng.choices([0, 20], k=len(origins)))
    expected = [rng.uniform(10, 40) for _ in haplotypes]
    weights, fitting = zip(*(weighed(reads, each, FLANK)[3:] for each in haplotypes))
    for (first, second), total in pair_scores(reads, haplotypes, expected).items():
        likelihood = np.log(reads.fragments["background"] + (weights[first] + weights[second]) / 2).sum()
        count = np.maximum(fitting[first], fitting[second]).sum()
        depth = slow_depth_term(count, (expected[first] + expected[second]) / 2)
        assert total == approx(likelihood + depth - NO_REFUND.second_haplotype * (first != second), abs=0.01)


@pytest.mark.parametrize("truth", [(0, 0), (1, 1), (2, 2), (3, 3), (0, 2), (1, 3)])
def test_the_true_genotype_scores_best(truth):
    haplotypes = [with_array(2), with_array(3), with_array(4), substituted(with_array(3), 300)]
    reads = described([pair for number in truth for pair in tiled_pairs(haplotypes[number])])
    totals = pair_scores(reads, haplotypes, [2 * len(tiled_pairs(each)) for each in haplotypes])
    assert max(totals, key=totals.get) == truth


def test_a_joint_costs_more_the_shorter_its_overlap():
    def cost(overlap):
        reads = described(tiled_reads(GENOME[:320], 1) + tiled_reads(GENOME[320 - overlap :], 1))
        _, aligned, marginals, *_ = weighed(reads, GENOME, FLANK)
        return hole_cost(reads, aligned, marginals, FLANK, len(GENOME) - FLANK)

    assert 0 == cost(READ - 1) < cost(30) < cost(15) < parameters.NO_LINK < cost(parameters.MIN_LINK - 1)
