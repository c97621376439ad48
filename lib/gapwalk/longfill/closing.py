"""Closing a gap by the reads that span it, or extending its contigs by those that enter it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import steps_of
from gapwalk.longfill import fitted
from gapwalk.longfill.consensus import Pileup
from gapwalk.longfill.contig_placement import JUNCTION, PlacedConsensus, open_part
from gapwalk.longfill.gap_regions import GapRegion
from gapwalk.longfill.grouping import AlleleGroup, Grouper, Ranking, are_alike, reaching, typical
from gapwalk.longfill.options import SpanOptions
from gapwalk.longfill.parameters import (
    EVEN_SHARE,
    EXTENSION_DEPTH,
    FORK_COST,
    LONG_OVERLAP,
    MAX_SPANNING,
    MIN_OVERLAP,
    SEVERAL,
    SHORT_DIVERGENCE,
    STRAY_READ,
    SURE_EDIT,
    SURE_END,
    SURE_READ,
)
from gapwalk.longfill.patch import FillEvidence, Patch, lowered_where_different
from gapwalk.longfill.scoring import chance_true, evidence_of, log_odds_of, scores_of
from gapwalk.longfill.subreads import LEFT, RIGHT, AlignedReads, Subread
from gapwalk.model.gap import Status
from gapwalk.runtime.arrays import Array


class _Extension(NamedTuple):
    trim: int = 0
    seq: str = ""  # on the scaffold's strand
    reads: tuple[str, ...] = ()
    evidence: FillEvidence = FillEvidence(math.inf)
    phased: bool = True


class RegionCloser:
    """Gaps are numbered by the piece before them. In a walk, no scaffolder vouches for the flanks."""

    def __init__(self, aligned: AlignedReads, region: GapRegion, options: SpanOptions, walking: bool = False) -> None:
        self._aligned, self.region, self._options, self.walking = aligned, region, options, walking
        self.subreads = aligned.subreads(region)
        self._grouper = Grouper(aligned, region)
        self._placed: dict[tuple[Pileup, tuple[Subread, ...]], PlacedConsensus] = {}
        self._accepted: dict[Subread, list[list[bool]]] = {}  # [gap][side]
        self._chances: dict[Subread, list[list[float]]] = {}
        if self.subreads:
            self._score()

    def close(self, gap: int) -> Patch:
        spanning = [read for read, accepted in self._accepted.items() if all(accepted[gap])]
        unique = [read for read in self._accepted if read.read.unique]
        voters = unique if sum(read.read.unique for read in spanning) >= SEVERAL else list(self._accepted)
        spanning = [read for read in spanning if read in voters]
        if spanning := self._beyond_repeats(gap, spanning):
            if patch := self._span(gap, spanning, voters):
                return patch
            patch = self._extend(gap, unique)
            return replace(patch, status=Status.NO_ANCHOR, why="a flanking contig has no place in the long reads")
        if any(any(self._accepted[read][gap]) for read in unique):
            return self._reach(gap, LEFT, unique) or self._reach(gap, RIGHT, unique) or self._extend(gap, unique)
        if any(read.sides[gap]["overlap"].any() for read in self.subreads if read.read.unique):
            return Patch(Status.UNSUPPORTED, "all alignments score below the threshold")
        return Patch(Status.NO_READS, "no long read aligns next to the gap")

    def _score(self) -> None:
        """Reads from copies of a repeat that the draft lacks have no better place, and may outnumber the true ones."""
        sides = np.array([read.sides for read in self.subreads])
        noises = np.array([self._aligned.models.expected_noise(read.read) for read in self.subreads])
        scores = scores_of(sides, noises[:, None, None]) if self._options.likelihood else np.full(sides.shape, math.inf)
        aligned, chances = sides["overlap"] > 0, chance_true(scores)
        accepted, entered = aligned & (scores >= fitted.THRESHOLD), aligned.any(axis=2)
        standings = (np.where(aligned, chances, 1).prod(axis=2) * entered).sum(axis=1) / entered.sum(axis=1)
        kept = accepted.any(axis=(1, 2))
        if np.count_nonzero(kept & (standings >= SURE_READ)) >= SEVERAL:
            kept &= standings >= STRAY_READ
        crossing = np.array([read.from_start and read.to_end for read in self.subreads]) & kept
        kept &= ~crossing | (np.cumsum(crossing) <= MAX_SPANNING)
        for number in np.flatnonzero(kept).tolist():
            self._accepted[self.subreads[number]] = accepted[number].tolist()
            self._chances[self.subreads[number]] = chances[number].tolist()

    def _beyond_repeats(self, gap: int, spanning: list[Subread]) -> list[Subread]:
        """Where reads of another copy span the gap too, only those that are aligned beyond the repeat count."""
        interval = self.region.gaps[gap]
        rows = range(len(self._aligned.reads)) if self.walking else self._aligned.spanning(interval).tolist()
        for side in (LEFT, RIGHT):
            held = self._held_beyond(rows, spanning, side, interval[side])
            if self.walking or len(held) > 1:
                spanning = held
        return spanning

    def _held_beyond(self, rows: Sequence[int], reads: list[Subread], side: int, edge: int) -> list[Subread]:
        depth = self._aligned.repeat_depth(rows, side, edge) if reads else 0
        return [read for read in reads if self._aligned.hold(read.row, side, edge) > depth] if depth else reads

    def _entering(self, gap: int, side: int, reads: Sequence[Subread]) -> list[Subread]:
        entering = [read for read in reads if self._accepted[read][gap][side]]
        entering = [read for read in entering if (read.to_end if side else read.from_start)] or entering
        return self._held_beyond(range(len(self._aligned.reads)), entering, side, self.region.gaps[gap][side])

    def _span(self, gap: int, spanning: list[Subread], voters: list[Subread]) -> Patch | None:
        if not (groups := self._grouper.groups(spanning, voters, typical)):
            return None
        left_over = [read for read in voters if read.read.unique and all(read not in each.members for each in groups)]
        groups += self._unspanned_allele(gap, left_over)
        centre = sum(self.region.gaps[gap]) // 2
        ranking = self._grouper.ranking(groups, centre)
        if patch := self._patch_by(gap, ranking):
            return patch
        # The template has no place for a contig: it is another haplotype's, or ends at the wrong copy of a repeat.
        best = ranking.best
        sharing = [each for each in groups if each is not best and len(best.members & set(each.backers)) >= SEVERAL]
        others = ranking.unphased or sharing
        return self._patch_by(gap, self._grouper.ranking(others, centre)) if others else None

    def _patch_by(self, gap: int, ranking: Ranking) -> Patch | None:
        others = [group for group in ranking.others if not self._is_other_copy(group)]
        haplotypes = others[: (self._options.ploidy or 2) - 1]
        surplus = [
            group for group in ranking.unphased if group not in haplotypes and not are_alike(group, ranking.best)
        ]
        rivals = [read for group in surplus for read in group.backers]
        rivals = [read for read in (*rivals, *ranking.dissenters) if read not in ranking.best.members]
        if not (patch := self._patch_of(gap, ranking.best, rivals, haplotypes)):
            return None
        if patch.closed and len(rivals) >= EVEN_SHARE * len(ranking.best.backers):
            patch = replace(patch, why="as many long reads disagree")
        second = self._patch_of(gap, haplotypes[0], [], [ranking.best]) if haplotypes else None
        if not second:
            return patch
        return self._with_second(gap, patch, second, not self._options.phase or haplotypes[0] not in ranking.unphased)

    def _unspanned_allele(self, gap: int, reads: list[Subread]) -> list[AlleleGroup]:
        """Reads that enter from both sides, and agree with no read that spans, show a longer allele."""
        members: list[Subread] = []
        for side in (LEFT, RIGHT):
            edge = self.region.gaps[gap][side]
            own = [read for read in reads if not all(self._accepted[read][gap])]
            own = [read for read in own if self._aligned.hold(read.row, side, edge) >= LONG_OVERLAP]
            if len(own) < 2 or len(own := self._entering(gap, side, own)) < 2:
                return []
            members += own
        return [AlleleGroup(None, frozenset(members), members)]

    def _is_other_copy(self, group: AlleleGroup) -> bool:
        broken = [any(self._aligned.is_broken(read.row, side) for side in (LEFT, RIGHT)) for read in group.backers]
        return 2 * sum(broken) > len(broken)

    def _patch_of(self, gap: int, group: AlleleGroup, rivals: list[Subread], others: list[AlleleGroup]) -> Patch | None:
        if not group.pileup:
            return self._extend(gap, group.backers)
        chances = ([math.prod(self._chances[read][gap]) for read in reads] for reads in (group.backers, rivals))
        guests = [read for other in others if other.pileup for read in other.pileup.reads if read not in group.members]
        return self._bridge(gap, self._place(group.pileup, guests), log_odds_of(*chances))

    def _with_second(self, gap: int, patch: Patch, second: Patch, phased: bool) -> Patch:
        if patch.closed and second.closed:
            seq, interval = self._aligned.scaffold.seq, self.region.gaps[gap]
            bounds = (
                interval[0] - max(patch.left_trim, second.left_trim),
                interval[1] + max(patch.right_trim, second.right_trim),
            )
            own, other = (each.applied(seq, interval, *bounds) for each in (patch, second))
            if own.upper() == other.upper():  # they differ at another gap of the cluster
                return replace(patch, reads=tuple(dict.fromkeys(patch.reads + second.reads)))
            if not phased:
                start = interval[0] - patch.left_trim - bounds[0]
                patch = replace(patch, fill=lowered_where_different(own, other)[start : start + len(patch.fill)])
        return replace(patch, second=second, phased=phased)

    def _place(self, pileup: Pileup, guests: Sequence[Subread] = ()) -> PlacedConsensus:
        """`guests` are the reads of the other haplotype."""
        key, aligned = (pileup, tuple(guests)), self._aligned
        if key not in self._placed:
            self._placed[key] = PlacedConsensus(aligned.scaffold, self.region, pileup, aligned.models, guests)
        return self._placed[key]

    def _bridge(self, gap: int, placed: PlacedConsensus, log_odds: float) -> Patch | None:
        if not (junctions := placed.junctions(gap)):
            return None
        left, right = junctions
        reads, files = placed.pileup.reads_over(left.at, right.at), self._aligned.models.files
        errors = float(placed.polished.errors[max(left.at - JUNCTION, 0) : right.at + JUNCTION].sum())
        return Patch(
            Status.FILLED,
            left_trim=left.trim,
            fill=placed.polished.marked(left.at, right.at),
            right_trim=right.trim,
            source="span",
            reads=_names(reads),
            evidence=evidence_of(placed.pileup, (left.at, right.at), log_odds, errors),
            flank_edits=placed.flank_edits(gap),
            failure=math.prod(files[read.read.file].failure_rate for read in reads),
        )

    def _ranked_side(self, gap: int, side: int, reads: Sequence[Subread], limit: int | None = None) -> Ranking | None:
        entering = self._entering(gap, side, reads)
        leading = [read for read in entering if len(read.tail(gap, side)) >= MIN_OVERLAP]
        groups = self._grouper.groups(leading, entering, reaching(0 if limit else EXTENSION_DEPTH, limit))
        return self._grouper.ranking(groups, sum(self.region.gaps[gap]) // 2) if groups else None

    def _side_odds(self, gap: int, side: int, backers: list[Subread], rivals: list[Subread]) -> float:
        return log_odds_of(*([self._chances[read][gap][side] for read in reads] for reads in (backers, rivals)))

    def _reach(self, gap: int, side: int, reads: list[Subread]) -> Patch | None:
        """The extension from one side holds the contig of the other, which was too short to align by itself."""
        scaffold, (start, end) = self._aligned.scaffold, self.region.pieces[gap + 1 - side]
        if not 0 < scaffold.contig_end(start) - scaffold.contig_start(end) < LONG_OVERLAP or start == end:
            return None
        ranking = self._ranked_side(gap, side, reads, self.region.end - self.region.start + LONG_OVERLAP)
        if not ranking or not ranking.best.pileup:
            return None
        placed = self._place(ranking.best.pileup)
        if not (far := placed.places[gap + 1 - side]) or far.edits > SHORT_DIVERGENCE * (far.end - far.start):
            return None
        rivals = ranking.dissenters + [read for group in ranking.unphased for read in group.backers]
        log_odds = self._side_odds(
            gap, side, ranking.best.backers, [r for r in rivals if r not in ranking.best.members]
        )
        return self._bridge(gap, placed, log_odds) if log_odds > 0 else None

    def _extend(self, gap: int, reads: Sequence[Subread]) -> Patch:
        left, right = (self._extension(gap, side, reads) for side in (LEFT, RIGHT))
        patch = Patch(Status.NO_PATH, "no long read spans the gap")
        if not (left.seq or right.seq):
            return patch
        return replace(
            patch,
            left_trim=left.trim,
            fill=f"{left.seq}N{right.seq}",
            right_trim=right.trim,
            source="extension",
            reads=tuple(dict.fromkeys(left.reads + right.reads)),
            evidence=left.evidence.joined(right.evidence),
            phased=left.phased and right.phased,
        )

    def _extension(self, gap: int, side: int, reads: Sequence[Subread]) -> _Extension:
        """One side's consensus, as far as it is certain and no other group of reads parts from it."""
        if not (ranking := self._ranked_side(gap, side, reads)) or not (pileup := ranking.best.pileup):
            return _Extension()
        placed, outwards = self._place(pileup), -1 if side else 1
        if not (junction := placed.entering(gap + 1) if side else placed.leaving(gap)):
            return _Extension()
        polished = placed.polished
        seq = polished.marked(0, len(polished.seq))[::outwards]
        for group in ranking.unphased:
            seq = _before_fork(seq, self._place(group.pileup).polished.seq[::outwards]) if group.pileup else seq
        start = len(polished.seq) - junction.at if side else junction.at
        end = start + _reliable_length(polished.error_probs[::outwards][start : len(seq)])
        log_odds = self._side_odds(gap, side, ranking.best.backers, ranking.dissenters)
        if end - start <= junction.trim or log_odds <= 0:
            return _Extension()
        evidence = evidence_of(
            pileup, open_part(self.region, pileup), log_odds, float(polished.errors[::outwards][start:end].sum())
        )
        names = _names(pileup.reads_over(junction.at, junction.at))
        return _Extension(junction.trim, seq[start:end][::outwards], names, evidence, not ranking.unphased)


def _names(reads: Sequence[Subread]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(read.read.name for read in reads))


def _before_fork(seq: str, other: str) -> str:
    """`seq` as far as it runs beside `other`, with their differences in lower case."""
    size = min(len(seq), len(other))
    score, best = 0, (0, 0, 0)
    for step in steps_of(seq[:size].upper(), other[:size]):
        score += step.length if step.operation == "=" else -FORK_COST * step.length
        if score > best[0]:
            best = score, step.in_query + step.length, step.in_text + step.length
    return lowered_where_different(seq[: best[1]], other[: best[2]])


def _reliable_length(error_probs: Array) -> int:
    """As far as the last stretch of certain bases."""
    if len(error_probs) < SURE_END:
        return 0
    sure = np.flatnonzero(np.convolve(error_probs > SURE_EDIT, np.ones(SURE_END), "valid") == 0)
    return int(sure[-1]) + SURE_END if len(sure) else 0
