"""Matching the rows of a filled table to the records that they were cut from."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from gapwalk.align.edit import edit_distance
from gapwalk.errors import InputError
from gapwalk.formats.reference import Reference
from gapwalk.formats.vcf import Vcf, VcfRecord
from gapwalk.insertions.alleles import Allele, assembled_allele, given_allele
from gapwalk.insertions.sites import insertion_alts
from gapwalk.model.gap import Gap

_SAME = 0.02  # two alleles that differ in a smaller share of their bases are one
_PLACELESS = ("*", "<*>", "<NON_REF>")  # these mean the same wherever their record starts


@dataclass
class Site:
    """An insertion record, and what the table holds for it."""

    record: VcfRecord
    rows: dict[int, Gap] = field(default_factory=dict)  # by ALT
    widest: int | None = None  # the number of the row with the longest flanks, whose reads serve all alleles

    def lacks_row(self) -> bool:
        return any(alt not in self.rows for alt in insertion_alts(self.record))

    def given(self) -> list[Allele | None]:
        return [given_allele(self.record, alt) for alt in self.record.alts]

    def alleles(self) -> list[Allele | None]:
        """For each ALT, its given or assembled sequence."""
        alleles = self.given()
        for alt, allele in self._assembled(alleles):
            # The search for one allele may find the record's other one.
            if not any(other and _is_same(allele, other, self.rows[alt]) for other in alleles):
                alleles[alt] = allele
        return alleles

    def _assembled(self, given: list[Allele | None]) -> Iterator[tuple[int, Allele]]:
        """Those that fit their estimate best come first."""
        record, insertions = self.record, insertion_alts(self.record)
        # An ALT such as <DEL> counts from POS, which then must not move.
        pinned = any(
            not given[n] and n not in insertions and alt not in _PLACELESS for n, alt in enumerate(record.alts)
        )
        closed = [(alt, row) for alt, row in self.rows.items() if row.closed and not given[alt]]
        for alt, row in sorted(closed, key=lambda pair: (abs(pair[1].filled_length - (pair[1].length or 0)), pair[0])):
            allele = assembled_allele(row)[0]
            if allele.growth > 0 and not (pinned and (allele.start, allele.end) != (record.pos, record.pos)):
                yield alt, allele


def _is_same(one: Allele, other: Allele, row: Gap) -> bool:
    most = _SAME * one.growth
    return abs(one.growth - other.growth) <= most and edit_distance(one.haplotype(row), other.haplotype(row)) <= most


def match_rows(
    vcf: Vcf, usable: Sequence[int], reference: Reference, rows: Sequence[Gap], table: str
) -> dict[int, Site]:
    """A Site for each of the `usable` records. Rows may come in any order; of two for one ALT, a closed one wins."""
    sites = {number: Site(vcf.records[number]) for number in usable}
    for number, row in enumerate(rows):
        tag = re.fullmatch(r"([0-9]{1,18})\.([0-9]{1,18})", row.tag("rn") or "")
        site, alt = (sites.get(int(tag[1]) - 1), int(tag[2]) - 1) if tag else (None, 0)
        if not (site and _is_row_of(row, site.record, alt)):
            cause = f"no site of {vcf.path}; make the table with gapcut --vcf from that file"
            raise InputError(table, f"row {row.id}", cause)
        if reference.fetch(row.seq, row.start - len(row.left), row.end + len(row.right)) != row.left + row.right:
            raise InputError(table, f"row {row.id}", f"made from another reference than {reference.path}")
        if alt not in site.rows or _merit(row) > _merit(site.rows[alt]):
            site.rows[alt] = row
        if site.widest is None or _width(row) > _width(rows[site.widest]):
            site.widest = number
    return sites


def _is_row_of(row: Gap, record: VcfRecord, alt: int) -> bool:
    return (row.seq, row.start, row.end) == (record.chrom, record.pos, record.pos) and alt in insertion_alts(record)


def _merit(row: Gap) -> tuple[bool, float, str, bool]:
    return row.closed, row.confidence or 0, row.fill, row.status != "open"


def _width(row: Gap) -> tuple[int, str]:
    return len(row.left) + len(row.right), row.id
