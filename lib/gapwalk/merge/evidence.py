"""What reads and pairs say of a stretch of one assembly: spanning and missing mates, tiling, and the CE statistic."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from gapwalk.arrays import Array
from gapwalk.merge.alignment import GAP_ERROR
from gapwalk.merge.assembly import Assembly
from gapwalk.merge.layouts import PLACED, PRESENT, REVERSE, UNIQUE, aligned_part, has
from gapwalk.merge.options import MergeOptions
from gapwalk.reads.library import Inserts, Library

_DEVIATIONS = 4  # an insert this close to the mean is proper
_CLIPPED_PER_FLAW = 4
_SOUND_SHARE = 0.95  # of reads have no more flaws than a sound one
_MIN_KNOWN = 0.8  # a mate is not missed where more of its window is N
_TILE_MARGIN = 10  # a read vouches for no base this close to its ends
_MIN_DISSENT, _DISSENT_SHARE = 3, 0.25
_TEAR_MARGIN = 50  # reads align badly at any contig's end
_BY_CHANCE = 0.05
_PROBE_STEP = 50
_CHUNK = 1 << 17  # fragments


class Verdict(Enum):
    REFUTED = "refuted"
    UNCLEAR = "unclear"
    SUPPORTED = "supported"


class Weight(NamedTuple):
    """The weight of a link, at its weakest place."""

    verdict: Verdict
    spanning: int
    missing: int
    weakest: int


class Fates(NamedTuple):
    """For each fragment of a library."""

    proper: Array  # its mates lie as the library says
    broken: Array  # both are unique and sound, but lie otherwise
    dissenting: Array  # for each mate: its sound partner says that it belongs here, but it aligns badly


class Depths(NamedTuple):
    """The reads across each place of a stretch."""

    sound: Array
    flawless: Array
    dissenting: Array


def sound_reads(assembly: Assembly, reads: Array) -> Array:
    """Which reads align about as well as the library's usually do. A clip at a contig's end is no flaw."""
    flaws = reads["edits"].astype(np.int16)
    clipped = np.nonzero(reads["left_clip"] | reads["right_clip"])
    some = reads[clipped]
    start, end = aligned_part(some)
    low, high = assembly.contigs_around((start + end) // 2)
    inside = some["left_clip"] * (start > low + _TILE_MARGIN).astype(int)
    flaws[clipped] += (inside + some["right_clip"] * (end < high - _TILE_MARGIN)) // _CLIPPED_PER_FLAW
    counts = np.cumsum(np.bincount(flaws[has(reads, UNIQUE)], minlength=1))
    return has(reads, PLACED) & (flaws <= counts.searchsorted(_SOUND_SHARE * counts[-1]) + 1)


class _Intervals:
    """Intervals with a value each, to be asked which of them hold a stretch."""

    def __init__(self, parts: Sequence[tuple[Array, Array, Array]]) -> None:
        starts, ends, values = map(np.concatenate, zip(*parts))
        order = np.argsort(starts)
        self._starts, self._lengths = starts[order], (ends - starts)[order].astype(np.int32)
        self._values, self._longest = values[order].astype(np.int32), int(self._lengths.max(initial=0))

    def around(self, start: int, end: int) -> Array:
        near = slice(*self._starts.searchsorted((end - self._longest, start)).tolist())
        return self._values[near][self._starts[near] + self._lengths[near] > end]


class PairTrack:
    """One library on one assembly. Pairs run from the middle of one read to the middle of the other.

    With `lenient`, a mate counts as missing only if it lies firmly elsewhere: poor reads must not cut the master.
    """

    def __init__(self, assembly: Assembly, library: Library, reads: Array, sound: Array, lenient: bool) -> None:
        self._assembly, self._library, self._lenient = assembly, library, lenient
        self.inserts = library.inserts
        chunks = [slice(at, at + _CHUNK) for at in range(0, max(len(reads), 1), _CHUNK)]
        fates, spanning, missing = zip(*(self._sort_out(reads[chunk], sound[chunk]) for chunk in chunks))
        self.fates = Fates(*map(np.concatenate, zip(*fates)))
        self._spanning, self._missing = _Intervals(spanning), _Intervals(missing)

    def _sort_out(self, reads: Array, sound: Array) -> tuple[Fates, tuple[Array, ...], tuple[Array, ...]]:
        library, rightward = self._library, has(reads, REVERSE) == self._library.is_outward
        unique, middle = has(reads, UNIQUE), np.add(*aligned_part(reads)) // 2
        outer = np.where(rightward, -reads["start"], reads["start"] + reads["span"])
        insert, (low, high) = outer[:, 0] + outer[:, 1], (np.minimum(*middle.T), np.maximum(*middle.T))
        scaffold = self._assembly.starts.searchsorted(middle, "right")
        together = np.logical_and(*has(reads, PLACED).T) & (scaffold[:, 0] == scaffold[:, 1])
        facing = together & (rightward[:, 0] != rightward[:, 1])
        gapped = self._assembly.contigs_around(low)[1] < high
        fits = facing & _fits(insert, self.inserts, gapped)
        lesser = library.inward if library.is_outward else library.outward
        by_product = facing & _fits(np.add(*reads["span"].T.astype(np.int64)) - insert, lesser, gapped)
        proper, anchor = fits & np.logical_and(*sound.T), unique & sound
        broken = np.logical_and(*anchor.T) & ~fits & ~by_product
        counted = proper & np.logical_or(*unique.T)
        spanning = (low[counted], high[counted], np.where(gapped, 0, insert)[counted])

        lost = broken[:, None] & anchor
        if not self._lenient:  # a mate in a repeat elsewhere says nothing
            telling = has(reads, PRESENT) & (unique | ~has(reads, PLACED) | fits[:, None])
            lost = anchor & telling[:, ::-1] & ~(proper | by_product)[:, None]
        rows, mates = np.nonzero(lost)
        missing = self._missed(middle[rows, mates], rightward[rows, mates], scaffold[rows, mates], together[rows])
        return Fates(proper, broken, fits[:, None] & anchor[:, ::-1] & ~sound), spanning, missing

    def _missed(self, middle: Array, rightward: Array, scaffold: Array, together: Array) -> tuple[Array, ...]:
        """From each read to where its mate should be, unless the scaffold has no bases there to hold it."""
        expected = middle + np.where(rightward, 1, -1) * max(int(self.inserts.mean) - self._library.read_length, 1)
        reach = int(2 * self.inserts.sd) + self._library.read_length // 2
        low, high, starts = expected - reach, expected + reach, self._assembly.starts
        inside = (starts[scaffold - 1] <= low) & (high < starts[np.minimum(scaffold, len(starts) - 1)])
        known = self._assembly.known_before(high) - self._assembly.known_before(low)
        counted = together | (inside & (known >= _MIN_KNOWN * 2 * reach))
        return np.minimum(middle, expected)[counted], np.maximum(middle, expected)[counted], rightward[counted]

    def count(self, start: int, end: int) -> tuple[int, int]:
        """The pairs that span a stretch, and the mates missing beyond it as seen from its worse side."""
        sides = self._missing.around(start, end)
        rightward = np.count_nonzero(sides)
        return len(self._spanning.around(start, end)), int(max(rightward, len(sides) - rightward))

    def ce_statistic(self, start: int, end: int) -> float:
        """The mean insert of the spanning pairs, in standard errors from what is expected; negative if compressed."""
        inserts = self._spanning.around(start, end)
        inserts = inserts[inserts > 0]
        if not len(inserts):
            return 0.0
        mean, sd, _ = self.inserts
        room = max(mean - self._library.read_length - (end - start), sd)
        expected = mean + sd * sd / room  # a long insert has more ways to span
        return float((inserts.mean() - expected) * np.sqrt(len(inserts)) / sd)


def _fits(insert: Array, inserts: Inserts, gapped: Array) -> Array:
    return (np.abs(insert - inserts.mean) <= _DEVIATIONS * inserts.sd + GAP_ERROR * gapped) & (inserts.share > 0)


class Evidence:
    """All libraries on one assembly. Positions may be on either strand."""

    def __init__(
        self, assembly: Assembly, libraries: Sequence[tuple[Library, Array]], options: MergeOptions, lenient: bool
    ) -> None:
        self._assembly, self._options = assembly, options
        self.tracks: list[PairTrack] = []
        tiles, flawless, dissent = ([np.empty((2, 0), int)] for _ in range(3))
        for library, reads in libraries:
            sound = sound_reads(assembly, reads)
            self.tracks.append(PairTrack(assembly, library, reads, sound, lenient))
            start, end = aligned_part(reads)
            tile = sound & (end - start > 2 * _TILE_MARGIN)
            tiles.append(np.stack([start[tile] + _TILE_MARGIN, end[tile] - _TILE_MARGIN]))
            flawless.append(tiles[-1][:, (reads["edits"] | reads["left_clip"] | reads["right_clip"])[tile] == 0])
            poor = reads[self.tracks[-1].fates.dissenting]
            dissent.append(np.stack([poor["start"] + _TILE_MARGIN, poor["start"] + poor["span"] - _TILE_MARGIN]))
        self._tiles = [np.sort(np.concatenate(parts, axis=1)) for parts in (tiles, flawless, dissent)]

    def depths(self, start: int, end: int) -> Depths:
        """At each place from `start` to `end`, both included."""
        low, high = self._assembly.forward(start, end)
        places = np.arange(low, high + 1)[:: 1 if start == low else -1]
        return Depths(
            *(opened.searchsorted(places, "right") - closed.searchsorted(places) for opened, closed in self._tiles)
        )

    def flawless_until(self, start: int, end: int) -> int:
        """The first place where all reads have a flaw, and are too many for chance; `end` + 1 if there is none."""
        sound, flawless, _ = self.depths(start, end)
        flawed_share = 1 - self._tiles[1].size / max(self._tiles[0].size, 1)
        return start + int(np.append((flawless == 0) & (flawed_share**sound < _BY_CHANCE), True).argmax())

    def tiled_until(self, start: int, end: int) -> int:
        """The first place that no sound read crosses, or where many disagree; `end` + 1 if there is none."""
        sound, _, poor = self.depths(start, end)
        faulty = (sound == 0) | ((poor >= _MIN_DISSENT) & (poor >= _DISSENT_SHARE * (sound + poor)))
        return start + int(np.append(faulty, True).argmax())

    def torn_place(self, start: int, end: int) -> int | None:
        """The place inside a contig that most reads contradict, if none bears it out."""
        for low, high in self._assembly.contigs(start - _TEAR_MARGIN, end + _TEAR_MARGIN):
            if (low := low + _TEAR_MARGIN) <= (high := high - _TEAR_MARGIN):
                sound, _, poor = self.depths(low, high)
                if (against := poor * (sound == 0)).max() >= self._options.min_pairs:
                    return low + int(against.argmax())
        return None

    def weigh(self, start: int, end: int, tracks: Sequence[PairTrack] = ()) -> Weight:
        """Refuted if a library refutes the whole or any place in it; supported if one supports each place."""
        low, high = self._assembly.forward(start, end)
        places = sorted({*range(low, high, _PROBE_STEP), high})
        weights = [self._probe(place, place, tracks) for place in places]
        if high > low and (whole := self._probe(low, high, tracks)).verdict is Verdict.REFUTED:
            weights.append(whole)
        worst = min(weights, key=lambda w: (list(Verdict).index(w.verdict), w.spanning - w.missing))
        return worst if start == low else worst._replace(weakest=self._assembly.mirror(worst.weakest))

    def verdict_of_one(self, start: int, end: int, longest: bool) -> Verdict:
        """By the library with the longest inserts, which knows order best, or the shortest, which is most local."""
        tracks = sorted((track for track in self.tracks if track.inserts.share), key=lambda track: track.inserts.mean)
        return self.weigh(start, end, tracks[-1:] if longest else tracks[:1]).verdict

    def supported_until(self, start: int, end: int) -> int:
        """How far from `start` towards `end` both reads and pairs bear the sequence out."""
        end, reached = max(min(self.tiled_until(start, end), self.flawless_until(start, end)) - 1, start), start
        for place in [*range(start, end, _PROBE_STEP), end]:
            if self._probe(*self._assembly.forward(place, place)).verdict is not Verdict.SUPPORTED:
                break
            reached = place
        return reached

    def _probe(self, start: int, end: int, tracks: Sequence[PairTrack] = ()) -> Weight:
        options, counts = self._options, [track.count(start, end) for track in tracks or self.tracks]
        for spanning, missing in counts:
            if missing >= options.min_pairs and spanning <= options.refute * (spanning + missing):
                return Weight(Verdict.REFUTED, spanning, missing, (start + end) // 2)
        supported = any(
            spanning >= options.min_pairs and spanning >= options.support * (spanning + missing)
            for spanning, missing in counts
        )
        spanning, missing = sum(count[0] for count in counts), sum(count[1] for count in counts)
        return Weight(Verdict.SUPPORTED if supported else Verdict.UNCLEAR, spanning, missing, (start + end) // 2)

    def ce_statistic(self, start: int, end: int) -> float:
        """The libraries' statistics, each weighted by how sharply it measures a length."""
        low, high = self._assembly.forward(start, end)
        tracks = [track for track in self.tracks if track.inserts.share]
        weights = np.array([np.sqrt(track.count(low, high)[0]) / track.inserts.sd for track in tracks])
        if not weights.any():
            return 0.0
        return float(weights @ [track.ce_statistic(low, high) for track in tracks] / np.linalg.norm(weights))


class Votes:
    """Pairs that are proper on one assembly and broken on the other, by the places of their reads on the master."""

    def __init__(self, master: Evidence, other: Evidence, reads: Sequence[Array]) -> None:
        def places(winner: Evidence, loser: Evidence) -> Array:
            voters = [
                own[won.fates.proper & lost.fates.broken].ravel()
                for own, won, lost in zip(reads, winner.tracks, loser.tracks)
            ]
            return np.sort(np.concatenate([np.empty(0, int), *(one["start"] + one["span"] // 2 for one in voters)]))

        self._sides = places(master, other), places(other, master)

    def within(self, start: int, end: int) -> tuple[int, int]:
        """The reads that vote for the master, and for the other."""
        ours, theirs = (int(np.diff(places.searchsorted((start, end)))[0]) for places in self._sides)
        return ours, theirs
