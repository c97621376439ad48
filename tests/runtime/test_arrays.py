import numpy as np
from gapwalk.runtime.arrays import Sequences, merged_intervals
from hypothesis import given
from hypothesis import strategies as st


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 8))))
def test_merged_intervals_cover_the_same_places_and_do_not_touch(intervals):
    starts, sizes = np.array(intervals, np.int64).reshape(-1, 2).T
    lows, highs = merged_intervals(starts, starts + sizes)
    covered = [at for low, high in zip(lows, highs, strict=True) for at in range(low, high)]
    assert covered == sorted({start + step for start, size in intervals for step in range(size)})
    assert all(lows[1:] > highs[:-1])


@given(st.lists(st.text("ACGTN", max_size=5)), st.integers(0, 5))
def test_sequences_split_and_join(texts, cut):
    whole, cut = Sequences.of(texts), min(cut, len(texts))
    assert whole.part(0, cut).texts() == texts[:cut]
    assert Sequences.joined([whole.part(0, cut), whole.part(cut, len(texts))]).texts() == texts
