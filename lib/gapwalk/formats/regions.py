"""Regions of a reference, as samtools writes them (chr1, chr1:1,001-2,000) or as the lines of a BED file."""

import bisect
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from gapwalk.dna import other_spelling
from gapwalk.errors import InputError, UsageError, warn
from gapwalk.formats.inputs import open_input, text_lines

_NUMBER = r"[0-9]{1,3}(?:,[0-9]{3}){1,5}|[0-9]{1,18}"
_RANGE = re.compile(rf"(.+):({_NUMBER})(?:-({_NUMBER})?)?")
_SEPARATOR = re.compile(r",(?![0-9]{3}(?:[-,=]|$))")  # a comma that parts no thousands
_NO_REGION = re.compile(r"#|(track|browser)(\s|$)|sep=|chr(om(osome)?)?[\s,;]+(chrom)?start", re.IGNORECASE)


class Region(NamedTuple):
    seq: str
    start: int  # from 0
    end: int


class RegionSet:
    """The union of some regions."""

    def __init__(self, regions: Iterable[Region]) -> None:
        self._merged: list[Region] = []
        for region in sorted(regions):
            last = self._merged[-1] if self._merged else None
            if last and last.seq == region.seq and region.start <= last.end:
                self._merged[-1] = last._replace(end=max(last.end, region.end))
            else:
                self._merged.append(region)

    def __iter__(self) -> Iterator[Region]:
        return iter(self._merged)

    def holds(self, seq: str, pos: int) -> bool:
        """`pos` counts from 1, as in VCF."""
        before = bisect.bisect_left(self._merged, (seq, max(pos, 1)))
        return before > 0 and self._merged[before - 1].seq == seq and pos <= self._merged[before - 1].end


def read_regions(texts: Iterable[str], lengths: Mapping[str, int]) -> RegionSet:
    """Each text is a BED file, or regions with commas between them."""
    regions: list[Region] = []
    for text in texts:
        if names_file(text, lengths):
            own = [region for _, region, _ in read_bed(text, lengths)]
            regions += own
            if not own:
                warn(text, None, "it names no region")
        else:
            regions += (parse_region(item, lengths) for item in split_list(text, lengths))
    return RegionSet(regions)


def names_file(text: str, lengths: Mapping[str, int]) -> bool:
    return text not in lengths and (text == "-" or os.path.exists(text))


def split_list(text: str, lengths: Mapping[str, int]) -> list[str]:
    return [text] if text in lengths else _SEPARATOR.split(text)


def parse_region(text: str, lengths: Mapping[str, int]) -> Region:
    """A whole name wins over a range, since names may hold colons."""
    if text in lengths:
        return Region(text, 0, lengths[text])
    match = _RANGE.fullmatch(text)
    if not match or match[1] not in lengths:
        cause = _unknown_sequence(match[1] if match else text, lengths)
        raise UsageError(f"{text} is no file and no region: {cause}")
    length = lengths[match[1]]
    first = int(match[2].replace(",", ""))
    last = int(match[3].replace(",", "")) if match[3] else length
    if first > min(last, length):
        raise UsageError(f"the region {text} is empty: it starts after its end, or after the {length} bases there are")
    return Region(match[1], max(first - 1, 0), min(last, length))


def read_bed(path: str, lengths: Mapping[str, int]) -> Iterator[tuple[int, Region, list[str]]]:
    """Each line's number, its region and its further columns."""
    with open_input(path) as stream:
        for number, line in text_lines(stream):
            cells = [cell.strip().strip('"') for cell in line.strip(" \n").split("\t" if "\t" in line else None)]
            if len(cells) == 1:  # as a spreadsheet saves it
                cells = [cell.strip('"') for cell in re.split("[,;]", line.strip())]
            if not any(cell.strip("\x1a") for cell in cells) or _NO_REGION.match(" ".join(cells)):
                continue
            if len(cells) < 3 or not all(re.fullmatch("[0-9]{1,18}", cell) for cell in cells[1:3]):
                raise InputError(path, f"line {number}", "expected BED: a sequence, a start and an end")
            region = Region(cells[0], int(cells[1]), int(cells[2]))
            if region.seq not in lengths:
                raise InputError(path, f"line {number}", _unknown_sequence(region.seq, lengths))
            if region.end < region.start:
                raise InputError(path, f"line {number}", f"end {region.end} precedes start {region.start}")
            yield number, region, [cell for cell in cells[3:] if cell]


def _unknown_sequence(name: str, lengths: Mapping[str, int]) -> str:
    twin = other_spelling(name, lengths)
    return f"the reference has no sequence {name}" + (f", but it has {twin}" if twin else "")
