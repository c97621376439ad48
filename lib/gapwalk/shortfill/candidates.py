"""One gap's candidate sequences, and the score of each alone and of each two as the haplotypes of a diploid."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gapwalk.align.realign_kernels import Realignment, find_partials, realign
from gapwalk.align.ungapped_kernels import Template
from gapwalk.gaps.accuracy import MARGIN
from gapwalk.graph.path_table import OverBudget
from gapwalk.model.gap import Tag
from gapwalk.model.gap_reads import GapReads
from gapwalk.model.library import insert_table
from gapwalk.runtime.arrays import Array, Sequences, decode, encode
from gapwalk.shortfill.contig_kernels import contig_ends, restore_contigs
from gapwalk.shortfill.endpoints import Endpoints, length_penalty, trim_limits
from gapwalk.shortfill.islands import holds_own_contig
from gapwalk.shortfill.likelihood_kernels import (
    CANDIDATE,
    SCORE,
    GapCosts,
    describe_fragments,
    hole_cost,
    score_pairs,
    weigh_fragments,
)
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.parameters import (
    BEYOND_WINDOW,
    BRANCH_READ,
    COLLAPSED_DEPTH,
    CONTIG_EDIT,
    DEPTH_SPREAD,
    LONGEST_DIP,
    MAX_CANDIDATES,
    MIN_CANDIDATES,
    REALIGNED_READS,
    SECOND_HAPLOTYPE,
    SECOND_HAPLOTYPE_IF_DIPLOID,
    SHORT_CONTIG,
)


@dataclass(frozen=True, eq=False)
class Candidate:
    number: int
    reads: Sequences
    template: Template  # from the start of the left contig to the end of the right one
    contig_ends: tuple[int, int]  # where it stops being the left contig, and from where on it is the right one
    aligned: Realignment
    marginals: Array  # each place's part in its fragment's weight
    weights: Array  # each fragment's likelihood
    fitting: Array  # each fragment's chance to lie on it
    expected: float  # fragments, at the flanks' depth
    tags: dict[str, Tag]  # of the source that proposed it

    @cached_property
    def partials(self) -> Array:
        """Only the few candidates that win need them."""
        return find_partials(self.codes, *self.reads, self.aligned)

    @property
    def codes(self) -> Array:
        return self.template.codes

    @property
    def length(self) -> int:
        return self.template.gap_end - self.template.gap_start


class Genotype(NamedTuple):
    """Two candidates, or one twice."""

    first: Candidate
    second: Candidate
    score: float
    as_diploid: float  # what the score gains, at most 0, if the anchored reads are of both members
    as_copies: tuple[float, float]  # if they are of the first alone, and of the second alone

    @property
    def is_heterozygous(self) -> bool:
        return self.first is not self.second

    def members(self) -> tuple[Candidate, ...]:
        return (self.first, self.second) if self.is_heterozygous else (self.first,)

    def other(self, member: Candidate) -> Candidate:
        return self.second if member is self.first else self.first


class CandidatePool:
    def __init__(self, reads: GapReads, options: PathOptions) -> None:
        self.reads, self.gap, self.window = reads, reads.gap, options.window(reads.gap)
        gap = reads.gap
        # A sequence beyond the window must still compete. But the reads of a gap beside a short contig are those of
        # its neighbours too, which a longer sequence would gain by going round through a repeat.
        is_among_short = min(len(gap.left_contig), len(gap.right_contig)) < SHORT_CONTIG
        self.longest = self.window[1] if is_among_short else max(2 * self.window[1], options.max_length)
        self.endpoints = Endpoints(gap.left_contig, gap.right_contig, 0, *trim_limits(gap, options.max_trim))
        self.left, self.right = encode(gap.left_contig), encode(gap.right_contig)
        self.read_length = max(len(reads.reads.codes) / reads.reads.size(), 1)
        left_length, right_length = gap.contig_lengths
        long_contigs = left_length >= SHORT_CONTIG, right_length >= SHORT_CONTIG
        self.fragments = describe_fragments(*reads.reads, reads.metadata, insert_table(reads.libraries), long_contigs)
        # Short pairs that span the gap are among its fragments, and in a tandem array they map to the wrong copies.
        self.pair_estimate = gap.pair_estimate if any(library.is_long for library in reads.libraries) else None
        self.candidates: list[Candidate] = []
        self.room = min(max(REALIGNED_READS // reads.reads.size(), MIN_CANDIDATES), MAX_CANDIDATES)
        self._options = options
        self._margins = len(gap.left) + len(gap.right) if gap.is_site else 2 * MARGIN
        self._libraries = _local_libraries(reads)
        self._costs = self._gap_costs(options)
        self._seen: set[bytes] = set()
        self._weights = np.empty((2 * self.room, len(self.fragments.fragments)))
        self._fitting = np.empty_like(self._weights)
        self._summaries = np.empty(2 * self.room, CANDIDATE)
        self._scores: list[Array] = []  # of each candidate beside itself and those before it
        self._best: Genotype | None = None

    @property
    def best(self) -> Genotype:
        assert self._best
        return self._best

    @property
    def is_full(self) -> bool:
        """As many again still fit in, so that the best can be polished and put to the test."""
        return len(self.candidates) >= self.room

    def _gap_costs(self, options: PathOptions) -> GapCosts:
        """The more a gap's reads outnumber those that it has room for, the less it costs to leave one over."""
        fragments = self.fragments.fragments
        room = (self.expected_fragments(self.window[1], anchored=True), self.expected_fragments(self.window[1]))
        counts = (self.fragments.anchored, int(np.count_nonzero(fragments["novel"])))
        anchored_branch, novel_branch = (
            BRANCH_READ * min(COLLAPSED_DEPTH * most / max(count, 1), 1) ** 2 for most, count in zip(room, counts)
        )
        second_haplotype = SECOND_HAPLOTYPE_IF_DIPLOID if (options.ploidy or 1) > 1 else SECOND_HAPLOTYPE
        # Where the flanks are repeats too, anchored reads are of all copies, and cannot tell which is this one.
        length = self.window[1] if self.gap.length is None else self.gap.length
        flanks_repeat = self.fragments.unique > COLLAPSED_DEPTH * self.expected_fragments(length, anchored=True)
        return GapCosts(
            second_haplotype, float(anchored_branch), float(novel_branch), math.inf if flanks_repeat else 0.0
        )

    def add(self, codes: Array, tags: dict[str, Tag]) -> bool:
        """Score a sequence from the start of the left contig to the end of the right one, if it is a new one."""
        trims = self.endpoints.left_trim, self.endpoints.right_trim
        if len(self.candidates) == len(self._weights) or not restore_contigs(codes, self.left, self.right, trims):
            return False
        if len(codes) - len(self.left) - len(self.right) > self.longest or (key := codes.tobytes()) in self._seen:
            return False
        self._seen.add(key)
        if self._options.contigs_once and holds_own_contig(self.gap, decode(codes[len(self.left) : -len(self.right)])):
            return False
        if len(self.candidates) == self._options.max_candidates:
            raise OverBudget
        self.candidates.append(candidate := self._weighed(codes, tags))
        self._summaries[candidate.number] = self._summary(candidate)
        summaries, scores = self._summaries[: len(self.candidates)], np.empty(len(self.candidates), SCORE)
        score_pairs(self.fragments, self._weights, self._fitting, summaries, self._costs, scores)
        self._scores.append(scores)
        partner = int(scores["total"].argmax())
        if not self._best or scores[partner]["total"] > self._best.score:
            self._best = self._genotype(partner, candidate.number)
        return True

    def _weighed(self, codes: Array, tags: dict[str, Tag]) -> Candidate:
        number, template = len(self.candidates), Template(codes, len(self.left), len(codes) - len(self.right))
        aligned = realign(codes, *self.reads.reads)
        weights, fitting = self._weights[number], self._fitting[number]
        marginals = weigh_fragments(self.fragments, template, aligned, weights, fitting)
        ends = contig_ends(codes, self.left, self.right)
        expected = self.expected_fragments(template.gap_end - template.gap_start)
        return Candidate(number, self.reads.reads, template, ends, aligned, marginals, weights, fitting, expected, tags)

    def _summary(self, candidate: Candidate) -> tuple[float, ...]:
        """A CANDIDATE record."""
        (left_end, right_start), length = candidate.contig_ends, candidate.length
        edited_contigs = (left_end < len(self.left)) + (right_start > candidate.template.gap_end)
        cost = CONTIG_EDIT * edited_contigs + length_penalty(self.gap, length, self.window, self.pair_estimate)
        cost += 0 if self.window[0] <= length <= self.window[1] or self.gap.is_site else BEYOND_WINDOW
        holes = hole_cost(self.fragments, candidate.aligned, candidate.marginals, left_end, right_start)
        at_least = (1 - DEPTH_SPREAD) * self.expected_fragments(length - LONGEST_DIP) if length > LONGEST_DIP else 0.0
        return candidate.expected, at_least, -float(cost), holes, 0.0

    def expected_fragments(self, length: float, anchored: bool = False) -> float:
        """How many have a read in a gap of this length or its margins; or of these, a read in a contig."""
        expected = 0.0
        for reads_per_base, read_length, insert in self._libraries:
            starts = max(length + self._margins, 0) + read_length
            if insert:  # some fragments have both reads there
                starts = (starts + min(starts, max(insert - read_length, 0))) / 2
            if anchored:
                starts = min(starts, (insert or 2 * read_length) + self._margins / 2 - read_length / 3)
            expected += reads_per_base * starts
        return expected

    def ranked(self, within: float) -> list[Genotype]:
        """The genotypes whose score comes so near to the best, from the best on."""
        least, found = self.best.score - within, []
        for number, scores in enumerate(self._scores):
            found += [self._genotype(partner, number) for partner in np.flatnonzero(scores["total"] >= least).tolist()]
        return sorted(found, key=lambda genotype: -genotype.score)

    def _genotype(self, first: int, second: int) -> Genotype:
        total, together, best = self._scores[second][first].tolist()
        alone = self._summaries["anchored_score"][[first, second]] - self._costs.other_copy - best
        as_copies = float(alone[0]), float(alone[1])
        return Genotype(self.candidates[first], self.candidates[second], total, together - best, as_copies)

    def prior_deficit(self, genotype: Genotype, own: Candidate) -> float:
        """A row's estimate and its contigs are those of the draft's haplotype, so they favour one member as that."""
        priors = self._summaries["log_prior"]
        return float(max(priors[genotype.other(own).number] - priors[own.number], 0))

    def likelihoods(self, genotype: Genotype) -> Array:
        """Of each fragment."""
        return self.fragments.fragments["background"] + (genotype.first.weights + genotype.second.weights) / 2


def _local_libraries(reads: GapReads) -> list[tuple[float, int, float]]:
    """For each library: the reads that start at each base of the flanks, their length, and the insert size or 0."""
    libraries = [library for library in reads.libraries if library.depth and library.read_length]
    total = sum(library.depth for library in libraries)
    depth = reads.gap.depth or total
    return [(depth * each.depth / total / each.read_length, each.read_length, each.inserts.mean) for each in libraries]
