"""What reads say of a haplotype, against plain pileups and chains, and on reads whose origin is known."""

import math
import random

import numpy as np
import pytest
from gapwalk.align.realign_kernels import find_partials
from gapwalk.align.ungapped_kernels import MISMATCH_COSTS
from gapwalk.model.records import MATE_ANCHORED, RECRUITED
from gapwalk.runtime.arrays import decode
from gapwalk.shortfill.support_kernels import (
    Member,
    call_bases,
    chain_reads,
    count_breaking,
    find_forks,
    misfit_share,
    pile_up,
)
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from short_reads import READ, described, substituted, tiled_pairs, tiled_reads, weighed
from simulated import random_dna

FLANK, GAP_END = 200, 400
GENOME = random_dna(600, 1)
SEEDS = st.integers(0, 10**6)


def member_of(reads, haplotype=GENOME):
    """As the only haplotype."""
    template, aligned, marginals, weights, fitting = weighed(reads, haplotype, FLANK)
    shares, foreign = 1 / (reads.fragments["background"] + weights), np.zeros(len(weights), np.bool_)
    partials = find_partials(template.codes, reads.codes, reads.offsets, aligned)
    return Member(template, FLANK, template.gap_end, aligned, partials, marginals, shares, fitting, fitting, foreign)


def columns_of(reads, haplotype=GENOME):
    return pile_up(reads, member_of(reads, haplotype), 0, len(haplotype))


def called(reads, haplotype):
    """The likeliest sequence, the error probabilities, and the numbers of changed and of mixed positions."""
    member = member_of(reads, haplotype)
    codes, errors = member.template.codes.copy(), np.zeros(len(haplotype), np.float32)
    counts = call_bases(member, columns_of(reads, haplotype), 0, len(haplotype), codes, errors)
    return decode(codes), errors, counts


@given(SEEDS)
def test_the_pileup_counts_each_read_at_each_of_its_bases(seed):
    rng = random.Random(seed)
    starts, anchored = rng.choices(range(150, 300), k=10), rng.choices([True, False], k=10)
    texts = [substituted(GENOME[at : at + READ], rng.randrange(2 * READ)) for at in starts]
    reads = described([(text,) for text in texts], origin=np.where(anchored, MATE_ANCHORED, RECRUITED))
    columns, odds = columns_of(reads), math.exp(MISMATCH_COSTS[3])
    expected = np.zeros_like(columns)
    for number, (start, text) in enumerate(zip(starts, texts)):
        background = reads.fragments["background"][reads.fragment_of[number]]
        likelihood = 1 if text in GENOME else 1 / odds
        for at, base in enumerate(text, start):
            column = expected[at]
            column["reads"] += 1
            column["anchored"] += anchored[number]
            if base == GENOME[at]:
                column["support"] += math.log((background + likelihood) / (background + likelihood / odds))
            else:
                column["votes"]["ACGT".index(base)] += math.log((background + 1) / (background + likelihood))
                column["dissent"]["ACGT".index(base)] += 1
    for field in columns.dtype.names:
        np.testing.assert_allclose(columns[field], expected[field], rtol=1e-4, err_msg=field)


def test_the_reads_of_the_other_haplotype_are_not_counted():
    reads = described(tiled_reads(GENOME))
    member = member_of(reads)
    member.foreign[:] = True
    assert not pile_up(reads, member, 0, len(GENOME))["reads"].any()
    assert chain_reads(reads, member).reads == 0


@given(st.integers(FLANK, GAP_END - 1))
def test_reads_mend_a_wrong_base(at):
    sequence, errors, (changes, _) = called(described(tiled_reads(GENOME)), substituted(GENOME, at))
    assert (sequence, changes) == (GENOME, 1)
    assert errors[at] > 0.99 and np.delete(errors, at).max() < 0.01


@pytest.mark.parametrize(("at", "count", "changes"), [(100, 1, False), (100, 3, True), (300, 1, True)])
def test_one_read_changes_a_fill_but_no_contig(at, count, changes):
    variant = substituted(GENOME, at)
    sequence, *_ = called(described([(variant[at - 30 : at + 30],)] * count), GENOME)
    assert sequence == (variant if changes else GENOME)


