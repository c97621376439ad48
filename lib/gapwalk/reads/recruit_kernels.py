"""Recruiting from the pool of reads that may belong anywhere, by the k-mers of the reads that a gap already has."""

from typing import NamedTuple

import numpy as np

from gapwalk.model.records import GAP_START, MATE_ANCHORED, RECRUITED
from gapwalk.reads.agreement_kernels import (
    FOREIGN,
    MAX_COUNT,
    OVERLAPS,
    GapKmers,
    KmerWeight,
    add_kmers,
    familiarity_with,
    is_full,
    is_mere_error,
    no_kmers,
    overlap_penalty,
    shared_kmers,
)
from gapwalk.reads.depth_kernels import ALL_FRAGMENTS
from gapwalk.reads.gather_kernels import GapLocus, copy_read, is_sampled, main_orientation
from gapwalk.reads.parameters import (
    CLOSE_OVERLAP,
    COVERED_DEPTH,
    DIP_READS,
    FRONTIER_DEPTH,
    GOOD_MISMATCH,
    INSERT_WINDOW,
    MAX_COPIES,
    MAX_NOVEL_COPIES,
    MAX_TANDEM_ENTRIES,
    MET_KMERS,
    OWN_CONTIG,
    REPEATED_DEPTH,
    SEED_SPACING,
    SPARE_ROOM,
    TANDEM_DEPTH,
    TELLING_KMERS,
)
from gapwalk.reads.pool_kernels import Pool, entries_of, fetch_reads, seed_offset, unpack
from gapwalk.reads.select_kernels import CONFIDENT, POORLY_MAPPED, expected_locus
from gapwalk.runtime.arrays import Array, Record
from gapwalk.runtime.jit import inline, kernel
from gapwalk.runtime.lookup import table_size

OUT_OF_ROOM = -1
_MAX_WAITING = 4096
_MAX_TRIES = 3
_UNASKED, _ASKED_FOR_NOVEL, _ASKED, _ASKED_IN_TANDEM = range(4)

# A read of the pool as a k-mer of the gap places it.
_OFFER = np.dtype(
    [
        ("read", np.int32),
        ("position", np.int32),
        ("slot", np.int32),
        ("side", "u1"),
        ("reverse", "u1"),
        ("tries", "u1"),
        ("is_rare", "?"),  # that k-mer has few reads in the pool
        ("is_close", "?"),  # it maps nowhere, and has a long overlap without a good mismatch
    ]
)
_COUNTS = np.dtype([(name, np.int64) for name in ("reads", "counted", "waiting", "waited")])


class _Search(NamedTuple):
    gap: GapLocus
    depth: float  # before downsampling
    numbers: Array  # of the gap's reads in `selected`
    found: Array  # their GAP_READ records
    taken: Array  # a hash set of those numbers plus one
    waited: Array  # likewise, of the reads that were turned down once
    kmers: GapKmers
    waiting: Array  # the _OFFER of reads that cannot be taken yet; the last is room for the one at hand
    counts: Array  # one _COUNTS record
    other: Array  # room for the bases of a read of the pool


@inline
def _slot_of(table: Array, number: int) -> int:
    """In a hash set of read numbers plus one."""
    mask = len(table) - 1
    slot = (number * 40503) & mask
    while table[slot] and table[slot] != number + 1:
        slot = (slot + 1) & mask
    return slot


@inline
def _take(search: _Search, number: int, reverse: bool, position: int, side: int) -> bool:
    slot, count = _slot_of(search.taken, number), search.counts[0]["reads"]
    if search.taken[slot] or count == len(search.numbers):
        return False
    search.taken[slot] = number + 1
    search.numbers[count] = number
    found = search.found[count]
    found["position"], found["side"], found["reverse"] = position, side, reverse
    found["origin"], found["sd"], found["exact"] = RECRUITED, 0, False
    search.counts[0]["reads"] += 1
    return True


@inline
def _is_of_long_library(pool: Pool, read: Record) -> bool:
    return bool(pool.inserts[read["library"], 0]["is_long"])


@inline
def _take_pair(pool: Pool, search: _Search, offer: Record) -> None:
    read, reverse = pool.selected[offer["read"]], offer["reverse"] != 0
    is_new = _take(search, offer["read"], reverse, offer["position"], offer["side"])
    if is_new and read["mate"] >= 0 and pool.member[read["mate"]] and not _is_of_long_library(pool, read):
        inserts, mate_length = pool.inserts[read["library"]], pool.selected[read["mate"]]["length"]
        rf = main_orientation(inserts)
        position = expected_locus(offer["position"], read["length"], reverse, mate_length, inserts[rf]["mean"], rf)
        _take(search, read["mate"], not reverse, position, offer["side"])


