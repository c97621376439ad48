"""Gaps with only short contigs between them.

A short contig is often a repeat, and tells little of which copy a path has reached. So such gaps are searched as one,
from the nearest long contig on each side, and each row then takes its own part of the result.
"""

import re
from typing import NamedTuple

from gapwalk.gaps.parameters import LONG_CONTIG, WIDE_FLANK
from gapwalk.model.gap import Gap


class Island(NamedTuple):
    start: int  # in the scaffold, counted from the start of the cluster's first gap
    seq: str


class Cluster(NamedTuple):
    gap: Gap  # all its gaps and islands as one row
    islands: tuple[Island, ...]
    before: int  # the islands to the left of the row that it was made for


def cluster_of(gap: Gap, long_contig: int = LONG_CONTIG) -> Cluster:
    """As much of the cluster as the row's flanks show."""
    if gap.is_site:
        return Cluster(gap, (), 0)
    left, right = _reach(gap.left[::-1], long_contig), _reach(gap.right, long_contig)
    if not left and not right:
        return Cluster(gap, (), 0)
    size = gap.end - gap.start
    inside = gap.left[len(gap.left) - left :] + "N" * size + gap.right[:right]
    islands = tuple(Island(match.start(), match[0]) for match in re.finditer("[^N]+", inside))
    before, after = gap.left[: len(gap.left) - left], gap.right[right:]
    # Nothing here tells the cluster's rows apart. The other gaps' lengths are guesses too, so the window grows.
    start, end, slack = gap.start - left, gap.end + right, inside.count("N") // 2
    error = max((gap.length or 0) - gap.min_length, 0) + slack
    wide = Gap(
        seq=gap.seq,
        start=start,
        end=end,
        id="cluster",
        length=None if gap.length is None else end - start,
        min_length=(end - start if gap.length is not None else sum(len(island.seq) for island in islands)) - error,
        max_length=None if gap.max_length is None else end - start + error,
        left=before.rpartition("N")[2][-WIDE_FLANK:],
        right=after.partition("N")[0][:WIDE_FLANK],
        tags={name: gap.tags[name] for name in ("dp",) if name in gap.tags},
    ).with_tags(lc=len(before.rpartition("N")[2]), rc=len(after.partition("N")[0]))
    return Cluster(wide, islands, sum(island.start < left for island in islands))


def continues_cluster(gap: Gap) -> bool:
    """Whether the row before this one poses the same problem."""
    return len(gap.left_contig) < min(LONG_CONTIG, len(gap.left))


def _reach(outward: str, long_contig: int) -> int:
    """Where the first long contig of a flank starts; failing that, its longest."""
    if "N" not in outward[:long_contig]:
        return 0
    contigs = list(re.finditer("[^N]+", outward))
    return max(contigs, key=lambda contig: min(len(contig[0]), long_contig)).start() if contigs else 0
