"""What "right" means, against the textbook's formulas."""

import math

import pytest
from gapwalk.gaps.accuracy import chance_accurate, logistic, tolerance
from hypothesis import given
from hypothesis import strategies as st


def test_a_fill_may_have_one_edit_in_a_hundred_bases_with_its_margins_and_always_one():
    assert [tolerance(length) for length in (-100, 0, 79, 80, 879, 880, 10_000)] == [1, 1, 1, 2, 9, 10, 101]


@given(st.floats(0, 50), st.integers(0, 5000))
def test_the_chance_is_a_poisson_tail(mean, length):
    terms = (mean**count * math.exp(-mean) / math.factorial(count) for count in range(tolerance(length) + 1))
    assert chance_accurate(mean, length) == pytest.approx(sum(terms))
    assert 0 <= chance_accurate(mean, length) <= 1


def test_a_long_fill_does_not_overflow():
    chances = [chance_accurate(mean, 1_000_000) for mean in (9000, 10_000, 11_000)]
    assert chances == pytest.approx([1, 0.5, 0], abs=0.01)


@given(st.floats(-30, 30))
def test_logistic(log_odds):
    assert logistic(log_odds) == pytest.approx(1 / (1 + math.exp(-log_odds)))


def test_extreme_odds_do_not_overflow():
    assert [logistic(odds) for odds in (-math.inf, -1e6, 1e6, math.inf)] == [0, 0, 1, 1]
