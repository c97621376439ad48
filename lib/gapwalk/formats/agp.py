"""AGP 2.1: how scaffolds are made of contigs and gaps.

A gap whose length is unknown or not positive has type U and 100 N. A gap line so has no room for a negative length,
nor for an uncertainty. Both go into comments, which the format allows before its first line only:
`# gap-estimate OBJECT PART LENGTH SD`, tab-separated. Any other reader skips them.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from gapwalk.dna import revcomp
from gapwalk.errors import InputError
from gapwalk.formats.inputs import open_input, text_lines
from gapwalk.limits import MAX_LIST_LINE

ESTIMATES_VERSION = 2  # in version 1, a gap with an estimate below 1 has type N and one N
UNKNOWN_SIZE = 100
_ESTIMATE = "# gap-estimate"
_COMPONENT_TYPES = frozenset("ADFGOPW")
_ORDERING_EVIDENCE = {"proximity_ligation", "align_genus", "align_xgenus", "align_trnscpt", "map"}
_ORIENTATIONS = ("+", "-", "?", "0", "na")


class Component(NamedTuple):
    name: str
    start: int  # on the contig, 0-based and half-open
    end: int
    reverse: bool = False

    @property
    def size(self) -> int:
        return self.end - self.start


class AgpGap(NamedTuple):
    """A gap."""

    size: int  # the number of N
    estimate: int | None  # None if the length is unknown
    sd: float | None = None
    linkage: str = "paired-ends"  # the evidence, in AGP's words

    @property
    def kind(self) -> str:
        return "N" if self.estimate is not None and self.estimate > 0 else "U"


def estimated_gap(length: float, sd: float, linkage: str) -> AgpGap:
    estimate = round(length)
    return AgpGap(estimate if estimate > 0 else UNKNOWN_SIZE, estimate, max(round(float(sd), 1), 0.1), linkage)


Part = Component | AgpGap
Agp = dict[str, list[Part]]  # by scaffold


def located(parts: list[Part]) -> Iterator[tuple[int, Part]]:
    """Each part with its 0-based start on the scaffold."""
    start = 0
    for part in parts:
        yield start, part
        start += part.size


def object_sequence(parts: list[Part], contigs: Mapping[str, str]) -> str:
    """A scaffold's sequence."""
    pieces = []
    for part in parts:
        if isinstance(part, AgpGap):
            pieces.append("N" * part.size)
        else:
            seq = contigs[part.name][part.start : part.end]
            pieces.append(revcomp(seq) if part.reverse else seq)
    return "".join(pieces)


def agp_lines(agp: Agp) -> Iterator[str]:
    yield f"##agp-version\t2.1\n# gapwalk-estimates {ESTIMATES_VERSION}: object, part, length, standard deviation\n"
    for name, parts in agp.items():
        for number, part in enumerate(parts, 1):
            if isinstance(part, AgpGap) and part.sd is not None:
                yield f"{_ESTIMATE}\t{name}\t{number}\t{part.estimate}\t{part.sd:.1f}\n"
    for name, parts in agp.items():
        for number, (start, part) in enumerate(located(parts), 1):
            if isinstance(part, AgpGap):
                rest = f"{part.kind}\t{part.size}\tscaffold\tyes\t{part.linkage}"
            else:
                rest = f"W\t{part.name}\t{part.start + 1}\t{part.end}\t{'+-'[part.reverse]}"
            yield f"{name}\t{start + 1}\t{start + part.size}\t{number}\t{rest}\n"


def read_agp(path: str) -> Agp:
    """Any AGP from version 1.1 on. The lines of each object must be in order and leave nothing out."""
    reader = _Reader()
    with open_input(path) as stream:
        for number, line in text_lines(stream, MAX_LIST_LINE):
            try:
                reader.take(line)
            except ValueError as error:
                raise InputError(path, f"line {number}", str(error)) from None
    for name, part in reader.estimates:
        raise InputError(path, None, f"a gap-estimate comment names part {part} of {name}, but there is no such gap")
    return reader.agp


