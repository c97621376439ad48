"""The odds that reads and fragments come from a sequence, and their votes on its bases.

Odds are natural logs, against the read's being from elsewhere. They serve where one sequence is checked at a time: a
long-read fill, or an allele that is genotyped.
"""

import numpy as np

from gapwalk.align.parameters import (
    ANCHORED_ODDS,
    LOOSE_BASES,
    LOOSE_SDS,
    ODDS_PER_BASE,
    PLAIN_ODDS,
    RECRUITED_ODDS,
    STRAY_PAIR,
)
from gapwalk.align.realign_kernels import find_partials, realign
from gapwalk.align.ungapped_kernels import SEED, Template, half_costs, mismatch_cost
from gapwalk.model.records import GAP_START, RECRUITED
from gapwalk.runtime.arrays import Array, Record
from gapwalk.runtime.jit import helper, inline, kernel

_PLACES = 12  # kept for each read
UNPLACED = -100.0  # the odds of a read without any place

READ_FIT = np.dtype(
    [
        ("odds", np.float32),  # at its best place
        ("rivals", np.float32),  # the log of all its places' odds, over the best one's
        ("start", np.int32),
        ("good_start", np.int32),  # of a read that does not fit: the longest stretch at one of its ends that does
        ("good_end", np.int32),
    ]
)


@inline
def _distance_cost(deviations: float, exact: bool) -> float:
    """Across other gaps, whose lengths are guesses, only a large error counts."""
    excess = abs(deviations) if exact else max(abs(deviations) - LOOSE_SDS, 0.0)
    return min(excess * excess / 2, STRAY_PAIR)


@inline
def _position_cost(template: Template, metadata: Record, start: int) -> float:
    if not metadata["sd"]:
        return 0.0
    expected = metadata["position"] + (template.gap_start if metadata["side"] == GAP_START else template.gap_end)
    sd = metadata["sd"] if metadata["exact"] else metadata["sd"] + LOOSE_BASES
    # Mates that anchor each other tell one insert size between them.
    return _distance_cost((start - expected) / sd, metadata["exact"] != 0) * (0.5 if metadata["mate"] >= 0 else 1.0)


@inline
def _rank_places(template: Template, read: Array, metadata: Record, found: Array, places: Array) -> int:
    """Fill `places` with READ_FIT records for the best of those `found`, in order. Returns how many."""
    limit = ANCHORED_ODDS if metadata["sd"] else RECRUITED_ODDS if metadata["origin"] == RECRUITED else PLAIN_ODDS
    limit += len(read) / 50  # room for the errors of a longer read
    count = 0
    for start in found["start"]:
        cost, overlap = mismatch_cost(read, template.codes, start, np.inf)
        odds = min(limit, ODDS_PER_BASE * (overlap - SEED)) - cost - _position_cost(template, metadata, start)
        if odds > -STRAY_PAIR and (count < _PLACES or odds > places[count - 1]["odds"]):
            slot, count = min(count, _PLACES - 1), min(count + 1, _PLACES)
            while slot and places[slot - 1]["odds"] < odds:
                places[slot], slot = places[slot - 1], slot - 1
            places[slot]["odds"], places[slot]["start"], places[slot]["rivals"] = odds, start, 0
    return count


@helper
def _place_all(template: Template, codes: Array, offsets: Array, metadata: Array, fits: Array) -> tuple[Array, Array]:
    """Each read's places, and how many it has."""
    aligned = realign(template.codes, codes, offsets)
    partials = find_partials(template.codes, codes, offsets, aligned)
    places, counts = np.empty((len(metadata), _PLACES), READ_FIT), np.empty(len(metadata), np.int64)
    for i in range(len(metadata)):
        fits[i]["good_start"], fits[i]["good_end"] = partials[i]["first"], partials[i]["stop"]
        found = aligned.places[aligned.bounds[i] : aligned.bounds[i + 1]]
        counts[i] = _rank_places(template, codes[offsets[i] : offsets[i + 1]], metadata[i], found, places[i])
    return places, counts


@inline
def _insert_cost(start: int, mate_start: int, length: int, mate_length: int, metadata: Record, inserts: Array) -> float:
    least, own = STRAY_PAIR, inserts[metadata["library"]]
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
        least = STRAY_PAIR
        for mate in mates:
            cost = _insert_cost(place["start"], mate["start"], length, mate_length, metadata, inserts)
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
        sums[at] += half * np.float32(np.int32((1 - differs) * half_costs(ours[at])))
        differences = np.int32(differences + differs)
    for at in range(len(ours) if differences else 0):
        if (ours[at] ^ theirs[at]) & 3:
            votes[first + at, anchored, ours[at] & 3] += half * half_costs(ours[at])


@kernel
def vote_on_bases(
    template: Template, codes: Array, offsets: Array, metadata: Array, inserts: Array, fits: Array, votes: Array
) -> None:
    """Fill each read's READ_FIT, and add its weight for each base to `votes` [position, anchored, base]."""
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
def fragment_odds(
    template: Template, codes: Array, offsets: Array, metadata: Array, inserts: Array, fits: Array, odds: Array
) -> None:
    """Fill each read's READ_FIT, and `odds` with the log odds of its fragment, summed over all placements."""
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
                cost = _insert_cost(
                    place["start"], other["start"], length, offsets[mate + 1] - offsets[mate], metadata[i], inserts
                )
                total += np.exp(place["odds"] + other["odds"] - cost)
        odds[i] = np.log(total)
