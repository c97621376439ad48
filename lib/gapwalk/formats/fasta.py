"""Assemblies as FASTA, one record at a time, with all that is needed to write each back as it came."""

import contextlib
import re
from collections.abc import Iterator
from typing import IO, NamedTuple

from gapwalk.errors import InputError
from gapwalk.formats.files import Input, is_regular_file, open_input, to_bytes, to_text

LETTERS = b"ACGTUMRWSYKVHDBNXacgtumrwsykvhdbnx"
_BLANKS = b" \t\r\n\x1a"
_LINES_PER_WRITE = 1 << 14


class FastaRecord(NamedTuple):
    header: str  # without ">"
    seq: str
    width: int = 80  # bases on a line; 0 for all on one

    @property
    def name(self) -> str:
        return self.header.split(None, 1)[0]


def read_fasta(path: str) -> Iterator[FastaRecord]:
    """The records of a FASTA file. Their names must differ."""
    with open_input(path) as stream:
        yield from parse_fasta(stream)


@contextlib.contextmanager
def rereadable(path: str) -> Iterator[str]:
    """The path of a file that can be read more than once: for a pipe, a temporary copy."""
    if is_regular_file(path):
        yield path
        return
    import tempfile

    with tempfile.NamedTemporaryFile(prefix="gapwalk-", suffix=".fa") as copy:
        for record in read_fasta(path):
            write_record(copy, record)
        copy.flush()
        yield copy.name


def parse_fasta(stream: Input) -> Iterator[FastaRecord]:
    seen: set[str] = set()
    for line, text in _record_texts(stream):
        record = _parse_record(stream.path, line, text)
        if record.name in seen:
            raise InputError(stream.path, f"line {line}", f"a second record is named {record.name}; rename one")
        seen.add(record.name)
        yield record


def _record_texts(stream: Input) -> Iterator[tuple[int, bytearray]]:
    """The number of each header line, and the bytes from its ">" to the next record."""
    pending, line = bytearray(), 1
    while block := stream.take(1 << 20):
        if b"\r" in block:
            block += stream.take(1) if block.endswith(b"\r") and stream.head(1) == b"\n" else b""
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if not pending:
            content = block.lstrip()
            line, block = line + block.count(b"\n", 0, len(block) - len(content)), content
            if block and not block.startswith(b">"):
                raise InputError(stream.path, f"line {line}", f"not FASTA: expected '>', found {bytes(block[:12])!r}")
        searched, start = max(len(pending) - 1, 0), 0
        pending += block
        while (end := pending.find(b"\n>", max(searched, start))) >= 0:
            yield line, pending[start : end + 1]
            line += pending.count(b"\n", start, end + 1)
            start = end + 1
        del pending[:start]
    if pending:
        yield line, pending


def _parse_record(path: str, line: int, text: bytearray) -> FastaRecord:
    header, _, body = text.partition(b"\n")
    if not to_text(header[1:]).strip():
        raise InputError(path, f"line {line}", "a FASTA header has no name")
    if strays := body.translate(None, LETTERS + _BLANKS):
        place = line + 1 + body.count(b"\n", 0, body.find(strays[0]))
        raise InputError(path, f"line {place}", f"{chr(strays[0])!r} is not a nucleotide code")
    seq = body.translate(None, _BLANKS).decode()
    first_line = re.search(rb"\S[^\n]*", body)
    width = len(first_line[0].translate(None, _BLANKS)) if first_line else 0
    return FastaRecord(to_text(header[1:]), seq, 0 if width == len(seq) else width)


def write_record(out: IO[bytes], record: FastaRecord) -> None:
    out.write(to_bytes(f">{record.header}\n"))
    seq, width = record.seq, record.width or max(len(record.seq), 1)
    for start in range(0, len(seq), width * _LINES_PER_WRITE):
        stop = min(start + width * _LINES_PER_WRITE, len(seq))
        out.write(("\n".join([seq[at : at + width] for at in range(start, stop, width)]) + "\n").encode())
