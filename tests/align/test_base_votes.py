"""Realigning reads to a template, against a slow twin."""

import random

import numpy as np
from gapwalk.align.odds_kernels import READ_FIT, vote_on_bases
from gapwalk.align.parameters import FITTING
from gapwalk.align.ungapped_kernels import MISMATCH_COSTS, Template
from gapwalk.model.library import INSERTS
from gapwalk.model.records import GAP_READ
from gapwalk.runtime.arrays import Sequences, encode
from hypothesis import given
from hypothesis import strategies as st
from simulated import mutate, random_dna

SEEDS = st.integers(0, 10**6)
NO_PAIRS = np.zeros((1, 2), INSERTS)


def thread(template, reads, metadata=None):
    metadata = np.zeros(reads.size(), GAP_READ) if metadata is None else metadata
    metadata["mate"] = -1
    fits, votes = np.empty(reads.size(), READ_FIT), np.zeros((len(template), 2, 4), np.float32)
    vote_on_bases(Template(encode(template), 0, len(template)), *reads, metadata, NO_PAIRS, fits, votes)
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
    assert (fit["good_start"], fit["good_end"]) == (100, 151)  # the first mismatch passes for an error
