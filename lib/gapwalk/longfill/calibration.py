"""What is learnt about each file of donors: how to score its alignments, how it errs, and how often it breaks."""

import bisect
import math
from collections.abc import Iterable, Sequence

import numpy as np

from gapwalk.longfill.errormodel import learn_errors
from gapwalk.longfill.excerpts import Excerpt
from gapwalk.longfill.likelihood import Scorer
from gapwalk.longfill.pileup import Voter
from gapwalk.longfill.sampling import Piece, Sample
from gapwalk.runtime.threads import ordered_map

_GRADES = 3
_SPREAD = 1.25  # grades are told apart if the noisiest begins so many times higher than the cleanest ends
_MIN_PIECES = 200  # for the error model of one grade


class Calibration:
    """Each *kind* of donor has an error model. A kind is a file, a strand and, where reads differ much, a grade."""

    def __init__(self, samples: Sequence[Sample], likelihood: bool, threads: int) -> None:
        self.likelihood = likelihood
        self.scorers = [Scorer.shifted_to(sample.sides) for sample in samples]
        self._bounds: dict[tuple[int, bool], tuple[int, list[float]]] = {}  # the first kind, and where grades meet
        self._failure_rates: list[float] = []
        kinds: list[list[Piece]] = []
        for file, sample in enumerate(samples):
            for reverse in (False, True):
                bounds, grades = _graded(sample.pieces[reverse] or sample.pieces[not reverse])
                self._bounds[file, reverse] = len(kinds), bounds
                self._failure_rates += [sample.failure_rate] * len(grades)
                kinds += grades
        learnt = list(ordered_map(learn_errors, ([piece[:2] for piece in kind] for kind in kinds), threads))
        self.models, self._error_rates = np.array([each.table for each in learnt]), [each.error_rate for each in learnt]

    def voter(self, excerpt: Excerpt) -> Voter:
        first, bounds = self._bounds[excerpt.file, excerpt.reverse]
        kind = first + bisect.bisect(bounds, excerpt.noise)
        return Voter(excerpt.donor, excerpt.seq, excerpt.from_start, excerpt.to_end, kind, self._error_rates[kind])

    def blame(self, voters: Iterable[Voter]) -> float:
        """The chance that all these donors are wrong, and not the draft, at a place that is hard to assemble."""
        return math.prod(self._failure_rates[voter.kind] for voter in voters)


def _graded(pieces: list[Piece]) -> tuple[list[float], list[list[Piece]]]:
    """The noise at which the grades meet, and the pieces of each. One grade, unless the reads call for more."""
    ranked = sorted(piece.noise for piece in pieces)
    bounds = [ranked[len(ranked) * grade // _GRADES] for grade in range(1, _GRADES) if ranked]
    grades = [[piece for piece in pieces if bisect.bisect(bounds, piece.noise) == grade] for grade in range(_GRADES)]
    if min(map(len, grades)) >= _MIN_PIECES and bounds[-1] > _SPREAD * bounds[0]:
        return bounds, grades
    return [], [pieces]
