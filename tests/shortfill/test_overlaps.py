"""Walks over the reads' overlaps, and the candidates with other copy numbers, against plain strings."""

import random

import numpy as np
import pytest
from gapwalk.align.ungapped_kernels import SEED, Template
from gapwalk.formats.fasta import FastaRecord
from gapwalk.gaps.cut import cut_gaps
from gapwalk.model.gap_reads import GapReads
from gapwalk.model.library import Library
from gapwalk.model.records import GAP_READ
from gapwalk.runtime.arrays import Sequences, decode, encode
from gapwalk.shortfill.confidence import Rival, rival_risk, rivals_of
from gapwalk.shortfill.copies import array_of, find_repeats, other_copy_numbers
from gapwalk.shortfill.evidence import Evidence
from gapwalk.shortfill.overlap_kernels import Reads, shared_runs, walk_on
from gapwalk.shortfill.own_reads import fill_from_reads
from hypothesis import given
from hypothesis import strategies as st
from simulated import mutate, random_dna

SEEDS = st.integers(0, 10**6)
INWARD = np.array([[[200.0, 10.0, 1.0], [0.0, 0.0, 0.0]]])


def loose(count):
    metadata = np.zeros(count, GAP_READ)
    metadata["mate"] = -1
    return metadata


def walked(contig, texts, metadata=None, handicaps=None, room=600):
    metadata = loose(len(texts)) if metadata is None else metadata
    reads = Reads(*Sequences.of(texts), metadata, INWARD, np.zeros(len(texts)) if handicaps is None else handicaps)
    codes = encode(contig + "N" * room)
    return decode(codes[: walk_on(reads, Template(codes, len(contig), len(contig)), len(contig))])


@given(SEEDS)
def test_a_walk_goes_as_far_as_reads_overlap(seed):
    rng, genome = random.Random(seed), random_dna(600, seed)
    starts, reach = sorted(rng.randrange(540) for _ in range(rng.randrange(10, 60))), 100
    for start in starts:
        reach = max(reach, start + 60) if start + SEED <= reach else reach
    assert walked(genome[:100], [genome[start : start + 60] for start in starts]).startswith(genome[:reach])
    assert (
        walked(genome[:100], [genome[start : start + 60] for start in starts if start + 60 <= reach]) == genome[:reach]
    )


CONTIG, OURS, THEIRS = random_dna(300, 1), "A" + random_dna(39, 2), "C" + random_dna(39, 3)


def test_one_long_overlap_outvotes_several_short_ones():
    assert walked(CONTIG, [CONTIG[-60:] + OURS] + [CONTIG[-25:] + THEIRS] * 5) == CONTIG + OURS


def test_a_read_whose_mate_lies_on_the_walk_outvotes_others():
    texts, metadata = [CONTIG[140:200], CONTIG[-50:] + OURS] + [CONTIG[-50:] + THEIRS] * 3, loose(5)
    assert walked(CONTIG, texts, metadata) == CONTIG + THEIRS
    metadata["mate"][:2], metadata["reverse"][1] = (1, 0), 1
    assert walked(CONTIG, texts, metadata) == CONTIG + OURS


def test_a_walk_does_not_circle_in_a_repeat_for_ever():
    assert len(walked(CONTIG + "CA" * 20, ["CA" * 30] * 20, room=100_000)) < 1000


def test_reads_of_the_reference_give_way():
    texts = [CONTIG[-50:] + OURS] + [CONTIG[-50:] + THEIRS] * 3
    assert walked(CONTIG, texts, handicaps=np.array([0.0, 5, 5, 5])) == CONTIG + OURS


@given(SEEDS)
def test_shared_runs(seed):
    rng, first = random.Random(seed), random_dna(120, seed)
    second = mutate(first[40:] + first[:90], 0.02, rng)
    expected = []
    for start in range(len(first)):
        for other in range(len(second)):
            size = next((n for n, (a, b) in enumerate(zip(first[start:] + "x", second[other:] + "y")) if a != b))
            if size >= 20 and not (start and other and first[start - 1] == second[other - 1]):
                expected.append([start, other, size])
    assert sorted(shared_runs(encode(first), encode(second)).tolist()) == expected


def test_a_tandem_repeat_gets_a_copy_more_and_a_copy_fewer():
    left, unit, right = CONTIG[:100], random_dna(50, 4), CONTIG[200:]
    codes = encode(left + unit * 2 + right)
    repeats = find_repeats(codes, 100, 200, 100)
    assert [decode(other) for other in other_copy_numbers(codes, repeats)] == [left + unit * n + right for n in (3, 1)]
    assert not array_of(repeats, 100)
    assert not find_repeats(codes, 0, 90, 100)
    assert not find_repeats(codes, 100, 200, 250)
    assert set(range(100, 350)) <= set(array_of(find_repeats(encode(left + unit * 5 + right), 100, 350, 100), 100))


@pytest.mark.parametrize(("anchored_link", "risk"), [(40, 0), (-300, 1 / 3)])
def test_an_array_beyond_the_reach_of_mates_is_in_doubt_without_any_rival(anchored_link, risk):
    best = Evidence(
        encode(CONTIG), 100, 0.0, 0.0, np.zeros(300), 0.0, np.zeros(0), 30, 60, anchored_link, 10, 0.0, 30.0
    )
    assert rival_risk(rivals_of(best, [], range(100, 200)), slice(0, 300), 100) == pytest.approx(risk)


@pytest.mark.parametrize(("anchored_link", "doubted"), [(40, False), (-300, True)])
def test_a_small_lead_does_not_prove_a_detour_that_no_mate_anchors(anchored_link, doubted):
    def evidence(text, score):
        return Evidence(
            encode(text), len(text), score, score, np.zeros(0), 0, np.zeros(0), 9, 60, anchored_link, 9, 0, 9
        )

    rivals = rivals_of(evidence(CONTIG + random_dna(330, 5) + OURS, 0), [evidence(CONTIG + OURS, -20)], range(0))
    assert (rival_risk(rivals, slice(0, 670), 670) > 0.2) == doubted


def test_empty_reads_fill_nothing():
    (gap,) = cut_gaps(FastaRecord("s", CONTIG + "N" * 50 + CONTIG[::-1]))
    assert not fill_from_reads(GapReads(gap, (Library("a"),), Sequences.of(["", ""]), loose(2))).closed


def test_a_rival_counts_against_the_part_in_which_it_differs():
    rivals = [Rival(100, 150, 30, 0.5, True), Rival(300, 301, 1, 0.5, True)]
    risks = [rival_risk(rivals, part, 80) for part in (slice(0, 100), slice(90, 200), slice(250, 400))]
    assert risks == pytest.approx([0, 0.25, 0])
