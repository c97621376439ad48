"""The chance that a fill is right: within 1% of the true sequence of the gap and its margins."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import edit_distance
from gapwalk.dna import common_prefix, common_suffix
from gapwalk.model.gap import Gap
from gapwalk.runtime.arrays import Array, decode
from gapwalk.shortfill.evidence import Evidence

MIN_LINK = 10  # a shorter overlap is no evidence at all
SAFE_DOUBT = 1e-3  # less than one good read leaves
TEMPERATURE = 2.0  # reads' scores overstate what they know
# A rival with a further copy in an array of repeats scores too low, since that copy lacks its own variants.
_COPY_TEMPERATURE = 8.0
# Where no mate anchors the reads, a detour through another locus scores too high, by the reads of that locus.
_DETOURS, _DETOUR_TEMPERATURE = range(200, 1000), 20.0
_UNCOUNTED_ODDS = 0.5
_LIVE_RIVAL, _DEAD_RIVAL = 0.01, 1e-6  # odds against the best candidate


class Risks(NamedTuple):
    """The chances of the ways in which a fill goes wrong. The names are those of the tag wy."""

    false_join: float = 0.0  # a chance overlap or a repeat joins two places that do not meet
    rival_paths: float = 0.0
    thin_bases: float = 0.0
    misplaced_contig: float = 0.0  # the scaffold has a short contig elsewhere that seems to belong here

    @property
    def confidence(self) -> float:
        return math.prod(1 - risk for risk in self)

    @property
    def greatest(self) -> str:
        return self._fields[self.index(max(self))]


class Rival(NamedTuple):
    start: int  # the stretch of the best candidate in which it differs
    stop: int
    distance: int
    odds: float
    is_live: bool  # enough to make that stretch unsafe
    same_length: bool = False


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
    if (sd := gap.length_sd) and gap.length is not None:
        deviations = abs(evidence.length - gap.length) / sd
        logit += (weakness + unanchored) * max(deviations - 3, 0)
        # Through a repeat that no mate anchors, the path may have left for another locus.
        logit += unanchored * min(float(evidence.doubts.sum()), 1) * max(deviations**2 / 2 - 2, 0)
    if gap.is_site:  # unlike a gap, it may hold nothing at all
        logit += 3 * (evidence.link < read_length / 6)
    # Far more reads than the genome's depth: copies of a repeat have been collapsed or mixed.
    logit += 10 * unanchored * math.log(max(evidence.depth / (1.3 * (gap.number("dp") or math.inf)), 1))
    return 1 / (1 + math.exp(-max(min(logit, 30), -30)))


def rivals_of(best: Evidence, others: Sequence[Evidence], array: range) -> list[Rival]:
    """The candidates that are still in the running, and where each differs from the best."""
    text, found = decode(best.codes), []
    if array and best.anchored_link <= 0:  # nothing counts the copies, whether or not a rival was thought of
        found.append(Rival(array.start, array.stop, len(array), _UNCOUNTED_ODDS, True))
    for other in others:
        has_more_copies = bool(array) and other.length > best.length
        lacks_detour = best.anchored_link <= 0 and best.length - other.length in _DETOURS
        temperature = _DETOUR_TEMPERATURE if lacks_detour else _COPY_TEMPERATURE if has_more_copies else TEMPERATURE
        odds, allele = math.exp((other.score - best.score) / temperature), _is_other_allele(best, other)
        if (odds >= _DEAD_RIVAL or allele) and (distance := edit_distance(text, rival := decode(other.codes))):
            first, last = sorted((common_prefix(text, rival), len(text) - common_suffix(text, rival)))
            if has_more_copies:  # which may belong anywhere in the array
                first, last = min(first, array.start), max(last, array.stop)
            is_live = allele or odds > _LIVE_RIVAL
            found.append(Rival(first, max(last, first + 1), distance, odds, is_live, other.length == best.length))
    return found


def rival_risk(rivals: Sequence[Rival], part: slice, length: int) -> float:
    """The posterior weight of the rivals that differ beyond the tolerance within `part`, a fill of this length."""
    near = (rival for rival in rivals if rival.start < part.stop and part.start < rival.stop)
    against = sum(rival.odds for rival in near if rival.distance > tolerance(length))
    return against / (1 + sum(rival.odds for rival in rivals))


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
