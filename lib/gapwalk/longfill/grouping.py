"""Grouping the subreads of a region by allele, and choosing the allele that continues the draft."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import edit_distance
from gapwalk.gaps.accuracy import tolerance
from gapwalk.longfill.consensus import Backbone, Pileup, vote
from gapwalk.longfill.contig_placement import open_part
from gapwalk.longfill.gap_regions import GapRegion
from gapwalk.longfill.parameters import MAX_GROUPS, MIN_GROUP_SHARE, PHASED, SEVERAL, SORTED_ODDS
from gapwalk.longfill.phasing import LengthModel, markers_in, phase_odds, split_reads
from gapwalk.longfill.subreads import AlignedReads, Subread

_SPLITS = 2  # one after the other

PickBackbone = Callable[[Sequence[Subread]], Backbone]


class AlleleGroup(NamedTuple):
    pileup: Pileup | None  # None for an allele that no read spans
    members: frozenset[Subread]
    backers: list[Subread]  # the members that answer the question: those that span the gap, or enter it


class Ranking(NamedTuple):
    best: AlleleGroup
    others: list[AlleleGroup]  # well supported, so haplotypes or copies of a repeat; the strongest first
    unphased: list[AlleleGroup]  # those of them that the flanks do not tell from the best
    dissenters: list[Subread]  # the backers of the remaining groups, unless the flanks rule them out


class Grouper:
    """The gaps of a cluster mostly ask for the same pileups, which are therefore kept."""

    def __init__(self, aligned: AlignedReads, region: GapRegion) -> None:
        self._aligned, self._region = aligned, region
        self._pileups: dict[tuple[Backbone, tuple[Subread, ...]], Pileup | None] = {}
        self._splits: dict[Pileup, list[list[Subread]]] = {}

    def groups(self, leading: Sequence[Subread], reads: Sequence[Subread], pick: PickBackbone) -> list[AlleleGroup]:
        """The alleles that the `leading` reads show. Any of `reads` that agrees with one votes on it.

        Alleles that are far apart do not align, so each gets a backbone in turn. Close ones are split by markers.
        """
        groups: list[AlleleGroup] = []
        free, claimed = list(leading), set[Subread]()
        for _ in range(MAX_GROUPS):
            if not free:
                break
            voters = [read for read in reads if not (read in claimed and read.from_start and read.to_end)]
            backbone = pick(free)
            for pileup in self._alleles(backbone, voters, free, pick):
                members = frozenset(pileup.reads)
                groups.append(AlleleGroup(pileup, members, [read for read in leading if read in members]))
                claimed |= members
            free = [read for read in free if read not in claimed and read.seq != backbone.seq]
        return [group for group in groups if group.backers]

    def ranking(self, groups: list[AlleleGroup], centre: int) -> Ranking:
        """The group that agrees with the draft on both sides of `centre`; failing that, the largest."""
        if len(groups) == 1:
            return Ranking(groups[0], [], [], [])
        own = {group.members: _own_reads(group, groups) for group in groups}
        groups = sorted(groups, key=lambda group: (-len(own[group.members]), -len(group.backers)))
        total = sum(map(len, own.values()))

        def is_strong(group: AlleleGroup) -> bool:
            count = len(own[group.members])
            return count >= MIN_GROUP_SHARE * total * (1 if count >= SEVERAL else 2) and count > 1

        best = groups[0]
        for group in groups[1:]:
            if self._phase(group, best, centre) > (0 if is_strong(group) else PHASED):
                best = group
        rest = [group for group in groups if group is not best]
        unphased = [group for group in rest if self._phase(best, group, centre) < PHASED]
        strong = [best, *filter(is_strong, rest)]
        weak = [group for group in unphased if not any(are_alike(group, other) for other in strong)]
        weak = [group for group in weak if not is_strong(group)]
        dissenters = [read for group in weak for read in group.backers if read not in best.members]
        return Ranking(best, strong[1:], list(filter(is_strong, unphased)), dissenters)

    def _alleles(
        self,
        backbone: Backbone,
        voters: list[Subread],
        leading: list[Subread],
        pick: PickBackbone,
        splits: int = _SPLITS,
    ) -> list[Pileup]:
        """The pileup on a backbone, or those that it splits into."""
        key = backbone, tuple(voters)
        if key not in self._pileups:
            self._pileups[key] = vote(backbone, voters, self._aligned.models)
        if not (pileup := self._pileups[key]):
            return []
        if fuller := [read for read in pileup.reads if _fixed_ends(read) > _fixed_ends(backbone) and pick is typical]:
            return self._alleles(typical(fuller), voters, leading, pick, splits)
        if pileup not in self._splits:
            self._splits[pileup] = self._halves(pileup, splits == _SPLITS) if splits else []
        if not self._splits[pileup]:
            return [pileup]
        found: list[Pileup] = []
        outsiders = [read for read in voters if read not in pileup.reads]
        for half in self._splits[pileup]:
            if own := [read for read in leading if read in half]:
                found += self._alleles(pick(own), half + outsiders, own, pick, splits - 1)
                outsiders = [read for read in outsiders if not any(read in each.reads for each in found)]
        return found or [pileup]

    def _halves(self, pileup: Pileup, is_first: bool) -> list[list[Subread]]:
        """The reads of each of two alleles, or none. A read that ends before they differ is in both."""
        reads = pileup.reads
        if len(reads) < 2 * SEVERAL:
            return []
        first, last = open_part(self._region, pileup)
        if last <= first:
            return []
        calls, reverse = pileup.differences()[:, first:last].copy(), np.array([read.read.reverse for read in reads])
        inner = markers_in(calls, reverse, pileup.error_rates)
        length_model = LengthModel.of_pileup(pileup.guide[:, first : last + 1].copy(), inner.error_rate)
        if not len(inner.positions) and not length_model.excess():
            return []
        flanking = self._aligned.markers.of_reads([read.row for read in reads])
        leanings = split_reads(inner, flanking, length_model, is_first)
        if leanings is None:
            return []
        bounds = np.where(np.isnan(pileup.lengths()), -SORTED_ODDS, 0)
        return [[read for read, kept in zip(reads, sign * leanings > bounds) if kept] for sign in (1, -1)]

    def _phase(self, group: AlleleGroup, other: AlleleGroup, centre: int) -> float:
        """The log odds that the draft's flanks are those of `group`, and not of `other`."""
        if not (reads := sorted(group.members ^ other.members, key=lambda read: read.row)):
            return 0.0
        markers = self._aligned.markers.of_reads([read.row for read in reads])
        return phase_odds(markers, np.array([read in group.members for read in reads], np.bool_), centre)


