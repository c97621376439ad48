"""Lists of insertion sites: VCF, BCF, BED, or a table of positions as a spreadsheet saves it."""

import csv
import itertools
import re
from collections.abc import Iterable

from gapwalk.errors import InputError
from gapwalk.formats.files import open_input
from gapwalk.formats.vcf import Vcf, VcfRecord, parse_vcf, vcf_lines

_NAMES = {
    **dict.fromkeys(("chrom", "chr", "chromosome", "contig", "seq", "scaffold"), "chrom"),
    **dict.fromkeys(("pos", "position"), "pos"),
    **dict.fromkeys(("start", "chromstart"), "start"),
    **dict.fromkeys(("end", "chromend", "stop"), "end"),
    **dict.fromkeys(("id", "name"), "id"),
    **dict.fromkeys(("length", "len", "svlen", "size"), "length"),
}
_TITLE_LINES = 3


def read_sites(path: str) -> Vcf:
    """Any list of sites as VCF records. One from a table has the ALT <INS>, and the REF N."""
    with open_input(path) as stream:
        lines = (entry for entry in vcf_lines(stream) if entry[1].strip())
        first = list(itertools.islice(lines, 1))
        start = first[0][1].lstrip().lstrip('"') if first else ""
        if start.startswith("##") or start.upper().startswith("#CHROM\tPOS\tID\tREF"):
            return parse_vcf(path, itertools.chain(first, lines))
        return Vcf(path, records=_parse_table(path, itertools.chain(first, lines)))


def _parse_table(path: str, lines: Iterable[tuple[int, str]]) -> list[VcfRecord]:
    records: list[VcfRecord] = []
    columns: list[str] = []
    skipped: list[InputError] = []  # lines that are errors unless a header follows them
    for number, line in lines:
        cells = _cells(line)
        names = [_NAMES.get(cell.lstrip("#").strip().lower(), "") for cell in cells]
        if "chrom" in names and {"pos", "start"} & set(names):
            columns, skipped = names, []
        elif any(cells) and not re.match(r"#|track\b|browser\b|sep=|\x1a", cells[0]):
            try:
                records.append(_site(number, cells, columns))
            except ValueError as error:
                skipped.append(InputError(path, f"line {number}", str(error)))
            if skipped and (records or columns or len(skipped) > _TITLE_LINES):
                break
    if skipped:
        raise skipped[0]
    return records


def _cells(line: str) -> list[str]:
    separator = next((mark for mark in "\t;," if mark in line), None)
    cells = (
        next(csv.reader([line.rstrip("\n")], delimiter=separator))
        if separator and len(line) < 1 << 16
        else line.split()
    )
    return [cell.strip() for cell in cells]


def _site(number: int, cells: list[str], columns: list[str]) -> VcfRecord:
    is_bed = len(cells) > 2 and cells[2][:1].isdigit()
    row = dict(zip(columns or (["chrom", "start", "end", "id"] if is_bed else ["chrom", "pos", "id"]), cells))
    if not row.get("chrom") or not ("pos" in row or {"start", "end"} <= set(row)):
        raise ValueError("expected VCF, BED, or columns of sequence and position")
    start, end = (_whole(row["pos"]),) * 2 if "pos" in row else (_whole(row["start"]), _whole(row["end"]))
    if end < start:
        raise ValueError(
            f"end {end} precedes start {start}; if the third column is a length, name the columns in a header"
        )
    pos, info = (start + end + 1) // 2, dict[str, str | None](SVTYPE="INS")
    if row.get("length", ".") not in ("", ".", "NA"):
        info["SVLEN"] = str(_whole(row["length"]))
    if end - start > 1:
        info["CIPOS"] = f"{start - pos},{end - pos}"
    return VcfRecord(
        number, row["chrom"], pos, re.sub(r"[\s;]+", "_", row.get("id", "")) or ".", "N", ["<INS>"], info=info
    )


def _whole(text: str) -> int:
    """Groups of three digits are thousands, as no position has decimals. A rounded form like 1.2E+07 is refused."""
    if not (match := re.fullmatch(r"(\d{1,18}|\d{1,3}([,' \u00a0\u202f]\d{3})+)([.,]0{1,2})?", text)):
        raise ValueError(f"expected a whole number, found {text[:20]!r}")
    return int(re.sub(r"\D", "", match[1]))
