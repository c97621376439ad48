"""Candidate insertion sites: where signals pile up beyond a sample's background, and nothing else explains them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gapwalk.formats.reference import Reference
from gapwalk.formats.vcf import VcfRecord
from gapwalk.insertions import parameters
from gapwalk.insertions.loci import tandem_array
from gapwalk.insertions.signals import DEPTH_BIN, NO_MATE, Axis, Signals, SignalScan
from gapwalk.insertions.word_kernels import find_words
from gapwalk.runtime.arrays import Array, encode

_PROBES = 20_000  # places at which the background is measured


class CandidateSite(NamedTuple):
    seq: str
    pos: int  # the insertion follows this base, counted from 1
    low: int  # it may lie anywhere from here
    high: int
    size: int | None  # where the reads agree on one
    score: float  # a natural log of odds against the background
    reads: int
    by_pairs: bool  # no read crosses a junction here, and it is no array


class _Peak(NamedTuple):
    start: int  # on the axis
    end: int
    summit: int
    score: float


class _Coverage:
    """How many signals of one kind lie over a position."""

    def __init__(self, signals: Array) -> None:
        self.signals = signals
        self._starts, self._ends = signals["start"].copy(), np.sort(signals["end"])
        self._longest = int((signals["end"] - signals["start"]).max(initial=0))

    def at(self, positions: Array) -> Array:
        return self._starts.searchsorted(positions, "right") - self._ends.searchsorted(positions, "right")

    def background(self, probes: Array) -> float:
        """The mean of a Poisson count, from its zeros or its median: the true sites do not raise those."""
        counts = self.at(probes)
        empty = np.count_nonzero(counts == 0) / len(probes)
        mean = -np.log(empty) if empty > 0.1 else np.median(counts)
        return max(float(mean), parameters.MIN_BACKGROUND)

    def over(self, start: int, end: int) -> Array:
        near = self.signals[self._starts.searchsorted(start - self._longest) : self._starts.searchsorted(end, "right")]
        return near[near["end"] > start]


def candidate_sites(scan: SignalScan, axis: Axis, reference: Reference, min_size: int) -> Iterator[CandidateSite]:
    """The sites of one sample."""
    kinds = [_Coverage(signals) for signals in scan.signals()]
    read_length = max((library.read_length for library in scan.libraries), default=0)
    sites = []
    for peak in _peaks(kinds, scan.reads):
        signals = Signals(*(kind.over(peak.start, peak.end) for kind in kinds))
        if site := _site_at(peak, signals, axis, reference, min_size, read_length):
            sites.append(site)
    for at, site in enumerate(sites):
        # An insertion's pairs point past its junctions too.
        beside = (other for other in sites[max(at - 2, 0) : at + 3] if other.seq == site.seq and not other.by_pairs)
        if not (site.by_pairs and any(abs(other.pos - site.pos) < parameters.FLANK for other in beside)):
            yield site


def _peaks(kinds: list[_Coverage], reads: Array) -> Iterator[_Peak]:
    """The stretches where the counts of all kinds together are too high for a Poisson background."""
    covered = np.flatnonzero(reads)
    if not len(covered):
        return
    steps = np.linspace(0, len(covered) * DEPTH_BIN - 1, _PROBES).astype(np.int64)
    probes = covered[steps // DEPTH_BIN] * DEPTH_BIN + steps % DEPTH_BIN
    # A count rises only where a signal starts.
    positions = np.unique(np.concatenate([kind.signals["start"] for kind in kinds]))
    depths = np.maximum(reads[np.clip(positions // DEPTH_BIN, 0, len(reads) - 1)] / np.median(reads[covered]), 1)
    scores = np.zeros(len(positions))
    for kind in kinds:
        expected = kind.background(probes) * depths
        counts = np.maximum(kind.at(positions), expected)
        scores += counts * np.log(counts / expected) - (counts - expected)
    positions, scores = positions[scores >= parameters.MIN_SITE_SCORE], scores[scores >= parameters.MIN_SITE_SCORE]
    breaks = np.flatnonzero(np.diff(positions) > parameters.PEAK_GAP) + 1
    for places, heights in zip(np.split(positions, breaks), np.split(scores, breaks)):
        if len(places):
            yield _Peak(int(places[0]), int(places[-1]), int(places[heights.argmax()]), float(heights.max()))


class _SplitReads(NamedTuple):
    """What the clipped bases of some reads are, by where their outermost word stands in the reference nearby."""

    places: list[int]  # of the insertions that the reads measure, as in a tandem copy
    sizes: list[int]
    unplaced: list[int]  # the junctions of reads that go on in other sequence, or in a repeat
    other_variants: list[int]  # of those that show a deletion or an inversion


def _split_reads(clips: Array, on_right: bool, codes: Array, origin: int) -> _SplitReads:
    """`codes` are the reference from the axis position `origin`."""
    found, clips = _SplitReads([], [], [], []), clips[:: len(clips) // parameters.MAX_SPLIT_READS + 1]
    junctions, hits = clips["start"] + parameters.CLIP_BLUR, find_words(codes, clips["word"].copy())
    for junction, clipped, (copies, first, reverse_copies) in zip(
        junctions.tolist(), clips["size"].tolist(), hits.tolist()
    ):
        if copies != 1:
            (found.other_variants if reverse_copies and not copies else found.unplaced).append(junction)
            continue
        unbroken = junction + clipped - parameters.CLIP_WORD if on_right else junction - clipped
        size = unbroken - (origin + first) if on_right else origin + first - unbroken
        if size < 0:
            found.other_variants.append(junction)
        elif size:
            # A read that jumps back further than its clipped bases reach has met a copy, which starts there.
            is_copy = on_right and size > clipped - parameters.CLIP_WORD
            found.places.append(junction - size if is_copy else junction)
            found.sizes.append(size)
    return found


def _site_at(
    peak: _Peak, signals: Signals, axis: Axis, reference: Reference, min_size: int, read_length: int
) -> CandidateSite | None:
    seq = axis.sequence_at(peak.summit)
    origin = axis.origins[seq]
    start = max(peak.start - origin - parameters.MAX_TANDEM_COPY, 0)
    codes = encode(reference.fetch(seq, start, peak.end - origin + parameters.MAX_TANDEM_COPY))
    right = _split_reads(signals.right_clips, True, codes, origin + start)
    left = _split_reads(signals.left_clips, False, codes, origin + start)
    places = np.array([*right.places, *left.places, *signals.insertions["start"] + parameters.CIGAR_BLUR], np.int64)
    sizes = np.array([*right.sizes, *left.sizes, *signals.insertions["size"]], np.int64)
    large = sizes >= parameters.SIZE_SHARE * min_size
    junctions = np.array([*places[large], *right.unplaced, *left.unplaced], np.int64)
    explained = len(right.other_variants) + len(left.other_variants) + np.count_nonzero(~large)
    if explained > parameters.EXPLAINED_RATIO * len(junctions):
        return None
    pos, low, high = _position(junctions) if len(junctions) else (peak.summit, peak.start, peak.end)
    is_measured = np.count_nonzero(large) >= max(parameters.MIN_JUNCTION_READS, parameters.LESSER_SIDE * len(junctions))
    is_insertion = is_measured or (
        _is_two_sided(pos, right.unplaced, left.unplaced, signals) and not _is_balanced_break(signals, read_length)
    )
    pos, low, high = pos - origin, low - origin, high - origin
    if not (is_insertion or tandem_array(reference, seq, low, high + parameters.PEAK_GAP)):
        return None
    around = low - parameters.END_MARGIN, high + parameters.END_MARGIN
    if around[0] < 0 or around[1] > reference.lengths[seq] or "N" in reference.fetch(seq, *around):
        return None
    size = _agreed_size(sizes[large], len(junctions))
    reads = sum(map(len, signals)) - len(signals.misfits)
    by_pairs = is_insertion and len(junctions) < parameters.MIN_JUNCTION_READS
    return CandidateSite(seq, pos, low, high, size, peak.score, reads, by_pairs)


def _is_two_sided(pos: int, right_clips: list[int], left_clips: list[int], signals: Signals) -> bool:
    """Reads enter an insertion from both flanks at one place. A deletion's ends lie apart, as do a repeat's."""
    reach, sides = parameters.JUNCTION_DISTANCE, []
    for clips, anchors in ((right_clips, signals.rightward), (left_clips, signals.leftward)):
        pointing = np.count_nonzero((anchors["start"] <= pos + reach) & (anchors["end"] >= pos - reach))
        sides.append(pointing + sum(abs(junction - pos) <= reach for junction in clips))
    return bool(min(sides) >= max(parameters.LESSER_SIDE * sum(sides), 1))


def _is_balanced_break(signals: Signals, read_length: int) -> bool:
    """At an inversion or a translocation, the far mates face one point. Those inside a copy cover its source."""
    discordant = np.concatenate([signals.rightward, signals.leftward])
    placed = discordant[discordant["mate"] != NO_MATE]
    forward, reverse = (placed["mate"][placed["mate_reverse"] == strand] for strand in (False, True))
    if not (len(forward) and len(reverse)):
        return False
    reach = int((placed["end"] - placed["start"]).max())
    last, first = np.median(forward), np.median(reverse)
    beside = np.count_nonzero(np.abs(forward - last) < reach) + np.count_nonzero(np.abs(reverse - first) < reach)
    return bool(read_length < first - last < 2 * reach and beside > parameters.AGREEING * len(discordant))


def _position(junctions: Array) -> tuple[int, int, int]:
    """The junction of most reads, and the range of those that several share."""
    junctions = np.sort(junctions)
    blur = parameters.CLIP_BLUR
    sharing = junctions.searchsorted(junctions + blur, "right") - junctions.searchsorted(junctions - blur)
    enough = max(parameters.MIN_JUNCTION_READS, parameters.LESSER_JUNCTION * sharing.max())
    shared = junctions[sharing >= min(sharing.max(), enough)]
    best = junctions[sharing == sharing.max()]
    return int(best[len(best) // 2]), int(shared[0]), int(shared[-1])


def _agreed_size(sizes: Array, reads: int) -> int | None:
    if len(sizes) < parameters.MIN_JUNCTION_READS:
        return None
    size = int(np.sort(sizes)[len(sizes) // 2])
    agreeing = np.count_nonzero(np.abs(sizes - size) <= parameters.CLIP_BLUR)
    return size if agreeing > max(parameters.AGREEING * len(sizes), parameters.LESSER_JUNCTION * reads) else None


def site_records(sites: Iterable[CandidateSite], reference: Reference) -> list[VcfRecord]:
    """Sorted records. Of sites at one place, as those of several samples are, the strongest stands for all."""
    ranks = {name: rank for rank, name in enumerate(reference.lengths)}
    merged: list[CandidateSite] = []
    for site in sorted(sites, key=lambda site: (ranks[site.seq], site.pos, -site.score)):
        if merged and merged[-1].seq == site.seq and site.pos - merged[-1].pos <= parameters.LOCUS_GAP:
            both = merged.pop(), site
            sizes = {each.size for each in both}
            site = max(both, key=lambda each: each.score)._replace(
                low=min(each.low for each in both),
                high=max(each.high for each in both),
                size=sizes.pop() if len(sizes) == 1 else None,
                reads=sum(each.reads for each in both),
            )
        merged.append(site)
    return [_record(number, site, reference) for number, site in enumerate(merged, 1)]


def _record(number: int, site: CandidateSite, reference: Reference) -> VcfRecord:
    info: dict[str, str | None] = {"IMPRECISE": None, "SVTYPE": "INS"}
    if site.size:
        info["SVLEN"] = str(site.size)
    info |= {"CIPOS": f"{site.low - site.pos},{site.high - site.pos}", "SUPPORT": str(site.reads)}
    base = reference.fetch(site.seq, site.pos - 1, site.pos)
    name = "_".join(site.seq.replace(";", " ").split())
    return VcfRecord(
        line=number,
        chrom=site.seq,
        pos=site.pos,
        id=f"ins_{name}_{site.pos}",
        ref=base if base in ("A", "C", "G", "T") else "N",
        alts=["<INS>"],
        filter="PASS",
        info=info,
    )
