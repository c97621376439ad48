"""Recognising an insertion as copies of the reference beside it."""

from typing import NamedTuple

import numpy as np

from gapwalk.insertions.alleles import Allele
from gapwalk.model.gap import Gap
from gapwalk.runtime.arrays import encode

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
