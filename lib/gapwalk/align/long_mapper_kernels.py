"""Seeds and chains of the long-read mapper.

Seeds are the k-mers whose hash falls in a fixed share, so that a read and the assembly pick the same ones. A seed is
one word: the top bits of the canonical k-mer's hash, then its start, and last its strand.
"""

import numpy as np

from gapwalk.align.parameters import MAX_SHIFT, MAX_STEP, MIN_SCORE
from gapwalk.runtime.arrays import KNOWN, Array
from gapwalk.runtime.intrinsics import prefetch
from gapwalk.runtime.jit import inline, kernel
from gapwalk.runtime.lookup import mix, sequence_at

SPACING = 5  # bases for each seed, on average
_SHARE, _LOW_BITS = np.uint64(0x10000 // SPACING), np.uint64(0xFFFF)
_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)
_AHEAD = 8
_SCANNED = 16  # counting through a bucket of this size is faster than a search with its branches

# As long_mapper.LongHit, with the numbers of the first and last seed match in place of the chain.
_HIT_FIELDS = ("score", "rival", "head", "tail", "target", "reverse", "start", "end", "read_start", "read_end")
HIT = np.dtype([(name, np.int64) for name in _HIT_FIELDS])

_LOOK_BACK = 48
_GRAIN = 16  # bases of the read that have one owner


@kernel
def sample_seeds(codes: Array, k: int, origin: int, place_bits: int) -> Array:
    """The seeds of `codes`, which starts at `origin`. Start and strand take the low `place_bits` bits."""
    seeds, count, known = np.empty(len(codes) + 1, np.uint64), 0, 0
    mask, top, shift = (_ONE << np.uint64(2 * k)) - _ONE, np.uint64(2 * k - 2), np.uint64(place_bits)
    forward = reverse = np.uint64(0)
    for at in range(len(codes)):
        base = np.uint64(codes[at]) & _THREE
        forward, reverse = (forward << _TWO | base) & mask, reverse >> _TWO | (base ^ _THREE) << top
        known = known + 1 if codes[at] >= KNOWN else 0
        word = mix(min(forward, reverse))
        seeds[count] = word >> shift << shift | np.uint64(2 * (origin + at + 1 - k) + (reverse < forward))
        count += (known >= k) & (word & _LOW_BITS < _SHARE)  # no branch, which would be mispredicted
    return seeds[:count]


@inline
def _first_from(index: Array, low: int, high: int, word: int) -> int:
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if index[middle] < word else (low, middle)
    return low


@kernel
def find_copies(seeds: Array, index: Array, buckets: Array, bucket_bits: int, place_bits: int) -> Array:
    """[seed, 2]: the rows of the sorted `index` that have its hash. `buckets` holds the first row for each prefix."""
    rows = np.empty((len(seeds), 2), np.int64)
    shift, places = np.uint64(64 - bucket_bits), (_ONE << np.uint64(place_bits)) - _ONE
    for number in range(len(seeds)):
        bucket = np.int64(seeds[number] >> shift)
        rows[number, 0], rows[number, 1] = buckets[bucket], buckets[bucket + 1]
    for number in range(len(seeds)):
        prefetch(index, rows[min(number + _AHEAD, len(seeds) - 1), 0])
        low, high, least, most = rows[number, 0], rows[number, 1], seeds[number] & ~places, seeds[number] | places
        if high - low > _SCANNED:
            rows[number, 0], rows[number, 1] = _first_from(index, low, high, least), _first_from(index, low, high, most)
            continue
        below, within = 0, 0
        for row in range(low, high):
            below += index[np.uint64(row)] < least
            within += index[np.uint64(row)] < most
        rows[number, 0], rows[number, 1] = low + below, low + within
    return rows


@kernel
def list_matches(seeds: Array, rows: Array, index: Array, place_bits: int, last: int, max_copies: int) -> Array:
    """[2, match]: a place in the assembly, and the place in the read, counted along the assembly's strand.

    On the reverse strand the assembly's place has bit `place_bits` set. `last` is the start of the read's last k-mer.
    """
    total, places = 0, (_ONE << np.uint64(place_bits)) - _ONE
    for number in range(len(seeds)):
        copies = rows[number, 1] - rows[number, 0]
        total += copies * (copies <= max_copies)
    matches, count = np.empty((2, total), np.int64), 0
    for number in range(len(seeds)):
        if rows[number, 1] - rows[number, 0] <= max_copies:
            own = np.int64(seeds[number] & places)
            for row in range(rows[number, 0], rows[number, 1]):
                place = np.int64(index[row] & places)
                reverse = (own ^ place) & 1
                matches[0, count] = reverse << place_bits | place >> 1
                matches[1, count] = last - (own >> 1) if reverse else own >> 1
                count += 1
    return matches