def _own_reads(group: AlleleGroup, groups: list[AlleleGroup]) -> frozenset[Subread]:
    return group.members.difference(*(other.members for other in groups if other is not group))


def _fixed_ends(read: Subread | Backbone) -> int:
    return read.from_start + read.to_end


def are_alike(group: AlleleGroup, other: AlleleGroup) -> bool:
    """Whether the one's sequence would be right for the other."""
    if not (group.pileup and other.pileup):
        return False
    texts = group.pileup.template, other.pileup.template
    allowed = tolerance(min(map(len, texts)))
    return abs(len(texts[0]) - len(texts[1])) <= allowed and edit_distance(*texts) <= allowed


def typical(reads: Sequence[Subread]) -> Backbone:
    """Of those that cover the most of the region, the one of median length."""
    most = max(map(_fixed_ends, reads))
    fullest = sorted((read for read in reads if _fixed_ends(read) == most), key=lambda read: len(read.seq))
    return Backbone.of(fullest[len(fullest) // 2])


def reaching(share: float, limit: int | None = None) -> PickBackbone:
    """Picks the longest read that this share of the others, and several, reach as far as."""

    def pick(reads: Sequence[Subread]) -> Backbone:
        depth = max(math.ceil(share * len(reads)), SEVERAL) if len(reads) >= SEVERAL else 1
        return Backbone.of(sorted(reads, key=lambda read: -len(read.seq))[depth - 1], limit)

    return pick
