"""The chance that a fill is right: within 1% of the true sequence of the gap and its margins."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.arrays import Array, decode
from gapwalk.dna import common_prefix, common_suffix, edit_distance
from gapwalk.formats.gaptable import Gap
from gapwalk.paths.evidence import Evidence

MIN_LINK = 10  # a shorter overlap is no evidence at all
SAFE_DOUBT = 1e-3  # less than one good read leaves
TEMPERATURE = 2.0  # reads' scores overstate what they know
_LIVE_RIVAL = 0.01


class Risks(NamedTuple):
    """The chances of the ways in which a fill goes wrong. The names are those of the tag wy."""

    false_join: float = 0.0  # a chance overlap or a repeat joins two places that do not meet
    rival_paths: float = 0.0
    thin_bases: float = 0.0

    @property
    def confidence(self) -> float:
        return math.prod(1 - risk for risk in self)

    @property
    def greatest(self) -> str:
        return self._fields[self.index(max(self))]


def tolerance(length: int) -> int:
    return max((length + 120) // 100, 1)


def false_join_risk(gap: Gap, evidence: Evidence, read_length: float) -> float:
    """A logistic model. A strong chain of reads makes up for much, since foreign reads contradict true fills too."""
    weakness = min(max((0.75 - evidence.link / read_length) / 0.4, 0.0), 1.0)
    unanchored = evidence.anchored_link < read_length / 4
    logit = max((10.5 - evidence.link) / 2, -7 + 2.5 * weakness + unanchored)
    logit += (1 + 14 * weakness) * max(evidence.misfit - 0.05, 0)
    logit += 2.2 * weakness * math.log1p(evidence.breaking / (evidence.holding + 1) * 4)
    logit += weakness * max(math.log((evidence.depth + 1) / (4 * evidence.holding + 1)), 0)  # a dip has gentler sides
    if (sd := gap.number("ps")) and (estimate := gap.number("pl")) is not None:
        logit += (0.3 + weakness) * max(abs(evidence.length - estimate) / sd - 3, 0)
    if (sd := gap.number("sd")) and gap.length is not None:
        logit += (weakness + unanchored) * max(abs(evidence.length - gap.length) / sd - 3, 0)
    if gap.is_site:  # unlike a gap, it may hold nothing at all
        logit += 3 * (evidence.link < read_length / 6)
    # Far more reads than the genome's depth: copies of a repeat have been collapsed or mixed.
    logit += 10 * unanchored * math.log(max(evidence.depth / (1.3 * (gap.number("dp") or math.inf)), 1))
    return 1 / (1 + math.exp(-max(min(logit, 30), -30)))


def rival_risk(best: Evidence, others: Sequence[Evidence], safe: Array) -> float:
    """The posterior weight of the candidates that differ beyond the tolerance.

    Clears `safe` where any candidate that is still in the running differs.
    """
    text, total, against = decode(best.codes), 1.0, 0.0
    for other in others:
        weight, allele = math.exp((other.score - best.score) / TEMPERATURE), _is_other_allele(best, other)
        if weight < 1e-6 and not allele:
            continue
        rival = decode(other.codes)
        distance = edit_distance(text, rival)
        total, against = total + weight * (distance > 0), against + weight * (distance > tolerance(best.length))
        if distance and (allele or weight > _LIVE_RIVAL):
            first, last = common_prefix(text, rival), len(text) - common_suffix(text, rival)
            safe[min(first, last) : max(first, last, min(first, last) + 1)] = False
    return against / total


def _is_other_allele(best: Evidence, other: Evidence) -> bool:
    """Each has its own anchored reads and a strong chain, as the haplotypes of a diploid do. Either is a true fill."""
    ours, theirs = (
        np.count_nonzero(best.explained > other.explained),
        np.count_nonzero(other.explained > best.explained),
    )
    return bool(theirs >= max(ours / 3, 4) and other.anchored_link >= 0.7 * best.anchored_link > 0)


def base_risk(doubts: Array, length: int) -> float:
    """The chance of more wrong bases than the tolerance, if each is wrong by its own doubt."""
    expected, allowed = float(doubts.sum()), tolerance(length)
    if expected < 1e-3:
        return 0.0
    counts = np.arange(allowed + 1)
    log_factorials = np.cumsum(np.log(np.maximum(counts, 1)))
    return max(1 - float(np.exp(counts * math.log(expected) - expected - log_factorials).sum()), 0.0)
