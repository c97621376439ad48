"""Deciding whether a patch goes into its row, and with what confidence."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import edit_distance
from gapwalk.gaps.accuracy import tolerance
from gapwalk.gaps.cut import CutOptions
from gapwalk.longfill.gap_regions import DraftScaffold
from gapwalk.longfill.options import SpanOptions
from gapwalk.longfill.parameters import CHECKED_FLANK, MAX_EXTENDED, SEVERAL
from gapwalk.longfill.patch import Patch
from gapwalk.longfill.polishing import unsafe_in
from gapwalk.longfill.scoring import chance_belongs, chance_polished, log_ratio
from gapwalk.longfill.short_check import FillInFlanks, ShortCheck, check_fill, recased
from gapwalk.model.gap import Gap, Status, Tag
from gapwalk.model.gap_reads import GapReads

_MIN_N = 10
_LOW_SCORE = "the alignments score too low"
_OTHER_ONLY = "long reads span only the other haplotype"
_NOISY = "too few long reads to correct their errors"
_DIFFERING = "too few long reads to overrule the flanks, from which they differ"
_UNCOUNTED = "too few long reads to count the copies of a tandem repeat"


class _Judged(NamedTuple):
    patch: Patch
    confidence: float
    weakness: str  # what the row says if that does not suffice


@dataclass(frozen=True)
class RowJudge:
    """Holds a patch against its row's length window, the short reads and the least confidence."""

    gap: Gap
    scaffold: DraftScaffold
    options: SpanOptions
    short_reads: Callable[[], GapReads] | None = None

    def row(self, patch: Patch) -> Gap:
        gap = self.gap
        if patch.leads:
            tags: dict[str, Tag] = {"wy": patch.why, "fj": patch.leads, "su": len(patch.reads)}
            return gap.without_fill().left_open(patch.status, **tags)
        if not patch.closed:
            is_other_spanned = patch.second and patch.second.closed and patch.phased
            return self._extended(replace(patch, why=_OTHER_ONLY) if is_other_spanned else patch)
        if not gap.admits(patch.length) and len(patch.reads) < SEVERAL and patch.source != "overlap":
            return gap.left_open(Status.UNSUPPORTED, wy=f"a fill of {patch.length} bases is outside the length window")
        patch, confidence, weakness = self._judged(patch)
        if confidence < self.options.min_confidence:
            return gap.left_open(Status.AMBIGUOUS if patch.why else Status.UNSUPPORTED, wy=patch.why or weakness)
        return self._with_second(patch, confidence)

    def _with_second(self, patch: Patch, confidence: float) -> Gap:
        second = patch.second and patch.second.closed and self._judged(patch.second)
        if not second or second.confidence < min(self.options.min_confidence, 0.5):
            row = _written(self._with_flanks_for(patch), patch, confidence)
            return row.with_tags(s2=len(patch.second.reads)) if patch.second else row
        gap = self._with_flanks_for(patch, second.patch)
        row = _written(gap, patch, confidence)
        other = _written(gap, second.patch, second.confidence)
        return row.with_second_haplotype(other, patch.phased).with_tags(s2=other.support, c2=second.confidence)

    def _extended(self, patch: Patch) -> Gap:
        """The row stays open, unless it is a scaffold's end."""
        gap, size = self.gap, len(self.scaffold.seq)
        is_end, is_terminal = gap.start == gap.end and gap.start in (0, size), gap.start == 0 or gap.end == size
        patch = patch.shortened(*patch.novel) if patch.novel else patch
        may_extend = is_end or (self.options.extend_gaps and self.scaffold.has_n(gap.start, gap.end) and not gap.fill)
        added, estimate = patch.length - 1, gap.length
        is_too_long = (
            not is_terminal and estimate is not None and added > MAX_EXTENDED * max(estimate, gap.end - gap.start)
        )
        confidence = round(chance_belongs(patch.evidence) * chance_polished(patch.evidence, len(patch.fill)), 4)
        if not (may_extend and patch.grows) or is_too_long or confidence < self.options.min_confidence:
            return gap.left_open(patch.status, wy=patch.why)
        left, right = patch.extensions
        if is_end:
            patch = replace(patch, status=Status.FILLED, fill=left + right)
        else:
            remaining = gap.end - gap.start if estimate is None else max(gap.end - gap.start - added, _MIN_N)
            patch = replace(patch, fill=left + "N" * remaining + right)
        return _written(self._with_flanks_for(patch), patch, confidence)

    def _judged(self, patch: Patch) -> _Judged:
        """A few reads are doubted where the draft is hard to assemble, unless short reads bear them out."""
        is_lone = len(patch.reads) < SEVERAL and self.options.likelihood
        is_covered, by_pairs = False, 0.0
        if self.short_reads and self.options.likelihood and (is_lone or not patch.fill.isupper()):
            patch, check = self._checked(patch, self.short_reads(), is_lone)
            if is_lone:
                is_covered, by_pairs = check.covered, float(log_ratio("pairs", check.rate))
        chances = {
            _LOW_SCORE: chance_belongs(patch.evidence, by_pairs),
            _NOISY: chance_polished(patch.evidence, len(patch.fill)),
        }
        if patch.why:
            chances[patch.why] = 0.5
        if is_lone and not is_covered:
            chances[_DIFFERING] = (1 - patch.failure) ** patch.flank_edits
            chances[_UNCOUNTED] = 1 - patch.failure if len(self._in_flanks(patch).tandem_repeats()) else 1.0
        return _Judged(patch, round(float(np.prod(list(chances.values()))), 4), min(chances, key=chances.__getitem__))

    def _checked(self, patch: Patch, frame: GapReads, is_lone: bool) -> tuple[Patch, ShortCheck]:
        """The patch as the short reads correct it, and what else they say."""
        unsafe = unsafe_in(patch.fill)
        check = check_fill(frame, self._in_flanks(patch), unsafe | is_lone)
        fill = recased(check, trusted=not is_lone) if patch.phased else check.fill
        errors = patch.evidence.errors
        errors *= (
            min(np.count_nonzero(unsafe_in(check.fill) & ~check.confirmed) / unsafe.sum(), 1) if unsafe.any() else 1
        )
        if is_lone:
            errors += check.error_probs.sum()
        evidence = patch.evidence._replace(errors=float(errors))
        source = "guided" if check.fill != patch.fill else patch.source
        return replace(patch, fill=fill, evidence=evidence, source=source), check

    def _in_flanks(self, patch: Patch) -> FillInFlanks:
        seq, start, end = self.scaffold.seq, self.gap.start - patch.left_trim, self.gap.end + patch.right_trim
        left = seq[max(start - CHECKED_FLANK, 0) : start].rpartition("N")[2]
        right = seq[end : end + CHECKED_FLANK].partition("N")[0]
        return FillInFlanks(left, patch.fill, right, (patch.left_trim, patch.right_trim))

    def _with_flanks_for(self, *patches: Patch) -> Gap:
        """The row with flanks that hold what the patches trim, and some more."""
        gap, seq = self.gap, self.scaffold.seq
        left, right = max(patch.left_trim for patch in patches), max(patch.right_trim for patch in patches)
        if left > len(gap.left):
            gap = replace(gap, left=seq[max(gap.start - left - CutOptions.flank, 0) : gap.start])
        if right > len(gap.right):
            gap = replace(gap, right=seq[gap.end : gap.end + right + CutOptions.flank])
        return gap


