"""Selecting, ordering and measuring reads, against numpy and plain loops."""

import numpy as np
from gapwalk.model.records import GAP_READ
from gapwalk.reads import gather_kernels, select_kernels
from gapwalk.reads.select_kernels import SELECTED
from hypothesis import given
from hypothesis import strategies as st

SEEDS = st.integers(0, 10**6)


def random_records(rng):
    kept = np.zeros(rng.integers(60), SELECTED)
    for field, values in (("name", 20), ("library", 2), ("second", 2), ("locus", 50), ("mate_locus", 50)):
        kept[field] = rng.integers(values, size=len(kept))
    return kept


@given(SEEDS)
def test_permute(seed):
    kept = random_records(rng := np.random.default_rng(seed))
    expected = kept[order := rng.permutation(len(kept))]
    select_kernels.permute(kept, order)
    assert np.array_equal(kept, expected)


@given(SEEDS)
def test_mates_share_library_and_name(seed):
    kept = random_records(np.random.default_rng(seed))
    kept = kept[np.unique(kept[["library", "name", "second"]], return_index=True)[1]]
    select_kernels.link_mates(kept)
    keys = kept[["library", "name"]].tolist()
    mates = [next((j for j, other in enumerate(keys) if other == key and j != i), -1) for i, key in enumerate(keys)]
    assert kept["mate"].tolist() == mates


@given(SEEDS, st.booleans(), st.integers(0, 50), st.integers(0, 20))
def test_find_loci(seed, by_mate, start, size):
    kept = random_records(np.random.default_rng(seed))
    loci = kept["mate_locus" if by_mate else "locus"]
    numbers = np.argsort(loci).astype(np.int32)
    first, stop = select_kernels.find_loci(kept, numbers, by_mate, start, start + size)
    assert sorted(numbers[first:stop]) == [i for i, locus in enumerate(loci) if start <= locus < start + size]


@given(SEEDS)
def test_a_gaps_reads_are_ordered_and_their_mates_linked(seed):
    kept = random_records(rng := np.random.default_rng(seed))
    kept = kept[np.unique(kept[["library", "name", "second"]], return_index=True)[1]]
    kept["length"] = rng.integers(100, size=len(kept))
    select_kernels.link_mates(kept)
    numbers = rng.permutation(len(kept))[: len(kept) * 2 // 3].astype(np.int32)
    found, facts = np.zeros((2, len(numbers)), GAP_READ)
    found["position"], offsets, chosen = numbers, np.empty(len(numbers) + 1, np.int64), sorted(numbers)
    gather_kernels.arrange(kept, numbers, np.argsort(numbers), found, facts, offsets)
    assert facts["position"].tolist() == chosen
    assert facts["mate"].tolist() == [chosen.index(mate) if mate in chosen else -1 for mate in kept["mate"][chosen]]
    assert np.array_equal(facts["library"], kept["library"][chosen])
    assert np.array_equal(np.diff(offsets), kept["length"][chosen])


@given(SEEDS)
def test_coverage_counts_only_where_pairs_cross(seed):
    kept = random_records(rng := np.random.default_rng(seed))
    kept["length"], found = 10, np.zeros(len(kept), GAP_READ)
    for field, values in (("position", range(-30, 30)), ("side", 2), ("origin", 2), ("sd", 4)):
        found[field] = rng.choice(values, len(kept))
    starts = found["position"] + 20 * found["side"]
    crosses = (found["origin"] == 0) & np.isin(found["sd"], (1, 2)) & ((kept["locus"] > 20) == (found["side"] == 0))
    bases = sum(0 <= at < 20 for start in starts for at in range(start, start + 10))
    site, numbers = gather_kernels.Site(15, 35, 0, 0, 0, 0, 0, 0), np.arange(len(kept), dtype=np.int32)
    assert gather_kernels.coverage(kept, numbers, found, site, 20, 2.0) == (bases / 20 if sum(crosses) >= 3 else 0)
