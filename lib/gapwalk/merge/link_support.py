"""The support for a stretch of one assembly: spanning pairs, missing mates, coverage and the CE statistic."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from gapwalk.merge.axis import Assembly
from gapwalk.merge.parameters import (
    BY_CHANCE,
    CONTIG_MARGIN,
    MIN_MISALIGNED,
    MISALIGNED_SHARE,
    PROBE_STEP,
    MergeOptions,
)
from gapwalk.merge.tracks import PairTrack, Tracks
from gapwalk.reads.gap_length import mean_spanning_insert
from gapwalk.runtime.arrays import Array


class PairVerdict(Enum):
    REFUTED = "refuted"
    UNCLEAR = "unclear"
    SUPPORTED = "supported"


class PairSupport(NamedTuple):
    """The pairs for and against a link, at its weakest place."""

    verdict: PairVerdict
    spanning: int
    missing: int
    weakest: int


class Depths(NamedTuple):
    """The reads across each place of a stretch."""

    well_aligned: Array
    exact: Array
    misaligned: Array


def count_pairs(track: PairTrack, start: int, end: int) -> tuple[int, int]:
    """The pairs that span a stretch, and the mates missing beyond it as seen from its worse side."""
    sides = track.missing.around(start, end)
    rightward = np.count_nonzero(sides)
    return len(track.spanning.around(start, end)), int(max(rightward, len(sides) - rightward))


def ce_statistic(track: PairTrack, start: int, end: int) -> float:
    """The mean insert of the spanning pairs, in standard errors from what is expected; negative if compressed."""
    inserts = track.spanning.around(start, end)
    inserts = inserts[inserts > 0]
    if not len(inserts):
        return 0.0
    mean, sd, _ = track.library.inserts
    expected = mean_spanning_insert(mean, sd, track.library.read_length + end - start)
    return float((inserts.mean() - expected) * np.sqrt(len(inserts)) / sd)


class ReadSupport:
    """All libraries on one assembly. Positions may be on either strand."""

    def __init__(self, assembly: Assembly, tracks: Tracks, options: MergeOptions) -> None:
        self._assembly, self._options = assembly, options
        self.tracks, self._coverage, self.votes = tracks
        self._paired = [track for track in self.tracks if track.library.inserts.share]
        self._paired.sort(key=lambda track: track.library.inserts.mean)

    def depths(self, start: int, end: int) -> Depths:
        """At each place from `start` to `end`, both included."""
        low, high = self._assembly.forward(start, end)
        step = 1 if start == low else -1
        exact, inexact, misaligned = (kind.depths(low, high)[::step] for kind in self._coverage)
        return Depths(exact + inexact, exact, misaligned)

    def exact_until(self, start: int, end: int) -> int:
        """The first place where all reads differ from it, and are too many for chance; `end` + 1 if there is none."""
        well_aligned, exact, _ = self.depths(start, end)
        inexact_share = 1 - self._coverage.exact.count / max(
            self._coverage.exact.count + self._coverage.inexact.count, 1
        )
        return start + int(np.append((exact == 0) & (inexact_share**well_aligned < BY_CHANCE), True).argmax())

    def covered_until(self, start: int, end: int) -> int:
        """The first place that no well aligned read crosses, or where many disagree; `end` + 1 if there is none."""
        well_aligned, _, poor = self.depths(start, end)
        faulty = (well_aligned == 0) | ((poor >= MIN_MISALIGNED) & (poor >= MISALIGNED_SHARE * (well_aligned + poor)))
        return start + int(np.append(faulty, True).argmax())

    def contradicted_place(self, start: int, end: int) -> int | None:
        """The place inside a contig that most reads contradict, if none bears it out."""
        for low, high in self._assembly.contigs(start - CONTIG_MARGIN, end + CONTIG_MARGIN):
            low, high = low + CONTIG_MARGIN, high - CONTIG_MARGIN
            if low <= high:
                well_aligned, _, poor = self.depths(low, high)
                if (against := poor * (well_aligned == 0)).max() >= self._options.min_pairs:
                    return low + int(against.argmax())
        return None

    def pair_support(self, start: int, end: int, tracks: Sequence[PairTrack] = ()) -> PairSupport:
        """Refuted if a library refutes the whole or any place in it; supported if one supports each place."""
        low, high = self._assembly.forward(start, end)
        places = sorted({*range(low, high, PROBE_STEP), high})
        supports = [self._probe(place, place, tracks) for place in places]
        if high > low and (whole := self._probe(low, high, tracks)).verdict is PairVerdict.REFUTED:
            supports.append(whole)
        worst = min(supports, key=lambda w: (list(PairVerdict).index(w.verdict), w.spanning - w.missing))
        return worst if start == low else worst._replace(weakest=self._assembly.mirror(worst.weakest))

    def verdict_of_one(self, start: int, end: int, longest: bool) -> PairVerdict:
        """By the library with the longest inserts, which knows order best, or the shortest, which is most local."""
        return self.pair_support(start, end, self._paired[-1:] if longest else self._paired[:1]).verdict

    def supported_until(self, start: int, end: int) -> int:
        """How far from `start` towards `end` both reads and pairs bear the sequence out."""
        end, reached = max(min(self.covered_until(start, end), self.exact_until(start, end)) - 1, start), start
        for place in [*range(start, end, PROBE_STEP), end]:
            if self._probe(*self._assembly.forward(place, place)).verdict is not PairVerdict.SUPPORTED:
                break
            reached = place
        return reached

    def _probe(self, start: int, end: int, tracks: Sequence[PairTrack] = ()) -> PairSupport:
        options, counts = self._options, [count_pairs(track, start, end) for track in tracks or self.tracks]
        for spanning, missing in counts:
            if missing >= options.min_pairs and spanning <= options.refute * (spanning + missing):
                return PairSupport(PairVerdict.REFUTED, spanning, missing, (start + end) // 2)
        supported = any(
            spanning >= options.min_pairs and spanning >= options.support * (spanning + missing)
            for spanning, missing in counts
        )
        spanning, missing = sum(count[0] for count in counts), sum(count[1] for count in counts)
        return PairSupport(
            PairVerdict.SUPPORTED if supported else PairVerdict.UNCLEAR, spanning, missing, (start + end) // 2
        )

    def ce_statistic(self, start: int, end: int) -> float:
        """The libraries' statistics, each weighted by how sharply it measures a length."""
        low, high = self._assembly.forward(start, end)
        tracks = self._paired
        weights = np.array([np.sqrt(count_pairs(track, low, high)[0]) / track.library.inserts.sd for track in tracks])
        if not weights.any():
            return 0.0
        return float(weights @ [ce_statistic(track, low, high) for track in tracks] / np.linalg.norm(weights))
