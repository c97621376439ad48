"""Alleles as edits of the reference: from a VCF record, from a filled row, shifted left, and as tandem copies."""

import re
from typing import NamedTuple

import numpy as np

from gapwalk.dna import common_prefix, common_suffix
from gapwalk.formats.reference import Reference
from gapwalk.formats.vcf import VcfRecord
from gapwalk.model.gap import Gap
from gapwalk.runtime.arrays import encode

_BASES = re.compile("[ACGTN]+")
_FLANK_VARIANTS = 3  # more differences beside an insertion are a part of it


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
    return _trimmed(record.pos - 1, ref, alt)


def _trimmed(start: int, ref: str, alt: str) -> Allele:
    first = common_prefix(ref, alt)
    last = common_suffix(ref[first:], alt[first:])
    return Allele(start + first, start + len(ref) - last, alt[first : len(alt) - last])


def assembled_allele(gap: Gap) -> tuple[Allele, float]:
    """The insertion in a filled row, without the sample's SNPs beside it; and the share of its bases that are safe."""
    start, size = gap.start - gap.left_trim, gap.filled_length
    ref, cased = gap.left[len(gap.left) - gap.left_trim :] + gap.right[: gap.right_trim], gap.fill
    alt = cased.upper()
    costs = [sum(a != b for a, b in zip(ref, alt[size:]))]  # of inserting before each base of `ref`
    for at, base in enumerate(ref if size > 0 else ""):
        costs.append(costs[-1] + (alt[at] != base) - (alt[at + size] != base))
    at = costs.index(min(costs))
    allele = Allele(start + at, start + at, alt[at : at + size])
    if size <= 0 or costs[at] > _FLANK_VARIANTS:
        allele = _trimmed(start, ref, alt)
    unsafe = sum(map(str.islower, cased[allele.start - start :][: len(allele.seq)]))
    return allele, 1 - unsafe / max(len(allele.seq), 1)


def left_aligned(allele: Allele, chrom: str, reference: Reference) -> Allele:
    """A plain insertion or deletion at its leftmost place with a base before it. Other edits have one place."""
    start, end, seq = allele
    if seq and start < end:
        return allele
    moved = seq or reference.fetch(chrom, start, end)
    while shift := common_suffix(reference.fetch(chrom, max(start - len(moved), 1), start), moved):
        start, end, moved = start - shift, end - shift, moved[-shift:] + moved[:-shift]
    return Allele(start, end, moved if seq else "")


_LEAST_UNIT = 30  # reads span shorter ones whole, so a SNP cannot mislead there
_MOST_COPIES = 4
_SNP_SHARE = 0.02


class Tandem(NamedTuple):
    end: int  # of the unit on the reference
    unit: str
    copies: int  # that the insertion adds

    def allele(self, copies: int | None = None) -> Allele:
        return Allele(self.end, self.end, self.unit * (copies or self.copies))


def as_tandem(allele: Allele, gap: Gap) -> Tandem | None:
    """The exact copies that differ from an insertion only by a few SNPs, with the shortest unit."""
    flanks, growth, origin = gap.left + gap.right, allele.growth, gap.start - len(gap.left)
    plain, changed = encode(flanks), encode(allele.haplotype(gap))
    if growth < _LEAST_UNIT or len(changed) != len(plain) + growth:
        return None
    # Mismatches of the reference's first i bases with the haplotype's start, and of its other bases with the end.
    before = np.append(0, np.cumsum(plain != changed[: len(plain)]))
    after = np.append(np.cumsum((plain != changed[growth:])[::-1])[::-1], 0)
    for copies in range(_MOST_COPIES, 0, -1):
        size, rest = divmod(growth, copies)
        if rest or not _LEAST_UNIT <= size <= len(plain):
            continue
        end = size + int((before[size:] + after[:-size]).argmin())
        tandem = Tandem(origin + end, flanks[end - size : end], copies)
        if np.count_nonzero(encode(tandem.allele().haplotype(gap)) != changed) <= 1 + _SNP_SHARE * growth:
            return tandem
    return None


def without_snps(alleles: list[Allele | None], gap: Gap) -> list[Allele | None]:
    """Tandem copies made exact, unless another allele has their length.

    Otherwise the reads of a haplotype that has the copy but not its SNP would count for the reference.
    """
    growths = [allele.growth for allele in alleles if allele]
    tandems = (as_tandem(allele, gap) if allele and growths.count(allele.growth) == 1 else None for allele in alleles)
    return [tandem.allele() if tandem else allele for tandem, allele in zip(tandems, alleles)]
