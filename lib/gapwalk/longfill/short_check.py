"""How a gap's short reads check a fill from long reads or contigs, and correct it (GMcloser 2.4.2).

A base changes only if far fewer short reads have it than another. So the other haplotype pulls none over.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import edit_distance, infix_matches, steps_of
from gapwalk.align.odds_kernels import READ_FIT, vote_on_bases
from gapwalk.align.parameters import FITTING
from gapwalk.align.ungapped_kernels import Template
from gapwalk.dna import common_prefix, common_suffix
from gapwalk.gaps.accuracy import SAFE_ERROR
from gapwalk.longfill import sequence_kernels
from gapwalk.longfill.gap_regions import Interval
from gapwalk.longfill.parameters import (
    BLIND_END,
    BREAK_REACH,
    CHANCE_EDITS,
    CORRECTING_READS,
    FIRM_READ_MATCH,
    KEEPING_SHARE,
    MAX_READ_EDITS,
    OTHER_PLACE,
    OUTVOTED,
    OUTVOTED_SHARE,
    UNSEEN_ERROR,
)
from gapwalk.longfill.polishing import marked, unsafe_in
from gapwalk.model.gap_reads import GapReads
from gapwalk.model.library import insert_table
from gapwalk.model.records import RECRUITED
from gapwalk.runtime.arrays import Array, encode

_TOUCH = 3
_ROUNDS = 3


class FillInFlanks(NamedTuple):
    left: str
    fill: str
    right: str
    trims: tuple[int, int] = (
        0,
        0,
    )  # the bases of the fill that lie before and after the gap, from which reads are placed

    def text(self) -> str:
        return (self.left + self.fill + self.right).upper()

    def tandem_repeats(self) -> Array:
        """Those that touch the fill, as intervals of the text."""
        start, end = len(self.left) - _TOUCH, len(self.left) + len(self.fill) + _TOUCH
        return sequence_kernels.tandem_repeats(encode(self.text()), start, end)


class ShortCheck(NamedTuple):
    fill: str  # corrected; a base that changed is lower case
    confirmed: Array  # for each of its bases: several reads have it, and few another
    error_probs: Array  # by the reads alone: an assembler that had no others knew no better
    rate: (
        float  # the share of the reads that fit, at the weakest base or repeat; it tends to a half where there are none
    )
    covered: bool  # reads fit at every base, and at both junctions


class _Variant(NamedTuple):
    """text[start:end] would become `bases`. An indel in a repeat takes in all of the repeat."""

    start: int
    end: int
    bases: str

    @property
    def is_substitution(self) -> bool:
        return len(self.bases) == self.end - self.start == 1


def check_fill(frame: GapReads, fill: FillInFlanks, changeable: Array) -> ShortCheck:
    """`changeable` marks the bases of the fill that the reads may correct."""
    # A read that no mate holds here may be from another copy of a repeat.
    anchored = frame.metadata["sd"] > 0
    frame = frame.subset(anchored if anchored.any() else frame.metadata["origin"] != RECRUITED)
    for round_number in range(_ROUNDS):
        pile, origin = _ShortPileup(frame, fill), len(fill.left)
        corrections = [
            variant
            for variant in pile.corrections()
            if origin <= variant.start and variant.end <= origin + len(fill.fill)
            if changeable[max(variant.start - origin - 1, 0) : variant.end - origin + 1].any()
        ]
        if not corrections or round_number == _ROUNDS - 1:
            break
        seq = fill.fill
        for start, end, bases in reversed(corrections):
            seq = seq[: start - origin] + bases.lower() + seq[end - origin :]
            changeable = np.concatenate(
                [changeable[: start - origin], np.ones(len(bases), np.bool_), changeable[end - origin :]]
            )
        fill = fill._replace(fill=seq)
    over = slice(origin, origin + len(fill.fill))
    junctions = slice(max(over.start - 1, 0), over.stop + 1)
    rate = pile.weakest_rate(junctions, fill.tandem_repeats())
    return ShortCheck(
        fill.fill, pile.confirmed()[over], pile.error_probs()[over], rate, bool(pile.depths[junctions].all())
    )


def recased(check: ShortCheck, trusted: bool) -> str:
    """Confirmed bases become upper case. Unless the others are `trusted`, the short reads alone judge them."""
    unsafe = unsafe_in(check.fill) if trusted else unsafe_in(check.fill) | (check.error_probs >= UNSEEN_ERROR)
    return marked(check.fill, unsafe & ~check.confirmed)


class _ShortPileup:
    """The reads on a text."""

    def __init__(self, frame: GapReads, fill: FillInFlanks) -> None:
        self._text = text = fill.text()
        template = Template(encode(text), len(fill.left) + fill.trims[0], len(text) - len(fill.right) - fill.trims[1])
        fits, votes = np.empty(frame.reads.size(), READ_FIT), np.zeros((len(text), 2, 4), np.float32)
        vote_on_bases(template, *frame.reads, frame.metadata, insert_table(frame.libraries), fits, votes)
        self._votes, self._bases = votes.sum(axis=1), template.codes & 3
        self._variants: Counter[_Variant] = Counter()
        self._spans: list[Interval] = []  # of the reads that fit
        self._unplaced: list[Interval] = []  # of those that fit in several places, as inside a tandem repeat
        self._breaks = np.zeros(len(text), np.int64)  # the reads that fit up to here only
        near = len(fill.left) - BLIND_END, len(text) - len(fill.right) + BLIND_END
        columns = (fits[name].tolist() for name in ("odds", "rivals", "start", "good_start", "good_end"))
        for read, odds, rivals, start, good_start, good_end in zip(frame.reads.texts(), *columns):
            if odds >= FITTING and start < near[1] and start + len(read) > near[0]:
                if rivals > OTHER_PLACE:
                    self._unplaced.append((start, start + len(read)))
                else:
                    self._add_fitting(read[max(-start, 0) : len(text) - start], max(start, 0))
            elif odds < FITTING and good_start < good_end:
                self._add_partial(read, good_start, good_end)
        spans = np.array(self._spans, np.int64).reshape(-1, 2)
        self._starts, self._ends = spans[:, 0] + BLIND_END, spans[:, 1] - BLIND_END
        self._starts[self._starts <= BLIND_END] = 0  # a read that leaves the text shows all that there is
        self._ends[self._ends >= len(text) - BLIND_END] = len(text)
        unplaced = np.array(self._unplaced, np.int64).reshape(-1, 2)
        self._placed_depths = self._depths(self._starts, self._ends)
        self.depths = self._placed_depths + self._depths(unplaced[:, 0] + BLIND_END, unplaced[:, 1] - BLIND_END)

    def corrections(self) -> list[_Variant]:
        """From left to right, and apart."""
        taken: list[_Variant] = []
        for variant, count in self._variants.most_common():
            is_apart = all(variant.end < other.start or other.end < variant.start for other in taken)
            if count >= CORRECTING_READS and self._against(variant) < KEEPING_SHARE * count and is_apart:
                taken.append(variant)
        own, best = self._own_votes(), self._votes.max(axis=1)
        for at in np.flatnonzero((best > own + OUTVOTED) & (own < OUTVOTED_SHARE * best)).tolist():
            indels = (other for other in taken if not other.is_substitution)
            if all(at + BLIND_END < other.start or other.end + BLIND_END < at for other in indels):
                taken.append(_Variant(at, at + 1, "ACGT"[self._votes[at].argmax()]))
        return sorted({variant.start: variant for variant in taken}.values())

    def error_probs(self) -> Array:
        own, others = self._own_votes(), self._votes.copy()
        others[np.arange(len(own)), self._bases] = 0
        return np.where(own > 0, 1 / (1 + np.exp(np.minimum(own - others.max(axis=1), 50))), UNSEEN_ERROR)

    def _own_votes(self) -> Array:
        return self._votes[np.arange(len(self._bases)), self._bases]

    def confirmed(self) -> Array:
        confirmed = (self._placed_depths >= CORRECTING_READS) & (self.error_probs() <= SAFE_ERROR)
        for variant, count in self._variants.items():
            if count > KEEPING_SHARE * self._against(variant):
                confirmed[max(variant.start - 1, 0) : variant.end + 1] = False
        return confirmed

    def weakest_rate(self, over: slice, repeats: Array) -> float:
        """Only the reads that cross a tandem repeat count its copies."""
        fitting, breaking = self.depths[over].tolist(), self._breaks[over].tolist()
        for start, end in repeats.tolist():
            fitting.append(self._across(start, end))
            breaking.append(int(self._breaks[start:end].max()))
        for variant, count in self._variants.items():
            if count >= CORRECTING_READS and over.start <= variant.end and variant.start <= over.stop:
                fitting.append(self._against(variant))
                breaking.append(count if abs(variant.end - variant.start - len(variant.bases)) > 1 else 0)
        return min(((fit + 1) / (fit + broken + 2) for fit, broken in zip(fitting, breaking)), default=0.5)

    def _across(self, start: int, end: int) -> int:
        return int(np.count_nonzero((self._starts <= start) & (self._ends >= end)))

    def _against(self, variant: _Variant) -> int:
        """The reads that cross a variant without it."""
        return max(self._across(variant.start, variant.end) - self._variants[variant], 0)

    def _depths(self, starts: Array, ends: Array) -> Array:
        size, kept = len(self._text), starts < ends
        begun, ended = (np.bincount(at[kept].clip(0, size), minlength=size + 1) for at in (starts, ends))
        return np.cumsum(begun - ended)[:size]

    def _add_aligned(self, read: str, earliest: int, latest: int) -> bool:
        """Align a read that starts about there, with indels. Returns whether it fits so."""
        allowed = int(MAX_READ_EDITS * len(read))
        low = max(min(earliest, latest) - allowed, 0)
        window = self._text[low : max(earliest, latest) + len(read) + allowed]
        if not window or not (matches := infix_matches(read, window, allowed)):
            return False
        start, end = low + matches[-1].start, low + matches[-1].end
        steps = steps_of(read, self._text[start:end])
        if not (firm := [step for step in steps if step.operation == "=" and step.length >= FIRM_READ_MATCH]):
            return False
        first, last = start + firm[0].in_text, start + firm[-1].in_text + firm[-1].length
        self._spans.append((first, last))
        for step in steps:
            if step.operation != "=" and first <= start + step.in_text < last:
                bases = "" if step.operation == "D" else read[step.in_query : step.in_query + step.length]
                variant = self._widest(start + step.in_text, 0 if step.operation == "I" else step.length, bases)
                if first + BLIND_END <= variant.start and variant.end <= last - BLIND_END and "N" not in bases:
                    self._variants[variant] += 1
        for at, outside in (first, steps[: steps.index(firm[0])]), (last, steps[steps.index(firm[-1]) :]):
            if sum(step.length for step in outside if step.operation != "=") > CHANCE_EDITS:
                self._add_break(at)
        return True

    def _add_fitting(self, read: str, start: int) -> None:
        if self._text.startswith(read, start) or not self._add_aligned(read, start, start):
            self._spans.append((start, start + len(read)))

    def _add_partial(self, read: str, good_start: int, good_end: int) -> None:
        """A stretch at one of its ends fits. It has an indel, or else breaks off at that stretch's other end."""
        if not self._add_aligned(read, good_end - len(read), good_start):
            size = 2 * BLIND_END
            is_head = good_start == 0 or edit_distance(read[:size], self._text[good_start : good_start + size]) < 4
            self._add_break(good_end if is_head else good_start)

    def _add_break(self, at: int) -> None:
        if BLIND_END < at < len(self._text) - BLIND_END:
            self._breaks[max(at - BREAK_REACH, 0) : at + BREAK_REACH] += 1

    def _widest(self, start: int, size: int, bases: str) -> _Variant:
        """The one form of a variant, wherever in a repeat the aligner has put it."""
        low, high = max(start - 100, 0), start + size + 100
        old = self._text[low:high]
        new = self._text[low:start] + bases + self._text[start + size : high]
        shortest, prefix, suffix = min(len(old), len(new)), common_prefix(old, new), common_suffix(old, new)
        first, last = min(prefix, shortest - suffix), min(suffix, shortest - prefix)
        return _Variant(low + first, low + len(old) - last, new[first : len(new) - last])
