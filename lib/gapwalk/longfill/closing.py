"""Closing the gaps of one site: by donors that span them, or by extensions that meet."""

import math
from collections.abc import Sequence

import numpy as np

from gapwalk.gaps.parameters import AGP_PLACEHOLDER
from gapwalk.longfill.calibration import Calibration
from gapwalk.longfill.confidence import chance_accurate, log_odds_of
from gapwalk.longfill.consensus import MAX_DOUBT, Consensus, consensus_of
from gapwalk.longfill.excerpts import Excerpt
from gapwalk.longfill.layout import MAX_TRIM, Cut, Place, cut_after, cut_before, place_pieces, tip_edits, trim_limit
from gapwalk.longfill.likelihood import Scorer, chance_true
from gapwalk.longfill.overlaps import FLANK_DIVERGENCE, find_overlaps
from gapwalk.longfill.patch import Patch
from gapwalk.longfill.pileup import Voter
from gapwalk.longfill.sites import Scaffold, Site
from gapwalk.longfill.witnesses import Witness, witnesses_of
from gapwalk.model.gap import Status
from gapwalk.runtime.arrays import Array

MAX_EXTENDED = 1.5  # times the gap's length, for extensions that do not meet
_JUNCTION = 5  # an error this close to a cut can shift it
_MIN_N = 10
_SURE_END = 20  # an extension ends with so many certain bases


