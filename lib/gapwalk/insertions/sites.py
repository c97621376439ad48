"""Insertion sites as rows of a gap table: gaps of no width, with the caller's estimate as their length; and back."""

import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from gapwalk.dna import other_spelling
from gapwalk.errors import InputError
from gapwalk.formats.reference import Reference
from gapwalk.formats.vcf import Vcf, VcfRecord
from gapwalk.formats.vcf_header import check_contig_lengths
from gapwalk.gaps.cut import CutOptions
from gapwalk.insertions import parameters
from gapwalk.insertions.alleles import Allele, given_allele, is_symbolic_insertion
from gapwalk.model.gap import Gap

_WARNINGS = 10
_OTHER_TYPES = ("DEL", "BND", "INV", "TRA", "CNV")


def insertion_alts(record: VcfRecord) -> list[int]:
    """Which of the record's ALT alleles are insertions."""
    of_other_type = (record.info.get("SVTYPE") or "").upper() in _OTHER_TYPES

    def inserts(alt: str) -> bool:
        allele = None if of_other_type else given_allele(record, alt)
        return allele.growth > 0 if allele else is_symbolic_insertion(alt)

    return [number for number, alt in enumerate(record.alts) if inserts(alt)]


def site_fault(record: VcfRecord, reference: Reference) -> str | None:
    """Why a site cannot belong to this reference."""
    chrom, ref = record.chrom, record.ref.upper()
    if chrom not in reference.lengths:
        twin = other_spelling(chrom, reference.lengths)
        return f"{reference.path} has no sequence {chrom}" + (f", but it has {twin}" if twin else "")
    if record.pos + len(ref) - 1 > reference.lengths[chrom]:
        return f"position {record.pos} is past the end of {chrom}, which has {reference.lengths[chrom]} bases"
    genome = reference.fetch(chrom, record.pos - 1, record.pos - 1 + len(ref))
    if not record.pos and any(allele and allele.start < 0 for allele in (given_allele(record, a) for a in record.alts)):
        return f"position 0 is before the start of {chrom}"
    if record.pos and any(a != b and a not in "N." and b in "ACGT" for a, b in zip(ref, genome)):
        return f"REF is {ref[:20]}, but {reference.path} has {genome[:20]} at {chrom}:{record.pos}"
    return None


def usable_sites(vcf: Vcf, reference: Reference) -> list[int]:
    """The numbers of the insertion records that fit the reference. Each other gets a warning; all, an error."""
    check_contig_lengths(vcf, reference.lengths, reference.path)
    faults, usable = [], []
    for number, record in enumerate(vcf.records):
        if not insertion_alts(record):
            continue
        if fault := site_fault(record, reference):
            faults.append(InputError(vcf.path, f"line {record.line}", fault))
        else:
            usable.append(number)
    if faults and not usable:
        raise faults[0]
    log = logging.getLogger("gapwalk")
    for error in faults[:_WARNINGS]:
        log.warning(f"{error}; the site is left as it is")
    if len(faults) > _WARNINGS:
        log.warning(f"{len(faults) - _WARNINGS} more sites contradict the reference")
    return usable


def cut_sites(vcf: Vcf, reference: Reference, options: CutOptions | None = None) -> Iterator[Gap]:
    return site_rows(vcf, usable_sites(vcf, reference), reference, options)


def site_rows(
    vcf: Vcf, usable: Iterable[int], reference: Reference, options: CutOptions | None = None
) -> Iterator[Gap]:
    """A row for each insertion allele. Its tag rn holds the numbers of its record and ALT."""
    for number in usable:
        for alt in insertion_alts(record := vcf.records[number]):
            yield _row(record, alt, reference, options or CutOptions()).with_tags(rn=f"{number + 1}.{alt + 1}")


def _row(record: VcfRecord, alt: int, reference: Reference, options: CutOptions) -> Gap:
    """An open row, or a closed one if the record spells the allele."""
    chrom, pos = record.chrom, record.pos
    given = given_allele(record, record.alts[alt])
    length = length_estimate(record, alt)
    error = _position_error(record)
    # A tandem copy can only be found in flanks that hold the original.
    tandem = _tandem_flank(length) if length else 0
    flank = max(options.flank, tandem, max(error, len(record.ref)) + parameters.ANCHOR_ROOM)
    least, most = _window(record, length, options.dist_error) if length else (parameters.MIN_UNSTATED_LENGTH, None)
    name = f"{chrom}:{pos}" if record.id == "." else record.id
    gap = Gap(
        seq=chrom,
        start=pos,
        end=pos,
        id=name if len(record.alts) == 1 else f"{name}.{alt + 1}",
        length=length,
        min_length=least,
        max_length=most,
        left=reference.fetch(chrom, pos - flank, pos),
        right=reference.fetch(chrom, pos, pos + flank),
    ).with_tags(ty="ins", sl=reference.lengths[chrom], pe=error)
    if not given:
        return gap.with_tags(sd=estimate_sd(length)) if length else gap
    start, end = min(given.start, pos), max(given.end, pos)
    fill = reference.fetch(chrom, start, given.start) + given.seq + reference.fetch(chrom, given.end, end)
    return gap.with_fill(pos - start, fill, end - pos, so="given")


