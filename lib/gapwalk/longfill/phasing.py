"""Telling haplotypes, and copies of a repeat, apart by the variants that their reads share.

A *marker* is a column where many reads differ from the draft in one way. It may be a variant of one haplotype, of both,
or an error that reads tend to share. Only its agreement with a split of the reads tells these apart.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.longfill import pileup_kernels, subread_kernels
from gapwalk.longfill.parameters import (
    INDEL_ARTEFACT,
    INDEL_EVIDENCE,
    INDEL_PRIOR,
    LENGTH_BIAS,
    LENGTH_PRIOR,
    LENGTH_SPREAD,
    MARKER_SPACING,
    MAX_INDEL_NOISE,
    MIN_VARIANT_SHARE,
    NOISE_ODDS,
    PHASE_SWITCH,
    SEVERAL,
    SPLIT_ODDS,
    STRAND_BIAS,
    SUBSTITUTION_ARTEFACT,
    SUBSTITUTION_EVIDENCE,
    SUBSTITUTION_PRIOR,
    THIRD_ODDS,
)
from gapwalk.longfill.subread_kernels import DELETED, INSERTED, MATCH
from gapwalk.runtime.arrays import Array

_MAX_DEPTH = 255
_LOG_FACTORIALS = np.array([math.lgamma(count + 1) for count in range(2 * _MAX_DEPTH)])
_STARTS = 3  # markers from which a split is sought
_STEPS = 5


class Markers(NamedTuple):
    variant: Array  # [read, marker]: 1 where the read has the variant
    drafted: Array  # 1 where it has the draft's base
    positions: Array
    is_indel: Array
    error_rates: Array  # of each read

    @property
    def error_rate(self) -> float:
        return float(self.error_rates.mean())

    def of_reads(self, rows: Sequence[int]) -> "Markers":
        return self._replace(variant=self.variant[rows], drafted=self.drafted[rows], error_rates=self.error_rates[rows])

    def joined(self, other: "Markers") -> "Markers":
        """Those of both, for the same reads."""
        variant, drafted, positions, is_indel = (np.concatenate(pair, axis=-1) for pair in zip(self[:4], other[:4]))
        return Markers(variant, drafted, positions, is_indel, self.error_rates)


def markers_in(calls: Array, reverse: Array, error_rates: Array, origin: int = 0) -> Markers:
    """`calls` is as in subread_kernels, and starts at `origin`."""
    least = _least_reads(round(math.log(error_rates.mean()), 1))
    columns, variants = subread_kernels.find_markers(calls[:_MAX_DEPTH], least, MARKER_SPACING).T
    own = calls[:, columns]
    has_variant = np.where(variants == INSERTED, own >= INSERTED, own % INSERTED == variants)
    variant, drafted = has_variant.astype(float), (own == MATCH).astype(float)
    kept = np.ones(len(columns), np.bool_)
    if len(columns):
        by_strand = sum(_any_rate(variant[strand], drafted[strand]) for strand in (reverse, ~reverse))
        kept = by_strand - _any_rate(variant, drafted) < STRAND_BIAS
    return Markers(variant[:, kept], drafted[:, kept], columns[kept] + origin, variants[kept] >= DELETED, error_rates)


def _false_calls(error_rate: Array | float, is_indel: Array) -> tuple[Array, Array]:
    """How often a read shows a variant that it lacks, and the draft's base where it has the variant."""
    gained = np.minimum(np.where(is_indel, 3, 1 / 3) * error_rate, 0.3)  # errors gather at some bases
    lost = np.where(is_indel, 0.1 + error_rate, 0.005 + error_rate / 2)  # aligners move indels about
    return gained, lost


@functools.cache
def _least_reads(log_error_rate: float) -> Array:
    """[is an indel, depth]: the fewest reads with a variant that chance errors do not explain."""
    chance = _false_calls(math.exp(log_error_rate), np.array([False, True]))[0][:, None, None]
    depths, counts = np.ogrid[: _MAX_DEPTH + 1, : _MAX_DEPTH + 1]
    share = np.clip(counts / np.maximum(depths, 1), 1e-9, 1 - 1e-9)
    evidence = counts * np.log(share / chance) + (depths - counts) * np.log((1 - share) / (1 - chance))
    needed = np.array([SUBSTITUTION_EVIDENCE, INDEL_EVIDENCE])[:, None, None]
    enough = (share > np.maximum(chance, MIN_VARIANT_SHARE)) & (evidence >= needed) & (counts <= depths)
    enough[1] &= log_error_rate <= math.log(MAX_INDEL_NOISE)
    return np.where(enough.any(axis=2), enough.argmax(axis=2), _MAX_DEPTH + 1)


