"""Realigning a gap's short reads to one sequence: every place where each read fits, and what it costs there.

A cost is minus the natural log of a likelihood. Alignments have no indels, which short reads rarely do.
"""

from typing import NamedTuple

import numpy as np

from gapwalk.align.parameters import (
    CONVINCING_OVERLAP,
    COST_RANGE,
    MAX_COST,
    MIN_PARTIAL,
    PARTIAL_TRIES,
    PER_OVERHANG_BASE,
    REPEATED_SEEDS,
)
from gapwalk.align.ungapped_kernels import SEED, bucket_of, index_seeds, mismatch_bits, mismatch_cost, seed_at
from gapwalk.runtime.arrays import Array, Record, Sequences
from gapwalk.runtime.intrinsics import BLOCK, leading_zeros, trailing_zeros
from gapwalk.runtime.jit import inline, kernel

_MAX_PLACES = 128

PLACE = np.dtype([("start", np.int32), ("cost", np.float32)])
# The longest stretch at one end of a read that fits, if the whole does not; `start` is that of the read.
PARTIAL = np.dtype([("start", np.int32), ("first", np.int32), ("stop", np.int32)])


class Realignment(NamedTuple):
    """Read i has the places[bounds[i] : bounds[i + 1]]."""

    bounds: Array
    places: Array  # PLACE


class _Index(NamedTuple):
    codes: Array
    heads: Array
    chain: Array
    words: Array
    hits: Array  # how long the chain is from each position on
    tried: Array  # for each diagonal, the last read that tried it, plus one


@inline
def _least_cost(places: Array) -> float:
    least = np.inf
    for place in places:
        least = min(least, place["cost"])
    return least


@inline
def _follow_seed(index: _Index, read: Array, offset: int, stamp: int, places: Array, count: int) -> int:
    """Append the places that the seed at `offset` leads to. Returns their new number."""
    word, limit = seed_at(read, offset), min(_least_cost(places[:count]) + COST_RANGE, MAX_COST)
    at = index.heads[bucket_of(word)]
    while at >= 0 and count < len(places):
        start = at - offset
        if index.words[at] == word and index.tried[start + len(read)] != stamp:
            index.tried[start + len(read)] = stamp
            cost, overlap = mismatch_cost(read, index.codes, start, limit)
            cost += PER_OVERHANG_BASE * max(min(CONVINCING_OVERLAP, len(read)) - overlap, 0)
            if cost <= limit:
                places[count]["start"], places[count]["cost"] = start, cost
                count, limit = count + 1, min(limit, cost + COST_RANGE)
        at = index.chain[at]
    return count


@inline
def _sort_seeds(index: _Index, read: Array, seeds: Array) -> tuple[int, int]:
    """Note the seeds of one hit in seeds[0], one for each diagonal, and the others in seeds[1]. Returns their numbers.

    It has no branches, as hits come at random.
    """
    single = repeated = 0
    last_start = -len(read)
    for first in range(0, len(read), SEED):
        offset = min(first, len(read) - SEED)
        word = seed_at(read, offset)
        head = index.heads[bucket_of(word)]
        at = np.uint64(max(head, 0))
        hits = index.hits[at] * (head >= 0)
        is_new = (hits == 1) & (index.words[at] == word) & (head - offset != last_start)
        last_start = head - offset if is_new else last_start
        seeds[0, np.uint64(single)] = offset
        seeds[1, np.uint64(repeated)] = hits << 32 | offset
        single, repeated = single + is_new, repeated + (hits > 1)
    return single, repeated


@inline
def _find_places(index: _Index, read: Array, stamp: int, seeds: Array, places: Array) -> int:
    """Seeds are followed from the rarest. Once a place is exact, all exact ones are known, and others hardly count."""
    single, repeated = _sort_seeds(index, read, seeds)
    count = 0
    for seed in range(single):
        known, count = count, _follow_seed(index, read, seeds[0, seed], stamp, places, count)
        if count > known and places[known]["cost"] == 0 and 0 <= places[known]["start"] <= len(index.codes) - len(read):
            return count
    for _ in range(min(repeated, REPEATED_SEEDS)):
        rarest = 0
        for seed in range(1, repeated):
            rarest = seed if seeds[1, seed] < seeds[1, rarest] else rarest
        offset, repeated = seeds[1, rarest] & 0xFFFFFFFF, repeated - 1
        seeds[1, rarest] = seeds[1, repeated]
        count = _follow_seed(index, read, offset, stamp, places, count)
        if _least_cost(places[:count]) == 0:
            break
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
        if i != best and found[i]["cost"] <= found[best]["cost"] + COST_RANGE and count < _MAX_PLACES:
            places[count] = found[i]
            count += 1
    return count


