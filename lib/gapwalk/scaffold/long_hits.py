"""Where long reads, or another assembly's contigs, lie on the contigs, and how true the reads are to length."""

import bisect
import os
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gapwalk.align.long_mapper import LongHit, LongMapper
from gapwalk.reads.long_reads import LongRead, long_read_batches
from gapwalk.runtime.arrays import Array, encode
from gapwalk.runtime.threads import ordered_map
from gapwalk.scaffold import parameters

LEFT, RIGHT = 0, 1  # the sides of a hit, along its contig

CONTIG_HIT = np.dtype(
    [
        ("read", np.int32),
        ("contig", np.int32),
        ("start", np.int64),
        ("end", np.int64),
        ("read_start", np.int32),  # in the read as it was given
        ("read_end", np.int32),
        ("read_length", np.int32),
        ("tolerance", np.int16),  # bases that may be left over on a side although read and contig agree there
        ("reverse", bool),
        ("unique", bool),
    ]
)


class LongLibrary(NamedTuple):
    """One file of long reads or contigs."""

    name: str
    reads: int  # in the file
    hits: Array  # CONTIG_HIT, by read and along each read
    depth: float  # on the contigs
    stretch: float  # read bases for each contig base
    variance: float  # of a distance along a read, for each base of it

    @property
    def is_assembly(self) -> bool:
        """Whether it holds most places just once, so that one sequence must do to make a join."""
        return self.depth < parameters.ASSEMBLY_DEPTH

    def describe(self) -> str:
        lengths = self.hits["read_length"][np.diff(self.hits["read"], prepend=-1) > 0]
        mapped = f"{len(lengths)} of {self.reads} map"
        return f"library {self.name}: long reads of {lengths.mean():.0f}, depth {self.depth:.1f}, {mapped}"


def map_long_reads(
    paths: Sequence[str], contigs: Sequence[str], threads: int, fasta: str | None = None
) -> list[LongLibrary]:
    """`fasta` holds the contigs, for reads that come as CRAM."""
    mapper = LongMapper([encode(seq) for seq in contigs])
    lengths = np.array([len(seq) for seq in contigs], np.int64)
    libraries = []
    for path in paths:
        parts, reads = [np.empty(0, CONTIG_HIT)], 0
        for hits, count in ordered_map(partial(_map_batch, mapper), long_read_batches(path, fasta), threads):
            hits["read"] += reads
            parts.append(hits)
            reads += count
        libraries.append(measure_library(os.path.basename(path), reads, np.concatenate(parts), lengths))
    return libraries


def _map_batch(mapper: LongMapper, reads: list[LongRead]) -> tuple[Array, int]:
    rows = []
    for number, read in enumerate(reads):
        for hit in _united(_primary(mapper.map(read.codes, secondary=0.0))):
            unique = hit.uniqueness >= parameters.MIN_UNIQUENESS
            place = hit.target, hit.start, hit.end
            part = hit.read_start, hit.read_end, len(read.codes)
            rows.append((number, *place, *part, _tolerance(hit), hit.reverse, unique))
    return np.array(rows, CONTIG_HIT), len(reads)


def _primary(hits: list[LongHit]) -> list[LongHit]:
    """In the read's order, the hits that have a part of the read to themselves, each with the rival that covers it.

    Unlike the mapper's own choice, this keeps both of two contigs that overlap by most of the read.
    """
    kept: list[LongHit] = []
    for hit in sorted(hits, key=lambda hit: -hit.score):
        first = bisect.bisect_right(kept, hit.read_start, key=lambda other: other.read_end)
        last = bisect.bisect_left(kept, hit.read_end, key=lambda other: other.read_start)
        if _has_own_part(hit, kept[first:last]):
            bisect.insort(kept, hit._replace(rival=0), key=lambda other: other.read_start)
            continue
        for at in range(first, last):
            if hit.score > kept[at].rival and not _has_own_part(kept[at], [hit]):
                kept[at] = kept[at]._replace(rival=hit.score)
    return kept


