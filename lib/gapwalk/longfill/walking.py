"""A first attempt at each gap, and for those that no read spans, rounds of extension until the two sides meet."""

import functools
import heapq
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from gapwalk.align.long_mapper import LongMapper
from gapwalk.longfill.closing import RegionCloser
from gapwalk.longfill.collecting import rank_at
from gapwalk.longfill.contig_ends import copies_apart, widened
from gapwalk.longfill.false_joins import DraftCheck
from gapwalk.longfill.flank_overlaps import join_flanks
from gapwalk.longfill.gap_regions import DraftScaffold, GapRegion, Interval
from gapwalk.longfill.mapping import DraftIndex, MappedRead
from gapwalk.longfill.options import SpanOptions
from gapwalk.longfill.parameters import (
    FLANK_LENGTHS,
    HELD_LENGTH,
    MAX_EXTENSION,
    MAX_ROUNDS,
    MAX_SPANNING,
    MIN_SECONDARY_SCORE,
    OVERLAP_ESTIMATE,
)
from gapwalk.longfill.patch import Patch
from gapwalk.longfill.store import LongReadStore
from gapwalk.longfill.subreads import AlignedReads
from gapwalk.model.gap import MAX_GAP, Gap, Status
from gapwalk.reads.long_reads import LongRead
from gapwalk.runtime.arrays import encode
from gapwalk.runtime.threads import ordered_map
from gapwalk.runtime.workers import forked_map

_FLANK = 3 * MAX_EXTENSION  # of the scaffold on which a round works: room for two extensions that overlap
_TIP = MAX_EXTENSION // 4  # the end of a flank, with which reads are sought
_POOLED = 3 * MAX_SPANNING  # reads for each side

PoolPlace = tuple[int, int]  # a batch, and a read in it


class _Walk(NamedTuple):
    gap: Gap
    patch: Patch  # so far
    rounds: int  # of extension that are left
    pooled: Sequence[PoolPlace] = ()


