"""The read stream: each gap's row with its reads, and perhaps their graphs. See gapwalk-reads(5)."""

import contextlib
import json
import struct
from collections.abc import Iterable, Iterator
from typing import IO, Any, NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from gapwalk.errors import InputError
from gapwalk.formats.gaptable import format_row, parse_row
from gapwalk.formats.inputs import READ_STREAM_MAGIC, Input, to_bytes, to_text
from gapwalk.limits import MAX_FRAME, MAX_K, MIN_K
from gapwalk.model.gap import Gap
from gapwalk.model.gap_reads import GapReads, LocalGraph
from gapwalk.model.library import Inserts, Library
from gapwalk.model.records import GAP_END, GAP_READ, ORIGIN_NAMES, RECRUITED
from gapwalk.runtime.arrays import Array, Sequences, decode, offsets_of, quality_text

VERSION = 1
_FRAME = struct.Struct("<4sII")  # kind, size, checksum
_SIZE = struct.Struct("<I")
_GAP, _END = b"GAP ", b"END "
_INTO_TOP_BYTE = np.uint32(0x01041040)  # gathers the low two bits of four bytes


class PackedFrame(NamedTuple):
    """A frame whose reads are still bytes, which are cheap to store and to hand to a worker."""

    gap: Gap
    reads: bytes  # all parts after the row
    path: str = "-"  # where it was found, for messages
    place: str | None = None

    def count_reads(self) -> int:
        with _blaming(self.path, self.place):
            _libraries, metadata, *_ = _split(memoryview(self.reads))
            return len(metadata) // GAP_READ.itemsize

    def unpack(self) -> GapReads:
        with _blaming(self.path, self.place):
            return _parse_reads(self.gap, *_split(bytearray(self.reads)))


def pack_frame(frame: GapReads) -> PackedFrame:
    return PackedFrame(frame.gap, b"".join(map(_sized, _parts(frame))))


def write_stream(out: IO[bytes], frames: Iterable[GapReads]) -> None:
    write_packed(out, map(pack_frame, frames))


def write_packed(out: IO[bytes], frames: Iterable[PackedFrame]) -> None:
    out.write(READ_STREAM_MAGIC + _SIZE.pack(VERSION))
    for frame in frames:
        row = _sized(to_bytes(format_row(frame.gap)))
        if (size := len(row) + len(frame.reads)) > MAX_FRAME:
            raise InputError(frame.gap.id, None, f"its reads and graphs exceed the frame limit of {MAX_FRAME} bytes")
        out.write(_FRAME.pack(_GAP, size, crc32(frame.reads, crc32(row))) + row + frame.reads)
    out.write(_FRAME.pack(_END, 0, 0))


def _sized(part: bytes) -> bytes:
    return _SIZE.pack(len(part)) + part


def _parts(frame: GapReads) -> Iterator[bytes]:
    yield json.dumps([[lib.name, lib.read_length, lib.fr, lib.rf, lib.depth] for lib in frame.libraries]).encode()
    yield frame.metadata.tobytes()
    yield frame.reads.lengths().astype("<u4").tobytes()
    codes = np.append(frame.reads.codes, np.zeros(-len(frame.reads.codes) % 4, np.uint8)).view("<u4")
    for plane in (codes & 0x03030303, codes >> 2 & 0x03030303):
        yield (plane * _INTO_TOP_BYTE).astype("<u4", copy=False).view(np.uint8)[3::4].tobytes()
    for graph in frame.graphs:
        yield struct.pack("<II", graph.k, graph.solid)
        yield from (array.astype("<i4").tobytes() for array in graph[2:])


def parse_stream(stream: Input) -> Iterator[GapReads]:
    """The frames of one or more streams, end to end."""
    return map(PackedFrame.unpack, parse_packed(stream))


def parse_packed(stream: Input) -> Iterator[PackedFrame]:
    number = 0
    while True:
        head = stream.take(len(READ_STREAM_MAGIC) + _SIZE.size)
        if head[:-4] != READ_STREAM_MAGIC:
            raise InputError(stream.path, f"after frame {number}", "not a read stream, or one that is cut short")
        if (version := _SIZE.unpack(head[-4:])[0]) != VERSION:
            raise InputError(
                stream.path, "header", f"read stream version {version} is corrupt or needs a newer gapwalk"
            )
        while (body := _next_body(stream, number + 1)) is not None:
            number += 1
            with _blaming(stream.path, place := f"frame {number}"):
                row_end = _SIZE.size + _SIZE.unpack_from(body)[0]
                gap = parse_row(to_text(body[_SIZE.size : row_end]))
            yield PackedFrame(gap, bytes(memoryview(body)[row_end:]), stream.path, place)
        if not stream.head(1):
            return


