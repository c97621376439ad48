import os
import subprocess
import sys

import numpy as np
import pytest
from gapwalk.errors import scratch_folder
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


def test_a_spill_file_never_has_a_name_for_a_signal_to_leave(tmp_path):
    """Left to itself, tempfile tries a folder by writing a named file there."""
    script = """
import os, sys
from gapwalk.runtime.spill import SpillFile
inside = os.environ["TMPDIR"] + os.sep
sys.addaudithook(lambda event, args: event == "open" and str(args[0]).startswith(inside) and print(args[0]))
file = SpillFile()
print(os.path.dirname(os.readlink(f"/proc/self/fd/{file.fileno()}")))
"""
    if sys.platform != "linux":
        pytest.skip("only Linux has files without a name")
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True) == f"{tmp_path}\n"


def test_a_tmpdir_that_is_no_folder_is_passed_over(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path / "gone"))
    monkeypatch.setenv("TEMP", str(tmp_path))
    assert scratch_folder() == str(tmp_path)
