"""Comparing paths with contigs, against plain strings."""

import random
from itertools import takewhile

from gapwalk.runtime.arrays import decode, encode
from gapwalk.shortfill.contig_kernels import contig_ends, island_costs, restore_contigs
from gapwalk.shortfill.endpoints import Endpoints, keep_contigs
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated import mutate, random_dna


def differences(a, b):
    return sum(x != y for x, y in zip(a, b))


@given(st.text("AC", max_size=30), st.text("AC", min_size=6, max_size=12), st.integers(0, 3))
def test_island_costs(text, island, trim):
    expected, core = [], slice(trim, len(island) - trim)
    for start in range(len(text) - len(island) + 1):
        window = text[start : start + len(island)]
        inner = differences(window[core], island[core])
        expected.append(differences(window, island) + 7 * inner if inner <= 2 else -1)
    assert island_costs(encode(text), encode(island), trim).tolist() == expected


def test_contigs_overlap_only_where_they_agree():
    left, other_allele = "ACGTTGCATGCCATAG", "ACGTTGCTTGCCATAG"
    assert keep_contigs(Endpoints(left, left, 0, 2, 2), encode(left))
    assert not keep_contigs(Endpoints(left, other_allele, 0, 2, 2), encode(left))


def slow_restored(text, left, right):
    """None if the sequence cannot hold both."""
    if len(text) < max(len(left), len(right)):
        return None
    restored = (left + text[len(left) :])[: len(text) - len(right)] + right
    changes = differences(text, left), differences((left + text[len(left) :])[::-1], right[::-1])
    are_few = all(count <= 2 + len(kept) // 30 for count, kept in zip(changes, (left, right)))
    return restored if are_few and restored.startswith(left) else None


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.tuples(st.integers(0, 12), st.integers(0, 12)))
def test_restore_contigs(seed, trims):
    rng, truth = random.Random(seed), random_dna(80, seed)
    left, right = truth[: rng.randint(1, 80)], mutate(truth[rng.randrange(80) :], 0.01, rng)
    text = mutate(truth, 0.04, rng)[: rng.choice([80, 80, 80, 30])]
    expected = slow_restored(text, left[: max(len(left) - trims[0], 0)], right[trims[1] :])
    codes = encode(text)
    assert (decode(codes) if restore_contigs(codes, encode(left), encode(right), trims) else None) == expected


@given(st.text("AC", max_size=12), st.text("ACN", max_size=8), st.text("ACN", max_size=8))
def test_contig_ends(text, left, right):
    def shared(ours, contig):
        return len(list(takewhile(lambda bases: bases[1] in (bases[0], "N"), zip(ours, contig))))

    expected = shared(text, left), len(text) - shared(text[::-1], right[::-1])
    assert contig_ends(encode(text), encode(left), encode(right)) == expected
