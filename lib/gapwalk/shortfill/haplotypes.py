"""From a gap's scored candidates to its haplotypes: which is the draft's, and how sure each base and each whole is."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import edit_distance, steps_of
from gapwalk.dna import common_prefix, common_suffix
from gapwalk.gaps.accuracy import SAFE_ERROR, tolerance
from gapwalk.graph.path_table import OverBudget
from gapwalk.model.gap import Status, Tag
from gapwalk.model.gap_reads import GapReads
from gapwalk.runtime.arrays import Array, decode
from gapwalk.shortfill.candidates import Candidate, CandidatePool, Genotype
from gapwalk.shortfill.confidence import Evidence
from gapwalk.shortfill.endpoints import Endpoints, estimate_sd, length_penalty
from gapwalk.shortfill.graph_paths import GraphSearch
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.parameters import (
    COLLAPSED_DEPTH,
    DEAD_RIVAL,
    DEPTH_SPREAD,
    LIVE_RIVAL,
    MIN_LINK,
    OTHER_COPY,
    PHASED,
    PHASED_GENOTYPES,
    RANKED_GENOTYPES,
    UNSPELLED_FORK,
    UNSPELLED_MISFIT,
)
from gapwalk.shortfill.phase import FlankAlleles
from gapwalk.shortfill.search import HaplotypeSearch

_PHASED_LEAD = math.log(PHASED / (1 - PHASED))


class Alternative(NamedTuple):
    start: int  # the stretch of the haplotype in which it differs
    stop: int
    distance: int
    deficit: float  # in log likelihood


class SolvedHaplotype(NamedTuple):
    """A sequence between the solution's endpoints."""

    codes: Array
    safe: Array
    errors: Array  # each base's error probability
    alternatives: list[Alternative]
    evidence: Evidence | None  # None if the fill is unchecked
    tags: dict[str, Tag]


class Solution(NamedTuple):
    endpoints: Endpoints
    haplotypes: list[SolvedHaplotype]  # the one to write first
    is_phased: bool = True  # or there is but one haplotype
    objection: str = ""  # why none may be written, whatever its confidence
    estimate: tuple[float, float] | None = None  # of a tandem array's length, and its SD


class _Choice(NamedTuple):
    """A genotype, and which of its members the draft continues."""

    genotype: Genotype
    own: Candidate
    score: float
    is_diploid: bool = False  # or else the other member is another copy of a repeat


def solve(reads: GapReads, options: PathOptions) -> Solution | Status:
    graphs = GraphSearch(reads, options)
    if not options.check:
        return _first_path(graphs)
    search = HaplotypeSearch(CandidatePool(reads, options), graphs)
    try:
        search.run()
    except OverBudget:
        return Status.OVER_BUDGET
    solution = _Reading(search, options).solution() if search.pool.candidates else None
    return solution or graphs.failure


def _first_path(graphs: GraphSearch) -> Solution | Status:
    for stage in graphs.stages():
        for path, *_ in graphs.paths(stage):
            haplotype = SolvedHaplotype(
                path.codes, graphs.safe_mask(path), np.zeros(len(path.codes)), [], None, path.tags
            )
            return Solution(path.endpoints, [haplotype])
    return graphs.failure