def _next_body(stream: Input, number: int) -> bytearray | None:
    cut = InputError(stream.path, f"frame {number}", "the read stream is cut short; did the tool before this one fail?")
    if len(head := stream.take(_FRAME.size)) < _FRAME.size:
        raise cut
    kind, size, checksum = _FRAME.unpack(head)
    if kind not in (_GAP, _END) or size > (MAX_FRAME if kind == _GAP else 0):
        raise InputError(stream.path, f"frame {number}", "corrupt read stream (bad frame header)")
    if len(body := stream.take(size)) < size:
        raise cut
    if crc32(body) != checksum:
        raise InputError(stream.path, f"frame {number}", "corrupt read stream (wrong checksum)")
    return body if kind == _GAP else None


@contextlib.contextmanager
def _blaming(path: str, place: str | None) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, OverflowError, RecursionError, struct.error) as error:
        raise InputError(path, place, f"corrupt read stream ({error})") from None


def _split(data: Any) -> list[Any]:
    """Slices of a buffer, each of which follows its size."""
    parts, at = [], 0
    while at < len(data):
        end = at + _SIZE.size + _SIZE.unpack_from(data, at)[0]
        parts.append(data[at + _SIZE.size : end])
        at = end
    _require(at == len(data))
    return parts


def _parse_reads(gap: Gap, *parts: bytearray) -> GapReads:
    libraries, metadata_bytes, length_bytes, bases, classes, *rest = parts
    metadata, lengths = np.frombuffer(metadata_bytes, GAP_READ), np.frombuffer(length_bytes, "<u4")
    models = tuple(_library(*fields) for fields in json.loads(libraries))
    offsets = offsets_of(lengths)
    _require(len(metadata) == len(lengths) and len(bases) == len(classes) == (offsets[-1] + 3) // 4)
    _require(_within(metadata["mate"], -1, len(metadata)) and _within(metadata["library"], 0, len(models)))
    _require(
        _within(metadata["origin"], 0, RECRUITED + 1)
        and _within(metadata["side"], 0, GAP_END + 1)
        and _within(metadata["sd"], 0, 1e9)
    )
    codes = (_unpack(bases) | _unpack(classes) << 2)[: offsets[-1]]
    graphs = tuple(_graph(gap, *rest[first : first + 5]) for first in range(0, len(rest), 5))
    return GapReads(gap, models, Sequences(codes, offsets), metadata, graphs)


def _library(name: str, read_length: int, fr: Any, rf: Any, depth: float) -> Library:
    _require(_within(np.array([read_length, *fr, *rf, depth], float), 0, 1e9))
    orientations = Inserts(*map(float, fr)), Inserts(*map(float, rf))
    _require(all(inserts.sd >= 1 for inserts in orientations if inserts.share))  # kernels divide by it
    return Library(str(name), int(read_length), *orientations, float(depth))


def _graph(gap: Gap, head: bytearray, *parts: bytearray) -> LocalGraph:
    k, solid = struct.unpack("<II", head)
    successors, counts, left, right = (np.frombuffer(part, np.int32) for part in parts)
    _require(MIN_K <= k <= MAX_K and len(successors) == len(counts) and _within(counts, 1 - (1 << 31), 1 << 31))
    _require((len(left), len(right)) == (len(gap.left_contig), len(gap.right_contig)))
    _require(all(_within(nodes, -1, len(successors) // 4) for nodes in (successors, left, right)))
    return LocalGraph(k, solid, successors.reshape(-1, 4), counts.reshape(-1, 4), left, right)


def _unpack(data: bytearray) -> Array:
    packed = np.frombuffer(data, np.uint8).astype("<u4")
    return ((packed | packed << 6 | packed << 12 | packed << 18) & 0x03030303).view(np.uint8)


def _within(values: Array, low: float, stop: float) -> bool:
    return not len(values) or bool(values.min() >= low and values.max() < stop)


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("its parts do not fit together")


def fastq_lines(frame: GapReads) -> Iterator[str]:
    """The reads on the scaffold's strand. Mates share a name; a quality stands for its class."""
    bases, qualities = (
        decode(frame.reads.codes),
        quality_text(frame.reads.codes),
    )
    for number, (position, sd, mate, library, origin, side, reverse, *_) in enumerate(frame.metadata.tolist()):
        part = slice(*frame.reads.offsets[number : number + 2])
        name = f"{frame.gap.id}.{number}" if mate < 0 else f"{frame.gap.id}.{min(number, mate)}/{1 + (mate < number)}"
        how, edge = ORIGIN_NAMES[origin], ("start", "end")[side]
        notes = f"strand={'+-'[bool(reverse)]} by={how} at={edge}{position:+} sd={sd:.0f}"
        yield f"@{name} library={frame.libraries[library].name} {notes}\n{bases[part]}\n+\n{qualities[part]}\n"


def dump_lines(frame: GapReads) -> Iterator[str]:
    """A frame as text: its row, its libraries and graphs as comments, and its reads as FASTQ."""
    yield format_row(frame.gap)
    yield from (f"# {library.describe()}\n" for library in frame.libraries)
    for graph in frame.graphs:
        yield f"# graph: k {graph.k}, {len(graph.successors)} nodes, {np.count_nonzero(graph.successors >= 0)} arcs\n"
    yield from fastq_lines(frame)
