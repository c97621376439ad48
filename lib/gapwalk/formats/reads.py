"""Reads from FASTA, FASTQ or unaligned BAM, in batches of base codes."""

from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from gapwalk.dna import LETTERS
from gapwalk.errors import InputError
from gapwalk.formats import bam, fastx_kernels
from gapwalk.formats.inputs import Input, open_input, to_text
from gapwalk.runtime.arrays import Array, Sequences, decode
from gapwalk.runtime.threads import prefetch

CHUNK = 1 << 21
MAX_RECORD = 1 << 28
_QUALITIES = bytes(range(ord("!"), ord("~") + 1))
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
    titles: tuple[str, ...] = ()  # the names themselves, if asked for and the file is text

    def part(self, first: int, last: int) -> "ReadBatch":
        return ReadBatch(self.reads.part(first, last), self.names[first:last])


def read_batches(path: str) -> Iterator[ReadBatch]:
    with open_input(path) as stream:
        yield from parse_reads(stream)


def parse_reads(stream: Input, overlap: int | None = None, titled: bool = False) -> Iterator[ReadBatch]:
    """With `overlap`, a record longer than a chunk comes in pieces that share so many bases, without its qualities."""
    if stream.head(4) != bam.MAGIC:
        yield from _parse_text(stream, overlap, titled)
        return
    for batch in bam.parse_bam(stream):
        yield ReadBatch(batch.reads(batch.records), np.repeat(batch.records["name"][:, None], 2, axis=1))


def _parse_text(stream: Input, overlap: int | None, titled: bool) -> Iterator[ReadBatch]:
    rest, done, marker, final = np.empty(0, np.uint8), 0, 0, False
    first_lines = stream.head(1 << 12).rstrip(b"\r")
    old_mac = b"\r" in first_lines and b"\n" not in first_lines

    def more() -> bytes:
        return bytes(stream.take(CHUNK)).replace(b"\r", b"\n" if old_mac else b"\r")

    while not final:
        text = np.empty(len(rest) + max(CHUNK, len(rest)), np.uint8)
        text[: len(rest)] = rest
        size = len(rest) + stream.fill(text[len(rest) :])
        text, final = text[:size], size < len(text)
        if old_mac:
            text[text == ord("\r")] = ord("\n")
        marker = marker or _marker(stream.path, text)
        while True:
            batch, used, fault = _parse(text, marker, final, titled)
            done, text = done + len(batch.names), text[used:]
            if fault and (final or fault != fastx_kernels.INCOMPLETE):
                raise _error(stream.path, done + 1, text, fault)
            if len(batch.names):
                yield batch
            if fault or not len(text):
                break
        rest = text
        if overlap is not None and len(rest) >= CHUNK and ord("\n") in rest:
            if marker == ord(">"):
                piece = _parse(rest, marker, True)[0]
                yield piece
                shared = decode(piece.reads.codes[-overlap:]) + ("\n" if rest[-1] == ord("\n") else "")
                rest = np.frombuffer(f">\n{shared}".encode(), np.uint8)
            else:
                following, fault = yield from _long_fastq(rest.tobytes(), more, overlap)
                if fault:
                    raise _error(stream.path, done + 1, rest, fault)
                rest, done = np.frombuffer(following, np.uint8), done + 1
        if len(rest) > MAX_RECORD:
            raise InputError(stream.path, f"record {done + 1}", f"longer than the limit of {MAX_RECORD} bytes")


def _error(path: str, number: int, text: Array, fault: int) -> InputError:
    title = to_text(text[:60].tobytes().splitlines()[0])
    return InputError(path, f"record {number} ({title!r})", _CAUSES[fault])


def _long_fastq(text: bytes, more: Callable[[], bytes], overlap: int) -> Generator[ReadBatch, None, tuple[bytes, int]]:
    """The record that `text` starts, in pieces. Returns the text after it, and 0 or its fault."""
    title, length, shared = text[1 : text.index(b"\n")], 0, b""
    text = text[1 + len(title) :]
    while True:
        part, ended, after = text.partition(b"\n+")
        letters = b"".join(part.split())
        if letters.translate(None, LETTERS + b"."):
            return b"", fastx_kernels.BAD_BASE
        yield ReadBatch(Sequences.of([(shared + letters).decode()]), np.zeros((1, 2), np.uint64))
        length, shared = length + len(letters), (shared + letters)[-overlap:]
        if ended:
            break
        if not (block := more()):
            return b"", fastx_kernels.INCOMPLETE
        text = b"\n" * text.endswith(b"\n") + block
    while b"\n" not in after and len(after) <= len(title) + CHUNK:
        if not (block := more()):
            return b"", fastx_kernels.INCOMPLETE
        after += block
    second_title, _, text = after.partition(b"\n")
    if second_title.rstrip() not in (b"", title.rstrip()):
        return b"", fastx_kernels.BAD_TITLE
    return _after_qualities(text, more, length)


