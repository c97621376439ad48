"""Candidates from the reads' overlaps, and from each other: walks, their joins, crossovers and other copy numbers.

All but the walks are one operation. Where two sequences share a stretch, the start of one goes on as the other.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gapwalk.align.ungapped_kernels import SEED, Template
from gapwalk.gaps.accuracy import MARGIN, tolerance
from gapwalk.model.gap_reads import GapReads
from gapwalk.runtime.arrays import Array, encode
from gapwalk.shortfill.candidates import Candidate, CandidatePool
from gapwalk.shortfill.parameters import CHANCE_OVERLAP, COPY_CHANGES, LEAST_REPEAT, PER_CHANCE_BASE, SHORTFALL
from gapwalk.shortfill.walk_kernels import WalkReads, shared_runs, walk_on


class WalkStyle(NamedTuple):
    """Log odds of a read's vote."""

    per_read_length: float  # of overlap
    most: float
    loose: float


# In a tandem array only a long overlap tells the copies apart. In an interspersed repeat only a mate does.
BY_OVERLAP, BY_MATES = WalkStyle(12.0, 12.0, -1.0), WalkStyle(12.0, 3.0, -4.0)


class Run(NamedTuple):
    """A stretch that two sequences share."""

    size: int
    first: int  # where it starts in each
    second: int


class Walker:
    def __init__(self, pool: CandidatePool) -> None:
        self._pool = pool

    @cached_property
    def _other_strand(self) -> GapReads:
        return self._pool.reads.other_strand()

    def walks(self, style: WalkStyle, priors: Array) -> tuple[Array, Array]:
        """From the start of the left contig on, and up to the end of the right one. `priors` weigh the reads."""
        pool = self._pool
        forward = self._walk(pool.reads, style, priors, pool.endpoints.left_trim)
        backward = self._walk(self._other_strand, style, priors[::-1].copy(), pool.endpoints.right_trim)
        return forward, backward[::-1] ^ 3

    def _walk(self, reads: GapReads, style: WalkStyle, priors: Array, trim: int) -> Array:
        contig, read_length = encode(reads.gap.left_contig), self._pool.read_length
        if len(contig) < SEED:
            return contig
        beyond = np.arange(2 * int(read_length) + CHANCE_OVERLAP) - CHANCE_OVERLAP
        odds = np.minimum(
            np.minimum(PER_CHANCE_BASE * beyond, style.per_read_length * beyond / read_length), style.most
        )
        inserts = self._pool.fragments.inserts
        voters = WalkReads(*reads.reads, reads.metadata, inserts, priors, np.exp(odds), float(np.exp(style.loose)))
        codes = np.concatenate([contig, np.zeros(max(self._pool.longest, 0) + int(read_length), np.uint8)])
        goal = encode(
            reads.gap.right_contig[: MARGIN + int(read_length)][-2 * MARGIN :]
        )  # well inside the other contig
        goal = goal if len(reads.gap.right_contig) >= MARGIN + read_length else goal[:0]
        earliest = len(contig) + int(SHORTFALL * (reads.gap.length or 0))
        return codes[: walk_on(voters, Template(codes, len(contig), earliest), len(contig) - trim, goal)]


def runs_of(first: Array, second: Array, least: float = 0) -> list[Run]:
    """From the longest."""
    runs = shared_runs(first, second)
    runs = runs[runs[:, 2] >= least]
    return [Run(size, one, other) for one, other, size in runs[np.argsort(-runs[:, 2], kind="stable")[:64]].tolist()]


def joined(first: Array, second: Array, run: Run) -> Array:
    return np.concatenate([first[: run.first + run.size // 2], second[run.second + run.size // 2 :]])


def joins(first: Array, second: Array, least: float = 0) -> Iterator[Array]:
    return (joined(first, second, run) for run in runs_of(first, second, least))


def crossovers(first: Array, second: Array, least: float) -> Iterator[tuple[Array, Array]]:
    """Pairs of sequences that hold the same reads as these two, so that only mates and long overlaps can choose."""
    for size, one, other in runs_of(first, second, least):
        if (one or other) and (one + size < len(first) or other + size < len(second)):
            yield joined(first, second, Run(size, one, other)), joined(second, first, Run(size, other, one))


def bubble_swaps(first: Array, second: Array, least: float) -> Iterator[tuple[Array, Array]]:
    """Double crossovers: each trades one difference, between two shared stretches that few reads span."""
    runs = sorted(runs_of(first, second, least), key=lambda run: run.first)
    for before, after in pairwise(runs):
        ours = before.first + before.size // 2, after.first + after.size // 2
        theirs = before.second + before.size // 2, after.second + after.size // 2
        is_inner = before.first and after.first + after.size < len(first)  # else it is a single crossover
        if is_inner and ours[0] < ours[1] and theirs[0] < theirs[1]:
            yield (
                np.concatenate([first[: ours[0]], second[slice(*theirs)], first[ours[1] :]]),
                np.concatenate([second[: theirs[0]], first[slice(*ours)], second[theirs[1] :]]),
            )


def repeats_of(candidate: Candidate, read_length: float) -> list[Run]:
    """The exact repeats that reach into the fill, from the longest."""
    start, stop = sorted(candidate.template[1:])
    runs = runs_of(candidate.codes, candidate.codes, LEAST_REPEAT * read_length)
    return [run for run in runs if run.first < min(run.second, stop + 1) and run.second + run.size >= start]


def other_copy_numbers(candidate: Candidate, repeats: list[Run]) -> Iterator[Array]:
    """A path with too few turns through a repeat has as sound a chain of reads as the true one, until both compete.

    The longest repeats get a copy more and a copy fewer; where units are short, some must exceed the tolerance.
    """
    telling = [run for run in repeats if run.second - run.first > tolerance(candidate.length)]
    for size, first, second in dict.fromkeys([*repeats[:1], *telling[:COPY_CHANGES]]):
        yield joined(candidate.codes, candidate.codes, Run(size, second, first))
        yield joined(candidate.codes, candidate.codes, Run(size, first, second))