class _MarkerModel:
    """The log likelihoods of each marker's calls."""

    def __init__(self, markers: Markers) -> None:
        gained, lost = _false_calls(markers.error_rates[:, None], markers.is_indel)
        # [read, marker]: for a read with the variant, against one without
        self.ratios = markers.variant * np.log((1 - lost) / gained) + markers.drafted * np.log(lost / (1 - gained))
        self._prior = np.log(np.where(markers.is_indel, INDEL_PRIOR, SUBSTITUTION_PRIOR))
        errors = (markers.variant * np.log(gained) + markers.drafted * np.log(1 - gained)).sum(axis=0)
        shared = _any_rate(markers.variant, markers.drafted) - errors
        shared += np.log(np.where(markers.is_indel, INDEL_ARTEFACT, SUBSTITUTION_ARTEFACT) * markers.error_rate)
        homozygous = self._prior + self.ratios.sum(axis=0)
        self._unsplit = np.logaddexp(np.logaddexp(0, shared), homozygous)

    def odds(self, group: Array) -> Array:
        """The log odds that these reads alone have each variant, against its not following any split."""
        return self._prior + group @ self.ratios - self._unsplit


def _any_rate(variant: Array, drafted: Array) -> Array:
    """The log likelihood of each marker's calls, if reads show it at a rate that is uniform from 0 to 1."""
    ones, zeros = variant.sum(axis=0).astype(int), drafted.sum(axis=0).astype(int)
    return _LOG_FACTORIALS[ones] + _LOG_FACTORIALS[zeros] - _LOG_FACTORIALS[ones + zeros + 1]


class LengthModel:
    """The reads' lengths over one stretch of a pileup, as one Gaussian or two. A read that misses it has NaN."""

    def __init__(self, lengths: Array, error_rate: float) -> None:
        self._known = ~np.isnan(lengths)
        self._lengths = lengths[self._known]
        size = float(self._lengths.mean()) if len(self._lengths) else 0.0
        self._least_variance = length_variance(size, error_rate)
        self._variance = max(self._lengths.var(), self._least_variance) if len(self._lengths) else 1.0

    @classmethod
    def of_pileup(cls, guide: Array, error_rate: float) -> "LengthModel":
        """Over the stretch where the reads differ most. Aligners scatter an indel as far as its repeat goes."""
        per_base = length_variance(1, error_rate) - length_variance(0, error_rate)
        start, end = pileup_kernels.most_varied_stretch(guide, per_base, LENGTH_BIAS * error_rate, SEVERAL)
        is_covered = (guide[:, start] >= 0) & (guide[:, end] >= 0)
        return cls(np.where(is_covered, guide[:, end] - guide[:, start], np.nan), error_rate)

    def excess(self, bias: float = 0.0) -> float:
        """How much further several long copies lie from several short ones than errors and a `bias` explain."""
        if len(self._lengths) < 2 * SEVERAL:
            return 0.0
        ranked = np.sort(self._lengths).tolist()
        explained = LENGTH_SPREAD * math.sqrt(self._least_variance) + bias * ranked[-SEVERAL]
        return max(ranked[-SEVERAL] - ranked[SEVERAL - 1] - explained, 0.0)

    def first_guess(self) -> Array:
        """For each read: its side of the cut that leaves the least variance."""
        ranked = np.sort(self._lengths)
        cuts = range(SEVERAL, len(ranked) - SEVERAL + 1)
        cut = max(cuts, key=lambda at: at * (len(ranked) - at) * (ranked[at:].mean() - ranked[:at].mean()) ** 2)
        leanings = np.zeros(len(self._known))
        leanings[self._known] = self._lengths - (ranked[cut - 1] + ranked[cut]) / 2
        return leanings

    def fit(self, leanings: Array) -> tuple[float, Array]:
        """The log odds that the two groups differ in length, and each read's log odds for the first by its length."""
        first, found = leanings[self._known] > 0, np.zeros(len(leanings))
        if min(first.sum(), (~first).sum()) < SEVERAL:
            return -math.inf, found
        means = self._lengths[first].mean(), self._lengths[~first].mean()
        variance = max(((self._lengths - np.where(first, *means)) ** 2).mean(), self._least_variance)
        found[self._known] = ((self._lengths - means[1]) ** 2 - (self._lengths - means[0]) ** 2) / (2 * variance)
        return math.log(LENGTH_PRIOR) + (len(first) - 2) / 2 * math.log(self._variance / variance), found


