"""The model of spanning pairs, against sums over every place and against sampled pairs."""

import numpy as np
import pytest
from gapwalk.reads.gap_length import BUNDLE, expected_pairs, mean_spanning_insert
from gapwalk.reads.gap_length_kernels import posterior_shift
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm


def slow_places(room, distances, slack, sd):
    """Each place of the left read with each place of the right one, weighted by the insert that they make."""
    places = np.convolve(np.ones(room[0]), np.ones(room[1]))
    return norm.pdf(np.arange(len(places)) + 1 + np.array(distances)[:, None], slack, sd) @ places


@pytest.mark.parametrize(("room", "distance"), [((4000, 6000), 100), ((300, 200), 2900), ((300, 200), 1500)])
def test_expected_pairs_equal_the_sum_over_all_places(room, distance):
    bundle = np.array([(0, 0, 0, 300, 3300, room, 0.1)], BUNDLE)
    before, at, after = 0.1 * slow_places(room, [distance - 1, distance, distance + 1], 3300, 300)
    slow = at, (after - before) / 2, before - 2 * at + after
    assert np.ravel(expected_pairs(bundle, np.array([distance]))) == pytest.approx(slow, rel=1e-3, abs=1e-11)


@given(st.integers(4, 200), st.integers(0, 2500), st.integers(50, 2000), st.integers(50, 2000))
def test_lengths_are_weighed_against_the_pairs_that_could_be_seen(pairs, naive, left, right):
    slack, sd = 2800, 300.0
    shifts = sd * np.linspace(-4, 2, 97)
    logs = -pairs * ((shifts / sd) ** 2 / 2 + np.log(slow_places((left, right), naive + shifts, slack, sd) + 0.01))
    weights = np.exp(logs - logs.max())
    mean = np.average(shifts, weights=weights)
    slow = mean, np.average((shifts - mean) ** 2, weights=weights)
    fast = posterior_shift(float(naive - slack), sd, pairs, float(left), float(right))
    assert fast == pytest.approx(slow, rel=0.01, abs=0.1)


@pytest.mark.parametrize("min_insert", [100, 380, 460])
def test_long_inserts_span_a_stretch_more_often(min_insert):
    sizes = np.arange(1000)
    weights = norm.pdf(sizes, 400, 40) * np.maximum(sizes - min_insert, 0)
    assert mean_spanning_insert(400, 40, min_insert) == pytest.approx(np.average(sizes, weights=weights), abs=0.05)
