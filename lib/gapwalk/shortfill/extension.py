"""Shortening a gap that stays open, by the bases that safely follow each contig."""

import numpy as np

from gapwalk.dna import revcomp
from gapwalk.graph.local import k_ladder, local_graph
from gapwalk.graph.unitig_kernels import walk_unbranched
from gapwalk.model.gap import Gap
from gapwalk.model.gap_reads import GapReads
from gapwalk.runtime.arrays import GOOD, decode
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.parameters import UNKNOWN_REACH


def extended(reads: GapReads, options: PathOptions) -> Gap:
    """The open row of these reads, with an extension as its fill. An N stays, and the estimated length too."""
    gap = reads.gap
    if gap.is_site or gap.fill or gap.tag("il"):
        return gap
    room = 2 * UNKNOWN_REACH if gap.length is None else gap.length - 1
    ladder = options.k_values or k_ladder(reads)
    left, right = _onward(reads, ladder, room), revcomp(_onward(reads.other_strand(), ladder, room))
    if (excess := len(left) + len(right) - room) > 0:  # they would have met, had that been safe
        cut = excess * len(left) // max(len(left) + len(right), 1)
        left, right = left[: len(left) - cut], right[excess - cut :]
    if not left and not right:
        return gap
    unknown = gap.end - gap.start if gap.length is None else gap.length - len(left) - len(right)
    return gap.with_fill(
        0, left + "N" * unknown + right, 0, gap.status, **({"wy": why} if (why := gap.tag("wy")) else {})
    )


def _onward(reads: GapReads, ladder: list[int] | tuple[int, ...], room: int) -> str:
    # The second k is long enough for most repeats, and short enough for the thin edge of a dip.
    usable = [k for k in ladder[min(1, len(ladder) - 1) :] if k <= len(reads.gap.left_contig)]
    if not usable or room <= 0 or (start := (graph := local_graph(reads, usable[0])).left_nodes[-1]) < 0:
        return ""
    bases = np.empty(room, np.uint8)
    return decode(bases[: walk_unbranched(graph.successors, graph.counts, int(start), bases)] | GOOD)
