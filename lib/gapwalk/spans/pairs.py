"""The read-pair factor: do the reads whose mates point at a gap fit the fill? (GMcloser 2.4.2)"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.arrays import GOOD, Array, Sequences, decode, encode
from gapwalk.formats.placement import DUPLICATE, MATE_REVERSE, MATE_UNMAPPED, PAIRED, UNMAPPED
from gapwalk.reads.sources import Source
from gapwalk.spans import pair_kernels
from gapwalk.spans.pair_kernels import FITTING

FLANK = 300  # around a fill, so that whole reads have room
_OUTVOTED = 3.0  # the lead, in weights of pair_kernels, at which the reads replace a base
_UNSEEN = 0.005  # the doubt in a base that no read covers
_DEVIATIONS = 3
_MAX_READS = 5000  # for one gap, from one source
_CONTIG_BITS = 40  # a place is a contig's number and a position in one integer

Locus = tuple[str, int, int]


class Verdict(NamedTuple):
    """What short reads say about a fill."""

    rate: float  # the share of them that fit, at the weakest base; it tends to a half where there are none
    fill: str  # with the bases that they outvote replaced
    doubt: Array  # for each base, by the reads alone: an assembler that had no others knew no better


def check_fill(left: str, fill: str, right: str, codes: Array, starts: Array, lengths: Array) -> Verdict:
    text = encode(left + fill + right)
    pileup = pair_kernels.short_read_pileup(text, codes, starts, lengths)
    fitting, diverging = pileup[FITTING:, max(len(left) - 1, 0) : len(left) + len(fill) + 1]
    over = slice(len(left), len(left) + len(fill))
    votes, bases, columns = pileup[:FITTING, over], text[over] & 3, np.arange(len(fill))
    bases = np.where(votes.max(axis=0) > votes[bases, columns] + _OUTVOTED, votes.argmax(axis=0), bases)
    lead = votes[bases, columns].copy()
    votes[bases, columns] = 0
    doubt = np.where(lead > 0, 1 / (1 + np.exp(np.minimum(lead - votes.max(axis=0), 50))), _UNSEEN)
    rate = float(((fitting + 1) / (fitting + diverging + 2)).min())
    return Verdict(rate, decode(bases.astype(np.uint8) + GOOD), doubt)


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

    def check(self, gap: Locus, left: str, fill: str, right: str) -> Verdict:
        starts, lengths = [], []
        for kept in self._kept:
            origin = kept.numbers[gap[0]]
            low, high = np.searchsorted(kept.places, (origin + gap[1] - kept.slack, origin + gap[2] + kept.slack))
            near = slice(low, high, (high - low) // _MAX_READS + 1)
            starts.append(kept.starts[near])
            lengths.append(kept.lengths[near])
        return check_fill(left, fill, right, self._codes, np.concatenate(starts), np.concatenate(lengths))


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
        own = records["start"] + (records["contig"].astype(np.int64) << _CONTIG_BITS)
        by_mate = (flags & (PAIRED | MATE_UNMAPPED) == PAIRED) & (inserts[group] > 0)
        expected = np.where(by_mate, expected, own)
        begun, ended = (np.searchsorted(edges[:, side], expected + (slack, -slack)[side], "right") for side in (0, 1))
        kept = (begun > ended) & (flags & DUPLICATE == 0) & (by_mate | (flags & UNMAPPED == 0))
        places.append(expected[kept])
        reads.append(batch.reads(records[kept]))
    return np.concatenate(places), Sequences.joined(reads)
