"""Links that no orientation could make right are set aside before the ILP.

The ILP knows orientations only. It would gladly join a collapsed repeat to the neighbours of two different copies.
"""

import numpy as np

from gapwalk.runtime.arrays import Array, ranges
from gapwalk.scaffold.links import Fate, ScaffoldGraph
from gapwalk.scaffold.options import ScaffoldOptions
from gapwalk.scaffold.parameters import (
    CLEAR_LEAD,
    MAX_NEIGHBOURS,
    MIN_SUPPORT,
    OUTLIER,
    REPEAT_DEPTH,
    SECOND_COPY,
)
from gapwalk.scaffold.read_pairs import PairEvidence

_BATCH = 1 << 13  # ends of links, each with all of its neighbours


def screen_links(graph: ScaffoldGraph, options: ScaffoldOptions) -> Array:
    """The Fate of each link so far."""
    links = graph.links
    fates = np.full(len(links), Fate.USED, object)

    def reject(fate: Fate, failed: Array) -> None:
        fates[failed & (fates == Fate.USED)] = fate

    reject(Fate.FEW_PAIRS, links["pairs"] < options.bundle)
    reject(Fate.TOO_CLOSE, links["distance"] + OUTLIER * links["sd"] < -options.max_overlap)
    reject(Fate.SPARSE, links["pairs"] < MIN_SUPPORT * links["expected"])
    repeats = two_places(links[fates == Fate.USED], graph.lengths, options.max_overlap)
    if options.weights.by_coverage:
        repeats |= collapsed_repeats(links[fates == Fate.USED], graph.evidence)
    reject(Fate.REPEAT, repeats[links["ends"] >> 1].any(axis=1))
    reject(Fate.UNLIKELY, links["weight"] <= 0)
    # First the clear losers go; then a link stays only if it clearly beats the rivals that are left.
    for share in (CLEAR_LEAD, 1 / CLEAR_LEAD):
        alive = np.flatnonzero(fates == Fate.USED)
        opposition = rivalry(links[alive], links["weight"][alive], graph.lengths, options.max_overlap)
        fates[alive[(opposition > share).any(axis=1)]] = Fate.RIVALLED
    return fates


def collapsed_repeats(links: Array, evidence: PairEvidence) -> Array:
    """Which contigs are much deeper than those they are linked to, beyond chance."""
    own, other = (links["ends"] >> 1).ravel(), (links["ends"] >> 1)[:, ::-1].ravel()
    pairs, count = np.repeat(links["pairs"], 2), len(evidence.lengths)
    around = np.bincount(own, pairs * evidence.depth(other), count) / np.maximum(np.bincount(own, pairs, count), 1)
    expected = around * evidence.lengths
    return evidence.reads > np.maximum(REPEAT_DEPTH * expected, expected + OUTLIER * np.sqrt(expected))


def two_places(links: Array, lengths: Array, max_overlap: int) -> Array:
    """Which contigs have two sets of neighbours at both ends: a repeat, even if one copy is much the rarer."""
    contested = np.zeros(2 * len(lengths), bool)
    opposition = rivalry(links, links["pairs"], lengths, max_overlap)
    contested[links["ends"][(opposition > 1 / SECOND_COPY) & (opposition <= 1)]] = True
    return contested[::2] & contested[1::2]


def rivalry(links: Array, weights: Array, lengths: Array, max_overlap: int) -> Array:
    """At each end of each link: the weight of its rivals, over that of its own camp.

    Rivals put another contig in the same place. The camp is the link, and those that agree with it against its heaviest
    rival; or one false link would beat a row of short contigs one at a time.
    """
    weight, start, sd = (np.repeat(values, 2) for values in (weights, links["distance"], links["sd"]))
    end, neighbour = links["ends"].ravel(), links["ends"][:, ::-1].ravel() >> 1
    stop = start + lengths[neighbour]

    def clash(a: Array, b: Array) -> Array:
        shift = np.minimum(stop[a] - start[b], stop[b] - start[a])  # the least move that parts the two
        return (shift > max_overlap + OUTLIER * np.hypot(sd[a], sd[b])) & (neighbour[a] != neighbour[b])

    order = np.lexsort((-weight, end))
    first, last = (np.searchsorted(end[order], end, side) for side in ("left", "right"))
    counts, ratio = np.minimum(last - first, MAX_NEIGHBOURS), np.zeros(len(end))
    for at in range(0, len(end), _BATCH):
        own = np.arange(at, min(at + _BATCH, len(end)))
        one, other = np.repeat(own, counts[own]), order[ranges(first[own], counts[own])]
        rival, heaviest = clash(one, other), own.copy()
        contested, leading = np.unique(one[rival], return_index=True)
        heaviest[contested - at] = other[rival][leading]
        ally = ~rival & (one != other) & clash(other, heaviest[one - at])
        rivals, allies = (np.bincount(one[side] - at, weight[other[side]], len(own)) for side in (rival, ally))
        ratio[own] = rivals / (weight[own] + allies)
    return ratio.reshape(-1, 2)
