"""What threaded reads say of a candidate: its bases, the chain that carries it, and the reads that contradict it."""

import numpy as np

from gapwalk.align.ungapped_kernels import FITTING, MISMATCH_COSTS, UNPLACED, Template
from gapwalk.model.records import GAP_START, RECRUITED
from gapwalk.runtime.arrays import Array
from gapwalk.runtime.jit import helper, inline, kernel

_CONTIG_LEAD = 8.0  # a contig's base outweighs one read, and yields to two
_CLEAR_LEAD = 11.0
_LOOSE_VOTES = 18.0
_SURE_STRETCH = 30
_COPY_DIVERGENCE = 0.03  # up to here, a read of one copy of a repeat fits another
_RECRUITED_SHARE = 0.1  # a recruited read that breaks away is mostly of another copy of a repeat


@kernel
def contig_ends(codes: Array, left: Array, right: Array) -> tuple[int, int]:
    """Where a candidate stops being the left contig, and from where on it is the right one."""
    first = last = 0
    while first < min(len(left), len(codes)) and (codes[first] ^ left[first]) & 3 == 0:
        first += 1
    while last < min(len(right), len(codes)) and (codes[len(codes) - 1 - last] ^ right[len(right) - 1 - last]) & 3 == 0:
        last += 1
    return first, len(codes) - last


@inline
def _count_votes(votes: Array, own: int, lead: float, loose_weight: float) -> tuple[int, float, float]:
    winner, best, runner_up = own, votes[1, own] + loose_weight * votes[0, own] + lead, 0.0
    for base in range(4):
        weight = votes[1, base] + loose_weight * votes[0, base] if base != own else 0.0
        if weight > best:
            winner, best, runner_up = base, weight, best
        else:
            runner_up = max(runner_up, weight)
    return winner, best, runner_up


@kernel
def call_bases(
    codes: Array, votes: Array, first: int, stop: int, contigs: tuple[int, int], trust: float, doubts: Array
) -> int:
    """Give codes[first:stop] the bases that the votes favour, and `doubts` each one's chance of being wrong.

    Returns the number of changes.
    """
    changes = 0
    for at in range(first, stop):
        own = int(codes[at] & 3)
        lead = trust + 0.1 if contigs[0] <= at < contigs[1] else _CONTIG_LEAD
        winner, best, runner_up = _count_votes(votes[at], own, lead, 0.0)
        if best - runner_up < _CLEAR_LEAD:
            # Unanchored reads may be of any copy of a repeat, so however many they are, they weigh as a few.
            loose = votes[at, 0, 0] + votes[at, 0, 1] + votes[at, 0, 2] + votes[at, 0, 3]
            winner, best, runner_up = _count_votes(votes[at], own, lead, min(1.0, _LOOSE_VOTES / max(loose, 1.0)))
        if winner != own:
            codes[at], changes = codes[at] ^ own ^ winner, changes + 1
        # Two well-attested bases are two alleles or two copies of a repeat, which no number of reads tells apart.
        mixed = (runner_up / best) ** 2 / 2 if 5 * runner_up > max(best, 6 * MISMATCH_COSTS[3]) else 0.0
        doubts[at] = max(1 / (1 + np.exp(min(best - runner_up, 30))), mixed)
    return changes


@helper
def _cover(offsets: Array, fits: Array, size: int) -> Array:
    """[position, 2]: how many reads fit each base, and how many only resemble the sequence there."""
    cover = np.zeros((size + 1, 2), np.int32)
    for i in range(len(fits)):
        fit, start, end = fits[i], fits[i]["start"], fits[i]["start"] + offsets[i + 1] - offsets[i]
        if fit["odds"] == UNPLACED:
            start, end = fit["good_start"], fit["good_end"]
        kind = 0 if fit["odds"] > FITTING else 1
        if end - start >= _SURE_STRETCH:
            cover[max(start, 0), kind] += 1
            cover[min(end, size), kind] -= 1
    for at in range(size):
        for kind in range(2):
            cover[at + 1, kind] += cover[at, kind]
    return cover


