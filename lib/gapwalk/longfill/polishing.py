"""Settling each doubtful window of a pileup by likelihood, and saying how sure each base is."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from gapwalk.dna import common_prefix, common_suffix
from gapwalk.longfill import hmm_kernels
from gapwalk.longfill.hmm_kernels import INSERT, KMERS, MAX_RUN, MIN_RUN, SKIP
from gapwalk.longfill.pileup import Pileup
from gapwalk.longfill.pileup_kernels import MAX_PERIOD, MAX_WINDOW
from gapwalk.runtime.arrays import Array, Sequences

_PROPOSAL = 0.15  # an edit is tried if this share of the donors' weight shows it
_SLIPPING = 0.2  # bases lost or gained in a homopolymer, on average, from which a vote is not trusted
_COPIES_TRIED = 3
_MAX_STEPS = 8
_LEAST_GAIN = 1e-6
_APART = 8
_MAX_SAY = 12.0  # the most that one donor can hold against a version: it may be a stray
_SAY_PER_BASE = 0.6  # on top of that, as its own errors speak against any version but its own
_INDEPENDENT = 8  # beyond this depth, errors that the model does not know are taken to repeat
_STRONG_DISSENT = 4.0  # a donor that prefers another version by so much has it, as on a second haplotype
_HAPLOTYPE = 0.35  # so many such donors put a version in doubt
_REPEAT = re.compile(rf"(.)\1{{{MIN_RUN - 2},}}|(.{{2,{MAX_PERIOD}}}?)\2{{2,}}")

Edit = tuple[int, int, str]  # start and end in the window, and what stands there instead


class Polished(NamedTuple):
    seq: str
    doubt: Array  # for each base, the chance that it or the place before it is wrong
    errors: Array  # the expected number of edits, which a repeat's bases share


def polish(pileup: Pileup, models: Array, first: int, last: int) -> Polished:
    """Only bases from `first` to `last` are worth the work."""
    doubt, proposals = _doubt_by_vote(pileup), _proposals(pileup)
    parts, done = [], 0
    for start, end in pileup.doubtful_windows(first, last, _unreliable_run(models)):
        own = proposals[slice(*np.searchsorted(proposals[:, 0], (start, end)))].tolist()
        edits = [_edit(at - start, event) for at, event in own]
        if settled := _settle(pileup, models, start, end, edits):
            floor = doubt[start:end].min()  # what no donor proposes may still be wrong
            parts.append(Polished(pileup.template[done:start], doubt[done:start], doubt[done:start]))
            parts.append(Polished(settled.seq, settled.doubt + floor, settled.errors + floor))
            done = end
    parts.append(Polished(pileup.template[done:], doubt[done:], doubt[done:]))
    seqs, doubts, errors = zip(*parts)
    return Polished("".join(seqs), np.concatenate(doubts), np.concatenate(errors))


def _unreliable_run(models: Array) -> int:
    """The shortest homopolymer that some kind of donor often gets too short or too long."""
    runs = models[:, KMERS:].reshape(len(models), MAX_RUN + 1, 4, -1)
    slips = runs[..., SKIP:].max(axis=(0, 2, 3)) * np.arange(MAX_RUN + 1)
    return max(int(np.argmax(np.append(slips > _SLIPPING, True))), MIN_RUN)


def _doubt_by_vote(pileup: Pileup) -> Array:
    votes, rows = pileup.votes.copy(), np.arange(len(pileup.template))
    own, depth = votes[rows, pileup.template_codes & 3], votes[:, :INSERT].sum(axis=1)
    votes[rows, pileup.template_codes & 3] = 0
    lead = np.minimum(own - votes[:, :INSERT].max(axis=1), depth - 2 * votes[:, INSERT:].max(axis=1))
    return 1 / (1 + np.exp(np.minimum(lead, 50)))


def _proposals(pileup: Pileup) -> Array:
    shown = pileup.votes > _PROPOSAL * pileup.votes[:, :INSERT].sum(axis=1, keepdims=True)
    shown[np.arange(len(shown)), pileup.template_codes & 3] = False
    return np.argwhere(shown)


def _edit(at: int, event: int) -> Edit:
    return (at, at, "ACGT"[event - INSERT]) if event >= INSERT else (at, at + 1, "" if event == SKIP else "ACGT"[event])


def _apply(window: str, edits: set[Edit]) -> str:
    for start, end, text in sorted(edits, reverse=True):
        window = window[:start] + text + window[end:]
    return window


def _repeat_variants(seq: str) -> list[str]:
    """Each homopolymer and short tandem repeat a unit longer and shorter: the right length may be in no donor."""
    units = ((found.start(), found.end(found.lastindex or 0)) for found in _REPEAT.finditer(seq))
    return [variant for start, end in units for variant in (seq[:start] + seq[end:], seq[:end] + seq[start:])]


class _Versions:
    """The versions of a window that were tried, with each donor's log likelihood."""

    def __init__(self, copies: list[str], kinds: list[int], models: Array, size: int) -> None:
        self._copies, self._kinds, self._models = Sequences.of(copies), np.array(kinds), models
        self._max_say = _MAX_SAY + _SAY_PER_BASE * size
        self.rows: dict[str, int] = {}
        self._table, self._totals = np.empty((0, len(copies))), np.empty(0)

    def totals_of(self, seqs: list[str]) -> list[float]:
        if new := [seq for seq in dict.fromkeys(seqs) if seq not in self.rows]:
            found = hmm_kernels.log_likelihoods(*Sequences.of(new), *self._copies, self._models, self._kinds)
            self.rows |= {seq: row for row, seq in enumerate(new, len(self.rows))}
            self._table = np.concatenate([self._table, found])
            behind = np.minimum(self._table.max(axis=0) - self._table, self._max_say)
            self._totals = -behind.sum(axis=1)
        return [self._totals[self.rows[seq]] for seq in seqs]

    def best_with(self, seqs: list[str]) -> str:
        self.totals_of(seqs)
        return list(self.rows)[self._totals.argmax()]

    def chances(self) -> Array:
        """Of each version against the best one alone, as versions that differ at other places do not compete."""
        best, depth = self._totals.argmax(), self._table.shape[1]
        odds = np.exp((self._totals - self._totals[best]) * min(_INDEPENDENT / depth, 1) ** 0.5)
        dissent = (self._table - self._table[best] > _STRONG_DISSENT).sum(axis=1) / depth
        return np.maximum(odds / (1 + odds), dissent * (dissent >= max(_HAPLOTYPE, 3 / depth)))


