"""Holding blocks against the bases (GAM-NGS: semi-global alignment), so that each has exact ends and none overlap."""

import bisect
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import infix_distance, prefix_match
from gapwalk.dna import common_prefix
from gapwalk.merge.axis import Assembly, Interval
from gapwalk.merge.blocks import Block
from gapwalk.merge.parameters import (
    CONTEXT,
    GAP_ERROR,
    MIN_MATCH,
    MISMATCH_COST,
    MergeOptions,
)

_STEP = 4096


class BlockEnd(NamedTuple):
    """Where a block stops on each assembly's axis, facing away from it."""

    master: int
    other: int


@dataclass(frozen=True)
class Comparison:
    master: Assembly
    other: Assembly
    options: MergeOptions

    def ends(self, block: Block) -> tuple[BlockEnd, BlockEnd]:
        left = BlockEnd(self.master.mirror(block.master), self.other.mirror(block.other))
        return left, BlockEnd(block.master + block.length, block.other + block.length)

    def agreement(self, end: BlockEnd) -> int:
        """For how many more bases the two contigs are equal."""
        room = min(self.master.contig(end.master)[1] - end.master, self.other.contig(end.other)[1] - end.other)
        for done in range(0, room, _STEP):
            stop = min(done + _STEP, room)
            ours = self.master.bases(end.master + done, end.master + stop)
            if (same := common_prefix(ours, self.other.bases(end.other + done, end.other + stop))) < len(ours):
                return done + same
        return room

    def grown(self, block: Block) -> Block:
        """The block on the master's forward strand, as far as the assemblies are equal on both sides of it."""
        left, right = map(self.agreement, self.ends(block))
        block = Block(block.master - left, block.other - left, left + block.length + right, block.reads)
        if block.master < self.master.size:
            return block
        end = self.ends(block)[1]
        return block._replace(master=self.master.mirror(end.master), other=self.other.mirror(end.other))

    def verified(self, block: Block) -> Block | None:
        """The best-scoring part of a block, if that is most of it and similar enough."""
        ours = self.master.bases(block.master, block.master + block.length)
        theirs = self.other.bases(block.other, block.other + block.length)
        if ours == theirs:
            return block
        same = np.frombuffer(ours.encode(), np.uint8) == np.frombuffer(theirs.encode(), np.uint8)
        score = np.append(0, np.cumsum(np.where(same, 1, -MISMATCH_COST)))
        stop = int(np.argmax(score - np.minimum.accumulate(score)))
        start = int(np.argmin(score[: stop + 1]))
        if stop - start < MIN_MATCH or same[start:stop].mean() < self.options.min_identity:
            return None
        return Block(block.master + start, block.other + start, stop - start, block.reads)

    def follow(self, end: BlockEnd, stop: int) -> int | None:
        """Align the master from a block's end to `stop` along the other contig; where that ends there, if it aligns."""
        if stop == end.master:
            return end.other
        allowed = self._allowed(stop - end.master + CONTEXT)
        reach = min(end.other + stop - end.master + allowed, self.other.contig(end.other)[1])
        if reach == end.other:
            return reach if stop - end.master <= allowed else None
        match = prefix_match(self.master.bases(end.master, stop), self.other.bases(end.other, reach), allowed)
        return end.other + match.end if match else None

    def contains(self, theirs: Interval, ours: Interval) -> bool:
        """Whether a stretch of the master is in one of the other assembly, or overlaps its edge and its flank."""
        low, high, size = self.other.contig(theirs[0])[0], self.other.contig(theirs[1])[1], ours[1] - ours[0]
        window = self.other.bases(max(theirs[0] - size - CONTEXT, low), min(theirs[1] + size + CONTEXT, high))
        return infix_distance(self.master.bases(*ours), window, self._allowed(size)) is not None

    def _allowed(self, length: int) -> int:
        return int(length * (1 - self.options.min_identity) + 1e-9)

    def across_gap(self, end: BlockEnd) -> Block | None:
        """An overlap of the other contig with the master's next one that is too short or repetitive for reads."""
        gap = self.master.contig(end.master)[1]
        following = self.master.contig_number(end.master) + 1
        if gap - end.master > GAP_ERROR or following == len(self.master.contig_starts):
            return None
        start, stop = self.master.contig(int(self.master.contig_starts[following]))
        if start > self.master.scaffold_end(end.master) or stop - start < MIN_MATCH:
            return None
        first, last = self.other.contig(end.other)
        low = max(end.other + gap - end.master - CONTEXT, first)
        window = self.other.bases(low, min(end.other + start - end.master + GAP_ERROR, last))
        seed = self.master.bases(start, start + MIN_MATCH)
        if (at := window.find(seed)) < 0 or at != window.rfind(seed):
            return None
        length = self.agreement(BlockEnd(start, low + at))
        dovetails = start + length == stop or low + at + length == last
        return self.grown(Block(start, low + at, length)) if dovetails or length >= CONTEXT else None