@inline
def _is_near(pool: Pool, gap: GapLocus, read: Record, side: int, position: int) -> bool:
    inserts = pool.inserts[read["library"]]
    is_long = _is_of_long_library(pool, read)  # then the read is as likely of a neighbouring gap, unless well inside
    slack = max(inserts[0]["sd"], inserts[1]["sd"]) * (1 if is_long else INSERT_WINDOW)
    reach = gap.length if is_long else gap.reach
    low = -gap.left_margin - (0 if side == GAP_START else reach)
    high = gap.right_margin + (reach if side == GAP_START else 0)
    return bool(low - slack < position + read["length"] and position < high + slack)


@inline
def _leads_away(gap: GapLocus, read: Record, found: Record) -> bool:
    """Whether a read lies in one of the gap's contigs, or reaches past the far end of one, into the next gap."""
    end = read["locus"] + read["length"]
    if read["flags"] & CONFIDENT and gap.start - min(gap.left_contig, OWN_CONTIG) < end <= gap.start:
        return True
    if read["flags"] & CONFIDENT and gap.end <= read["locus"] < gap.end + min(gap.right_contig, OWN_CONTIG):
        return True
    if found["side"] == GAP_START:
        return bool(found["position"] < -gap.left_contig and found["origin"] != MATE_ANCHORED)
    return bool(found["position"] + read["length"] > gap.right_contig and found["origin"] != MATE_ANCHORED)


@inline
def _familiarity_of(pool: Pool, search: _Search, read: Record) -> int:
    copy_read(pool.bases, read, False, search.other)
    return familiarity_with(search.kmers, search.other[: read["length"]])


@inline
def _continues_gap(pool: Pool, search: _Search, read: Record, familiarity: int) -> bool:
    """One read of a pair must lie within what the gap has, or any repeat would lead to its other copies."""
    if _is_of_long_library(pool, read) or familiarity == FOREIGN:
        return False
    if read["mate"] < 0:
        return True
    return familiarity + _familiarity_of(pool, search, pool.selected[read["mate"]]) > 2 * OVERLAPS


@inline
def _let_wait(search: _Search, offer: Record) -> None:
    if search.counts[0]["waiting"] < _MAX_WAITING:
        search.waiting[search.counts[0]["waiting"]] = offer
        search.counts[0]["waiting"] += 1


@inline
def _consider_novel(pool: Pool, search: _Search, read: Record) -> None:
    """One that must wait is not marked, since it may be offered again with a longer overlap."""
    offer, codes = search.waiting[-1], search.other[: read["length"]]
    if offer["is_close"] and _continues_gap(pool, search, read, familiarity_with(search.kmers, codes)):
        _take_pair(pool, search, offer)
    else:
        _let_wait(search, offer)


@inline
def _consider(pool: Pool, search: _Search, query: Array, shift: int, is_frontier: bool, novel_only: bool) -> None:
    """Take the offer at hand, whose read starts at query[shift]; or let it wait, or drop it."""
    offer = search.waiting[-1]
    read = pool.selected[offer["read"]]
    if not is_sampled(read, search.gap) or not _is_near(pool, search.gap, read, offer["side"], offer["position"]):
        return
    if novel_only and (not read["flags"] & POORLY_MAPPED or _is_of_long_library(pool, read)):
        return
    copy_read(pool.bases, read, offer["reverse"] != 0, search.other)
    penalty, overlap = overlap_penalty(query, search.other[: read["length"]], shift)
    if is_frontier and not is_mere_error(penalty, overlap):  # in a tandem array the query may be of another copy
        return
    offer["is_close"] = novel_only and overlap >= CLOSE_OVERLAP * min(len(query), read["length"])
    if novel_only:
        if penalty < GOOD_MISMATCH:
            _consider_novel(pool, search, read)
        return
    familiarity = familiarity_with(search.kmers, search.other[: read["length"]])
    if _continues_gap(pool, search, read, familiarity):
        _take_pair(pool, search, offer)
    elif search.counts[0]["waited"] < len(search.waited) // 2:
        search.waited[_slot_of(search.waited, offer["read"])] = offer["read"] + 1
        search.counts[0]["waited"] += 1
        if is_frontier or familiarity != FOREIGN:
            _let_wait(search, offer)


