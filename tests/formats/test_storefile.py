import gzip
import io

import numpy as np
import pytest
from gapwalk.errors import InputError
from gapwalk.formats.storefile import StoreFile, StoreKind, write_store

KIND = StoreKind(b"TESTKIND", 2, "toy store", "toy --save")
ENTRIES = {"a": b"one", "é\udcff": b"", "numbers": np.arange(6).reshape(2, 3).data}


def store_bytes(kind=KIND):
    size = write_store(out := io.BytesIO(), kind, {"k": 31}, [*ENTRIES.items(), ("a", b"again")])
    assert size == out.tell()
    return out.getvalue()


def content_of(path):
    store = StoreFile(str(path), KIND)
    return store.settings, [bytes(store.get(key)) for key in ENTRIES]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_entries_come_back_by_key(tmp_path, pack):
    (path := tmp_path / "store").write_bytes(pack(store_bytes()))
    assert content_of(path) == ({"k": 31}, [bytes(content) for content in ENTRIES.values()])
    store = StoreFile(str(path), KIND)
    assert np.frombuffer(store.get("numbers"), np.int64).flags.aligned
    assert all(store.get(f"absent {number}") is None for number in range(50))


def test_every_cut_is_an_error_and_no_changed_byte_is_misread(tmp_path):
    data, path = store_bytes(), tmp_path / "store"
    path.write_bytes(data)
    right, refused = content_of(path), 0
    for damaged in [*(data[:size] for size in range(1, len(data))), data * 2, data + b"\n"]:
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=r"cut short|corrupt"):
            content_of(path)
    for at in range(len(data)):
        path.write_bytes(data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :])
        try:
            assert content_of(path) == right  # the byte was padding
        except InputError:
            refused += 1
    assert refused > len(data) - 32


def test_an_older_version_opens_but_no_newer_one_and_no_other_kind(tmp_path):
    (path := tmp_path / "store").write_bytes(store_bytes(KIND._replace(version=1)))
    assert StoreFile(str(path), KIND).version == 1
    for data, cause in (
        (store_bytes(KIND._replace(version=3)), "needs a newer gapwalk"),
        (store_bytes(KIND._replace(magic=b"ANOTHER!")), "not a gapwalk toy store; make one with toy --save"),
        (b"", "not a gapwalk toy store"),
    ):
        path.write_bytes(data)
        with pytest.raises(InputError, match=cause):
            StoreFile(str(path), KIND)
