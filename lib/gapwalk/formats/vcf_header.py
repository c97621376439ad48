"""A VCF header that is made to fit its records, so that strict readers accept a loose caller's file."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache

from gapwalk.formats.vcf import COLUMNS, Vcf, VcfRecord

_ATTRIBUTE = r'([A-Za-z_][\w.]*)=("(?:[^"\\]|\\.)*"|\[[^\]]*\]|[^,"<>][^,<>]*)'
_STRUCTURED = re.compile(rf"##(\w+)=<({_ATTRIBUTE}(?:, *{_ATTRIBUTE})*)>")
_PLAIN = re.compile(r"##(?!(fileformat|INFO|FORMAT|FILTER|contig)=)[^=\s]+=[^<]")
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

Key = tuple[str, str]  # such as INFO and SVLEN


def header_lines(vcf: Vcf, lengths: Mapping[str, int], own: Iterable[str]) -> list[str]:
    """A VCF 4.2 header that defines all that the records use. `own` lines win over those of the input."""
    contigs = [f"##contig=<ID={name},length={size}>" for name, size in lengths.items() if _CONTIG_NAME.fullmatch(name)]
    needed, lines = _needed_types(vcf.records), dict[Key, str]()
    for line in (*own, *contigs, *vcf.meta):
        if match := _STRUCTURED.fullmatch(line):
            attributes = dict(re.findall(_ATTRIBUTE, match[2]))
            key = match[1], attributes.get("ID", line)
            if key[0] not in ("INFO", "FORMAT"):
                lines.setdefault(key, line)
            elif "ID" in attributes:
                lines.setdefault(key, _field_line(key, attributes, needed.get(key, _FLAG)))
        elif _PLAIN.match(line):
            lines.setdefault(("", line), line)
    for key, least in needed.items():
        lines.setdefault(key, _field_line(key, {}, least))
    for name in dict.fromkeys(name for record in vcf.records for name in record.filter.split(";")):
        if name not in (".", "PASS"):
            lines.setdefault(("FILTER", name), f"##FILTER=<ID={name},Description={_UNDESCRIBED}>")
    for name in dict.fromkeys(record.chrom for record in vcf.records):
        lines.setdefault(("contig", name), f"##contig=<ID={name}>")
    columns = (*COLUMNS, "FORMAT", *vcf.samples) if vcf.samples else COLUMNS
    return ["##fileformat=VCFv4.2", *lines.values(), "\t".join(columns)]


def _field_line(key: Key, given: dict[str, str], least: int) -> str:
    """The definition of an INFO or FORMAT field, with a type that is no narrower than `least`."""
    fields = {"ID": key[1], "Number": ".", "Type": "", "Description": _UNDESCRIBED} | given | _RESERVED.get(key, {})
    if key[0] == "FORMAT":  # which has no flags
        least = max(least, _INTEGER)
    if fields["Type"] in _TYPES:
        fields["Type"] = _TYPES[max(_TYPES.index(fields["Type"]), least)]
    elif fields["Type"] != "Character":
        fields["Type"] = _TYPES[least]
    if fields["Type"] == "Flag":
        fields["Number"] = "0"
    elif not re.fullmatch(r"[1-9]\d*|[AGR]", fields["Number"]):
        fields["Number"] = "."
    if not fields["Description"].startswith('"'):
        fields["Description"] = '"' + fields["Description"].replace('"', "'") + '"'
    return f"##{key[0]}=<" + ",".join(f"{name}={value}" for name, value in fields.items()) + ">"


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
