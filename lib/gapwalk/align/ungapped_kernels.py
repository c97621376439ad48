"""Threading a gap's reads through a candidate: where each fits, how well, and what they say of each base.

Scores are natural logs of odds against the read's being from elsewhere. Alignments have no indels, which short reads
rarely do.
"""

from typing import Any, NamedTuple

import numpy as np

from gapwalk.model.records import GAP_START, RECRUITED
from gapwalk.runtime.arrays import KNOWN, Array, Record, Word
from gapwalk.runtime.intrinsics import load_word
from gapwalk.runtime.jit import helper, inline, kernel

SEED, SEED_BITS = 11, 13
_BASE_BITS = np.uint64(0x0303030303030303)
_PLACES, _TRIES = 12, 48  # kept and tried, for each read
MISMATCH_COSTS = np.array([0.0, 1.5, 3.5, 6.0])  # by quality class
_ANCHORED_ODDS, _PLAIN_ODDS, _RECRUITED_ODDS = 22.0, 16.0, 14.0
_PER_BASE = 0.7  # bounds the odds of a read that overlaps the candidate by little
FITTING = 2.0  # the least odds of a read that fits
UNPLACED = -100.0  # the odds of a read without any place
_STRAY_PAIR = 9.0  # the most that a wrong insert size costs

REALIGNMENT = np.dtype(
    [
        ("odds", np.float32),  # at its best place
        ("rivals", np.float32),  # the log of all its places' odds, over the best one's
        ("start", np.int32),
        ("good_start", np.int32),  # of a read that does not fit: the longest stretch at one of its ends that does
        ("good_end", np.int32),
    ]
)


class Template(NamedTuple):
    codes: Array  # the left contig, the fill, the right contig
    gap_start: int
    gap_end: int


@inline
def seed_at(codes: Array, at: int) -> Word:
    """The bases of codes[at : at + SEED], from two overlapping loads."""
    return load_word(codes, at) & _BASE_BITS | (load_word(codes, at + SEED - 8) & _BASE_BITS) << np.uint64(2)


@inline
def bucket_of(word: Word) -> int:
    return int(np.int64(word * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(64 - SEED_BITS)))


@helper
def index_seeds(codes: Array) -> tuple[Array, Array, Array]:
    heads = np.full(1 << SEED_BITS, -1, np.int32)
    chain, words = np.empty(len(codes), np.int32), np.empty(len(codes), np.uint64)
    for at in range(len(codes) - SEED, -1, -1):
        word = seed_at(codes, at)
        words[at], chain[at], heads[bucket_of(word)] = word, heads[bucket_of(word)], at
    return heads, chain, words


@inline
def _half_costs(code: int) -> Any:
    """Twice a base's entry in MISMATCH_COSTS, without the look-up that would keep a loop from vectorising."""
    grade = np.int32(code >> 2)
    return np.int32(grade * (grade + 5) >> 1)


@inline
def mismatch_cost(read: Array, codes: Array, start: int) -> tuple[float, int]:
    """The cost with the read starting at codes[start], and the length of the overlap."""
    first, stop = max(start, 0), min(start + len(read), len(codes))
    ours, theirs, halves = read[first - start : stop - start], codes[first:], np.int32(0)
    for at in range(len(ours)):
        differs = np.int32(((ours[at] ^ theirs[at]) & 3 != 0) & (theirs[at] >= KNOWN))
        halves = np.int32(halves + differs * _half_costs(ours[at]))
    return float(halves / 2), len(ours)


@inline
def _note_good_end(read: Array, codes: Array, start: int, fit: Record) -> None:
    first, stop = max(start, 0), min(start + len(read), len(codes))
    for step in (1, -1):
        at, errors = first if step == 1 else stop - 1, 0
        while first <= at < stop and errors < 2:
            errors += (read[at - start] ^ codes[at]) & 3 != 0
            at += step
        low, high = (first, at) if step == 1 else (at + 1, stop)
        if high - low > max(fit["good_end"] - fit["good_start"], 2 * SEED):
            fit["good_start"], fit["good_end"] = low, high


