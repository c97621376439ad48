"""Alleles in the flanks, against plain strings."""

import random
from collections import Counter

import numpy as np
from gapwalk.align.realign_kernels import find_partials, realign
from gapwalk.runtime.arrays import Sequences, encode
from gapwalk.shortfill.parameters import MIN_ALLELE_READS, MIN_ALLELE_SHARE
from gapwalk.shortfill.phase_kernels import NOWHERE, likeliest_starts, read_alleles
from hypothesis import given
from hypothesis import strategies as st
from short_reads import READ, substituted
from simulated import mutate, random_dna

GENOME = random_dna(260, 1)
FLANK = GENOME[40:220]


def clean_bases(text, start):
    """A read's bases by position in the flank, where ten matches precede or follow them."""
    bases = {at: base for at, base in enumerate(text, start) if 0 <= at < len(FLANK)}
    matches = {at for at, base in bases.items() if base == FLANK[at]}
    return {
        at: base
        for at, base in bases.items()
        if matches.issuperset(range(at - 10, at)) or matches.issuperset(range(at + 1, at + 11))
    }


def slow_alleles(texts, starts, gap_is_after):
    reads, sites = [clean_bases(*read) for read in zip(texts, starts)], set()
    for at, base in enumerate(FLANK):
        cover = sum(start <= at < start + READ for start in starts)
        most = max(Counter(read[at] for read in reads if read.get(at, base) != base).values(), default=0)
        if max(MIN_ALLELE_READS, MIN_ALLELE_SHARE * cover) <= most < cover:
            sites.add(at)
    nearest = [(max if gap_is_after else min)(sites & read.keys(), default=None) for read in reads]
    return [(0, 0) if at is None else (at, 1 if read[at] == FLANK[at] else -1) for at, read in zip(nearest, reads)]


@given(st.integers(0, 10**6), st.booleans())
def test_each_read_shows_its_allele_at_the_site_nearest_to_the_gap(seed, gap_is_after):
    rng = random.Random(seed)
    haplotypes, starts = (GENOME, mutate(GENOME, 0.03, rng)), rng.choices(range(200), k=20)
    texts = [mutate(rng.choice(haplotypes)[at : at + READ], 0.01, rng) for at in starts]
    starts = [NOWHERE, *(at - 40 for at in starts[1:])]
    found = read_alleles(*Sequences.of(texts), np.array(starts), encode(FLANK), gap_is_after)
    assert found.tolist() == slow_alleles(texts, starts, gap_is_after)


def test_an_error_of_the_draft_and_poor_bases_are_no_sites():
    ours, theirs = FLANK[:READ], substituted(FLANK[:READ], 30)

    def alleles(reads):
        return read_alleles(*reads, np.zeros(6, np.int64), encode(FLANK), True)["allele"].tolist()

    assert alleles(Sequences.of([theirs] * 6)) == [0] * 6
    reads = Sequences.of([ours, theirs] * 3)
    assert alleles(reads) == [1, -1] * 3
    reads.codes[30::READ] &= 7
    assert alleles(reads) == [0] * 6


def test_a_read_starts_at_its_likeliest_place_on_any_haplotype_or_else_where_a_part_fits():
    twice, chimera = GENOME[:READ], GENOME[100:140] + random_dna(40, 2)
    reads = Sequences.of([twice, twice, chimera, random_dna(READ, 3)])
    aligned = realign(encode(GENOME + twice), *reads)
    marginals = np.where(aligned.places["start"] == len(GENOME), 0.6, 0.2)
    starts, weights = np.array([NOWHERE, 7, NOWHERE, NOWHERE]), np.array([0, 0.9, 0, 0])
    likeliest_starts(aligned, find_partials(encode(GENOME + twice), *reads, aligned), marginals, starts, weights)
    assert starts.tolist() == [len(GENOME), 7, 100, NOWHERE]
    assert weights.tolist() == [0.6, 0.9, 0, 0]
