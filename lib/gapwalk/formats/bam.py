"""BAM content as batches of arrays, from a file or any decompressed stream."""

import contextlib
import io
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from isal import igzip

from gapwalk.errors import InputError, warn
from gapwalk.formats import bam_kernels
from gapwalk.formats.bgzf import BGZF_END, is_bgzf
from gapwalk.formats.inputs import BAM_MAGIC, Input, is_regular_file, open_input, open_raw, to_bytes, to_text
from gapwalk.model.records import FAILED_QC, MAPPING, SECONDARY, SUPPLEMENTARY
from gapwalk.runtime.arrays import Array, Sequences, offsets_of
from gapwalk.runtime.threads import ordered_map

NOT_PRIMARY = SECONDARY | SUPPLEMENTARY
_CHUNK = 1 << 20  # of compressed bytes
_MAX_BLOCK = 1 << 16
_BATCH = 1 << 14
_NEARBY = 10_000  # records that start this close share one look-up in the reference


class BamOptions(NamedTuple):
    groups: tuple[str, ...] = ()  # numbers the read groups
    reference: str | None = None  # for records that lack NM, or have "=" for their bases
    bases_only: bool = False  # edits do not matter, and a read that failed QC keeps its turn, with no bases


class BamBatch(NamedTuple):
    records: Array  # MAPPING
    data: Array
    parts: Array  # bam_kernels.PARTS

    def reads(self, records: Array) -> Sequences:
        """The bases of some of this batch's records, as they were sequenced."""
        offsets = offsets_of(records["length"])
        codes = np.empty(offsets[-1], np.uint8)
        bam_kernels.unpack_reads(self.data, records, offsets, codes)
        return Sequences(codes, offsets)

    def names(self) -> tuple[str, ...]:
        return tuple(
            to_text(self.data[start:end].tobytes()) for start, end in self.parts[["name", "name_end"]].tolist()
        )


class _Header(NamedTuple):
    contigs: int
    dictionary: bytearray  # their names and lengths, as the file has them
    size: int  # bytes before the first record

    def sequences(self) -> Iterator[tuple[str, int]]:
        at = 0
        while at < len(self.dictionary):
            end = at + 4 + struct.unpack_from("<i", self.dictionary, at)[0]
            yield to_text(self.dictionary[at + 4 : end - 1]), struct.unpack_from("<i", self.dictionary, end)[0]
            at = end + 4


def read_bam(path: str, options: BamOptions, threads: int = 1, name: str | None = None) -> Iterator[BamBatch]:
    """The primary records of a BAM file, read on threads. Messages about records call the file `name`."""
    with open_input(path) as stream:
        header = _read_header(stream)
    with open_raw(path) as raw:
        pieces = ordered_map(lambda chunk: _inflate(path, *chunk), _bgzf_chunks(raw), threads)
        yield from _complete_batches(name or path, _after(pieces, header.size), header, options, threads)


def read_bam_from(path: str, options: BamOptions, virtual_offset: int, threads: int = 1) -> Iterator[BamBatch]:
    """Likewise, from the record at a place that htslib names."""
    with open_input(path) as stream:
        header = _read_header(stream)
    block, within = divmod(virtual_offset, _MAX_BLOCK)
    with Input(path, file := io.FileIO(path)) as raw:
        file.seek(block)
        pieces = ordered_map(lambda chunk: _inflate(path, *chunk), _bgzf_chunks(raw, block), threads)
        yield from _complete_batches(path, _after(pieces, within), header, options, threads)


def parse_bam(stream: Input, options: BamOptions) -> Iterator[BamBatch]:
    """The primary records of a decompressed BAM stream."""
    header = _read_header(stream)
    pieces = (np.frombuffer(data, np.uint8) for data in iter(lambda: stream.take(4 * _CHUNK), b""))
    return _complete_batches(stream.path, pieces, header, options)


def _read_header(stream: Input) -> _Header:
    def take(count: int) -> bytearray:
        if len(data := stream.take(count)) < count:
            raise InputError(stream.path, "header", "the BAM header is cut short or corrupt")
        return data

    def count_of(data: bytearray) -> int:
        return int.from_bytes(data, "little")

    if (magic := take(4)) != BAM_MAGIC:
        raise InputError(stream.path, None, f"not a BAM file: it starts with {to_text(magic)!r}")
    text_size = len(take(count_of(take(4))))
    contigs, dictionary = count_of(take(4)), bytearray()
    for _ in range(contigs):
        name_size = take(4)
        dictionary += name_size + take(count_of(name_size) + 4)
    return _Header(contigs, dictionary, 12 + text_size + len(dictionary))


