"""The one pass over a sample's mappings that keeps what an insertion may have caused.

All sequences lie on one axis, far apart, so that a position is one integer.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.formats.regions import RegionSet
from gapwalk.insertions import parameters
from gapwalk.model.gap import Gap
from gapwalk.model.library import FR, RF, Library, insert_table
from gapwalk.model.records import DUPLICATE, MATE_REVERSE, MATE_UNMAPPED, PAIRED, REVERSE, UNIQUE_MAPQ, UNMAPPED
from gapwalk.reads.sources import Batch, Source
from gapwalk.runtime.arrays import Array, offsets_of

DEPTH_BIN = 512
NO_MATE = -1
_APART = 1 << 14  # bases between sequences on the axis; half as many around a region are scanned with it
_SOUGHT_SHARE = 0.05  # of the genome; beyond it a pass over the whole file is quicker than the index

# Each kind of signal says that an insertion may lie between `start` and `end`.
_INTERVAL = [("start", np.int64), ("end", np.int64)]
SPAN = np.dtype(_INTERVAL)
CIGAR_INSERTION = np.dtype([*_INTERVAL, ("size", np.int32)])
CLIP = np.dtype(
    [
        *_INTERVAL,
        ("size", np.int32),
        ("word", np.uint8, parameters.CLIP_WORD),  # the read's outermost bases on that side, on the reference's strand
    ]
)
DISCORDANT = np.dtype([*_INTERVAL, ("mate", np.int64), ("mate_reverse", np.bool_)])


class Signals(NamedTuple):
    """Each array is sorted by `start`."""

    right_clips: Array  # CLIP: reads that leave the reference to the right, at the left junction of an insertion
    left_clips: Array
    insertions: Array  # CIGAR_INSERTION
    misfits: Array  # SPAN: reads with many edits or clipped bases, as in a tandem array with other units
    close_pairs: Array  # SPAN
    rightward: Array  # DISCORDANT: reads whose mates should lie to their right, and are unmapped or far away
    leftward: Array


_DTYPES = CLIP, CLIP, CIGAR_INSERTION, SPAN, SPAN, DISCORDANT, DISCORDANT


class Axis:
    def __init__(self, lengths: dict[str, int]) -> None:
        self._names = list(lengths)
        bins = (np.array(list(lengths.values()), np.int64) + _APART) // DEPTH_BIN
        self._starts = offsets_of(bins) * DEPTH_BIN + _APART
        self.origins = dict(zip(lengths, self._starts.tolist()))
        self.size = int(self._starts[-1])

    def sequence_at(self, position: int) -> str:
        """The nearest one."""
        number = int(self._starts.searchsorted(position + _APART // 2, "right")) - 1
        return self._names[min(max(number, 0), len(self._names) - 1)]


class SignalScan:
    """The signals and the depth of some libraries: those of one sample, which may come from several sources."""

    def __init__(self, axis: Axis, regions: RegionSet | None = None) -> None:
        self._axis = axis
        self._parts = [[np.empty(0, dtype)] for dtype in _DTYPES]
        self.libraries: list[Library] = []
        self.reads = np.zeros(axis.size // DEPTH_BIN + 1, np.int32)  # that start in each bin
        self._wanted = np.full(len(self.reads), regions is None)
        for seq, start, end in regions or ():
            low, high = axis.origins[seq] + start - _APART // 2, axis.origins[seq] + end + _APART // 2
            self._wanted[low // DEPTH_BIN : high // DEPTH_BIN] = True

    def add(self, batch: Batch, records: Array, origins: Array, libraries: Sequence[Library]) -> None:
        """`origins` gives each of the source's contigs its place on the axis, or -1; `libraries` are by `group`."""
        origin = origins[records["contig"]]
        first = origin + records["start"] + records["left_clip"]
        bins = np.clip(first // DEPTH_BIN, 0, len(self.reads) - 1)
        usable = (records["flag"] & (UNMAPPED | DUPLICATE) == 0) & (origin >= 0) & self._wanted[bins]
        np.add.at(self.reads, bins[usable], np.int32(1))
        found = (
            *_clips(batch, records, origin, usable),
            _cigar_insertions(records, first, usable),
            _misfits(records, origin, usable),
            *_pairs(records, origins, usable, libraries),
        )
        for parts, signals in zip(self._parts, found):
            parts.append(signals)

    def signals(self) -> Signals:
        joined = (np.concatenate(parts) for parts in self._parts)
        return Signals(*(signals[np.argsort(signals["start"], kind="stable")] for signals in joined))


def wanted_batches(source: Source, regions: RegionSet | None, threads: int) -> Iterable[Batch]:
    """All of a source, or what its index gives around a few regions."""
    bases = sum(region.end - region.start + _APART for region in regions or ())
    if not bases or bases > _SOUGHT_SHARE * sum(source.contigs.values()):
        return source.batches(threads)
    from gapwalk.reads.bam_source import Alignments  # late, as raw reads need no pysam
    from gapwalk.reads.seeking import SoughtAlignments

    if not isinstance(source, Alignments):
        return source.batches(threads)
    rows = [Gap(seq, start, end, "", None, 0, None, "", "") for seq, start, end in regions or ()]
    return SoughtAlignments(source, rows, np.full((len(rows), 2), _APART // 2 + DEPTH_BIN)).batches()


def scan_source(source: Source, batches: Iterable[Batch], axis: Axis, scans: dict[str, SignalScan]) -> None:
    """Add each mapping to the scan of its sample."""
    origins = np.array([*(axis.origins.get(name, -1) for name in source.contigs), -1], np.int64)
    groups = {sample: np.array([sample == other for other in source.samples]) for sample in source.samples}
    for sample, library in zip(source.samples, source.libraries):
        scans[sample].libraries.append(library)
    for batch in batches:
        for sample, is_own in groups.items():
            records = batch.records if len(groups) == 1 else batch.records[is_own[batch.records["group"]]]
            scans[sample].add(batch, records, origins, source.libraries)


def _intervals(dtype: np.dtype[np.void], starts: Array, ends: Array) -> Array:
    signals = np.zeros(len(starts), dtype)
    signals["start"], signals["end"] = starts, np.maximum(ends, starts + 1)
    return signals


def _clips(batch: Batch, records: Array, origin: Array, usable: Array) -> tuple[Array, Array]:
    sides = []
    for field in ("right_clip", "left_clip"):
        rows = np.flatnonzero(usable & (records[field] >= parameters.MIN_CLIP))
        rows = rows[records["length"][rows] >= parameters.CLIP_WORD]
        clipped, on_right = records[rows], field == "right_clip"
        junctions = origin[rows] + (clipped["end"] - clipped[field] if on_right else clipped["start"] + clipped[field])
        signals = _intervals(CLIP, junctions - parameters.CLIP_BLUR, junctions + parameters.CLIP_BLUR)
        signals["size"], signals["word"] = clipped[field], _outermost_bases(batch, clipped, on_right)
        sides.append(signals)
    return sides[0], sides[1]


def _outermost_bases(batch: Batch, records: Array, on_right: bool) -> Array:
    codes, offsets = batch.reads(records)
    reverse = records["flag"] & REVERSE != 0
    starts = np.where(reverse != on_right, offsets[1:] - parameters.CLIP_WORD, offsets[:-1])
    words = codes[starts[:, None] + np.arange(parameters.CLIP_WORD)]
    return np.where(reverse[:, None], words[:, ::-1] ^ 3, words)


def _cigar_insertions(records: Array, first: Array, usable: Array) -> Array:
    rows = np.flatnonzero(usable & (records["insertion"] >= parameters.MIN_CIGAR_INSERTION))
    places, sizes = first[rows] + records["insertion_at"][rows], records["insertion"][rows]
    signals = _intervals(CIGAR_INSERTION, places - parameters.CIGAR_BLUR, places + parameters.CIGAR_BLUR)
    signals["size"] = sizes
    return signals


def _misfits(records: Array, origin: Array, usable: Array) -> Array:
    clipped = np.maximum(records["left_clip"], records["right_clip"]) >= parameters.MIN_CLIP
    rows = np.flatnonzero(usable & (clipped | (records["edits"] > parameters.MISFIT_EDITS * records["length"])))
    return _intervals(SPAN, origin[rows] + records["start"][rows], origin[rows] + records["end"][rows])


def _pairs(records: Array, origins: Array, usable: Array, libraries: Sequence[Library]) -> tuple[Array, Array, Array]:
    """Pairs that are too close, and reads with a discordant mate on the right, and on the left."""
    flags, groups, lengths = records["flag"], records["group"], records["length"]
    inserts = insert_table(libraries)
    main = np.array([RF if library.is_rf else FR for library in libraries])
    main_inserts = inserts[np.arange(len(libraries)), main]
    mean, sd = main_inserts["mean"][groups], main_inserts["sd"][groups]
    reverse = flags & REVERSE != 0
    facing = (
        (flags & MATE_UNMAPPED == 0)
        & (records["mate_contig"] == records["contig"])
        & (reverse != (flags & MATE_REVERSE != 0))
    )
    rightward = reverse == (main[groups] == RF)
    ahead = records["mate_start"] - records["start"] - records["left_clip"]
    size = np.where(rightward, ahead, -ahead) + lengths
    anchors = usable & (flags & PAIRED != 0) & (records["mapq"] >= UNIQUE_MAPQ) & (mean > 0)
    in_reach = facing & (size > 0) & (size <= mean + parameters.DISCORDANT_SDS * sd + lengths)

    close = np.flatnonzero(anchors & in_reach & rightward & (size < mean - parameters.CLOSE_SDS * sd))
    starts = origins[records["contig"][close]] + records["start"][close]
    close_pairs = _intervals(SPAN, starts + lengths[close] // 4, starts + size[close] - lengths[close] // 4)

    # The lesser orientation, such as the FR pairs of a mate-pair library, is no sign of anything.
    other = inserts[np.arange(len(libraries)), 1 - main]
    other_reach = np.where(other["share"] > 0, other["mean"] + parameters.DISCORDANT_SDS * other["sd"], 0)[groups]
    discordant = anchors & ~in_reach & ~(facing & (size <= 0) & (np.abs(ahead) < other_reach))
    reach = (mean + parameters.CLOSE_SDS * sd).astype(np.int64)
    right, left = (np.flatnonzero(discordant & side) for side in (rightward, ~rightward))
    return (
        close_pairs,
        _discordant(records[right], origins, lengths[right] // 4, reach[right]),
        _discordant(records[left], origins, lengths[left] - reach[left], lengths[left] * 3 // 4),
    )


def _discordant(records: Array, origins: Array, low: Array, high: Array) -> Array:
    """`low` and `high` bound the insertion, counted from each read's start."""
    starts = origins[records["contig"]] + records["start"]
    signals = _intervals(DISCORDANT, starts + low, starts + high)
    mate_origins = origins[records["mate_contig"]]
    placed = (records["flag"] & MATE_UNMAPPED == 0) & (mate_origins >= 0)
    signals["mate"] = np.where(placed, mate_origins + records["mate_start"], NO_MATE)
    signals["mate_reverse"] = records["flag"] & MATE_REVERSE != 0
    return signals
