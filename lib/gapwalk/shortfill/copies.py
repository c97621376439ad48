"""Candidates with one copy of a repeat more or fewer.

Where no read spans a tandem repeat, a path with too few turns has as sound a chain of reads as the true one. Only a
comparison of the two shows which it is, or that the reads cannot tell.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.model.gap_reads import GapReads
from gapwalk.runtime.arrays import Array
from gapwalk.shortfill.confidence import MIN_LINK, TEMPERATURE, Rival
from gapwalk.shortfill.evidence import Evidence
from gapwalk.shortfill.overlap_kernels import shared_runs

_LEAST_REPEAT = 0.3  # of the read length; shorter ones are spanned by enough reads
_TRIED = 3
_DECIDED = 10.0  # log odds
_ARRAY_RUNS, _ARRAY_RUN = 3, 0.55  # so many repeats, of this share of the read length


class Repeat(NamedTuple):
    size: int
    first: int  # where its two copies start; they may overlap
    second: int


def find_repeats(codes: Array, start: int, stop: int, read_length: float) -> list[Repeat]:
    """The exact repeats that reach into codes[start:stop], from the longest."""
    runs = shared_runs(codes, codes).tolist()
    repeats = (Repeat(size, first, second) for first, second, size in runs if first < second)
    least = _LEAST_REPEAT * read_length
    return sorted(
        (r for r in repeats if r.size >= least and r.first < stop and r.second + r.size > start), reverse=True
    )


def other_copy_numbers(codes: Array, repeats: Sequence[Repeat]) -> Iterator[Array]:
    for size, first, second in repeats[:_TRIED]:
        early, late = first + size // 2, second + size // 2
        yield np.concatenate([codes[:late], codes[early:]])
        yield np.concatenate([codes[:early], codes[late:]])


def array_of(repeats: Sequence[Repeat], read_length: float) -> range:
    """The stretch of an array whose copies differ, but too rarely for a read to tell its copy. Empty for none."""
    long = [repeat for repeat in repeats if repeat.size >= _ARRAY_RUN * read_length]
    if len(long) < _ARRAY_RUNS:
        return range(0)
    return range(min(repeat.first for repeat in long), max(repeat.second + repeat.size for repeat in long))


def uncounted_copies(frame: GapReads, best: Evidence, others: Sequence[Evidence]) -> Iterator[Rival]:
    """The rivals with more copies than the mates in the contigs can reach.

    The reads of the further copies were not collected, so neither a lack of depth nor a broken chain counts against
    such a rival. Only the reads that do not fit it do. A site has all its copies' reads, as they align to its flanks.
    """
    start, read_length = len(frame.gap.left_contig), len(frame.reads.codes) / frame.reads.size()
    reach = 2 * (max((library.inserts.mean for library in frame.libraries), default=0) - read_length)
    for other in () if frame.gap.is_site else others:
        growth, advantage = other.length - best.length, min((other.fit - best.fit) / TEMPERATURE, _DECIDED)
        if growth > 0 and other.length > reach and other.anchored_link < MIN_LINK and advantage > -_DECIDED:
            for size, first, second in find_repeats(other.codes, start, start + other.length, read_length)[:1]:
                if growth % (second - first) == 0 or (second - first) % growth == 0:
                    yield Rival(first, max(second + size - growth, first + 1), growth, math.exp(advantage), True)
