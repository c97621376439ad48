"""The kernels that check a fill, against slow twins."""

import random

import numpy as np
from gapwalk.align.ungapped_kernels import FITTING, MISMATCH_COSTS, REALIGNMENT, UNPLACED, Template, realign_reads
from gapwalk.model.records import GAP_READ
from gapwalk.runtime.arrays import Sequences, decode, encode
from gapwalk.shortfill import pileup_kernels
from gapwalk.shortfill.evidence_kernels import Witnesses, weigh_candidate
from hypothesis import given
from hypothesis import strategies as st
from simulated import mutate, random_dna

SEEDS = st.integers(0, 10**6)
NO_PAIRS = np.zeros((1, 2, 3))


def thread(template, reads, metadata=None):
    metadata = np.zeros(reads.size(), GAP_READ) if metadata is None else metadata
    metadata["mate"] = -1
    fits, votes = np.empty(reads.size(), REALIGNMENT), np.zeros((len(template), 2, 4), np.float32)
    realign_reads(Template(encode(template), 0, len(template)), *reads, metadata, NO_PAIRS, fits, votes)
    return fits, votes


@given(SEEDS)
def test_reads_land_on_their_cheapest_place_and_vote_there(seed):
    rng, template = random.Random(seed), random_dna(300, seed)
    starts = [rng.randrange(200) for _ in range(12)]
    reads = Sequences.of([mutate(template[start : start + 100], 0.01, rng) for start in starts])
    reads.codes[:] = reads.codes & 3 | np.array(rng.choices([4, 8, 12], k=1200), np.uint8)
    fits, votes = thread(template, reads)
    expected, bases = np.zeros((300, 4)), encode(template) & 3
    for read, fit in zip(reads.codes.reshape(12, 100), fits):
        costs = [MISMATCH_COSTS[read[read & 3 != bases[at : at + 100]] >> 2].sum() for at in range(201)]
        if (odds := 18 - min(costs)) > -9:
            assert (fit["start"], fit["odds"]) == (np.argmin(costs), odds)
        if (share := 1 / (1 + np.exp(-odds))) > 0.05:
            expected[np.arange(100) + np.argmin(costs), read & 3] += share * MISMATCH_COSTS[read >> 2]
    assert np.allclose(votes[:, 0], expected, atol=1e-3)


@given(SEEDS)
def test_a_candidate_is_corrected_and_scored_by_all_its_reads(seed):
    rng, truth = random.Random(seed), random_dna(300, seed)
    texts = [truth[start : start + 100] for start in range(0, 201, 10)] + [random_dna(100, seed + 1)]
    reads, metadata = Sequences.of(texts), np.zeros(len(texts), GAP_READ)
    weights, elsewhere = (np.array([rng.random() for _ in texts]) for _ in range(2))
    fits, _ = thread(truth, reads, metadata)
    codes = encode(truth)
    codes[rng.randrange(100, 200)] ^= 1
    contigs = encode(truth[:100]), encode(truth[200:])
    witnesses = Witnesses(*reads, metadata, NO_PAIRS, weights, elsewhere, *contigs, 10, 10)
    doubts, explained = np.zeros(300, np.float32), np.empty(len(texts), np.bool_)
    scores, misfit, (_, link, *_) = weigh_candidate(witnesses, Template(codes, 100, 200), 0.0, doubts, explained)
    odds = np.logaddexp(elsewhere, fits["odds"] + fits["rivals"] / 2)
    assert (decode(codes), misfit, link) == (truth, 0, 90)
    assert np.allclose(
        scores, [weights @ odds, weights @ np.maximum(elsewhere, fits["odds"]), weights @ (fits["odds"] > 0)]
    )


def test_a_mate_chooses_among_copies_of_a_repeat():
    repeat = random_dna(100, 1)
    template = repeat + random_dna(400, 2) + repeat
    metadata = np.zeros(3, GAP_READ)
    metadata["position"], metadata["sd"], metadata["exact"] = [10, 480, 0], [30, 30, 0], 1
    fits, _ = thread(template, Sequences.of([repeat] * 3), metadata)
    assert fits["start"][:2].tolist() == [0, 500]
    assert np.allclose(fits["rivals"], [0, 0, np.log(2)], atol=0.01)


def test_a_read_that_goes_another_way_notes_how_far_it_fits():
    template = random_dna(300, 3)
    turn = "".join("ACGT"["CGTA".index(base)] for base in template[150:200])
    (fit,), _ = thread(template, Sequences.of([template[100:150] + turn]))
    assert fit["odds"] < FITTING
    assert (fit["good_start"], fit["good_end"]) == (100, 152)


