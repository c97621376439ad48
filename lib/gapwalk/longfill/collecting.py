"""The one pass over the long reads. It keeps those that reach a region, and those that the draft does not explain."""

import bisect
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gapwalk.align.wavefront_kernels import READ_START, SIZE, START
from gapwalk.formats.inputs import to_bytes
from gapwalk.gaps.accuracy import MARGIN
from gapwalk.longfill.error_model import ErrorSample, ReadModels, ReadSample, sample_of
from gapwalk.longfill.gap_regions import DraftScaffold, GapRegion
from gapwalk.longfill.mapping import DraftIndex, HitSeries, MappedRead
from gapwalk.longfill.parameters import MAX_EXTENSION, MAX_OVERHANG, MAX_OVERLAP, MAX_REACH
from gapwalk.longfill.store import ReadRank, SpilledReads, pack_mapped
from gapwalk.reads.long_reads import LongRead, long_read_batches
from gapwalk.runtime.arrays import KNOWN, Array
from gapwalk.runtime.threads import ordered_map

_TELLING = 64  # bases that tell apart two reads of one name and length
_TILE = 2 * MAX_REACH  # a longer contig is kept in parts, so that no gap loads all of it


class _Outcome(NamedTuple):
    """Of one read."""

    read: LongRead
    kept: list[tuple[bytes, list[tuple[GapRegion, ReadRank]]]]  # packed alignments, with the regions that they reach
    seed_share: float  # of its bases, if one hit holds it all; else 0
    sample: ReadSample | None
    crossed: list[tuple[int, Array]]  # scaffolds, and the N runs whose two contigs it joins
    reached: int  # gaps of the draft
    failed: int  # those of them at which it ends or has an N


def collect_reads(
    index: DraftIndex, regions: Collection[GapRegion], paths: Sequence[str], reference: str, threads: int
) -> SpilledReads:
    """What is learnt from the reads does not depend on `regions`. CRAM is decoded with the FASTA `reference`."""
    collector, store, samples = _Collector(index, regions), SpilledReads(index.scaffolds), []
    for file, path in enumerate(paths):
        sample = ErrorSample()
        samples.append(sample)
        for outcomes in ordered_map(partial(collector.map, file, sample), long_read_batches(path, reference), threads):
            pool = []
            for outcome in outcomes:
                if outcome.seed_share <= sample.least_seed_share:
                    pool.append(outcome.read)
                sample.add(outcome.sample, outcome.reached, outcome.failed)
                for target, runs in outcome.crossed:
                    store.crossings[target][runs] += 1
            store.add([each for outcome in outcomes for each in outcome.kept], pool, file)
    store.models = ReadModels.learnt(samples, threads)
    return store


class _Collector:
    def __init__(self, index: DraftIndex, regions: Collection[GapRegion]) -> None:
        self._index = index
        self._regions: dict[str, list[GapRegion]] = defaultdict(list)
        for region in sorted(regions):
            self._regions[region.scaffold].append(region)
        self._starts = {name: [region.start for region in own] for name, own in self._regions.items()}
        self._longest = max((region.end - region.start for region in regions), default=0)

    def map(self, file: int, so_far: ErrorSample, reads: list[LongRead]) -> list[_Outcome]:
        return [self._outcome(read, file, not so_far.is_full()) for read in reads]

    def _outcome(self, read: LongRead, file: int, sampling: bool) -> _Outcome:
        found = self._index.series(read.codes)
        seed_share = _seed_share(found[0], len(read.codes)) if found else 0.0
        kept, crossed, sample, reached, failed = [], [], None, 0, 0
        done: set[GapRegion] = set()
        for series in found:
            scaffold, reach = self._index.scaffolds[series.target], series.reach(len(read.codes))
            regions = [region for region in self._regions_under(scaffold, series, reach) if region not in done]
            done.update(regions)
            sampled = sampling and series.unique and series is found[0]
            if regions or sampled:
                mapped = self._index.align(series, read, file)
                kept += _kept(mapped, series, regions)
                if sampled:
                    sample = sample_of(mapped, scaffold, seed_share)
            if series.unique and scaffold.gaps:
                crossed.append((series.target, _crossed_runs(scaffold, series)))
                crosses = list(_crosses_gaps(scaffold, series, read.codes))
                reached += len(crosses)
                failed += crosses.count(False)
        return _Outcome(read, kept, seed_share, sample, crossed, reached, failed)

    def _regions_under(self, scaffold: DraftScaffold, series: HitSeries, reach: tuple[int, int]) -> list[GapRegion]:
        if scaffold.name not in self._regions:
            return []
        start, end = max(reach[0], series.start - MAX_EXTENSION), min(reach[1], series.end + MAX_EXTENSION)
        starts = self._starts[scaffold.name]
        near = self._regions[scaffold.name][
            bisect.bisect(starts, start - self._longest - 1) : bisect.bisect(starts, end)
        ]
        return [region for region in near if region.end > start]


