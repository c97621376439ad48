"""The inputs of Gap2Seq's command line: scaffolds that may be FASTQ, the BED of pre-cut gaps, the list of libraries."""

import csv
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from gapwalk.errors import InputError
from gapwalk.formats.fasta import FastaRecord, check_name, parse_fasta
from gapwalk.formats.inputs import Input, open_input, text_lines
from gapwalk.limits import MAX_LIST_LINE

_LEAST_INSERT = 50


class AlignedLibrary(NamedTuple):
    bam: str
    mean: float  # of the insert size
    sd: float
    threshold: float  # the coverage below which a gap gets unmapped reads


class BedLine(NamedTuple):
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
    from gapwalk.formats.fastx import fastq_records  # late, as it loads the kernels

    seen: set[str] = set()
    for number, (title, seq) in enumerate(fastq_records(stream), 1):
        place = f"record {number}"
        if "." in seq:  # which old reads have for N
            raise InputError(stream.path, place, "'.' is not a nucleotide code")
        check_name(stream.path, place, title, seen if distinct else set())
        yield FastaRecord(title, seq, 0)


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


def read_intervals(path: str) -> Iterator[BedLine]:
    for number, cells in _rows(path):
        if len(cells) < 3 or not all(re.fullmatch("[0-9]{1,18}", cell) for cell in cells[1:3]):
            raise InputError(path, f"line {number}", "expected BED: sequence, start and end")
        yield BedLine(number, cells[0], int(cells[1]), int(cells[2]))


def _rows(path: str) -> Iterator[tuple[int, list[str]]]:
    with open_input(path) as stream:
        for number, line in text_lines(stream, MAX_LIST_LINE):
            text = line.strip(" \t\n\x1a")
            cells = next(csv.reader([text], delimiter="\t")) if "\t" in text else text.split()
            if any(cells) and not cells[0].lstrip('"').startswith("#"):
                yield number, [cell.strip() for cell in cells]
