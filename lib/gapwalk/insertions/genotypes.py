"""Genotypes from the likelihood of each fragment under each haplotype of a locus.

A locus numbers its alleles from 1; allele 0 is any haplotype without an insertion.
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.insertions import parameters
from gapwalk.runtime.arrays import Array

MAX_GENOTYPES = 10_000  # of one site
_BEST_QUALITY = 99

GenotypeIndices = tuple[int, ...]  # sorted


class Fragments(NamedTuple):
    """Reads or pairs of one kind."""

    table: Array  # [fragment, haplotype]: likelihoods, at most 1
    places: Array  # [haplotype]: it yields fragments in proportion to this
    paralog_shares: Array  # [fragment]: its chance to come from another copy of the locus, like the first haplotype

    def with_paralog(self) -> tuple[Array, Array]:
        """The table and the places of each haplotype together with its share of that copy."""
        shares = self.paralog_shares[:, None]
        mean = shares.sum() / max(len(shares), 1)
        table = (1 - shares) * self.table + shares * self.table[:, :1]
        return table, (1 - mean) * self.places + mean * self.places[0]


class LengthEstimate(NamedTuple):
    length: int
    low: int
    high: int


class Call(NamedTuple):
    """One sample at one record."""

    genotype: GenotypeIndices | None
    quality: int
    depths: list[int]
    likelihoods: list[int]  # phred-scaled, in the order of VCF
    ploidy: int

    def text(self) -> str:
        """GT:GQ:AD:DP:PL"""
        genotype = "/".join(map(str, self.genotype or "." * self.ploidy)) or "."
        depths, likelihoods = (",".join(map(str, values)) for values in (self.depths, self.likelihoods))
        quality = self.quality if self.genotype else "."
        depth = sum(self.depths)
        return f"{genotype}:{quality}:{depths}:{depth}:{likelihoods if depth or self.genotype else '.'}"


class Likelihoods(NamedTuple):
    """One sample at one locus."""

    ploidy: int
    logs: dict[GenotypeIndices, float]  # to base 10
    table: Array  # [fragment, allele], of the fragments that rule some allele out
    min_quality: int = 1
    length_odds: float | None = None  # in an array: how far read counts and pairs alone favour `best` over no growth
    lengths: Mapping[int, LengthEstimate] = {}  # of the alleles of `best`, where the reads measure them

    @property
    def best(self) -> GenotypeIndices:
        return max(self.logs, key=self.logs.__getitem__)

    def called(self) -> GenotypeIndices:
        """The best genotype, or nothing where the reads do not tell how many copies carry an insertion."""
        inserting = {allele: min(allele, 1) for allele in range(self.table.shape[1])}
        if self.call(inserting, 2).genotype:
            return self.best
        each = {allele: allele for allele in inserting}
        return self.best if self.call(each, len(each)).genotype else ()

    def proves_insertion(self) -> bool:
        """Whether `best` stands without a sequence, and without a caller's word for the site."""
        quality = 10 * (self.logs[self.best] - self.logs[(0,) * self.ploidy])
        is_longer = self.length_odds is None or self.length_odds >= parameters.MIN_LENGTH_ODDS
        return quality >= parameters.MIN_FOUND_QUALITY and is_longer

    def call(self, numbers: Mapping[int, int], alleles: int) -> Call:
        """For a record of so many `alleles`. `numbers` gives those that stand for the locus's alleles."""
        best: dict[GenotypeIndices, float] = {}
        for genotype, log in self.logs.items():
            if all(allele in numbers for allele in genotype):
                own = tuple(sorted(numbers[allele] for allele in genotype))
                best[own] = max(best.get(own, log), log)
        table = np.zeros((len(self.table), alleles))
        for allele, number in numbers.items():
            table[:, number] = np.maximum(table[:, number], self.table[:, allele])
        ruled_out = table < parameters.TELLING
        depths = np.bincount(table[(~ruled_out).sum(axis=1) == 1].argmax(axis=1), minlength=alleles).tolist()
        if not self.ploidy:
            return Call(None, 0, [0] * alleles, [], 0)
        # An ALT of which nothing is known is ruled out by every fragment.
        worst = min(self.logs.values()) + math.log10(parameters.MISPLACED) * max(len(table), 1)
        genotypes = vcf_order(alleles, self.ploidy)
        logs = np.array([best.get(genotype, worst) for genotype in genotypes])
        likelihoods = np.rint(10 * (logs.max() - logs)).astype(int).tolist()
        quality = min(sorted(likelihoods)[1], _BEST_QUALITY)
        known = (len(table) or self.length_odds is not None) and quality >= self.min_quality
        return Call(genotypes[int(logs.argmax())] if known else None, quality, depths, likelihoods, self.ploidy)


@functools.cache
def vcf_order(alleles: int, ploidy: int) -> list[GenotypeIndices]:
    genotypes = itertools.combinations_with_replacement(range(alleles), ploidy)
    return sorted(genotypes, key=lambda genotype: genotype[::-1])


def count_genotypes(alleles: int, ploidy: int) -> int:
    return math.comb(alleles + ploidy - 1, ploidy)


def haplotype_logs(kinds: Sequence[Fragments], ploidy: int) -> dict[GenotypeIndices, float]:
    """The log likelihood of each set of haplotypes: a fragment comes from any of them.

    Where there would be too many sets, the haplotypes that the fewest fragments prefer are left out, except the first.
    """
    shares = np.sum([(kind.table / kind.table.sum(axis=1, keepdims=True)).sum(axis=0) for kind in kinds], axis=0)
    kept = [0, *(np.argsort(-shares[1:], kind="stable") + 1).tolist()]
    while count_genotypes(len(kept), ploidy) > MAX_GENOTYPES:
        kept.pop()
    sets = np.sort(kept)[np.array(vcf_order(len(kept), ploidy), np.int64)]
    logs = np.zeros(len(sets))
    for table, places in map(Fragments.with_paralog, kinds):
        for first in range(0, len(sets), 256):
            some = sets[first : first + 256]
            logs[first : first + 256] += np.log10(table[:, some].sum(axis=2) / places[some].sum(axis=1)).sum(axis=0)
    return dict(zip(map(tuple, sets.tolist()), logs.tolist()))


def allele_likelihoods(
    kinds: Sequence[Fragments], logs: dict[GenotypeIndices, float], carried: Sequence[int], alleles: int
) -> Likelihoods:
    """Haplotype i carries the allele `carried[i]`. A genotype is as likely as its best set of haplotypes."""
    best: dict[GenotypeIndices, float] = {}
    for haplotypes, log in logs.items():
        genotype = tuple(sorted(carried[haplotype] for haplotype in haplotypes))
        best[genotype] = max(best.get(genotype, log), log)
    by_haplotype = np.concatenate([kind.table for kind in kinds])
    table = np.zeros((len(by_haplotype), alleles), np.float32)
    for haplotype, allele in enumerate(carried):
        table[:, allele] = np.maximum(table[:, allele], by_haplotype[:, haplotype])
    telling = (table[:, sorted(set(carried))] < parameters.TELLING).any(axis=1)
    return Likelihoods(len(next(iter(logs))), best, table[telling])
