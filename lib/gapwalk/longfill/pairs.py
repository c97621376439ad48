"""The read-pair factor: do the reads whose mates point at a gap fit the fill? (GMcloser 2.4.2)"""

from typing import NamedTuple

import numpy as np

from gapwalk.longfill import pair_kernels, repeat_kernels
from gapwalk.longfill.pair_kernels import FITTING
from gapwalk.runtime.arrays import GOOD, Array, Sequences, decode, encode

FLANK = 300  # around a fill, so that whole reads have room
_OUTVOTED = 3.0  # the lead, in weights of pair_kernels, at which the reads replace a base
_TOUCH = 3
_UNSEEN = 0.005  # the doubt in a base that no read covers


class Verdict(NamedTuple):
    """What short reads say about a fill."""

    rate: float  # the share of them that fit, at the weakest base or repeat; it tends to a half where there are none
    covered: bool  # each base has a read that fits
    fill: str  # with the bases that they outvote replaced
    doubt: Array  # for each base, by the reads alone: an assembler that had no others knew no better


def repeats_at(left: str, fill: str, right: str) -> Array:
    """The tandem repeats that touch a fill, as intervals of the three joined."""
    return repeat_kernels.tandem_repeats(
        encode(left + fill + right), len(left) - _TOUCH, len(left) + len(fill) + _TOUCH
    )


def check_fill(left: str, fill: str, right: str, reads: Sequences) -> Verdict:
    text = encode(left + fill + right)
    pileup, bridges = pair_kernels.short_read_pileup(text, *reads, repeats_at(left, fill, right))
    fitting, diverging = pileup[FITTING:, max(len(left) - 1, 0) : len(left) + len(fill) + 1]
    covered, bridges = bool(fitting.all()), bridges[:, bridges.any(axis=0)]
    fitting, diverging = np.append(fitting, bridges[0]), np.append(diverging, bridges[1])
    over = slice(len(left), len(left) + len(fill))
    votes, bases, columns = pileup[:FITTING, over], text[over] & 3, np.arange(len(fill))
    bases = np.where(votes.max(axis=0) > votes[bases, columns] + _OUTVOTED, votes.argmax(axis=0), bases)
    lead = votes[bases, columns].copy()
    votes[bases, columns] = 0
    doubt = np.where(lead > 0, 1 / (1 + np.exp(np.minimum(lead - votes.max(axis=0), 50))), _UNSEEN)
    rate = float(((fitting + 1) / (fitting + diverging + 2)).min())
    return Verdict(rate, covered, decode(bases.astype(np.uint8) + GOOD), doubt)
