import random

import numpy as np
import pytest
from gapwalk.align.edit import edit_distance
from gapwalk.longfill import likelihood_tables
from gapwalk.longfill.confidence import chance_accurate, log_odds_of
from gapwalk.longfill.consensus import consensus_of
from gapwalk.longfill.errormodel import flat_table, learn_errors
from gapwalk.longfill.hmm_kernels import KMERS, SKIP
from gapwalk.longfill.likelihood import Scorer
from gapwalk.longfill.overlaps import Overlap, find_overlaps
from gapwalk.longfill.patch import Patch
from gapwalk.longfill.pileup import Voter
from gapwalk.longfill.sites import Scaffold
from gapwalk.model.gap import Status
from gapwalk.runtime.arrays import encode
from long_reads import noisy
from simulated import random_dna


def consensus(truth, depth, error, table, seed=0, shortening=0.0):
    rng = random.Random(seed)
    voters = [Voter(str(n), noisy(truth, error, rng, shortening), True, True, 0, error) for n in range(depth)]
    return consensus_of(voters[0], voters, table[None], (0, 0))


def with_runs(count, seed):
    rng = random.Random(seed)
    return "".join(random_dna(20, rng.random()) + "C" + "A" * rng.randint(5, 7) + "G" for _ in range(count))


def test_twelve_reads_leave_almost_no_error():
    truth = random_dna(5000, 1)
    found = consensus(truth, 12, 0.05, flat_table(0.05))
    assert edit_distance(found.seq, truth) <= 1
    assert sum(map(str.islower, found.marked(0, 5000))) < 25


@pytest.mark.parametrize("depth", [1, 2, 3, 4])
def test_expected_errors_are_close_to_the_real_ones(depth):
    truth = random_dna(6000, depth)
    found = consensus(truth, depth, 0.05, flat_table(0.05))
    assert 0.5 < found.errors.sum() / edit_distance(found.seq, truth) < 2


def test_a_learnt_bias_restores_homopolymers_that_most_reads_shorten():
    rng, known, truth = random.Random(0), with_runs(1200, 1), with_runs(30, 2)
    pieces = [known[at : at + 80] for at in range(0, len(known) - 80, 80)]
    model = learn_errors([(encode(piece), encode(noisy(piece, 0.03, rng, 0.6))) for piece in pieces])
    assert 6 * model.table[KMERS + 4 * 6, SKIP] == pytest.approx(0.65, abs=0.1)
    learnt, plain = (consensus(truth, 30, 0.03, table, shortening=0.6) for table in (model.table, flat_table(0.03)))
    assert edit_distance(learnt.seq, truth) <= 3 < 15 <= edit_distance(plain.seq, truth)


def test_a_base_where_two_haplotypes_differ_is_lower_case():
    left, right = random_dna(100, 1) + "C", "C" + random_dna(100, 2)
    voters = [Voter(str(n), left + "AG"[n < 6] + right, True, True, 0, 0.01) for n in range(14)]
    assert consensus_of(voters[0], voters, flat_table(0.01)[None], (0, 0)).marked(0, 203) == left + "a" + right


def test_the_score_prefers_long_clean_whole_alignments():
    sides = [[4000, 500, 25, 4000], [60, 60, 3, 60], [4000, 500, 90, 4000], [900, 500, 25, 4000], [900, 500, 90, 4000]]
    good, short, diverged, partial, repeat = Scorer(0.05).scores(np.array(sides))
    assert good > max(short, diverged, partial, likelihood_tables.STANDARD_THRESHOLD)
    assert repeat < min(diverged, partial, likelihood_tables.STANDARD_THRESHOLD)


def test_the_threshold_shifts_with_the_data():
    long, short = (Scorer.shifted_to([np.array([size, size, 0, 4000, 0])] * 200) for size in (4000, 60))
    assert short.threshold < likelihood_tables.STANDARD_THRESHOLD < long.threshold


def test_odds_grow_with_backers_and_fall_with_rivals():
    assert log_odds_of([0.9], []) == pytest.approx(np.log(9))
    assert log_odds_of([0.9] * 3, [0.9] * 3) == pytest.approx(0)
    assert log_odds_of([0.9] * 5, []) >= log_odds_of([0.9] * 5, [0.9]) > log_odds_of([0.9] * 2, [0.9]) > 0
    assert chance_accurate(np.full(10, 0.1)) == pytest.approx(2 / np.e)


def test_overlaps():
    seq, unit = random_dna(600, 1), random_dna(25, 2)
    assert find_overlaps(seq[:350], seq[270:], 0.05) == [Overlap(80, 80, 0)]
    assert find_overlaps(seq[:300], seq[300:], 0.05) == []
    assert len(find_overlaps(seq[:300] + unit * 3, unit * 3 + seq[300:], 0.05)) == 3


def test_gaps_between_short_contigs_share_a_site_that_reaches_past_repeats():
    seq = random_dna(1000, 1) + "N" * 10 + random_dna(50, 2) + "N" * 5 + random_dna(40, 3) * 5 + random_dna(900, 4)
    scaffold = Scaffold("s", seq)
    assert {scaffold.site(gap).pieces for gap in scaffold.gaps} == {((850, 1000), (1010, 1060), (1065, 1365))}


def test_a_patch_after_an_extension():
    extension = Patch(Status.NO_PATH, "", 1, "ACGNNTT", 2, donors=("a",))
    patch = Patch(Status.FILLED, "", 1, "CC", 5, donors=("b", "a")).after(extension)
    assert (patch.left_trim, patch.fill, patch.right_trim, patch.donors) == (1, "ACCC", 5, ("a", "b"))
