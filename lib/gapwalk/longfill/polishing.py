"""Settling each doubtful window of a pileup by likelihood, and saying how sure each base is."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.dna import common_prefix, common_suffix
from gapwalk.gaps.accuracy import SAFE_ERROR
from gapwalk.longfill import hmm_kernels, pileup_kernels
from gapwalk.longfill.consensus import Pileup, stack
from gapwalk.longfill.error_model import ReadModels
from gapwalk.longfill.hmm_kernels import INSERT, KMERS, MAX_RUN, MIN_RUN, SKIP
from gapwalk.longfill.parameters import (
    DISSENTING_SHARE,
    INDEPENDENT,
    MAX_PENALTY,
    PENALTY_PER_BASE,
    PROPOSAL,
    SHARED_WINDOW,
    SLIPPING,
    STRONG_DISSENT,
)
from gapwalk.longfill.pileup_kernels import MAX_PERIOD
from gapwalk.longfill.subreads import Subread
from gapwalk.runtime.arrays import Array, Sequences

_COPIES_TRIED = 3
_MAX_STEPS = 8
_LEAST_GAIN = 1e-6
_APART = 8
_REPEAT = re.compile(rf"(.)\1{{{MIN_RUN - 2},}}|(.{{2,{MAX_PERIOD}}}?)\2{{2,}}")

_Edit = tuple[int, int, str]  # start and end in the window, and what stands there instead


class Polished(NamedTuple):
    seq: str
    error_probs: Array  # for each base, the chance that it or the place before it is wrong
    errors: Array  # the expected number of edits, which a repeat's bases share

    def marked(self, start: int, end: int) -> str:
        return marked(self.seq[start:end], self.error_probs[start:end] > SAFE_ERROR)


def marked(seq: str, unsafe: Array) -> str:
    """`seq` with these bases in lower case, and the others in upper case."""
    return (np.frombuffer(seq.upper().encode(), np.uint8) + np.uint8(32) * unsafe).tobytes().decode()


def unsafe_in(seq: str) -> Array:
    return np.frombuffer(seq.encode(), np.uint8) >= ord("a")


def polish(pileup: Pileup, models: ReadModels, first: int, last: int, guests: Sequence[Subread] = ()) -> Polished:
    """Only bases from `first` to `last` are worth the work.

    `guests` are the reads of another haplotype. It is mostly the same, so together they count as one good read.
    """
    error_probs, proposals = _error_probs_by_vote(pileup), _proposals(pileup)
    parts, done = [], 0
    windows, own_reads = pileup.doubtful_windows(first, last, _unreliable_run(models.tables)), len(pileup.reads)
    if windows and (stacked := [each for read in guests if (each := stack(read, pileup.backbone))]):
        pileup = Pileup(pileup.backbone, [*pileup.members, *stacked], models)
    for start, end in windows:
        own = proposals[slice(*np.searchsorted(proposals[:, 0], (start, end)))].tolist()
        edits = [_edit(at - start, event) for at, event in own]
        if settled := _settle(pileup, own_reads, models, (start, end), edits):
            floor = error_probs[start:end].min()  # what no read proposes may still be wrong
            parts.append(Polished(pileup.template[done:start], error_probs[done:start], error_probs[done:start]))
            parts.append(Polished(settled.seq, settled.error_probs + floor, settled.errors + floor))
            done = end
    parts.append(Polished(pileup.template[done:], error_probs[done:], error_probs[done:]))
    seqs, probs, errors = zip(*parts)
    return Polished("".join(seqs), np.concatenate(probs), np.concatenate(errors))


def _unreliable_run(models: Array) -> int:
    """The shortest homopolymer that some kind of read often gets too short or too long."""
    runs = models[:, KMERS:].reshape(len(models), MAX_RUN + 1, 4, -1)
    slips = runs[..., SKIP:].max(axis=(0, 2, 3)) * np.arange(MAX_RUN + 1)
    return max(int(np.argmax(np.append(slips > SLIPPING, True))), MIN_RUN)


def _error_probs_by_vote(pileup: Pileup) -> Array:
    votes, rows = pileup.votes.copy(), np.arange(len(pileup.template))
    own, depth = votes[rows, pileup.template_codes & 3], votes[:, :INSERT].sum(axis=1)
    votes[rows, pileup.template_codes & 3] = 0
    lead = np.minimum(own - votes[:, :INSERT].max(axis=1), depth - 2 * votes[:, INSERT:].max(axis=1))
    return 1 / (1 + np.exp(np.minimum(lead, 50)))


def _proposals(pileup: Pileup) -> Array:
    shown = pileup.votes > PROPOSAL * pileup.votes[:, :INSERT].sum(axis=1, keepdims=True)
    shown[np.arange(len(shown)), pileup.template_codes & 3] = False
    return np.argwhere(shown)


def _edit(at: int, event: int) -> _Edit:
    return (at, at, "ACGT"[event - INSERT]) if event >= INSERT else (at, at + 1, "" if event == SKIP else "ACGT"[event])


def _apply(window: str, edits: set[_Edit]) -> str:
    for start, end, text in sorted(edits, reverse=True):
        window = window[:start] + text + window[end:]
    return window


def _repeat_variants(seq: str) -> list[str]:
    """Each homopolymer and short tandem repeat a unit longer and shorter: the right length may be in no read."""
    units = ((found.start(), found.end(found.lastindex or 0)) for found in _REPEAT.finditer(seq))
    return [variant for start, end in units for variant in (seq[:start] + seq[end:], seq[:end] + seq[start:])]


class _Versions:
    """The versions of a window that were tried, with each read's log likelihood."""

    def __init__(self, copies: Sequences, kinds: Array, depth: int, models: ReadModels, size: int) -> None:
        """The copies from number `depth` on are those of guests."""
        self._depth = depth
        self._copies, self._kinds, self._models = copies, kinds, models
        self._max_penalty = MAX_PENALTY + PENALTY_PER_BASE * size
        self.rows: dict[str, int] = {}
        self._table, self._totals = np.empty((0, len(kinds))), np.empty(0)

    def totals_of(self, seqs: list[str]) -> list[float]:
        if new := [seq for seq in dict.fromkeys(seqs) if seq not in self.rows]:
            found = hmm_kernels.log_likelihoods(
                Sequences.of(new), self._copies, self._kinds, self._models.tables, self._models.scales
            )
            self.rows |= {seq: row for row, seq in enumerate(new, len(self.rows))}
            self._table = np.concatenate([self._table, found])
            behind = np.minimum(self._table.max(axis=0) - self._table, self._max_penalty)
            self._totals = -behind[:, : self._depth].sum(axis=1)
            if self._depth < len(self._kinds):
                by_guests = behind[:, self._depth :].sum(axis=1)
                self._totals -= np.minimum(by_guests - by_guests.min(), SHARED_WINDOW)
        return [self._totals[self.rows[seq]] for seq in seqs]

    def best_with(self, seqs: list[str]) -> str:
        self.totals_of(seqs)
        return list(self.rows)[self._totals.argmax()]

    def chances(self) -> Array:
        """Of each version against the best one alone, as versions that differ at other places do not compete."""
        best, depth = self._totals.argmax(), self._depth
        odds = np.exp((self._totals - self._totals[best]) * min(INDEPENDENT / depth, 1) ** 0.5)
        dissent = (self._table - self._table[best] > STRONG_DISSENT)[:, :depth].sum(axis=1) / depth
        return np.maximum(odds / (1 + odds), dissent * (dissent >= max(DISSENTING_SHARE, 3 / depth)))