class _Claims:
    """The intervals of one assembly that blocks have taken."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly = assembly
        self._edges: dict[int, list[int]] = {}  # for each contig: start, end, start, end...

    def _of(self, start: int) -> list[int]:
        return self._edges.setdefault(self._assembly.contig_number(self._assembly.forward(start, start + 1)[0]), [])

    def longest_free(self, start: int, length: int) -> tuple[int, int]:
        """Its offset and length."""
        edges, (low, high) = self._of(start), self._assembly.forward(start, start + length)
        first, last = bisect.bisect_right(edges, low), bisect.bisect_left(edges, high)
        cuts = [low, *edges[first:last], high][first % 2 :]
        begin, end = max(zip(cuts[::2], cuts[1::2]), key=lambda free: free[1] - free[0], default=(low, low))
        return begin - low if start == low else high - end, end - begin

    def take(self, start: int, length: int) -> None:
        edges, interval = self._of(start), self._assembly.forward(start, start + length)
        at = bisect.bisect_right(edges, interval[0])
        edges[at:at] = interval


def align_blocks(blocks: list[Block], comparison: Comparison) -> list[Block]:
    """Verified blocks that overlap on neither assembly, in the master's order. The longer of two keeps an overlap."""
    claims = _Claims(comparison.master), _Claims(comparison.other)
    kept: list[Block] = []

    def claim(block: Block) -> None:
        needed = min(block.length // 2, comparison.options.min_block_length) if block.reads else MIN_MATCH // 2
        for side, claimed in enumerate(claims):
            offset, length = claimed.longest_free(block[side], block.length)
            if length < max(needed, 1):
                return
            block = Block(block.master + offset, block.other + offset, length, block.reads)
        for side, claimed in enumerate(claims):
            claimed.take(block[side], block.length)
        kept.append(block)

    for block in sorted(_grown_blocks(blocks, comparison), key=lambda block: (-block.length, block)):
        claim(block)
    for block in kept:  # the list grows, so one short contig leads on to the next
        for end in comparison.ends(block):
            if found := comparison.across_gap(end):
                claim(found)
    return sorted(kept)


def _grown_blocks(blocks: list[Block], comparison: Comparison) -> Iterator[Block]:
    """Verify and grow blocks that come by diagonal and start, and unite those that then meet."""
    last: Block | None = None
    for block in filter(None, map(comparison.verified, blocks)):
        in_line = last is not None and last.other - last.master == block.other - block.master
        if not (last and in_line and block.master + block.length <= last.master + last.length):
            block = comparison.grown(block)
        if last and in_line and block.master <= last.master + last.length:
            length = max(last.length, block.master + block.length - last.master)
            last = last._replace(length=length, reads=last.reads + block.reads)
            continue
        if last:
            yield last
        last = block
    if last:
        yield last