def test_a_second_base_in_many_reads_is_mixed_and_in_doubt_where_no_mate_anchors_them():
    fragments = tiled_reads(GENOME, 2) + tiled_reads(substituted(GENOME, 300), 6)
    anchored, recruited = (called(described(fragments, origin=origin), GENOME) for origin in (MATE_ANCHORED, RECRUITED))
    assert anchored[0] == recruited[0] == GENOME
    assert anchored[2] == recruited[2] == (0, 1)
    assert anchored[1][300] < 0.01 and recruited[1][300] == approx(0.25)


def slow_link(starts):
    """The greatest least overlap of all chains from the left contig to the right one."""
    links = {FLANK: math.inf}  # of the best chain to each end
    for start in sorted(start for start in starts if start + READ > FLANK and start < GAP_END):
        links[start + READ] = max(min(link, end - start) for end, link in links.items())
    return max(min(link, end - GAP_END) for end, link in links.items())


@given(SEEDS, st.integers(0, 40))
def test_the_link_is_the_weakest_overlap_of_the_best_chain(seed, count):
    rng = random.Random(seed)
    starts = [0, *rng.sample(range(100, 450), count)]
    anchored = np.array(rng.choices([True, False], k=len(starts)))
    reads = described([(GENOME[at : at + READ],) for at in starts], origin=np.where(anchored, MATE_ANCHORED, RECRUITED))
    chain = chain_reads(reads, member_of(reads))
    assert chain.link == chain.unique_link == chain.pair_link == slow_link(starts)
    assert chain.anchored_link == slow_link(np.array(starts)[anchored].tolist())
    assert chain.reads == sum(FLANK - READ < start < GAP_END for start in starts)


def test_only_pairs_link_uniquely_across_an_array():
    genome = GENOME[:230] + GENOME[230:255] * 5 + GENOME[370:]
    singles, pairs = (
        chain_reads(reads, member_of(reads, genome))
        for reads in (described(tiled_reads(genome)), described(tiled_pairs(genome)))
    )
    assert singles.link > READ / 2 > singles.unique_link
    assert pairs.pair_link > READ


def test_reads_that_go_another_way_break_a_false_join_and_fork_there():
    truth = GENOME[:300] + random_dna(200, 2) + GENOME[300:]
    for genome, is_false in ((GENOME, False), (truth, True)):
        reads = described(tiled_reads(genome, 2))
        forks = find_forks(columns_of(reads), FLANK, GAP_END, bypassed := np.zeros(len(GENOME), np.bool_))
        breaking = count_breaking(reads, member_of(reads), 299)
        assert (breaking > 5 and forks.anchored > 0.5) if is_false else (breaking, *forks) == (0, 0, 0, 0)
        assert is_false or not bypassed.any()


@pytest.mark.parametrize("origin", [RECRUITED, MATE_ANCHORED])
def test_a_stretch_that_another_copy_goes_round_is_bypassed_unless_mates_anchor_it(origin):
    other_copy = GENOME[:270] + random_dna(90, 3) + GENOME[330:]
    reads = described(tiled_reads(GENOME, 2) + tiled_reads(other_copy, 2), origin=origin)
    forks = find_forks(columns_of(reads), FLANK, GAP_END, bypassed := np.zeros(len(GENOME), np.bool_))
    assert (forks.bypass > 0) == bypassed[270:330].all() == (origin == RECRUITED)
    assert not bypassed[:240].any() and not bypassed[360:].any()


@pytest.mark.parametrize("misfits", [0, 50, 200])
def test_the_misfit_share_is_that_of_the_anchored_reads_from_elsewhere(misfits):
    fragments = [(random_dna(READ, 5 + n) if n < misfits else GENOME[FLANK + n :][:READ],) for n in range(200)]
    reads = described(fragments, position=range(200), sd=20, exact=1)
    assert misfit_share(reads, member_of(reads)) == approx(misfits / 200, rel=0.05)
