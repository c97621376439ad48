"""Stacking subreads on a template, and voting on it until it is their consensus."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import cigar_of, edit_distance, infix_matches, prefix_match
from gapwalk.longfill import pileup_kernels
from gapwalk.longfill.error_model import ReadModels
from gapwalk.longfill.parameters import MAX_READ_DIVERGENCE, MAX_VOTES, SETTLED
from gapwalk.longfill.subreads import Subread
from gapwalk.runtime.arrays import Array, decode, encode, offsets_of

_MIN_WEIGHT = 0.5


class Backbone(NamedTuple):
    """A template: at first one subread."""

    seq: str
    from_start: bool
    to_end: bool
    error_rate: float

    @classmethod
    def of(cls, read: Subread, limit: int | None = None) -> "Backbone":
        """With at most `limit` bases, if it is fixed at one end only."""
        seq = read.seq
        if limit and read.from_start != read.to_end:
            seq = seq[:limit] if read.from_start else seq[-limit:]
        return cls(seq, read.from_start, read.to_end, read.error_rate)


class Stacked(NamedTuple):
    """read.seq[read_start:] is aligned to template[start:end]."""

    read: Subread
    read_start: int
    start: int
    end: int
    edits: int
    cigar: str


def stack(read: Subread, template: Backbone) -> Stacked | None:
    """Align the two from the ends of the region that they share; with none, the shorter lies within the longer.

    None if they are further apart than two copies of one sequence.
    """
    copy, text = read.seq, template.seq
    starts_together, ends_together = read.from_start and template.from_start, read.to_end and template.to_end
    error_rate = read.error_rate + template.error_rate
    read_span, span = (0, len(copy)), (0, len(text))
    if not (starts_together and ends_together):
        inner, outer = sorted((copy, text), key=len)
        found = _span_within(inner, outer, starts_together, ends_together, _allowed_edits(len(inner), error_rate))
        if not found:
            return None
        read_span, span = (read_span, found) if len(copy) <= len(text) else (found, span)
    allowed = _allowed_edits(span[1] - span[0], error_rate)
    if abs(read_span[1] - read_span[0] - span[1] + span[0]) > allowed:
        return None
    edits, cigar = cigar_of(copy[slice(*read_span)], text[slice(*span)])
    return Stacked(read, read_span[0], *span, edits, cigar) if edits <= allowed else None


def _allowed_edits(length: int, error_rate: float) -> int:
    return int(min(2 * error_rate * length + 0.01 * length + 10, MAX_READ_DIVERGENCE * length))


def _span_within(inner: str, outer: str, at_start: bool, at_end: bool, max_edits: int) -> tuple[int, int] | None:
    room = len(inner) + max_edits
    if at_start:
        match = prefix_match(inner, outer[:room], max_edits)
        return (0, match.end) if match else None
    if at_end:
        match = prefix_match(inner[::-1], outer[-room:][::-1], max_edits)
        return (len(outer) - match.end, len(outer)) if match else None
    matches = infix_matches(inner, outer, max_edits)
    return (matches[-1].start, matches[-1].end) if matches else None


class Pileup:
    """See pileup_kernels for the arrays."""

    def __init__(self, backbone: Backbone, members: Sequence[Stacked], models: ReadModels) -> None:
        self.backbone, self.members = backbone, members
        self.template, self.template_codes = backbone.seq, encode(backbone.seq)
        self.reads = [member.read for member in members]
        self.codes = np.concatenate([read.codes for read in self.reads])  # what `guide` points into
        offsets = offsets_of(np.array([len(read.seq) for read in self.reads])).tolist()
        self.guide = np.full((len(members), len(self.template) + 1), -1, np.int32)
        self.calls = np.zeros((len(members), len(self.template)), np.uint8)
        for member, offset, guide, calls in zip(members, offsets, self.guide, self.calls):
            cigar = np.frombuffer(member.cigar.encode(), np.uint8)
            pileup_kernels.trace(cigar, self.codes, member.start, offset + member.read_start, guide, calls)
        self.kinds = np.array([read.kind for read in self.reads])
        self.error_rates = np.array([read.error_rate for read in self.reads])
        weights = np.maximum(-np.log(self.error_rates[:, None] * models.scales[self.kinds]), _MIN_WEIGHT)
        self.votes = pileup_kernels.tally(self.codes, self.guide, self.calls, weights)

    def majority(self) -> str:
        return decode(pileup_kernels.majority(self.template_codes, self.codes, self.guide, self.calls, self.votes))

    def differences(self) -> Array:
        return pileup_kernels.differences(self.template_codes, self.codes, self.guide, self.calls)

    def doubtful_windows(self, first: int, last: int, long_run: int) -> list[list[int]]:
        stacked = self.template_codes, self.guide, self.votes, -np.log(self.error_rates)
        return pileup_kernels.doubtful_windows(*stacked, first, last, long_run).tolist()

    def lengths(self) -> Array:
        """Of the reads from one end of the region to the other; NaN for the rest."""
        return np.array([len(read.seq) if read.from_start and read.to_end else np.nan for read in self.reads])

    def reads_over(self, start: int, end: int) -> list[Subread]:
        return [member.read for member in self.members if member.start <= end and start <= member.end]


def vote(backbone: Backbone, reads: Sequence[Subread], models: ReadModels) -> Pileup | None:
    """The reads that agree with a backbone, on what they have made of it once little changes."""
    pileup = None
    for _ in range(MAX_VOTES):
        if not (members := [stacked for read in reads if (stacked := stack(read, backbone))]):
            return None
        pileup = Pileup(backbone, members, models)
        voted = pileup.majority()
        if not voted or edit_distance(voted, backbone.seq) <= SETTLED * len(voted):
            break
        backbone = backbone._replace(seq=voted, error_rate=backbone.error_rate / 2)
    return pileup
