"""Ordering, linking and finding selected reads, against numpy and plain loops."""

import numpy as np
from gapwalk.reads import select_kernels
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
