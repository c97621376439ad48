"""Aligning a donor base by base from the anchors of a hit, by furthest-reaching diagonals with an X-drop.

The result is a *track*, which has a column for each scaffold base. An alignment never crosses an N.
"""

from typing import NamedTuple

import numpy as np

from gapwalk.runtime.arrays import KNOWN, Array
from gapwalk.runtime.jit import inline, kernel

# The rows of a track: the first and last donor base aligned here, or -1; and the differences that end here.
FIRST, LAST, EDITS = 0, 1, 2

_EDIT_COST = 7  # against 1 for each base of either sequence, so an alignment gains up to 28% of errors
_DROP = 120  # a diagonal that falls so far below the best score is given up
_MAX_EDITS = 96  # in one leg; a longer alignment goes on from the best point
_MIDDLE = _MAX_EDITS + 2
_DEAD = -(1 << 20)


class _Pair(NamedTuple):
    scaffold: Array
    donor: Array
    track: Array
    fronts: Array  # [edits, _MIDDLE + donor bases - scaffold bases]: the most scaffold bases that can be passed


@inline
def _advance(fronts: Array, edits: int, diagonal: int, room: int, donor_room: int) -> tuple[int, int]:
    """How far one more edit leads on a diagonal, and the diagonal that it comes from."""
    best, source = _DEAD, diagonal
    for other in (diagonal, diagonal + 1, diagonal - 1):
        passed = fronts[edits - 1, _MIDDLE + other] + (other >= diagonal)
        if best < passed <= min(room, donor_room - diagonal):
            best, source = passed, other
    return best, source


@inline
def _search(
    pair: _Pair, at: int, donor_at: int, step: int, room: int, donor_room: int, to_corner: bool
) -> tuple[int, int, int, bool]:
    """Edits, diagonal and scaffold bases where the score is best, or both rooms end; and whether more may follow."""
    scaffold, donor, _, fronts = pair
    corner, best, best_score, low, high = (room, donor_room - room), (0, 0, 0), 0, 0, 0
    for edits in range(_MAX_EDITS + 1):
        first_alive, last_alive = high + 1, low - 1
        for diagonal in range(low, high + 1):
            passed = _advance(fronts, edits, diagonal, room, donor_room)[0] if edits else 0
            if 2 * passed + diagonal - _EDIT_COST * edits < best_score - _DROP:
                fronts[edits, _MIDDLE + diagonal] = _DEAD
                continue
            while passed < room and passed + diagonal < donor_room:
                own, other = scaffold[at + step * passed], donor[donor_at + step * (passed + diagonal)]
                if own < KNOWN:
                    room = passed
                if other < KNOWN:
                    donor_room = passed + diagonal
                if min(own, other) < KNOWN or (own ^ other) & 3:
                    break
                passed += 1
            if to_corner and passed == corner[0] and diagonal == corner[1]:
                return edits, diagonal, passed, False
            fronts[edits, _MIDDLE + diagonal] = passed
            first_alive, last_alive = min(first_alive, diagonal), diagonal
            score = 2 * passed + diagonal - _EDIT_COST * edits
            if score > best_score:
                best, best_score = (edits, diagonal, passed), score
        if first_alive > last_alive:
            return best[0], best[1], best[2], False
        for outside in (low - 2, low - 1, high + 1, high + 2):
            fronts[edits, _MIDDLE + outside] = _DEAD
        low, high = first_alive - 1, last_alive + 1
    return best[0], best[1], best[2], best_score > 0


@inline
def _enter(pair: _Pair, at: int, donor_at: int, step: int, edits: int, diagonal: int, end: int) -> None:
    """Trace a search back into the track. An indel of any length is one edit."""
    scaffold, donor, track, fronts = pair
    room, donor_room, indel = end, end + diagonal, 0
    for edit in range(edits, -1, -1):
        start, source = _advance(fronts, edit, diagonal, room, donor_room) if edit else (0, diagonal)
        for passed in range(end - 1, start - 1 - (edit > 0 and source == diagonal), -1):
            own, other = at + step * passed, donor_at + step * (passed + diagonal)
            if track[FIRST, own] < 0:
                track[FIRST, own] = other
            track[LAST, own] = other
            track[EDITS, own] = indel + ((scaffold[own] ^ donor[other]) & 3 != 0)
            indel = 0
        end, diagonal, indel = start - (source >= diagonal), source, int(source != diagonal)


@inline
def _extend(
    pair: _Pair, at: int, donor_at: int, step: int, stop: int, donor_stop: int, to_corner: bool
) -> tuple[int, int]:
    """Align from these two bases towards the stops, which are left out. Returns the first bases not aligned."""
    more = True
    while more:
        rooms = step * (stop - at), step * (donor_stop - donor_at)
        edits, diagonal, passed, more = _search(pair, at, donor_at, step, rooms[0], rooms[1], to_corner)
        _enter(pair, at, donor_at, step, edits, diagonal, passed)
        at, donor_at = at + step * passed, donor_at + step * (passed + diagonal)
    return at, donor_at


@kernel
def align_hit(
    anchors: Array, links: Array, head: int, tail: int, origin: int, scaffold: Array, donor: Array, track: Array
) -> tuple[int, int, int, int]:
    """Enter the hit between two anchors. `scaffold` and `track` start at the place `origin`.

    Returns where the alignment starts in the scaffold and in the donor, and where it ends in each.
    """
    pair = _Pair(scaffold, donor, track, np.empty((_MAX_EDITS + 1, 2 * _MIDDLE + 1), np.int32))
    at, donor_at = anchors[0, tail] - origin, anchors[1, tail]
    end, donor_end = _extend(pair, at, donor_at, 1, len(scaffold), len(donor), False)
    while tail != head:
        tail, stop, donor_stop = links[tail], at, donor_at
        at, donor_at = anchors[0, tail] - origin, anchors[1, tail]
        reached, donor_reached = _extend(pair, at, donor_at, 1, stop, donor_stop, True)
        if reached != stop or donor_reached != donor_stop:
            # The donor has no stop here: the contigs on the two sides of a gap may overlap.
            before, _ = _extend(pair, stop - 1, donor_stop - 1, -1, reached - 1, -1, False)
            track[EDITS, before + 1] += scaffold[reached - 1 : before + 2].min() >= KNOWN
    before, donor_before = _extend(pair, at - 1, donor_at - 1, -1, -1, -1, False)
    return before + 1, donor_before + 1, end, donor_end