class GapWalker:
    """`index` is asked for only where a patch must be held against the draft."""

    def __init__(
        self,
        scaffolds: Sequence[DraftScaffold],
        store: LongReadStore,
        index: Callable[[], DraftIndex],
        options: SpanOptions,
    ) -> None:
        self._scaffolds, self._store, self._index, self._options = scaffolds, store, index, options
        self._numbers = {scaffold.name: number for number, scaffold in enumerate(scaffolds)}
        self._at_region = functools.lru_cache(maxsize=1)(self._load)

    def patches(self, gaps: Sequence[Gap], regions: Sequence[GapRegion], threads: int) -> list[Patch]:
        def attempt(number: int) -> Patch:
            return self._first_attempt(gaps[number], regions[number])

        patches = list(forked_map(attempt, range(len(gaps)), threads, lambda at: regions[at] == regions[at - 1]))
        walks = {}
        for number, (gap, patch) in enumerate(zip(gaps, patches)):
            # Of the two haplotypes, the first that no read spans.
            open_patch = patch.second if patch.closed and patch.second else patch
            if open_patch.grows:
                rounds = self._options.rounds or (1 if self._is_terminal(gap) else MAX_ROUNDS)
                if self._goes_on(gap, rounds - 1):
                    walks[number] = _Walk(gap, open_patch, rounds - 1)
        for number, patch in self._walk(walks, threads).items():
            patches[number] = replace(patches[number], second=patch) if patches[number].closed else patch
        return patches

    def _load(self, region: GapRegion) -> tuple[AlignedReads, RegionCloser]:
        scaffold = self._scaffolds[self._numbers[region.scaffold]]
        aligned = AlignedReads(scaffold, region, self._store.reads_at(region), self._store.models)
        return aligned, RegionCloser(aligned, region, self._options)

    def _first_attempt(self, gap: Gap, region: GapRegion) -> Patch:
        def is_expected(length: int) -> bool:
            return gap.length is not None and gap.length <= OVERLAP_ESTIMATE and gap.admits(length)

        aligned, closer = self._at_region(region)
        return self._checked(gap, self._attempt(aligned, (gap.start, gap.end), closer, gap, is_expected))

    def _attempt(
        self, aligned: AlignedReads, gap: Interval, closer: RegionCloser, row: Gap, is_expected: Callable[[int], bool]
    ) -> Patch:
        if reads := copies_apart(aligned, gap, closer.walking):
            aligned = AlignedReads(aligned.scaffold, closer.region, reads, aligned.models)
            closer = RegionCloser(aligned, closer.region, self._options, closer.walking)
        scaffold, wide = aligned.scaffold, widened(aligned, gap)
        if wide != gap:
            closer = RegionCloser(aligned, scaffold.region(wide), self._options, closer.walking)
        patch = closer.close(closer.region.gaps.index(wide))
        if patch.second or (patch.closed and patch.why):
            patch = self._past_arrays(aligned, wide, closer, row) or patch
        if not (patch.closed or patch.second or reads) and scaffold.has_n(*gap):
            removed = wide[1] - wide[0] - (gap[1] - gap[0])
            copies = 0 if closer.walking else 2
            patch = join_flanks(aligned, wide, lambda size: is_expected(size - removed), self._index, copies) or patch
        return patch.for_narrower_gap(gap[0] - wide[0], wide[1] - gap[1])

    def _past_arrays(self, aligned: AlignedReads, gap: Interval, closer: RegionCloser, row: Gap) -> Patch | None:
        """Reads may differ only in the copy of a tandem repeat at which they enter a region. A wider one shows that."""
        wider = aligned.scaffold.region(gap, FLANK_LENGTHS[-1])
        if not aligned.slips(closer.region, wider):
            return None
        patch = RegionCloser(aligned, wider, self._options, closer.walking).close(wider.gaps.index(gap))
        # An error in the tip may mean that its assembler mixed up the copies. One is let pass if the length is known.
        if patch.closed and patch.flank_edits > int(row.length is not None) and aligned.scaffold.has_n(*gap):
            return Patch(Status.AMBIGUOUS, "a contig ends in a tandem repeat, and has it otherwise than the long reads")
        return patch if patch.closed else None

    def _checked(self, gap: Gap, patch: Patch) -> Patch:
        """A row that masks known bases joins nothing, and what it holds may well be a copy."""
        target = self._numbers[gap.seq]
        is_masked = not self._scaffolds[target].has_n(gap.start, gap.end) and not self._is_terminal(gap)
        if is_masked or len(patch.fill) < HELD_LENGTH:
            return patch
        return DraftCheck(self._index(), self._store.crossings, target, (gap.start, gap.end)).checked(patch)

    def _is_terminal(self, gap: Gap) -> bool:
        return gap.start == 0 or gap.end == len(self._scaffolds[self._numbers[gap.seq]].seq)

    def _goes_on(self, gap: Gap, rounds: int) -> bool:
        """After their last round, the extensions into a gap still get a chance to meet."""
        return rounds > 0 or not self._is_terminal(gap)

    def _walk(self, walks: dict[int, _Walk], threads: int) -> dict[int, Patch]:
        """All gaps take their steps together, so that a round reads the pool once."""
        patches = {number: walk.patch for number, walk in walks.items()}
        while walks:
            steps = self._with_pooled_reads(list(walks.values()), threads)
            going = {}
            for (number, walk), patch in zip(walks.items(), forked_map(self._step, steps, threads)):
                has_grown = walk.rounds and patch.grows and walk.patch.length < patch.length <= MAX_GAP
                if has_grown and self._goes_on(walk.gap, walk.rounds - 1):
                    going[number] = _Walk(walk.gap, patch, walk.rounds - 1)
                if has_grown or patch.closed or patch.leads:
                    patches[number] = patch
            walks = going
        return patches

    def _flanks(self, walk: _Walk) -> tuple[str, str]:
        seq, gap = self._scaffolds[self._numbers[walk.gap.seq]].seq, walk.gap
        start, end = gap.start - walk.patch.left_trim, gap.end + walk.patch.right_trim
        left, right = walk.patch.extensions
        return (seq[max(start - _FLANK, 0) : start] + left)[-_FLANK:], (right + seq[end : end + _FLANK])[:_FLANK]

    def _with_pooled_reads(self, walks: list[_Walk], threads: int) -> list[_Walk]:
        """Each walk that may still grow gets the reads of the pool that match the tips of its flanks best."""
        tips = [tip for left, right in map(self._flanks, walks) for tip in (left[-_TIP:], right[:_TIP])]
        mapper = LongMapper([encode(tip if walks[at // 2].rounds else "") for at, tip in enumerate(tips)], apart=True)

        def search(batch: int) -> list[tuple[int, tuple[int, PoolPlace]]]:
            return [
                (hit.target, (hit.score, (batch, number)))
                for number, read in enumerate(self._store.pool_batch(batch)[1])
                for hit in mapper.map(read.codes, secondary=0, min_score=MIN_SECONDARY_SCORE)
            ]

        best: dict[int, list[tuple[int, PoolPlace]]] = defaultdict(list)
        for found in ordered_map(search, range(self._store.pool_batches), threads):
            for tip, entry in found:
                (heapq.heappush if len(best[tip]) < _POOLED else heapq.heappushpop)(best[tip], entry)
        pooled = [sorted({place for _, place in best[2 * at] + best[2 * at + 1]}) for at in range(len(walks))]
        return [walk._replace(pooled=places) for walk, places in zip(walks, pooled)]

    def _step(self, walk: _Walk) -> Patch:
        """One more attempt, on a scaffold that has the extensions in place."""
        left, right = self._flanks(walk)
        scaffold, gap = DraftScaffold(walk.gap.seq, f"{left}N{right}"), (len(left), len(left) + 1)
        if gap not in scaffold.gaps:
            return walk.patch
        region = scaffold.region(gap)
        aligned = AlignedReads(scaffold, region, self._reads_of(walk, scaffold, region), self._store.models)

        def is_expected(length: int) -> bool:
            return walk.gap.length is not None and walk.gap.admits(walk.patch.length - 1 + length)

        patch = self._attempt(
            aligned, gap, RegionCloser(aligned, region, self._options, walking=True), walk.gap, is_expected
        )
        if not (patch.closed or patch.fill):
            return walk.patch
        return self._checked(walk.gap, patch.after(walk.patch))

    def _reads_of(self, walk: _Walk, scaffold: DraftScaffold, region: GapRegion) -> list[MappedRead]:
        """The gap's own reads and those from the pool, mapped to the flanks alone."""
        draft = self._scaffolds[self._numbers[walk.gap.seq]]
        own = self._store.reads_at(draft.region((walk.gap.start, walk.gap.end)))
        reads: list[tuple[int, LongRead]] = [(read.file, read.as_sequenced()) for read in own]
        batch_of = functools.lru_cache(maxsize=1)(self._store.pool_batch)
        reads += [(batch_of(batch)[0], batch_of(batch)[1][number]) for batch, number in walk.pooled]
        index, ranked = DraftIndex([scaffold]), {}
        for file, read in {(read.name, read.codes.tobytes()): (file, read) for file, read in reads}.values():
            for series in index.series(read.codes):
                if series.start < region.end + _TIP and series.end > region.start - _TIP:
                    mapped = index.align(series, read, file)
                    if len(mapped.blocks):
                        ranked[rank_at(region, series, mapped)] = mapped
                    break
        return [ranked[rank] for rank in sorted(ranked, reverse=True)]
