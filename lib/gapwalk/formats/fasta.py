"""Assemblies as FASTA, one record at a time, with all that is needed to write each back as it came."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

from gapwalk.dna import LETTERS
from gapwalk.errors import InputError
from gapwalk.formats.inputs import Input, is_regular_file, open_input, to_bytes, to_text
from gapwalk.formats.scratch import scratch_copy
from gapwalk.limits import MAX_FASTA_HEADER

_BLANKS = b" \t\r\n\x1a"
BLOCK = 1 << 20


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


def rereadable_fasta(path: str, records: Iterable[FastaRecord]) -> contextlib.AbstractContextManager[str]:
    """A file with the records that were read from `path`: that file itself, or for a pipe a temporary copy."""
    return contextlib.nullcontext(path) if is_regular_file(path) else scratch_fasta(records)


def scratch_fasta(records: Iterable[FastaRecord]) -> contextlib.AbstractContextManager[str]:
    """The path of a temporary file that holds these records."""

    def write(out: IO[bytes]) -> None:
        for record in records:
            write_record(out, record)

    return scratch_copy(write)


def parse_fasta(stream: Input, distinct: bool = True) -> Iterator[FastaRecord]:
    seen: set[str] = set()
    header, seq, width = "", "", 0
    for line, starts_record, text in _stretches(stream):
        if starts_record:
            if header:
                yield FastaRecord(header, seq, 0 if width == len(seq) else width)
            title, _, text = text.partition(b"\n")
            header, seq, width = to_text(title), "", 0
            check_name(stream.path, f"line {line}", header, seen if distinct else set())
            line += 1
        if strays := text.translate(None, LETTERS + _BLANKS):
            place = line + text.count(b"\n", 0, text.find(strays[0]))
            raise InputError(stream.path, f"line {place}", f"{chr(strays[0])!r} is not a nucleotide code")
        if not width:
            first_line, ended, _ = (text if seq else text.lstrip(_BLANKS)).partition(b"\n")
            width = len(seq) + len(first_line.translate(None, _BLANKS)) if ended else 0
        seq += text.translate(None, _BLANKS).decode()  # grows in place, where a join would hold a chromosome twice
    if header:
        yield FastaRecord(header, seq, 0 if width == len(seq) else width)


def check_name(path: str, place: str, header: str, seen: set[str]) -> None:
    """Refuse a header without a name, or with one that was `seen`; otherwise add it to them."""
    if not (words := header.split(None, 1)):
        raise InputError(path, place, "a FASTA header has no name")
    if words[0] in seen:
        raise InputError(path, place, f"a second record is named {words[0]}; rename one")
    seen.add(words[0])


def _stretches(stream: Input) -> Iterator[tuple[int, bool, bytes]]:
    """The text, cut at each block and after each header's ">": its line, whether a whole header starts it, itself."""
    line, held, started = 0, b"\n", False
    for block in _blocks(stream):
        if not started:
            content = block.lstrip()
            line, block, started = line + block.count(b"\n", 0, len(block) - len(content)), content, bool(content)
            if not block:
                continue
            if not block.startswith(b">"):
                raise InputError(stream.path, f"line {line + 1}", f"not FASTA: expected '>', found {block[:12]!r}")
        text = held + block
        last = text.rfind(b"\n")  # a last line that is, or may become, a header waits for the next block
        text, held = (text[:last], text[last:]) if block and text[last : last + 2] in (b"\n", b"\n>") else (text, b"")
        for number, part in enumerate(text.split(b"\n>")):
            line += bool(number)
            yield line, bool(number), part
            line += part.count(b"\n")
        if len(held) > MAX_FASTA_HEADER:
            raise InputError(
                stream.path, f"line {line + 1}", f"a header is longer than the limit of {MAX_FASTA_HEADER} bytes"
            )


def _blocks(stream: Input) -> Iterator[bytes]:
    """With "\\n" for any line end. The last one is empty."""
    while block := stream.take(BLOCK):
        if b"\r" in block:
            block += stream.take(1) if block.endswith(b"\r") and stream.head(1) == b"\n" else b""
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield bytes(block)
    yield b""


def blocks_of(seq: str, start: int, end: int) -> Iterator[str]:
    """seq[start:end] in parts, so that no chromosome is copied whole."""
    return (seq[at : min(at + BLOCK, end)] for at in range(start, end, BLOCK))


def write_record(out: IO[bytes], record: FastaRecord) -> None:
    write_pieces(out, record.header, blocks_of(record.seq, 0, len(record.seq)), record.width)


def write_pieces(out: IO[bytes], header: str, pieces: Iterable[str], width: int) -> None:
    """A record whose sequence comes in pieces."""
    out.write(to_bytes(f">{header}\n"))
    column = 0
    for piece in filter(None, pieces):
        if width and column + len(piece) > width:
            rest = [piece[at : at + width] for at in range(width - column, len(piece), width)]
            piece, column = "\n".join([piece[: width - column], *rest]), len(rest[-1])
        else:
            column += len(piece)
        out.write(piece.encode())
    if column:
        out.write(b"\n")
