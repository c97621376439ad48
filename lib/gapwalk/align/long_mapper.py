"""Mapping long reads and contigs to an assembly by chains of seed matches."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.align import long_mapper_kernels as kernels
from gapwalk.align import wavefront_kernels
from gapwalk.align.parameters import MAX_SEED_COPIES, MAX_UNSEEDED
from gapwalk.limits import MAX_LONG_READ
from gapwalk.runtime.arrays import Array, offsets_of

_MIN_K = 15
_RARITY = 64  # there are so many more k-mers than the assembly has bases
_SLICE = 1 << 20
_BUCKET = 4  # seeds, at least, on average


class LongHit(NamedTuple):
    """A stretch of a read on a stretch of a target, as in a line of PAF. Both end with their outer seed matches."""

    target: int
    reverse: bool
    start: int
    end: int
    read_start: int  # in the read as it was given, whatever the strand
    read_end: int
    score: int  # about the number of bases in the seed matches
    rival: int  # the best score of another place for this part of the read, or 0
    chain: Array  # [2, match]: where each seed match starts in the target, and in the read on the target's strand

    @property
    def unique(self) -> bool:
        return self.score > self.rival

    @property
    def uniqueness(self) -> float:
        """From 0, if another place is as good, to 1, if there is no other."""
        return max(1 - self.rival / self.score, 0.0)


class HitAlignment(NamedTuple):
    """A hit base by base. Read positions count along the target's strand."""

    start: int
    end: int
    read_start: int
    read_end: int
    edits: int  # an indel of any length is one
    blocks: Array  # see wavefront_kernels


class LongMapper:
    """An index of about two bytes for each base of the targets. Any number of threads may map with it."""

    def __init__(self, targets: Sequence[Array], apart: bool = False) -> None:
        """With `apart`, the chains on one target do not depend on which others there are."""
        self.targets, self._apart = targets, apart
        self._offsets = offsets_of(np.array([len(codes) for codes in targets], np.int64))
        size = int(self._offsets[-1])
        self.k = max(((_RARITY * size).bit_length() + 1) // 2 | 1, _MIN_K)  # odd, so that no k-mer is its own reverse
        if apart:
            self.k = _MIN_K
        self._place_bits = max(size, MAX_LONG_READ).bit_length() + 1
        self._seeds = self._sorted_seeds()
        self._bucket_bits = min(max((len(self._seeds) // _BUCKET).bit_length() - 1, 1), 64 - self._place_bits)
        prefixes = np.arange((1 << self._bucket_bits) + 1, dtype=np.uint64)
        prefixes <<= np.uint64(64 - self._bucket_bits)
        self._buckets = np.searchsorted(self._seeds, prefixes)
        self._buckets[-1] = len(self._seeds)

    def map(self, read: Array, secondary: float = 1.0, min_score: int = 0) -> list[LongHit]:
        """The hits in the order of the read: the best for each part, and those with `secondary` times its score.

        A hit may cross an N run whose length is about right.
        """
        matches = self.seed_matches(read)
        scores, links = kernels.link_matches(matches, self._offsets, self._place_bits, self.k)
        table = kernels.list_hits(matches, scores, links, self._offsets, self._place_bits, self.k, len(read))
        table = table[np.argsort(-table["score"], kind="stable")]
        kernels.find_rivals(table, len(read))
        hits = []
        table = table[table["score"] >= np.maximum(secondary * table["rival"], min_score)]
        for score, rival, head, tail, target, reverse, start, end, read_start, read_end in table.tolist():
            chain = kernels.chain_of(matches, links, head, tail, start)
            hits.append(LongHit(target, bool(reverse), start, end, read_start, read_end, score, rival, chain))
        return sorted(hits, key=lambda hit: (hit.read_start, hit.read_end))

    def align(self, hit: LongHit, read: Array) -> HitAlignment:
        """Align through the hit and on from its ends, as far as read and target agree."""
        codes = read[::-1] ^ 3 if hit.reverse else read
        before, after = hit.chain.item(1, 0), len(read) - hit.chain.item(1, -1)
        low = max(hit.start - min(2 * before, MAX_UNSEEDED), 0)
        under = self.targets[hit.target][low : hit.end + min(2 * after, MAX_UNSEEDED)]
        blocks, edits = wavefront_kernels.align_chain(hit.chain, low, under, codes)
        if not len(blocks):  # the seeds shared their hashes only
            return HitAlignment(hit.start, hit.start, 0, 0, 0, blocks)
        (start, read_start, _), (last, read_last, size) = blocks[0].tolist(), blocks[-1].tolist()
        return HitAlignment(start, last + size, read_start, read_last + size, edits, blocks)

    def seed_matches(self, read: Array) -> Array:
        """As long_mapper_kernels.list_matches gives them, in the order of the assembly."""
        seeds = kernels.sample_seeds(read, self.k, 0, self._place_bits)
        rows = kernels.find_copies(seeds, self._seeds, self._buckets, self._bucket_bits, self._place_bits)
        max_copies = len(self._seeds) if self._apart else MAX_SEED_COPIES
        found = kernels.list_matches(seeds, rows, self._seeds, self._place_bits, len(read) - self.k, max_copies)
        return found.take(found[0].argsort(kind="stable"), axis=1)

    def _sorted_seeds(self) -> Array:
        # Counting first spares a second copy of the largest array.
        seeds, done = np.empty(sum(map(len, self._sampled())), np.uint64), 0
        for part in self._sampled():
            seeds[done : done + len(part)] = part
            done += len(part)
        seeds.sort()
        return seeds

    def _sampled(self) -> Iterator[Array]:
        for codes, offset in zip(self.targets, self._offsets.tolist()):
            for at in range(0, len(codes), _SLICE):
                seeds = kernels.sample_seeds(
                    codes[at : at + _SLICE + self.k - 1], self.k, offset + at, self._place_bits
                )
                yield self._rare(seeds) if self._apart else seeds

    def _rare(self, seeds: Array) -> Array:
        _, kinds, copies = np.unique(seeds >> np.uint64(self._place_bits), return_inverse=True, return_counts=True)
        return seeds[copies[kinds] <= MAX_SEED_COPIES]