def length_variance(length: float, error_rate: float) -> float:
    """Of a read's copy of so many bases, if two of three errors are indels."""
    return 1 + 2 / 3 * error_rate * length


def split_reads(inner: Markers, flanking: Markers, length_model: LengthModel, is_first: bool) -> Array | None:
    """Each read's log odds for the first of two sequences; None if one explains the region.

    The `flanking` markers help to sort the reads, but the two must differ in `inner` ones or in length.
    """
    markers, count = inner.joined(flanking), len(inner.positions)
    model = _MarkerModel(markers)
    balance = np.minimum(markers.variant.sum(axis=0), markers.drafted.sum(axis=0)) / (1 + markers.is_indel)
    starts = [*np.argsort(-balance[:count], kind="stable")[:_STARTS]]
    starts += [*count + np.argsort(-balance[count:], kind="stable")[:_STARTS]]
    guesses = [markers.variant[:, start] - markers.drafted[:, start] for start in starts]
    if length_model.excess():
        guesses.append(length_model.first_guess())
    splits = sorted((_refined(guess, model, length_model) for guess in guesses), key=lambda split: -split.log_odds)
    needed = SPLIT_ODDS if is_first else THIRD_ODDS
    for split in splits:
        if split.log_odds < needed + NOISE_ODDS * inner.error_rate:
            break
        if min((split.leanings > 0).sum(), (split.leanings < 0).sum()) >= SEVERAL:
            if max(split.marker_odds[:count].max(initial=-math.inf), split.length_odds) > 0:
                return split.leanings
            needed = THIRD_ODDS
    return None


class _Split(NamedTuple):
    log_odds: float
    leanings: Array  # each read's log odds for the first group
    marker_odds: Array  # the log odds that each marker follows the split
    length_odds: float


def _refined(leanings: Array, model: _MarkerModel, length_model: LengthModel) -> _Split:
    """Fit the two sequences to the reads and sort the reads by them, in turns."""
    for _ in range(_STEPS):
        first, second = model.odds(leanings > 0), model.odds(leanings < 0)
        odds = np.logaddexp(first, second)
        gains = np.logaddexp(0, odds)
        length_odds, by_length = length_model.fit(leanings)
        length_gain = float(np.logaddexp(0, length_odds))
        before = np.sign(leanings)
        leanings = model.ratios @ (np.exp(first - gains) - np.exp(second - gains))
        leanings += by_length * math.exp(length_odds - length_gain)
        if (np.sign(leanings) == before).all():
            break
    sorting = np.logaddexp(0, -np.abs(leanings)).sum() - len(leanings) * math.log(2)
    return _Split(float(gains.sum() + length_gain + sorting), leanings, odds, length_odds)


def phase_odds(markers: Markers, first: Array, centre: int) -> float:
    """The log odds that at `centre` the draft is the haplotype of the `first` reads, and not that of the others.

    The draft may switch haplotypes, so the nearest markers on each side count the most.
    """
    model = _MarkerModel(markers)
    evidence = np.logaddexp(0, model.odds(~first)) - np.logaddexp(0, model.odds(first))
    before = markers.positions < centre
    return _inwards(evidence[before]) + _inwards(evidence[~before][::-1])


def _inwards(evidence: Array) -> float:
    """The forward algorithm over the markers of one side, from the outermost."""
    odds = 0.0
    for gained in np.clip(evidence[np.abs(evidence) > 1], -30, 30).tolist():
        ratio = math.exp(odds + gained)
        odds = math.log((ratio * (1 - PHASE_SWITCH) + PHASE_SWITCH) / (ratio * PHASE_SWITCH + 1 - PHASE_SWITCH))
    return odds