def _settle(pileup: Pileup, models: Array, start: int, end: int, edits: list[Edit]) -> Polished | None:
    """Climb from the template and the donors' own versions, by the edits that they propose."""
    spans = zip(pileup.voters, pileup.guide[:, start].tolist(), pileup.guide[:, end].tolist())
    present = [
        (pileup.text[low:high], voter.kind) for voter, low, high in spans if 0 <= low <= high <= low + 2 * MAX_WINDOW
    ]
    if not present:
        return None
    copies, window = [copy for copy, _ in present], pileup.template[start:end]
    versions = _Versions(copies, [kind for _, kind in present], models, len(window))
    seeds = [
        copy for copy, count in Counter(copies).most_common(_COPIES_TRIED) if count > 1 or len(copies) <= _COPIES_TRIED
    ]
    seeds.append(sorted(copies, key=len)[len(copies) // 2])
    best = versions.best_with([_climb(window, edits, versions), *seeds])
    for _ in range(_MAX_STEPS):
        best, last = versions.best_with(_repeat_variants(best)), best
        if best == last:
            break
    return _with_doubt(best, versions)


def _climb(window: str, edits: list[Edit], versions: _Versions) -> str:
    """Make or undo each edit that gains, as long as any does. Of close ones, only the best goes in one step."""
    made: set[Edit] = set()
    for _ in range(_MAX_STEPS):
        totals = versions.totals_of([_apply(window, made), *(_apply(window, made ^ {edit}) for edit in edits)])
        taken: list[Edit] = []
        for total, edit in sorted(zip(totals[1:], edits), reverse=True):
            if total > totals[0] + _LEAST_GAIN and all(abs(edit[0] - other[0]) > _APART for other in taken):
                taken.append(edit)
        if not taken:
            break
        made ^= set(taken)
    return _apply(window, made)


def _with_doubt(best: str, versions: _Versions) -> Polished:
    doubt, errors = np.zeros(len(best)), np.zeros(len(best))
    for seq, chance in zip(versions.rows, versions.chances().tolist()):
        if seq != best and chance > 1e-6 and best:
            # The two bounds cross in a repeat, all of which is then in doubt.
            low, high = sorted((common_prefix(best, seq), len(best) - common_suffix(best, seq)))
            low = min(low, len(best) - 1)
            high = max(high, low + 1)
            doubt[low:high] = np.maximum(doubt[low:high], chance)
            share = chance * max(abs(len(seq) - len(best)), 1) / (high - low)
            errors[low:high] = np.maximum(errors[low:high], share)
    return Polished(best, doubt, errors)
