"""Walking on from a contig, base by base, as the reads that overlap the walk vote.

A graph forgets all but the last k bases. Here a read counts by its whole overlap and by its mate, so the walk keeps
to one copy of a repeat where no k is both large enough for the repeat and small enough for the depth.
"""

from typing import NamedTuple

import numpy as np

from gapwalk.align.ungapped_kernels import (
    MISMATCH_COSTS,
    SEED,
    SEED_BITS,
    Template,
    bucket_of,
    index_seeds,
    insert_cost,
    mismatch_cost,
    position_cost,
    seed_at,
)
from gapwalk.model.records import GAP_START
from gapwalk.runtime.arrays import GOOD, Array, Record
from gapwalk.runtime.jit import helper, inline, kernel

_MOST_VOTERS, _MOST_MEETINGS = 1024, 64
_CHANCE_OVERLAP = 20  # bases; a shorter one may be chance, a longer one only another copy
_PER_CHANCE_BASE, _PER_BASE = 0.7, 0.09  # log odds
_VOUCHED, _LOOSE, _ORPHANED, _USED = 0.0, -4.0, -7.0, -3.0  # log odds before any base is compared
_MOST_ODDS = 3.0  # so that two reads outvote one
_CROWD = 0.7  # the share of a doubt that no overlap dispels: loose reads of other copies may be many
_MOST_COST = 13.0  # of a voter's mismatches
_STALE = 5  # read lengths without a new read, after which a walk only circles in a repeat
_NOWHERE = -(1 << 30)

_VOTER = np.dtype([("read", np.int32), ("start", np.int32), ("prior", np.float32), ("cost", np.float32)])


class Reads(NamedTuple):
    codes: Array
    offsets: Array
    metadata: Array
    inserts: Array
    handicaps: Array  # log odds to take off each read's votes


