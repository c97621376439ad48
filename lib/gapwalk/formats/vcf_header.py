"""The header of a VCF that gapwalk writes: the input's own lines, mended only where they do not fit the records."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from gapwalk.errors import warn
from gapwalk.formats.vcf import COLUMNS, Vcf, VcfRecord

_OLDEST_VERSION = (4, 2)  # that is written: our own fields need Number=R
_ATTRIBUTE = r'([A-Za-z_][\w.]*)=("(?:[^"\\]|\\.)*"|\[[^\]]*\]|[^,"<>][^,<>]*|<[^,<>]+>|)'
_DEFINITION = re.compile(rf"##(INFO|FORMAT|FILTER|ALT|contig)=<({_ATTRIBUTE}(?:, *{_ATTRIBUTE})*)>")
_OTHER_LINE = re.compile(r"##(?!(fileformat|INFO|FORMAT|FILTER|contig)=)[^=]+=")
_NUMBER = re.compile(r"[1-9]\d*|[AGRPM.]|L[AGR]")
_CONTIG_NAME = re.compile(r"[0-9A-Za-z!#$%&+./:;?@^_|~-][0-9A-Za-z!#$%&*+./:;=?@^_|~-]*")
_TYPES = ("Flag", "Integer", "Float", "String")  # each can hold the values of those before it
_FLAG, _INTEGER, _FLOAT, _STRING = range(4)
_LARGEST = 2**31 - 9  # of the integers that BCF holds
_UNDESCRIBED = '"Not described in the input"'
_RESERVED = {
    ("INFO", "END"): {"Number": "1", "Type": "Integer"},
    ("FORMAT", "GT"): {"Number": "1", "Type": "String"},
    ("FORMAT", "PL"): {"Number": "G"},
    ("FORMAT", "GL"): {"Number": "G"},
}
_BY_ALLELE = {("INFO", "SVLEN"): {"Number": "A"}, ("FORMAT", "AD"): {"Number": "R"}}  # whatever a header says
# The specification gives these their meaning, so the input's words for them describe our values too.
_STANDARD = {
    ("ALT", "INS"),
    *(("INFO", name) for name in ("SVTYPE", "SVLEN", "END", "IMPRECISE", "CIPOS", "CIEND", "CILEN")),
    *(("FORMAT", name) for name in ("GT", "GQ", "AD", "DP", "PL")),
}

Key = tuple[str, str]  # such as INFO and SVLEN; for a line that defines nothing, "" and the line


def header_lines(vcf: Vcf, lengths: Mapping[str, int], own: Iterable[str]) -> list[str]:
    """A header that defines all that the records use, in the input's version, on which their meaning depends.

    `own` describes the fields that gapwalk wrote, and `lengths` are those of the reference's sequences.
    """
    lines = _keyed(vcf.meta)
    for key, line in _keyed(own).items():
        lines[key] = _own_definition(key, line, lines.get(key), vcf.records)
    needed = _needed_types(vcf.records)
    for key in [*lines, *needed]:
        if key[0] in ("INFO", "FORMAT"):
            lines[key] = _mended_field(key, lines.get(key), needed.get(key, _FLAG))
    for name in dict.fromkeys(name for record in vcf.records for name in record.filter.split(";")):
        if name not in (".", "PASS"):
            lines.setdefault(("FILTER", name), _line("FILTER", {"ID": name, "Description": _UNDESCRIBED}))
    version = "##fileformat=VCFv{}.{}".format(*max(vcf.version or _OLDEST_VERSION, _OLDEST_VERSION))
    columns = (*COLUMNS, "FORMAT", *vcf.samples) if vcf.samples else COLUMNS
    return [version, *_with_contigs(lines, lengths, vcf.records), "\t".join(columns)]


def with_more_alts(record: VcfRecord, alts: Sequence[str], vcf: Vcf) -> VcfRecord:
    """The record of `vcf` with further ALT alleles, which have missing values in the fields that count alleles."""
    definitions = _keyed(line for line in vcf.meta if line.startswith(("##INFO=", "##FORMAT=")))

    def widened(key: Key, value: str) -> str:
        number = (_attributes(definitions.get(key)) | _RESERVED.get(key, {}) | _BY_ALLELE.get(key, {})).get("Number")
        if number == "G":
            return "."
        return value + ",." * len(alts) if number in ("A", "R") and value != "." else value

    info = {name: value and widened(("INFO", name), value) for name, value in record.info.items()}
    keys = [("FORMAT", name) for name in record.format.split(":")]
    samples = [":".join(map(widened, keys, text.split(":"))) for text in record.samples]
    return replace(record, alts=[*record.alts, *alts], info=info, samples=samples)


def check_contig_lengths(vcf: Vcf, lengths: Mapping[str, int], reference: str) -> None:
    """Warn if the header describes another assembly. Sites whose REF is N could not tell."""
    contigs = {name: line for (kind, name), line in _keyed(vcf.meta).items() if kind == "contig"}
    stated = {name: _attributes(line).get("length", "") for name, line in contigs.items()}
    known = {name: int(size) for name, size in stated.items() if name in lengths and re.fullmatch("[0-9]{1,18}", size)}
    if differing := [name for name, size in known.items() if size not in (0, lengths[name])]:
        name, others = differing[0], len(differing) - 1
        cause = f"{name} has {known[name]} bases, but {lengths[name]} in {reference}"
        cause += f", and {others} more sequences differ" if others else ""
        warn(vcf.path, "header", f"{cause}; were the sites called on another assembly?")


def _keyed(meta: Iterable[str]) -> dict[Key, str]:
    """The lines that a reader can parse. Of two definitions of one name, the first counts."""
    lines: dict[Key, str] = {}
    for line in meta:
        if (match := _DEFINITION.fullmatch(line)) and (name := _attributes(line).get("ID")):
            lines.setdefault((match[1], name), line)
        elif _OTHER_LINE.match(line):
            lines.setdefault(("", line), line)
    return lines


def _attributes(line: str | None) -> dict[str, str]:
    return dict(re.findall(_ATTRIBUTE, line.partition("<")[2][:-1])) if line else {}


def _line(kind: str, attributes: Mapping[str, str]) -> str:
    return f"##{kind}=<" + ",".join(f"{name}={value}" for name, value in attributes.items()) + ">"


def _own_definition(key: Key, own: str, given: str | None, records: Sequence[VcfRecord]) -> str:
    """For a field that gapwalk writes: the input's line if that still holds, and otherwise ours."""
    ours, theirs = _attributes(own), _attributes(given)
    if given and key in _STANDARD and theirs.get("Type") == ours.get("Type"):
        number = theirs.get("Number", "")
        if _counts_fit(key[1], number, records) if key[0] == "INFO" else number == ours.get("Number", ""):
            return given
    if key[0] == "INFO" and not _counts_fit(key[1], ours["Number"], records):
        return _line("INFO", ours | {"Number": "."})
    return own


