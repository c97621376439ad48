import numpy as np
import pytest
from gapwalk.runtime.intervals import IntervalBuckets, Intervals
from gapwalk.runtime.spill import SpillFile


@pytest.mark.parametrize("origin", [0, 2**31 - 900, 2**32 - 900, 2**37])
@pytest.mark.parametrize("valued", [False, True])
def test_intervals_on_disk_equal_a_slow_twin(origin, valued):
    rng = np.random.default_rng(3)
    start = origin + rng.integers(-50, 2000, 3000)
    end, value = start + rng.integers(0, 200, 3000), rng.integers(-(2**40), 2**40, 3000)
    buckets = IntervalBuckets(2 * origin + 1800, 1 << 20, valued)
    for part in np.array_split(np.arange(3000), 7):
        buckets.add(start[part], end[part], *[value[part]] * valued)
    intervals = Intervals(buckets, SpillFile(), threads=2)
    assert sum(len(buckets.rows(bucket)) > 0 for bucket in range(buckets.count)) >= 1 + (not origin)
    for low in range(origin - 300, origin + 2400, 97):
        high = low + low % 60
        assert intervals.count_starting(low, high) == np.sum((low <= start) & (start < high))
        assert intervals.depths(low, high).tolist() == [
            np.sum((start <= at) & (at <= end)) for at in range(low, high + 1)
        ]
        if valued:
            assert sorted(intervals.around(low, high)) == sorted(value[(start < low) & (high < end)])
