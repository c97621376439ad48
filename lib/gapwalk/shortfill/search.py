"""The search for the one or two sequences that explain a gap's reads best.

Graphs propose the first candidates. While reads are left over, walks that favour those reads propose more. The best
are then polished, and made to compete with their crossovers and with other copy numbers of their repeats.
"""

from collections.abc import Iterable
from itertools import chain, islice

import numpy as np

from gapwalk.model.gap import Tag
from gapwalk.runtime.arrays import Array
from gapwalk.shortfill.candidates import Candidate, CandidatePool, Genotype
from gapwalk.shortfill.graph_paths import GraphPath, GraphSearch
from gapwalk.shortfill.parameters import (
    CROSSOVERS,
    GRAPHS_WITH_PATHS,
    LEAST_REPEAT,
    POLISHING_ROUNDS,
    ROUNDS,
    SOUND_FORK,
    SOUND_LINK,
    SOUND_MISFIT,
    UNEXPLAINED_BONUS,
    UNSPANNED_RUN,
    WALK_JOINS,
)
from gapwalk.shortfill.support import Support
from gapwalk.shortfill.walks import (
    BY_MATES,
    BY_OVERLAP,
    Run,
    Walker,
    bubble_swaps,
    crossovers,
    joins,
    other_copy_numbers,
    repeats_of,
)

_NO_GRAPH: dict[str, Tag] = {"so": "reads"}


