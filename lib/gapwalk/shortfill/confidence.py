"""The chance that a fill is right, from named features of its evidence.

Each way to go wrong has a logistic model of its own, and a fill is right if it goes wrong in none. Every feature is 0
for a flawless fill and grows with the cause for doubt. tests/bench/filling_fit.py fits the weights.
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
    pair_link: float  # among the fragments with one place
    holding: int  # reads that cover the shortest overlap and fit
    breaking: float  # reads that cover it and then go another way
    depth: float  # of the reads that fit
    depth_ratio: float  # those over what the flanks' depth lets one expect
    misfit: float  # the share of the anchored reads that fit no haplotype
    fork: float  # the greatest share of anchored reads that leave at one place
    any_fork: float  # of all reads
    bypass: float  # of other reads that go round a stretch which no mate anchors
    repeat: float  # the longest that reaches into the fill
    repeats: int  # their number
    estimate_sds: float  # how far the length is from the row's estimate
    pair_sds: float  # and from that of the spanning pairs
    contig: int  # the length of the shorter of the two
    is_heterozygous: bool
    is_unphased: bool
    lead: float = math.inf  # in log likelihood, over the best alternative that differs beyond the tolerance
    base_risk: float = 0.0  # the chance of too many wrong bases, by their error probabilities
    holds_own_contig: bool = False  # so it may end at the wrong copy of that
    holds_island: bool = False  # a short contig that the scaffold has elsewhere
    is_alone: bool = False  # it closes beside a short contig, although their cluster as a whole does not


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
    return Risks(**chances)


def features_of(evidence: Evidence) -> dict[str, dict[str, float]]:
    """By the risk that they bear on."""
    return {
        "false_join": _join_features(evidence),
        "rival_paths": _alternative_features(evidence),
        "thin_bases": {
            "base_errors": math.log1p(evidence.base_risk / 1e-4),
            "many_base_errors": -math.log(max(1 - evidence.base_risk, 1e-4)),
        },
        "misplaced_contig": {
            "holds_own_contig": evidence.holds_own_contig,
            "holds_island": evidence.holds_island,
            "alone": evidence.is_alone,
        },
    }


def _join_features(evidence: Evidence) -> dict[str, float]:
    """A strong chain of reads makes up for much, since foreign reads contradict true fills too."""
    weak = _ramp(evidence.link, 0.75, 0.35)
    unanchored = _ramp(evidence.anchored_link, 0.4, 0.0)
    misfit = _ramp(evidence.misfit, 0.02, 0.4)
    short_contig = _ramp(evidence.contig, 500, 250)
    far_from_estimate = math.log1p(max(evidence.estimate_sds - 2, 0))
    return {
        "chance_overlap": _ramp(evidence.link * evidence.read_length, 24, 8),
        "weak_link": weak,
        "unanchored": unanchored,
        "misfit": misfit,
        "weak_and_misfit": weak * misfit,
        "weak_and_breaking": weak * math.log1p(4 * evidence.breaking / (evidence.holding + 1)),
        "weak_and_steep": weak * max(math.log((evidence.depth + 1) / (3 * evidence.holding + 1)), 0),
        "fork": _ramp(evidence.fork, 0.05, 0.5),
        "unanchored_and_fork": unanchored * _ramp(evidence.any_fork, 0.05, 0.5),
        "far_from_pairs": math.log1p(max(evidence.pair_sds - 2, 0)),
        "far_from_estimate": far_from_estimate,
        "doubtful_and_far": max(weak, unanchored) * far_from_estimate,
        "short_contig": short_contig,
        "short_contig_and_misfit": short_contig * misfit,
        "short_contig_and_too_deep": short_contig * _ramp(evidence.depth_ratio, 1.05, 1.6),
        "two_and_fork": evidence.is_heterozygous * _ramp(evidence.fork, 0.05, 0.5),
        "too_deep": _ramp(evidence.depth_ratio, 1.15, 2.0),
    }


def _alternative_features(evidence: Evidence) -> dict[str, float]:
    """In a repeat, the true sequence may be one that was never proposed."""
    repeat = _ramp(evidence.repeat, 0.3, 1.0)
    return {
        "small_lead": _ramp(evidence.lead, 4, 0),
        "modest_lead": _ramp(evidence.lead, 15, 0),
        "some_lead": _ramp(evidence.lead, 40, 0),
        "long_repeat": repeat,
        "repeat_beyond_reads": _ramp(evidence.repeat, 0.8, 2.0),
        "many_repeats": math.log1p(evidence.repeats),
        "no_unique_reads": repeat * _ramp(evidence.unique_link, 0.6, 0.0),
        "no_unique_pairs": repeat * _ramp(evidence.pair_link, 1.5, 0.0),
        "repeat_and_unanchored": repeat * _ramp(evidence.anchored_link, 0.4, 0.0),
        "repeat_and_misfit": repeat * _ramp(evidence.misfit, 0.02, 0.2),
        "repeat_and_fork": repeat * _ramp(evidence.any_fork, 0.05, 0.4),
        "repeat_and_too_deep": repeat * _ramp(evidence.depth_ratio, 1.05, 1.6),
        "repeat_and_two": repeat * evidence.is_heterozygous,
        "repeat_and_short_contig": repeat * _ramp(evidence.contig, 500, 250),
        "bypass": _ramp(evidence.bypass, 0.0, 0.3),
        "two_copies": evidence.is_unphased * _ramp(evidence.depth_ratio, 1.1, 1.7),
    }


def _ramp(value: float, harmless: float, worst: float) -> float:
    """From 0 to 1. The ends only say over which range a weight is fitted."""
    return min(max((value - harmless) / (worst - harmless), 0.0), 1.0)
