"""Deciding whether a patch goes into its row, and with what confidence."""

import math
from dataclasses import dataclass

import numpy as np

from gapwalk.longfill import likelihood_tables
from gapwalk.longfill.confidence import chance_accurate, chance_of
from gapwalk.longfill.consensus import marked
from gapwalk.longfill.likelihood import log_ratio
from gapwalk.longfill.mates import GapReads
from gapwalk.longfill.options import SpanOptions
from gapwalk.longfill.overlaps import join_flanks
from gapwalk.longfill.pairs import FLANK, Verdict, check_fill, repeats_at
from gapwalk.longfill.patch import Patch
from gapwalk.longfill.sites import Scaffold
from gapwalk.model.gap import Gap, Status, Tag
from gapwalk.runtime.arrays import Sequences

_OVERRULING_DONORS = 3  # so many agreeing donors know a gap's length better than its N count does
_LEAST = 1e-9
_DIFFERING = "too few donors to overrule the flanks, from which they differ"
_UNCOUNTED = "too few donors to count the copies of a tandem repeat"


@dataclass(frozen=True)
class Judge:
    """Holds a patch against its row's length window, the read pairs and the least confidence."""

    scaffolds: dict[str, Scaffold]
    options: SpanOptions
    pairs: list[GapReads]

    def row(self, gap: Gap, patch: Patch) -> Gap:
        if patch.status is not Status.FILLED and gap.start < gap.end:
            patch = self._joined_flanks(gap) or patch
        if patch.status is not Status.FILLED and (not patch.fill or gap.fill):
            return gap.left_open(patch.status, wy=patch.why)
        if patch.left_trim > len(gap.left) or patch.right_trim > len(gap.right):
            return gap.left_open(Status.NO_ANCHOR, wy="the row's flanks are too short; raise gapcut --flank")
        if patch.status is Status.FILLED and not _fits(gap, patch) and len(patch.donors) < _OVERRULING_DONORS:
            return gap.left_open(Status.UNSUPPORTED, wy=f"a fill of {patch.length} bases is outside the length window")
        patch = patch if patch.source == "overlap" else self._checked(gap, patch)
        belongs = chance_of(patch.log_odds)
        confidence = round(belongs * patch.accuracy, 4)
        contested = patch.status is Status.FILLED and patch.why and belongs <= 0.5
        if confidence < self.options.min_confidence or (contested and self.options.min_confidence):
            return _refused(gap, patch, belongs)
        tags: dict[str, Tag] = {"so": patch.source, "su": len(patch.donors), "cf": confidence}
        tags |= {"dn": ",".join(patch.donors)} if patch.donors else {}
        tags |= {} if patch.status is Status.FILLED else {"wy": patch.why}
        return gap.with_fill(patch.left_trim, patch.fill, patch.right_trim, patch.status, **tags)

    def _joined_flanks(self, gap: Gap) -> Patch | None:
        patch = join_flanks(gap.left_contig, gap.right_contig, self.options.likelihood)
        if not patch or not _fits(gap, patch):
            return None
        patch = self._checked(gap, patch)
        score = patch.log_odds - likelihood_tables.LOG_PRIOR_ODDS
        return patch if score >= likelihood_tables.STANDARD_THRESHOLD else None

    def _checked(self, gap: Gap, patch: Patch) -> Patch:
        """Add the pairs' factor to the score. A lone donor is doubted, unless they cover its fill and vote on it."""
        lone = len(patch.donors) < _OVERRULING_DONORS
        if patch.status is not Status.FILLED or not self.options.likelihood or not (lone or self.pairs):
            return patch
        seq, start, end = self.scaffolds[gap.seq].seq, gap.start - patch.left_trim, gap.end + patch.right_trim
        left, right = seq[max(start - FLANK, 0) : start].rpartition("N")[2], seq[end : end + FLANK].partition("N")[0]
        if self.pairs:
            reads = Sequences.joined([source.near((gap.seq, gap.start, gap.end)) for source in self.pairs])
            verdict = check_fill(left, patch.fill, right, reads)
            patch = patch._replace(log_odds=patch.log_odds + float(log_ratio("pairs", verdict.rate)))
            patch = _corrected(patch, verdict) if lone else patch
            if verdict.covered:
                return patch
        if lone and patch.flank_edits:
            patch = _doubted(patch, patch.flank_edits, _DIFFERING)
        return _doubted(patch, 1, _UNCOUNTED) if lone and len(repeats_at(left, patch.fill, right)) else patch


def _corrected(patch: Patch, verdict: Verdict) -> Patch:
    doubt = np.where(np.frombuffer(patch.fill.encode(), np.uint8) >= ord("a"), 1, verdict.doubt)
    return patch._replace(fill=marked(verdict.fill, doubt), accuracy=patch.accuracy * chance_accurate(verdict.doubt))


def _doubted(patch: Patch, places: int, cause: str) -> Patch:
    """The patch, if its donors may have erred at each of so many places."""
    trust, before = (1 - patch.blame) ** places, chance_of(patch.log_odds)
    belongs = min(max(trust * before, _LEAST), 1 - _LEAST)
    weakness = cause if trust < before else patch.weakness
    return patch._replace(log_odds=math.log(belongs / (1 - belongs)), weakness=weakness)


def _fits(gap: Gap, patch: Patch) -> bool:
    return gap.min_length <= patch.length and (gap.max_length is None or patch.length <= gap.max_length)


def _refused(gap: Gap, patch: Patch, belongs: float) -> Gap:
    if patch.status is not Status.FILLED:
        return gap.left_open(patch.status, wy=patch.why)
    if patch.why:
        return gap.left_open(Status.AMBIGUOUS, wy=patch.why)
    why = "too few donors to correct their errors" if patch.accuracy < belongs else patch.weakness
    return gap.left_open(Status.UNSUPPORTED, wy=why)
