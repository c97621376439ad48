"""The helpers of kernels against plain Python."""

import bisect

import numpy as np
from gapwalk.dna import revcomp
from gapwalk.runtime.arrays import encode
from gapwalk.runtime.jit import kernel
from gapwalk.runtime.lookup import first_above, first_from, golden_hash, mix, roll, unmix
from hypothesis import given
from hypothesis import strategies as st


@kernel
def last_kmer(codes, k):
    forward = reverse = np.uint64(0)
    for code in codes:
        forward, reverse = roll(forward, reverse, code, k)
    return forward, reverse, golden_hash(forward, 10), unmix(mix(forward))


@kernel
def searches(values, order, ordered, bound):
    return first_from(values, order, bound), first_above(ordered, bound)


@given(st.text("ACGT", min_size=32, max_size=50), st.integers(1, 32))
def test_rolling_and_hashing(seq, k):
    forward, reverse = (int(kmer.translate(str.maketrans("ACGT", "0123")), 4) for kmer in (seq[-k:], revcomp(seq[-k:])))
    assert last_kmer(encode(seq), k) == (forward, reverse, forward * 0x9E3779B97F4A7C15 % 2**64 >> 54, forward)


@given(st.lists(st.integers(0, 9)), st.integers(-1, 10))
def test_binary_searches(values, bound):
    array, ordered = np.array(values, np.int64), sorted(values)
    expected = bisect.bisect_left(ordered, bound), bisect.bisect_right(ordered, bound)
    assert searches(array, np.argsort(array), np.sort(array), bound) == expected