def _has_own_part(hit: LongHit, others: list[LongHit]) -> bool:
    span = hit.read_end - hit.read_start
    shared = sum(min(hit.read_end, other.read_end) - max(hit.read_start, other.read_start) for other in others)
    return span - shared >= min(parameters.MIN_ANCHOR, span / 2)


def _united(hits: list[LongHit]) -> list[LongHit]:
    """Hits that go on from each other as one: a poor stretch of a read, or a long indel, ends a chain of seeds."""
    united: list[LongHit] = []
    latest: dict[tuple[int, bool], int] = {}  # by contig and strand
    for hit in hits:
        at = latest.get((hit.target, hit.reverse))
        if at is not None and _goes_on(united[at], hit):
            first = united[at]
            united[at] = first._replace(
                start=min(first.start, hit.start),
                end=max(first.end, hit.end),
                read_end=hit.read_end,
                score=first.score + hit.score,
                rival=first.rival + hit.rival,
                chain=np.hstack([first.chain, hit.chain]),
            )
        else:
            latest[hit.target, hit.reverse] = len(united)
            united.append(hit)
    return united


def _goes_on(first: LongHit, second: LongHit) -> bool:
    step = first.start - second.end if first.reverse else second.start - first.end
    read_step = second.read_start - first.read_end
    return min(step, read_step) > -parameters.MIN_TOLERANCE and abs(step - read_step) <= parameters.MAX_INDEL


def _tolerance(hit: LongHit) -> int:
    """A hit ends with its last seed, which in a noisy read comes early. Contigs also have faulty tips."""
    span = hit.end - hit.start
    unseeded = parameters.MIN_TOLERANCE + parameters.UNSEEDED_SPACINGS * span / hit.chain.shape[1]
    return int(min(max(unseeded, parameters.TOLERANCE_SHARE * span), parameters.MAX_TOLERANCE))


def measure_library(name: str, reads: int, hits: Array, contig_lengths: Array) -> LongLibrary:
    span, read_span = hits["end"] - hits["start"], hits["read_end"] - hits["read_start"]
    stretch, variance = 1.0, 0.0
    if (long := span >= parameters.MAX_TOLERANCE).any():
        stretch = float(np.median(read_span[long] / span[long]))
        errors = (read_span[long] / stretch - span[long]) / np.sqrt(span[long])
        variance = float(1.4826 * np.median(np.abs(errors))) ** 2
    depth = typical_depth(contig_depths(hits, contig_lengths), contig_lengths)
    return LongLibrary(name, reads, hits, depth, stretch, variance)


def contig_depths(hits: Array, contig_lengths: Array) -> Array:
    return np.bincount(hits["contig"], hits["end"] - hits["start"], len(contig_lengths)) / contig_lengths


def typical_depth(depths: Array, contig_lengths: Array) -> float:
    """That of the median base of the contigs with reads, which neither repeats nor foreign contigs move."""
    order = np.argsort(depths)[np.count_nonzero(depths == 0) :]
    bases = np.cumsum(contig_lengths[order])
    return float(depths[order[bases.searchsorted(bases[-1] / 2)]]) if len(order) else 0.0


def left_over(hits: Array, contig_lengths: Array) -> tuple[Array, Array]:
    """[hit, side]: the bases beyond each hit, of its contig and of its read."""
    of_contig = np.column_stack([hits["start"], contig_lengths[hits["contig"]] - hits["end"]])
    of_read = np.column_stack([hits["read_start"], hits["read_length"] - hits["read_end"]])
    return of_contig, np.where(hits["reverse"][:, None], of_read[:, ::-1], of_read)


def reaches_end(hits: Array, contig_lengths: Array) -> Array:
    """[hit, side]: whether the hit runs to its contig's end."""
    return left_over(hits, contig_lengths)[0] <= hits["tolerance"][:, None]


def is_clipped(hits: Array, contig_lengths: Array) -> Array:
    """[hit, side]: whether both the read and the contig go on, but not alike."""
    return np.minimum(*left_over(hits, contig_lengths)) > hits["tolerance"][:, None]