def _tandem_flank(length: int) -> int:
    if length > parameters.MAX_TANDEM_COPY:
        return 0
    return length * parameters.TANDEM_FLANK_PERCENT // 100 + parameters.TANDEM_FLANK_MARGIN


def estimate_sd(length: int) -> float:
    return parameters.ESTIMATE_SD + length / parameters.BASES_PER_SD


def _window(record: VcfRecord, length: int, dist_error: int) -> tuple[int, int]:
    """It ends halfway to any clearly different insertion of the record, or both searches might find the same one."""
    slack = max(dist_error, length // 2)
    others = [other for alt in insertion_alts(record) if (other := length_estimate(record, alt))]
    lows = [(length + other) // 2 for other in others if other * parameters.DISTINCT_LENGTHS < length]
    highs = [(length + other) // 2 for other in others if length * parameters.DISTINCT_LENGTHS < other]
    return max([length - slack, length // 3, 1, *lows]), min([length + slack, *highs])


def _position_error(record: VcfRecord) -> int:
    stated = max(map(abs, _integers(record, "CIPOS") + _integers(record, "HOMLEN")))
    return min(max(stated + parameters.PAST_INTERVAL, parameters.MIN_POSITION_ERROR), parameters.MAX_POSITION_ERROR)


def _integers(record: VcfRecord, key: str) -> list[int]:
    """An INFO field's values, with 0 for any that is no number."""
    texts = (record.info.get(key) or "").split(",")
    return [round(float(text)) if re.fullmatch(r"[-+]?\d{1,15}(\.\d*)?", text) else 0 for text in texts]


def length_estimate(record: VcfRecord, alt: int) -> int | None:
    """END tells nothing of an insertion's length, and callers write 0 or -1 where they do not know it."""
    if given := given_allele(record, record.alts[alt]):
        return given.growth
    for key in ("SVLEN", "INSLEN", "LEN"):
        values = _integers(record, key)
        if len(values) in (1, len(record.alts)) and (length := values[min(alt, len(values) - 1)]) > 0:
            return length
    sequence = record.info.get("SVINSSEQ") or ""
    return len(sequence) if re.fullmatch("[ACGTacgt]+", sequence) else None


_PLACELESS = ("*", "<*>", "<NON_REF>")  # these mean the same wherever their record starts


@dataclass
class Site:
    """An insertion record, and what the table holds for it."""

    number: int  # of the record in its file, from 0
    record: VcfRecord
    rows: dict[int, Gap] = field(default_factory=dict)  # by ALT

    def lacks_row(self) -> bool:
        return any(alt not in self.rows for alt in insertion_alts(self.record))

    def given(self) -> list[Allele | None]:
        return [given_allele(self.record, alt) for alt in self.record.alts]

    def symbolic_alts(self) -> list[int]:
        """The insertions whose sequence is wanted."""
        return [alt for alt, text in enumerate(self.record.alts) if is_symbolic_insertion(text)]

    def can_hold(self, allele: Allele) -> bool:
        """An ALT such as <DEL> counts from POS, which then must not move."""
        pinned = any(
            not given and not is_symbolic_insertion(alt) and alt not in _PLACELESS
            for given, alt in zip(self.given(), self.record.alts)
        )
        return not pinned or allele.start == allele.end == self.record.pos

    def offer(self, alt: int, row: Gap) -> None:
        """Of several rows for one ALT the best is kept, in whatever order they come."""
        if alt not in self.rows or _merit(row) > _merit(self.rows[alt]):
            self.rows[alt] = row


def match_rows(vcf: Vcf, usable: Iterable[int], reference: Reference, rows: Iterable[Gap], table: str) -> list[Site]:
    """A Site for each of the `usable` records."""
    sites = {number: Site(number, vcf.records[number]) for number in usable}
    for row in rows:
        tag = re.fullmatch(r"([0-9]{1,18})\.([0-9]{1,18})", row.tag("rn") or "")
        site, alt = (sites.get(int(tag[1]) - 1), int(tag[2]) - 1) if tag else (None, 0)
        if not (site and _is_row_of(row, site.record, alt)):
            cause = f"no site of {vcf.path}; make the table with gapcut --vcf from that file"
            raise InputError(table, f"row {row.id}", cause)
        if reference.fetch(row.seq, row.start - len(row.left), row.end + len(row.right)) != row.left + row.right:
            raise InputError(table, f"row {row.id}", f"made from another reference than {reference.path}")
        site.offer(alt, row)
    return list(sites.values())


def _is_row_of(row: Gap, record: VcfRecord, alt: int) -> bool:
    return (row.seq, row.start, row.end) == (record.chrom, record.pos, record.pos) and alt in insertion_alts(record)


def _merit(row: Gap) -> tuple[bool, float, str, bool]:
    return row.closed, row.confidence or 0, row.fill, row.status != "open"
