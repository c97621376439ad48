"""Each kernel against a slow and obvious twin."""

import functools
import math
import random
import re
from itertools import groupby

import edlib
import numpy as np
import pytest
from gapwalk.align.edit import edit_distance
from gapwalk.dna import revcomp
from gapwalk.longfill import hmm_kernels, layout_kernels, pair_kernels, repeat_kernels
from gapwalk.longfill.hmm_kernels import CONTEXTS, EVENTS, INSERT, KMERS, SKIP
from gapwalk.longfill.pileup import Pileup, Voter, stack
from gapwalk.runtime.arrays import Sequences, encode
from hypothesis import given
from hypothesis import strategies as st
from simulated import random_dna

TABLE = np.random.default_rng(0).dirichlet(np.ones(EVENTS), CONTEXTS)
short_dna = st.text("ACGT", min_size=1, max_size=6)  # within the band, so that the twin needs none


def slow_likelihood(template, copy, table):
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
            total += row[INSERT + base] * rest(at, done + 1)
            total += row[base] * rest(at + 1, done + 1) if at < len(template) else 0
        return total

    return math.log(rest(0, 0))


@given(short_dna | st.just("CAAAAG"), short_dna)
def test_likelihood_sums_over_all_alignments(template, copy):
    found = hmm_kernels.log_likelihoods(*Sequences.of([template]), *Sequences.of([copy]), TABLE[None], np.array([0]))
    assert found[0, 0] == pytest.approx(slow_likelihood(template, copy, TABLE))


@given(short_dna, short_dna)
def test_expected_events_are_the_slope_of_the_likelihood(template, copy):
    counts = hmm_kernels.expected_events(encode(template)[None], *Sequences.of([copy]), TABLE)
    assert counts[:, :INSERT].sum() == pytest.approx(len(template))
    for cell in np.argwhere(counts > 0.05)[:4]:
        raised = TABLE.copy()
        raised[tuple(cell)] *= 1 + 1e-6
        slope = (slow_likelihood(template, copy, raised) - slow_likelihood(template, copy, TABLE)) / 1e-6
        assert counts[tuple(cell)] == pytest.approx(slope, rel=1e-3)


@given(st.text("ACG", min_size=1, max_size=8), st.text("ACG", max_size=16))
def test_infix_matches(contig, text):
    costs, starts = layout_kernels.infix_matches(encode(contig), encode(text))
    for end in range(len(text) + 1):
        least = min(edit_distance(contig, text[start:end]) for start in range(end + 1))
        assert costs[end] == least == edit_distance(contig, text[starts[end] : end])


def pileup_of(template, copies):
    backbone = Voter("t", template, True, True, 0, 1 / math.e)
    return Pileup(template, [stack(backbone._replace(seq=copy), backbone) for copy in copies])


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
def test_majority_and_doubt_follow_the_donors(seed):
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


@pytest.mark.parametrize("seed", range(4))
def test_short_read_pileup(seed):
    rng, genome = random.Random(seed), random_dna(340, seed)
    reads, expected = [random_dna(60, 99), "ACGT"], np.zeros((6, 340))
    for number in range(60):
        start, diverges = rng.randrange(281), number % 3 == 0
        start = min(max(start, 20), 260) if diverges else start  # only fitting reads hang over the text's ends
        read = genome[start : start + 30] + (
            random_dna(30, number + 50) if diverges else genome[start + 30 : start + 60]
        )
        reads.append(revcomp(read) if number % 2 else read)
        expected[pair_kernels.DIVERGING if diverges else pair_kernels.FITTING, start + 10 : start + 50] += 1
        for at, base in enumerate("" if diverges else read, start):
            expected["ACGT".index(base), at] += pair_kernels.WEIGHTS[3]
    found, _ = pair_kernels.short_read_pileup(encode(genome[20:320]), *Sequences.of(reads), np.empty((0, 2), np.int64))
    assert (found == expected[:, 20:320]).all()


@given(st.lists(st.tuples(st.text("ACGT", min_size=1, max_size=9), st.integers(1, 9)), max_size=5), st.integers(0, 60))
def test_tandem_repeats(parts, at):
    text, expected = "".join(unit * count for unit, count in parts), set()
    for period in range(1, min(len(text), repeat_kernels.MAX_PERIOD + 1)):
        same = "".join(".="[one == other] for one, other in zip(text, text[period:]))
        expected |= {(run.start(), run.end() + period) for run in re.finditer("={12,}", same)}
    found = repeat_kernels.tandem_repeats(encode(text), at, at + 5).tolist()
    assert sorted(map(tuple, found)) == sorted(each for each in expected if each[0] <= at + 5 and each[1] >= at)


def test_only_reads_that_cross_a_repeat_count_its_copies():
    left, right = random_dna(99, 1) + "G", "T" + random_dna(99, 2)
    text, longer = (left + "CA" * units + right for units in (10, 14))
    reads = [text[50:150], revcomp(text[60:160]), longer[40:140], revcomp(longer[90:190]), text[15:115], longer[15:115]]
    _, bridges = pair_kernels.short_read_pileup(encode(text), *Sequences.of(reads), np.array([[100, 120]]))
    assert bridges.tolist() == [[2], [2]]