@inline
def _take_waiting(pool: Pool, search: _Search, novel_only: bool) -> None:
    """Take the reads that the gap has come to know since."""
    remaining = 0
    for offer in search.waiting[: search.counts[0]["waiting"]]:
        read = pool.selected[offer["read"]]
        if search.taken[_slot_of(search.taken, offer["read"])]:
            continue
        # In the second pass a short overlap will do by now, if the mate is known.
        familiarity = OVERLAPS if read["mate"] >= 0 else _familiarity_of(pool, search, read)
        if (offer["is_close"] or not novel_only) and _continues_gap(pool, search, read, familiarity):
            _take_pair(pool, search, offer)
        elif offer["tries"] < _MAX_TRIES:
            offer["tries"] += 1
            search.waiting[remaining] = offer
            remaining += 1
    search.counts[0]["waiting"] = remaining


@inline
def _take_without_mates(pool: Pool, search: _Search) -> None:
    """Where no pair leads on: the waiting reads that overlap closely, and any where the gap has a dip."""
    for offer in search.waiting[: search.counts[0]["waiting"]]:
        if offer["is_close"] or (offer["is_rare"] and search.kmers.table[offer["slot"]]["reads"] <= DIP_READS):
            _take_pair(pool, search, offer)


@inline
def _next_state(kmer: Record, depth: float, novel_only: bool) -> int:
    """A k-mer is looked up once in each pass unless a flank has it, and once more if the gap has it several times."""
    if novel_only:
        is_thin = kmer["anchored"] < MAX_COUNT and kmer["reads"] <= FRONTIER_DEPTH * depth
        return int(max(kmer["state"], _ASKED_FOR_NOVEL * is_thin))
    if kmer["reads"] > 2 + TANDEM_DEPTH * depth:
        return _ASKED_IN_TANDEM
    return int(max(kmer["state"], _ASKED if kmer["anchored"] < MAX_COUNT else _UNASKED))


@inline
def _lacks_reads(pool: Pool, search: _Search, slots: Array) -> bool:
    """Whether an anchored read lies where mates are few, or where the gap repeats itself."""
    depth, thin, deep = search.depth * search.gap.keep / ALL_FRAGMENTS, 0, 0
    for slot in slots:
        if slot >= 0:
            kmer = search.kmers.table[slot >> 1]
            if kmer["anchored"] <= 3 + COVERED_DEPTH * depth:
                thin += 1 if kmer["anchored"] < 2 else 4  # one that no other read has is mostly an error
            deep += kmer["reads"] > 2 + REPEATED_DEPTH * depth
    return max(thin, deep) >= TELLING_KMERS * (len(slots) - pool.k)


@inline
def _look_up(pool: Pool, search: _Search, query: Array, found: Record, slots: Array, novel_only: bool) -> None:
    """Consider the reads of the pool that are indexed by one of the query's k-mers."""
    depth, offer = search.depth * search.gap.keep / ALL_FRAGMENTS, search.waiting[-1]
    max_entries = 10 + int((MAX_NOVEL_COPIES if novel_only else MAX_COPIES) * search.depth / SEED_SPACING)
    for at in range(len(query)):
        if slots[at] < 0:
            continue
        kmer = search.kmers.table[slots[at] >> 1]
        state = _next_state(kmer, depth, novel_only)
        if state == kmer["state"]:
            continue
        kmer["state"], in_tandem = state, state == _ASKED_IN_TANDEM
        first, stop = entries_of(pool, kmer["hash"], max(max_entries, MAX_TANDEM_ENTRIES * in_tandem))
        is_covered = not in_tandem and kmer["anchored"] > 3 + COVERED_DEPTH * depth
        offer["is_rare"] = stop - first <= DIP_READS
        fetch_reads(pool, first, stop)
        for entry in pool.entries[first:stop]:
            number, seed, strand = unpack(entry)
            if search.taken[_slot_of(search.taken, number)] or search.waited[_slot_of(search.waited, number)]:
                continue
            if is_covered and pool.selected[number]["mate"] < 0:  # only a mate could tell it from another copy's read
                continue
            length = pool.selected[number]["length"]
            flipped = strand != (slots[at] & 1)
            offset = seed_offset(length, pool.k, seed)
            shift = at + 1 - pool.k - (length - pool.k - offset if flipped else offset)
            offer["read"], offer["reverse"], offer["slot"] = number, flipped, slots[at] >> 1
            offer["position"], offer["side"], offer["tries"] = found["position"] + shift, found["side"], 0
            _consider(pool, search, query, shift, novel_only or not (is_covered or in_tandem), novel_only)


