"""VCF as text. Callers' files are often loose, so records are kept as they came, and the header is made to fit them."""

import itertools
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from gapwalk.errors import InputError
from gapwalk.formats.files import Input, open_output, replacing, text_lines, to_bytes

MAX_LINE = 1 << 28
_COLUMNS = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO"]
_DEFINITION = re.compile(r"##(\w+)=<ID=([^,>]+)[,>]")
_TYPED = re.compile(r"##\w+=<ID=[^,]+,(?=.*Number=)(?=.*Type=(Integer|Float|Flag|Character|String)\b).*>")


@dataclass
class VcfRecord:
    line: int
    chrom: str
    pos: int
    id: str = "."
    ref: str = "N"
    alts: list[str] = field(default_factory=list)
    qual: str = "."
    filter: str = "."
    info: dict[str, str | None] = field(default_factory=dict)  # None for a flag
    format: str = ""
    samples: list[str] = field(default_factory=list)

    def text(self) -> str:
        info = ";".join(key if value is None else f"{key}={value}" for key, value in self.info.items())
        fixed = [
            self.chrom,
            str(self.pos),
            self.id,
            self.ref,
            ",".join(self.alts) or ".",
            self.qual,
            self.filter,
            info or ".",
        ]
        return "\t".join(fixed + [self.format, *self.samples] * bool(self.samples)) + "\n"


@dataclass
class Vcf:
    path: str
    meta: list[str] = field(default_factory=list)
    samples: list[str] = field(default_factory=list)
    records: list[VcfRecord] = field(default_factory=list)


def vcf_lines(stream: Input) -> Iterator[tuple[int, str]]:
    """The numbered lines of text, or of a BCF file as text."""
    if stream.head(4) != b"BCF\x02":
        yield from text_lines(stream, MAX_LINE)
        return
    import pysam

    pysam.set_verbosity(0)
    with tempfile.NamedTemporaryFile(suffix=".bcf") as copy:
        shutil.copyfileobj(stream, copy)
        copy.flush()
        try:
            with pysam.VariantFile(copy.name) as file:
                yield from enumerate(itertools.chain(str(file.header).splitlines(), map(str, file)), 1)
        except (OSError, ValueError) as error:
            raise InputError(stream.path, None, f"the BCF is cut short or corrupt ({error})") from None


def parse_vcf(path: str, lines: Iterable[tuple[int, str]]) -> Vcf:
    vcf = Vcf(path)
    for number, line in lines:
        text = line.strip()
        if text.startswith("##"):
            vcf.meta.append(text)
        elif text.upper().startswith("#CHROM"):
            vcf.samples = [name.strip() for name in text.split("\t")[9:]]
        elif text.strip("\x1a") and not text.startswith("#"):
            try:
                vcf.records.append(_parse_record(number, [part.strip() for part in text.split("\t")], len(vcf.samples)))
            except ValueError as error:
                raise InputError(path, f"line {number}", str(error)) from None
    return vcf


def _parse_record(number: int, fields: list[str], samples: int) -> VcfRecord:
    if len(fields) < 8 or len(fields[9:]) != samples:
        raise ValueError(f"expected {9 + samples if samples else 8} tab-separated VCF columns, found {len(fields)}")
    chrom, pos, name, ref, alts, qual, filters, info = fields[:8]
    if not re.fullmatch(r"\+?[0-9]{1,18}", pos):
        raise ValueError(f"POS must be a whole number, found {pos[:20]!r}")
    if not all(fields[:7]) or '"' in chrom + alts or info.startswith('"'):
        raise ValueError("a column is empty or in quotes, which VCF does not allow")
    entries = (entry.partition("=") for entry in info.split(";") if entry not in ("", "."))
    values = {key: value if equals else None for key, equals, value in entries}
    alleles = [] if alts == "." else alts.split(",")
    return VcfRecord(
        number, chrom, int(pos), name, ref, alleles, qual, filters, values, "".join(fields[8:9]), fields[9:]
    )


def header_lines(vcf: Vcf, lengths: dict[str, int], own: list[str]) -> list[str]:
    """A VCF 4.2 header that defines all that the records use. `own` lines win over those of the input."""
    lines: dict[tuple[str, str], str] = {}
    contigs = [f"##contig=<ID={name},length={length}>" for name, length in lengths.items()]
    for line in (*own, *contigs, *vcf.meta, *_missing_definitions(vcf.records)):
        if match := _DEFINITION.match(line):
            if _TYPED.fullmatch(line) or (match[1] not in ("INFO", "FORMAT") and line.endswith(">")):
                lines.setdefault((match[1], match[2]), line)
        elif re.match(r"##(?!fileformat=)[^=\s]+=[^<]", line):
            lines.setdefault((line, ""), line)
    return ["##fileformat=VCFv4.2", *lines.values(), "\t".join(_COLUMNS + ["FORMAT", *vcf.samples] * bool(vcf.samples))]


def _missing_definitions(records: list[VcfRecord]) -> Iterator[str]:
    about = 'Description="Not described in the input">'
    valued: dict[str, bool] = {}
    for record in records:
        for key, value in record.info.items():
            valued[key] = valued.get(key, False) or value is not None
    for key, has_value in valued.items():
        kind = (
            "Number=1,Type=Integer" if key == "END" else "Number=.,Type=String" if has_value else "Number=0,Type=Flag"
        )
        yield f"##INFO=<ID={key},{kind},{about}"
    for key in dict.fromkeys(key for record in records if record.samples for key in record.format.split(":")):
        yield f"##FORMAT=<ID={key},Number={1 if key == 'GT' else '.'},Type=String,{about}"
    for key in dict.fromkeys(key for record in records for key in record.filter.split(";") if key not in (".", "PASS")):
        yield f"##FILTER=<ID={key},{about}"
    yield from (f"##contig=<ID={name}>" for name in dict.fromkeys(record.chrom for record in records))


def write_vcf(path: str, header: list[str], records: Iterable[VcfRecord]) -> None:
    """Text, or by the path's suffix BGZF (.gz, .bgz) or BCF (.bcf)."""
    lines = map(to_bytes, itertools.chain((line + "\n" for line in header), (record.text() for record in records)))
    if not path.endswith((".gz", ".bgz", ".bcf")):
        with open_output(path) as out:
            out.writelines(lines)
        return
    import pysam

    pysam.set_verbosity(0)
    with tempfile.NamedTemporaryFile(suffix=".vcf") as text, replacing(path) as draft:
        text.writelines(lines)
        text.flush()
        open(draft, "wb").close()  # pysam's own message for a path that cannot be written is unclear
        if not path.endswith(".bcf"):
            pysam.tabix_compress(text.name, draft, force=True)
            return
        try:
            with pysam.VariantFile(text.name) as source, pysam.VariantFile(draft, "wb", header=source.header) as target:
                for record in source:
                    target.write(record)
        except (OSError, ValueError) as error:
            raise InputError(path, None, f"cannot be written as BCF; try .vcf.gz ({error})") from None
