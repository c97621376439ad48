"""Consensus and its kernels, each kernel against a slow and obvious twin."""

import functools
import math
import random
import re
from itertools import groupby

import edlib
import numpy as np
import pytest
from gapwalk.align.edit import cigar_of, edit_distance
from gapwalk.dna import revcomp
from gapwalk.longfill import hmm_kernels, pileup_kernels, sequence_kernels
from gapwalk.longfill.consensus import Backbone, Pileup, Stacked, vote
from gapwalk.longfill.error_model import ReadModels, TrainingPiece, flat_table, learn_errors
from gapwalk.longfill.hmm_kernels import CLASSES, CONTEXTS, EVENTS, INSERT, KMERS, SKIP
from gapwalk.longfill.polishing import polish
from gapwalk.longfill.subread_kernels import DELETED, INSERTED, MATCH, MISMATCH
from gapwalk.longfill.subreads import Subread
from gapwalk.runtime.arrays import Sequences, encode
from hypothesis import given
from hypothesis import strategies as st
from long_reads import noisy
from simulated import random_dna

TABLE = np.random.default_rng(0).dirichlet(np.ones(EVENTS), CONTEXTS)
short_dna = st.text("ACGT", min_size=1, max_size=6)  # within the band, so that the twin needs none


def slow_likelihood(template, copy, table, scale=1.0):
    runs = [size for _, run in groupby(template) for size in [len(list(run))] for _ in range(size)]
    padded = (template[0] * 2 + template + template[-1] * 2).translate(str.maketrans("ACGT", "0123"))
    contexts = [
        int(padded[at : at + 5], 4) if run < 4 else KMERS + 4 * run + int(padded[at + 2]) for at, run in enumerate(runs)
    ]

    @functools.cache
    def rest(at, done):
        row, total = table[contexts[min(at, len(template) - 1)]], float((at, done) == (len(template), len(copy)))
        if at < len(template):
            total += row[SKIP] * rest(at + 1, done)
        if done < len(copy):
            base = "ACGT".index(copy[done])
            total += scale * row[INSERT + base] * rest(at, done + 1)
            if at < len(template):
                total += (1 if copy[done] == template[at] else scale) * row[base] * rest(at + 1, done + 1)
        return total

    return math.log(rest(0, 0))


@given(short_dna | st.just("CAAAAG"), short_dna)
def test_likelihood_sums_over_all_alignments(template, copy):
    scales = np.array([[1, 1, 1, 0.4]])
    found = hmm_kernels.log_likelihoods(
        Sequences.of([template]), Sequences.of([copy]), np.array([0]), TABLE[None], scales
    )
    assert found[0, 0] == pytest.approx(slow_likelihood(template, copy, TABLE, 0.4))


@given(short_dna, short_dna)
def test_expected_events_are_the_slope_of_the_likelihood(template, copy):
    counts, wrong_bases = hmm_kernels.expected_events(encode(template)[None], *Sequences.of([copy]), TABLE)
    assert counts[:, :INSERT].sum() == pytest.approx(len(template))
    slope = (slow_likelihood(template, copy, TABLE, 1 + 1e-6) - slow_likelihood(template, copy, TABLE)) / 1e-6
    assert wrong_bases.tolist() == pytest.approx([0, 0, 0, slope], rel=1e-3, abs=1e-6)
    for cell in np.argwhere(counts > 0.05)[:4]:
        raised = TABLE.copy()
        raised[tuple(cell)] *= 1 + 1e-6
        slope = (slow_likelihood(template, copy, raised) - slow_likelihood(template, copy, TABLE)) / 1e-6
        assert counts[tuple(cell)] == pytest.approx(slope, rel=1e-3)


@given(st.text("ACG", min_size=1, max_size=8), st.text("ACG", max_size=16))
def test_infix_matches(contig, text):
    costs, starts = sequence_kernels.infix_costs(encode(contig), encode(text))
    for end in range(len(text) + 1):
        least = min(edit_distance(contig, text[start:end]) for start in range(end + 1))
        assert costs[end] == least == edit_distance(contig, text[starts[end] : end])


