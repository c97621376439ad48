import numpy as np
import pytest
from gapwalk.runtime.arrays import offsets_of
from gapwalk.runtime.spill import PartitionedRows


@pytest.mark.parametrize("limit", [0, 500, 1 << 20])
def test_a_partitions_rows_keep_their_order_in_memory_and_on_disk(limit):
    rng, table, expected = np.random.default_rng(1), PartitionedRows(3, 2, np.int64, limit), [[], [], []]
    for _ in range(20):
        bounds = offsets_of(rng.integers(5, size=3))
        table.add(rows := rng.integers(100, size=(bounds[-1], 2)), bounds)
        for partition, own in enumerate(expected):
            own += rows[bounds[partition] : bounds[partition + 1]].tolist()
    assert [np.concatenate(list(table.pieces(partition, 7))).tolist() for partition in range(3)] == expected
    assert table.sizes.tolist() == list(map(len, expected))
