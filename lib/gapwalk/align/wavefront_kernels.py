"""Aligning a read base by base from the seed matches of a hit, by furthest-reaching diagonals with an X-drop.

The result is a table of *blocks*, the stretches without an indel, in the order of the target. None holds an N.
"""

from typing import NamedTuple

import numpy as np

from gapwalk.align.parameters import EDIT_COST, X_DROP
from gapwalk.runtime.arrays import KNOWN, Array
from gapwalk.runtime.jit import helper, inline, kernel

START, READ_START, SIZE = range(3)  # the columns of a table of blocks

_MAX_EDITS = 96  # in one leg; a longer alignment goes on from the best point
_MIDDLE = _MAX_EDITS + 2
_DEAD = -(1 << 20)


class _Pair(NamedTuple):
    target: Array
    read: Array
    places: Array  # for each target base, the read base that is aligned to it, or -1
    fronts: Array  # [edits, _MIDDLE + read bases - target bases]: the most target bases that can be passed


@inline
def _advance(fronts: Array, edits: int, diagonal: int, room: int, read_room: int) -> tuple[int, int]:
    """How far one more edit leads on a diagonal, and the diagonal that it comes from."""
    best, source = _DEAD, diagonal
    for other in (diagonal, diagonal + 1, diagonal - 1):
        passed = fronts[edits - 1, _MIDDLE + other] + (other >= diagonal)
        if best < passed <= min(room, read_room - diagonal):
            best, source = passed, other
    return best, source


@inline
def _search(
    pair: _Pair, at: int, read_at: int, step: int, room: int, read_room: int, to_corner: bool
) -> tuple[int, int, int, bool]:
    """Edits, diagonal and target bases where the score is best, or both rooms end; and whether more may follow."""
    target, read, _, fronts = pair
    corner, best, best_score, low, high = (room, read_room - room), (0, 0, 0), 0, 0, 0
    for edits in range(_MAX_EDITS + 1):
        first_alive, last_alive = high + 1, low - 1
        for diagonal in range(low, high + 1):
            passed = _advance(fronts, edits, diagonal, room, read_room)[0] if edits else 0
            if 2 * passed + diagonal - EDIT_COST * edits < best_score - X_DROP:
                fronts[edits, _MIDDLE + diagonal] = _DEAD
                continue
            while passed < room and passed + diagonal < read_room:
                own, other = target[at + step * passed], read[read_at + step * (passed + diagonal)]
                if own < KNOWN:
                    room = passed
                if other < KNOWN:
                    read_room = passed + diagonal
                if min(own, other) < KNOWN or (own ^ other) & 3:
                    break
                passed += 1
            if to_corner and passed == corner[0] and diagonal == corner[1]:
                return edits, diagonal, passed, False
            fronts[edits, _MIDDLE + diagonal] = passed
            first_alive, last_alive = min(first_alive, diagonal), diagonal
            score = 2 * passed + diagonal - EDIT_COST * edits
            if score > best_score:
                best, best_score = (edits, diagonal, passed), score
        if first_alive > last_alive:
            return best[0], best[1], best[2], False
        for outside in (low - 2, low - 1, high + 1, high + 2):
            fronts[edits, _MIDDLE + outside] = _DEAD
        low, high = first_alive - 1, last_alive + 1
    return best[0], best[1], best[2], best_score > 0


@inline
def _enter(pair: _Pair, at: int, read_at: int, step: int, edits: int, diagonal: int, end: int) -> None:
    """Trace a search back into `places`. A base that has its place keeps it."""
    _, _, places, fronts = pair
    room, read_room = end, end + diagonal
    for edit in range(edits, -1, -1):
        start, source = _advance(fronts, edit, diagonal, room, read_room) if edit else (0, diagonal)
        mismatch = edit > 0 and source == diagonal
        for passed in range(start - mismatch, end):
            if places[at + step * passed] < 0:
                places[at + step * passed] = read_at + step * (passed + diagonal)
        end, diagonal = start - (source >= diagonal), source


@inline
def _extend(
    pair: _Pair, at: int, read_at: int, step: int, stop: int, read_stop: int, to_corner: bool
) -> tuple[int, int]:
    """Align from these two bases towards the stops, which are left out. Returns the first bases not aligned."""
    more = True
    while more:
        rooms = step * (stop - at), step * (read_stop - read_at)
        edits, diagonal, passed, more = _search(pair, at, read_at, step, rooms[0], rooms[1], to_corner)
        _enter(pair, at, read_at, step, edits, diagonal, passed)
        at, read_at = at + step * passed, read_at + step * (passed + diagonal)
    return at, read_at


@helper
def _blocks(pair: _Pair, origin: int) -> tuple[Array, int]:
    """The runs of `places` without an indel, and the edits."""
    target, read, places, _ = pair
    blocks, count, edits, expected = np.empty((len(places), 3), np.int64), 0, 0, -2
    for at in range(len(places)):
        if places[at] >= 0:
            if places[at] != expected:
                blocks[count, START], blocks[count, READ_START], blocks[count, SIZE] = origin + at, places[at], 0
                edits += count > 0 and target[at - 1] >= KNOWN
                count += 1
            blocks[count - 1, SIZE] += 1
            edits += (target[at] ^ read[places[at]]) & 3 != 0
        expected = places[at] + 1 if places[at] >= 0 else -2
    return blocks[:count].copy(), edits


@kernel
def align_chain(chain: Array, origin: int, target: Array, read: Array) -> tuple[Array, int]:
    """Align through a chain of seed matches, and on from its ends. `target` starts at `origin`.

    Returns the blocks, and the edits, of which an indel of any length is one.
    """
    places = np.full(len(target), -1, np.int32)
    pair = _Pair(target, read, places, np.empty((_MAX_EDITS + 1, 2 * _MIDDLE + 1), np.int32))
    at, read_at = chain[0, -1] - origin, chain[1, -1]
    _extend(pair, at, read_at, 1, len(target), len(read), False)
    for match in range(chain.shape[1] - 2, -1, -1):
        stop, read_stop = at, read_at
        at, read_at = chain[0, match] - origin, chain[1, match]
        reached, read_reached = _extend(pair, at, read_at, 1, stop, read_stop, True)
        if reached != stop or read_reached != read_stop:
            # The read has no stop here: the contigs on the two sides of a gap may overlap.
            _extend(pair, stop - 1, read_stop - 1, -1, reached - 1, -1, False)
    _extend(pair, at - 1, read_at - 1, -1, -1, -1, False)
    return _blocks(pair, origin)
