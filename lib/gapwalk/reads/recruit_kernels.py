"""Recruiting from the pool of reads that may belong anywhere, by the k-mers of the reads that a gap already has."""

from typing import NamedTuple

import numpy as np

from gapwalk.align.ungapped_kernels import mismatch_bits
from gapwalk.model.records import GAP_START, MATE_ANCHORED, RECRUITED
from gapwalk.reads.depth_kernels import ALL_FRAGMENTS
from gapwalk.reads.gather_kernels import GapLocus, copy_read, is_sampled, main_orientation
from gapwalk.reads.parameters import (
    BASES_PER_PENALTY,
    COVERED_DEPTH,
    DIP_READS,
    FREE_PENALTY,
    GOOD_MISMATCH,
    INSERT_WINDOW,
    KNOWN_RUN,
    MAX_COPIES,
    MAX_NOVEL_COPIES,
    MAX_TANDEM_ENTRIES,
    MET_KMERS,
    OWN_CONTIG,
    REPEATED_DEPTH,
    SEED_SPACING,
    SHORT_GAP,
    SPARE_ROOM,
    TANDEM_DEPTH,
    TELLING_KMERS,
)
from gapwalk.reads.pool_kernels import Pool, entries_of, fetch_reads, kmer_hash, roll_strands, seed_offset, unpack
from gapwalk.reads.select_kernels import CONFIDENT, POORLY_MAPPED, expected_locus
from gapwalk.runtime.arrays import GOOD, KNOWN, Array, Record, Word
from gapwalk.runtime.intrinsics import BLOCK, trailing_zeros
from gapwalk.runtime.jit import inline, kernel
from gapwalk.runtime.lookup import golden_hash, table_size

OUT_OF_ROOM = -1
_MAX_WAITING = 4096
_FOREIGN, _OVERLAPPING, _CONTAINED = 0, 1, 2
_BOTH_SIDES = 3
_MAX_TRIES = 3
_STRIDE = 4  # between the k-mers by which a read is judged; a wrong base spoils k in a row
_MAX_COUNT = 60_000
_UNASKED, _ASKED_FOR_NOVEL, _ASKED, _ASKED_IN_TANDEM = range(4)

# A k-mer of the gap's reads and flanks. The table holds hashes, and 0 for an empty slot.
_KMER = np.dtype(
    [("hash", np.uint64), ("reads", np.uint16), ("anchored", np.uint16), ("state", np.uint16), ("sides", np.uint16)]
)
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
        ("is_close", "?"),  # it maps nowhere, and overlaps by half without a good mismatch
    ]
)
_COUNTS = np.dtype([(name, np.int64) for name in ("reads", "counted", "waiting", "waited", "kmers", "shared")])


class _Weight(NamedTuple):
    """What a sequence adds to each of its k-mers."""

    reads: int
    anchored: int
    sides: int  # a bit for the flank from which it was reached


class _Search(NamedTuple):
    gap: GapLocus
    depth: float  # before downsampling
    numbers: Array  # of the gap's reads in `selected`
    found: Array  # their GAP_READ records
    taken: Array  # a hash set of those numbers plus one
    waited: Array  # likewise, of the reads that were turned down once
    kmers: Array  # a hash table of _KMER
    sketch: Array  # a bit for each of them: quicker to ask, and wrong about one absent k-mer in a hundred at most
    waiting: Array  # the _OFFER of reads that cannot be taken yet; the last is room for the one at hand
    counts: Array  # one _COUNTS record
    other: Array  # room for the bases of a read of the pool


@inline
def _kmer_slot(kmers: Array, hashed: Word) -> int:
    mask = len(kmers) - 1
    slot = int(np.int64(hashed >> np.uint64(1))) & mask
    while kmers[slot]["hash"] and kmers[slot]["hash"] != hashed:
        slot = (slot + 1) & mask
    return slot


@inline
def _sketch_bit(search: _Search, kmer: int) -> tuple[Word, Word]:
    """The word of the sketch that stands for a k-mer, and its bit there."""
    place = golden_hash(np.uint64(kmer), 32)
    return place * np.uint64(len(search.sketch)) >> np.uint64(32), np.uint64(1) << (place & np.uint64(63))


@inline
def _may_hold(search: _Search, kmer: int) -> bool:
    word, bit = _sketch_bit(search, kmer)
    return bool(search.sketch[word] & bit)


