"""The read store: the reads of every open row of a gap table, filtered once and served to any number of jobs.

It holds what the filter made of each row, not the filter's indexes. So a job reads only its own rows' bytes, checks all
of them, and needs no kernels. See gapwalk-store(5).
"""

import json
from collections.abc import Iterable
from dataclasses import replace
from typing import IO, Any

from gapwalk.errors import InputError
from gapwalk.formats.gaptable import format_row, parse_row
from gapwalk.formats.readstream import PackedFrame, pack_frame
from gapwalk.formats.storefile import StoreFile, StoreKind, write_store
from gapwalk.model.gap import Gap
from gapwalk.model.gap_reads import GapReads

READ_STORE = StoreKind(b"GAPWALKS", 1, "read store", "readfilter --save")
_PLACE_TAGS = ("ty", "sl", "lc", "rc")  # with the columns up to the flanks, they say which reads a row gets
_MEASURED_TAGS = ("dp", "pl", "ps")  # the filter sets these, and heeds those of an earlier run that it leaves


def write_read_store(out: IO[bytes], options: dict[str, Any], filtered: Iterable[tuple[Gap, PackedFrame]]) -> int:
    """From each row as it was given and its frame. `options` are the filter's, by flag. Returns the file's size."""
    entries = ((_key(row), _entry(row, frame)) for row, frame in filtered if not row.closed)
    return write_store(out, READ_STORE, {"options": options}, entries)


class ReadStore:
    def __init__(self, path: str) -> None:
        self._file = StoreFile(path, READ_STORE)
        self.options: dict[str, Any] = self._file.settings.get("options", {})
        if not isinstance(self.options, dict):
            raise self._file.corrupt("header", "no options")

    def frame_of(self, row: Gap) -> PackedFrame:
        """What the filter would give this row now. Its name, status, fill and other tags may have changed since."""
        if row.closed:
            return pack_frame(GapReads(row))
        if (entry := self._file.get(_key(row))) is None:
            raise self._stranger(row, "it holds no open row at this place with these flanks and lengths")
        line, _, reads = bytes(entry).partition(b"\n")
        try:
            added, measured = map(dict, json.loads(line))
            gap = replace(row, tags=row.tags | added)
            if parse_row(format_row(gap)).tags != gap.tags:
                raise ValueError("they do not fit a row")
        except (ValueError, TypeError, RecursionError) as error:
            raise self._file.corrupt(f"gap {row.id}", f"bad tags: {error}") from None
        if _measured(gap) != measured:
            raise self._stranger(row, f"the row's tags {', '.join(_MEASURED_TAGS)} come from other reads")
        return PackedFrame(gap, reads, self._file.path, f"gap {row.id}")

    def _stranger(self, row: Gap, cause: str) -> InputError:
        remedy = "run readfilter --save on this table"
        return InputError(self._file.path, f"gap {row.id}", f"the store was not made for this row: {cause}; {remedy}")


def _key(row: Gap) -> str:
    columns = row.seq, row.start, row.end, row.length, row.min_length, row.max_length, row.left, row.right
    return json.dumps([*columns, *map(row.tags.get, _PLACE_TAGS)])


def _entry(row: Gap, frame: PackedFrame) -> bytes:
    added = {name: value for name, value in frame.gap.tags.items() if row.tags.get(name) != value}
    return json.dumps([added, _measured(frame.gap)]).encode() + b"\n" + frame.reads


def _measured(gap: Gap) -> dict[str, str]:
    return {name: gap.tags[name] for name in _MEASURED_TAGS if name in gap.tags}