def rank_at(region: GapRegion, series: HitSeries, read: MappedRead) -> ReadRank:
    """It does not depend on the order of the reads."""
    before, after = region.start - series.start, series.end - region.end
    both = before >= 0 and after >= 0
    hold = min(before, after, MAX_OVERLAP) if both else min(max(before, after), MAX_REACH)
    identity = zlib.crc32(to_bytes(read.name) + read.codes[:_TELLING].tobytes(), len(read.codes))
    return ReadRank(before >= 0, after >= 0, series.unique, hold, identity)


def _kept(
    read: MappedRead, series: HitSeries, regions: list[GapRegion]
) -> list[tuple[bytes, list[tuple[GapRegion, ReadRank]]]]:
    tiles: dict[int, list[tuple[GapRegion, ReadRank]]] = defaultdict(list)
    is_long = series.end - series.start > _TILE
    for region in regions if len(read.blocks) else []:
        tiles[region.start // _TILE if is_long else 0].append((region, rank_at(region, series, read)))
    return [(pack_mapped(_clipped(read, tile) if is_long else read), ranks) for tile, ranks in tiles.items()]


def _clipped(read: MappedRead, tile: int) -> MappedRead:
    """The part of an alignment that the regions of one tile can use."""
    start, end = tile * _TILE - MAX_REACH, (tile + 1) * _TILE + MAX_REACH
    ends = read.blocks[:, START] + read.blocks[:, SIZE]
    inside = np.flatnonzero((ends > start) & (read.blocks[:, START] < end))
    if not len(inside):
        return read
    first, last = max(inside[0] - 1, 0), min(inside[-1] + 2, len(ends))  # one more, which may lie beyond a long gap
    blocks = read.blocks[first:last].copy()
    excess = np.clip(start - blocks[:, START], 0, np.maximum(blocks[:, SIZE] - MAX_REACH, 0))
    blocks += excess[:, None] * np.array([1, 1, -1])
    blocks[:, SIZE] = np.minimum(blocks[:, SIZE], np.maximum(end - blocks[:, START], MAX_REACH))
    low = blocks[:, READ_START].min() if first or excess[0] else 0
    is_cut = last < len(ends) or blocks[-1, START] + blocks[-1, SIZE] < ends[-1]
    high = (blocks[:, READ_START] + blocks[:, SIZE]).max() if is_cut else len(read.codes)
    blocks[:, READ_START] -= low
    return read._replace(codes=read.codes[low:high], blocks=blocks)


def _seed_share(series: HitSeries, length: int) -> float:
    hit = series.hits[0]
    return hit.score / length if hit.read_start + length - hit.read_end <= MAX_OVERHANG else 0.0


def _crossed_runs(scaffold: DraftScaffold, series: HitSeries) -> Array:
    contigs = scaffold.contig_numbers(series.matches()[0])
    return contigs[:-1][contigs[1:] - contigs[:-1] == 1]


def _crosses_gaps(scaffold: DraftScaffold, series: HitSeries, read: Array) -> Iterator[bool]:
    """For each gap that the series comes near: whether the read goes on to the other side without an N."""
    first = max(bisect.bisect(scaffold.gaps, (series.start - 2 * MARGIN, 0)) - 1, 0)
    last = bisect.bisect(scaffold.gaps, (series.end + 2 * MARGIN, 0))
    matches = series.matches() if first < last and read.min() < KNOWN else None
    for start, end in scaffold.gaps[first:last]:
        if end < series.start - 2 * MARGIN:
            continue
        crosses = series.start < start and end < series.end
        if crosses and matches is not None:
            after = min(max(int(matches[0].searchsorted(start)), 1), matches.shape[1] - 1)
            low, high = sorted(matches[1, after - 1 : after + 1].tolist())
            codes = read[::-1] if series.hits[0].reverse else read
            crosses = bool(codes[max(low - MARGIN, 0) : high + MARGIN].min() >= KNOWN)
        yield crosses
