"""A gap's length from spanning pairs, against the formula in whole arrays."""

import numpy as np
import pytest
from gapwalk.reads.gap_length_kernels import weigh_lengths
from hypothesis import given
from hypothesis import strategies as st


@given(st.integers(4, 200), st.integers(300, 3000), st.integers(100, 5000), st.integers(100, 5000))
def test_lengths_are_weighed_against_the_pairs_that_could_be_seen(pairs, outer, left, right):
    mean, sd, read, grid = 3000.0, 300.0, 100, np.linspace(-4, 4, 33)
    lengths = mean - outer + sd * np.linspace(-4, 2, 97)
    parts = mean + sd * grid - lengths[:, None]
    ways = np.maximum(np.minimum(left, parts - read) - np.maximum(read, parts - right), 0.01)
    logs = -pairs * (((outer + lengths - mean) / sd) ** 2 / 2 + np.log(ways @ np.exp(-(grid**2) / 2)))
    weights = np.exp(logs - logs.max())
    centre = np.average(lengths, weights=weights)
    expected = centre, np.average((lengths - centre) ** 2, weights=weights)
    assert weigh_lengths(mean, sd, pairs, float(outer), left, right, read) == pytest.approx(expected, abs=1e-4)
