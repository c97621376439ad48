"""Reads as FASTA or FASTQ text, in batches of base codes. All rules of the formats are in fastx_kernels."""

import itertools
import re
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from gapwalk.errors import InputError
from gapwalk.formats import fastx_kernels
from gapwalk.formats.inputs import SAM_TEXT, Input, to_text
from gapwalk.limits import MAX_READ_RECORD
from gapwalk.runtime.arrays import Array, Sequences, decode

CHUNK = 1 << 21
_FASTA, _FASTQ, _NEWLINE = b">@\n"
_IS_BLANK = np.array([bytes([byte]).isspace() for byte in range(256)])
_NAME = re.compile(rb"[^\x00- ]*")
_CAUSES = {
    fastx_kernels.INCOMPLETE: "the file is cut short inside this record",
    fastx_kernels.BAD_HEADER: "expected the start of a record",
    fastx_kernels.BAD_BASE: "the sequence holds a character that is no nucleotide code, or the '+' line is missing",
    fastx_kernels.BAD_TITLE: "the '+' line names another read",
    fastx_kernels.BAD_QUALITY: "the qualities hold a character outside '!' to '~', or are fewer than the bases",
    fastx_kernels.LONG_QUALITY: "the numbers of qualities and bases differ",
}


class ReadBatch(NamedTuple):
    reads: Sequences
    names: Array  # [read, 2]: hashes of the name, and of the name without a mate number
    titles: tuple[str, ...] = ()  # the names themselves, if asked for

    def part(self, first: int, last: int) -> "ReadBatch":
        return ReadBatch(self.reads.part(first, last), self.names[first:last])


class _Parsed(NamedTuple):
    """The records at the start of a text."""

    batch: ReadBatch
    text: Array  # that they took
    starts: Array  # of each in `text`
    fault: int  # 0, or what stopped the next record


def parse_fastx(stream: Input, overlap: int | None = None, titled: bool = False) -> Iterator[ReadBatch]:
    """With `overlap`, a record longer than a chunk comes in pieces that share so many bases, without its qualities."""
    for batch, text, starts, _ in _parse_chunks(stream, overlap, MAX_READ_RECORD):
        if titled:
            names = (_NAME.match(text.data, start + 1) for start in starts.tolist())
            batch = batch._replace(titles=tuple(to_text(name[0]) for name in names if name))
        yield batch


def fastq_records(stream: Input) -> Iterator[tuple[str, str]]:
    """The title and the letters of each record, of any length, with case and ambiguity codes as they are."""
    for _, text, starts, _ in _parse_chunks(stream, None, None):
        for start, end in itertools.pairwise([*starts.tolist(), len(text)]):
            title, _, letters = text[start + 1 : end].tobytes().partition(b"\n+")[0].partition(b"\n")
            yield to_text(title.rstrip()), b"".join(letters.split()).decode()


def _parse_chunks(stream: Input, overlap: int | None, limit: int | None) -> Iterator[_Parsed]:
    rest, done, marker, final = np.empty(0, np.uint8), 0, 0, False
    first_lines = stream.head(1 << 12).rstrip(b"\r")
    old_mac = b"\r" in first_lines and b"\n" not in first_lines
    if SAM_TEXT.match(first_lines):
        raise InputError(stream.path, None, "SAM text, not FASTA, FASTQ or BAM; convert it with samtools view -b")

    def more() -> bytes:
        return bytes(stream.take(CHUNK)).replace(b"\r", b"\n" if old_mac else b"\r")

    while not final:
        text = np.empty(len(rest) + max(CHUNK, len(rest)), np.uint8)
        text[: len(rest)] = rest
        size = len(rest) + stream.fill(text[len(rest) :])
        rest, final = text[:size], size < len(text)
        if old_mac:
            rest[rest == ord("\r")] = _NEWLINE
        marker = marker or _marker(stream.path, rest)
        while True:
            parsed = _parse(rest, marker, final)
            done, rest = done + len(parsed.starts), rest[len(parsed.text) :]
            if parsed.fault and (final or parsed.fault != fastx_kernels.INCOMPLETE):
                raise _error(stream.path, done + 1, rest, parsed.fault)
            if len(parsed.starts):
                yield parsed
            if parsed.fault or not len(rest):
                break
        if overlap is not None and len(rest) >= CHUNK and _NEWLINE in rest:
            try:
                pieces = (
                    _fasta_piece(rest, overlap) if marker == _FASTA else _fastq_pieces(rest.tobytes(), more, overlap)
                )
                rest = np.frombuffer((yield from pieces), np.uint8)
            except _Fault as fault:
                raise _error(stream.path, done + 1, rest, fault.args[0]) from None
            done += marker == _FASTQ
        if limit and len(rest) > limit:
            raise InputError(stream.path, f"record {done + 1}", f"longer than the limit of {limit} bytes")