@inline
def _place_reads(index: _Index, reads: Sequences, done: int, aligned: Realignment, seeds: Array, found: Array) -> int:
    """Go on after the first `done` reads, while there is room for their places. Returns how many are done then."""
    bounds, places = aligned
    for i in range(done, len(bounds) - 1):
        if bounds[i] + _MAX_PLACES > len(places):
            return i
        read = reads.codes[reads.offsets[i] : reads.offsets[i + 1]]
        count = _find_places(index, read, i + 1, seeds, found) if min(len(read), len(index.codes)) >= SEED else 0
        bounds[i + 1] = bounds[i] + _keep_best(found[:count], places[bounds[i] :])
    return len(bounds) - 1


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
    bounds, places, found = np.zeros(reads + 1, np.int32), np.empty(0, PLACE), np.empty(4 * _MAX_PLACES, PLACE)
    seeds, done = np.empty((2, longest // SEED + 2), np.int64), 0
    while done < reads:
        larger = np.empty(2 * len(places) + reads + _MAX_PLACES, PLACE)
        for at in range(bounds[done]):
            larger[at] = places[at]
        places = larger
        done = _place_reads(index, Sequences(codes, offsets), done, Realignment(bounds, places), seeds, found)
    return Realignment(bounds, places[: bounds[reads]])


@inline
def _second_mismatch(read: Array, codes: Array, start: int, first: int, stop: int) -> int:
    """Its position, or `stop`."""
    spare = True
    for block in range(first, stop, BLOCK):
        bits = mismatch_bits(read, codes, start, block, stop)
        if bits and spare:
            bits, spare = bits & bits - 1, False
        if bits:
            return block + int(trailing_zeros(bits))
    return stop


@inline
def _second_last_mismatch(read: Array, codes: Array, start: int, first: int, stop: int) -> int:
    """Its position, or that before `first`."""
    spare = True
    for end in range(stop, first, -BLOCK):
        block = max(end - BLOCK, first)
        bits = mismatch_bits(read, codes, start, block, end)
        if bits and spare:
            bits, spare = bits ^ 1 << 63 - leading_zeros(bits), False
        if bits:
            return block + 63 - int(leading_zeros(bits))
    return first - 1


@inline
def _note_partial(read: Array, codes: Array, start: int, from_start: bool, partial: Record) -> None:
    """One mismatch is taken for an error; the stretch ends before the second."""
    first, stop = max(start, 0), min(start + len(read), len(codes))
    if from_start:
        stop = _second_mismatch(read, codes, start, first, stop)
    else:
        first = _second_last_mismatch(read, codes, start, first, stop) + 1
    if stop - first > max(partial["stop"] - partial["first"], MIN_PARTIAL - 1):
        partial["start"], partial["first"], partial["stop"] = start, first, stop


@inline
def _find_partial(template: Array, seeds: tuple[Array, Array, Array], read: Array, partial: Record) -> None:
    """A stretch at an end of the read, with one error at most, holds one of the two seeds there."""
    heads, chain, words = seeds
    for seed, offset in enumerate((0, SEED, len(read) - 2 * SEED, len(read) - SEED)):
        word, tries = seed_at(read, offset), 0
        at = heads[bucket_of(word)]
        while at >= 0 and tries < PARTIAL_TRIES:
            if words[at] == word:
                _note_partial(read, template, at - offset, seed < 2, partial)
            at, tries = chain[at], tries + 1


@kernel
def find_partials(template: Array, codes: Array, offsets: Array, aligned: Realignment) -> Array:
    """A PARTIAL for each read; an empty one if it has a good place, or if neither of its ends fits."""
    seeds, partials = index_seeds(template), np.zeros(len(offsets) - 1, PARTIAL)
    for i in range(len(partials)):
        first = aligned.bounds[i]
        fits = first < aligned.bounds[i + 1] and aligned.places[first]["cost"] <= COST_RANGE
        if not fits and offsets[i + 1] - offsets[i] >= MIN_PARTIAL:
            _find_partial(template, seeds, codes[offsets[i] : offsets[i + 1]], partials[i])
    return partials