@inline
def _distance_cost(deviations: float, exact: bool) -> float:
    """Across other gaps, whose lengths are guesses, only a large error counts."""
    excess = abs(deviations) if exact else max(abs(deviations) - 2.5, 0.0)
    return min(excess * excess / 2, _STRAY_PAIR)


@inline
def position_cost(template: Template, metadata: Record, start: int) -> float:
    if not metadata["sd"]:
        return 0.0
    expected = metadata["position"] + (template.gap_start if metadata["side"] == GAP_START else template.gap_end)
    sd = metadata["sd"] if metadata["exact"] else metadata["sd"] + 20
    # Mates that anchor each other tell one insert size between them.
    return _distance_cost((start - expected) / sd, metadata["exact"] != 0) * (0.5 if metadata["mate"] >= 0 else 1.0)


@inline
def _find_places(
    template: Template,
    seeds: tuple[Array, Array, Array],
    read: Array,
    metadata: Record,
    tried: Array,
    places: Array,
    fit: Record,
) -> int:
    """Fill `places` with REALIGNMENT records, the best first. Returns how many."""
    heads, chain, words = seeds
    limit = _ANCHORED_ODDS if metadata["sd"] else _RECRUITED_ODDS if metadata["origin"] == RECRUITED else _PLAIN_ODDS
    limit += len(read) / 50  # room for the errors of a longer read
    count = tries = 0
    for step in range(len(read) // SEED + (len(read) > SEED)):
        offset = min(step * SEED, len(read) - SEED)
        word = seed_at(read, offset)
        at = heads[bucket_of(word)]
        while at >= 0 and tries < _TRIES:
            start, new, at = at - offset, words[at] == word, chain[at]
            for earlier in range(tries if new else 0):
                new &= tried[earlier] != start
            if not new:
                continue
            tried[tries], tries = start, tries + 1
            cost, overlap = mismatch_cost(read, template.codes, start)
            odds = min(limit, _PER_BASE * (overlap - SEED)) - cost - position_cost(template, metadata, start)
            if cost > limit:
                _note_good_end(read, template.codes, start, fit)
            if odds > -_STRAY_PAIR and (count < _PLACES or odds > places[count - 1]["odds"]):
                slot, count = min(count, _PLACES - 1), min(count + 1, _PLACES)
                while slot and places[slot - 1]["odds"] < odds:
                    places[slot], slot = places[slot - 1], slot - 1
                places[slot]["odds"], places[slot]["start"], places[slot]["rivals"] = odds, start, 0
    return count


@helper
def _place_all(template: Template, codes: Array, offsets: Array, metadata: Array, fits: Array) -> tuple[Array, Array]:
    """Each read's places, and how many it has."""
    seeds, tried = index_seeds(template.codes), np.empty(_TRIES, np.int64)
    places, counts = np.empty((len(metadata), _PLACES), REALIGNMENT), np.empty(len(metadata), np.int64)
    for i in range(len(metadata)):
        fits[i]["good_start"] = fits[i]["good_end"] = 0
        counts[i] = _find_places(
            template, seeds, codes[offsets[i] : offsets[i + 1]], metadata[i], tried, places[i], fits[i]
        )
    return places, counts


@inline
def insert_cost(start: int, mate_start: int, length: int, mate_length: int, metadata: Record, inserts: Array) -> float:
    least, own = _STRAY_PAIR, inserts[metadata["library"]]
    for rf in range(2):
        leads = (metadata["reverse"] != 0) == (rf == 1)
        insert = mate_start + mate_length - start if leads else start + length - mate_start
        if own[rf]["share"]:
            least = min(least, _distance_cost((insert - own[rf]["mean"]) / own[rf]["sd"], True))
    return least


@inline
def _weigh_by_mate(own: Array, mates: Array, length: int, mate_length: int, metadata: Record, inserts: Array) -> None:
    """Note in `rivals` of each place half the cost of the best insert that it forms with the mate's places."""
    for place in own:
        least = _STRAY_PAIR
        for mate in mates:
            cost = insert_cost(place["start"], mate["start"], length, mate_length, metadata, inserts)
            least = min(least, cost + mates[0]["odds"] - mate["odds"])
        place["rivals"] = least / 2


@inline
def _vote(read: Array, codes: Array, start: int, share: float, anchored: int, agreeing: Array, votes: Array) -> None:
    """Votes for the template's own bases go to `agreeing` [anchored, position], in a loop that vectorises."""
    first, stop = max(start, 0), min(start + len(read), len(codes))
    ours, theirs, sums = read[first - start : stop - start], codes[first:], agreeing[anchored, first:]
    half, differences = np.float32(share / 2), np.int32(0)
    for at in range(len(ours)):
        differs = np.int32((ours[at] ^ theirs[at]) & 3 != 0)
        sums[at] += half * np.float32(np.int32((1 - differs) * _half_costs(ours[at])))
        differences = np.int32(differences + differs)
    for at in range(len(ours) if differences else 0):
        if (ours[at] ^ theirs[at]) & 3:
            votes[first + at, anchored, ours[at] & 3] += half * _half_costs(ours[at])


@kernel
def realign_reads(
    template: Template, codes: Array, offsets: Array, metadata: Array, inserts: Array, fits: Array, votes: Array
) -> None:
    """Fill each read's REALIGNMENT, and add its weight for each base to `votes` [position, anchored, base]."""
    places, counts = _place_all(template, codes, offsets, metadata, fits)
    agreeing = np.zeros((2, len(votes)), np.float32)
    for i in range(len(metadata)):
        read, mate, own = codes[offsets[i] : offsets[i + 1]], metadata[i]["mate"], places[i, : counts[i]]
        if mate >= 0 and not metadata[i]["sd"] and counts[mate] and places[mate, 0]["odds"] > 0:
            mate_length = offsets[mate + 1] - offsets[mate]
            _weigh_by_mate(own, places[mate, : counts[mate]], len(read), mate_length, metadata[i], inserts)
        fit, total = fits[i], 0.0
        fit["odds"], fit["rivals"], fit["start"] = UNPLACED, 0, 0
        for place in own:
            odds = place["odds"] - place["rivals"]
            total += np.exp(odds)
            if odds > fit["odds"]:
                fit["odds"], fit["start"] = odds, place["start"]
        if len(own):
            fit["rivals"] = np.log(total) - fit["odds"]
        for place in own:
            share = np.exp(place["odds"] - place["rivals"]) / (total + 1)
            if share > 0.05:
                _vote(read, template.codes, place["start"], share, 1 if metadata[i]["sd"] else 0, agreeing, votes)
    for at in range(len(votes)):
        for anchored in range(2):
            votes[at, anchored, template.codes[at] & 3] += agreeing[anchored, at]


@kernel
def weigh_fragments(
    template: Template, codes: Array, offsets: Array, metadata: Array, inserts: Array, fits: Array, odds: Array
) -> None:
    """Fill each read's REALIGNMENT, and `odds` with the log odds of its fragment, summed over all placements."""
    places, counts = _place_all(template, codes, offsets, metadata, fits)
    alone = np.ones(len(metadata))
    for i in range(len(metadata)):
        fits[i]["odds"], fits[i]["start"] = (
            (places[i, 0]["odds"], places[i, 0]["start"]) if counts[i] else (np.float32(UNPLACED), np.int32(0))
        )
        for place in places[i, : counts[i]]:
            alone[i] += np.exp(np.float64(place["odds"]))
    for i in range(len(metadata)):
        mate, length = metadata[i]["mate"], offsets[i + 1] - offsets[i]
        total = alone[i] + alone[mate] - 1 if mate >= 0 else alone[i]
        for place in places[i, : counts[i] if mate >= 0 else 0]:
            for other in places[mate, : counts[mate]]:
                cost = insert_cost(
                    place["start"], other["start"], length, offsets[mate + 1] - offsets[mate], metadata[i], inserts
                )
                total += np.exp(place["odds"] + other["odds"] - cost)
        odds[i] = np.log(total)
