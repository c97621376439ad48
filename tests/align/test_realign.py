"""Realigning short reads, against trying every start."""

import random

import numpy as np
from gapwalk.align.parameters import MAX_COST, MIN_PARTIAL
from gapwalk.align.realign_kernels import find_partials, realign
from gapwalk.align.ungapped_kernels import MISMATCH_COSTS, SEED
from gapwalk.runtime.arrays import KNOWN, Sequences, encode, offsets_of
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from short_reads import places_of, substituted
from simulated import mutate, random_dna

SEEDS = st.integers(0, 10**6)


def slow_cost(read, template, start):
    columns = [(code, template[at]) for at, code in enumerate(read.tolist(), start) if 0 <= at < len(template)]
    mismatches = sum(MISMATCH_COSTS[ours >> 2] for ours, theirs in columns if theirs >= KNOWN and (ours ^ theirs) & 3)
    return mismatches + 0.7 * max(min(31, len(read)) - len(columns), 0)


def with_qualities(text, rng):
    classes = np.array(rng.choices(range(4), (1, 5, 5, 60), k=len(text)), np.uint8)
    return encode(text) & 3 | classes << 2


def realigned(template, reads):
    return realign(encode(template), np.concatenate(reads), offsets_of(np.array([len(read) for read in reads])))


@given(SEEDS)
def test_places_have_their_true_costs_and_the_cheapest_is_first(seed):
    rng, unit = random.Random(seed), random_dna(5 + seed % 60, seed)
    genome = random_dna(80, seed + 1) + mutate(unit * 5, 0.02, rng) + random_dna(80, seed + 2)
    template = genome[40:100] + "N" + genome[101:-40]
    starts = [rng.randrange(len(genome) - 20) for _ in range(6)]
    reads = [with_qualities(mutate(genome[at : at + rng.randint(5, 110)], 0.03, rng), rng) for at in starts]
    aligned, codes = realigned(template, reads), encode(template).tolist()
    for number, read in enumerate(reads):
        places = places_of(aligned, number)
        assert len(dict(places)) == len(places)
        for start, cost in places:
            assert cost == approx(slow_cost(read, codes, start))
            assert places[0][1] <= cost <= MAX_COST


@given(SEEDS, st.integers(48, 150), st.integers(0, 7))
def test_a_read_with_a_clean_seed_is_placed_unless_it_costs_too_much(seed, length, errors):
    rng, template = random.Random(seed), random_dna(200, seed)
    start = rng.randrange(200 - length)
    text = substituted(template[start : start + length], *rng.sample(range(SEED, length), errors))
    read, codes = with_qualities(text, rng), encode(template).tolist()
    cost, best = min((slow_cost(read, codes, at), at) for at in range(200 - length))
    assert places_of(realigned(template, [read]), 0) == ([(best, cost)] if cost <= MAX_COST else [])


@given(SEEDS, st.integers(3, 70))
def test_every_exact_place_in_an_array_is_found(seed, unit):
    template = random_dna(50, seed) + random_dna(unit, seed + 1) * (150 // unit) + random_dna(50, seed + 2)
    texts = [template[at : at + 45] for at in range(0, len(template) - 45, 3)]
    aligned, starts = realign(encode(template), *Sequences.of(texts)), range(len(template) - 44)
    for number, text in enumerate(texts):
        exact = {start for start, cost in places_of(aligned, number) if cost == 0 and start in starts}
        assert exact == {start for start in starts if template.startswith(text, start)}


@given(st.integers(SEED, 59))
def test_a_read_may_hang_over_either_end_and_pays_for_a_short_overlap(overlap):
    genome = random_dna(300, 1)
    texts = [genome[overlap : overlap + 60], genome[240 - overlap : 300 - overlap]]
    aligned, cost = realign(encode(genome[60:240]), *Sequences.of(texts)), approx(0.7 * max(31 - overlap, 0))
    assert places_of(aligned, 0) == [(overlap - 60, cost)]
    assert places_of(aligned, 1) == [(180 - overlap, cost)]


@given(SEEDS, st.integers(15, 70), st.booleans())
def test_the_fitting_end_of_a_chimera_stops_before_its_second_mismatch(seed, size, at_start):
    template = random_dna(300, seed)
    foreign = range(size, 100) if at_start else range(100 - size)
    reads = Sequences.of([substituted(template[100:200], *foreign)])
    aligned = realign(encode(template), *reads)
    stretch = (100, 100, 101 + size) if at_start else (100, 199 - size, 200)
    assert places_of(aligned, 0) == []
    partials = find_partials(encode(template), *reads, aligned)
    assert partials.tolist() == [stretch if size + 1 >= MIN_PARTIAL else (0, 0, 0)]


def test_reads_and_templates_shorter_than_a_seed_have_no_places():
    template = random_dna(100, 2)
    assert realign(encode(template), *Sequences.of(["", template[: SEED - 1]])).bounds.tolist() == [0, 0, 0]
    assert realign(encode(template[: SEED - 1]), *Sequences.of([template])).bounds.tolist() == [0, 0]


def slow_partial(read, template):
    """The length of the longest stretch at one of the read's ends that has one mismatch at most."""
    longest = 0
    for start in range(len(template) - len(read) + 1):
        wrong = [at for at, base in enumerate(read) if base != template[start + at]]
        longest = max(longest, wrong[1], len(read) - 1 - wrong[-2])
    return longest if longest >= MIN_PARTIAL else 0


@given(SEEDS, st.integers(60, 150))
def test_a_partial_is_the_longest_fitting_end_among_all_copies(seed, length):
    rng, unit = random.Random(seed), random_dna(20 + seed % 50, seed)
    array = substituted(unit * 5, *rng.sample(range(5 * len(unit)), 4))
    template = random_dna(200, seed + 1) + array + random_dna(200, seed + 2)
    start, middle = 200 + rng.randrange(len(unit)), rng.randrange(length - 8)
    read = substituted(template[start : start + length], *range(middle, middle + 8))
    reads, codes = Sequences.of([read]), encode(template)
    (partial,) = find_partials(codes, *reads, realign(codes, *reads))
    assert partial["stop"] - partial["first"] == slow_partial(read, template)