def _marker(path: str, text: Array) -> int:
    start = text.tobytes().lstrip()[:12]
    if start and start[0] not in (_FASTA, _FASTQ):
        raise InputError(path, "record 1", f"not FASTA, FASTQ or BAM: it starts with {start!r}")
    return start[0] if start else 0


def _parse(text: Array, marker: int, final: bool) -> _Parsed:
    room = len(text) // 64 + 16
    codes, offsets = np.empty(len(text), np.uint8), np.empty(room + 1, np.int64)
    names, starts = np.empty((room, 2), np.uint64), np.empty(room, np.int64)
    count, used, fault = fastx_kernels.parse_records(text, marker, final, codes, offsets, names, starts)
    batch = ReadBatch(Sequences(codes[: offsets[count]], offsets[: count + 1]), names[:count])
    return _Parsed(batch, text[:used], starts[:count], fault)


def _error(path: str, number: int, text: Array, fault: int) -> InputError:
    title = to_text(text[:60].tobytes().splitlines()[0])
    return InputError(path, f"record {number} ({title!r})", _CAUSES[fault])


class _Fault(Exception):
    """Holds a fault of fastx_kernels, found in a piece of a long record."""


def _fasta_piece(text: Array, overlap: int) -> Generator[_Parsed, None, bytes]:
    """The record that `text` starts, as far as it reaches. Returns the start of a record that carries it on."""
    yield (piece := _parse(text, _FASTA, True))
    return f">\n{decode(piece.batch.reads.codes[-overlap:])}".encode() + (b"\n" if text[-1] == _NEWLINE else b"")


def _fastq_pieces(text: bytes, more: Callable[[], bytes], overlap: int) -> Generator[_Parsed, None, bytes]:
    """The record that `text` starts, cut into small ones for the kernel. Returns the text after it."""

    def needed() -> bytes:
        if not (block := more()):
            raise _Fault(fastx_kernels.INCOMPLETE)
        return block

    title, length, shared = text[: text.index(b"\n")], 0, b""
    text = text[len(title) :]
    while True:
        part, ended, text = text.partition(b"\n+")
        letters = b"".join(part.split())
        bases = shared + letters
        yield _small_record(b"@\n%b\n+\n%b\n" % (bases, b"I" * len(bases)))
        length, shared = length + len(letters), bases[-overlap:]
        if ended:
            break
        text = (b"\n" if part.endswith(b"\n") else b"") + needed()
    while b"\n" not in text and len(text) <= len(title) + CHUNK:
        text += needed()
    plus_line, _, text = text.partition(b"\n")
    _small_record(b"%b\n+%b\n" % (title, plus_line))
    while length:
        text = text or needed()
        places = np.flatnonzero(~_IS_BLANK[np.frombuffer(text, np.uint8)])[:length]
        qualities = np.frombuffer(text, np.uint8)[places].tobytes()
        _small_record(b"@\n%b\n+\n%b\n" % (b"N" * len(places), qualities))
        length -= len(places)
        text = b"" if length else text[places[-1] + 1 :] or more()
        if text[:1].strip():
            raise _Fault(fastx_kernels.LONG_QUALITY)
    return text


def _small_record(text: bytes) -> _Parsed:
    parsed = _parse(np.frombuffer(bytearray(text), np.uint8), _FASTQ, True)
    if parsed.fault:
        raise _Fault(parsed.fault)
    return parsed
