"""The two tables of Gap2Seq's command line: its list of libraries, and the BED that places pre-cut gaps."""

import csv
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from gapwalk.errors import InputError
from gapwalk.formats.files import open_input, text_lines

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


def read_libraries(path: str) -> list[AlignedLibrary]:
    libraries = []
    for number, cells in _rows(path):
        try:
            figures = [float(cell) for cell in cells[1:]]
        except ValueError:
            figures = []
        if len(figures) != 3 or not all(0 <= figure < math.inf for figure in figures) or max(figures[:2]) > 1e7:
            expected = "expected four tab-separated columns: BAM, mean insert size, its deviation, threshold"
            raise InputError(path, f"line {number}", expected)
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
