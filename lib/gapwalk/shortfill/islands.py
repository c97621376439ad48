"""Short contigs in a fill: their copies, and the part of a cluster's sequence that one row takes."""

import math
from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import holds
from gapwalk.gaps.clusters import Cluster, Island
from gapwalk.gaps.parameters import WIDE_FLANK
from gapwalk.model.gap import Gap
from gapwalk.runtime.arrays import Array, encode
from gapwalk.shortfill.contig_kernels import island_costs
from gapwalk.shortfill.endpoints import Endpoints, contig_trim, trim_limits
from gapwalk.shortfill.parameters import ISLAND_PLACES, SAME_CONTIG, SHORT_CONTIG


class _Chain(NamedTuple):
    cost: float
    starts: dict[int, int]  # of the islands placed so far, by number
    shift: int  # of the last one, from where the scaffold has it


def short_contigs(gap: Gap) -> list[str]:
    """Those of a gap's two contigs that may be a repeat from end to end."""
    contigs = zip((gap.left_contig, gap.right_contig), gap.contig_lengths)
    return [contig for contig, length in contigs if len(contig) < WIDE_FLANK or len(contig) == length < SHORT_CONTIG]


def holds_own_contig(gap: Gap, fill: str) -> bool:
    return any(holds(fill, contig, SAME_CONTIG) for contig in short_contigs(gap))


def place_islands(cluster: Cluster, codes: Array, gap_start: int, gap_end: int, max_trim: int) -> dict[int, int]:
    """Where the islands start in `codes`: in order, matching well, and, given a choice, spaced as in the scaffold.

    All rows of a cluster come to the same answer, so they agree on which copy of a repeat an island is.
    """
    chains, last = [_Chain(0.0, {}, 0)], -1
    for number, island in enumerate(cluster.islands):
        longer = []
        for start, cost in _places(island, codes, max_trim):
            shift = start - gap_start - island.start
            options = [
                _Chain(chain.cost + cost + _stretch(shift - chain.shift), chain.starts | {number: start}, shift)
                for chain in chains
                if start > chain.starts.get(last, -1)
            ]
            longer += [min(options, key=lambda chain: chain.cost)] if options else []
        chains, last = (longer, number) if longer else (chains, last)
    shift = gap_end - gap_start - (cluster.gap.end - cluster.gap.start)
    return min(chains, key=lambda chain: chain.cost + _stretch(shift - chain.shift)).starts


def _stretch(error: int) -> float:
    return math.log1p(abs(error) / 20)


def _places(island: Island, codes: Array, max_trim: int) -> list[tuple[int, float]]:
    costs = island_costs(codes, encode(island.seq), contig_trim(len(island.seq), max_trim))
    starts = np.flatnonzero(costs >= 0)
    return sorted((start, cost) for cost, start in sorted(zip(costs[starts].tolist(), starts.tolist()))[:ISLAND_PLACES])


def own_part(
    gap: Gap, cluster: Cluster, endpoints: Endpoints, codes: Array, max_trim: int
) -> tuple[Endpoints, slice] | None:
    """The row's endpoints, and the part of `codes` between them. `codes` runs between the cluster's `endpoints`.

    None if one of the row's own contigs is not in it.
    """
    if not cluster.islands:
        return endpoints, slice(0, len(codes))
    starts = place_islands(cluster, codes, len(endpoints.left), len(codes) - len(endpoints.right), max_trim)
    if any(
        0 <= number < len(cluster.islands) and number not in starts for number in (cluster.before - 1, cluster.before)
    ):
        return None
    left_trim, right_trim = trim_limits(gap, max_trim)
    left, right, first, stop = endpoints.left, endpoints.right, 0, len(codes)
    if cluster.before > 0:
        left, first = gap.left_contig[left_trim:], starts[cluster.before - 1] + left_trim
    if cluster.before < len(cluster.islands):
        right = gap.right_contig[: len(gap.right_contig) - right_trim]
        stop = starts[cluster.before] + len(right)
    return Endpoints(left, right, endpoints.node_length, left_trim, right_trim), slice(first, max(stop, first))