@kernel
def doubt_other_copies(template: Template, offsets: Array, fits: Array, votes: Array, doubts: Array) -> None:
    """Raise the doubt of the fill's bases that no anchored read covers, if they lie in a repeat.

    The reads there may be of any copy, so a majority proves nothing, and copies that differ more do not even vote.
    """
    cover = _cover(offsets, fits, len(votes))
    for at in range(template.gap_start, template.gap_end):
        if votes[at, 1, 0] + votes[at, 1, 1] + votes[at, 1, 2] + votes[at, 1, 3] < MISMATCH_COSTS[2] / 2:
            _, best, runner_up = _count_votes(votes[at], int(template.codes[at] & 3), 0.0, 1.0)
            dissent = runner_up / (best + runner_up) if runner_up > MISMATCH_COSTS[3] else 0.0
            resembling = cover[at, 1] / (cover[at, 0] + cover[at, 1] + 1)
            doubts[at] = max(doubts[at], dissent, _COPY_DIVERGENCE * resembling**2)


@helper
def _weakest_link(reach: Array, covered: int) -> tuple[int, int]:
    """The least overlap in the best chain of reads between the contigs, and where it starts.

    reach[i] is the furthest end of a read that starts at i. The left contig ends at `covered`, and the right one
    starts at the last index.
    """
    weakest, place, furthest = 1 << 30, 0, max(covered, reach[0])
    for at in range(1, len(reach)):
        if (at == len(reach) - 1 or reach[at] > furthest) and furthest - at < weakest:
            weakest, place = furthest - at, at
        furthest = max(furthest, reach[at])
    return weakest, place


@kernel
def chain_reads(
    template: Template, contigs: tuple[int, int], offsets: Array, metadata: Array, fits: Array
) -> tuple[int, int, int, int, float, float]:
    """Evidence's support, link, anchored_link, holding, breaking and depth."""
    reach = np.zeros((2, max(contigs[1], 1) + 1), np.int64)
    low = min(contigs[0], template.gap_end)
    high = max(contigs[1], template.gap_start, low + 1)
    support, bases, holding, breaking = 0, 0, 0, 0.0
    for i in range(len(fits)):
        start, end = max(fits[i]["start"], 0), fits[i]["start"] + offsets[i + 1] - offsets[i]
        if fits[i]["odds"] > FITTING:
            inside = max(min(end, high) - max(start, low), 0)
            support, bases = support + (inside > 0), bases + inside
            for kind in range(1 + (metadata[i]["sd"] > 0) if start < reach.shape[1] else 0):
                reach[kind, start] = max(reach[kind, start], end)
    link, place = _weakest_link(reach[0], contigs[0])
    middle = place + link // 2
    for i in range(len(fits)):
        if fits[i]["odds"] > FITTING:
            holding += fits[i]["start"] <= middle < fits[i]["start"] + offsets[i + 1] - offsets[i]
        else:
            breaking += (fits[i]["good_start"] <= middle < fits[i]["good_end"]) * (
                _RECRUITED_SHARE if metadata[i]["origin"] == RECRUITED else 1
            )
    return support, link, _weakest_link(reach[1], contigs[0])[0], holding, breaking, bases / (high - low)


@kernel
def misfit_share(template: Template, offsets: Array, metadata: Array, fits: Array, elsewhere: Array) -> float:
    """Of the reads that their mates put on the candidate, the share that do not fit it."""
    misfits, expected = 0, 4  # so that one stray read among few is no majority
    for i in range(len(fits)):
        middle = metadata[i]["position"] + (offsets[i + 1] - offsets[i]) // 2
        middle += template.gap_start if metadata[i]["side"] == GAP_START else template.gap_end
        # A read of a long library has no sure place, but it is known to be here if one of its ends fits.
        seen = fits[i]["odds"] > FITTING or fits[i]["good_end"] - fits[i]["good_start"] >= _SURE_STRETCH
        if metadata[i]["sd"] and (seen or 2 * metadata[i]["sd"] < min(middle, len(template.codes) - middle)):
            misfits, expected = misfits + (max(fits[i]["odds"], elsewhere[i]) < FITTING), expected + 1
    return misfits / expected
