"""All that a gap's reads say of one candidate, in one call: threads would wait for each other between short ones."""

from typing import NamedTuple

import numpy as np

from gapwalk.align.ungapped_kernels import FITTING, REALIGNMENT, Template, realign_reads
from gapwalk.runtime.arrays import Array
from gapwalk.runtime.jit import inline, kernel
from gapwalk.shortfill.pileup_kernels import call_bases, chain_reads, contig_ends, doubt_other_copies, misfit_share

DEPTH_WEIGHT = 0.5  # reads are neither independent nor evenly spread
_CORRECTIONS = 3


class Witnesses(NamedTuple):
    """One gap's reads and contigs."""

    codes: Array
    offsets: Array
    metadata: Array
    inserts: Array
    weights: Array  # of each read in the score
    elsewhere: Array  # the log odds that each read has without the candidate
    left: Array
    right: Array
    left_trim: int
    right_trim: int


@inline
def _score(witnesses: Witnesses, fits: Array) -> tuple[float, float, float]:
    """The reads' log odds over all their places, and at their best ones; and the weight of those that have a place."""
    score = fit = placed = 0.0
    for i in range(len(fits)):
        weight, elsewhere, odds = witnesses.weights[i], witnesses.elsewhere[i], fits[i]["odds"]
        score += weight * np.logaddexp(elsewhere, odds + DEPTH_WEIGHT * fits[i]["rivals"])
        fit, placed = fit + weight * max(elsewhere, odds), placed + weight * (odds > 0)
    return score, fit, placed


@kernel
def weigh_candidate(
    witnesses: Witnesses, template: Template, trust: float, doubts: Array, explained: Array
) -> tuple[tuple[float, float, float], float, tuple[int, int, int, int, float, float]]:
    """Correct the template's bases, and fill `doubts` and `explained`. Returns `_score`, misfit share and chain."""
    codes, offsets, metadata = template.codes, witnesses.offsets, witnesses.metadata
    first = max(template.gap_start - witnesses.left_trim, 0)
    stop = min(template.gap_end + witnesses.right_trim, len(codes))
    fits = np.empty(len(metadata), REALIGNMENT)
    for _ in range(_CORRECTIONS):
        votes = np.zeros((len(codes), 2, 4), np.float32)
        realign_reads(template, witnesses.codes, offsets, metadata, witnesses.inserts, fits, votes)
        contigs = contig_ends(codes, witnesses.left, witnesses.right)
        if not call_bases(codes, votes, first, stop, contigs, trust, doubts):
            break
    doubt_other_copies(template, offsets, fits, votes, doubts)
    for i in range(len(fits)):
        explained[i] = fits[i]["odds"] > FITTING and metadata[i]["sd"] > 0
    misfit = misfit_share(template, offsets, metadata, fits, witnesses.elsewhere)
    return _score(witnesses, fits), misfit, chain_reads(template, contigs, offsets, metadata, fits)
