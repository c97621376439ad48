"""Chains of contigs, by maximum-weight bipartite matching of right ends with left ends."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from gapwalk.runtime.arrays import Array
from gapwalk.scaffold.layout import Layout, components

_RESOLUTION = 16  # weights are rounded to integers, on which the matching's arithmetic is exact
_BATCH = 2000  # arcs; the solver takes time by the square of its input


def match(arcs: Array, contigs: int) -> Array:
    """The heaviest set of arcs with at most one into, and one out of, each contig."""
    ends = arcs.copy()
    ends["right"] += contigs
    contest = components(ends, 2 * contigs)[arcs["left"]]  # arcs of different contests share no end
    order = np.argsort(contest, kind="stable")
    cuts = np.unique(contest[order].searchsorted(contest[order][::_BATCH]))
    return arcs[np.sort(np.concatenate([batch[_matched(arcs[batch])] for batch in np.split(order, cuts[1:])]))]


def _matched(arcs: Array) -> Array:
    (lefts, left), (rights, right) = (np.unique(arcs[side], return_inverse=True) for side in ("left", "right"))
    # Each right end may also take a column of its own, at the least weight, so that a full matching exists.
    own = np.arange(len(lefts))
    rows, columns = np.append(left, own).astype(np.int32), np.append(right, own + len(rights)).astype(np.int32)
    weights = np.append(np.ceil(arcs["weight"] * _RESOLUTION), np.zeros(len(own))) + 1
    matrix = csr_array((weights, (rows, columns)), (len(own), len(rights) + len(own)))
    _, partner = min_weight_full_bipartite_matching(matrix, maximize=True)
    return partner[left] == right


def break_cycles(matched: Array, contigs: int) -> Array:
    """Take the lightest arc out of each cycle."""
    matched = matched[np.argsort(matched["weight"], kind="stable")]
    chain = components(matched, contigs)
    chains, lightest, sizes = np.unique(chain[matched["left"]], return_index=True, return_counts=True)
    return np.delete(matched, lightest[sizes == np.bincount(chain)[chains]])


def without_leftovers(matched: Array, arcs: Array, contigs: int) -> Array:
    """Drop arcs that are the first choice of neither contig. Such contigs are placed better by all of their links."""
    wanted = np.zeros(len(matched), bool)
    for side in ("left", "right"):
        heaviest = np.zeros(contigs)
        np.maximum.at(heaviest, arcs[side], arcs["weight"])
        wanted |= matched["weight"] == heaviest[matched[side]]
    return matched[wanted]


def chain_contigs(arcs: Array, contigs: int) -> Layout:
    matched = without_leftovers(break_cycles(match(arcs, contigs), contigs), arcs, contigs)
    following = dict(zip(matched["left"].tolist(), matched[["right", "offset"]].tolist()))
    start = np.zeros(contigs)
    for contig in np.setdiff1d(matched["left"], matched["right"]).tolist():
        while contig in following:
            before, (contig, offset) = start[contig], following[contig]
            start[contig] = before + offset
    return Layout(components(matched, contigs), start)