@inline
def _count_gathered(pool: Pool, search: _Search, count: int, query: Array, slots: Array) -> None:
    for i in range(count):
        number, found = search.numbers[i], search.found[i]
        read, search.taken[_slot_of(search.taken, number)] = pool.selected[number], number + 1
        if not found["in_flank"]:
            copy_read(pool.bases, read, found["reverse"] != 0, query)
            sides = 0 if _is_of_long_library(pool, read) else 1 << found["side"]
            add_kmers(search.kmers, query[: read["length"]], KmerWeight(1, 1, sides), slots)
    search.counts[0]["reads"] = search.counts[0]["counted"] = count


@inline
def _spread(pool: Pool, search: _Search, gathered: int, query: Array, slots: Array, novel_only: bool) -> bool:
    """One pass, breadth first, over all the reads that the gap has or gains. False if their k-mers need more room."""
    gap, counts, done = search.gap, search.counts[0], 0
    before = counts["reads"]
    # What the anchored reads share may be a repeat at both ends, so the first pass does not count it.
    meeting = MET_KMERS + shared_kmers(search.kmers) * novel_only
    room = before + (len(search.numbers) - gathered) // 2
    reads_per_base = SPARE_ROOM * max(search.depth * gap.keep / ALL_FRAGMENTS, 10) / pool.longest_read
    while done < counts["reads"] < room:
        read, own = pool.selected[search.numbers[done]], search.found[done]
        length, is_new = read["length"], int(done >= counts["counted"])
        if _is_near(pool, gap, read, own["side"], own["position"]) and not _leads_away(gap, read, own):
            copy_read(pool.bases, read, own["reverse"] != 0, query)
            add_kmers(search.kmers, query[:length], KmerWeight(is_new, 0, is_new << own["side"]), slots)
            if done >= gathered or _lacks_reads(pool, search, slots[:length]):
                _look_up(pool, search, query[:length], own, slots, novel_only)
        if is_full(search.kmers):
            return False
        if shared_kmers(search.kmers) >= MET_KMERS and not novel_only:  # the gap is about as long as its estimate
            room = min(room, before + int(reads_per_base * (gap.length + 4 * pool.longest_read)))
        done, counts["counted"] = done + 1, counts["counted"] + is_new
        if done == counts["reads"]:
            _take_waiting(pool, search, novel_only)
        if done == counts["reads"] and shared_kmers(search.kmers) < meeting:
            _take_without_mates(pool, search)
    counts["waiting"] = 0
    return True


@inline
def _anchored_reach(pool: Pool) -> float:
    """How far into a gap the mates of the longest library lie."""
    reach = 0.0
    for library in pool.inserts:
        reach = max(reach, library[main_orientation(library)]["mean"])
    return reach + pool.longest_read


@kernel
def recruit(
    pool: Pool, gap: GapLocus, depth: float, flanks: Array, count: int, numbers: Array, found: Array, kmer_room: int
) -> int:
    """Add to the first `count` of `numbers` and `found`, in two passes that each get half of their room.

    A read is taken if its mate bears it out, or else if no other leads on. A repeat's other copies would fill the room
    before a long gap is crossed. So unless anchored reads cover the gap, a first pass takes only reads that map nowhere
    and have no good mismatch. Where that crosses an insertion, the second would only add the reference's repeats.
    Returns the new count, or OUT_OF_ROOM if the gap has more k-mers than that.
    """
    taken, kmers = np.zeros(table_size(len(numbers)), np.int32), no_kmers(pool.k, kmer_room)
    waiting, counts = np.empty(_MAX_WAITING + 1, _OFFER), np.zeros(1, _COUNTS)
    query, other = np.empty(pool.longest_read, np.uint8), np.empty(pool.longest_read, np.uint8)
    waited = np.zeros(4 * _MAX_WAITING, np.int32)
    search = _Search(gap, depth, numbers, found, taken, waited, kmers, waiting, counts, other)
    slots = np.empty(max(pool.longest_read, len(flanks)), np.int64)
    add_kmers(search.kmers, flanks, KmerWeight(DIP_READS + 1, MAX_COUNT, 0), slots)
    _count_gathered(pool, search, count, query, slots)
    had_met, is_site = shared_kmers(kmers) >= MET_KMERS, gap.start == gap.end
    has_estimate = gap.length < gap.reach  # without one, sides that meet may have one repeat at both ends
    is_covered = gap.length <= _anchored_reach(pool) or (had_met and has_estimate and not is_site)
    for number in range(is_covered, 2):
        if not _spread(pool, search, count, query, slots, number == 0):
            return OUT_OF_ROOM
        if shared_kmers(kmers) >= MET_KMERS and not had_met and is_site:
            break
    return int(counts[0]["reads"])
