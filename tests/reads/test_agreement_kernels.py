"""A read's agreement with a gap's k-mers and with another read, against sets and plain loops."""

import random

import numpy as np
import pytest
from gapwalk.dna import revcomp
from gapwalk.reads import agreement_kernels as agreement
from gapwalk.reads.agreement_kernels import CONTAINED, FOREIGN, OVERLAPS, KmerWeight
from gapwalk.reads.parameters import BASES_PER_PENALTY, FREE_PENALTY, GOOD_MISMATCH
from gapwalk.runtime.arrays import encode
from gapwalk.runtime.jit import kernel
from hypothesis import given
from hypothesis import strategies as st
from short_reads import substituted
from simulated import random_dna

SEEDS = st.integers(0, 10**6)
K, GENOME = 17, random_dna(600, 1)


@kernel
def judged(from_left, from_right, read):
    """The distinct and the shared k-mers of two sequences, and a read's familiarity with them."""
    kmers, slots = agreement.no_kmers(K, 4096), np.empty(len(from_left) + len(from_right), np.int64)
    agreement.add_kmers(kmers, from_left, KmerWeight(1, 0, 1), slots)
    agreement.add_kmers(kmers, from_right, KmerWeight(1, 0, 2), slots)
    return kmers.counts[0]["distinct"], agreement.shared_kmers(kmers), agreement.familiarity_with(kmers, read)


@kernel
def agrees(query, read, shift):
    penalty, overlap = agreement.overlap_penalty(query, read, shift)
    return agreement.is_mere_error(penalty, overlap)


def canonical(text):
    return {min(kmer, revcomp(kmer)) for at in range(len(text) - K + 1) if "N" not in (kmer := text[at : at + K])}


@given(st.integers(0, 600), st.integers(0, 600))
def test_kmers_are_counted_once_on_either_strand(stop, start):
    left, right = GENOME[:stop], revcomp(GENOME[start:500] + "N" + GENOME[500:])
    distinct, shared, _ = judged(encode(left), encode(right), encode(GENOME[:100]))
    assert (distinct, shared) == (len(canonical(left) | canonical(right)), len(canonical(left) & canonical(right)))


@pytest.mark.parametrize(
    ("start", "errors", "expected"),
    [
        (100, (), CONTAINED),
        (100, (50,), CONTAINED),
        (100, (25, 50, 75), FOREIGN),
        (230, (), OVERLAPS),
        (270, (), FOREIGN),
    ],
)
def test_a_read_is_contained_but_for_one_error_or_overlaps_by_about_half(start, errors, expected):
    read = substituted(GENOME[start : start + 100], *errors)
    for strand in (read, revcomp(read)):
        assert judged(encode(GENOME[:300]), encode(""), encode(strand))[2] == expected


@given(SEEDS, st.integers(-99, 99))
def test_an_overlap_agrees_if_its_mismatches_are_few_or_poor(seed, shift):
    rng, query = random.Random(seed), encode(GENOME[200:300]).copy()
    wrong = rng.sample(range(100), rng.randrange(7))
    read, poor = encode(substituted(GENOME[200 + shift : 300 + shift], *wrong)).copy(), rng.sample(range(100), 50)
    read[poor] &= 7
    penalty = sum(1 if at in poor else GOOD_MISMATCH for at in wrong if 0 <= at + shift < 100)
    assert agrees(query, read, shift) == (penalty <= FREE_PENALTY + (100 - abs(shift)) // BASES_PER_PENALTY)
