"""Alleles as edits of the reference: from a VCF record, shifted left, and as tandem copies."""

import re
from typing import NamedTuple

import numpy as np

from gapwalk.dna import common_prefix, common_suffix
from gapwalk.formats.reference import Reference
from gapwalk.formats.vcf import VcfRecord
from gapwalk.insertions import parameters
from gapwalk.model.gap import Gap
from gapwalk.runtime.arrays import encode

_BASES = re.compile("[ACGTN]+")


class Allele(NamedTuple):
    """`seq` stands in place of the reference from `start` to `end`."""

    start: int
    end: int
    seq: str

    @property
    def growth(self) -> int:
        return len(self.seq) - (self.end - self.start)

    def haplotype(self, gap: Gap) -> str:
        """The flanks of a site's row, with this edit."""
        flanks, origin = gap.left + gap.right, gap.start - len(gap.left)
        return flanks[: max(self.start - origin, 0)] + self.seq + flanks[max(self.end - origin, 0) :]


def is_symbolic_insertion(alt: str) -> bool:
    return alt.upper() == "<INS>" or alt.upper().startswith("<INS:")


def given_allele(record: VcfRecord, alt: str) -> Allele | None:
    """The edit that an ALT of plain bases spells."""
    ref, alt = record.ref.upper(), alt.upper()
    if not (_BASES.fullmatch(alt) and _BASES.fullmatch(ref)):
        return None
    if ref == "N" and len(alt) > 1 and alt[0] != "N":  # no anchor base
        return Allele(record.pos, record.pos, alt)
    return trimmed(record.pos - 1, ref, alt)


def trimmed(start: int, ref: str, alt: str) -> Allele:
    """`alt` in place of `ref`, without the bases that they share at their ends."""
    first = common_prefix(ref, alt)
    last = common_suffix(ref[first:], alt[first:])
    return Allele(start + first, start + len(ref) - last, alt[first : len(alt) - last])


def left_aligned(allele: Allele, chrom: str, reference: Reference) -> Allele:
    """A plain insertion or deletion at its leftmost place with a base before it. Other edits have one place."""
    start, end, seq = allele
    if seq and start < end:
        return allele
    moved = seq or reference.fetch(chrom, start, end)
    while shift := common_suffix(reference.fetch(chrom, max(start - len(moved), 1), start), moved):
        start, end, moved = start - shift, end - shift, moved[-shift:] + moved[:-shift]
    return Allele(start, end, moved if seq else "")


class Tandem(NamedTuple):
    end: int  # of the unit on the reference
    unit: str
    copies: int  # that the insertion adds

    def allele(self, copies: int | None = None) -> Allele:
        return Allele(self.end, self.end, self.unit * (copies or self.copies))


def as_tandem(allele: Allele, gap: Gap) -> Tandem | None:
    """The exact copies that differ from an insertion only by a few SNPs, with the shortest unit."""
    flanks, origin = gap.left + gap.right, gap.start - len(gap.left)
    growth = allele.growth
    plain, changed = encode(flanks), encode(allele.haplotype(gap))
    if growth < parameters.MIN_TANDEM_UNIT or len(changed) != len(plain) + growth:
        return None
    # Mismatches of the reference's first i bases with the haplotype's start, and of its other bases with the end.
    before = np.append(0, np.cumsum(plain != changed[: len(plain)]))
    after = np.append(np.cumsum((plain != changed[growth:])[::-1])[::-1], 0)
    for copies in range(parameters.MAX_TANDEM_COPIES, 0, -1):
        size, rest = divmod(growth, copies)
        if rest or not parameters.MIN_TANDEM_UNIT <= size <= len(plain):
            continue
        end = size + int((before[size:] + after[:-size]).argmin())
        tandem = Tandem(origin + end, flanks[end - size : end], copies)
        if np.count_nonzero(encode(tandem.allele().haplotype(gap)) != changed) <= 1 + parameters.SAME_ALLELE * growth:
            return tandem
    return None
