"""Which of a site's excerpts the score accepts, and which of those get a vote."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.longfill.calibration import Calibration
from gapwalk.longfill.excerpts import Excerpt
from gapwalk.longfill.likelihood import chance_true
from gapwalk.longfill.pileup import Voter
from gapwalk.longfill.side_kernels import OVERLAP
from gapwalk.runtime.arrays import Array

_SURE, _ENOUGH = 0.9, 3  # with so many donors of this standing, a site needs no doubtful ones
_STRAY = 0.7


class Witness(NamedTuple):
    """An excerpt with its verdicts, each by [gap, side]."""

    voter: Voter
    accepted: Array
    chances: Array
    standing: float  # the chance that both sides are true, on average over the gaps that it enters


def witnesses_of(excerpts: Sequence[Excerpt], calibration: Calibration) -> list[Witness]:
    """The excerpts with an alignment that the score accepts."""
    witnesses: list[Witness] = []
    for file, scorer in enumerate(calibration.scorers):
        if not (own := [excerpt for excerpt in excerpts if excerpt.file == file]):
            continue
        sides = np.array([excerpt.sides for excerpt in own])
        scores = scorer.scores(sides) if calibration.likelihood else np.full(sides.shape[:-1], math.inf)
        aligned, chances = sides[..., OVERLAP] > 0, chance_true(scores)
        accepted, entered = aligned & (scores >= scorer.threshold), aligned.any(axis=2)
        standings = (np.where(aligned, chances, 1).prod(axis=2) * entered).sum(axis=1) / entered.sum(axis=1)
        witnesses += map(Witness, map(calibration.voter, own), accepted, chances, standings.tolist())
    return _without_strays([witness for witness in witnesses if witness.accepted.any()])


def _without_strays(witnesses: list[Witness]) -> list[Witness]:
    """Reads from copies of a repeat that the draft lacks have no better place, and may outnumber the true ones."""
    if sum(witness.standing >= _SURE for witness in witnesses) < _ENOUGH:
        return witnesses
    return [witness for witness in witnesses if witness.standing >= _STRAY]