@inline
def _count_kmers(search: _Search, k: int, codes: Array, weight: _Weight, slots: Array) -> None:
    """Add to each k-mer's counts. slots[i] gets twice the slot of the one that ends at i, plus its strand; or -1."""
    forward, reverse, run = 0, 0, 0
    for at in range(len(codes)):
        forward, reverse = roll_strands(forward, reverse, codes[at], k)
        run = run + 1 if codes[at] >= KNOWN else 0
        slots[at] = -1
        if run >= k and 2 * search.counts[0]["kmers"] < len(search.kmers):
            hashed = kmer_hash(forward, reverse)
            slot = _kmer_slot(search.kmers, hashed)
            kmer = search.kmers[slot]
            if not kmer["hash"]:
                word, bit = _sketch_bit(search, min(forward, reverse))
                search.sketch[word] |= bit
                search.counts[0]["kmers"] += 1
                kmer["hash"] = hashed
            kmer["reads"] = min(kmer["reads"] + weight.reads, _MAX_COUNT)
            kmer["anchored"] = min(kmer["anchored"] + weight.anchored, _MAX_COUNT)
            if kmer["anchored"] < _MAX_COUNT and kmer["sides"] != _BOTH_SIDES:  # the flanks meet in a shorter haplotype
                kmer["sides"] |= weight.sides
                search.counts[0]["shared"] += kmer["sides"] == _BOTH_SIDES
            slots[at] = 2 * slot + (reverse < forward)


