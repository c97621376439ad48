"""How much each haplotype adds to a tandem array, whatever its sequence: from spanning pairs, and the number of reads."""

import math

import numpy as np

from gapwalk.align.ungapped_kernels import FITTING
from gapwalk.insertions import parameters
from gapwalk.insertions.loci import Locus
from gapwalk.model.gap_reads import GapReads
from gapwalk.model.library import Library
from gapwalk.runtime.arrays import Array


class ArrayLengths:
    """One sample's reads at one array. `fits` are their realignments to the reference."""

    def __init__(self, locus: Locus, reads: GapReads, fits: Array, ploidy: int) -> None:
        self._start, self._end = locus.start - locus.origin, locus.end - locus.origin
        self._libraries = reads.libraries
        depths = np.array([library.depth for library in reads.libraries])
        read_lengths = np.array([max(library.read_length, 1) for library in reads.libraries])
        scale = (reads.gap.number("dp") or 0) / max(depths.sum(), 1e-9) / ploidy
        self._rates = scale * depths / read_lengths  # of each library: reads for each base of a haplotype
        is_whole, lengths = fits["odds"] > FITTING, reads.reads.lengths()
        starts = np.where(is_whole, fits["start"], fits["good_start"])
        ends = np.where(is_whole, fits["start"] + lengths, fits["good_end"])
        is_placed = is_whole | (fits["good_end"] > 0)
        self._inside = self._count_inside(locus, reads, starts, ends, is_placed)
        self._spans, self._span_libraries = self._spanning_pairs(reads, starts, ends, is_placed)

    def _count_inside(self, locus: Locus, reads: GapReads, starts: Array, ends: Array, is_placed: Array) -> int:
        """The reads whose middles lie in the array."""
        halves = reads.reads.lengths() // 2
        in_left = is_placed & (starts + halves < self._start)
        in_right = is_placed & (ends - halves >= self._end)
        expected = reads.metadata["position"] + len(locus.window.left) + halves
        reach = parameters.FLANK // 2
        is_near = is_placed | ((expected > self._start - reach) & (expected < self._end + reach))
        return int(np.count_nonzero(is_near & ~in_left & ~in_right))

    def _spanning_pairs(self, reads: GapReads, starts: Array, ends: Array, is_placed: Array) -> tuple[Array, Array]:
        """The insert on the reference, and the library, of each FR pair whose outer ends lie in the two flanks."""
        mates, reverse = reads.metadata["mate"], reads.metadata["reverse"] != 0
        from_left = is_placed & ~reverse & (starts <= self._start - parameters.FLANK_HOLD)
        from_right = is_placed & reverse & (ends >= self._end + parameters.FLANK_HOLD)
        usable = np.array([_is_short_fr(library) for library in reads.libraries])[reads.metadata["library"]]
        firsts = np.flatnonzero(usable & from_left & (mates >= 0) & from_right[mates])
        return ends[mates[firsts]] - starts[firsts], reads.metadata["library"][firsts]

    def logs(self, growths: Array) -> Array:
        """The natural log likelihood of each row of `growths` [set, haplotype]."""
        size = self._end - self._start
        expected = self._rates.sum() * np.maximum(size + growths, 1).sum(axis=1) + 1
        logs = _count_log(self._inside, expected)
        for number, library in enumerate(self._libraries):
            if _is_short_fr(library) and self._rates[number]:
                logs += self._pair_logs(library, self._rates[number] / 2, self._spans[self._span_libraries == number], growths)
        return logs

    def _pair_logs(self, library: Library, rate: float, spans: Array, growths: Array) -> Array:
        mean, sd, share = library.fr
        values, places = np.unique(growths, return_inverse=True)
        places = places.reshape(growths.shape)
        # A fragment spans from as many places as it is longer than the array and its holds.
        excess = (mean - (self._end - self._start + 2 * parameters.FLANK_HOLD + values)) / sd
        tail = np.array([math.erfc(-z / math.sqrt(2)) / 2 for z in excess.tolist()])
        expected = rate * share * sd * (excess * tail + _normal(excess))[places].sum(axis=1) + parameters.STRAY_PAIRS
        densities = rate * share * _normal((spans[:, None] + values - mean) / sd) / sd
        each = densities[:, places].sum(axis=2) + parameters.STRAY_PAIRS / mean**2
        return np.log(each).sum(axis=0) - len(spans) * np.log(expected) + _count_log(len(spans), expected)


def _is_short_fr(library: Library) -> bool:
    return not library.is_rf and 0 < library.fr.mean <= parameters.MAX_PAIR_SPAN


def _normal(z: Array) -> Array:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def _count_log(count: int, expected: Array) -> Array:
    """Negative binomial, up to a constant: the depth at a locus is known only roughly."""
    shape = parameters.DEPTH_SPREAD**-2
    return count * np.log(expected) - (count + shape) * np.log(expected + shape)
