"""Lists of insertion sites: VCF, BCF, BED, or a table of positions as a spreadsheet saves it."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator

from gapwalk.errors import InputError, warn
from gapwalk.formats.inputs import legacy_to_unicode, open_input
from gapwalk.formats.vcf import LEGACY_TEXT, Vcf, VcfRecord, parse_vcf, vcf_lines

_NAMES = {
    **dict.fromkeys(("chrom", "chr", "chromosome", "contig", "seqname", "seqnames", "scaffold"), "chrom"),
    **dict.fromkeys(("pos", "position"), "pos"),
    **dict.fromkeys(("start", "chromstart"), "start"),
    **dict.fromkeys(("end", "chromend", "stop"), "end"),
    **dict.fromkeys(("id", "name"), "id"),
    **dict.fromkeys(("length", "len", "svlen", "size"), "length"),
    **{name: name for name in ("seq", "ref", "alt")},
}
_TITLE_LINES, _CELL_LINES = 3, 20
_OPEN_QUOTE = re.compile(r'(^|[\t;,])"([^"]|"")*$')
_VCF_HEADER = re.compile(r'"?(##fileformat=|#CHROM\s+POS\s+ID\s+REF)', re.I)
_VCF_RECORD = re.compile(r"[^\t]+\t\d+\t[^\t]+\t[ACGTN]+\t[.\[\]<*A-Z][^\t]*(\t[^\t]+){3}", re.I)
_WIDE_BED = re.compile(r"[^\t]+(\t\d+){2}(\t[^\t]+){2}\t[-+.](\t\d+){2}(\s|$)")
_SPACED_ROW = re.compile(r"[^\s,;]+ +\d+( |$)")  # a later comma belongs to a colour, as in BED9
_TOTAL = re.compile(r"(\S+ )?(sub-?)?(totals?|sum):?", re.I)
_NO_SITE = re.compile(r"#|(track|browser)(\s|$)|sep=|\x1a")
_UNKNOWN_LENGTHS = ("", ".", "-", "?", "NA", "N/A", "#N/A", "NAN", "-1")


def read_sites(path: str) -> Vcf:
    """Any list of sites as VCF records. One from a table has the ALT <INS> and the REF N, unless it names its own."""
    with open_input(path) as stream:
        lines, head = (entry for entry in vcf_lines(stream) if entry[1].strip()), []
        for entry in lines:
            head.append(entry)
            if _is_vcf(entry[1].lstrip()):
                return parse_vcf(path, itertools.chain(head, lines))
            if not entry[1].lstrip().startswith("#"):
                break
        if not head:
            warn(path, None, "it is empty; did the step that wrote it fail?")
        return Vcf(path, records=_parse_table(path, itertools.chain(head, lines)))


def _is_vcf(line: str) -> bool:
    """A BED's name may look like a REF allele, but its strand and thick interval do not look like QUAL to INFO."""
    return bool(_VCF_HEADER.match(line) or (_VCF_RECORD.match(line) and not _WIDE_BED.match(line)))


def _parse_table(path: str, lines: Iterable[tuple[int, str]]) -> list[VcfRecord]:
    records: list[VcfRecord] = []
    columns: list[str] = []
    skipped: list[InputError] = []  # lines that are errors unless a header follows them
    separator = None  # of the header
    for number, line in _with_whole_cells(path, lines):
        own_separator = _separator(line)
        if names := _column_names(_cells(line, own_separator)):
            columns, skipped, separator = names, [], own_separator
            continue
        cells = _cells(line, separator if separator and separator in line else own_separator)
        if any(cells) and _is_total(cells, columns):
            warn(path, f"line {number}", "taken for a row of sums, and skipped")
        elif any(cells) and not _NO_SITE.match(cells[0]):
            try:
                records.append(_site(number, cells, columns))
            except ValueError as error:
                skipped.append(InputError(path, f"line {number}", str(error)))
            if skipped and (records or columns or len(skipped) > _TITLE_LINES):
                break
    if skipped:
        raise skipped[0]
    if legacy := [record for record in records if record.id != legacy_to_unicode(record.id)]:
        warn(path, f"line {legacy[0].line}", LEGACY_TEXT)
    for record in legacy:
        record.id = _identifier(legacy_to_unicode(record.id))
    return records