class _Reader:
    def __init__(self) -> None:
        self.agp: Agp = {}
        self.estimates: dict[tuple[str, int], tuple[int, float]] = {}  # whose gap line is still to come
        self._ends: dict[str, int] = {}

    def take(self, line: str) -> None:
        fields = [field.strip().strip('"') for field in line.lstrip("\ufeff").rstrip(" \t\n\x1a").split("\t")]
        if (version := re.match(r"# gapwalk-estimates (\d+)", fields[0])) and int(version[1]) > ESTIMATES_VERSION:
            raise ValueError(f"gap estimates of version {version[1]} need a newer gapwalk")
        if fields[0].startswith(_ESTIMATE):
            self._take_estimate(" ".join(fields).split()[2:])
        elif any(fields) and not fields[0].startswith("#"):
            self._take_part(fields if len(fields) > 1 else line.split())

    def _take_estimate(self, fields: list[str]) -> None:
        if len(fields) != 4 or not re.fullmatch(r"-?\d{1,18} \d+(\.\d*)?", " ".join(fields[2:])):
            raise ValueError("a gap-estimate comment needs an object, a part, a length and a standard deviation")
        self.estimates[fields[0], _positive(fields[1], "the part")] = int(fields[2]), float(fields[3])

    def _take_part(self, fields: list[str]) -> None:
        if len(fields) < (8 if fields[4:5] in (["N"], ["U"]) else 9):
            raise ValueError(f"expected 9 tab-separated AGP columns, found {len(fields)}")
        name, kind = fields[0], fields[4]
        first, last = _positive(fields[1], "object_beg"), _positive(fields[2], "object_end")
        number = _positive(fields[3], "part_number")
        part = self._gap(name, number, fields) if kind in ("N", "U") else _component(fields)
        if first != (expected := self._ends.get(name, 0) + 1):
            raise ValueError(f"{name} should go on at {expected}, not at {first}")
        if last - first + 1 != part.size:
            raise ValueError(f"{first} to {last} of {name} cannot hold a part of {part.size} bases")
        self._ends[name] = last
        self.agp.setdefault(name, []).append(part)

    def _gap(self, name: str, number: int, fields: list[str]) -> AgpGap:
        size = _positive(fields[5], "gap_length")
        linkage = fields[8] if len(fields) > 8 else "unspecified"
        if (name, number) not in self.estimates:
            known = fields[4] == "N" and not _gives_no_length(fields)
            return AgpGap(size, size if known else None, None, linkage)
        estimate, sd = self.estimates.pop((name, number))
        if max(estimate, 1) != size and not (estimate < 1 and fields[4] == "U"):
            raise ValueError(f"a gap of {size} has a gap-estimate comment of {estimate}; after an edit, delete that")
        return AgpGap(size, estimate, sd, linkage)


def _gives_no_length(fields: list[str]) -> bool:
    """Whether all of a gap's linkage evidence only orders contigs."""
    return len(fields) > 8 and set(fields[8].lower().split(";")) <= _ORDERING_EVIDENCE


def _component(fields: list[str]) -> Component:
    if fields[4] not in _COMPONENT_TYPES:
        raise ValueError(f"unknown component type {fields[4][:20]!r}")
    if fields[8] not in _ORIENTATIONS:
        raise ValueError(f"the orientation must be one of {' '.join(_ORIENTATIONS)}, found {fields[8][:20]!r}")
    start, end = _positive(fields[6], "component_beg") - 1, _positive(fields[7], "component_end")
    if end <= start:
        raise ValueError(f"component_end {end} lies before component_beg {start + 1}")
    return Component(fields[5], start, end, fields[8] == "-")


def _positive(text: str, column: str) -> int:
    if not re.fullmatch("[0-9]{1,18}", text) or not int(text):
        raise ValueError(f"{column} must be a positive integer, found {text[:20]!r}")
    return int(text)
