"""VCF and BCF. Callers' files are often loose, so records are kept as the text that they came in."""

import itertools
import re
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from gapwalk.errors import InputError
from gapwalk.formats.inputs import Input, text_lines, to_bytes
from gapwalk.formats.outputs import new_file, open_output
from gapwalk.formats.scratch import scratch_copy, scratch_file
from gapwalk.limits import MAX_BINARY_POSITION

MAX_LINE = 1 << 28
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
    with scratch_copy(lambda out: shutil.copyfileobj(stream, out)) as copy:
        try:
            with pysam.VariantFile(copy) as file:
                yield from enumerate(itertools.chain(str(file.header).splitlines(), map(str, file)), 1)
        except (OSError, ValueError) as error:
            raise InputError(stream.path, None, f"the BCF is cut short or corrupt ({error})") from None


def parse_vcf(path: str, lines: Iterable[tuple[int, str]]) -> Vcf:
    vcf = Vcf(path)
    for number, line in lines:
        text = line.strip()
        fields = [part.strip() for part in text.split("\t")]
        try:
            if text.startswith("##"):
                vcf.meta.append(text)
            elif text.upper().startswith("#CHROM"):
                vcf.samples = _parse_samples(fields, vcf)
            elif text.strip("\x1a") and not text.startswith("#"):
                vcf.records.append(_parse_record(number, fields, len(vcf.samples)))
        except ValueError as error:
            raise InputError(path, f"line {number}", str(error)) from None
    return vcf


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
    entries = (entry.strip().partition("=") for entry in info.split(";") if entry.strip() not in ("", "."))
    values = {key: value if equals else None for key, equals, value in entries}
    alleles = [] if alts == "." else alts.split(",")
    return VcfRecord(
        number, chrom, int(pos), name, ref, alleles, qual, filters, values, "".join(fields[8:9]), fields[9:]
    )


def write_vcf(path: str, header: list[str], records: Iterable[VcfRecord]) -> None:
    """Text, or by the path's suffix BGZF (.gz, .bgz) or BCF (.bcf)."""
    if path.endswith(".bcf"):
        records = (_fit_for_bcf(record, path) for record in records)
    lines = map(to_bytes, itertools.chain((line + "\n" for line in header), (record.text() for record in records)))
    if not path.endswith((".gz", ".bgz", ".bcf")):
        with open_output(path) as out:
            out.writelines(lines)
        return
    import pysam

    pysam.set_verbosity(0)
    with (
        new_file(path) as out,
        scratch_copy(lambda out: out.writelines(lines)) as text,
        scratch_file() as (file, packed),
    ):
        if path.endswith(".bcf"):
            _convert_to_bcf(text, packed, path)
        else:
            pysam.tabix_compress(text, packed, force=True)
        shutil.copyfileobj(file, out)


def _fit_for_bcf(record: VcfRecord, path: str) -> VcfRecord:
    if record.pos + len(record.ref) - 1 > MAX_BINARY_POSITION:
        cause = f"BCF cannot hold positions past {MAX_BINARY_POSITION}; write .vcf or .vcf.gz"
        raise InputError(path, f"{record.chrom}:{record.pos}", cause)
    return record


def _convert_to_bcf(source: str, target: str, name: str) -> None:
    """By the bcftools code inside pysam: VariantFile.write adds END to some records and takes it from others."""
    from pysam.utils import PysamDispatcher, SamtoolsError

    try:
        PysamDispatcher("bcftools", "view")("--no-version", "-Ob", "-o", target, source, catch_stdout=False)
    except SamtoolsError:
        raise InputError(name, None, "cannot be written as BCF; try .vcf.gz") from None