class HaplotypeSearch:
    def __init__(self, pool: CandidatePool, graphs: GraphSearch) -> None:
        self.pool, self._graphs, self._walker = pool, graphs, Walker(pool)
        self._supports: dict[tuple[int, int], Support] = {}
        self._repeats: dict[int, list[Run]] = {}
        self._varied: set[int] = set()
        self._crossed: set[tuple[int, int]] = set()
        self._walked_past: set[int] = set()

    def run(self) -> None:
        pool = self.pool
        if pool.gap.is_site:  # one haplotype or both may lack the insertion
            pool.add(np.concatenate([pool.left, pool.right]), _NO_GRAPH)
        first_stage, *later_stages = self._graphs.stages()
        self._search_graphs(first_stage)
        if not self._graphs.is_only_source and not self._is_plain():
            self._walk_afresh()
        for stage in later_stages:
            if not self._is_chained(anchored=True) and not self._is_sound():
                self._search_graphs(stage)
        if pool.candidates and not self._graphs.is_only_source:
            self._refine()

    def support(self, genotype: Genotype, member: Candidate) -> Support:
        key = member.number, genotype.other(member).number
        if key not in self._supports:
            self._supports[key] = Support(self.pool, genotype, member)
        return self._supports[key]

    def repeats(self, candidate: Candidate) -> list[Run]:
        if candidate.number not in self._repeats:
            self._repeats[candidate.number] = repeats_of(candidate, self.pool.read_length)
        return self._repeats[candidate.number]

    def _best_supports(self) -> list[Support]:
        return [self.support(self.pool.best, member) for member in self.pool.best.members()]

    def _is_chained(self, anchored: bool = False) -> bool:
        """Whether the best genotype has strong chains of reads, or of anchored reads alone."""
        if not self.pool.candidates:
            return False
        links = (each.chain.anchored_link if anchored else each.chain.link for each in self._best_supports())
        return min(links) >= SOUND_LINK * self.pool.read_length

    def _explains_anchored(self) -> bool:
        return self._is_chained() and all(
            support.misfit < SOUND_MISFIT and support.forks.anchored < SOUND_FORK for support in self._best_supports()
        )

    def _is_sound(self) -> bool:
        """Whether the best genotype leaves too few reads over for a better one."""
        if self._is_plain() and self._is_chained(anchored=True):  # then recruits that leave are of other copies
            return True
        return self._explains_anchored() and all(each.forks.any_reads < SOUND_FORK for each in self._best_supports())

    def _is_plain(self) -> bool:
        return self._explains_anchored() and not any(self.repeats(member) for member in self.pool.best.members())

    def _search_graphs(self, with_recruits: bool) -> None:
        for paths in islice(self._graphs.paths(with_recruits), GRAPHS_WITH_PATHS):
            for path in paths:
                self.pool.add(self._between_contig_ends(path), path.tags)
            self._polish()
            if (
                self.pool.is_full
                or self._explains_anchored()
                or (self._is_chained(anchored=True) and not self._graphs.is_only_source)
            ):
                return

    def _between_contig_ends(self, path: GraphPath) -> Array:
        left, right, endpoints = self.pool.left, self.pool.right, path.endpoints
        return np.concatenate([left[: len(left) - len(endpoints.left)], path.codes, right[len(endpoints.right) :]])

    def _polish(self) -> None:
        """Propose the best genotype's members with the bases that the reads favour, and with their second alleles."""
        for _ in range(POLISHING_ROUNDS if self.pool.candidates else 0):
            best = self.pool.best
            for member in best.members():
                support = self.support(best, member)
                if support.changes:
                    self.pool.add(support.polished, member.tags)
                if support.mixed and not best.is_heterozygous:
                    self.pool.add(Support(self.pool, best, member, share=0.5).polished, member.tags)
            if self.pool.best is best:
                return

    def _walk_afresh(self) -> None:
        for style in (BY_OVERLAP, BY_MATES):
            forward, backward = self._walker.walks(style, np.ones(self.pool.reads.reads.size()))
            self._add_walks(forward, backward, ())
            self._polish()
            if self._explains_anchored():
                return

    def _walk_past(self, genotype: Genotype, member: Candidate) -> None:
        """Look for the haplotype that goes with `member`, by walks that favour the reads which it does not explain."""
        pool, other = self.pool, genotype.other(member)
        fragments = pool.fragments.fragments
        wanted = (member.fitting < 0.5) | (other.weights > np.exp(UNEXPLAINED_BONUS) * member.weights)
        wanted &= fragments["anchored"] | fragments["novel"]
        priors = np.exp(UNEXPLAINED_BONUS * wanted)[pool.fragments.fragment_of]
        self._add_walks(*self._walker.walks(BY_OVERLAP, priors), genotype.members())

    def _add_walks(self, forward: Array, backward: Array, members: Iterable[Candidate]) -> None:
        self._add_some(joins(forward, backward), WALK_JOINS)
        least = LEAST_REPEAT * self.pool.read_length
        for member in members:  # a walk that goes astray may still be right about its first difference
            self._add_some(joins(forward, member.codes, least), 1)
            self._add_some(joins(member.codes, backward, least), 1)

    def _add_some(self, sequences: Iterable[Array], count: int) -> None:
        for codes in islice(sequences, 4 * count):
            count -= self.pool.add(codes, _NO_GRAPH)
            if not count:
                return

    def _refine(self) -> None:
        pool = self.pool
        for _ in range(ROUNDS):
            best = pool.best
            self._challenge(best)
            self._polish()
            if pool.best is best and not pool.is_full and not self._is_sound():
                for member in best.members():
                    if member.number not in self._walked_past:
                        self._walked_past.add(member.number)
                        self._walk_past(best, member)
                self._polish()
            if pool.best is best:
                return
        self._challenge(pool.best)

    def _challenge(self, genotype: Genotype) -> None:
        """Add the sequences that hold the same reads as a genotype's, in another order or number."""
        for member in genotype.members():
            if member.number not in self._varied:
                self._varied.add(member.number)
                for codes in other_copy_numbers(member, self.repeats(member)):
                    self.pool.add(codes, _NO_GRAPH)
        if genotype.is_heterozygous and (key := (genotype.first.number, genotype.second.number)) not in self._crossed:
            self._crossed.add(key)
            first, second = genotype.first.codes, genotype.second.codes
            swaps = bubble_swaps(first, second, UNSPANNED_RUN * self.pool.read_length)
            crossed = crossovers(first, second, LEAST_REPEAT * self.pool.read_length)
            for pair in chain(islice(crossed, CROSSOVERS), islice(swaps, CROSSOVERS)):
                for codes in pair:
                    self.pool.add(codes, _NO_GRAPH)