class SiteCloser:
    def __init__(self, scaffold: Scaffold, site: Site, excerpts: Sequence[Excerpt], calibration: Calibration) -> None:
        self._scaffold, self._site, self._calibration = scaffold, site, calibration
        self._witnesses = witnesses_of(excerpts, calibration)
        self._excerpts = excerpts
        self._solved: dict[Voter, tuple[Consensus, list[Place | None]] | None] = {}

    def close(self, gap: int) -> Patch:
        """The patch for the gap after piece number `gap`."""
        spanning = [witness for witness in self._witnesses if witness.accepted[gap].all()]
        if spanning:
            return self._span(gap, spanning)
        left, right = (self._backbone_into(gap, side) for side in (0, 1))
        patch = (left and self._reach(gap, 0, left)) or (right and self._reach(gap, 1, right))
        patch = patch or (left and right and self._meet(gap, left, right))
        patch = patch or self._extend(gap, left, right)
        if patch or left or right:
            return patch or Patch(Status.NO_PATH, "no donor spans the gap")
        if any(excerpt.sides[gap].any() for excerpt in self._excerpts):
            return Patch(Status.UNSUPPORTED, "all alignments score below the threshold")
        return Patch(Status.NO_READS, "no donor aligns next to the gap")

    def _solve(self, backbone: Voter) -> tuple[Consensus, list[Place | None]] | None:
        if backbone not in self._solved:
            left, right = (
                max(end - start - MAX_TRIM - _JUNCTION, 0)
                for start, end in (self._site.pieces[0], self._site.pieces[-1])
            )
            voters = [witness.voter for witness in self._witnesses]
            found = consensus_of(backbone, voters, self._calibration.models, (left, right))
            self._solved[backbone] = found and (found, place_pieces(self._scaffold, self._site, found))
        return self._solved[backbone]

    def _span(self, gap: int, spanning: list[Witness]) -> Patch:
        """Follow the most typical donor; if most others disagree with it, the most typical of those too."""
        patches: list[Patch] = []
        others = spanning
        while others and len(patches) < 3 and not (patches and patches[-1].log_odds > 0):
            backbone = _typical([witness.voter for witness in others])
            solved = self._solve(backbone)
            agreeing = {member.voter for member in solved[0].members} if solved else set()
            backers = [witness for witness in spanning if witness.voter in agreeing]
            rivals = [witness for witness in spanning if witness.voter not in agreeing]
            others = [witness for witness in others if witness.voter not in agreeing | {backbone}]
            patch = solved and self._bridge(gap, *solved)
            if patch and backers:
                chances = [[float(witness.chances[gap].prod()) for witness in group] for group in (backers, rivals)]
                why = "as many donors disagree" if len(rivals) >= len(backers) else ""
                patches.append(patch._replace(log_odds=log_odds_of(*chances), why=why))
        if not patches:
            return Patch(Status.NO_ANCHOR, "a flanking contig has no place in the donors")
        return max(patches, key=lambda patch: patch.log_odds)

    def _cut(self, piece: int, consensus: Consensus, place: Place, earliest: int | None = None) -> Cut:
        """The cut at the end of a piece; with `earliest`, at its start."""
        interval = self._site.pieces[piece]
        seq, limit = self._scaffold.seq[slice(*interval)], trim_limit(self._scaffold.contig_length(interval))
        if earliest is None:
            return cut_after(seq, limit, consensus, place)
        return cut_before(seq, limit, consensus, place, earliest)

    def _flank_edits(self, gap: int, consensus: Consensus, places: list[Place | None]) -> int:
        """How far the consensus is from the two contigs next to the gap."""
        edits = 0
        for piece, step in ((gap, -1), (gap + 1, 1)):
            if (place := places[piece]) and place.edits:
                contig = self._scaffold.seq[slice(*self._site.pieces[piece])]
                edits += tip_edits(contig[::step], consensus.seq[place.start : place.end][::step])
        return edits

    def _cuts(self, gap: int, consensus: Consensus, places: list[Place | None]) -> tuple[Cut, Cut] | None:
        before, after = places[gap : gap + 2]
        if not (before and after):
            return None
        left = self._cut(gap, consensus, before)
        right = self._cut(gap + 1, consensus, after, left.at)
        return None if self._loses_core(gap, left, right, consensus) else (left, right)

    def _bridge(self, gap: int, consensus: Consensus, places: list[Place | None]) -> Patch | None:
        if not (cuts := self._cuts(gap, consensus, places)):
            return None
        earlier, own = places[gap - 1] if gap else None, places[gap]
        if earlier and own and own.start < earlier.end and not self._cuts(gap - 1, consensus, places):
            return None  # the left contig contradicts its neighbour, so its place is in doubt
        left, right = cuts
        fill, donors = consensus.marked(left.at, right.at), _donors_over(consensus, left.at, right.at)
        return Patch(Status.FILLED, "", left.trim, fill, right.trim, "span", donors)._replace(
            accuracy=chance_accurate(consensus.errors[max(left.at - _JUNCTION, 0) : right.at + _JUNCTION]),
            flank_edits=self._flank_edits(gap, consensus, places),
            blame=self._calibration.blame(each.voter for each in consensus.members if each.voter.donor in donors),
        )

    def _loses_core(self, gap: int, left: Cut, right: Cut, consensus: Consensus) -> bool:
        """An overlap is removed from the right contig. Its deep bases must stand in the left one, unchanged."""
        seq, (before, after) = self._scaffold.seq, self._site.pieces[gap : gap + 2]
        deep = seq[after[0] + trim_limit(self._scaffold.contig_length(after)) : after[0] + right.trim]
        return not (seq[before[0] : before[1] - left.trim] + consensus.seq[left.at : right.at]).endswith(deep)

    def _backbone_into(self, gap: int, side: int) -> Witness | None:
        """The donor that reaches furthest into the gap from one side."""
        entering = [witness for witness in self._witnesses if witness.accepted[gap, side]]
        anchored = [each for each in entering if (each.voter.to_end if side else each.voter.from_start)]
        return max(anchored or entering, key=lambda witness: len(witness.voter.seq), default=None)

    def _entering_odds(self, gap: int, side: int, consensus: Consensus) -> float:
        agreeing = {member.voter for member in consensus.members}
        entering = [witness for witness in self._witnesses if witness.accepted[gap, side]]
        groups = ([each for each in entering if (each.voter in agreeing) == agrees] for agrees in (True, False))
        return log_odds_of(*([float(witness.chances[gap, side]) for witness in group] for group in groups))

    def _reach(self, gap: int, side: int, witness: Witness) -> Patch | None:
        """The extension from one side holds the contig of the other, which was too short to align by itself."""
        solved = self._solve(witness.voter)
        if not solved or not (far := solved[1][gap + 1 - side]) or far.edits > FLANK_DIVERGENCE * (far.end - far.start):
            return None
        other = [each for each in self._witnesses if each.accepted[gap, 1 - side]]
        odds = self._entering_odds(gap, side, solved[0])
        if other:
            odds = min(odds, self._entering_odds(gap, 1 - side, solved[0]))
        patch = self._bridge(gap, *solved)
        return patch._replace(log_odds=odds) if patch and odds > 0 else None

    def _meet(self, gap: int, left: Witness, right: Witness) -> Patch | None:
        first, second = self._solve(left.voter), self._solve(right.voter)
        if not (first and second and first[1][gap] and second[1][gap + 1]):
            return None
        ends = first[0], second[0]
        noise = float(ends[0].errors[-200:].mean() + ends[1].errors[:200].mean())
        overlaps = find_overlaps(ends[0].seq, ends[1].seq, FLANK_DIVERGENCE + 1.5 * noise)
        if len(overlaps) != 1:
            return None
        scorer = Scorer(noise)
        score = float(scorer.scores(overlaps[0].measures())) if self._calibration.likelihood else math.inf
        if score < scorer.threshold:
            return None
        joined = ends[0].seq + ends[1].seq[overlaps[0].right_bases :]
        solved = self._solve(left.voter._replace(seq=joined, to_end=right.voter.to_end))
        patch = solved and self._bridge(gap, *solved)
        odds = [self._entering_odds(gap, side, ends[side]) for side in (0, 1)]
        return patch and patch._replace(
            source="meet", log_odds=min(*odds, log_odds_of([float(chance_true(score))], []))
        )

    def _extend(self, gap: int, left: Witness | None, right: Witness | None) -> Patch | None:
        """Each side's consensus as far as it is certain, with N for the rest of the estimate."""
        parts = [witness and self._extension(gap, side, witness) for side, witness in enumerate((left, right))]
        if not any(parts):
            return None
        first, second = (part or Patch(Status.NO_PATH, log_odds=math.inf) for part in parts)
        start, end = self._site.gaps[gap]
        added, open_ended = first.length + second.length, start == 0 or end == len(self._scaffold.seq)
        if not open_ended and end - start != AGP_PLACEHOLDER and added > MAX_EXTENDED * (end - start):
            return None
        remaining = AGP_PLACEHOLDER if end - start == AGP_PLACEHOLDER else max(end - start - added, _MIN_N)
        return Patch(
            Status.NO_PATH if start < end else Status.FILLED,
            "no donor spans the gap" if start < end else "",
            first.left_trim,
            first.fill + "N" * (remaining if start < end else 0) + second.fill,
            second.right_trim,
            "extension",
            tuple(dict.fromkeys(first.donors + second.donors)),
            min(first.log_odds, second.log_odds),
            first.accuracy * second.accuracy,
        )

    def _extension(self, gap: int, side: int, witness: Witness) -> Patch | None:
        solved = self._solve(witness.voter)
        if not solved or not (place := solved[1][gap + side]):
            return None
        consensus = solved[0]
        cut = self._cut(gap + side, consensus, place, 0 if side else None)
        size = _reliable_length(consensus.doubt[: cut.at][::-1] if side else consensus.doubt[cut.at :])
        start, end = (cut.at - size, cut.at) if side else (cut.at, cut.at + size)
        if size <= cut.trim:
            return None
        return Patch(
            Status.NO_PATH,
            left_trim=0 if side else cut.trim,
            fill=consensus.marked(start, end),
            right_trim=cut.trim if side else 0,
            donors=_donors_over(consensus, cut.at, cut.at),
            log_odds=self._entering_odds(gap, side, consensus),
            accuracy=chance_accurate(consensus.errors[start:end]),
        )


def _typical(voters: list[Voter]) -> Voter:
    """Of those that cover the most of the site, the one of median length."""
    most = max(voter.from_start + voter.to_end for voter in voters)
    fullest = sorted((each for each in voters if each.from_start + each.to_end == most), key=lambda each: len(each.seq))
    return fullest[len(fullest) // 2]


def _donors_over(consensus: Consensus, start: int, end: int) -> tuple[str, ...]:
    over = (member for member in consensus.members if member.start <= end and start <= member.end)
    return tuple(dict.fromkeys(member.voter.donor for member in over))


def _reliable_length(doubt: Array) -> int:
    """As far as the last stretch of certain bases."""
    if len(doubt) < _SURE_END:
        return 0
    sure = np.flatnonzero(np.convolve(doubt > MAX_DOUBT, np.ones(_SURE_END), "valid") == 0)
    return int(sure[-1]) + _SURE_END if len(sure) else 0