def best_chain(intervals, covered, goal):
    """The greatest overlap such that reads that overlap by as much lead from one contig to the other."""
    for overlap in range(100, -400, -1):
        reach = covered
        while (
            further := max([reach] + [end for start, end in intervals if start <= min(reach - overlap, goal)])
        ) > reach:
            reach = further
        if reach - goal >= overlap:
            return overlap
    raise AssertionError


@given(SEEDS)
def test_the_weakest_link_is_that_of_the_best_chain(seed):
    rng = random.Random(seed)
    starts = [rng.randrange(1, 300) for _ in range(rng.randrange(1, 25))]
    fits, metadata = np.zeros(len(starts), REALIGNMENT), np.zeros(len(starts), GAP_READ)
    fits["start"], fits["odds"], metadata["sd"] = starts, 10, [rng.random() < 0.5 for _ in starts]
    template, offsets = Template(encode("A" * 400), 100, 300), np.arange(len(starts) + 1) * 60
    support, link, anchored, _, _, depth = pileup_kernels.chain_reads(template, (100, 300), offsets, metadata, fits)
    intervals = [(start, start + 60) for start in starts]
    assert link == best_chain(intervals, 100, 300)
    assert anchored == best_chain([interval for interval, sd in zip(intervals, metadata["sd"]) if sd], 100, 300)
    assert support == sum(end > 100 for _, end in intervals)
    assert depth == sum(100 <= at < 300 for start, end in intervals for at in range(start, end)) / 200


def called(own, anchored, loose, is_contig=False):
    codes, votes, doubts = encode(own), np.zeros((1, 2, 4), np.float32), np.zeros(1, np.float32)
    for kind, bases in enumerate((loose, anchored)):
        votes[0, kind] = [6 * bases.count(base) for base in "ACGT"]
    pileup_kernels.call_bases(codes, votes, 0, 1, (1, 1) if is_contig else (0, 1), 0.0, doubts)
    return decode(codes), round(float(doubts[0]), 3)


def test_votes_decide_bases():
    assert called("A", "CCC", "") == ("C", 0)
    assert called("A", "A", "") == ("A", 0.002)  # one read is not safe
    assert called("A", "CCC", "G" * 200) == ("C", 0)  # anchored reads outweigh any number of others
    assert called("A", "", "GG") == ("G", 0)
    assert called("A", "A" * 10 + "C" * 10, "")[1] > 0.4  # two alleles
    assert called("A", "C", "", is_contig=True)[0] == "A"
    assert called("A", "CC", "", is_contig=True)[0] == "C"


@given(SEEDS)
def test_bases_without_an_anchored_read_are_doubted_among_other_copies(seed):
    rng = np.random.default_rng(seed)
    fits, doubts = np.zeros(20, REALIGNMENT), np.zeros(100, np.float32)
    fits["start"], fits["odds"] = rng.integers(-20, 90, 20), rng.choice([10, -5, UNPLACED], 20)
    fits["good_start"] = rng.integers(60, size=20)
    fits["good_end"] = fits["good_start"] + rng.integers(20, 40, 20)
    votes = (6 * rng.poisson([[1], [0.2]], (100, 2, 4))).astype(np.float32)
    pileup_kernels.doubt_other_copies(Template(encode("A" * 100), 10, 90), np.arange(21) * 40, fits, votes, doubts)
    spans = [range(a, b) if odds == UNPLACED else range(start, start + 40) for odds, _, start, a, b in fits.tolist()]
    for at in range(100):
        covering = [odds > FITTING for odds, span in zip(fits["odds"], spans) if at in span and len(span) >= 30]
        *_, second, first = sorted(votes[at, 0])
        doubt = max(
            second / (first + second) if second > 6 else 0, 0.03 * (covering.count(False) / (len(covering) + 1)) ** 2
        )
        assert np.isclose(doubts[at], doubt if 10 <= at < 90 and not votes[at, 1].any() else 0)


@given(st.text("AC", max_size=8), st.text("AC", max_size=5), st.text("AC", max_size=5))
def test_contig_ends(text, left, right):
    first = max(size for size in range(len(left) + 1) if text.startswith(left[:size]))
    last = max(size for size in range(len(right) + 1) if text.endswith(right[len(right) - size :]))
    assert pileup_kernels.contig_ends(encode(text), encode(left), encode(right)) == (first, len(text) - last)


def test_misfits_are_counted_among_the_reads_that_mates_put_here():
    fits, metadata = np.zeros(6, REALIGNMENT), np.zeros(6, GAP_READ)
    fits["odds"] = [10, 10, -100, -100, -100, -100]
    metadata["sd"], metadata["position"] = [20, 20, 20, 0, 20, 20], [0, 0, 0, 0, 5000, 0]
    elsewhere = np.array([0, 0, 0, 0, 0, 10.0])
    template = Template(encode("A" * 600), 250, 350)
    assert pileup_kernels.misfit_share(template, np.arange(7) * 100, metadata, fits, elsewhere) == 1 / (4 + 4)
