"""Recruiting from the pool of unplaced reads, by overlap with the reads that a gap already has.

The pool is indexed once, by a few k-mers of each read: its first, its last and some between. An index entry holds,
from the top: 30 bits of the k-mer's hash, whether the read has the larger strand, 4 bits that number the k-mer in
its read, and the read.
"""

from typing import NamedTuple

import numpy as np

from gapwalk.model.records import GAP_START, RECRUITED
from gapwalk.reads.gather_kernels import Bases, Site, copy_read, is_sampled
from gapwalk.reads.select_kernels import expected_locus
from gapwalk.runtime.arrays import GOOD, KNOWN, Array, Record, Word
from gapwalk.runtime.jit import helper, inline, kernel
from gapwalk.runtime.lookup import mix, table_size

READ_BITS = 29
HASH_SHIFT = 34
SPACING, MAX_SEEDS = 24, 16
_THIN = 2  # a k-mer in so few of the gap's reads marks a dip, where a short overlap is all there is
_CAST = 128  # the bit of a k-mer's count that says it has been looked up
_WAITING = 4096


class Pool(NamedTuple):
    store: Bases
    selected: Array
    member: Array  # bool, for each of them
    entries: Array  # sorted
    buckets: Array  # the first entry for each value of the top bits
    bucket_bits: int
    k: int
    max_copies: int  # a k-mer with more entries is a repeat, and recruits nothing
    enough: int  # a k-mer in more of a gap's reads needs no others
    slack: float  # how far off the position of any read may be
    longest_read: int


class _Work(NamedTuple):
    numbers: Array
    found: Array
    taken: Array  # a hash set of read numbers plus one
    kmers: Array  # a hash table of the gap's k-mers, with how many of its reads hold each
    counts: Array
    waiting: Array  # [_WAITING, 5]: read, strand, position, side, the k-mer's slot
    sizes: Array  # of `numbers`, `waiting` and `kmers`


