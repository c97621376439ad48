"""Links that no orientation could make right are set aside before the ILP.

The ILP knows orientations only. It would gladly join a collapsed repeat to the neighbours of two different copies.
Repeats mislead pairs more than long reads, so where long reads speak, pairs are not asked.
"""

import numpy as np

from gapwalk.runtime.arrays import Array, ranges
from gapwalk.scaffold.links import Fate, ScaffoldGraph
from gapwalk.scaffold.options import ScaffoldOptions
from gapwalk.scaffold.parameters import (
    CLEAR_LEAD,
    DEPTH_ROUNDS,
    DEPTH_WINDOW,
    LONG_HIT,
    MAX_NEIGHBOURS,
    MIN_SUPPORT,
    OUTLIER,
    REPEAT_DEPTH,
    REPEAT_END_DEPTH,
    SECOND_COPY,
)

_BATCH = 1 << 13  # ends of links, each with all of its neighbours


def screen_links(graph: ScaffoldGraph, options: ScaffoldOptions) -> Array:
    """The Fate of each link so far."""
    links = graph.links
    fates = np.full(len(links), Fate.USED, object)

    def reject(fate: Fate, failed: Array) -> None:
        fates[failed & (fates == Fate.USED)] = fate

    by_pairs = ~links["spanned"]
    few_pairs = links["pairs"] < options.bundle
    few_of_many = (links["reads"] > 1) & (links["reads"] < MIN_SUPPORT * links["expected_reads"])
    reject(Fate.SPARSE, few_pairs & few_of_many)
    reject(Fate.FEW_PAIRS, by_pairs & few_pairs)
    reject(Fate.TOO_CLOSE, by_pairs & (links["distance"] + OUTLIER * links["sd"] < -options.max_overlap))
    reject(Fate.SPARSE, by_pairs & (links["pairs"] < MIN_SUPPORT * links["expected_pairs"]))
    repeats = find_repeats(links[fates == Fate.USED], graph, options.weights.by_coverage)
    reject(Fate.REPEAT, repeats[links["ends"] >> 1].any(axis=1))
    reject(Fate.UNLIKELY, by_pairs & (links["weight"] < np.log(CLEAR_LEAD)))
    # First the clear losers go; then a link stays only if it clearly beats the competitors that are left.
    for share in (CLEAR_LEAD, 1 / CLEAR_LEAD):
        alive = np.flatnonzero(fates == Fate.USED)
        opposition = competition(links[alive], links["weight"][alive], graph)
        fates[alive[(opposition > share).any(axis=1)]] = Fate.RIVALLED
    return fates


def find_repeats(links: Array, graph: ScaffoldGraph, by_depth: bool) -> Array:
    """Which contigs stand for several places of the genome, by their neighbours or by their depth."""
    spanned, paired = links[links["spanned"]], links[links["pairs"] > 0]
    by_pairs = two_places(paired, paired["pairs"], graph)
    by_reads = two_places(spanned, spanned["reads"], graph)
    for _ in range(DEPTH_ROUNDS if by_depth else 0):
        by_pairs |= _deep_in_pairs(paired, graph, by_pairs)
        by_reads |= _deep_in_long_reads(spanned, graph, by_reads)
    has_long_reads = np.bincount(spanned["ends"].ravel() >> 1, minlength=len(graph.lengths)) > 0
    return np.where(has_long_reads, by_reads, by_pairs)


def _deep_in_pairs(links: Array, graph: ScaffoldGraph, repeats: Array) -> Array:
    depths = graph.evidence.inner_depths
    around = _depth_around(links, links["pairs"], depths, np.minimum(graph.lengths, DEPTH_WINDOW), repeats)
    return _too_deep(depths, around, graph.evidence.reads)


def _deep_in_long_reads(links: Array, graph: ScaffoldGraph, repeats: Array) -> Array:
    """Both ends must be deep too: a second copy has reads on both sides, and so few reads vary much by chance."""
    long_reads = graph.long_reads
    depths = long_reads.depths
    around = _depth_around(links, links["reads"], depths, np.minimum(graph.lengths, LONG_HIT), repeats)
    around = np.maximum(around, long_reads.typical_depth)  # the neighbours share their few reads, so all may be low
    return _too_deep(depths, around, long_reads.reads) & (long_reads.end_depths.min(axis=1) > REPEAT_END_DEPTH * around)


def _depth_around(links: Array, support: Array, depths: Array, sizes: Array, repeats: Array) -> Array:
    """The mean depth of each contig's neighbours other than `repeats`; infinite if it has none.

    They count by their `sizes`, since a short contig's depth is the less certain.
    """
    contigs = links["ends"] >> 1
    own, other = contigs.ravel(), contigs[:, ::-1].ravel()
    weights = np.repeat(support, 2) * sizes[other] * (~repeats[other] & (own != other))
    total = np.bincount(own, weights, len(depths))
    return np.where(total > 0, np.bincount(own, weights * depths[other], len(depths)) / np.maximum(total, 1), np.inf)


def _too_deep(depths: Array, around: Array, reads: Array) -> Array:
    """Which contigs are much deeper than those around them, beyond what chance does to so many `reads`."""
    expected = np.maximum(reads, 1) * around / np.maximum(depths, 1e-9)
    return reads > np.maximum(REPEAT_DEPTH * expected, expected + OUTLIER * np.sqrt(expected))


def two_places(links: Array, support: Array, graph: ScaffoldGraph) -> Array:
    """Which contigs have several sets of neighbours at both ends: a repeat, even if one copy is much the rarer."""
    contested = np.zeros(2 * len(graph.lengths), bool)
    opposition = competition(links, support, graph)
    contested[links["ends"][(opposition > 1 / SECOND_COPY) & (opposition <= 1)]] = True
    return contested[::2] & contested[1::2]


def competition(links: Array, weights: Array, graph: ScaffoldGraph) -> Array:
    """At each end of each link: the weight of its competitors, over that of its own camp.

    Competitors put another contig in the same place. The camp is the link, and those that agree with it against its
    heaviest competitor; or one false link would beat a row of short contigs one at a time.
    """
    weight, start, sd = (np.repeat(values, 2) for values in (weights, links["distance"], links["sd"]))
    end, neighbour = links["ends"].ravel(), links["ends"][:, ::-1].ravel() >> 1
    stop = start + graph.lengths[neighbour]

    def clash(a: Array, b: Array) -> Array:
        shift = np.minimum(stop[a] - start[b], stop[b] - start[a])  # the least move that parts the two
        allowed = graph.max_overlap(neighbour[a], neighbour[b]) + OUTLIER * np.hypot(sd[a], sd[b])
        return (shift > allowed) & (neighbour[a] != neighbour[b])

    order = np.lexsort((-weight, end))
    first, last = (np.searchsorted(end[order], end, side) for side in ("left", "right"))
    counts, ratio = np.minimum(last - first, MAX_NEIGHBOURS), np.zeros(len(end))
    for at in range(0, len(end), _BATCH):
        own = np.arange(at, min(at + _BATCH, len(end)))
        one, other = np.repeat(own, counts[own]), order[ranges(first[own], counts[own])]
        competes, heaviest = clash(one, other), own.copy()
        contested, leading = np.unique(one[competes], return_index=True)
        heaviest[contested - at] = other[competes][leading]
        allied = ~competes & (one != other) & clash(other, heaviest[one - at])
        against, allies = (np.bincount(one[side] - at, weight[other[side]], len(own)) for side in (competes, allied))
        ratio[own] = against / (weight[own] + allies)
    return ratio.reshape(-1, 2)