class _Reading:
    """Of a finished search."""

    def __init__(self, search: HaplotypeSearch, options: PathOptions) -> None:
        self._search, self._pool, self._gap = search, search.pool, search.pool.gap
        self._options, self._limits = options, options.limits(self._gap)
        self._texts: dict[int, str] = {}
        self._choices = self._ranked_choices()

    def solution(self) -> Solution | None:
        """None if no chain of reads carries the best genotype, or if a site's is the reference."""
        genotype, own, *_ = self._choices[0]
        other = genotype.other(own)
        if self._search.support(genotype, own).chain.link < MIN_LINK or (
            self._gap.is_site and not self._may_write(own)
        ):
            return None
        is_phased, objection = self._phase(genotype, own)
        members = [own]
        if self._is_diploid and not (self._gap.is_site and other.length <= 0):
            members.append(other)
        if not self._may_write(own):
            objection = "outside_window"
        haplotypes = [self._haplotype(genotype, member, is_phased) for member in members]
        is_phased |= genotype.is_heterozygous and not self._is_diploid
        return Solution(self._pool.endpoints, haplotypes, is_phased, objection, self._array_length(genotype))

    @cached_property
    def _is_diploid(self) -> bool:
        """Two haplotypes share the flanks' depth. Two copies of a repeat have it each."""
        genotype, own, _, is_diploid = self._choices[0]
        if not is_diploid or self._gap.is_site or self._options.ploidy:
            return is_diploid and (self._gap.is_site or self._options.ploidy != 1)
        return self._search.support(genotype, own).depth_ratio < COLLAPSED_DEPTH or bool(self._search.repeats(own))

    def _may_write(self, candidate: Candidate) -> bool:
        return self._limits[0] <= candidate.length <= self._limits[1]

    @cached_property
    def _alleles(self) -> FlankAlleles:
        return FlankAlleles(self._pool, self._pool.best)

    def _ranked_choices(self) -> list[_Choice]:
        genotypes, choices = self._pool.ranked(DEAD_RIVAL)[:RANKED_GENOTYPES], []
        gains = (0.0, 0.0)
        for rank, genotype in enumerate(genotypes):
            if not genotype.is_heterozygous:
                choices.append(_Choice(genotype, genotype.first, genotype.score))
                continue
            if self._gap.is_site:  # its flanks are no haplotype of the sample, so the row's estimate must choose
                gains = self._site_preference(genotype)
            elif genotypes[0].is_heterozygous and rank < PHASED_GENOTYPES:
                gains = self._alleles.scores(genotype)
            else:
                gains = max(gains), max(gains)
            for member, gain, as_copy in zip(genotype.members(), gains, genotype.as_copies):
                diploid = genotype.as_diploid + gain
                has_prior = self._gap.length is not None and not self._gap.is_site
                deficit = self._pool.prior_deficit(genotype, member) if has_prior else 0.0
                score = genotype.score + (gain if self._gap.is_site else max(diploid, as_copy)) - deficit
                is_diploid = self._gap.is_site or as_copy < diploid + OTHER_COPY
                choices.append(_Choice(genotype, member, score, is_diploid))
        return sorted(choices, key=lambda choice: -choice.score)

    def _site_preference(self, genotype: Genotype) -> tuple[float, float]:
        def unfitness(member: Candidate) -> tuple[bool, float]:
            return not self._may_write(member), float(length_penalty(self._gap, member.length, self._pool.window))

        return (0.0, -1.0) if unfitness(genotype.first) <= unfitness(genotype.second) else (-1.0, 0.0)

    def _phase(self, genotype: Genotype, own: Candidate) -> tuple[bool, str]:
        """Whether the flanks' alleles tie `own` to the draft; and an objection if they tie an unassembled one to it."""
        if self._gap.is_site:
            return genotype.other(own) is own or genotype.other(own).length <= 0, ""
        if not self._options.phase:
            return True, ""
        if genotype.is_heterozygous:
            swapped = next(c for c in self._choices if c.genotype is genotype and c.own is not own)
            return self._choices[0].score - swapped.score > _PHASED_LEAD, ""
        support = self._search.support(genotype, own)
        if support.misfit > UNSPELLED_MISFIT and support.forks.anchored > UNSPELLED_FORK:
            ours, theirs = self._alleles.scores_beside_unknown(own)
            return ours - theirs > _PHASED_LEAD, "other_haplotype" if theirs - ours > _PHASED_LEAD else ""
        return True, ""

    def _text(self, candidate: Candidate) -> str:
        if candidate.number not in self._texts:
            self._texts[candidate.number] = decode(candidate.codes)
        return self._texts[candidate.number]

    def _difference(self, own: Candidate, other: Candidate) -> Alternative:
        ours, theirs = self._text(own), self._text(other)
        prefix, suffix = common_prefix(ours, theirs), common_suffix(ours, theirs)
        distance = abs(len(ours) - len(theirs))
        if distance <= tolerance(own.length) and prefix + suffix < min(len(ours), len(theirs)):
            distance = edit_distance(ours[prefix : len(ours) - suffix], theirs[prefix : len(theirs) - suffix])
        start, stop = sorted((prefix, len(ours) - suffix))  # a copy more or fewer may belong anywhere in its array
        return Alternative(start, max(stop, start + 1), distance, 0.0)

    def _alternatives(self, own: Candidate) -> list[Alternative]:
        """For each genotype that lacks `own`, its nearest member. In a haploid, the other of two sequences as well."""
        differences: dict[int, Alternative] = {}
        found: dict[int, Alternative] = {}
        is_haploid = self._choices[0].genotype.is_heterozygous and not self._is_diploid
        for genotype, chosen, score, is_diploid in self._choices:
            members = genotype.members() if is_diploid and not is_haploid else (chosen,)
            if any(member is own for member in members):
                continue
            for member in members:
                if member.number not in differences:
                    differences[member.number] = self._difference(own, member)
            nearest = min(members, key=lambda member: differences[member.number].distance).number
            found.setdefault(nearest, differences[nearest]._replace(deficit=self._choices[0].score - score))
        return list(found.values())

    def _haplotype(self, genotype: Genotype, own: Candidate, is_phased: bool) -> SolvedHaplotype:
        support, alternatives = self._search.support(genotype, own), self._alternatives(own)
        unsafe = (support.errors >= SAFE_ERROR) | support.bypassed
        for start, stop, distance, deficit in alternatives:
            if deficit < LIVE_RIVAL and (distance <= tolerance(own.length) or not self._options.best_only):
                unsafe[start:stop] = True
        other = genotype.other(own)
        if not is_phased and other is not own:
            self._mark_differences(own, other, unsafe)
        elif not is_phased:
            unsafe[own.contig_ends[0] : own.contig_ends[1]] = True
        evidence = self._evidence(genotype, own, is_phased)
        tags = own.tags | {"su": support.chain.reads, "lk": support.chain.link}
        return SolvedHaplotype(
            own.codes, ~unsafe | self._options.all_upper, support.errors, alternatives, evidence, tags
        )

    def _mark_differences(self, own: Candidate, other: Candidate, unsafe: Array) -> None:
        """Where the other haplotype only adds bases, the base after them is marked, so that the doubt shows."""
        start, stop, *_ = self._difference(own, other)
        if abs(own.length - other.length) > MIN_LINK:  # then an alignment's details are arbitrary
            unsafe[start:stop] = True
            return
        for step in steps_of(self._text(own), self._text(other)):
            if step.operation != "=":
                unsafe[step.in_query : step.in_query + (1 if step.operation == "D" else step.length)] = True

    def _evidence(self, genotype: Genotype, own: Candidate, is_phased: bool) -> Evidence:
        support, repeats, gap = self._search.support(genotype, own), self._search.repeats(own), self._gap
        chain, read_length = support.chain, self._pool.read_length
        coverage = support.columns["reads"][support.first : support.stop + 1]
        members = [each for each in genotype.members() if each.length or not gap.is_site]  # but a site's reference
        lengths = np.array([member.length for member in members or [own]])
        estimate_sds = pair_sds = None
        if gap.length is not None:
            estimate_sds = float(min(lengths - gap.length, key=abs) / estimate_sd(gap, self._pool.window))
        if gap.pair_estimate and (self._pool.pair_estimate or not repeats):
            length, sd = gap.pair_estimate
            pair_sds = float(np.clip(length, lengths.min(), lengths.max()) - length) / sd
        return Evidence(
            read_length=read_length,
            link=chain.link / read_length,
            anchored_link=chain.anchored_link / read_length,
            unique_link=chain.unique_link / read_length,
            pair_link=chain.pair_link / self._fragment_length,
            holding=int(support.columns["reads"][chain.place]),
            breaking=support.breaking(),
            peak=float(coverage.max()) / (gap.depth or math.inf),
            split_by_side=support.split_by_side if genotype.is_heterozygous else 0.0,
            depth_ratio=support.depth_ratio,
            anchored_ratio=support.anchored_ratio,
            misfit=support.misfit,
            close_misfit=support.close_misfit,
            fork=support.forks.anchored,
            wide_fork=support.wide_fork,
            any_fork=support.forks.any_reads,
            bypass=support.forks.bypass,
            repeat=repeats[0].size / read_length if repeats else 0.0,
            repeats=len(repeats),
            length=own.length,
            estimate_sds=estimate_sds,
            pair_sds=pair_sds,
            contig=min(len(gap.left_contig), len(gap.right_contig)),
            is_graph_path="kk" in own.tags,
            is_heterozygous=len(members) > 1,
            is_unphased=not is_phased,
            length_difference=int(np.ptp(lengths)),
        )

    @property
    def _fragment_length(self) -> float:
        """The longest whose two reads can both lie at the gap."""
        libraries = self._pool.reads.libraries
        return max([self._pool.read_length, *(library.inserts.mean for library in libraries if not library.is_long)])

    def _array_length(self, genotype: Genotype) -> tuple[float, float] | None:
        """The haplotypes' mean length by the number of reads, where they are repeats."""
        pool = self._pool
        if not any(self._search.repeats(member) for member in genotype.members()):
            return None
        fragments, length = pool.fragments.fragments, (genotype.first.length + genotype.second.length) / 2
        fitting = self._search.support(genotype, genotype.first).explained > 0.5
        resembling = np.zeros(len(fragments), np.bool_)  # of copies that no candidate has
        partials = genotype.first.partials
        resembling[pool.fragments.fragment_of[2 * (partials["stop"] - partials["first"]) > pool.read_length]] = True
        count, expected = (
            np.count_nonzero(fragments["anchored"] | fitting | resembling),
            pool.expected_fragments(length),
        )
        per_base = (pool.expected_fragments(length + 1000) - expected) / 1000
        if not per_base:
            return None
        return length + (count - expected) / per_base, math.hypot(math.sqrt(count), DEPTH_SPREAD * count) / per_base