def _settle(
    pileup: Pileup, own_reads: int, models: ReadModels, span: tuple[int, int], edits: list[_Edit]
) -> Polished | None:
    """Climb from the template and the reads' own versions, by the edits that they propose."""
    codes, offsets, rows = pileup_kernels.window_copies(pileup.codes, pileup.guide, *span)
    if not (depth := int(rows.searchsorted(own_reads))):
        return None
    copies, window = Sequences(codes, offsets).texts()[:depth], pileup.template[slice(*span)]
    versions = _Versions(Sequences(codes, offsets), pileup.kinds[rows], depth, models, len(window))
    seeds = [
        copy for copy, count in Counter(copies).most_common(_COPIES_TRIED) if count > 1 or len(copies) <= _COPIES_TRIED
    ]
    seeds.append(sorted(copies, key=len)[len(copies) // 2])
    best = versions.best_with([_climb(window, edits, versions), *seeds])
    for _ in range(_MAX_STEPS):
        best, last = versions.best_with(_repeat_variants(best)), best
        if best == last:
            break
    return _with_error_probs(best, versions)


def _climb(window: str, edits: list[_Edit], versions: _Versions) -> str:
    """Make or undo each edit that gains, as long as any does. Of close ones, only the best goes in one step."""
    made: set[_Edit] = set()
    for _ in range(_MAX_STEPS):
        totals = versions.totals_of([_apply(window, made), *(_apply(window, made ^ {edit}) for edit in edits)])
        taken: list[_Edit] = []
        for total, edit in sorted(zip(totals[1:], edits), reverse=True):
            if total > totals[0] + _LEAST_GAIN and all(abs(edit[0] - other[0]) > _APART for other in taken):
                taken.append(edit)
        if not taken:
            break
        made ^= set(taken)
    return _apply(window, made)


def _with_error_probs(best: str, versions: _Versions) -> Polished:
    error_probs, errors = np.zeros(len(best)), np.zeros(len(best))
    for seq, chance in zip(versions.rows, versions.chances().tolist()):
        if seq != best and chance > 1e-6 and best:
            # The two bounds cross in a repeat, all of which is then in doubt.
            low, high = sorted((common_prefix(best, seq), len(best) - common_suffix(best, seq)))
            low = min(low, len(best) - 1)
            high = max(high, low + 1)
            error_probs[low:high] = np.maximum(error_probs[low:high], chance)
            share = chance * max(abs(len(seq) - len(best)), 1) / (high - low)
            errors[low:high] = np.maximum(errors[low:high], share)
    return Polished(best, error_probs, errors)
