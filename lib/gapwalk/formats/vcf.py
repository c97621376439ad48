"""VCF and BCF. Callers' files are often loose, so records are kept as the text that they came in."""

import itertools
import re
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from gapwalk.errors import InputError, warn
from gapwalk.formats.inputs import BCF_MAGIC, Input, legacy_to_unicode, text_lines, to_bytes
from gapwalk.formats.outputs import new_file, open_output
from gapwalk.formats.scratch import scratch_copy, scratch_file
from gapwalk.limits import MAX_BINARY_POSITION, MAX_SITE_LINE

NEWEST_VERSION = (4, 5)
LEGACY_TEXT = "the text is not UTF-8, so it is read as Windows-1252; if names look wrong, save the file as UTF-8"
_BLANKS = " \t\n\x1a"
COLUMNS = ("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO")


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
        alts = ",".join(self.alts)
        columns = [self.chrom, str(self.pos), self.id, self.ref, alts or ".", self.qual, self.filter, info or "."]
        if self.samples:
            columns += [self.format, *self.samples]
        return "\t".join(columns) + "\n"


@dataclass
class Vcf:
    path: str
    meta: list[str] = field(default_factory=list)
    samples: list[str] = field(default_factory=list)
    records: list[VcfRecord] = field(default_factory=list)

    @property
    def version(self) -> tuple[int, int] | None:
        stated = (re.fullmatch(r"##fileformat=VCFv(\d{1,3})\.(\d{1,3})", line) for line in self.meta)
        return max(((int(match[1]), int(match[2])) for match in stated if match), default=None)


def vcf_lines(stream: Input) -> Iterator[tuple[int, str]]:
    """The numbered lines of text, or of a BCF file as text."""
    if stream.head(4) != BCF_MAGIC:
        yield from text_lines(stream, MAX_SITE_LINE)
        return
    import pysam

    pysam.set_verbosity(0)
    with scratch_copy(lambda out: shutil.copyfileobj(stream, out)) as copy:
        try:
            with pysam.VariantFile(copy) as file:
                yield from enumerate(itertools.chain(str(file.header).splitlines(), map(str, file)), 1)
        except (OSError, ValueError) as error:
            raise InputError(stream.path, None, f"the BCF is cut short or corrupt ({error})") from None


def parse_vcf(path: str, lines: Iterable[tuple[int, str]]) -> Vcf:
    vcf = Vcf(path)
    for number, line in _in_unicode(path, lines):
        text = line.strip(_BLANKS)
        try:
            if text.startswith("##"):
                vcf.meta.append(text)
            elif text.upper().startswith("#CHROM"):
                vcf.samples = _parse_samples(_columns(text), vcf)
            elif text and not text.startswith("#"):
                columns = _columns(text)
                if len(columns) >= 9 and vcf.samples:  # from 4.5 on a sample's column may be empty, the last one too
                    columns = _columns(line.lstrip(_BLANKS))[: max(len(columns), 9 + len(vcf.samples))]
                vcf.records.append(_parse_record(number, columns, len(vcf.samples)))
        except ValueError as error:
            raise InputError(path, f"line {number}", str(error)) from None
    if (version := vcf.version) and version > NEWEST_VERSION:
        raise InputError(path, "header", "VCF {}.{} needs a newer gapwalk".format(*version))
    return vcf


def _in_unicode(path: str, lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Names of sequences keep their bytes, which must match those of the FASTA file."""
    warned = False
    for number, line in lines:
        if not line.isascii() and not line.startswith("##contig="):
            start = 0 if line.startswith("#") else line.find("\t") + 1
            line, original = line[:start] + legacy_to_unicode(line[start:]), line
            if line != original and not warned:
                warn(path, f"line {number}", LEGACY_TEXT)
                warned = True
        yield number, line


def _columns(text: str) -> list[str]:
    return [column.strip(_BLANKS) for column in text.split("\t")]


def _parse_samples(fields: list[str], vcf: Vcf) -> list[str]:
    if tuple(name.upper() for name in fields[:8]) != COLUMNS:
        raise ValueError(f"expected the tab-separated columns {' '.join(COLUMNS)}")
    samples = fields[9:]
    if repeated := [name for name, count in Counter(samples).items() if count > 1]:
        raise ValueError(f"a second sample is named {repeated[0]}; rename one")
    if vcf.records and samples != vcf.samples:
        raise ValueError("a second header names other samples; join such files with bcftools merge")
    return samples


def _parse_record(number: int, fields: list[str], samples: int) -> VcfRecord:
    if len(fields) < 8 or len(fields[9:]) != samples:
        raise ValueError(f"expected {9 + samples if samples else 8} tab-separated VCF columns, found {len(fields)}")
    chrom, pos, name, ref, alts, qual, filters, info = fields[:8]
    if not all(fields[:7]) or any(text.startswith('"') for text in fields):
        raise ValueError("a column is empty or in quotes, which VCF does not allow")
    if not re.fullmatch(r"\+?[0-9]{1,18}", pos):
        raise ValueError(f"POS must be a whole number, found {pos[:20]!r}")
    entries = (entry.lstrip(" ").partition("=") for entry in info.split(";") if entry.strip(" ") not in ("", "."))
    values = {key.rstrip(" "): value if equals else None for key, equals, value in entries}
    alleles = [] if alts == "." else alts.split(",")
    return VcfRecord(
        number, chrom, int(pos), name, ref, alleles, qual, filters, values, "".join(fields[8:9]), fields[9:]
    )


def write_vcf(path: str, header: list[str], records: Iterable[VcfRecord]) -> None:
    """Text, or by the path's suffix BGZF (.gz, .bgz) or BCF (.bcf)."""
    if path.endswith(".bcf"):
        records = (_fit_for_bcf(record, path) for record in records)
    lines = map(to_bytes, itertools.chain((line + "\n" for line in header), (record.text() for record in records)))
    if not path.endswith(".bcf"):
        with open_output(path) as out:
            out.writelines(lines)
        return
    with (
        new_file(path) as out,
        scratch_copy(lambda out: out.writelines(lines)) as text,
        scratch_file() as (file, packed),
    ):
        _convert_to_bcf(text, packed, path)
        shutil.copyfileobj(file, out)


def _fit_for_bcf(record: VcfRecord, path: str) -> VcfRecord:
    if record.pos + len(record.ref) - 1 > MAX_BINARY_POSITION:
        cause = f"BCF cannot hold positions past {MAX_BINARY_POSITION}; write .vcf or .vcf.gz"
        raise InputError(path, f"{record.chrom}:{record.pos}", cause)
    return record


def _convert_to_bcf(source: str, target: str, name: str) -> None:
    """By the bcftools code inside pysam: VariantFile.write adds END to some records and takes it from others."""
    import pysam
    from pysam.utils import PysamDispatcher, SamtoolsError

    pysam.set_verbosity(0)
    try:
        PysamDispatcher("bcftools", "view")("--no-version", "-Ob", "-o", target, source, catch_stdout=False)
    except SamtoolsError:
        raise InputError(name, None, "cannot be written as BCF; try .vcf.gz") from None
