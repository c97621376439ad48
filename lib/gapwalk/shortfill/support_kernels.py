"""What realigned reads say of one haplotype: of each base, of the chain that carries it, and where they leave it."""

import math
from typing import NamedTuple

import numpy as np

from gapwalk.align.realign_kernels import Realignment
from gapwalk.align.ungapped_kernels import MISMATCH_COSTS, Template, mismatch_bits
from gapwalk.model.records import GAP_START
from gapwalk.runtime.arrays import GOOD, KNOWN, Array
from gapwalk.runtime.intrinsics import BLOCK, trailing_zeros
from gapwalk.runtime.jit import brief_kernel, inline, kernel
from gapwalk.shortfill.likelihood_kernels import GapFragments
from gapwalk.shortfill.parameters import (
    BREAK_WINDOW,
    CONTIG_EDIT,
    LEAST_SHARE,
    LOOSE_BREAK,
    MIN_DISSENT,
    PRIOR_READS,
    UNIQUE_SHARE,
)

_MISMATCH_ODDS = np.exp(-MISMATCH_COSTS)
_ALL, _ANCHORED, _UNIQUE, _UNIQUE_PAIRS = range(4)  # kinds of chain

# What the reads say of one position.
COLUMN = np.dtype(
    [
        ("support", np.float32),  # what the log likelihood would lose if the reads that agree with its base did not
        ("votes", np.float32, 4),  # what it would gain if the base were another
        ("anchored", np.int32),  # reads that cover it
        ("reads", np.int32),  # all of them
        ("dissent", np.int32, 4),  # those with another base
        ("leaving", np.float32, 2),  # unexplained reads that fit up to here, from the left and from the right
        ("anchored_leaving", np.int32),
    ]
)


class Member(NamedTuple):
    """One haplotype of a genotype."""

    template: Template
    left_end: int  # up to here it is the left contig
    right_start: int
    aligned: Realignment
    partials: Array
    marginals: Array
    shares: Array  # for each fragment: times a marginal, the posterior of that place
    fitting: Array  # each fragment's chance to lie on this haplotype
    explained: Array  # on either
    foreign: Array  # whether it is clearly of the other haplotype


class Chain(NamedTuple):
    """Each link is the shortest overlap on which the best chain from contig to contig hangs."""

    link: int
    anchored_link: int
    unique_link: int  # among the reads that have but one place
    pair_link: int  # among such fragments, taken whole
    place: int  # the middle of `link`
    reads: int  # that reach into the fill, or across it


class Forks(NamedTuple):
    """Each is the greatest share of the reads at one place."""

    anchored: float  # that leave the haplotype, among the anchored reads
    any_reads: float
    bypass: float  # that go round a stretch which no mate anchors


@inline
def _loss(share: float, quality: int) -> np.float32:
    """Of log likelihood, if one more base of this class differed in a read that has this share here."""
    return np.float32(-math.log(1 - share + share * _MISMATCH_ODDS[quality]))


@inline
def _vote(read: Array, codes: Array, start: int, share: float, support: Array, columns: Array) -> None:
    """The bases that agree add to `support`, in a loop that vectorises. The few others are visited one by one."""
    first, stop = max(start, 0), min(start + len(read), len(codes))
    poor, fair, good = _loss(share, 1), _loss(share, 2), _loss(share, 3)
    ours, theirs, sums = read[first - start : stop - start], codes[first:], support[first:]
    has_unknown = np.uint8(0)
    for at in range(len(ours)):
        loss = good if ours[at] >= GOOD else fair if ours[at] >= 2 * KNOWN else poor
        agrees = ((ours[at] ^ theirs[at]) & 3 == 0) & (min(ours[at], theirs[at]) >= KNOWN)
        sums[at] += loss if agrees else np.float32(0)
        has_unknown |= np.uint8(theirs[at] < KNOWN)
    for block in range(first, stop, BLOCK):
        bits = (1 << min(stop - block, BLOCK)) - 1 if has_unknown else mismatch_bits(read, codes, start, block, stop)
        while bits:
            at, bits = block + trailing_zeros(bits), bits & bits - 1
            code = read[at - start]
            if code >= KNOWN and ((code ^ codes[at]) & 3 or codes[at] < KNOWN):
                odds = _MISMATCH_ODDS[code >> 2] if codes[at] >= KNOWN else 0.5
                columns[at]["votes"][code & 3] += math.log(1 - share + share / odds)


@inline
def _count(read: Array, codes: Array, start: int, anchored: bool, columns: Array) -> None:
    """`reads` and `anchored` get only their changes from the column before."""
    first, stop = max(start, 0), min(start + len(read), len(codes))
    columns[first]["reads"] += 1
    columns[first]["anchored"] += anchored
    if stop < len(columns):
        columns[stop]["reads"] -= 1
        columns[stop]["anchored"] -= anchored
    for block in range(first, stop, BLOCK):
        bits = mismatch_bits(read, codes, start, block, stop)
        while bits:
            at, bits = block + trailing_zeros(bits), bits & bits - 1
            columns[at]["dissent"][read[at - start] & 3] += read[at - start] >> 2 > 1


