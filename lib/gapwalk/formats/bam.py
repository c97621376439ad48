"""BAM content as batches of arrays, from a file or any decompressed stream."""

import io
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from isal import igzip

from gapwalk.errors import InputError
from gapwalk.formats import bam_kernels
from gapwalk.formats.bgzf import BGZF_END, is_bgzf
from gapwalk.formats.inputs import Input, open_input, open_raw, to_bytes, to_text
from gapwalk.model.records import MAPPING
from gapwalk.runtime.arrays import Array, Sequences, offsets_of
from gapwalk.runtime.threads import ordered_map

MAGIC = b"BAM\x01"
_CHUNK = 1 << 20  # of compressed bytes
_MAX_BLOCK = 1 << 16
_BATCH = 1 << 14


class BamBatch(NamedTuple):
    records: Array  # MAPPING
    data: Array

    def reads(self, records: Array) -> Sequences:
        """The bases of some of this batch's records, as they were sequenced."""
        offsets = offsets_of(records["length"])
        codes = np.empty(offsets[-1], np.uint8)
        bam_kernels.unpack_reads(self.data, records, offsets, codes)
        return Sequences(codes, offsets)


def read_bam(path: str, groups: list[str], threads: int = 1) -> Iterator[BamBatch]:
    """The primary records of a BAM file, inflated on threads. `groups` numbers the read groups."""
    with open_input(path) as stream:
        contigs, skip = _skip_header(stream)
    with open_raw(path) as raw:
        pieces = ordered_map(lambda chunk: _inflate(path, *chunk), _bgzf_chunks(raw), threads)
        yield from _batches(path, _after(pieces, skip), contigs, groups)


def parse_bam(stream: Input) -> Iterator[BamBatch]:
    """The primary records of a decompressed BAM stream."""
    contigs, _ = _skip_header(stream)
    pieces = (np.frombuffer(data, np.uint8) for data in iter(lambda: stream.take(4 * _CHUNK), b""))
    return _batches(stream.path, pieces, contigs, [])


def _skip_header(stream: Input) -> tuple[int, int]:
    """The number of contigs, and of bytes before the first record."""
    size = 0

    def take(count: int) -> bytearray:
        nonlocal size
        size += count
        if count < 0 or len(data := stream.take(count)) < count:
            raise InputError(stream.path, "header", "the BAM header is cut short or corrupt")
        return data

    def integer() -> int:
        return struct.unpack("<i", take(4))[0]

    if (magic := take(4)) != MAGIC:
        raise InputError(stream.path, None, f"not a BAM file: it starts with {to_text(magic)!r}")
    take(integer())
    contigs = integer()
    for _ in range(contigs):
        take(integer() + 4)
    return contigs, size


def _bgzf_chunks(raw: Input) -> Iterator[tuple[int, bytes, int]]:
    """Runs of whole BGZF blocks: their file offset, their bytes and their inflated size."""
    data, offset, ended = b"", 0, False
    while more := raw.take(_CHUNK):
        data, at, size = data + more, 0, 0
        while at + 18 <= len(data):
            if not is_bgzf(data[at : at + 18]):
                raise InputError(raw.path, f"byte {offset + at}", "corrupt BAM: expected a BGZF block")
            end = at + struct.unpack_from("<H", data, at + 16)[0] + 1
            if end > len(data):
                break
            size, at = size + min(struct.unpack_from("<I", data, end - 4)[0], _MAX_BLOCK), end
        ended = data.endswith(BGZF_END, 0, at)
        yield offset, data[:at], size
        data, offset = data[at:], offset + at
    if data or not ended:
        raise InputError(raw.path, f"byte {offset}", "the BAM file is cut short")


def _inflate(path: str, offset: int, blocks: bytes, size: int) -> Array:
    data = np.empty(size + 1, np.uint8)  # the spare byte makes the reader reach the last checksum
    with Input(path, igzip.open(io.BytesIO(blocks)), f"from byte {offset}, BGZF") as stream:  # type: ignore[no-untyped-call]
        if stream.fill(data) != size:
            raise InputError(path, f"from byte {offset}", "corrupt BAM: a BGZF block has the wrong size")
    return data[:size]


def _after(pieces: Iterable[Array], skip: int) -> Iterator[Array]:
    for piece in pieces:
        yield piece[skip:]
        skip = max(skip - len(piece), 0)


def _batches(path: str, pieces: Iterable[Array], contigs: int, groups: list[str]) -> Iterator[BamBatch]:
    hashes = np.array([bam_kernels.hash_name(np.frombuffer(to_bytes(name), np.uint8)) for name in groups], np.uint64)
    data, done = np.empty(0, np.uint8), 0
    for piece in pieces:
        data = np.concatenate([data, piece]) if len(data) else piece
        while True:
            records = np.empty(_BATCH, MAPPING)
            count, used, corrupt = bam_kernels.parse_alignments(data, contigs, hashes, records)
            done += count
            if corrupt:
                raise InputError(path, f"record {done + 1}", "corrupt BAM record")
            if count:
                yield BamBatch(records[:count], data)
            data = data[used:]
            if count < _BATCH:
                break
    if len(data):
        raise InputError(path, f"record {done + 1}", "the BAM file is cut short")