def _after_qualities(text: bytes, more: Callable[[], bytes], count: int) -> tuple[bytes, int]:
    while len(letters := b"".join(text.split())) < count:
        if letters.translate(None, _QUALITIES):
            return b"", fastx_kernels.BAD_QUALITY
        count, text = count - len(letters), more()
        if not text:
            return b"", fastx_kernels.INCOMPLETE
    if letters[:count].translate(None, _QUALITIES):
        return b"", fastx_kernels.BAD_QUALITY
    end = np.flatnonzero(np.frombuffer(text, np.uint8) > ord(" "))[count - 1] + 1 if count else 0
    text = text[end:] or more()
    return text, fastx_kernels.LONG_QUALITY if count and text[:1].strip() else 0


def _marker(path: str, text: Array) -> int:
    start = text.tobytes().lstrip()[:12]
    if start and start[:1] not in b">@":
        raise InputError(path, "record 1", f"not FASTA, FASTQ or BAM: it starts with {start!r}")
    return start[0] if start else 0


def _parse(text: Array, marker: int, final: bool, titled: bool = False) -> tuple[ReadBatch, int, int]:
    room = len(text) // 64 + 16
    codes, offsets = np.empty(len(text), np.uint8), np.empty(room + 1, np.int64)
    names = np.empty((room, 4 if titled else 2), np.uint64)
    count, used, fault = fastx_kernels.parse_records(text, marker, final, codes, offsets, names)
    titles = tuple(to_text(text[start:end].tobytes()) for start, end in names[:count, 2:].tolist()) if titled else ()
    return ReadBatch(Sequences(codes[: offsets[count]], offsets[: count + 1]), names[:count, :2], titles), used, fault


def read_pairs(paths: tuple[str, ...], threads: int = 1) -> Iterator[tuple[Sequences, Array]]:
    """From R1 and R2, or one interleaved file: the reads, and for each pair the numbers of its two reads."""
    return _zipped(paths[0], paths[1], threads) if len(paths) == 2 else _interleaved(paths[0], threads)


def _zipped(first: str, second: str, threads: int) -> Iterator[tuple[Sequences, Array]]:
    sources = [prefetch(read_batches(path), threads) for path in (first, second)]
    one, two, done = next(sources[0], None), next(sources[1], None), 0
    while one and two:
        count = min(len(one.names), len(two.names))
        _check_mates(second, one.names[:count], two.names[:count], done, f"the read in {first}")
        yield Sequences.joined([one.reads.part(0, count), two.reads.part(0, count)]), _pairs(count, 1, count)
        done += count
        one = one.part(count, len(one.names)) if count < len(one.names) else next(sources[0], None)
        two = two.part(count, len(two.names)) if count < len(two.names) else next(sources[1], None)
    if one or two:
        short, long = (second, first) if one else (first, second)
        raise InputError(short, f"record {done + 1}", f"missing: {long} has more reads, so the two are no pair")


def _interleaved(path: str, threads: int) -> Iterator[tuple[Sequences, Array]]:
    odd, done = None, 0
    for batch in prefetch(read_batches(path), threads):
        if odd:
            batch = ReadBatch(Sequences.joined([odd.reads, batch.reads]), np.concatenate([odd.names, batch.names]))
        count = len(batch.names) // 2
        _check_mates(path, batch.names[0 : 2 * count : 2], batch.names[1::2], done, "the read before it")
        yield batch.reads, _pairs(count, 2, 1)
        odd, done = batch.part(2 * count, 2 * count + 1) if len(batch.names) % 2 else None, done + count
    if odd:
        raise InputError(path, f"record {2 * done + 1}", "this read has no mate; interleaved pairs come in twos")


def _pairs(count: int, step: int, to_mate: int) -> Array:
    return np.arange(count)[:, None] * step + np.array([0, to_mate])


def _check_mates(path: str, first: Array, second: Array, done: int, other: str) -> None:
    if len(strays := np.flatnonzero(first[:, 1] != second[:, 1])):
        raise InputError(path, f"pair {done + strays[0] + 1}", f"out of step: the name differs from that of {other}")
