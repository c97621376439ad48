"""How well the reads bear out one haplotype of a genotype, and its bases as they would have them."""

from functools import cached_property

import numpy as np

from gapwalk.model.records import GAP_END
from gapwalk.shortfill.candidates import Candidate, CandidatePool, Genotype
from gapwalk.shortfill.parameters import CLEARLY_OTHER, PRIOR_READS
from gapwalk.shortfill.support_kernels import (
    Chain,
    Member,
    call_bases,
    chain_reads,
    count_breaking,
    find_forks,
    misfit_share,
    pile_up,
)


class Support:
    """With `share` 0.5, a lone candidate is looked at as one of two equal haplotypes, which may then change alone."""

    def __init__(self, pool: CandidatePool, genotype: Genotype, own: Candidate, share: float = 1.0) -> None:
        self.pool, self.genotype, self.own = pool, genotype, own
        other = genotype.other(own)
        shares = (0.5 if genotype.is_heterozygous else share) / pool.likelihoods(genotype)
        self.explained = np.maximum(own.fitting, other.fitting)
        foreign = (other.weights > CLEARLY_OTHER * own.weights) & (other.fitting > 0.5)
        self._member = Member(
            own.template,
            *own.contig_ends,
            own.aligned,
            own.partials,
            own.marginals,
            shares,
            own.fitting,
            self.explained,
            foreign,
        )
        self.first = max(own.template.gap_start - pool.endpoints.left_trim, 0)
        self.stop = max(min(own.template.gap_end + pool.endpoints.right_trim, len(own.codes)), self.first)
        self.columns = pile_up(pool.fragments, self._member, self.first, self.stop)
        self.polished, self.errors = own.codes.copy(), np.zeros(len(own.codes), np.float32)
        self.changes, self.mixed = call_bases(
            self._member, self.columns, self.first, self.stop, self.polished, self.errors
        )
        self.bypassed = np.zeros(len(own.codes), np.bool_)
        self.forks = find_forks(self.columns, self.first, self.stop, self.bypassed)

    @cached_property
    def chain(self) -> Chain:
        return chain_reads(self.pool.fragments, self._member)

    @cached_property
    def misfit(self) -> float:
        return misfit_share(self.pool.fragments, self._member)

    @property
    def close_misfit(self) -> float:
        """The same among the fragments that surely belong here: the short ones that are anchored in a long contig."""
        reads = self.pool.fragments
        libraries = reads.metadata["library"][reads.fragments["read"][: reads.unique]]
        explained = self.explained[: reads.unique][~reads.inserts["is_long"][libraries, 0]]
        return float((1 - explained).sum() / (len(explained) + PRIOR_READS))

    @property
    def wide_fork(self) -> float:
        """A contig that ends in a repeat has the fork deeper than a fill may change it."""
        reach = int(self.pool.read_length)
        first, stop = max(self.first - reach, 0), min(self.stop + reach, len(self.own.codes))
        return find_forks(self.columns, first, stop, np.empty_like(self.bypassed)).anchored

    @property
    def depth_ratio(self) -> float:
        """The fragments that fit, over those that the flanks' depth lets one expect."""
        return float(self.explained.sum() / max((self.genotype.first.expected + self.genotype.second.expected) / 2, 1))

    @property
    def anchored_ratio(self) -> float:
        """The same among the anchored fragments, which the other copies of a repeat in the gap do not add to."""
        expected = sum(self.pool.expected_fragments(member.length, anchored=True) for member in self.genotype[:2]) / 2
        return float(self.explained[: self.pool.fragments.anchored].sum() / max(expected, 1))

    @property
    def split_by_side(self) -> float:
        """Near 1 if one haplotype's own fragments are anchored on the left and the other's on the right.

        Then the two are no alleles, but copies of a repeat at both ends of a longer gap.
        """
        fragments, metadata = self.pool.fragments.fragments[: self.pool.fragments.anchored], self.pool.reads.metadata
        anchoring = np.where(metadata["sd"][fragments["read"]] > 0, fragments["read"], fragments["mate"])
        on_right = metadata["side"][anchoring] == GAP_END
        first, second = (member.weights[: len(fragments)] for member in self.genotype[:2])
        owned = [on_right[ours > CLEARLY_OTHER * theirs] for ours, theirs in ((first, second), (second, first))]
        shares = [(sides.sum() + 0.5) / (len(sides) + 1) for sides in owned]
        return float(abs(shares[0] - shares[1]))

    def breaking(self) -> float:
        """The reads that cover the weakest link, and then go another way."""
        return count_breaking(self.pool.fragments, self._member, self.chain.place)
