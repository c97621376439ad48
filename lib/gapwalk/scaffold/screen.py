"""Links that no orientation could make right are set aside before the ILP.

The ILP knows orientations only. It would gladly join a collapsed repeat to the neighbours of two different copies.
"""

import numpy as np

from gapwalk.arrays import Array, ranges
from gapwalk.scaffold.links import LEAST_SUPPORT, Fate, Graph
from gapwalk.scaffold.options import ScaffoldOptions
from gapwalk.scaffold.pairs import OUTLIER, Evidence

_REPEAT_DEPTH = 1.6  # times the neighbours' depth
_CLEAR_LEAD = 3.0  # times the weight of all rivals
_MAX_NEIGHBOURS = 256  # of one end; its lighter links are not compared


def screen_links(graph: Graph, options: ScaffoldOptions) -> Array:
    """The Fate of each link so far."""
    links, evidence = graph.links, graph.evidence
    fates = np.full(len(links), Fate.USED, object)

    def reject(fate: Fate, failed: Array) -> None:
        fates[failed & (fates == Fate.USED)] = fate

    reject(Fate.FEW_PAIRS, links["pairs"] < options.bundle)
    reject(Fate.TOO_CLOSE, links["distance"] + OUTLIER * links["sd"] < -options.max_overlap)
    reject(Fate.SPARSE, links["pairs"] < LEAST_SUPPORT * links["expected"])
    if options.weights.by_coverage:
        reject(Fate.REPEAT, collapsed_repeats(links[fates == Fate.USED], evidence)[links["ends"] >> 1].any(axis=1))
    reject(Fate.UNLIKELY, links["weight"] <= 0)
    # First the clear losers go; then a link stays only if it clearly beats the rivals that are left.
    for share in (_CLEAR_LEAD, 1 / _CLEAR_LEAD):
        alive, rivals = fates == Fate.USED, np.zeros(len(links))
        rivals[alive] = rival_weight(links[alive], graph.lengths, options.max_overlap)
        reject(Fate.RIVALLED, rivals > share * links["weight"])
    return fates


def collapsed_repeats(links: Array, evidence: Evidence) -> Array:
    """Which contigs are much deeper than those they are linked to, beyond chance."""
    own, other = (links["ends"] >> 1).ravel(), (links["ends"] >> 1)[:, ::-1].ravel()
    pairs, count = np.repeat(links["pairs"], 2), len(evidence.lengths)
    around = np.bincount(own, pairs * evidence.depth(other), count) / np.maximum(np.bincount(own, pairs, count), 1)
    expected = around * evidence.lengths
    return evidence.reads > np.maximum(_REPEAT_DEPTH * expected, expected + OUTLIER * np.sqrt(expected))


def rival_weight(links: Array, lengths: Array, max_overlap: int) -> Array:
    """For each link, at its worse end, the weight of the links that put another contig in the same place."""
    weight, start, sd = (np.repeat(links[field], 2) for field in ("weight", "distance", "sd"))
    end, neighbour = links["ends"].ravel(), links["ends"][:, ::-1].ravel() >> 1
    stop = start + lengths[neighbour]
    order = np.lexsort((-weight, end))
    first, last = (np.searchsorted(end[order], end, side) for side in ("left", "right"))
    counts = np.minimum(last - first, _MAX_NEIGHBOURS)
    one, other = np.repeat(np.arange(len(end)), counts), order[ranges(first, counts)]
    shift = np.minimum(stop[one] - start[other], stop[other] - start[one])  # the least move that parts the two
    clash = (shift > max_overlap + OUTLIER * np.hypot(sd[one], sd[other])) & (neighbour[one] != neighbour[other])
    return np.bincount(one[clash], weight[other[clash]], len(end)).reshape(-1, 2).max(axis=1)
