"""How much each haplotype adds to a locus, whatever its sequence: from spanning pairs, and the number of reads."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from gapwalk.align.parameters import FITTING
from gapwalk.insertions import parameters
from gapwalk.insertions.genotypes import LengthEstimate
from gapwalk.insertions.loci import Locus
from gapwalk.model.gap_reads import GapReads
from gapwalk.model.library import Library
from gapwalk.runtime.arrays import Array

_GRID = 48  # lengths that are tried for an insertion
_TAIL = 0.025  # outside an interval, on each side


class LengthEvidence:
    """One sample's reads at one locus. `fits` are their realignments to the reference.

    An insertion of unknown length has `least` bases or more, and is as likely to have 100 to 200 as 200 to 400;
    but half of the time it has about the length that a caller gives it.
    """

    def __init__(self, locus: Locus, reads: GapReads, fits: Array, ploidy: int, least: int) -> None:
        self._start, self._end = locus.start - locus.origin, locus.end - locus.origin
        self._libraries = reads.libraries
        depths = np.array([library.depth for library in reads.libraries])
        read_lengths = np.array([max(library.read_length, 1) for library in reads.libraries])
        scale = (reads.gap.number("dp") or 0) / max(depths.sum(), 1e-9) / ploidy
        self._rates = scale * depths / read_lengths  # of each library: reads for each base of a haplotype
        self._grid = np.rint(np.geomspace(max(least, 1), max(parameters.LONGEST_ESTIMATE, 2 * least), _GRID))
        self._prior = _length_prior(self._grid, locus)
        is_whole = fits["odds"] > FITTING
        is_placed = is_whole | (fits["good_end"] > 0)
        starts = np.where(is_whole, fits["start"], fits["good_start"])
        ends = np.where(is_whole, fits["start"] + reads.reads.lengths(), fits["good_end"])
        self._inside = self._count_inside(locus, reads, starts, ends, is_placed)
        self._spans, self._span_libraries = self._spanning_pairs(reads, starts, ends, is_placed)

    def log_of(self, sets: Sequence[Sequence[int | None]]) -> Array:
        """To base 10, for each set of haplotypes by their growth. All that are None share one unknown length."""
        growths = np.array(sets, float)
        is_unknown = np.isnan(growths)
        known = ~is_unknown.any(axis=1)
        tried = np.where(is_unknown[~known, None], self._grid[:, None], growths[~known, None])
        tried_logs = self._logs(tried.reshape(-1, growths.shape[1])).reshape(-1, _GRID)
        logs = np.empty(len(sets))
        logs[known] = self._logs(growths[known])
        logs[~known] = np.logaddexp.reduce(tried_logs + self._prior, axis=1)
        logs[is_unknown.sum(axis=1) > 1] -= math.log(parameters.HETEROZYGOUS_ODDS)
        return logs / math.log(10)

    def estimates(
        self, growths: Sequence[int | None], doubtful: Mapping[int, Sequence[int]]
    ) -> dict[int, LengthEstimate]:
        """For each `doubtful` allele, which lists its places among the `growths` of a set of haplotypes.

        A doubtful assembly is a prior, and its own length stays in the interval.
        """
        varied = dict(itertools.islice(doubtful.items(), 2))
        guesses = [growths[places[0]] for places in varied.values()]
        lengths = np.array(list(itertools.product(self._grid, repeat=len(varied))))
        tried = np.tile(np.array([growth or 0 for growth in growths], float), (len(lengths), 1))
        logs = np.zeros(len(lengths))
        for column, places, guess in zip(lengths.T, varied.values(), guesses):
            tried[:, places] = column[:, None]
            if guess:
                logs -= (np.log(column / guess) / parameters.DOUBTFUL_LENGTH) ** 2 / 2
        logs += self._logs(tried)
        chances = np.exp(logs - logs.max()).reshape([_GRID] * len(varied))
        found = {}
        for axis, (allele, guess) in enumerate(zip(varied, guesses)):
            below = np.cumsum(np.moveaxis(chances, axis, 0).reshape(_GRID, -1).sum(axis=1)) / chances.sum()
            ranks = below.searchsorted([_TAIL, 0.5, 1 - _TAIL]) + np.array([-1, 0, 1])
            low, middle, high = self._grid[ranks.clip(0, _GRID - 1)].astype(int).tolist()
            length = guess or middle
            margin = round(parameters.DEPTH_SPREAD * length)
            found[allele] = LengthEstimate(length, min(low, length - margin), max(high, length + margin))
        return found

    def _count_inside(self, locus: Locus, reads: GapReads, starts: Array, ends: Array, is_placed: Array) -> int:
        """The reads whose middles lie between the flanks."""
        halves = reads.reads.lengths() // 2
        in_left = is_placed & (starts + halves < self._start)
        in_right = is_placed & (ends - halves >= self._end)
        return int(np.count_nonzero((is_placed | expected_near(locus, reads)) & ~in_left & ~in_right))

    def _spanning_pairs(self, reads: GapReads, starts: Array, ends: Array, is_placed: Array) -> tuple[Array, Array]:
        """The insert on the reference, and the library, of each FR pair whose outer ends lie in the two flanks."""
        mates, reverse = reads.metadata["mate"], reads.metadata["reverse"] != 0
        from_left = is_placed & ~reverse & (starts <= self._start - parameters.FLANK_HOLD)
        from_right = is_placed & reverse & (ends >= self._end + parameters.FLANK_HOLD)
        firsts = np.flatnonzero(from_left & (mates >= 0) & from_right[mates])
        return ends[mates[firsts]] - starts[firsts], reads.metadata["library"][firsts]

    def _logs(self, growths: Array) -> Array:
        """The natural log likelihood of each row of `growths` [set, haplotype]."""
        expected = self._rates.sum() * np.maximum(self._end - self._start + growths, 1).sum(axis=1) + 1
        logs = _count_log(self._inside, expected)
        for number, library in enumerate(self._libraries):
            if self._rates[number] and not library.is_rf and 0 < library.fr.mean <= parameters.MAX_PAIR_SPAN:
                spans = self._spans[self._span_libraries == number]
                logs += self._pair_logs(library, self._rates[number] / 2, spans, growths)
        return logs

    def _pair_logs(self, library: Library, rate: float, spans: Array, growths: Array) -> Array:
        mean, sd, share = library.fr
        values, places = np.unique(growths, return_inverse=True)
        places = places.reshape(growths.shape)
        # A fragment spans from as many places as it is longer than the locus and its holds.
        excess = (mean - (self._end - self._start + 2 * parameters.FLANK_HOLD + values)) / sd
        tail = np.array([math.erfc(-z / math.sqrt(2)) / 2 for z in excess.tolist()])
        expected = rate * share * sd * (excess * tail + _normal(excess))[places].sum(axis=1) + parameters.STRAY_PAIRS
        densities = rate * share * _normal((spans[:, None] + values - mean) / sd) / sd
        each = densities[:, places].sum(axis=2) + parameters.STRAY_PAIRS / mean**2
        return np.log(each).sum(axis=0) - len(spans) * np.log(expected) + _count_log(len(spans), expected)


def _length_prior(grid: Array, locus: Locus) -> Array:
    """As natural logs."""
    weights = np.full(len(grid), 1 / len(grid))
    rows = [row for row in locus.site_rows() if row.length and grid[0] <= row.length <= grid[-1]]
    for row in rows:
        near = _normal(np.log(grid / (row.length or 1)) * parameters.BASES_PER_SD)
        weights += near / near.sum() / len(rows)
    return np.log(weights / weights.sum())


def rough_length(guess: int) -> LengthEstimate:
    """Of a doubtful assembly, where nothing else measures it."""
    factor = math.exp(2 * parameters.DOUBTFUL_LENGTH)
    return LengthEstimate(guess, round(guess / factor), round(guess * factor))


def expected_near(locus: Locus, reads: GapReads) -> Array:
    """For each read of the window, whether its mapping or its mate puts it nearer the locus than the window's ends."""
    middles = locus.window.start + reads.metadata["position"] + reads.reads.lengths() // 2
    return (middles > locus.start - parameters.FLANK // 2) & (middles < locus.end + parameters.FLANK // 2)


def _normal(z: Array) -> Array:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def _count_log(count: int, expected: Array) -> Array:
    """Negative binomial, up to a constant: the depth at a locus is known only roughly."""
    shape = parameters.DEPTH_SPREAD**-2
    return count * np.log(expected) - (count + shape) * np.log(expected + shape)