@inline
def _likeliest_place(member: Member, read: int) -> int:
    best = member.aligned.bounds[read]
    for p in range(best + 1, member.aligned.bounds[read + 1]):
        if member.marginals[p] > member.marginals[best]:
            best = p
    return int(best)


@inline
def _fits(reads: GapFragments, member: Member, read: int) -> bool:
    first = member.aligned.bounds[read]
    is_placed = first < member.aligned.bounds[read + 1]
    return bool(is_placed and math.exp(-member.aligned.places[first]["cost"]) > reads.foreign[read])


@inline
def _note_leaving(reads: GapFragments, member: Member, read: int, columns: Array) -> None:
    partial, fragment = member.partials[read], reads.fragments[reads.fragment_of[read]]
    from_left = partial["first"] == max(partial["start"], 0)
    at = min(partial["stop"], len(columns) - 1) if from_left else partial["first"]
    if partial["stop"] > partial["first"]:
        columns[at]["leaving"][0 if from_left else 1] += 1
        columns[at]["anchored_leaving"] += fragment["anchored"]


@kernel
def pile_up(reads: GapFragments, member: Member, first: int, stop: int) -> Array:
    """A COLUMN for each position; only those from `first` to `stop` are complete."""
    codes, aligned = member.template.codes, member.aligned
    columns, support = np.zeros(len(codes), COLUMN), np.zeros(len(codes), np.float32)
    for i in range(len(reads.metadata)):
        read, f = reads.codes[reads.offsets[i] : reads.offsets[i + 1]], reads.fragment_of[i]
        for p in range(aligned.bounds[i], aligned.bounds[i + 1]):
            start, share = aligned.places[p]["start"], min(member.marginals[p] * member.shares[f], 1.0)
            is_exact = aligned.places[p]["cost"] == 0
            if start < stop and start + len(read) > first and share > (LEAST_SHARE if is_exact else 1e-6):
                _vote(read, codes, start, share, support, columns)
        if member.foreign[f]:
            continue
        if _fits(reads, member, i):
            start = aligned.places[_likeliest_place(member, i)]["start"]
            if start < stop and start + len(read) > first:
                _count(read, codes, start, reads.fragments[f]["anchored"], columns)
        elif member.explained[f] < 0.5:
            _note_leaving(reads, member, i, columns)
    covering = anchored = 0
    for at in range(len(codes)):
        column = columns[at]
        covering, anchored = covering + column["reads"], anchored + column["anchored"]
        column["support"], column["reads"], column["anchored"] = support[at], covering, anchored
    return columns


@kernel
def call_bases(member: Member, columns: Array, first: int, stop: int, codes: Array, errors: Array) -> tuple[int, int]:
    """Write the likeliest bases into `codes`, and into `errors` the error probability of the haplotype's own.

    Returns the number of changes, and of positions at which anchored reads show a second base.
    """
    changes = mixed = 0
    for at in range(first, stop):
        column, base = columns[at], 0
        for other in range(4):
            if column["votes"][other] > column["votes"][base]:
                base = other
        in_contig = not member.left_end <= at < member.right_start and codes[at] >= KNOWN
        lead = column["support"] - column["votes"][base] + CONTIG_EDIT * in_contig
        if lead < -0.01:
            codes[at] = 3 * KNOWN + base
            changes += 1
        errors[at] = 1 / (1 + math.exp(min(lead, 30)))
        dissent = max(column["dissent"][0], column["dissent"][1], column["dissent"][2], column["dissent"][3])
        share = dissent / max(column["reads"], 1)
        if dissent >= MIN_DISSENT and not in_contig:
            if column["anchored"] < MIN_DISSENT:  # these reads may be of any copy, so a majority proves nothing
                errors[at] = max(errors[at], share)
            elif 6 * dissent > column["reads"] and lead < 4 * CONTIG_EDIT:
                errors[at] = max(errors[at], share * share)
        mixed += dissent >= MIN_DISSENT and 6 * dissent > column["reads"] and member.left_end <= at < member.right_start
    return changes, mixed


@inline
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


@inline
def _extend(reach: Array, kind: int, start: int, end: int) -> None:
    if start < reach.shape[1]:
        reach[kind, max(start, 0)] = max(reach[kind, max(start, 0)], end)


@inline
def _unique_start(reads: GapFragments, member: Member, read: int) -> tuple[bool, int]:
    if read < 0 or not _fits(reads, member, read):
        return False, 0
    best, total = _likeliest_place(member, read), 0.0
    for p in range(member.aligned.bounds[read], member.aligned.bounds[read + 1]):
        total += member.marginals[p]
    return bool(member.marginals[best] >= UNIQUE_SHARE * total), int(member.aligned.places[best]["start"])