def _with_whole_cells(path: str, lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """A quoted cell may hold line breaks."""
    lines = iter(lines)
    for number, line in lines:
        more = itertools.islice(lines, _CELL_LINES)
        while line.count('"') % 2 and _OPEN_QUOTE.search(line) and not line.startswith("#"):
            if not (following := next(more, None)):
                raise InputError(path, f"line {number}", "a quote opens a cell, and none closes it")
            line += following[1]
        yield number, line


def _separator(line: str) -> str | None:
    """None stands for blanks."""
    separator = next((mark for mark in "\t;," if mark in line), None)
    return None if separator != "\t" and _SPACED_ROW.match(line.lstrip()) else separator


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None or len(line) >= csv.field_size_limit():
        return [cell.strip() for cell in line.split(separator)]
    return [cell.strip() for cell in next(csv.reader([line.rstrip("\n")], delimiter=separator))]


def _is_total(cells: list[str], columns: list[str]) -> bool:
    """Whether this is a spreadsheet's row of sums: its label has the place of the sequence, or that is empty."""
    chrom = dict(zip(columns or ["chrom"], cells)).get("chrom", "")
    return bool(_TOTAL.fullmatch(chrom or next(filter(None, cells))))


def _column_names(cells: list[str]) -> list[str]:
    """The meaning of each column, if this line is a header. Of two columns with one meaning, the first counts."""
    names = [_NAMES.get(cell.lstrip("#").strip().lower(), "") for cell in cells]
    if "seq" in names and "chrom" not in names:
        names[names.index("seq")] = "chrom"
    names = ["" if name in names[:at] else name for at, name in enumerate(names)]
    return names if "chrom" in names and {"pos", "start"} & set(names) else []


def _site(number: int, cells: list[str], columns: list[str]) -> VcfRecord:
    is_bed = len(cells) > 2 and cells[2][:1].isdigit()
    row = dict(zip(columns or (["chrom", "start", "end", "id"] if is_bed else ["chrom", "pos", "id"]), cells))
    if len(row.get("chrom", "").split()) != 1 or not ("pos" in row or {"start", "end"} <= set(row)):
        raise ValueError("expected VCF, BED, or columns of sequence and position")
    start, end = (_whole(row["pos"]),) * 2 if "pos" in row else (_whole(row["start"]), _whole(row["end"]))
    if end < start:
        raise ValueError(
            f"end {end} precedes start {start}; if the third column is a length, name the columns in a header"
        )
    ref, alts = row.get("ref") or "N", row.get("alt") or "<INS>"
    if not re.fullmatch(r"[A-Za-z]+ \S+", f"{ref} {alts}"):
        raise ValueError(f"expected REF and ALT as in VCF, found {ref[:20]!r} and {alts[:20]!r}")
    # An interval holds the site somewhere, but alleles start where it does.
    pos = min(start + 1, end) if row.get("ref") else (start + end + 1) // 2
    info: dict[str, str | None] = {"SVTYPE": "INS"} if alts == "<INS>" else {}
    if row.get("length", "").upper() not in _UNKNOWN_LENGTHS:
        info["SVLEN"] = str(_whole(row["length"]))
    if end - start > 1:
        info["CIPOS"] = f"{start - pos},{end - pos}"
    return VcfRecord(number, row["chrom"], pos, _identifier(row.get("id", "")), ref, alts.split(","), info=info)


def _identifier(name: str) -> str:
    return re.sub(r"[\s;\x00-\x1f]+", "_", name.strip("\0")) or "."


def _whole(text: str) -> int:
    """Groups of three digits are thousands, as no position has decimals. A rounded form like 1.2E+07 is refused."""
    if (match := re.fullmatch(r"(\d)[.,](\d{1,15})[eE]\+?(\d\d?)", text)) and len(match[2]) == int(match[3]):
        return int(match[1] + match[2])
    if not (match := re.fullmatch(r"(\d{1,18}|\d{1,3}([,' \u00a0\u202f]\d{3})+)([.,]0{1,2})?", text)):
        raise ValueError(f"expected a whole number, found {text[:20]!r}")
    return int(re.sub(r"\D", "", match[1]))
