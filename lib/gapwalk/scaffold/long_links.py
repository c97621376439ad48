"""Links from long reads: a read that runs out of one contig and into another measures the distance between them.

A read links each contig to all that follow, not only to the next. So unique contigs are linked across a repeat, and
the repeat shows itself by links that contradict each other.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.runtime.arrays import Array
from gapwalk.scaffold import parameters
from gapwalk.scaffold.long_hits import LEFT, RIGHT, LongLibrary, contig_depths, is_clipped, left_over, reaches_end
from gapwalk.scaffold.misjoins import repeated_tips

# One read between two contig ends.
SPAN = np.dtype(
    [
        ("ends", np.int64, 2),  # in ascending order
        ("distance", float),
        ("sd", float),
        ("weight", float),
        ("votes", float),  # its share of the reads that a join needs
    ]
)
_LENGTH_BITS = 32


class LongEvidence(NamedTuple):
    spans: Array  # SPAN
    overhangs: Array  # sorted; for each read that runs out of a contig, that end above the read's bases beyond it
    tips: Array  # the repeated bases at each contig end
    reads: Array  # on each contig
    depths: Array  # of each contig
    end_depths: Array  # [contig, side]: the reads that reach each end
    typical_depth: float

    def expected_reads(self, ends: Array, distance: Array) -> Array:
        """The reads that leave one of the `ends` [link, 2] and are long enough to reach unique sequence at the other.

        That is the lower of the two counts, since a repeat's end has the reads of all its copies.
        """
        needed = np.maximum(distance[:, None] + self.tips[ends[:, ::-1]], 0).astype(np.int64) + parameters.MIN_ANCHOR
        first, stop = (self.overhangs.searchsorted((ends << _LENGTH_BITS) + at) for at in (needed, 1 << _LENGTH_BITS))
        return (stop - first).min(axis=1)


def long_evidence(libraries: Sequence[LongLibrary], lengths: Array, min_reads: int | None = None) -> LongEvidence:
    """A join needs `min_reads`; by default that depends on whether a library holds reads or an assembly."""
    tips = np.zeros(2 * len(lengths), np.int64)
    reads, depths = np.zeros((2, len(lengths)))
    end_depths = np.zeros((len(lengths), 2))
    for hits in (library.hits for library in libraries):
        tips = np.maximum(tips, repeated_tips(hits, lengths))
        on_contig = np.unique(hits["read"].astype(np.int64) * len(lengths) + hits["contig"])
        reads += np.bincount(on_contig % len(lengths), minlength=len(lengths))
        depths += contig_depths(hits, lengths)
        np.add.at(end_depths, hits["contig"], reaches_end(hits, lengths))
    spans, overhangs = [np.empty(0, SPAN)], [np.empty(0, np.int64)]
    for library in libraries:
        usable = _usable_sides(library.hits, lengths, tips)
        overhangs.append(_overhangs(library, usable, lengths))
        spans.append(_spans(library, usable, lengths))
        spans[-1]["votes"] = 1 / (min_reads or (1 if library.is_assembly else parameters.MIN_READS))
    depth = sum(library.depth for library in libraries)
    return LongEvidence(
        np.concatenate(spans), np.sort(np.concatenate(overhangs)), tips, reads, depths, end_depths, depth
    )


def _overhangs(library: LongLibrary, usable: Array, lengths: Array) -> Array:
    """As LongEvidence has them. A read that goes round a small circle counts once, with its longest."""
    of_contig, of_read = left_over(library.hits, lengths)
    beyond = (of_read / library.stretch - of_contig).astype(np.int64)
    numbers, sides = np.nonzero(usable & (beyond > 0))
    hits, beyond = library.hits[numbers], beyond[numbers, sides]
    ends, order = 2 * hits["contig"].astype(np.int64) + sides, np.argsort(-beyond)
    _, longest = np.unique((hits["read"].astype(np.int64) << _LENGTH_BITS | ends)[order], return_index=True)
    return (ends << _LENGTH_BITS | beyond)[order[longest]]


def _spans(library: LongLibrary, usable: Array, lengths: Array) -> Array:
    hits, usable = library.hits[usable.any(axis=1)], usable[usable.any(axis=1)]
    of_contig, _ = left_over(hits, lengths)
    first, second = _hit_pairs(hits)
    leaves_by, enters_by = np.where(hits["reverse"][first], LEFT, RIGHT), np.where(hits["reverse"][second], RIGHT, LEFT)
    between = (hits["read_start"][second] - hits["read_end"][first]) / library.stretch
    contigs = np.column_stack([hits["contig"][first], hits["contig"][second]]).astype(np.int64)

    spans = np.zeros(len(first), SPAN)
    spans["ends"] = np.sort(2 * contigs + np.column_stack([leaves_by, enters_by]))
    spans["distance"] = between - of_contig[first, leaves_by] - of_contig[second, enters_by]
    spans["sd"] = np.hypot(np.sqrt(library.variance * np.abs(between)), parameters.DISTANCE_ERROR * between)
    spans["sd"] += parameters.MIN_DISTANCE_SD
    # Of links that the same reads make, that between neighbours must be the heaviest.
    spans["weight"] = parameters.READ_WEIGHT * (1 + 1 / (second - first)) / 2

    dovetails = spans["distance"] > parameters.MIN_ANCHOR - lengths[contigs].min(axis=1)
    hairpin = spans["ends"][:, 0] == spans["ends"][:, 1]
    kept = usable[first, leaves_by] & usable[second, enters_by] & dovetails & ~hairpin
    # A read that goes round a small circle, or turns back on itself, counts once.
    _, once = np.unique(np.column_stack([hits["read"][first], spans["ends"]])[kept], axis=0, return_index=True)
    return spans[kept][once]


def _usable_sides(hits: Array, lengths: Array, tips: Array) -> Array:
    """[hit, side]: whether the read surely belongs to this contig, and follows it to its end on that side."""
    of_contig, _ = left_over(hits, lengths)
    span = (hits["end"] - hits["start"])[:, None]
    anchor = np.minimum(span + of_contig - tips.reshape(-1, 2)[hits["contig"]], span)
    # A short hit that is clipped on its other side may be that of a repeat's other copy.
    may_be_repeat = is_clipped(hits, lengths)[:, ::-1] & (span < parameters.LONG_HIT)
    return hits["unique"][:, None] & reaches_end(hits, lengths) & ~may_be_repeat & (anchor >= parameters.MIN_ANCHOR)


def _hit_pairs(hits: Array) -> tuple[Array, Array]:
    """Each hit with those that follow it in its read, nearest first: until its contig returns or two long ones pass."""
    long_hits = np.cumsum(hits["end"] - hits["start"] >= parameters.LONG_HIT)
    first, firsts, seconds = np.arange(len(hits)), [], []
    for step in range(1, parameters.MAX_LINKED_HITS + 1):
        first = first[first + step < len(hits)]
        first = first[hits["read"][first] == hits["read"][first + step]]
        firsts.append(first)
        seconds.append(first + step)
        returned = hits["contig"][first] == hits["contig"][first + step]
        first = first[~returned & (long_hits[first + step] - long_hits[first] < 2)]
    return np.concatenate(firsts), np.concatenate(seconds)
