"""The graph file: the solid k-mers of a read set as a hash table that is used as it lies. See gapwalk-graph(5)."""

import mmap
import struct
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from gapwalk.errors import InputError
from gapwalk.formats.inputs import GRAPH_MAGIC, Input, is_regular_file, open_input
from gapwalk.limits import MAX_K, MAX_SHARDS, MIN_K
from gapwalk.runtime.arrays import Array

VERSION = 1
_HEADER = struct.Struct("<8sIIIIQQIIIQ")
_CHECKSUM = struct.Struct("<I")
_KEYS_PER_BUCKET = 8
QUICK_UP_TO = 1 << 30  # bytes; the checksum of a larger file takes too long for a job that looks at little of it
_CHECKED_AT_ONCE = 1 << 26  # bytes, so that a signal is heeded


class GraphInfo(NamedTuple):
    k: int
    solid: int  # the least count of a k-mer in the file
    kmers: int
    longest_read: int
    shard: int = 0
    shards: int = 1
    automatic: bool = False  # a shard whose final `solid` is chosen by the merge
    reads_digest: int = 0  # in a shard: the sum of the hashes of all k-mers read, so that a merge can tell strangers

    @property
    def words(self) -> int:
        return (self.k + 31) // 32

    @property
    def bucket_bits(self) -> int:
        return max((self.kmers // _KEYS_PER_BUCKET).bit_length(), 1)


class Graph(NamedTuple):
    info: GraphInfo
    keys: Array  # uint64 [kmers, words], sorted
    counts: Array  # uint16
    buckets: Array  # int64: the first key for each value of a hash's top bits, then the number of keys
    spectrum: Array  # int64 [n, 2]: a count and how many k-mers have it, solid or not


Pieces = Callable[[], Iterator[tuple[Array, Array]]]  # keys and counts in sorted order; called once for each section


def write_graph(out: IO[bytes], info: GraphInfo, spectrum: Array, pieces: Pieces) -> None:
    header = _HEADER.pack(
        GRAPH_MAGIC, VERSION, info.k, info.solid, len(spectrum), info.kmers, info.longest_read,
        info.shard, info.shards, info.automatic, info.reads_digest,
    )  # fmt: skip
    out.write(header + _CHECKSUM.pack(crc32(header)))
    checksum = 0
    for array in _sections(info, spectrum, pieces):
        data = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        checksum = crc32(data, checksum)
        out.write(data)
    out.write(_CHECKSUM.pack(checksum))


def _sections(info: GraphInfo, spectrum: Array, pieces: Pieces) -> Iterator[Array]:
    yield spectrum
    bucket = done = 0
    for keys, _ in pieces():
        if len(keys):
            homes = (keys[:, 0] >> np.uint64(64 - info.bucket_bits)).view(np.int64)
            yield from (done + np.searchsorted(homes, part) for part in _counting_up(bucket, homes[-1] + 1))
            bucket, done = homes[-1] + 1, done + len(keys)
    yield from (np.full(len(part), done) for part in _counting_up(bucket, (1 << info.bucket_bits) + 1))
    yield from (keys for keys, _ in pieces())
    yield from (counts for _, counts in pieces())


def _counting_up(start: int, stop: int) -> Iterator[Array]:
    """In parts, since a shard's empty buckets may not fit the memory bound."""
    return (np.arange(first, min(first + (1 << 18), stop)) for first in range(start, stop, 1 << 18))


def load_graph(path: str, quick: bool = False) -> Graph:
    with open_input(path) as stream:
        return parse_graph(stream, quick)


def parse_graph(stream: Input, quick: bool = False) -> Graph:
    """Map a plain file; read a pipe or a compressed file into memory. If `quick`, a large map is not verified."""
    info, spectrum_rows = _parse_header(stream)
    layout = [(np.int64, 2 * spectrum_rows), (np.int64, (1 << info.bucket_bits) + 1)]
    layout += [(np.uint64, info.kmers * info.words), (np.uint16, info.kmers)]  # type: ignore[list-item]
    size = sum(np.dtype(dtype).itemsize * count for dtype, count in layout)
    body = _body(stream, size + _CHECKSUM.size)
    if len(body) != size + _CHECKSUM.size:
        cause = "cut short" if len(body) < size + _CHECKSUM.size else "followed by other data"
        raise InputError(stream.path, f"byte {_HEADER.size + 4 + min(len(body), size)}", f"the graph is {cause}")
    trusted = quick and size > QUICK_UP_TO and isinstance(body.obj, mmap.mmap)
    if not trusted and _checksum(body[:size]) != _CHECKSUM.unpack(body[size:])[0]:
        raise InputError(stream.path, None, "the graph is corrupt (wrong checksum); build it again")
    arrays, at = [], 0
    for dtype, count in layout:
        arrays.append(np.frombuffer(body, dtype, count, at))
        at += arrays[-1].nbytes
    spectrum, buckets, keys, counts = arrays
    if not _spectrum_fits(spectrum.reshape(-1, 2), info):
        raise InputError(stream.path, None, "the graph is corrupt (its spectrum and k-mers disagree); build it again")
    return Graph(info, keys.reshape(-1, info.words), counts, buckets, spectrum.reshape(-1, 2))


def _checksum(data: memoryview) -> int:
    checksum = 0
    for at in range(0, len(data), _CHECKED_AT_ONCE):
        checksum = crc32(data[at : at + _CHECKED_AT_ONCE], checksum)
    return checksum


def _spectrum_fits(spectrum: Array, info: GraphInfo) -> bool:
    """A merge sizes its output by the spectra."""
    seen, kmers = spectrum.T
    in_range = (np.diff(seen, prepend=0) > 0) & (seen > 0) & (seen <= np.iinfo(np.uint16).max) & (kmers >= 0)
    return bool(in_range.all()) and sum(kmers[seen >= info.solid].tolist()) == info.kmers


def _parse_header(stream: Input) -> tuple[GraphInfo, int]:
    data = bytes(stream.take(_HEADER.size + _CHECKSUM.size))
    if not data or not GRAPH_MAGIC.startswith(data[:8]):
        raise InputError(stream.path, None, "not a gapwalk graph; build one with kmerize")
    if len(data) < _HEADER.size + _CHECKSUM.size:
        raise InputError(stream.path, f"byte {len(data)}", "the graph is cut short")
    _, version, k, solid, rows, kmers, longest, shard, shards, automatic, digest = _HEADER.unpack_from(data)
    if version > VERSION:
        raise InputError(stream.path, "header", f"graph version {version} is corrupt or needs a newer gapwalk")
    if _CHECKSUM.pack(crc32(data[: _HEADER.size])) != data[_HEADER.size :]:
        raise InputError(stream.path, "header", "the graph is corrupt (wrong checksum); build it again")
    if not (MIN_K <= k <= MAX_K and shard < shards <= MAX_SHARDS and (solid == 2 or not automatic)):
        raise InputError(stream.path, "header", "the graph is corrupt (impossible header); build it again")
    return GraphInfo(k, solid, kmers, longest, shard, shards, bool(automatic), digest), rows


def _body(stream: Input, size: int) -> memoryview:
    if is_regular_file(stream.path):
        with open(stream.path, "rb") as file:
            if file.read(len(GRAPH_MAGIC)) == GRAPH_MAGIC:
                return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))[_HEADER.size + _CHECKSUM.size :]
    return memoryview(stream.take(size + 1)).toreadonly()
