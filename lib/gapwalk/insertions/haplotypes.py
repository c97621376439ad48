"""From filled rows to the haplotypes of a locus, and from those of all samples to its alleles."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import edit_distance
from gapwalk.insertions import parameters
from gapwalk.insertions.allele_kernels import FAR, align_prefixes
from gapwalk.insertions.alleles import Allele, as_tandem, trimmed
from gapwalk.insertions.loci import Locus
from gapwalk.model.gap import Gap
from gapwalk.runtime.arrays import encode


class Haplotype(NamedTuple):
    """One assembled sequence through a locus."""

    edit: Allele  # all that differs from the reference
    insertion: Allele | None  # without the small variants beside it
    background: Allele | None  # those variants alone
    cased: str  # the insertion's bases, the unsafe ones in lower case
    confidence: float | None
    source: str  # as in the tag so
    is_whole: bool  # its row was the whole locus, not one site

    def is_sure(self, min_confidence: float) -> bool:
        return _confidence(self) >= min_confidence

    @property
    def safe_share(self) -> float:
        return 1 - sum(map(str.islower, self.cased)) / max(len(self.cased), 1)


@dataclass
class LocusAllele:
    """An allele as it is written, and the haplotypes that carry it."""

    edit: Allele
    haplotypes: list[Haplotype] = field(default_factory=list)  # the first gave `edit`, unless that is given
    is_given: bool = False
    is_guess: bool = False  # derived from a haplotype, not assembled

    def is_sure(self, min_confidence: float) -> bool:
        return self.is_given or any(each.is_sure(min_confidence) for each in self.haplotypes)


def _confidence(haplotype: Haplotype) -> float:
    """A fill that nothing checked is taken as the user gave it."""
    return 1.0 if haplotype.confidence is None else haplotype.confidence


def haplotypes_in(rows: Iterable[Gap], locus: Locus) -> Iterator[Haplotype]:
    """One or two for each row that a filler closed. What fills the reference's own N is no insertion."""
    for row in rows:
        source = row.tag("so") or "reads"
        if row.closed and source != "given" and "N" not in locus.bases(row.start, row.end):
            yield from (_haplotype(each, source, locus) for each in (row, row.second_haplotype) if each)


def _haplotype(row: Gap, source: str, locus: Locus) -> Haplotype:
    start = row.start - row.left_trim
    edit = trimmed(start, locus.bases(start, row.end + row.right_trim), row.fill.upper())
    if edit.growth <= 0:
        return Haplotype(edit, None, None, "", row.confidence, source, not row.is_site)
    insertion, first, background = edit, 0, None
    if found := _one_insertion(locus.bases(edit.start, edit.end), edit.seq):
        at, first, last = found
        insertion = Allele(edit.start + at, edit.start + at, edit.seq[first:last])
        background = edit._replace(seq=edit.seq[:first] + edit.seq[last:])
    cased = row.fill[edit.start - start + first :][: len(insertion.seq)]
    return Haplotype(edit, insertion, background, cased, row.confidence, source, not row.is_site)


def _one_insertion(reference: str, haplotype: str) -> tuple[int, int, int] | None:
    """Its place in `reference` and its interval in `haplotype`, if only small variants differ besides."""
    edits, ends = np.empty((2, 2, len(reference) + 1), np.int64)
    for side, step in enumerate((1, -1)):
        codes = encode(reference[::step]), encode(haplotype[::step])
        align_prefixes(*codes, parameters.MAX_SMALL_EDITS, edits[side], ends[side])
    firsts, lasts = ends[0], len(haplotype) - ends[1, ::-1]
    costs = np.where(firsts < lasts, edits[0] + edits[1, ::-1], FAR)
    # Of equally good places, one that needs no small indel beside it.
    drifts = np.abs(lasts - firsts - (len(haplotype) - len(reference)))
    at = int(np.lexsort((drifts, costs))[0])
    allowed = parameters.FLANK_VARIANTS + parameters.ARRAY_DIVERGENCE * len(reference)
    return (at, int(firsts[at]), int(lasts[at])) if costs[at] <= allowed else None


def row_with(row: Gap, haplotype: Haplotype, locus: Locus) -> Gap:
    """A site's row with the insertion that its ALT got, so that the gap table agrees with the VCF."""
    edit = haplotype.insertion
    if not edit or (row.closed and _haplotype(row, "", locus).insertion == edit):
        return row
    start, end = min(edit.start, row.start), max(edit.end, row.end)
    fill = locus.bases(start, edit.start) + haplotype.cased + locus.bases(edit.end, end)
    row = replace(
        row,
        left=locus.bases(start - len(row.left), row.start),
        right=locus.bases(row.end, end + len(row.right)),
    ).with_fill(row.start - start, fill, end - row.end, so=haplotype.source)
    return row if haplotype.confidence is None else row.with_tags(cf=haplotype.confidence)


def merge_alleles(locus: Locus, haplotypes: Iterable[Haplotype], least: int) -> list[LocusAllele]:
    """The given alleles, then the assembled insertions of `least` bases or more. Those of more samples come first."""
    alleles: list[LocusAllele] = []
    for edit in (edit for site in locus.sites for edit in site.given() if edit):
        if not any(locus.haplotype(edit) == locus.haplotype(allele.edit) for allele in alleles):
            alleles.append(LocusAllele(edit, is_given=True))
    inserting = [each for each in haplotypes if each.insertion and each.insertion.growth >= least]
    votes = Counter(locus.haplotype(each.insertion) for each in inserting)
    inserting.sort(key=lambda each: (-votes[locus.haplotype(each.insertion)], -_confidence(each), each.edit))
    for haplotype in inserting:
        assert haplotype.insertion
        if not (allele := find_allele(alleles, haplotype.insertion, locus)):
            alleles.append(allele := LocusAllele(haplotype.insertion))
        allele.haplotypes.append(haplotype)
    return alleles


def with_fewer_copies(alleles: list[LocusAllele], locus: Locus) -> list[LocusAllele]:
    """A path may take one turn through a tandem copy for each haplotype, if a SNP tells them apart."""
    extended = list(alleles)
    for allele in alleles:
        if allele.is_given or not (tandem := as_tandem(allele.edit, locus.window)):
            continue
        path, bases = allele.haplotypes[0], allele.edit.seq
        for edit in map(tandem.allele, range(1, tandem.copies)):
            if not find_allele(extended, edit, locus):
                # The SNP may lie in the first copies or in the last.
                parts = bases[: edit.growth], bases[-edit.growth :]
                haplotypes = [path._replace(edit=allele.edit._replace(seq=part)) for part in parts]
                extended.append(LocusAllele(edit, haplotypes, is_guess=True))
    return extended


def find_allele(alleles: Iterable[LocusAllele], edit: Allele, locus: Locus) -> LocusAllele | None:
    """The first allele that is this one but for a few bases."""
    most = parameters.SAME_ALLELE * edit.growth
    for allele in alleles:
        alike = abs(allele.edit.growth - edit.growth) <= most
        if alike and edit_distance(locus.haplotype(allele.edit), locus.haplotype(edit)) <= most:
            return allele
    return None
