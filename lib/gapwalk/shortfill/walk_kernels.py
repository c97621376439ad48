"""Walking on from a contig, base by base, as the reads that overlap the walk vote.

A graph forgets all but the last k bases. Here a read counts by its whole overlap and by its mate, so the walk keeps
to one haplotype, and to one copy of a repeat, where no k is both large enough for that and small enough for the depth.
"""

import math
from typing import NamedTuple

import numpy as np

from gapwalk.align.ungapped_kernels import (
    MISMATCH_COSTS,
    SEED,
    Template,
    bucket_of,
    index_seeds,
    mismatch_cost,
    seed_at,
)
from gapwalk.model.records import GAP_START, RECRUITED
from gapwalk.runtime.arrays import GOOD, Array, Record
from gapwalk.runtime.jit import helper, inline, kernel
from gapwalk.shortfill.likelihood_kernels import insert_weight, position_weight
from gapwalk.shortfill.parameters import (
    CHANCE_OVERLAP,
    LONE_BASE,
    MAX_ENTRY_COST,
    MAX_VOTER_COST,
    ORPHANED,
    PLAIN_BACKERS,
    STALE_WALK,
    USED,
)

_MAX_VOTERS, _MAX_MEETINGS, _MATE_PLACES = 1024, 64, 8
# One integer counts the voters of fair or good quality for each of the four bases.
_TALLY_BITS = 15
_TALLY_MASK = (1 << _TALLY_BITS) - 1
_TALLIES = np.array([(code >> 2 > 1) << _TALLY_BITS * (code & 3) for code in range(16)])
_SEVERAL = sum(_TALLY_MASK - 1 << _TALLY_BITS * base for base in range(4))
_SEEDS = 3  # at the start of each read; one with errors in all of them is of no use
_BUCKETS = 1 << 13
_MISMATCH_ODDS = np.exp(-MISMATCH_COSTS)
_ORPHANED, _USED, _LONE_BASE = math.exp(ORPHANED), math.exp(USED), math.exp(LONE_BASE)

_SEED_ENTRY = np.dtype([("word", np.uint64), ("read", np.int32), ("offset", np.int32), ("next", np.int64)])
# A read at one place of the walk. It votes until it ends or costs too much, and stays known to its mate after that.
_VOTER = np.dtype(
    [
        ("weight", np.float64),
        ("start", np.int32),
        ("end", np.int32),
        ("cost", np.float32),
        ("earlier", np.int32),  # the same read's last place before this one
    ]
)


class WalkReads(NamedTuple):
    codes: Array
    offsets: Array
    metadata: Array
    inserts: Array
    priors: Array  # each read's weight before it is compared with the walk
    overlap_weights: Array  # by the length of a read's overlap with the walk; the last stands for all longer ones
    loose_weight: float  # of a recruited read whose mate does not lie on the walk


class _Voters(NamedTuple):
    log: Array  # _VOTER
    latest: Array  # each read's last entry there, or -1
    active: Array  # entries that still vote
    origins: Array  # of each of those: its base for position i of the walk is codes[origin + i]
    ends: Array
    codes: Array  # its base at the position at hand


