"""Damage to a read store, also behind right checksums."""

import io
from collections import Counter
from pathlib import Path

import pytest
from damage import overwritten
from gapwalk.errors import InputError
from gapwalk.formats import readstore
from gapwalk.formats.gaptable import read_table
from gapwalk.formats.readstore import READ_STORE, ReadStore
from gapwalk.formats.readstream import fastq_lines, write_packed
from gapwalk.formats.storefile import StoreFile, write_store

RELEASED = Path(__file__).parent / "released"
STORE = RELEASED / "store-1.store"
ROW = next(read_table(str(RELEASED / "gaps-1.tsv")))


def test_a_damaged_store_is_refused_or_gives_the_right_frame(tmp_path):
    data, path = STORE.read_bytes(), tmp_path / "store"
    right, refused = ReadStore(str(STORE)).frame_of(ROW)[:2], 0
    for damaged in [*(data[:size] for size in range(0, len(data), 17)), *(overwritten(data, s) for s in range(300))]:
        path.write_bytes(damaged)
        try:
            assert ReadStore(str(path)).frame_of(ROW)[:2] == right and len(damaged) == len(data)
        except InputError:
            refused += 1
    assert refused > 400


def test_damage_behind_right_checksums_gives_a_frame_or_one_line(tmp_path):
    key, path, outcomes = readstore._key(ROW), tmp_path / "store", Counter()
    entry = bytes(StoreFile(str(STORE), READ_STORE).get(key))
    for seed in range(400):
        reach = (entry.index(b"\n"), 300, len(entry))[seed % 3]
        with open(path, "wb") as out:
            write_store(out, READ_STORE, {}, [(key, overwritten(entry[:reach], seed) + entry[reach:])])
        try:
            frame = ReadStore(str(path)).frame_of(ROW)
            write_packed(io.BytesIO(), [frame])
            assert frame.count_reads() == len(list(fastq_lines(frame.unpack())))
            outcomes["read"] += 1
        except InputError as error:
            assert str(error).startswith(f"{path}: gap s:330-360: ")
            outcomes["refused"] += 1
    assert min(outcomes["read"], outcomes["refused"]) > 50


def test_measured_tags_of_other_reads_are_not_passed_off_as_the_stores():
    with pytest.raises(InputError, match="come from other reads"):
        ReadStore(str(STORE)).frame_of(ROW.with_tags(pl=500, ps=10.0))
