"""Genotypes from the likelihood of each fragment under each allele."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gapwalk.runtime.arrays import Array

MAX_GENOTYPES = 10_000  # of one site
_TELLING = 0.1  # a fragment counts for an allele if it fits every other this much worse
_BEST_QUALITY = 99


class Call(NamedTuple):
    genotype: tuple[int, ...] | None
    quality: int
    depths: list[int]
    likelihoods: list[int]  # phred-scaled, in the order of VCF

    def text(self, ploidy: int) -> str:
        """GT:GQ:AD:DP:PL"""
        genotype = "/".join(map(str, self.genotype or "." * ploidy))
        depths, likelihoods = (",".join(map(str, values)) for values in (self.depths, self.likelihoods))
        quality = self.quality if self.genotype else "."
        depth = sum(self.depths)
        return f"{genotype}:{quality}:{depths}:{depth}:{likelihoods if depth or self.genotype else '.'}"


def carried_alts(calls: Iterable[Call]) -> set[int] | None:
    """The ALT alleles, from 0, that any sample has. None if no sample has a genotype."""
    genotypes = [call.genotype for call in calls if call.genotype]
    return {allele - 1 for genotype in genotypes for allele in genotype if allele} if genotypes else None


def call_genotype(table: Array, rooms: Array, ploidy: int, least_quality: int) -> Call:
    """`table` [fragment, allele] has likelihoods, at most 1. An allele yields fragments in proportion to its room."""
    genotypes = sorted(itertools.combinations_with_replacement(range(len(rooms)), ploidy), key=lambda g: g[::-1])
    logs = np.array([np.log10(table[:, g].sum(axis=1) / rooms[list(g)].sum()).sum() for g in genotypes])
    likelihoods = np.rint(10 * (logs.max() - logs)).astype(int).tolist()
    telling = np.sort(table, axis=1)[:, -2] < _TELLING
    depths = np.bincount(table[telling].argmax(axis=1), minlength=len(rooms)).tolist()
    quality = min(sorted(likelihoods)[1], _BEST_QUALITY)
    # Among several alleles, fragments may rule some out without singling one out.
    has_evidence = sum(depths) or np.any(table[:, table.max(axis=0, initial=0) >= _TELLING] < _TELLING)
    known = has_evidence and quality >= least_quality
    return Call(genotypes[int(logs.argmax())] if known else None, quality, depths, likelihoods)
