"""What long reads that leave a contig at the same place say of it.

If no read stays on the contig there, the contig is misjoined. If others do, the place is the edge of a repeat, and the
reads that leave belong to another copy.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.runtime.arrays import Array, ranges
from gapwalk.scaffold.long_hits import LEFT, RIGHT, contig_depths, is_clipped, reaches_end
from gapwalk.scaffold.parameters import CLIP_SHARE, CLIP_SPREAD, MIN_ANCHOR, MIN_CLIPPED, REPEAT_END_DEPTH


class Misjoin(NamedTuple):
    contig: int
    position: int  # between two bases
    reads: int  # that leave the contig there


class _ClipCluster(NamedTuple):
    side: int
    position: int
    hits: Array  # their numbers


class ContigPieces(NamedTuple):
    """What is scaffolded: the contigs, or their pieces where they are broken. In the order of the contigs."""

    contig: Array
    start: Array
    end: Array

    @classmethod
    def of(cls, lengths: Array, cuts: Sequence[Misjoin] = ()) -> "ContigPieces":
        contig = np.append(np.arange(len(lengths)), [cut.contig for cut in cuts]).astype(np.int64)
        start = np.append(np.zeros(len(lengths)), [cut.position for cut in cuts]).astype(np.int64)
        order = np.lexsort((start, contig))
        contig, start = contig[order], start[order]
        following = np.roll(start, -1)
        return cls(contig, start, np.where(following > 0, following, lengths[contig]))

    @property
    def lengths(self) -> Array:
        return self.end - self.start

    def holding(self, contigs: Array, positions: Array) -> Array:
        """The piece at each position. One beyond its contig counts as at the contig's end."""
        stride = self.end.max()
        wanted = contigs.astype(np.int64) * stride + np.clip(positions, 0, stride - 1)
        return (self.contig * stride + self.start).searchsorted(wanted, "right") - 1

    def lift_hits(self, hits: Array) -> Array:
        """The part of each hit on each piece, in the same order. A sliver beyond a cut is left out."""
        margin = np.minimum(CLIP_SPREAD, (hits["end"] - hits["start"]) // 2)
        first, last = (self.holding(hits["contig"], at) for at in (hits["start"] + margin, hits["end"] - margin))
        piece = ranges(first, last - first + 1)
        hits = np.repeat(hits, last - first + 1)
        lifted = hits.copy()
        lifted["contig"] = piece
        left_loss = np.maximum(self.start[piece] - hits["start"], 0)
        right_loss = np.maximum(hits["end"] - self.end[piece], 0)
        lifted["start"] += left_loss - self.start[piece]
        lifted["end"] -= right_loss + self.start[piece]
        lifted["read_start"] += np.where(hits["reverse"], right_loss, left_loss)
        lifted["read_end"] -= np.where(hits["reverse"], left_loss, right_loss)
        return lifted[np.lexsort((lifted["read_start"], lifted["read"]))]


def find_misjoins(hits: Array, lengths: Array) -> list[Misjoin]:
    """The places that many reads contradict and none crosses. A misjoin through a repeat has one at each edge."""
    misjoins = []
    for contig, own, clusters in _clipped_contigs(hits, lengths):
        inner = range(2 * MIN_ANCHOR, lengths[contig] - 2 * MIN_ANCHOR)  # further out, no read could be seen to cross
        found = [c for c in clusters if c.position in inner and _is_misjoin(c, clusters, own)]
        found.sort(key=lambda cluster: cluster.position)
        positions = np.array([cluster.position for cluster in found], np.int64)
        counts = np.array([len(cluster.hits) for cluster in found], np.int64)
        for run in _close_runs(positions):
            misjoins.append(Misjoin(contig, int(positions[run].mean()), int(counts[run].sum())))
    return misjoins


def _is_misjoin(cluster: _ClipCluster, clusters: list[_ClipCluster], hits: Array) -> bool:
    """Reads that cross the place do not count if all start within a repeat that the leaving reads have crossed."""
    sign = 1 if cluster.side == RIGHT else -1  # places are negated so that the reads leave rightwards
    first, last = ("start", "end")[::sign]
    place = sign * cluster.position
    crossing = (sign * hits[first] < place - MIN_ANCHOR) & (sign * hits[last] > place + MIN_ANCHOR)
    if not crossing.any():
        return True
    edge = (sign * hits[first][crossing]).min()
    others_enter = any(
        other.side != cluster.side and abs(sign * other.position - edge) <= CLIP_SPREAD for other in clusters
    )
    return others_enter and int(np.sum(sign * hits[first][cluster.hits] < edge - MIN_ANCHOR)) >= MIN_CLIPPED


def repeated_tips(hits: Array, lengths: Array) -> Array:
    """For each contig end, the bases that also lie elsewhere: reads enter the contig there, and do not leave again."""
    tips = np.zeros((len(lengths), 2), np.int64)
    for contig, own, clusters in _clipped_contigs(hits, lengths):
        at_end = reaches_end(own, lengths)
        for cluster in clusters:
            end, tip = (RIGHT, lengths[contig] - cluster.position) if cluster.side == LEFT else (LEFT, cluster.position)
            follow_to_end = at_end[cluster.hits, end].sum() >= MIN_CLIPPED
            is_repeated = follow_to_end or _is_deep_tip(cluster, clusters, own, lengths[contig])
            if is_repeated and (tip <= 2 * MIN_ANCHOR or not _is_misjoin(cluster, clusters, own)):
                tips[contig, end] = max(tips[contig, end], tip)
    return tips.ravel()


def _is_deep_tip(cluster: _ClipCluster, clusters: list[_ClipCluster], hits: Array, length: int) -> bool:
    """For a repeat that is longer than the reads: whether the contig is deeper from where these enter to its end."""
    place, outwards = cluster.position, 1 if cluster.side == LEFT else -1
    if any(other.side != cluster.side and outwards * (other.position - place) > -CLIP_SPREAD for other in clusters):
        return False
    before = np.maximum(np.minimum(hits["end"], place) - hits["start"], 0).sum() / place
    behind = np.maximum(hits["end"] - np.maximum(hits["start"], place), 0).sum() / (length - place)
    rest, tip = (before, behind)[::outwards]
    return bool(tip > REPEAT_END_DEPTH * rest)


def _clipped_contigs(hits: Array, lengths: Array) -> Iterator[tuple[int, Array, list[_ClipCluster]]]:
    """The contigs where many hits are clipped at one place, each with its hits and those places."""
    hits = hits[np.argsort(hits["contig"], kind="stable")]
    bounds = hits["contig"].searchsorted(np.arange(len(lengths) + 1))
    for contig, clusters in sorted(_clip_clusters(hits, lengths).items()):
        first, stop = bounds[contig : contig + 2]
        yield contig, hits[first:stop], [cluster._replace(hits=cluster.hits - first) for cluster in clusters]


def _clip_clusters(hits: Array, lengths: Array) -> dict[int, list[_ClipCluster]]:
    """By contig, the places where many hits are clipped on the same side."""
    clipped = is_clipped(hits, lengths)
    needed = np.maximum(CLIP_SHARE * contig_depths(hits, lengths), MIN_CLIPPED)
    stride = lengths.max(initial=0) + 2 * CLIP_SPREAD
    clusters: dict[int, list[_ClipCluster]] = {}
    # Hits mostly end short of the true place, and seldom beyond it, so an outer quartile finds it.
    for side, field, quantile in ((LEFT, "start", 0.25), (RIGHT, "end", 0.75)):
        numbers = np.flatnonzero(clipped[:, side])
        places = hits["contig"][numbers] * stride + hits[field][numbers]
        order = np.argsort(places)
        for run in _close_runs(places[order], MIN_CLIPPED):
            members = numbers[order[run]]
            contig = int(hits["contig"][members[0]])
            if len(members) >= needed[contig]:
                position = int(np.quantile(hits[field][members], quantile))
                clusters.setdefault(contig, []).append(_ClipCluster(side, position, members))
    return clusters


def _close_runs(places: Array, min_size: int = 1) -> Iterator[slice]:
    """Of sorted places, those that follow each other closely."""
    bounds = np.concatenate([[0], np.flatnonzero(np.diff(places) > CLIP_SPREAD) + 1, [len(places)]])
    for at in np.flatnonzero(np.diff(bounds) >= min_size):
        yield slice(bounds[at], bounds[at + 1])
