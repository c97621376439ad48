"""Breakpoints between a scaffold's alignments: GMvalue's classes, and Gap2Seq's grouping into local errors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from gapwalk.evaluate.parameters import Thresholds


class BreakpointKind(StrEnum):
    LOCAL = "local"
    RELOCATION = "relocation"
    TRANSLOCATION = "translocation"
    INVERSION = "inversion"


@dataclass(frozen=True)
class Segment:
    """A stretch of a scaffold that aligns without a long indel.

    ReferenceAligner coordinates run along the aligned strand, so they rise with the scaffold's on both strands.
    """

    start: int
    end: int
    target: int
    target_length: int
    reverse: bool
    target_start: int
    target_end: int
    edits: tuple[tuple[int, int], ...] = ()  # place on the scaffold, and length

    @property
    def length(self) -> int:
        return self.end - self.start

    @property
    def edited_bases(self) -> int:
        return sum(length for _, length in self.edits)

    def forward_interval(self) -> tuple[int, int]:
        if self.reverse:
            return self.target_length - self.target_end, self.target_length - self.target_start
        return self.target_start, self.target_end

    def after(self, position: int) -> "Segment":
        """The part from `position` on."""
        if position <= self.start:
            return self
        target_start = min(self.target_start + position - self.start, self.target_end)
        edits = tuple(edit for edit in self.edits if edit[0] >= position)
        return replace(self, start=position, target_start=target_start, edits=edits)


class Breakpoint(NamedTuple):
    kind: BreakpointKind
    left: Segment
    right: Segment


def displacement(left: Segment, right: Segment, circular: bool) -> int | None:
    """How much further apart two segments lie on the reference than on the scaffold; None if they are not in line."""
    if (left.target, left.reverse) != (right.target, right.reverse):
        return None
    shift = (right.target_start - left.target_end) - (right.start - left.end)
    return min(shift, shift + left.target_length, key=abs) if circular else shift


def classify(left: Segment, right: Segment, seq: str, limits: Thresholds) -> BreakpointKind | None:
    """GMvalue's class of the junction between two neighbouring segments; None if it is correct."""
    shift = displacement(left, right, limits.circular)
    if shift is None:
        return BreakpointKind.INVERSION if left.target == right.target else BreakpointKind.TRANSLOCATION
    if seq.find("N", left.end, right.start) >= 0:  # a gap's length is only an estimate
        if abs(shift) <= max(limits.gap_error, limits.max_indel):
            return None
    elif abs(shift) <= limits.max_indel and right.start - left.end <= limits.max_unaligned:
        return None
    return BreakpointKind.RELOCATION if abs(shift) >= limits.relocation else BreakpointKind.LOCAL


def error_sizes(segments: list[Segment], seq: str, limits: Thresholds) -> Iterator[int | None]:
    """Gap2Seq's count: the length of each local misassembly, and None for each larger one.

    In a scaffold ABC, a short misplaced B between an A and a C that lie close is one local error, not two large ones.
    """
    at = 0
    while at + 1 < len(segments):
        left, at = segments[at], at + 1
        if classify(left, segments[at], seq, limits) is None:
            continue
        sizes = []
        for resumed in range(at, len(segments)):
            if segments[resumed].start - left.end >= limits.local_size:
                break
            if (size := _local_size(left, segments[resumed], seq, limits)) is not None:
                sizes.append(
                    (classify(left, segments[resumed], seq, limits) is BreakpointKind.RELOCATION, resumed, size)
                )
        _, at, size = min(sizes) if sizes else (False, at, None)
        yield size


def _local_size(left: Segment, right: Segment, seq: str, limits: Thresholds) -> int | None:
    shift, between = displacement(left, right, limits.circular), right.start - left.end
    if shift is None or abs(between + shift) >= limits.local_size:
        return None
    return max(abs(shift), between - seq.count("N", left.end, right.start))
