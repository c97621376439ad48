"""The inputs of Gap2Seq's command line: scaffolds that may be FASTQ, the BED of pre-cut gaps, the list of libraries."""

import csv
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from gapwalk.dna import LETTERS
from gapwalk.errors import InputError
from gapwalk.formats.fasta import FastaRecord, parse_fasta
from gapwalk.formats.inputs import Input, open_input, text_lines, to_bytes

_MAX_LINE = 1 << 16
_LEAST_INSERT = 50


class AlignedLibrary(NamedTuple):
    bam: str
    mean: float  # of the insert size
    sd: float
    threshold: float  # the coverage below which a gap gets unmapped reads


class Interval(NamedTuple):
    line: int
    seq: str
    start: int
    end: int


def read_scaffolds(path: str, distinct: bool = True) -> Iterator[FastaRecord]:
    """FASTA or FASTQ, with descriptions, case and ambiguity codes as they are."""
    with open_input(path) as stream:
        is_fastq = stream.head(1 << 12).lstrip().startswith(b"@")
        yield from _parse_fastq(stream, distinct) if is_fastq else parse_fasta(stream, distinct)


def _parse_fastq(stream: Input, distinct: bool) -> Iterator[FastaRecord]:
    lines = ((number, text) for number, line in text_lines(stream) if (text := line.strip(" \t\n\x1a")))
    seen: set[str] = set()
    for number, title in lines:
        parts, qualities = [], -1
        for _, text in lines:
            if text.startswith("+"):
                qualities = 0
                break
            parts.append(text)
        seq, place = "".join(parts), f"record at line {number}"
        while qualities < len(seq) and (line := next(lines, None)):
            qualities += len(line[1])
        if not (title.startswith("@") and title[1:].strip()) or qualities != len(seq):
            raise InputError(stream.path, place, "expected FASTQ: a name, bases, '+', and a quality for each base")
        if strays := to_bytes(seq).translate(None, LETTERS):
            raise InputError(stream.path, place, f"{chr(strays[0])!r} is not a nucleotide code")
        record = FastaRecord(title[1:], seq, 0)
        if distinct and record.name in seen:
            raise InputError(stream.path, place, f"a second record is named {record.name}; rename one")
        seen.add(record.name)
        yield record


def read_libraries(path: str) -> list[AlignedLibrary]:
    libraries = []
    for number, cells in _rows(path):
        try:
            figures = [float(cell) for cell in cells[1:]]
        except ValueError:
            figures = []
        if len(figures) != 3 or not all(0 <= figure < math.inf for figure in figures) or max(figures[:2]) > 1e7:
            expected = "expected four tab-separated columns: BAM, mean insert size, its deviation, threshold"
            old_form = "; if the second is a read length, remove it" * (len(figures) == 4)
            raise InputError(path, f"line {number}", expected + old_form)
        if 0 < figures[0] < _LEAST_INSERT:
            cause = f"no library has inserts of {cells[1]} bases; write the mean without a thousands separator"
            raise InputError(path, f"line {number}", cause)
        libraries.append(AlignedLibrary(cells[0], *figures))
    if not libraries:
        raise InputError(path, None, "lists no library")
    return libraries


def read_intervals(path: str) -> Iterator[Interval]:
    for number, cells in _rows(path):
        if len(cells) < 3 or not all(re.fullmatch("[0-9]{1,18}", cell) for cell in cells[1:3]):
            raise InputError(path, f"line {number}", "expected BED: sequence, start and end")
        yield Interval(number, cells[0], int(cells[1]), int(cells[2]))


def _rows(path: str) -> Iterator[tuple[int, list[str]]]:
    with open_input(path) as stream:
        for number, line in text_lines(stream, _MAX_LINE):
            text = line.strip(" \t\n\x1a")
            cells = next(csv.reader([text], delimiter="\t")) if "\t" in text else text.split()
            if any(cells) and not cells[0].lstrip('"').startswith("#"):
                yield number, [cell.strip() for cell in cells]
