"""Chaining a donor's anchors into hits, and keeping the best hit for each part of the donor."""

import numpy as np

from gapwalk.runtime.arrays import Array
from gapwalk.runtime.jit import inline, kernel
from gapwalk.runtime.lookup import sequence_at

# The columns of a table of hits. HEAD and TAIL are the numbers of the first and last anchor.
SCORE, HEAD, TAIL, SCAFFOLD, REVERSE = range(5)
SHADOWED, TIED, UNIQUE = range(3)  # a better hit has that part of the donor, or an equal one, or neither

MAX_STEP = 5000  # between two anchors of a hit
MAX_SHIFT = 2000  # how much further they may lie apart in the donor than in the draft, or less far
MIN_SCORE = 40  # about the number of bases in the anchors
_LOOK_BACK = 48
_GRAIN = 16  # bases of the donor that have one owner


@inline
def link_score(step: int, donor_step: int, k: int) -> int:
    """The bases that an anchor adds, less a cost that grows slowly with a long shift, as gaps are only estimates."""
    shift = abs(step - donor_step)
    if min(step, donor_step) <= 0 or max(step, donor_step) > MAX_STEP or shift > MAX_SHIFT:
        return -(1 << 40)
    return min(step, donor_step, k) - min((shift + 3) // 4, 20 + shift // 32)


@kernel
def link_anchors(anchors: Array, offsets: Array, place_bits: int, k: int) -> tuple[Array, Array]:
    """For each anchor: the score of the best chain that ends in it, and the anchor before it there, or -1."""
    size = anchors.shape[1]
    scores, links, leaders = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    first, sequence_end = 0, -1
    for own in range(size):
        at, donor_at = anchors[0, own], anchors[1, own]
        if at >= sequence_end or at - anchors[0, own - 1] > MAX_STEP:
            place = at & ((1 << place_bits) - 1)
            first, sequence_end = own, at - place + offsets[sequence_at(offsets, place) + 1]
        best, link, other = k, -1, own - 1
        # The leader is the best anchor so far: it bounds the search, and leads past the many anchors of a repeat.
        while other >= first and scores[leaders[other]] + k > best:
            furthest = own - other >= _LOOK_BACK
            other = leaders[other] if furthest else other
            score = scores[other] + link_score(at - anchors[0, other], donor_at - anchors[1, other], k)
            if score > best:
                best, link = score, other
            other = -1 if furthest else other - 1
        scores[own], links[own], leaders[own] = best, link, own
        if own > first and scores[leaders[own - 1]] > best and at - anchors[0, leaders[own - 1]] <= MAX_STEP:
            leaders[own] = leaders[own - 1]
    return scores, links


@kernel
def list_hits(anchors: Array, scores: Array, links: Array, offsets: Array, place_bits: int) -> Array:
    """[hit, column]. An anchor belongs to the best chain through it, and the others start after it."""
    tails, hits, count = np.arange(len(scores)), np.empty((len(scores) // 2 + 1, 5), np.int64), 0
    for own in range(len(scores) - 1, -1, -1):
        if links[own] >= 0 and scores[tails[own]] > scores[tails[links[own]]]:
            tails[links[own]] = tails[own]
    for own in range(len(scores)):
        link, tail = links[own], tails[own]
        score = scores[tail] - (scores[link] if link >= 0 else 0)
        if (link < 0 or tails[link] != tail) and score >= MIN_SCORE:
            hits[count, SCORE], hits[count, HEAD], hits[count, TAIL] = score, own, tail
            hits[count, SCAFFOLD] = sequence_at(offsets, anchors[0, own] & ((1 << place_bits) - 1))
            hits[count, REVERSE] = anchors[0, own] >> place_bits
            count += 1
    return hits[:count]


@kernel
def rank_hits(hits: Array, anchors: Array, last: int, k: int) -> Array:
    """The standing of each hit; they come best first. `last` is the start of the donor's last k-mer."""
    owners, standing = np.full((last + k) // _GRAIN + 1, -1), np.full(len(hits), UNIQUE)
    for hit in range(len(hits)):
        start, end = anchors[1, hits[hit, HEAD]], anchors[1, hits[hit, TAIL]]
        start, end = (last - end, last - start) if hits[hit, REVERSE] else (start, end)
        part, taken, rival = owners[start // _GRAIN : (end + k) // _GRAIN + 1], 0, -1
        for owner in part:
            taken, rival = taken + (owner >= 0), max(rival, owner)
        if 2 * taken > len(part):
            standing[hit] = SHADOWED
            if hits[rival, SCORE] == hits[hit, SCORE]:
                standing[rival] = TIED
            continue
        for at in range(len(part)):
            part[at] = hit if part[at] < 0 else part[at]
    return standing
