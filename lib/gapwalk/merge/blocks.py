"""Blocks: stretches that both assemblies built from the same reads (GAM-NGS: blocks construction and filtering).

A block keeps to one diagonal, so an indel between the assemblies ends it, and is then weighed on its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.merge.axis import Assembly
from gapwalk.merge.mappings import REVERSE, UNIQUE, Chunk, MappedLibrary, Mappings, aligned_part, has, selected
from gapwalk.merge.parameters import (
    CONTIG_SHARE,
    MergeOptions,
)
from gapwalk.runtime.arrays import Array
from gapwalk.runtime.intervals import IntervalBuckets, IntervalColumns
from gapwalk.runtime.threads import ordered_map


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
    master: Assembly,
    other: Assembly,
    mapped_libraries: Sequence[MappedLibrary],
    options: MergeOptions,
    threads: int = 1,
) -> list[Block]:
    """The filtered blocks, by diagonal and start."""
    chunks = [(ours, theirs) for mapped in mapped_libraries for ours, theirs in zip(*mapped.reads)]
    frames = construct_blocks(master, other, chunks, threads)
    frames = frames.where(frames.reads >= options.min_block_reads)
    frames = frames.where(coverage_ratio(frames, other, chunks, threads) >= options.min_block_coverage)
    frames = frames.where(length_filter(frames, master, other, options.min_block_length))
    columns = (frames.start, frames.start + frames.diagonal, frames.end - frames.start, frames.reads)
    return [Block(*row) for row in zip(*(column.tolist() for column in columns))]


def construct_blocks(master: Assembly, other: Assembly, chunks: Sequence[tuple[Chunk, Chunk]], threads: int) -> Frames:
    """Sort the shared reads by their place on the master, and join them one stretch of it at a time."""
    buckets = IntervalBuckets(master.size, 2 * sum(ours.fragments for ours, _ in chunks), valued=True)

    def join(bucket: int) -> Frames:
        start, end, diagonal = buckets.columns(bucket)
        return join_adjacent(Frames(diagonal, start, end, np.ones(len(start), np.int64), end - start))

    for reads in ordered_map(lambda two: shared_reads(master, other, two[0].load(), two[1].load()), chunks, threads):
        buckets.add(*reads)
    return join_adjacent(Frames(*map(np.concatenate, zip(*ordered_map(join, range(buckets.count), threads)))))


def shared_reads(master: Assembly, other: Assembly, ours: Array, theirs: Array) -> IntervalColumns:
    """Each read that is unique in both, with its diagonal, cut to what is aligned, within one contig, in both."""
    both = has(ours, UNIQUE) & has(theirs, UNIQUE)
    ours, theirs = selected(ours, both), selected(theirs, both)
    discordant = has(ours, REVERSE) != has(theirs, REVERSE)
    turn = 2 * other.size
    diagonal = np.where(discordant, turn - theirs["start"] - theirs["span"], theirs["start"]) - ours["start"]
    (start, end), (low, high) = _within_contig(master, ours), _within_contig(other, theirs)
    start = np.maximum(start, np.where(discordant, turn - high, low) - diagonal)
    end = np.minimum(end, np.where(discordant, turn - low, high) - diagonal)
    return IntervalColumns(*(column[start < end] for column in (start, end, diagonal)))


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


def coverage_ratio(frames: Frames, other: Assembly, chunks: Sequence[tuple[Chunk, Chunk]], threads: int = 1) -> Array:
    """Block coverage over global coverage, on the frame where it is higher."""
    low, high = frames.start + frames.diagonal, frames.end + frames.diagonal
    discordant = low >= other.size
    theirs = np.where(discordant, 2 * other.size - high, low), np.where(discordant, 2 * other.size - low, high)
    sides = [(frames.start, frames.end), theirs]
    totals = ordered_map(lambda side: _unique_bases([two[side] for two in chunks], *sides[side]), (0, 1), threads)
    return frames.bases / np.maximum(np.minimum(*totals), 1)


def _unique_bases(mappings: Mappings, low: Array, high: Array) -> Array:
    """The bases of uniquely aligned reads within each interval, from those before each of its bounds."""
    bounds = np.unique(np.append(low, high))
    depth, moment = np.zeros((2, len(bounds) + 1), np.int64)  # steps from one bound to the next
    for reads in map(Chunk.load, mappings):
        for sign, edges in zip((1, -1), aligned_part(selected(reads, has(reads, UNIQUE)))):
            edges.sort()  # to stay in the cache
            following = bounds.searchsorted(edges, "right")
            np.add.at(depth, following, sign)
            np.add.at(moment, following, sign * edges)
    before = np.cumsum(depth[:-1]) * bounds - np.cumsum(moment[:-1])
    return before[bounds.searchsorted(high)] - before[bounds.searchsorted(low)]


def length_filter(frames: Frames, master: Assembly, other: Assembly, min_length: int) -> Array:
    """Which blocks are long enough, share their two contigs with one that is, or are alone between them."""
    (low, high), (first, last) = (
        master.contigs_around(frames.start),
        other.contigs_around(frames.start + frames.diagonal),
    )
    long = frames.end - frames.start >= np.minimum(CONTIG_SHARE * np.minimum(high - low, last - first), min_length)
    contigs = np.stack([low, np.minimum(first, 2 * other.size - last)], axis=1)
    _, pair, blocks = np.unique(contigs, axis=0, return_inverse=True, return_counts=True)
    pair = pair.ravel()
    return (np.bincount(pair, long)[pair] > 0) | (blocks[pair] == 1)
