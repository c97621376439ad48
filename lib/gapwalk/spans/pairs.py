"""The read-pair factor: do the reads whose mates point at a gap fit the fill? (GMcloser 2.4.2)"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.arrays import Array, Sequences, encode
from gapwalk.formats.placement import DUPLICATE, MATE_REVERSE, MATE_UNMAPPED, PAIRED
from gapwalk.reads.sources import Source
from gapwalk.spans import pair_kernels

FLANK = 300  # around a fill, so that whole reads have room
_DEVIATIONS = 3
_MAX_READS = 5000  # for one gap, from one source
_CONTIG_BITS = 40  # a place is a contig's number and a position in one integer

Locus = tuple[str, int, int]


def support_rate(left: str, fill: str, right: str, codes: Array, starts: Array, lengths: Array) -> float:
    """The share of the reads that fit, at the fill's weakest base. It tends to a half where there are none."""
    fitting, diverging = pair_kernels.fitting_depths(encode(left + fill + right), codes, starts, lengths)
    over = slice(max(len(left) - 1, 0), len(left) + len(fill) + 1)
    return float(((fitting[over] + 1) / (fitting[over] + diverging[over] + 2)).min())


class _Kept(NamedTuple):
    """The reads kept from one source, in the order of where their mates expect them."""

    numbers: dict[str, int]
    slack: int
    places: Array
    starts: Array
    lengths: Array


class PairEvidence:
    """One pass over each source, which keeps the reads that are expected in or next to these gaps."""

    def __init__(self, sources: Sequence[Source], gaps: Iterable[Locus], threads: int) -> None:
        loci = list(gaps)
        self._kept: list[_Kept] = []
        parts, size = [np.empty(0, np.uint8)], 0
        for source in sources:
            numbers = {name: number << _CONTIG_BITS for number, name in enumerate(source.contigs)}
            slack = max(int(_DEVIATIONS * each.inserts.sd) + each.read_length for each in source.libraries)
            edges = np.array([(numbers[name] + start, numbers[name] + end) for name, start, end in loci], np.int64)
            places, reads = _reads_near(source, np.sort(edges.reshape(-1, 2), axis=0), slack, threads)
            order = np.argsort(places, kind="stable")
            self._kept.append(_Kept(numbers, slack, places[order], reads.offsets[order] + size, reads.lengths()[order]))
            parts.append(reads.codes)
            size += len(reads.codes)
        self._codes = np.concatenate(parts)

    def rate(self, gap: Locus, left: str, fill: str, right: str) -> float:
        starts, lengths = [], []
        for kept in self._kept:
            origin = kept.numbers[gap[0]]
            low, high = np.searchsorted(kept.places, (origin + gap[1] - kept.slack, origin + gap[2] + kept.slack))
            near = slice(low, high, (high - low) // _MAX_READS + 1)
            starts.append(kept.starts[near])
            lengths.append(kept.lengths[near])
        return support_rate(left, fill, right, self._codes, np.concatenate(starts), np.concatenate(lengths))


def _reads_near(source: Source, edges: Array, slack: int, threads: int) -> tuple[Array, Sequences]:
    inserts = np.array([round(library.inserts.mean) for library in source.libraries])
    outward = np.array([library.is_outward for library in source.libraries])
    places, reads = [np.empty(0, np.int64)], []
    for batch in source.batches(threads):
        records = batch.records
        flags, group = records["flag"], records["group"]
        direction = np.where((flags & MATE_REVERSE > 0) == outward[group], 1, -1)
        expected = records["mate_start"] + direction * (inserts[group] - records["length"])
        expected += records["mate_contig"].astype(np.int64) << _CONTIG_BITS
        begun, ended = (np.searchsorted(edges[:, side], expected + (slack, -slack)[side], "right") for side in (0, 1))
        kept = (begun > ended) & (flags & (PAIRED | MATE_UNMAPPED | DUPLICATE) == PAIRED) & (inserts[group] > 0)
        places.append(expected[kept])
        reads.append(batch.reads(records[kept]))
    return np.concatenate(places), Sequences.joined(reads)
