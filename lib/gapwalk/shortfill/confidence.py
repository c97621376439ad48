"""The chance that a fill is right, from named features of its evidence.

Each way to go wrong has a logistic model of its own, and a fill is right if it goes wrong in none. Every feature grows
from 0 with the cause for doubt. tests/bench/filling_fit.py fits the weights.
"""

import math
from typing import NamedTuple

from gapwalk.gaps.accuracy import logistic
from gapwalk.shortfill.confidence_table import WEIGHTS


class Evidence(NamedTuple):
    """What was measured of one fill. Links and repeats are in read lengths."""

    read_length: float
    link: float  # the shortest overlap on which the chain of reads hangs
    anchored_link: float  # the same among the anchored reads
    unique_link: float  # among the reads with one place
    pair_link: float  # among the fragments with one place, in fragment lengths
    holding: int  # reads that cover the shortest overlap and fit
    breaking: float  # reads that cover it and then go another way
    peak: float  # the greatest depth of the reads that fit, over that of the flanks
    split_by_side: float  # how far two haplotypes are each anchored on one side
    depth_ratio: float  # those reads over what the flanks' depth lets one expect
    anchored_ratio: float  # the same among the anchored reads
    misfit: float  # the share of the anchored reads that fit no haplotype
    close_misfit: float  # of the short fragments that are anchored in a long contig
    fork: float  # the greatest share of anchored reads that leave at one place
    wide_fork: float  # the same, as far as a read reaches into the contigs
    any_fork: float  # of all reads
    bypass: float  # of other reads that go round a stretch which no mate anchors
    repeat: float  # the longest that reaches into the fill
    repeats: int  # their number
    length: int
    estimate_sds: float | None  # by how much it is longer than the row's estimate, if there is one
    pair_sds: float | None  # and than that of the spanning pairs
    contig: int  # the length of the shorter of the two
    is_graph_path: bool  # a graph proposed it, so it took no search among repeats
    is_heterozygous: bool
    is_unphased: bool
    length_difference: int  # of the two haplotypes
    lead: float = math.inf  # in log likelihood, over the best alternative that differs beyond the tolerance
    base_risk: float = 0.0  # the chance of too many wrong bases, by their error probabilities
    holds_own_contig: bool = False  # so it may end at the wrong copy of that
    holds_island: bool = False  # a short contig that the scaffold has elsewhere
    is_alone: bool = False  # it closes beside a short contig, although their cluster as a whole does not
    stops_at_first_copy: bool = False  # a sequence that goes on to another copy of its own contig fits better
    lacks_recruits: bool = False  # it closes only without the recruited reads

    @property
    def length_sds(self) -> list[float]:
        return [sds for sds in (self.estimate_sds, self.pair_sds) if sds is not None]

    @property
    def length_error(self) -> float:
        """In SDs from the nearer estimate, since either may be far off; 0 if there is none."""
        return min(self.length_sds, key=abs, default=0.0)


class Risks(NamedTuple):
    """The chances of the ways in which a fill goes wrong. The names are those of the tag wy."""

    false_join: float  # a chance overlap or a repeat joins two places that do not meet
    rival_paths: float
    thin_bases: float
    misplaced_contig: float

    @property
    def confidence(self) -> float:
        return math.prod(1 - risk for risk in self)

    @property
    def greatest(self) -> str:
        return self._fields[self.index(max(self))]


def risks_of(evidence: Evidence) -> Risks:
    chances = {}
    for risk, values in features_of(evidence).items():
        weights = WEIGHTS[risk]
        chances[risk] = logistic(weights["bias"] + sum(weights[name] * value for name, value in values.items()))

    def any_of(*risks: str) -> float:
        return 1 - math.prod(1 - chances[risk] for risk in risks)

    return Risks(
        false_join=any_of("weak_join", "short_cut"),
        rival_paths=any_of("close_alternative", "unseen_alternative", "other_copy"),
        thin_bases=chances["thin_bases"],
        misplaced_contig=chances["misplaced_contig"],
    )


def features_of(evidence: Evidence) -> dict[str, dict[str, float]]:
    """By the risk that they bear on."""
    return {
        "weak_join": _join_features(evidence),
        "short_cut": _short_cut_features(evidence),
        "other_copy": _copy_features(evidence),
        "close_alternative": {
            "small_lead": _ramp(evidence.lead, 4, 0),
            "modest_lead": _ramp(evidence.lead, 12, 0),
            "some_lead": _ramp(evidence.lead, 30, 0),
        },
        "unseen_alternative": _alternative_features(evidence),
        "thin_bases": {"base_errors": math.log1p(evidence.base_risk / 1e-4)},
        "misplaced_contig": {
            "holds_own_contig": evidence.holds_own_contig,
            "holds_island": evidence.holds_island,
            "first_copy": evidence.stops_at_first_copy,
            "alone": evidence.is_alone,
        },
    }


