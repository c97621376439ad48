"""Realigning a gap's short reads to one sequence: every place where each read fits, and what it costs there.

A cost is minus the natural log of a likelihood. Alignments have no indels, which short reads rarely do.
"""

from typing import NamedTuple

import numpy as np

from gapwalk.align.ungapped_kernels import SEED, bucket_of, index_seeds, mismatch_cost, seed_at
from gapwalk.runtime.arrays import Array, Record
from gapwalk.runtime.jit import inline, kernel

MAX_COST = 31.0  # five good mismatches
MIN_PARTIAL = 30  # bases
_COST_RANGE = 13.0  # a place that is so much worse than a read's best is dropped
_MAX_PLACES = 128
_RARE_SEED, _REPEATED_SEEDS = 4, 3  # every seed of few hits is followed, and so many of the others, the rarest first
_CONVINCING_OVERLAP, _PER_BASE = 31, 0.7  # a read that hangs over an end pays for each base that it has fewer

PLACE = np.dtype([("start", np.int32), ("cost", np.float32)])
# The longest stretch at one end of a read that fits, if the whole does not; `start` is that of the read.
PARTIAL = np.dtype([("start", np.int32), ("first", np.int32), ("stop", np.int32)])


class Realignment(NamedTuple):
    """Read i has the places[bounds[i] : bounds[i + 1]]."""

    bounds: Array
    places: Array  # PLACE
    partials: Array  # PARTIAL, for each read


class _Index(NamedTuple):
    codes: Array
    heads: Array
    chain: Array
    words: Array
    hits: Array  # how long the chain is from each position on
    tried: Array  # for each diagonal, the last read that tried it, plus one


@inline
def _note_partial(read: Array, codes: Array, start: int, partial: Record) -> None:
    """One mismatch is taken for an error; the stretch ends before the second."""
    first, stop = max(start, 0), min(start + len(read), len(codes))
    for step in (1, -1):
        at, errors = first if step == 1 else stop - 1, 0
        while first <= at < stop:
            errors += (read[at - start] ^ codes[at]) & 3 != 0
            if errors == 2:
                break
            at += step
        low, high = (first, at) if step == 1 else (at + 1, stop)
        if high - low > max(partial["stop"] - partial["first"], MIN_PARTIAL - 1):
            partial["start"], partial["first"], partial["stop"] = start, low, high


@inline
def _follow_seed(
    index: _Index, read: Array, offset: int, stamp: int, places: Array, count: int, partial: Record
) -> int:
    """Append the places that the seed at `offset` leads to. Returns their new number."""
    word = seed_at(read, offset)
    at = index.heads[bucket_of(word)]
    while at >= 0 and count < len(places):
        start = at - offset
        if index.words[at] == word and index.tried[start + len(read)] != stamp:
            index.tried[start + len(read)] = stamp
            cost, overlap = mismatch_cost(read, index.codes, start)
            if cost > _COST_RANGE:
                _note_partial(read, index.codes, start, partial)
            cost += _PER_BASE * max(min(_CONVINCING_OVERLAP, len(read)) - overlap, 0)
            if cost <= MAX_COST:
                places[count]["start"], places[count]["cost"] = start, cost
                count += 1
        at = index.chain[at]
    return count


@inline
def _find_places(index: _Index, read: Array, stamp: int, hits: Array, places: Array, partial: Record) -> int:
    seeds, count = (len(read) + SEED - 1) // SEED if len(read) >= SEED else 0, 0
    for seed in range(seeds):
        offset = min(seed * SEED, len(read) - SEED)
        head = index.heads[bucket_of(seed_at(read, offset))]
        hits[seed] = index.hits[head] if head >= 0 else 0
        if 0 < hits[seed] <= _RARE_SEED:
            count = _follow_seed(index, read, offset, stamp, places, count, partial)
    for _ in range(_REPEATED_SEEDS):
        rarest = -1
        for seed in range(seeds):
            if hits[seed] > _RARE_SEED and (rarest < 0 or hits[seed] < hits[rarest]):
                rarest = seed
        if rarest < 0:
            break
        hits[rarest] = 0
        count = _follow_seed(index, read, min(rarest * SEED, len(read) - SEED), stamp, places, count, partial)
    return count


@inline
def _keep_best(found: Array, places: Array) -> int:
    """Copy the cheapest place first, and then the others that are nearly as good. Returns how many."""
    if not len(found):
        return 0
    best = 0
    for i in range(len(found)):
        if found[i]["cost"] < found[best]["cost"]:
            best = i
    places[0], count = found[best], 1
    for i in range(len(found)):
        if i != best and found[i]["cost"] <= found[best]["cost"] + _COST_RANGE and count < _MAX_PLACES:
            places[count] = found[i]
            count += 1
    return count


@kernel
def realign(template: Array, codes: Array, offsets: Array) -> Realignment:
    """The places of the reads `codes`, `offsets` on the codes `template`. Each read's cheapest place is its first."""
    reads, longest = len(offsets) - 1, 0
    for i in range(reads):
        longest = max(longest, offsets[i + 1] - offsets[i])
    heads, chain, words = index_seeds(template)
    chain_lengths = np.zeros(len(template), np.int32)
    for at in range(len(template) - SEED, -1, -1):
        chain_lengths[at] = 1 + (chain_lengths[chain[at]] if chain[at] >= 0 else 0)
    index = _Index(template, heads, chain, words, chain_lengths, np.zeros(len(template) + longest + 1, np.int32))
    bounds, partials = np.zeros(reads + 1, np.int32), np.zeros(reads, PARTIAL)
    places, found = np.empty(reads + 2 * _MAX_PLACES, PLACE), np.empty(4 * _MAX_PLACES, PLACE)
    hits = np.empty(longest // SEED + 1, np.int32)
    for i in range(reads):
        if bounds[i] + _MAX_PLACES > len(places):
            larger = np.empty(2 * len(places), PLACE)
            for at in range(bounds[i]):
                larger[at] = places[at]
            places = larger
        count = _find_places(index, codes[offsets[i] : offsets[i + 1]], i + 1, hits, found, partials[i])
        bounds[i + 1] = bounds[i] + _keep_best(found[:count], places[bounds[i] :])
    return Realignment(bounds, places[: bounds[reads]], partials)