@inline
def link_score(step: int, read_step: int, k: int) -> int:
    """The bases that a match adds, less a cost that grows slowly with a long shift, as gaps are only estimates."""
    shift = abs(step - read_step)
    if min(step, read_step) <= 0 or max(step, read_step) > MAX_STEP or shift > MAX_SHIFT:
        return -(1 << 40)
    return min(step, read_step, k) - min((shift + 3) // 4, 20 + shift // 32)


@kernel
def link_matches(matches: Array, offsets: Array, place_bits: int, k: int) -> tuple[Array, Array]:
    """For each match: the score of the best chain that ends in it, and the match before it there, or -1."""
    size = matches.shape[1]
    scores, links, leaders = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    first, sequence_end = 0, -1
    for own in range(size):
        at, read_at = matches[0, own], matches[1, own]
        if at >= sequence_end or at - matches[0, own - 1] > MAX_STEP:
            place = at & ((1 << place_bits) - 1)
            first, sequence_end = own, at - place + offsets[sequence_at(offsets, place) + 1]
        best, link, other = k, -1, own - 1
        # The leader is the best match so far: it bounds the search, and leads past the many matches of a repeat.
        while other >= first and scores[leaders[other]] + k > best:
            furthest = own - other >= _LOOK_BACK
            other = leaders[other] if furthest else other
            score = scores[other] + link_score(at - matches[0, other], read_at - matches[1, other], k)
            if score > best:
                best, link = score, other
            other = -1 if furthest else other - 1
        scores[own], links[own], leaders[own] = best, link, own
        if own > first and scores[leaders[own - 1]] > best and at - matches[0, leaders[own - 1]] <= MAX_STEP:
            leaders[own] = leaders[own - 1]
    return scores, links


@kernel
def list_hits(matches: Array, scores: Array, links: Array, offsets: Array, place_bits: int, k: int, size: int) -> Array:
    """The chains of a read of `size` bases, as HIT records with no rival yet.

    A match belongs to the best chain through it, and the others start after it.
    """
    tails, hits, count = np.arange(len(scores)), np.zeros(len(scores) // 2 + 1, HIT), 0
    for own in range(len(scores) - 1, -1, -1):
        if links[own] >= 0 and scores[tails[own]] > scores[tails[links[own]]]:
            tails[links[own]] = tails[own]
    for head in range(len(scores)):
        link, tail = links[head], tails[head]
        score = scores[tail] - (scores[link] if link >= 0 else 0)
        if (link >= 0 and tails[link] == tail) or score < MIN_SCORE:
            continue
        hit = hits[count]
        place = matches[0, head] & ((1 << place_bits) - 1)
        hit.score, hit.head, hit.tail = score, head, tail
        hit.target = sequence_at(offsets, place)
        hit.reverse = matches[0, head] >> place_bits
        hit.start = place - offsets[hit.target]
        hit.end = hit.start + matches[0, tail] - matches[0, head] + k
        hit.read_start, hit.read_end = matches[1, head], matches[1, tail] + k
        if hit.reverse:
            hit.read_start, hit.read_end = size - hit.read_end, size - hit.read_start
        count += 1
    return hits[:count]


@kernel
def find_rivals(hits: Array, size: int) -> None:
    """Set the rival of each hit; they come best first.

    A hit is secondary if better ones own most of its part of the read. It and the best of those are rivals.
    """
    owners = np.full(size // _GRAIN + 1, -1)
    for number in range(len(hits)):
        hit = hits[number]
        part = owners[hit.read_start // _GRAIN : hit.read_end // _GRAIN + 1]
        taken, best = 0, number
        for owner in part:
            if owner >= 0:
                taken, best = taken + 1, min(best, owner)
        if 2 * taken > len(part):
            hit.rival = hits[best].score
            hits[best].rival = max(hits[best].rival, hit.score)
            continue
        for at in range(len(part)):
            if part[at] < 0:
                part[at] = number


@kernel
def chain_of(matches: Array, links: Array, head: int, tail: int, start: int) -> Array:
    """[2, match]: the chain from `head` to `tail`, with target positions such that it begins at `start`."""
    chain, at = np.empty((2, tail - head + 1), np.int64), tail - head + 1
    while tail >= head:
        at -= 1
        chain[0, at], chain[1, at] = matches[0, tail] - matches[0, head] + start, matches[1, tail]
        tail = links[tail] if tail > head else -1
    return chain[:, at:].copy()