def _bgzf_chunks(raw: Input, offset: int = 0) -> Iterator[tuple[int, bytes, int]]:
    """Runs of whole BGZF blocks: their file offset, their bytes and their inflated size."""
    data, ended = b"", False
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


def _batches(path: str, pieces: Iterable[Array], contigs: int, options: BamOptions, threads: int) -> Iterator[BamBatch]:
    names = (np.frombuffer(to_bytes(name), np.uint8) for name in options.groups)
    groups = np.array([bam_kernels.hash_name(name) for name in names], np.uint64)
    left_out = NOT_PRIMARY if options.bases_only else NOT_PRIMARY | FAILED_QC

    def parse(run: tuple[Array, int]) -> tuple[BamBatch, str | None]:
        data, size = run
        records, parts = np.empty(size, MAPPING), np.empty(size, bam_kernels.PARTS)
        count, used, corrupt = bam_kernels.parse_alignments(data, contigs, groups, left_out, records, parts)
        fault = "corrupt BAM record" if corrupt else "the BAM file is cut short" if used < len(data) else None
        return BamBatch(records[:count], data, parts[:count]), fault

    done = 0
    for batch, fault in ordered_map(parse, _runs_of_records(pieces), threads, ahead=1):
        done += len(batch.records)
        if fault:
            raise InputError(path, f"record {done + 1}", fault)
        if len(batch.records):
            yield batch


def _runs_of_records(pieces: Iterable[Array]) -> Iterator[tuple[Array, int]]:
    """The bytes of whole records and their number; at the end, whatever is left."""
    data = np.empty(0, np.uint8)
    for piece in pieces:
        data = np.concatenate([data, piece]) if len(data) else piece
        while True:
            count, size = bam_kernels.whole_records(data, _BATCH)
            if not count:
                break
            yield data[:size], count
            data = data[size:]
    if len(data):
        yield data, 1


def _complete_batches(
    path: str, pieces: Iterable[Array], header: _Header, options: BamOptions, threads: int = 1
) -> Iterator[BamBatch]:
    """With what records leave to the reference, which is opened only if one does."""
    with contextlib.ExitStack() as stack:
        comparer = None
        for batch in _batches(path, pieces, header.contigs, options, threads):
            records = batch.records
            if options.bases_only:
                records["edits"] = 0
                records["length"][records["flag"] & FAILED_QC > 0] = 0
            rows = np.flatnonzero(batch.parts["has_equals"] | (records["edits"] == bam_kernels.UNKNOWN_EDITS))
            if len(rows):
                comparer = comparer or _Comparer(path, header, options, stack)
                comparer.complete(batch, rows)
            yield batch


class _Comparer:
    """Holds records against the reference."""

    def __init__(self, path: str, header: _Header, options: BamOptions, stack: contextlib.ExitStack) -> None:
        from gapwalk.formats.reference import open_reference

        self._path, self._sequences, self._warned = path, list(header.sequences()), False
        self._reference = None
        if options.reference and is_regular_file(options.reference):
            self._reference = stack.enter_context(open_reference(options.reference))

    def complete(self, batch: BamBatch, rows: Array) -> None:
        records = batch.records[rows]
        apart = (np.diff(records["contig"]) != 0) | (np.abs(np.diff(records["start"])) > _NEARBY)
        for run in np.split(rows, np.flatnonzero(apart) + 1):
            records = batch.records[run]
            name, length = self._sequences[records["contig"][0]]
            if self._reference and self._reference.lengths.get(name) == length:
                start = max(int(records["start"].min()), 0)
                letters = self._reference.fetch(name, start, int(records["end"].max())).encode()
                parts = batch.parts[run]
                bam_kernels.compare_with_reference(batch.data, records, parts, np.frombuffer(letters, np.uint8), start)
            else:
                self._complain(batch.parts[run], name)
            batch.records["edits"][run] = np.maximum(records["edits"], 0)

    def _complain(self, parts: Array, contig: str) -> None:
        if parts["has_equals"].any():
            cause = f"reads have '=' for the bases of {contig}, and the assembly they were aligned to is not at hand"
            raise InputError(self._path, None, f"{cause}; give it as a file (readfilter takes --reference)")
        if not self._warned:
            cause = "reads have no NM tag, so they count as perfect matches, and gaps in repeats may stay open"
            warn(self._path, None, f"{cause}; give the assembly as a file (--reference), or run samtools calmd -b")
        self._warned = True
