"""Which haplotype the draft continues, by fragments that reach from the gap to a heterozygous position in a flank."""

import numpy as np

from gapwalk.runtime.arrays import Array
from gapwalk.shortfill.candidates import Candidate, CandidatePool, Genotype
from gapwalk.shortfill.parameters import IDLE_SITE, SWITCHED_SITE, WRONG_ALLELE
from gapwalk.shortfill.phase_kernels import NOWHERE, likeliest_starts, read_alleles


class FlankAlleles:
    """The fragments that show an allele, each at one site. Sites count apart, as a draft may switch between them."""

    def __init__(self, pool: CandidatePool, genotype: Genotype) -> None:
        self._background = pool.fragments.fragments["background"]
        sites, alleles = np.zeros((2, len(self._background)), np.int64)
        for on_left in (True, False):
            flank = pool.left if on_left else pool.right
            found = read_alleles(*pool.reads.reads, _starts(pool, genotype, on_left), flank, on_left)
            reads = np.flatnonzero(found["allele"])
            fragments = pool.fragments.fragment_of[reads]
            sites[fragments] = found["site"][reads] + (0 if on_left else len(pool.left))
            alleles[fragments] = found["allele"][reads]
        self._fragments = np.flatnonzero(alleles * pool.fragments.fragments["anchored"])
        self._sites = np.unique(sites[self._fragments], return_inverse=True)[1]
        self._is_draft = np.where(alleles[self._fragments] > 0, 1 - WRONG_ALLELE, WRONG_ALLELE)

    def scores(self, genotype: Genotype) -> tuple[float, float]:
        """What the alleles add to the log likelihood if the draft is the first member, and if it is the second."""
        background = self._background[self._fragments]
        first, second = (member.weights[self._fragments] + background for member in genotype[:2])
        return self._scores(first / (first + second))

    def scores_beside_unknown(self, candidate: Candidate) -> tuple[float, float]:
        """The same for a candidate and a haplotype that was not assembled, which has all the fragments left over."""
        fits = candidate.fitting[self._fragments] > 0.5
        return self._scores(np.where(fits, 1 / (1 + max(2 * fits.mean() - 1, 0)) if len(fits) else 0.5, 0.0))

    def _scores(self, of_first: Array) -> tuple[float, float]:
        agreement = self._is_draft * of_first + (1 - self._is_draft) * (1 - of_first)
        kept, swapped = (np.bincount(self._sites, np.log(2 * chance)) for chance in (agreement, 1 - agreement))
        return _over_sites(kept, swapped), _over_sites(swapped, kept)


def _over_sites(in_phase: Array, switched: Array) -> float:
    either = np.logaddexp(in_phase + np.log(1 - IDLE_SITE - SWITCHED_SITE), switched + np.log(SWITCHED_SITE))
    return float(np.logaddexp(either, np.log(IDLE_SITE)).sum())


def _starts(pool: CandidatePool, genotype: Genotype, on_left: bool) -> Array:
    """Where each read starts, counted from the start of one contig."""
    starts, weights = np.full(pool.reads.reads.size(), NOWHERE), np.zeros(pool.reads.reads.size())
    for member in genotype.members():
        shift = 0 if on_left else member.template.gap_end
        starts[starts != NOWHERE] += shift
        likeliest_starts(member.aligned, member.partials, member.marginals, starts, weights)
        starts[starts != NOWHERE] -= shift
    return starts
