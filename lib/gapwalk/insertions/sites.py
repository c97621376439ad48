"""Insertion sites as rows of a gap table: gaps of no width, with the caller's estimate as their length."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace

from gapwalk.cut import CutOptions
from gapwalk.errors import InputError
from gapwalk.formats.gaptable import Gap
from gapwalk.formats.reference import Reference
from gapwalk.formats.vcf import Vcf, VcfRecord
from gapwalk.insertions.alleles import given_allele, is_symbolic_insertion

_LEAST_ERROR, _MOST_ERROR = 25, 400  # of a position
_LEAST_LENGTH = 10  # where none is given; a shorter path is a small variant nearby
_LONGEST_TANDEM = 2500
_WARNINGS = 10


def insertion_alts(record: VcfRecord) -> list[int]:
    """Which of the record's ALT alleles are insertions."""
    if (record.info.get("SVTYPE") or "").upper() in ("DEL", "BND", "INV", "TRA", "CNV"):
        return [number for number, alt in enumerate(record.alts) if is_symbolic_insertion(alt)]
    alleles = [given_allele(record, alt) for alt in record.alts]
    return [
        n for n, allele in enumerate(alleles) if is_symbolic_insertion(record.alts[n]) or (allele and allele.growth > 0)
    ]


def site_fault(record: VcfRecord, reference: Reference) -> str | None:
    """Why a site cannot belong to this reference."""
    chrom, ref = record.chrom, record.ref.upper()
    if chrom not in reference.lengths:
        twin = next((name for name in (chrom.removeprefix("chr"), f"chr{chrom}") if name in reference.lengths), None)
        return f"{reference.path} has no sequence {chrom}" + (f", but it has {twin}" if twin else "")
    if record.pos + len(ref) - 1 > reference.lengths[chrom]:
        return f"position {record.pos} is past the end of {chrom}, which has {reference.lengths[chrom]} bases"
    genome = reference.fetch(chrom, record.pos - 1, record.pos - 1 + len(ref))
    if record.pos and any(a != b and a not in "N." and b in "ACGT" for a, b in zip(ref, genome)):
        return f"REF is {ref[:20]}, but {reference.path} has {genome[:20]} at {chrom}:{record.pos}"
    return None


def cut_sites(vcf: Vcf, reference: Reference, options: CutOptions | None = None) -> Iterator[Gap]:
    """A row for each insertion allele. A site that contradicts the reference gets a warning instead; all, an error."""
    faults, usable = [], []
    for number, record in enumerate(vcf.records):
        if insertion_alts(record) and (fault := site_fault(record, reference)):
            faults.append(InputError(vcf.path, f"line {record.line}", fault))
        elif insertion_alts(record):
            usable.append(number)
    if faults and not usable:
        raise faults[0]
    more = [f"{len(faults) - _WARNINGS} more sites contradict the reference"] * (len(faults) > _WARNINGS)
    for message in [f"{fault}; the site is left as it is" for fault in faults[:_WARNINGS]] + more:
        logging.getLogger("gapwalk").warning(message)
    for number in usable:
        for alt in insertion_alts(vcf.records[number]):
            yield site_row(vcf.records[number], alt, reference, options or CutOptions()).with_tags(
                rn=f"{number + 1}.{alt + 1}"
            )


def site_row(record: VcfRecord, alt: int, reference: Reference, options: CutOptions) -> Gap:
    chrom, pos, given = record.chrom, record.pos, given_allele(record, record.alts[alt])
    length = given.growth if given else _length_estimate(record, alt)
    error = min(
        max(_LEAST_ERROR, *map(abs, _integers(record, "CIPOS") + _integers(record, "HOMLEN") + [0])), _MOST_ERROR
    )
    # A tandem copy can only be found in flanks that hold the original.
    tandem = length * 13 // 10 + 200 if length and length <= _LONGEST_TANDEM else 0
    flank = max(options.flank, tandem, error + 300, len(record.ref) + 300)
    slack = max(options.dist_error, (length or 0) // 2)
    name = f"{chrom}:{pos}" if record.id == "." else record.id
    gap = Gap(
        seq=chrom,
        start=pos,
        end=pos,
        id=name if len(record.alts) == 1 else f"{name}.{alt + 1}",
        length=length,
        min_length=max(length - slack, length // 3, 1) if length else _LEAST_LENGTH,
        max_length=length + slack if length else None,
        left=reference.fetch(chrom, pos - flank, pos),
        right=reference.fetch(chrom, pos, pos + flank),
    ).with_tags(ty="ins", sl=reference.lengths[chrom], pe=error)
    if not given:
        return gap.with_tags(sd=5 + length / 10) if length else gap
    start, end = min(given.start, pos), max(given.end, pos)
    fill = reference.fetch(chrom, start, given.start) + given.seq + reference.fetch(chrom, given.end, end)
    return replace(gap, min_length=min(gap.min_length, given.growth)).with_fill(
        pos - start, fill, end - pos, so="given"
    )


def _integers(record: VcfRecord, key: str) -> list[int]:
    """An INFO field's values, with 0 for any that is no number."""
    texts = (record.info.get(key) or "").split(",")
    return [round(float(text)) if re.fullmatch(r"[-+]?\d{1,15}(\.\d*)?", text) else 0 for text in texts]


def _length_estimate(record: VcfRecord, alt: int) -> int | None:
    """END tells nothing of an insertion's length, and callers write 0 or -1 where they do not know it."""
    for key in ("SVLEN", "INSLEN", "LEN"):
        values = _integers(record, key)
        if len(values) in (1, len(record.alts)) and (length := values[min(alt, len(values) - 1)]) > 0:
            return length
    sequence = record.info.get("SVINSSEQ") or ""
    return len(sequence) if re.fullmatch("[ACGTacgt]+", sequence) else None