def subread(seq, error_rate):
    return Subread(None, 0, seq, encode(seq), True, True, 0, error_rate, None)


def models_of(table):
    return ReadModels([], table[None], np.ones((1, CLASSES)), [])


def pileup_of(template, copies):
    members = [Stacked(subread(copy, 1 / math.e), 0, 0, len(template), *cigar_of(copy, template)) for copy in copies]
    return Pileup(Backbone(template, True, True, 0), members, models_of(TABLE))


@given(
    st.text("ACGT", min_size=1, max_size=20), st.lists(st.text("ACGT", min_size=1, max_size=20), min_size=1, max_size=4)
)
def test_tally_counts_the_columns_of_the_alignments(template, copies):
    votes = np.zeros((len(template), EVENTS))
    for copy in copies:
        nice = edlib.getNiceAlignment(edlib.align(copy, template, "NW", "path"), copy, template)
        for at, column in enumerate(re.finditer("-*[ACGT]", nice["target_aligned"])):
            own = nice["query_aligned"][column.start() : column.end()]
            votes[at, "ACGT-".index(own[-1])] += 1
            if own[:-1]:
                votes[at, INSERT + "ACGT".index(own[0])] += 1
    assert pileup_of(template, copies).votes == pytest.approx(votes)


@pytest.mark.parametrize("seed", range(8))
def test_majority_and_doubt_follow_the_reads(seed):
    template = random_dna(200, seed)
    other = template[:40] + template[42:100] + "GATT" + template[100:160] + revcomp(template[160]) + template[161:]
    assert pileup_of(template, [other, other, template]).majority() == other
    assert pileup_of(template, [other, template]).majority() == template
    assert pileup_of(template, [other] + [template] * 9).doubtful_windows(0, 200, 15) == []
    windows = pileup_of(template, [other, template]).doubtful_windows(0, 200, 15)
    assert {at for start, end in windows for at in range(start, end)} >= {41, 100, 160}
    assert sum(end - start for start, end in windows) < 100


def test_a_long_homopolymer_is_in_doubt_even_if_all_agree():
    template = "ACGTCAGTCG" + "A" * 7 + "CGTCAGTGCT"
    assert pileup_of(template, [template] * 5).doubtful_windows(0, 27, 6) == [[6, 21]]


@given(st.lists(st.tuples(st.text("ACGT", min_size=1, max_size=9), st.integers(1, 9)), max_size=5), st.integers(0, 60))
def test_tandem_repeats(parts, at):
    text, expected = "".join(unit * count for unit, count in parts), set()
    for period in range(1, min(len(text), sequence_kernels.MAX_PERIOD + 1)):
        same = "".join(".="[one == other] for one, other in zip(text, text[period:]))
        expected |= {(run.start(), run.end() + period) for run in re.finditer("={12,}", same)}
    found = sequence_kernels.tandem_repeats(encode(text), at, at + 5).tolist()
    assert sorted(map(tuple, found)) == sorted(each for each in expected if each[0] <= at + 5 and each[1] >= at)


def test_differences_and_window_copies():
    pileup = pileup_of("ACGTCATGCA", ["ACGACATGCA", "ACGTTGCA", "ACGTCATAAGCA"])
    expected = np.full((3, 10), MATCH)
    expected[0, 3], expected[1, 4:6], expected[2, 7] = MISMATCH, (DELETED, 0), MATCH + INSERTED
    assert pileup.differences().tolist() == expected.tolist()
    codes, offsets, _ = pileup_kernels.window_copies(pileup.codes, pileup.guide, 2, 8)
    assert Sequences(codes, offsets).texts() == ["GACATG", "GTTG", "GTCATAAG"]