@helper
def _index_reads(reads: WalkReads) -> tuple[Array, Array]:
    """Chains of each read's first seeds, which lie end to end."""
    heads, entries = np.full(_BUCKETS, -1, np.int32), np.empty(len(reads.codes) // SEED, _SEED_ENTRY)
    count = 0
    for read in range(len(reads.metadata)):
        length = reads.offsets[read + 1] - reads.offsets[read]
        for offset in range(0, min(length - SEED, _SEEDS * SEED), SEED):
            entry, word = entries[count], seed_at(reads.codes, reads.offsets[read] + offset)
            entry["word"], entry["read"], entry["offset"], entry["next"] = word, read, offset, heads[bucket_of(word)]
            heads[bucket_of(word)] = count
            count += 1
    return heads, entries


@inline
def _mate_weight(reads: WalkReads, voters: _Voters, read: int, start: int, end: int) -> float:
    """How well the best of the mate's last places on the walk suits this one."""
    own, weight = reads.metadata[read], 0.0
    entry = voters.latest[own["mate"]]
    for _ in range(_MATE_PLACES):
        if entry < 0:
            break
        mate = voters.log[entry]
        fit = insert_weight(reads.inserts[own["library"]], own["reverse"] != 0, start, end, mate["start"], mate["end"])
        weight, entry = max(weight, fit * math.exp(-mate["cost"])), mate["earlier"]
    return weight


@inline
def _prior(reads: WalkReads, walk: Template, voters: _Voters, read: int, start: int, end: int) -> float:
    """How likely a read belongs at `start`, by its mate."""
    own = reads.metadata[read]
    inserts = reads.inserts[own["library"]]
    rf = 1 if inserts[1]["is_main"] else 0
    if own["mate"] >= 0 and (own["reverse"] != 0) != (rf == 1) and end > inserts[rf]["mean"]:  # the mate lies behind
        if own["sd"] and not reads.metadata[own["mate"]]["in_flank"] and voters.latest[own["mate"]] < 0:
            return max(position_weight(walk, own, start), _ORPHANED) if own["side"] == GAP_START else _ORPHANED
        if inserts[rf]["mean"] > 2 * (end - start) or voters.latest[own["mate"]] >= 0:
            return max(_mate_weight(reads, voters, read, start, end), _ORPHANED)
    if own["origin"] == RECRUITED:
        return reads.loose_weight
    may_lie_later = own["side"] != GAP_START and start > walk.gap_end + own["position"]
    return 1.0 if may_lie_later else position_weight(walk, own, start)


@inline
def _vote(reads: WalkReads, voters: _Voters, count: int, at: int, votes: Array, backers: Array) -> int:
    for base in range(4):
        votes[base], backers[base] = 0, 0
    for i in range(count):
        voter = voters.log[voters.active[i]]
        code, overlap = voters.codes[i], at - max(voter["start"], 0)
        weight = voter["weight"] * reads.overlap_weights[min(overlap, len(reads.overlap_weights) - 1)]
        votes[code & 3] += MISMATCH_COSTS[code >> 2] * weight
        backers[code & 3] += code >> 2 > 1
    best, best_votes = 0, -1.0
    for base in range(4):
        weight = votes[base] * (1.0 if backers[base] > 1 else _LONE_BASE)
        if weight > best_votes:
            best, best_votes = base, weight
    return best


@inline
def _plain_base(reads: WalkReads, voters: _Voters, count: int, at: int) -> int:
    """The base of many voters, if no two others agree; else -1, and they must be weighed."""
    tally = 0
    for i in range(count):
        voters.codes[i] = code = reads.codes[np.uint64(voters.origins[i] + at)]
        tally += _TALLIES[code]
    for base in range(4):
        if tally >> _TALLY_BITS * base & _TALLY_MASK >= PLAIN_BACKERS:
            return -1 if tally & _SEVERAL & ~(_TALLY_MASK << _TALLY_BITS * base) else base
    return -1


@inline
def _advance(voters: _Voters, count: int, at: int, base: int) -> int:
    """Charge the voters that disagree, and drop those that end or cost too much. Returns how many go on."""
    for i in range(count - 1, -1, -1):
        code = voters.codes[np.uint64(i)]
        if code & 3 == base and at + 1 < voters.ends[np.uint64(i)]:
            continue
        voter = voters.log[voters.active[i]]
        if code & 3 != base:
            voter["cost"] += MISMATCH_COSTS[code >> 2]
            voter["weight"] *= _MISMATCH_ODDS[code >> 2]
        if at + 1 >= voter["end"] or voter["cost"] > MAX_VOTER_COST:
            count -= 1
            voters.active[i], voters.origins[i] = voters.active[count], voters.origins[count]
            voters.ends[i] = voters.ends[count]
    return count


@inline
def _enlist(reads: WalkReads, walk: Template, voters: _Voters, seed: Record, at: int, voter: Record) -> bool:
    """Fill `voter` for the read whose seed ends at `at`. False if it does not fit there, or has a better place."""
    read, start = seed["read"], at - SEED - seed["offset"]
    first, earlier = reads.offsets[read], voters.latest[read]
    is_used = False
    if earlier >= 0:
        last = voters.log[earlier]
        is_used = last["cost"] < MISMATCH_COSTS[3]
        if last["start"] == start or (is_used and last["end"] > at):  # in a repeat, the longest overlap counts
            return False
    cost = mismatch_cost(reads.codes[first : first + seed["offset"] + SEED], walk.codes, start, MAX_ENTRY_COST)[0]
    if cost > MAX_ENTRY_COST:
        return False
    end = start + reads.offsets[read + 1] - first
    prior = reads.priors[read] * _prior(reads, walk, voters, read, start, end) * (_USED if is_used else 1.0)
    voter["weight"], voter["cost"], voter["earlier"] = prior * math.exp(-cost), cost, earlier
    voter["start"], voter["end"] = start, end
    return True


@inline
def _ends_with(codes: Array, stop: int, goal: Array) -> bool:
    for back in range(1, len(goal) + 1):
        if (codes[stop - back] ^ goal[len(goal) - back]) & 3:
            return False
    return len(goal) > 0


@kernel
def walk_on(reads: WalkReads, walk: Template, given: int, goal: Array) -> int:
    """Continue walk.codes[:given] until it ends in `goal`, is full, or no new read goes on. Returns its length.

    `walk.gap_end` is where the right contig starts at the earliest.
    """
    heads, seeds = _index_reads(reads)
    log = np.empty(64 * len(reads.metadata) + _MAX_VOTERS, _VOTER)
    latest = np.full(len(reads.metadata), -1, np.int32)
    active, ends = np.empty(_MAX_VOTERS, np.int32), np.empty(_MAX_VOTERS, np.int32)
    voters = _Voters(log, latest, active, np.empty(_MAX_VOTERS, np.int64), ends, np.empty(_MAX_VOTERS, np.uint8))
    votes, backers, codes = np.empty(4), np.empty(4, np.int32), walk.codes
    patience = STALE_WALK * len(reads.codes) // max(len(reads.metadata), 1)
    logged, count, last_new = 0, 0, given
    for at in range(SEED, len(codes)):
        word = seed_at(codes, at - SEED)
        entry = heads[bucket_of(word)]
        while entry >= 0 and count < _MAX_VOTERS and logged < len(log):
            seed = seeds[entry]
            if seed["word"] == word and _enlist(reads, walk, voters, seed, at, log[logged]):
                if log[logged]["earlier"] < 0:
                    last_new = max(last_new, at)
                voters.latest[seed["read"]] = voters.active[count] = logged
                voters.origins[count] = reads.offsets[seed["read"]] - log[logged]["start"]
                voters.ends[count] = log[logged]["end"]
                logged, count = logged + 1, count + 1
            entry = seed["next"]
        base = _plain_base(reads, voters, count, at)
        if at >= given:
            if not count or at > last_new + patience:
                return at
            codes[at] = GOOD + (base if base >= 0 else _vote(reads, voters, count, at, votes, backers))
            if at > given + len(goal) and _ends_with(codes, at + 1, goal):
                return at + 1
        count = _advance(voters, count, at, codes[at] & 3)
    return len(codes)


@kernel
def shared_runs(first: Array, second: Array) -> Array:
    """The stretches that two sequences share, as rows of: start in the first, start in the second, length."""
    heads, chain, words = index_seeds(second)
    runs, count = np.empty((4 * len(first) + _MAX_MEETINGS, 3), np.int64), 0
    for start in range(len(first) - SEED + 1):
        word, tries = seed_at(first, start), 0
        other = heads[bucket_of(word)]
        while other >= 0 and tries < _MAX_MEETINGS and count < len(runs):
            if words[other] == word and not (start and other and (first[start - 1] ^ second[other - 1]) & 3 == 0):
                size, most = SEED, min(len(first) - start, len(second) - other)
                while size < most and (first[start + size] ^ second[other + size]) & 3 == 0:
                    size += 1
                runs[count, 0], runs[count, 1], runs[count, 2] = start, other, size
                count += size >= CHANCE_OVERLAP
            other, tries = chain[other], tries + 1
    return runs[:count]
