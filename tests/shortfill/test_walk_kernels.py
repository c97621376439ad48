"""Walks on reads of known genomes, and shared stretches against plain strings."""

import random

import numpy as np
import pytest
from gapwalk.align.ungapped_kernels import Template
from gapwalk.dna import common_prefix
from gapwalk.model.library import insert_table
from gapwalk.runtime.arrays import decode, encode
from gapwalk.shortfill.parameters import CHANCE_OVERLAP
from gapwalk.shortfill.walk_kernels import WalkReads, shared_runs, walk_on
from hypothesis import given
from hypothesis import strategies as st
from short_reads import LIBRARY, READ, reads_of, substituted, tiled_pairs, tiled_reads
from simulated import mutate, random_dna

GENOME = random_dna(800, 1)
SEEDS = st.integers(0, 10**6)
BY_OVERLAP = np.exp(0.2 * (np.arange(READ) - CHANCE_OVERLAP))
BY_MAJORITY = np.ones(1)


def walk(fragments, contig=GENOME[:250], room=2000, goal="", trim=0, priors=None, overlap_weights=BY_MAJORITY):
    reads, metadata = reads_of(fragments)
    priors = np.ones(len(metadata)) if priors is None else priors
    voters = WalkReads(*reads, metadata, insert_table([LIBRARY]), priors, overlap_weights, 0.1)
    codes = encode(contig + "N" * room)
    return decode(codes[: walk_on(voters, Template(codes, len(contig), len(contig)), len(contig) - trim, encode(goal))])


@given(SEEDS)
def test_a_walk_spells_the_genome_through_sequencing_errors(seed):
    rng, genome = random.Random(seed), random_dna(600, seed)
    fragments = [(mutate(read, 0.01, rng),) for (read,) in tiled_reads(genome, 3)]
    assert walk(fragments, genome[:250], goal=genome[500:530]) == genome[:530]


def test_a_walk_ends_with_the_reads_or_its_room():
    assert walk(tiled_reads(GENOME)) == GENOME
    assert walk(tiled_reads(GENOME[:400]) + tiled_reads(GENOME[400:])) == GENOME[:400]
    assert walk(tiled_reads(GENOME), room=100) == GENOME[:350]
    assert walk([(random_dna(READ, 2),)]) == GENOME[:250]


def test_a_walk_keeps_the_given_bases_and_replaces_the_trimmed_ones():
    assert walk(tiled_reads(GENOME), substituted(GENOME[:250], 200, 245), trim=10) == substituted(GENOME, 200)


@pytest.mark.parametrize(
    ("spacing", "tiled", "weights"), [(30, tiled_reads, BY_OVERLAP), (140, tiled_pairs, BY_MAJORITY)]
)
def test_overlaps_and_mates_keep_a_walk_to_the_rarer_haplotype_of_its_contig(spacing, tiled, weights):
    other = substituted(GENOME, *range(230, 600, spacing))
    assert walk(tiled(GENOME, 5) + tiled(other, 3), overlap_weights=weights)[:700] == GENOME[:700]


@pytest.mark.parametrize("favoured", [0, 1])
def test_priors_choose_at_a_fork(favoured):
    branches = GENOME, GENOME[:400] + random_dna(400, 3)
    fragments = [tiled_reads(branch) for branch in branches]
    priors = np.repeat(np.where(np.arange(2) == favoured, 1.0, 0.01), len(fragments[0]))
    assert walk(fragments[0] + fragments[1], priors=priors) == branches[favoured]


def test_a_walk_does_not_circle_for_ever_in_an_array_without_exit():
    array = GENOME[:250] + GENOME[250:290] * 100
    found = walk(tiled_reads(array[:500]), room=4000)
    assert array.startswith(found) and 400 < len(found) < 1500


@given(SEEDS, st.integers(4, 40))
def test_shared_runs_are_the_maximal_matches(seed, unit):
    rng, source = random.Random(seed), random_dna(30, seed) + random_dna(unit, seed + 1) * 3 + random_dna(30, seed + 2)
    first, second = (mutate(source, 0.02, rng)[rng.randrange(20) :] for _ in range(2))
    expected = [
        [one, other, common_prefix(first[one:], second[other:])]
        for one in range(len(first) - CHANCE_OVERLAP + 1)
        for other in range(len(second))
        if second.startswith(first[one : one + CHANCE_OVERLAP], other)
        and not (one and other and first[one - 1] == second[other - 1])
    ]
    assert sorted(shared_runs(encode(first), encode(second)).tolist()) == expected
