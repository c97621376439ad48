"""Seeds: the k-mers whose hash falls in a fixed share, so that a donor and the draft pick the same ones.

A seed is one word: the top bits of the canonical k-mer's hash, then its start, and last its strand.
"""

import numpy as np

from gapwalk.runtime.arrays import KNOWN, Array
from gapwalk.runtime.intrinsics import prefetch
from gapwalk.runtime.jit import inline, kernel
from gapwalk.runtime.lookup import mix

SPACING = 5  # bases for each seed, on average
_SHARE, _LOW_BITS = np.uint64(0x10000 // SPACING), np.uint64(0xFFFF)
_ONE, _TWO, _THREE = np.uint64(1), np.uint64(2), np.uint64(3)
_AHEAD = 8
_SCANNED = 16  # counting through a bucket of this size is faster than a search with its branches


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
def list_anchors(seeds: Array, rows: Array, index: Array, place_bits: int, last: int, max_copies: int) -> Array:
    """[2, anchor]: a place in the draft, and the place in the donor, counted along the draft's strand.

    On the reverse strand the draft's place has bit `place_bits` set. `last` is the start of the donor's last k-mer.
    """
    total, places = 0, (_ONE << np.uint64(place_bits)) - _ONE
    for number in range(len(seeds)):
        copies = rows[number, 1] - rows[number, 0]
        total += copies * (copies <= max_copies)
    anchors, count = np.empty((2, total), np.int64), 0
    for number in range(len(seeds)):
        if rows[number, 1] - rows[number, 0] <= max_copies:
            own = np.int64(seeds[number] & places)
            for row in range(rows[number, 0], rows[number, 1]):
                place = np.int64(index[row] & places)
                reverse = (own ^ place) & 1
                anchors[0, count] = reverse << place_bits | place >> 1
                anchors[1, count] = last - (own >> 1) if reverse else own >> 1
                count += 1
    return anchors