@kernel
def chain_reads(reads: GapFragments, member: Member) -> Chain:
    template, aligned = member.template, member.aligned
    reach, support = np.zeros((4, max(member.right_start, 1) + 1), np.int32), 0
    low = min(member.left_end, template.gap_end)
    high = max(member.right_start, template.gap_start, low + 1)
    for i in range(len(reads.metadata)):
        f, length = reads.fragment_of[i], reads.offsets[i + 1] - reads.offsets[i]
        if member.foreign[f] or not _fits(reads, member, i):
            continue
        best = _likeliest_place(member, i)
        support += aligned.places[best]["start"] < high and aligned.places[best]["start"] + length > low
        for p in range(aligned.bounds[i], aligned.bounds[i + 1]):
            if member.marginals[p] >= LEAST_SHARE * member.marginals[best]:
                start = aligned.places[p]["start"]
                _extend(reach, _ALL, start, start + length)
                if reads.fragments[f]["anchored"] and member.fitting[f] > 0.5:
                    _extend(reach, _ANCHORED, start, start + length)
        is_unique, start = _unique_start(reads, member, i)
        if is_unique:
            _extend(reach, _UNIQUE, start, start + length)
            mate_is_unique, mate_start = _unique_start(reads, member, reads.metadata[i]["mate"])
            _extend(reach, _UNIQUE_PAIRS, min(start, mate_start) if mate_is_unique else start, start + length)
    link, place = _weakest_link(reach[_ALL], member.left_end)
    return Chain(
        link,
        _weakest_link(reach[_ANCHORED], member.left_end)[0],
        _weakest_link(reach[_UNIQUE], member.left_end)[0],
        _weakest_link(reach[_UNIQUE_PAIRS], member.left_end)[0],
        min(max(place + link // 2, 0), len(template.codes) - 1),
        support,
    )


@kernel
def count_breaking(reads: GapFragments, member: Member, place: int) -> float:
    """The unexplained reads that cover a place, and then go another way."""
    breaking = 0.0
    for i in range(len(reads.metadata)):
        f, partial = reads.fragment_of[i], member.partials[i]
        if partial["first"] <= place < partial["stop"] and member.explained[f] < 0.5 and not _fits(reads, member, i):
            breaking += 1.0 if reads.fragments[f]["anchored"] else LOOSE_BREAK
    return breaking


@kernel
def misfit_share(reads: GapFragments, member: Member) -> float:
    """Of the reads that their mates put on the haplotype, the share that fits neither it nor the other one."""
    misfits, expected, template = 0, PRIOR_READS, member.template
    for i in range(len(reads.metadata)):
        read, f = reads.metadata[i], reads.fragment_of[i]
        middle = read["position"] + (reads.offsets[i + 1] - reads.offsets[i]) // 2
        middle += template.gap_start if read["side"] == GAP_START else template.gap_end
        # A read of a long library has no sure place, but it is known to be here if one of its ends fits.
        fits = _fits(reads, member, i) or member.explained[f] > 0.5
        seen = fits or member.partials[i]["stop"] > member.partials[i]["first"]
        if read["sd"] and (seen or 2 * read["sd"] < min(middle, len(template.codes) - middle)):
            misfits += not fits
            expected += 1
    return misfits / expected


@inline
def _leaving_near(columns: Array, at: int) -> tuple[float, float, float]:
    """The reads that leave around a position: from the left, from the right, and the anchored ones among both."""
    left = right = anchored = 0.0
    for near in range(max(at - BREAK_WINDOW, 0), min(at + BREAK_WINDOW, len(columns))):
        left, right = left + columns[near]["leaving"][0], right + columns[near]["leaving"][1]
        anchored += columns[near]["anchored_leaving"]
    return left, right, anchored


@brief_kernel
def find_forks(columns: Array, first: int, stop: int, bypassed: Array) -> Forks:
    """Reads that leave and later come back are another copy of a repeat.

    Where no mate tells which copy is this one, the stretch between is marked as `bypassed`.
    """
    anchored_share = any_share = bypass = departure = 0.0
    fork = stop
    for at in range(first, stop):
        column = columns[at]
        if not column["leaving"][0] + column["leaving"][1]:
            continue
        left, right, anchored = _leaving_near(columns, at)
        anchored_share = max(anchored_share, max(anchored - 1, 0) / (anchored + column["anchored"] + 1))
        any_share = max(any_share, (left + right - 1) / (left + right + column["reads"] + 1))
        if column["anchored"] >= MIN_DISSENT:
            continue
        if left >= MIN_DISSENT:
            departure, fork = max(departure, left / (left + column["reads"])), min(fork, at)
        if right >= MIN_DISSENT and departure:
            bypass = max(bypass, min(departure, right / (right + column["reads"])))
            bypassed[max(fork - BREAK_WINDOW, first) : at + BREAK_WINDOW] = True
            fork = at
    return Forks(anchored_share, any_share, bypass)
