"""Candidates from the reads' overlaps: a walk from each contig, joined where the two meet."""

from collections.abc import Iterator

import numpy as np

from gapwalk.align.ungapped_kernels import FITTING, SEED, Template
from gapwalk.model.gap_reads import GapReads
from gapwalk.model.library import insert_table
from gapwalk.runtime.arrays import Array, encode
from gapwalk.shortfill.endpoints import length_penalty
from gapwalk.shortfill.overlap_kernels import Reads, shared_runs, walk_on

_LONGEST_RUNS, _CLOSEST_RUNS = 2, 2
_HANDICAP = 5.0  # log odds
_SHORTFALL = 0.75  # few gaps are shorter than this share of their estimate
_INTO_CONTIG = 100  # bases that a walk may go on past the longest fill


def walked_candidates(
    frame: GapReads, window: tuple[int, int], trims: tuple[int, int], elsewhere: Array
) -> Iterator[Array]:
    """Sequences from the start of the left contig to the end of the right one, with lengths in the window.

    `elsewhere` has the log odds of each read without any fill: at a heterozygous site, half the reads skip it.
    """
    handicaps = _HANDICAP * (elsewhere > FITTING)
    gap, reach = frame.gap, max(window[1], 0) + _INTO_CONTIG
    forward = _walk(frame, handicaps, trims[0], reach)
    backward = _walk(frame.other_strand(), handicaps[::-1].copy(), trims[1], reach)[::-1] ^ 3
    runs = shared_runs(forward, backward)
    lengths = runs[:, 0] + len(backward) - runs[:, 1] - len(gap.left_contig) - len(gap.right_contig)
    longest = np.argsort(-runs[:, 2], kind="stable")
    by_length: dict[int, int] = {}
    for run, length in zip(longest.tolist(), lengths[longest].tolist()):
        if window[0] <= length <= window[1]:
            by_length.setdefault(length, run)
    penalties = length_penalty(gap, np.array(list(by_length)), window)
    closest = [list(by_length)[number] for number in np.argsort(penalties, kind="stable")[:_CLOSEST_RUNS]]
    for length in dict.fromkeys([*list(by_length)[:_LONGEST_RUNS], *closest]):
        start, other, size = runs[by_length[length]]
        yield np.concatenate([forward[: start + size // 2], backward[other + size // 2 :]])


def _walk(frame: GapReads, handicaps: Array, trim: int, reach: int) -> Array:
    contig = encode(frame.gap.left_contig)
    if len(contig) < SEED:
        return contig
    codes = np.concatenate([contig, np.zeros(reach, np.uint8)])
    reads = Reads(*frame.reads, frame.metadata, insert_table(frame.libraries), handicaps)
    earliest = len(contig) + int(_SHORTFALL * (frame.gap.length or 0))
    return codes[: walk_on(reads, Template(codes, len(contig), earliest), len(contig) - trim)]
