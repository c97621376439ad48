"""Blocks: stretches that both assemblies built from the same reads (GAM-NGS: blocks construction and filtering).

A block keeps to one diagonal, so an indel between the assemblies ends it, and is then weighed on its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.arrays import Array
from gapwalk.merge.assembly import Assembly
from gapwalk.merge.layouts import REVERSE, UNIQUE, aligned_part, has
from gapwalk.merge.options import MergeOptions

_CHUNK = 1 << 17  # fragments
_CONTIG_SHARE = 0.3  # of a contig: a frame this long passes the length filter


class Block(NamedTuple):
    master: int  # where its frame starts on each assembly's axis
    other: int
    length: int
    reads: int = 0


class Frames(NamedTuple):
    """Many blocks as arrays. A frame on the other assembly is the master's, shifted by `diagonal`."""

    diagonal: Array
    start: Array
    end: Array
    reads: Array
    bases: Array

    def where(self, chosen: Array) -> "Frames":
        return Frames(*(column[chosen] for column in self))


def find_blocks(
    master: Assembly, other: Assembly, layouts: Sequence[tuple[Array, Array]], options: MergeOptions
) -> list[Block]:
    """The filtered blocks, by diagonal and start. `layouts` holds each library's reads on the two assemblies."""
    parts = [
        join_adjacent(shared_reads(master, other, ours[at : at + _CHUNK].ravel(), theirs[at : at + _CHUNK].ravel()))
        for ours, theirs in layouts
        for at in range(0, len(ours), _CHUNK)
    ]
    if not parts:
        return []
    frames = join_adjacent(Frames(*map(np.concatenate, zip(*parts))))
    frames = frames.where(frames.reads >= options.min_block_reads)
    frames = frames.where(coverage_ratio(frames, other, layouts) >= options.min_block_coverage)
    frames = frames.where(length_filter(frames, master, other, options.min_block_length))
    columns = (frames.start, frames.start + frames.diagonal, frames.end - frames.start, frames.reads)
    return [Block(*row) for row in zip(*(column.tolist() for column in columns))]


def shared_reads(master: Assembly, other: Assembly, ours: Array, theirs: Array) -> Frames:
    """A block of one read for each that is unique in both, cut to what is aligned, within one contig, in both."""
    both = has(ours, UNIQUE) & has(theirs, UNIQUE)
    ours, theirs = ours[both], theirs[both]
    discordant = has(ours, REVERSE) != has(theirs, REVERSE)
    turn = 2 * other.size
    diagonal = np.where(discordant, turn - theirs["start"] - theirs["span"], theirs["start"]) - ours["start"]
    (start, end), (low, high) = _within_contig(master, ours), _within_contig(other, theirs)
    start = np.maximum(start, np.where(discordant, turn - high, low) - diagonal)
    end = np.minimum(end, np.where(discordant, turn - low, high) - diagonal)
    return Frames(diagonal, start, end, np.ones(len(start), np.int64), end - start).where(start < end)


def _within_contig(assembly: Assembly, reads: Array) -> tuple[Array, Array]:
    start, end = aligned_part(reads)
    low, high = assembly.contigs_around((start + end) // 2)
    return np.maximum(start, low), np.minimum(end, high)


def join_adjacent(frames: Frames) -> Frames:
    """Unite blocks of one diagonal that touch or overlap."""
    if not len(frames.start):
        return frames
    _, rank = np.unique(frames.diagonal, return_inverse=True)
    lane = rank * (int(frames.end.max()) + 1)  # each diagonal gets a stretch of one axis to itself
    order = np.argsort(lane + frames.start)
    frames, lane = frames.where(order), lane[order]
    reach = np.maximum.accumulate(lane + frames.end)
    first = np.flatnonzero(np.append(True, (lane + frames.start)[1:] > reach[:-1]))
    sums = (np.add.reduceat(column, first) for column in (frames.reads, frames.bases))
    return Frames(frames.diagonal[first], frames.start[first], np.maximum.reduceat(frames.end, first), *sums)


def coverage_ratio(frames: Frames, other: Assembly, layouts: Sequence[tuple[Array, Array]]) -> Array:
    """Block coverage over global coverage, on the frame where it is higher."""
    low, high = frames.start + frames.diagonal, frames.end + frames.diagonal
    discordant = low >= other.size
    theirs = np.where(discordant, 2 * other.size - high, low), np.where(discordant, 2 * other.size - low, high)
    totals = [
        sum((_unique_bases(layout[side].ravel(), *frame) for layout in layouts), np.zeros(len(low), np.int64))
        for side, frame in enumerate(((frames.start, frames.end), theirs))
    ]
    return frames.bases / np.maximum(np.minimum(*totals), 1)


def _unique_bases(reads: Array, low: Array, high: Array) -> Array:
    """The bases of uniquely aligned reads within each interval."""
    total, unique = np.zeros(len(low), np.int64), has(reads, UNIQUE)
    for sign, edges in zip((1, -1), aligned_part(reads)):
        edges = np.sort(edges[unique])
        sums = np.append(0, np.cumsum(edges))
        for side, bound in ((1, high), (-1, low)):
            passed = edges.searchsorted(bound)
            total += sign * side * (passed * bound - sums[passed])
    return total


def length_filter(frames: Frames, master: Assembly, other: Assembly, min_length: int) -> Array:
    """Which blocks are long enough, share their two contigs with one that is, or are alone between them."""
    (low, high), (first, last) = (
        master.contigs_around(frames.start),
        other.contigs_around(frames.start + frames.diagonal),
    )
    long = frames.end - frames.start >= np.minimum(_CONTIG_SHARE * np.minimum(high - low, last - first), min_length)
    contigs = np.stack([low, np.minimum(first, 2 * other.size - last)], axis=1)
    _, pair, blocks = np.unique(contigs, axis=0, return_inverse=True, return_counts=True)
    pair = pair.ravel()
    return (np.bincount(pair, long)[pair] > 0) | (blocks[pair] == 1)
