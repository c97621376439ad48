"""A store: entries that are written once, and then looked up by key in a memory map that all jobs share.

Each entry has a checksum of its own, which is checked when it is fetched. So a job pays for what it uses, however large
the file, and never uses a damaged byte. gapwalk-store(5) gives the layout.
"""

import bisect
import hashlib
import json
import mmap
import struct
from collections.abc import Iterable
from typing import IO, Any, NamedTuple

from isal.isal_zlib import crc32

from gapwalk.errors import InputError
from gapwalk.formats.inputs import is_regular_file, open_input, to_bytes

_HEAD = struct.Struct("<8sI4x")  # magic, version
_ENTRY = struct.Struct("<16sQQI")  # the key's digest, offset, size, checksum
_TAIL = struct.Struct("<QQI8s")  # the index's offset and entries, the checksum of the head and the index, magic
_DIGEST_SIZE = 16
_ALIGNMENT = 16  # so that an entry can be viewed as an array of any type
_SETTINGS = ""  # the key of the entry that describes the whole


class StoreKind(NamedTuple):
    """What a store holds. Each kind has a version of its own."""

    magic: bytes  # eight
    version: int
    name: str  # for messages
    command: str  # that makes one


def write_store(
    out: IO[bytes], kind: StoreKind, settings: dict[str, Any], entries: Iterable[tuple[str, bytes | memoryview]]
) -> int:
    """Stream out entries, of which the first with each key counts. `settings` is any JSON. Returns the file's size."""
    head = _HEAD.pack(kind.magic, kind.version)
    out.write(head)
    size = len(head)
    index: dict[bytes, bytes] = {}
    for part in ([(_SETTINGS, json.dumps(settings).encode())], entries):
        for key, content in part:
            if (digest := _digest(key)) not in index:
                length = memoryview(content).nbytes
                index[digest] = _ENTRY.pack(digest, size, length, crc32(content))
                out.write(content)
                out.write(padding := bytes(-length % _ALIGNMENT))
                size += length + len(padding)
    table = b"".join(sorted(index.values()))
    out.write(table)
    out.write(_TAIL.pack(size, len(index), crc32(table, crc32(head)), kind.magic))
    return size + len(table) + _TAIL.size


class StoreFile:
    """An open store. Any thread or forked worker may fetch from it."""

    def __init__(self, path: str, kind: StoreKind) -> None:
        self.path, self._kind = path, kind
        self._data = _content(path, kind)
        self.version, self._index = self._parse_index()
        self.settings = self._parse_settings()

    def get(self, key: str) -> memoryview | None:
        """An entry's bytes, read-only and not copied: `numpy.frombuffer` makes them an array."""
        digest, starts = _digest(key), range(0, len(self._index), _ENTRY.size)
        number = bisect.bisect_left(starts, digest, key=lambda at: bytes(self._index[at : at + _DIGEST_SIZE]))
        if number == len(starts):
            return None
        found, offset, size, checksum = _ENTRY.unpack_from(self._index, starts[number])
        if found != digest:
            return None
        content = self._data[offset : offset + size]
        if len(content) != size or crc32(content) != checksum:
            raise self.corrupt(f"byte {offset}", "wrong checksum")
        return content

    def corrupt(self, place: str | None, cause: str) -> InputError:
        """The error for content that makes no sense."""
        remedy = f"make it again with {self._kind.command}"
        return InputError(self.path, place, f"the {self._kind.name} is corrupt ({cause}); {remedy}")

    def _parse_index(self) -> tuple[int, memoryview]:
        """The version and the index."""
        data, kind = self._data, self._kind
        if len(data) < _HEAD.size + _TAIL.size or data[-len(kind.magic) :] != kind.magic:
            cause = f"the {kind.name} is cut short or corrupt; make it again with {kind.command}"
            raise InputError(self.path, f"byte {len(data)}", cause)
        _, version = _HEAD.unpack_from(data)
        if version > kind.version:
            raise InputError(self.path, "header", f"{kind.name} version {version} is corrupt or needs a newer gapwalk")
        start, count, checksum, _ = _TAIL.unpack(data[-_TAIL.size :])
        index = data[start : -_TAIL.size]
        if len(index) != count * _ENTRY.size or crc32(index, crc32(data[: _HEAD.size])) != checksum:
            raise self.corrupt("index", "wrong checksum")
        return version, index

    def _parse_settings(self) -> dict[str, Any]:
        try:
            settings = json.loads(bytes(self.get(_SETTINGS) or b""))
        except (ValueError, RecursionError):
            settings = None
        if not isinstance(settings, dict):
            raise self.corrupt("header", "no settings")
        return settings


def _digest(key: str) -> bytes:
    return hashlib.blake2b(to_bytes(key), digest_size=_DIGEST_SIZE).digest()


def _content(path: str, kind: StoreKind) -> memoryview:
    """Map a plain file; read a pipe or a compressed file into memory."""
    if is_regular_file(path):
        with open(path, "rb") as file:
            if file.read(len(kind.magic)) == kind.magic:
                return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    with open_input(path) as stream:
        head = stream.head(len(kind.magic))
        if not head or not kind.magic.startswith(head):
            raise InputError(path, None, f"not a gapwalk {kind.name}; make one with {kind.command}")
        return memoryview(stream.take(1 << 62)).toreadonly()