@inline
def _seeds(length: int) -> int:
    return min(max(length // SPACING, 2), MAX_SEEDS)


@inline
def _seed_offset(length: int, k: int, seed: int) -> int:
    return (length - k) * seed // (_seeds(length) - 1)


@kernel
def index_pool(store: Bases, selected: Array, members: Array, k: int, read: Array, index: Array) -> int:
    """Write the unsorted entries. Returns their number. `read` is room for the longest."""
    count = 0
    for number in members:
        length = selected[number]["length"]
        copy_read(store, selected[number], False, read)
        for seed in range(_seeds(length) if length >= k else 0):
            start, forward, reverse, known = _seed_offset(length, k, seed), 0, 0, True
            for code in read[start : start + k]:
                forward, reverse = forward << 2 | code & 3, reverse >> 2 | (~code & 3) << 2 * k - 2
                known &= code >= KNOWN
            if known:
                top = mix(np.uint64(min(forward, reverse))) >> np.uint64(HASH_SHIFT) << np.uint64(HASH_SHIFT)
                index[count] = top | np.uint64(((reverse < forward) << 4 | seed) << READ_BITS | number)
                count += 1
    return count


@inline
def _taken_slot(work: _Work, number: int) -> int:
    slot = number * 40503 & len(work.taken) - 1
    while work.taken[slot] and work.taken[slot] != number + 1:
        slot = slot + 1 & len(work.taken) - 1
    return slot


@inline
def _take(work: _Work, number: int, reverse: bool, position: int, side: int) -> bool:
    slot = _taken_slot(work, number)
    if work.taken[slot] or work.sizes[0] == len(work.numbers):
        return False
    found = work.found[work.sizes[0]]
    work.taken[slot], work.numbers[work.sizes[0]] = number + 1, number
    found["position"], found["side"], found["reverse"], found["origin"] = position, side, reverse, RECRUITED
    found["sd"], found["exact"] = 0, False
    work.sizes[0] += 1
    return True


@helper
def _take_pair(pool: Pool, work: _Work, inserts: Array, number: int, reverse: bool, position: int, side: int) -> None:
    read = pool.selected[number]
    if _take(work, number, reverse, position, side) and read["mate"] >= 0 and pool.member[read["mate"]]:
        own = inserts[read["library"]]
        rf = 1 if own[1]["share"] > own[0]["share"] else 0
        at = expected_locus(
            position, read["length"], reverse, pool.selected[read["mate"]]["length"], own[rf]["mean"], rf
        )
        _take(work, read["mate"], not reverse, at, side)


@inline
def _is_near(site: Site, found: Record, position: int, length: int, slack: float) -> bool:
    low = -site.left_margin - (0 if found["side"] == GAP_START else site.longest)
    high = site.right_margin + (site.longest if found["side"] == GAP_START else 0)
    return bool(low - slack < position + length and position < high + slack)


@inline
def _agreeing_overlap(bait: Array, read: Array, shift: int) -> tuple[int, bool]:
    """The length of the overlap with `read` starting at bait[shift], or 0 if they differ by more than errors.

    Also whether they differ only in poor bases.
    """
    first, stop = max(shift, 0), min(len(bait), shift + len(read))
    ours, theirs, poor, good = bait[first:stop], read[first - shift :], 0, 0
    for at in range(len(ours)):
        differs, sure = (ours[at] ^ theirs[at]) & 3 != 0, min(ours[at], theirs[at]) >= GOOD
        poor, good = poor + (differs & (not sure)), good + (differs & sure)
    return (len(ours) if poor + 4 * good <= 2 + len(ours) // 12 else 0), good == 0


@inline
def _tally(work: _Work, k: int, bait: Array, weight: int, slots: Array) -> None:
    """Count the k-mers. slots[i] gets twice the slot of the one that ends at base i, plus its strand; or -1."""
    forward, reverse, run, mask = 0, 0, 0, len(work.kmers) - 1
    for at in range(len(bait)):
        forward, reverse = (forward << 2 | bait[at] & 3) & (1 << 2 * k) - 1, reverse >> 2 | (~bait[at] & 3) << 2 * k - 2
        run, slots[at] = run + 1 if bait[at] >= KNOWN else 0, -1
        if run < k or 2 * work.sizes[2] > mask:
            continue
        hashed = mix(np.uint64(min(forward, reverse)))
        slot = np.int64(hashed & np.uint64(mask))
        while work.counts[slot] and work.kmers[slot] != hashed:
            slot = slot + 1 & mask
        work.sizes[2] += work.counts[slot] == 0
        work.kmers[slot], slots[at] = hashed, 2 * slot + (reverse < forward)
        work.counts[slot] = work.counts[slot] & _CAST | min((work.counts[slot] & _CAST - 1) + weight, _CAST - 1)


@inline
def _entries_of(pool: Pool, hashed: Word) -> tuple[int, int]:
    """The range of a k-mer's entries, cut off past `max_copies`."""
    bucket, key = np.int64(hashed >> np.uint64(64 - pool.bucket_bits)), hashed >> np.uint64(HASH_SHIFT)
    first, high = pool.buckets[bucket], pool.buckets[bucket + 1]
    end = high
    while first < high:
        middle = (first + high) >> 1
        first, high = (middle + 1, high) if pool.entries[middle] >> np.uint64(HASH_SHIFT) < key else (first, middle)
    while high < min(end, first + pool.max_copies + 1) and pool.entries[high] >> np.uint64(HASH_SHIFT) == key:
        high += 1
    return first, high


@helper
def _cast(
    pool: Pool, work: _Work, site: Site, inserts: Array, bait: Array, found: Record, slots: Array, spare: Array
) -> None:
    """Look up each of a bait's k-mers that few of the gap's reads hold, and none has looked up."""
    k, slack, in_repeat = pool.k, pool.slack, False
    for at in range(len(bait)):
        slot = slots[at] >> 1
        if slot < 0 or work.counts[slot] > pool.enough:
            continue
        work.counts[slot] |= _CAST
        hashed = work.kmers[slot]
        first, stop = _entries_of(pool, hashed)
        in_repeat |= stop - first > pool.max_copies
        for entry in pool.entries[first : stop if stop - first <= pool.max_copies else first]:
            bits = int(np.int64(entry & np.uint64((1 << HASH_SHIFT) - 1)))
            number = bits & (1 << READ_BITS) - 1
            if work.taken[_taken_slot(work, number)]:
                continue
            read = pool.selected[number]
            length, flipped = read["length"], bits >> READ_BITS + 4 != slots[at] & 1
            offset = _seed_offset(length, k, bits >> READ_BITS & 15)
            shift = at + 1 - k - (length - k - offset if flipped else offset)
            if not is_sampled(read, site) or not _is_near(site, found, found["position"] + shift, length, slack):
                continue
            copy_read(pool.store, read, flipped, spare)
            overlap, is_clean = _agreeing_overlap(bait, spare[:length], shift)
            if is_clean and not in_repeat and 2 * overlap >= min(length, len(bait)):
                _take_pair(pool, work, inserts, number, flipped, found["position"] + shift, found["side"])
            elif overlap and work.sizes[1] < len(work.waiting):
                row = work.waiting[work.sizes[1]]
                row[0], row[1], row[2], row[3], row[4] = number, flipped, found["position"] + shift, found["side"], slot
                work.sizes[1] += 1


@inline
def _is_thin(pool: Pool, work: _Work, slots: Array) -> bool:
    """Whether the gap lacks reads around this one. A few rare k-mers are only its errors."""
    thin = 0
    for slot in slots:
        thin += slot >= 0 and work.counts[slot >> 1] & _CAST - 1 <= pool.enough
    return 5 * thin >= 2 * (len(slots) - pool.k)


@kernel
def recruit(
    pool: Pool, site: Site, inserts: Array, flanks: Array, count: int, numbers: Array, found: Array, kmer_room: int
) -> int:
    """Add to the first `count` of `numbers` and `found`, round by round, as far as they have room.

    Long, clean overlaps outside repeats go first, or the reads of other loci would fill the room. When they run out,
    the others are accepted where the gap's reads are thin. Returns the new count, or -1 if the gap's k-mers need
    more room.
    """
    size = table_size(kmer_room)
    taken, waiting = np.zeros(table_size(len(numbers)), np.int32), np.empty((_WAITING, 5), np.int64)
    work = _Work(
        numbers, found, taken, np.empty(size, np.uint64), np.zeros(size, np.uint8), waiting, np.zeros(3, np.int64)
    )
    bait, spare = np.empty(pool.longest_read, np.uint8), np.empty(pool.longest_read, np.uint8)
    slots = np.empty(max(pool.longest_read, len(flanks)), np.int64)
    _tally(work, pool.k, flanks, _CAST - 1, slots)
    for i in range(count):
        taken[_taken_slot(work, numbers[i])] = numbers[i] + 1
        copy_read(pool.store, pool.selected[numbers[i]], found[i]["reverse"] != 0, bait)
        _tally(work, pool.k, bait[: pool.selected[numbers[i]]["length"]], 1, slots)
    work.sizes[0], done = count, 0
    while done < work.sizes[0] < len(numbers):
        read, length = pool.selected[numbers[done]], pool.selected[numbers[done]]["length"]
        if _is_near(
            site,
            found[done],
            found[done]["position"],
            length,
            3 * max(inserts[read["library"], 0]["sd"], inserts[read["library"], 1]["sd"]),
        ):
            copy_read(pool.store, read, found[done]["reverse"] != 0, bait)
            _tally(work, pool.k, bait[:length], int(done >= count), slots)
            if done >= count or _is_thin(pool, work, slots[:length]):
                _cast(pool, work, site, inserts, bait[:length], found[done], slots, spare)
        if 2 * work.sizes[2] >= size:
            return -1
        done += 1
        if done == work.sizes[0]:
            for row in waiting[: work.sizes[1]]:
                if work.counts[row[4]] & _CAST - 1 <= _THIN:
                    _take_pair(pool, work, inserts, row[0], row[1] != 0, row[2], row[3])
            work.sizes[1] = 0
    return int(work.sizes[0])