def _counts_fit(name: str, number: str, records: Iterable[VcfRecord]) -> bool:
    """Whether every record has as many values of an INFO field as `number` says."""
    for record in records:
        if number != "." and (value := record.info.get(name)) not in (None, "."):
            expected = {"A": len(record.alts), "R": len(record.alts) + 1}.get(number, number)
            if str(expected) != str(f"{value}".count(",") + 1):
                return False
    return True


def _mended_field(key: Key, line: str | None, least: int) -> str:
    """The definition of an INFO or FORMAT field, with a type that is no narrower than `least`."""
    given = _attributes(line)
    fields = {"ID": key[1], "Number": ".", "Type": "", "Description": _UNDESCRIBED} | given | _RESERVED.get(key, {})
    if key[0] == "FORMAT":  # which has no flags
        least = max(least, _INTEGER)
    if fields["Type"] in _TYPES:
        fields["Type"] = _TYPES[max(_TYPES.index(fields["Type"]), least)]
    elif fields["Type"] != "Character":
        fields["Type"] = _TYPES[least]
    if fields["Type"] == "Flag":
        fields["Number"] = "0"
    elif not _NUMBER.fullmatch(fields["Number"]):
        fields["Number"] = "."
    if not fields["Description"].startswith('"'):
        fields["Description"] = '"' + fields["Description"].replace('"', "'") + '"'
    return line if line and fields == given else _line(key[0], fields)


def _with_contigs(lines: Mapping[Key, str], lengths: Mapping[str, int], records: Iterable[VcfRecord]) -> list[str]:
    """All lines. Contigs stand where the first one stood, in the order of the reference, as the records do."""
    names = [name for name in lengths if _CONTIG_NAME.fullmatch(name)]
    names += [name for kind, name in lines if kind == "contig"] + [record.chrom for record in records]
    contigs = []
    for name in dict.fromkeys(names):
        line = lines.get(("contig", name), f"##contig=<ID={name}>")
        attributes = _attributes(line)
        if name in lengths and attributes.get("length") != str(lengths[name]):
            line = _line("contig", attributes | {"ID": name, "length": str(lengths[name])})
        contigs.append(line)
    others = [line for (kind, _), line in lines.items() if kind != "contig"]
    place = next((at for at, (kind, _) in enumerate(lines) if kind == "contig"), len(others))
    return others[:place] + contigs + others[place:]


def _needed_types(records: Iterable[VcfRecord]) -> dict[Key, int]:
    """For each field in use, the narrowest type that holds all its values."""
    needed: dict[Key, int] = {}
    for record in records:
        for key, value in _fields(record):
            if (known := needed.get(key, _FLAG)) < _STRING:
                needed[key] = known if value is None else max(known, _type_of(value))
    return needed


def _fields(record: VcfRecord) -> Iterator[tuple[Key, str | None]]:
    yield from ((("INFO", name), value) for name, value in record.info.items())
    keys = [("FORMAT", name) for name in record.format.split(":") if name != "."] if record.samples else []
    yield from ((key, None) for key in keys)
    for sample in record.samples:
        yield from zip(keys, sample.split(":"))


@lru_cache(1 << 12)
def _type_of(values: str) -> int:
    numbers = [text for text in values.split(",") if text not in (".", "")]
    if all(re.fullmatch(r"[-+]?[0-9]{1,10}", text) and abs(int(text)) <= _LARGEST for text in numbers):
        return _INTEGER
    real = r"[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|nan|inf|infinity)"
    return _FLOAT if all(re.fullmatch(real, text, re.IGNORECASE) for text in numbers) else _STRING