@inline
def _familiarity(search: _Search, k: int, codes: Array) -> int:
    """Whether the gap holds nearly all of a read's k-mers, or those of a long overlap. Poor bases prove nothing."""
    forward, reverse, last_poor, missing, run, longest = 0, 0, -1, 0, 0, 0
    kmers, rolled = len(codes) - k + 1, 0
    for stop in range(k + (kmers - 1) % _STRIDE // 2, len(codes) + 1, _STRIDE):
        for at in range(rolled, stop):
            forward, reverse = roll_strands(forward, reverse, codes[np.uint64(at)], k)
            last_poor = last_poor if codes[np.uint64(at)] >= GOOD else at
        rolled, is_known = stop, _may_hold(search, min(forward, reverse))
        run = (run + _STRIDE) * is_known
        longest, missing = max(longest, run), missing + (not is_known) * _STRIDE * (3 if stop - last_poor > k else 1)
        if missing > 3 * (k + _STRIDE) and max(longest, run + len(codes) - stop) < KNOWN_RUN * kmers:
            return _FOREIGN
    if missing <= 3 * (k + _STRIDE) and 2 * missing < 3 * kmers:  # one wrong good base, or three poor ones
        return _CONTAINED
    return _OVERLAPPING if longest >= KNOWN_RUN * kmers else _FOREIGN


@inline
def _is_mere_error(penalty: int, overlap: int) -> bool:
    return penalty <= FREE_PENALTY + overlap // BASES_PER_PENALTY


@inline
def _overlap_penalty(query: Array, read: Array, shift: int) -> tuple[int, int]:
    """For the mismatches of a read that starts at query[shift], until they are too many; and the overlap's length."""
    first, stop, penalty = max(shift, 0), min(len(query), shift + len(read)), 0
    for block in range(first, stop, BLOCK):
        bits = mismatch_bits(read, query, shift, block, stop)
        while bits and _is_mere_error(penalty, stop - first):
            at, bits = block + trailing_zeros(bits), bits & bits - 1
            penalty += GOOD_MISMATCH if min(query[at], read[at - shift]) >= GOOD else 1
    return penalty, stop - first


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
    return _familiarity(search, pool.k, search.other[: read["length"]])


@inline
def _continues_gap(pool: Pool, search: _Search, read: Record, familiarity: int) -> bool:
    """One read of a pair must lie within what the gap has, or any repeat would lead to its other copies."""
    if _is_of_long_library(pool, read) or familiarity == _FOREIGN:
        return False
    if read["mate"] < 0:
        return True
    return familiarity + _familiarity_of(pool, search, pool.selected[read["mate"]]) > 2 * _OVERLAPPING


@inline
def _let_wait(search: _Search, offer: Record) -> None:
    if search.counts[0]["waiting"] < _MAX_WAITING:
        search.waiting[search.counts[0]["waiting"]] = offer
        search.counts[0]["waiting"] += 1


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
    penalty, overlap = _overlap_penalty(query, search.other[: read["length"]], shift)
    if is_frontier and not _is_mere_error(penalty, overlap):  # in a tandem array the query may be of another copy
        return
    if novel_only and penalty >= GOOD_MISMATCH:
        return
    offer["is_close"] = novel_only and 2 * overlap >= min(len(query), read["length"])
    familiarity = _familiarity(search, pool.k, search.other[: read["length"]])
    if (offer["is_close"] or not novel_only) and _continues_gap(pool, search, read, familiarity):
        _take_pair(pool, search, offer)
    elif novel_only:  # it may be offered again, with a longer overlap
        _let_wait(search, offer)
    elif search.counts[0]["waited"] < len(search.waited) // 2:
        search.waited[_slot_of(search.waited, offer["read"])] = offer["read"] + 1
        search.counts[0]["waited"] += 1
        if is_frontier or familiarity != _FOREIGN:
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
        familiarity = _OVERLAPPING if read["mate"] >= 0 else _familiarity_of(pool, search, read)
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
        if offer["is_close"] or (offer["is_rare"] and search.kmers[offer["slot"]]["reads"] <= DIP_READS):
            _take_pair(pool, search, offer)


@inline
def _next_state(kmer: Record, depth: float, novel_only: bool) -> int:
    """A k-mer is looked up once in each pass unless a flank has it, and once more if the gap has it several times."""
    if novel_only:
        return int(
            max(kmer["state"], _ASKED_FOR_NOVEL * (kmer["anchored"] < _MAX_COUNT and kmer["reads"] <= depth / 2))
        )
    if kmer["reads"] > 2 + TANDEM_DEPTH * depth:
        return _ASKED_IN_TANDEM
    return int(max(kmer["state"], _ASKED if kmer["anchored"] < _MAX_COUNT else _UNASKED))


@inline
def _lacks_reads(pool: Pool, search: _Search, slots: Array) -> bool:
    """Whether an anchored read lies where mates are few, or where the gap repeats itself."""
    depth, thin, deep = search.depth * search.gap.keep / ALL_FRAGMENTS, 0, 0
    for slot in slots:
        if slot >= 0:
            kmer = search.kmers[slot >> 1]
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
        kmer = search.kmers[slots[at] >> 1]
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
            _count_kmers(search, pool.k, query[: read["length"]], _Weight(1, 1, sides), slots)
    search.counts[0]["reads"] = search.counts[0]["counted"] = count


@inline
def _spread(pool: Pool, search: _Search, gathered: int, query: Array, slots: Array, novel_only: bool) -> bool:
    """One pass, breadth first, over all the reads that the gap has or gains. False if their k-mers need more room."""
    gap, counts, done = search.gap, search.counts[0], 0
    before = counts["reads"]
    meeting = MET_KMERS + counts["shared"] * novel_only  # what the anchored reads share may be a repeat at both ends
    room = before + (len(search.numbers) - gathered) // 2
    reads_per_base = SPARE_ROOM * max(search.depth * gap.keep / ALL_FRAGMENTS, 10) / pool.longest_read
    while done < counts["reads"] < room:
        read, own = pool.selected[search.numbers[done]], search.found[done]
        length, is_new = read["length"], int(done >= counts["counted"])
        if _is_near(pool, gap, read, own["side"], own["position"]) and not _leads_away(gap, read, own):
            copy_read(pool.bases, read, own["reverse"] != 0, query)
            _count_kmers(search, pool.k, query[:length], _Weight(is_new, 0, is_new << own["side"]), slots)
            if done >= gathered or _lacks_reads(pool, search, slots[:length]):
                _look_up(pool, search, query[:length], own, slots, novel_only)
        if 2 * counts["kmers"] >= len(search.kmers):
            return False
        if counts["shared"] >= MET_KMERS and not novel_only:  # the gap is about as long as its estimate
            room = min(room, before + int(reads_per_base * (gap.length + 4 * pool.longest_read)))
        done, counts["counted"] = done + 1, counts["counted"] + is_new
        if done == counts["reads"]:
            _take_waiting(pool, search, novel_only)
        if done == counts["reads"] and counts["shared"] < meeting:
            _take_without_mates(pool, search)
    counts["waiting"] = 0
    return True


@kernel
def recruit(
    pool: Pool, gap: GapLocus, depth: float, flanks: Array, count: int, numbers: Array, found: Array, kmer_room: int
) -> int:
    """Add to the first `count` of `numbers` and `found`, in two passes that each get half of their room.

    A read is taken if its mate bears it out, or else if no other leads on. A repeat's other copies would fill the room
    before a long gap is crossed, so the first pass takes only reads that map nowhere and have no good mismatch. Where
    that crosses a site's insertion, the second would only add the reference's copies of its repeats.
    Returns the new count, or OUT_OF_ROOM if the gap has more k-mers than that.
    """
    taken, kmers = np.zeros(table_size(len(numbers)), np.int32), np.zeros(table_size(kmer_room), _KMER)
    waiting, counts = np.empty(_MAX_WAITING + 1, _OFFER), np.zeros(1, _COUNTS)
    query, other = np.empty(pool.longest_read, np.uint8), np.empty(pool.longest_read, np.uint8)
    waited, sketch = np.zeros(4 * _MAX_WAITING, np.int32), np.zeros(len(kmers), np.uint64)
    search = _Search(gap, depth, numbers, found, taken, waited, kmers, sketch, waiting, counts, other)
    slots = np.empty(max(pool.longest_read, len(flanks)), np.int64)
    _count_kmers(search, pool.k, flanks, _Weight(DIP_READS + 1, _MAX_COUNT, 0), slots)
    _count_gathered(pool, search, count, query, slots)
    had_met = counts[0]["shared"] >= MET_KMERS  # the gap is short, or has one repeat at both ends
    for number in range(had_met and gap.length <= SHORT_GAP * pool.longest_read, 2):
        if not _spread(pool, search, count, query, slots, number == 0):
            return OUT_OF_ROOM
        if counts[0]["shared"] >= MET_KMERS and not had_met and gap.start == gap.end:
            break
    return int(counts[0]["reads"])
