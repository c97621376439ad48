"""Stacking donors on a template."""

from collections.abc import Sequence
from typing import NamedTuple

import edlib
import numpy as np

from gapwalk.longfill import pileup_kernels
from gapwalk.runtime.arrays import Array, Sequences, decode, encode


class Voter(NamedTuple):
    """A donor's excerpt, as a consensus needs it."""

    donor: str
    seq: str
    from_start: bool
    to_end: bool
    kind: int  # the number of its error model
    error_rate: float


class Stacked(NamedTuple):
    """voter.seq[voter_start:] is aligned to template[start:end]."""

    voter: Voter
    voter_start: int
    start: int
    end: int
    edits: int
    cigar: str


def stack(voter: Voter, template: Voter) -> Stacked:
    """Align the two from the ends of the site that they share; with none, the shorter lies within the longer."""
    copy, text = voter.seq.encode(), template.seq.encode()
    starts_together, ends_together = voter.from_start and template.from_start, voter.to_end and template.to_end
    spans = [(0, len(copy)), (0, len(text))]
    if not (starts_together and ends_together):
        longer = int(len(text) >= len(copy))
        inner, outer = (copy, text) if longer else (text, copy)
        spans[longer] = _span_within(inner, outer, starts_together, ends_together)
    (voter_start, voter_end), (start, end) = spans
    found = edlib.align(copy[voter_start:voter_end], text[start:end], "NW", "path")
    return Stacked(voter, voter_start, start, end, found["editDistance"], found["cigar"])


def _span_within(inner: bytes, outer: bytes, starts_together: bool, ends_together: bool) -> tuple[int, int]:
    if starts_together:
        return 0, max(edlib.align(inner, outer, "SHW")["locations"][-1][1], 0) + 1
    if ends_together:
        return len(outer) - _span_within(inner[::-1], outer[::-1], True, False)[1], len(outer)
    start, last = edlib.align(inner, outer, "HW", "locations")["locations"][-1]
    return start or 0, max(last, 0) + 1


class Pileup:
    def __init__(self, template: str, stacked: Sequence[Stacked]) -> None:
        self.template, self.template_codes = template, encode(template)
        self.voters = [each.voter for each in stacked]
        self.text = "".join(voter.seq for voter in self.voters)  # what `guide` points into
        self._codes, offsets = Sequences.of([voter.seq for voter in self.voters])
        self.guide = np.full((len(stacked), len(template) + 1), -1, np.int32)
        self.calls = np.zeros((len(stacked), len(template)), np.uint8)
        for each, offset, guide, calls in zip(stacked, offsets.tolist(), self.guide, self.calls):
            cigar = np.frombuffer(each.cigar.encode(), np.uint8)
            pileup_kernels.trace(cigar, self._codes, each.start, offset + each.voter_start, guide, calls)
        self.weights: Array = -np.log([voter.error_rate for voter in self.voters])
        self.votes = pileup_kernels.tally(self._codes, self.guide, self.calls, self.weights)

    def majority(self) -> str:
        return decode(pileup_kernels.majority(self.template_codes, self._codes, self.guide, self.calls, self.votes))

    def doubtful_windows(self, first: int, last: int, long_run: int) -> list[list[int]]:
        stacked = self.template_codes, self.guide, self.votes, self.weights
        found = pileup_kernels.doubtful_windows(*stacked, first, last, long_run)
        return found.tolist()