@pytest.mark.parametrize("seed", range(4))
def test_most_varied_stretch(seed):
    steps = np.random.default_rng(seed).choice([0, 1, 2], (12, 301), p=[0.02, 0.96, 0.02])
    steps[:5, 50 + 40 * seed : 110 + 40 * seed : 6] += 1
    guide = np.cumsum(steps, axis=1).astype(np.int32)

    def score(stretch):
        lengths = np.sort(guide[:, stretch[1]] - guide[:, stretch[0]])
        return lengths.clip(lengths[2], lengths[-3]).var() - 2 * (1 + 0.04 * (stretch[1] - stretch[0]))

    sizes = (32, 64, 128, 256, 512)
    stretches = [(at, min(at + size, 300)) for size in sizes for at in range(0, 300 - size // 2, size // 2)]
    assert pileup_kernels.most_varied_stretch(guide, 0.04, 0.0, 3) == max(stretches, key=score)


def polished(copies, error, table=None, guests=()):
    reads, models = [subread(copy, error) for copy in copies], models_of(flat_table(error) if table is None else table)
    pileup = vote(Backbone.of(reads[0]), reads, models)
    return polish(pileup, models, 0, len(pileup.template), [subread(guest, error) for guest in guests])


def noisy_copies(truth, depth, error, seed=0, shortening=0.0):
    rng = random.Random(seed)
    return [noisy(truth, error, rng, shortening) for _ in range(depth)]


def with_runs(count, seed):
    rng = random.Random(seed)
    return "".join(random_dna(20, rng.random()) + "C" + "A" * rng.randint(5, 7) + "G" for _ in range(count))


def test_twelve_reads_leave_almost_no_error():
    truth = random_dna(5000, 1)
    found = polished(noisy_copies(truth, 12, 0.05), 0.05)
    assert edit_distance(found.seq, truth) <= 1
    assert sum(map(str.islower, found.marked(0, 5000))) < 50


@pytest.mark.parametrize("depth", [1, 2, 3, 4])
def test_expected_errors_are_close_to_the_real_ones(depth):
    truth = random_dna(6000, depth)
    found = polished(noisy_copies(truth, depth, 0.05), 0.05)
    assert 0.5 < found.errors.sum() / edit_distance(found.seq, truth) < 2


def test_the_other_haplotype_corrects_errors_but_not_a_variant():
    truth = random_dna(2000, 1)
    other = truth[:1000] + revcomp(truth[1000]) + truth[1001:]
    ends = zip(noisy_copies(truth[:950], 3, 0.05, 1), noisy_copies(truth[1050:], 3, 0.05, 2))
    own = [left + truth[950:1050] + right for left, right in ends]
    alone, helped = (polished(own, 0.05, guests=guests).seq for guests in ((), noisy_copies(other, 12, 0.05)))
    assert 2 * edit_distance(helped, truth) < edit_distance(alone, truth)
    assert truth[980:1020] in helped


def test_a_learnt_bias_restores_homopolymers_that_most_reads_shorten():
    rng, known, truth = random.Random(0), with_runs(1200, 1), with_runs(30, 2)
    pieces = [known[at : at + 80] for at in range(0, len(known) - 80, 80)]
    model = learn_errors([TrainingPiece(encode(each), encode(noisy(each, 0.03, rng, 0.6)), 0.04) for each in pieces])
    assert 6 * model.table[KMERS + 4 * 6, SKIP] == pytest.approx(0.65, abs=0.1)
    copies = noisy_copies(truth, 30, 0.03, shortening=0.6)
    learnt, plain = (polished(copies, 0.03, table) for table in (model.table, None))
    assert edit_distance(learnt.seq, truth) <= 3 < 15 <= edit_distance(plain.seq, truth)


def test_a_base_on_which_the_reads_are_divided_is_lower_case():
    left, right = random_dna(100, 1) + "C", "C" + random_dna(100, 2)
    assert polished([left + "AG"[n < 6] + right for n in range(14)], 0.01).marked(0, 203) == left + "a" + right