@helper
def _index_reads(reads: Reads) -> tuple[Array, Array]:
    """Chains of each read's seeds, which lie end to end. An entry holds a read, an offset and the next entry."""
    heads, entries = np.full(1 << SEED_BITS, -1, np.int32), np.empty((len(reads.codes) // SEED, 3), np.int32)
    count = 0
    for read in range(len(reads.metadata)):
        for offset in range(0, reads.offsets[read + 1] - reads.offsets[read] - SEED, SEED):
            bucket = bucket_of(seed_at(reads.codes, reads.offsets[read] + offset))
            entries[count, 0], entries[count, 1], entries[count, 2] = read, offset, heads[bucket]
            heads[bucket], count = count, count + 1
    return heads, entries


@inline
def _prior(reads: Reads, walk: Template, placed: Array, read: int, start: int) -> float:
    """The log odds that a read belongs at `start`, by its mate."""
    metadata, length = reads.metadata[read], reads.offsets[read + 1] - reads.offsets[read]
    mate, own = metadata["mate"], reads.inserts[metadata["library"]]
    if metadata["sd"]:
        may_lie_later = metadata["side"] != GAP_START and start > walk.gap_end + metadata["position"]
        return _VOUCHED - (0.0 if may_lie_later else position_cost(walk, metadata, start))
    if mate >= 0 and placed[mate] != _NOWHERE:
        mate_length = reads.offsets[mate + 1] - reads.offsets[mate]
        return _VOUCHED - insert_cost(start, placed[mate], length, mate_length, metadata, reads.inserts)
    rf = 1 if own[1]["is_main"] else 0
    mate_is_behind = (metadata["reverse"] != 0) != (rf == 1) and start + length > own[rf]["mean"]
    return _ORPHANED if mate >= 0 and mate_is_behind else _LOOSE


@inline
def _weight(reads: Reads, voter: Record, overlap: int) -> float:
    beyond = overlap - _CHANCE_OVERLAP
    odds = voter["prior"] + min(_PER_CHANCE_BASE * beyond, _PER_BASE * beyond) - voter["cost"]
    return float(np.exp(min(odds, _MOST_ODDS + voter["prior"] * _CROWD) - reads.handicaps[voter["read"]]))


@inline
def _vote(reads: Reads, voters: Array, at: int, votes: Array) -> int:
    for base in range(4):
        votes[base] = 0
    for voter in voters:
        code = reads.codes[reads.offsets[voter["read"]] + at - voter["start"]]
        votes[code & 3] += MISMATCH_COSTS[code >> 2] * _weight(reads, voter, at - max(voter["start"], 0))
    best = 0
    for base in range(1, 4):
        best = base if votes[base] > votes[best] else best
    return best


@inline
def _advance(reads: Reads, voters: Array, at: int, base: int, placed: Array) -> int:
    """Charge the voters that disagree, and move those that remain to the front. Returns their number."""
    count = 0
    for voter in voters:
        read = voter["read"]
        place = reads.offsets[read] + at - voter["start"]
        voter["cost"] += MISMATCH_COSTS[reads.codes[place] >> 2] * (reads.codes[place] & 3 != base)
        if place + 1 == reads.offsets[read + 1]:
            if voter["cost"] <= MISMATCH_COSTS[3] and voter["prior"] > _ORPHANED and placed[read] == _NOWHERE:
                placed[read] = voter["start"]
        elif voter["cost"] <= _MOST_COST:
            voters[count], count = voter, count + 1
    return count


@kernel
def walk_on(reads: Reads, walk: Template, given: int) -> int:
    """Continue walk.codes[:given] until the array is full or no new read goes on. Returns the length reached.

    `walk.gap_end` is where the right contig starts at the earliest.
    """
    heads, entries = _index_reads(reads)
    voters, count, votes, codes = np.empty(_MOST_VOTERS, _VOTER), 0, np.empty(4), walk.codes
    placed, tried = np.full(len(reads.metadata), _NOWHERE), np.full(len(reads.metadata), _NOWHERE)
    flawless = np.zeros(len(reads.metadata), np.int64)  # a read that fits so far is not tried further on in a repeat
    patience, last_new = _STALE * len(reads.codes) // max(len(reads.metadata), 1), given
    for at in range(SEED, len(codes)):
        word = seed_at(codes, at - SEED)
        entry = heads[bucket_of(word)]
        while entry >= 0 and count < _MOST_VOTERS:
            read, offset, entry = entries[entry, 0], entries[entry, 1], entries[entry, 2]
            first, start = reads.offsets[read], at - SEED - offset
            if tried[read] == start or flawless[read] == at or seed_at(reads.codes, first + offset) != word:
                continue
            cost = mismatch_cost(reads.codes[first : first + offset + SEED], codes, start)[0]
            if cost <= _MOST_COST:
                last_new = max(last_new, at) if tried[read] == _NOWHERE else last_new
                voter, tried[read], count = voters[count], start, count + 1
                voter["read"], voter["start"], voter["cost"] = read, start, cost
                voter["prior"] = _prior(reads, walk, placed, read, start) + _USED * (placed[read] != _NOWHERE)
        if at >= given:
            if not count or at > last_new + patience:
                return at
            codes[at] = GOOD + _vote(reads, voters[:count], at, votes)
        count = _advance(reads, voters[:count], at, codes[at] & 3, placed)
        for voter in voters[:count]:
            if voter["cost"] < MISMATCH_COSTS[3]:
                flawless[voter["read"]] = at + 1
    return len(codes)


@kernel
def shared_runs(first: Array, second: Array) -> Array:
    """The stretches that two sequences share, as rows of: start in the first, start in the second, length."""
    heads, chain, words = index_seeds(second)
    runs, count = np.empty((len(first) + _MOST_MEETINGS, 3), np.int64), 0
    for start in range(len(first) - SEED + 1):
        word, tries = seed_at(first, start), 0
        other = heads[bucket_of(word)]
        while other >= 0 and tries < _MOST_MEETINGS and count < len(runs):
            if words[other] == word and not (start and other and (first[start - 1] ^ second[other - 1]) & 3 == 0):
                size, most = SEED, min(len(first) - start, len(second) - other)
                while size < most and (first[start + size] ^ second[other + size]) & 3 == 0:
                    size += 1
                runs[count, 0], runs[count, 1], runs[count, 2] = start, other, size
                count += size >= _CHANCE_OVERLAP
            other, tries = chain[other], tries + 1
    return runs[:count]
