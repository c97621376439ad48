"""The consensus of the donors that agree with a backbone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import edit_distance
from gapwalk.longfill.pileup import Pileup, Stacked, Voter, stack
from gapwalk.longfill.polishing import polish
from gapwalk.runtime.arrays import Array

MAX_DOUBT = 0.01  # a base that is wrong more often than this is written in lower case
_MAX_VOTES = 4
_SETTLED = 0.004  # a vote that changes a smaller share of the bases leaves the rest to polishing


class Consensus(NamedTuple):
    seq: str
    doubt: Array  # see polishing.Polished
    errors: Array
    from_start: bool
    to_end: bool
    members: list[Stacked]

    def marked(self, start: int, end: int) -> str:
        return marked(self.seq[start:end], self.doubt[start:end])


def marked(seq: str, doubt: Array) -> str:
    """`seq`, which is upper case, with its doubtful bases in lower case."""
    return (np.frombuffer(seq.encode(), np.uint8) + np.uint8(32) * (doubt > MAX_DOUBT)).tobytes().decode()


def allowed_edits(length: int, error_rate: float) -> float:
    """How far two copies of one sequence may lie apart, with their error rates summed."""
    return 2 * error_rate * length + 0.01 * length + 10


def consensus_of(backbone: Voter, voters: Sequence[Voter], models: Array, margins: tuple[int, int]) -> Consensus | None:
    """Vote until little changes, then polish all but the `margins`, where the draft has the bases already."""
    template = backbone
    for turn in range(_MAX_VOTES):
        stacked = (stack(voter, template) for voter in voters)
        members = [each for each in stacked if _agrees(each, template)]
        if not members:
            return None
        pileup = Pileup(template.seq, members)
        voted = pileup.majority()
        if not voted or edit_distance(voted, template.seq) <= _SETTLED * len(voted) or turn == _MAX_VOTES - 1:
            break
        template = template._replace(seq=voted, error_rate=template.error_rate / 2)
    first, last = margins[0] * backbone.from_start, len(template.seq) - margins[1] * backbone.to_end
    return Consensus(*polish(pileup, models, first, last), backbone.from_start, backbone.to_end, members)


def _agrees(stacked: Stacked, template: Voter) -> bool:
    length = stacked.end - stacked.start
    return stacked.edits <= min(allowed_edits(length, stacked.voter.error_rate + template.error_rate), 0.35 * length)