def _join_features(evidence: Evidence) -> dict[str, float]:
    """A chance overlap holds two places together."""
    weak = _ramp(evidence.link, 0.75, 0.35)
    return {
        "chance_overlap": _ramp(evidence.link * evidence.read_length, 24, 8),
        "weak_link": weak,
        "weak_without_estimate": weak * (not evidence.length_sds),
        "weak_pairs": _ramp(evidence.pair_link, 0.7, 0.3),
        "breaking": _ramp(evidence.breaking / (evidence.holding + 1), 0.1, 1),
        "misfit": _slope(evidence.misfit, 0.02, 0.3),
        "shallow": _ramp(evidence.anchored_ratio, 0.9, 0.55),
        "no_graph_path": not evidence.is_graph_path,
        "alone": evidence.is_alone,
        "far_from_estimate": _ramp(abs(evidence.length_error), 2, 10),
        **_length_features(evidence),
    }


def _short_cut_features(evidence: Evidence) -> dict[str, float]:
    """It goes from one copy of a repeat on as the next, and skips what lies between.

    Beside a short contig, reads of other places are always left over, so there they mean little.
    """
    return {
        "long_contigs": _ramp(evidence.contig, 250, 500),
        "wide_fork": _ramp(evidence.wide_fork, 0.05, 0.5),
        "close_misfit": _slope(evidence.close_misfit, 0.03, 0.3),
        "peak": _ramp(evidence.peak, 1.3, 2),
        "overlap": _ramp(-evidence.length, 50, 250),
        "split_by_side": _ramp(evidence.split_by_side, 0.3, 0.9),
        "weak_pairs": _ramp(evidence.pair_link, 0.7, 0.3),
        "far_below_estimate": _ramp(-evidence.length_error, 2, 10),
        **_length_features(evidence),
    }


def _length_features(evidence: Evidence) -> dict[str, float]:
    return {
        "unconfirmed_length": _ramp(abs(evidence.length_error), 1, 4) if evidence.length_sds else 1.0,
        "far_from_pairs": _ramp(abs(evidence.pair_sds or 0), 2, 6),
        "without_recruits": evidence.lacks_recruits,
    }


def _copy_features(evidence: Evidence) -> dict[str, float]:
    """It runs through a repeat that the genome has elsewhere too, and takes that copy's bases."""
    return {
        "fork": _ramp(evidence.fork, 0.05, 0.5),
        "bypass": _ramp(evidence.bypass, 0, 0.5),
        "close_misfit": _slope(evidence.close_misfit, 0.03, 0.3),
        "misfit": _slope(evidence.misfit, 0.02, 0.3),
        "unanchored": _ramp(evidence.anchored_link, 0.4, 0),
        "peak": _ramp(evidence.peak, 1.3, 2),
        "high_peak": _ramp(evidence.peak, 2, 5),
        "deep": _ramp(evidence.depth_ratio, 1.1, 1.7),
        "two_lengths": _ramp(evidence.length_difference, 20, 300),
        "some_lead": _ramp(evidence.lead, 30, 0),
    }


def _alternative_features(evidence: Evidence) -> dict[str, float]:
    """In a repeat, the true sequence may be one that was never proposed."""
    repeat = _ramp(evidence.repeat, 0.3, 1.0)
    return {
        "some_lead": _ramp(evidence.lead, 40, 0),
        "no_graph_path": not evidence.is_graph_path,
        "long_repeat": repeat,
        "repeat_beyond_reads": _ramp(evidence.repeat, 0.8, 2.0),
        "many_repeats": math.log1p(evidence.repeats),
        "no_unique_reads": repeat * _ramp(evidence.unique_link, 0.6, 0.0),
        "no_unique_pairs": repeat * _ramp(evidence.pair_link, 0.5, 0.0),
        "repeat_and_misfit": repeat * _ramp(evidence.misfit, 0.02, 0.2),
        "repeat_and_fork": repeat * _ramp(evidence.any_fork, 0.05, 0.4),
        "peak": _ramp(evidence.peak, 1.3, 2),
        "repeat_and_shallow": repeat * _ramp(evidence.depth_ratio, 0.9, 0.6),
        "repeat_and_short_contig": repeat * _ramp(evidence.contig, 500, 250),
        "bypass": _ramp(evidence.bypass, 0.0, 0.3),
        "far_from_estimate": _ramp(abs(evidence.length_error), 2, 10),
        "two_with_weak_pairs": evidence.is_heterozygous * _ramp(evidence.pair_link, 0.7, 0.3),
        "two_copies": evidence.is_unphased * _ramp(evidence.depth_ratio, 1.1, 1.7),
    }


def _ramp(value: float, harmless: float, worst: float) -> float:
    """From 0 to 1. The ends only say over which range a weight is fitted."""
    return min(_slope(value, harmless, worst), 1.0)


def _slope(value: float, harmless: float, bad: float) -> float:
    """A ramp that goes on, for what is the worse the more there is of it, though few training fills have so much."""
    return max((value - harmless) / (bad - harmless), 0.0)