def _written(gap: Gap, patch: Patch, confidence: float) -> Gap:
    tags: dict[str, Tag] = {"so": patch.source, "su": len(patch.reads), "cf": confidence}
    if patch.reads:
        tags["dn"] = ",".join(patch.reads)
    if not patch.closed:
        tags["wy"] = patch.why
    return gap.with_fill(patch.left_trim, patch.fill, patch.right_trim, patch.status, **tags)


def better_row(short: Gap, long: Gap, min_confidence: float) -> Gap:
    """Of one gap's rows from short reads and from long ones. Several long reads decide the haplotype, and the join."""
    is_firm = long.support >= SEVERAL
    if (long.false_join and (is_firm or not short.closed)) or long.tag("wy") == _OTHER_ONLY:
        return long
    confidence = long.confidence or 0.0
    if not long.closed:
        says_more = confidence >= min_confidence if long.fill else short.status is Status.NO_READS
        return long if says_more and not (short.closed or short.fill) else short
    if not short.closed:
        return long if confidence >= min_confidence else short
    own = short.confidence or 1.0
    if _agree(short, long):
        is_surer = long.second_haplotype or np.count_nonzero(unsafe_in(long.fill)) <= np.count_nonzero(
            unsafe_in(short.fill)
        )
        return (long if is_surer else short).with_tags(cf=round(1 - (1 - own) * (1 - confidence), 4))
    if is_firm and confidence >= min_confidence:
        other = long.second_haplotype
        return short if other and not long.is_phased and short.is_phased and _agree(short, other) else long
    total = max(1 - own * confidence, 1e-9)  # at most one of the two is right
    chance, row = max(
        (own * (1 - confidence) / total, short), (confidence * (1 - own) / total, long), key=lambda pair: pair[0]
    )
    if chance >= min_confidence:
        return row.with_tags(cf=round(chance, 4))
    return short.without_fill().left_open(Status.AMBIGUOUS, wy="donors_disagree")


def _agree(short: Gap, long: Gap) -> bool:
    """The long reads' row may have longer flanks."""
    texts = replace(short, left=long.left, right=long.right).filled_flanks(), long.filled_flanks()
    allowed = tolerance(max(short.filled_length, 0))
    return abs(len(texts[0]) - len(texts[1])) <= allowed and edit_distance(*map(str.upper, texts)) <= allowed
