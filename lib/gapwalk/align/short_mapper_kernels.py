"""Placing reads on an assembly without an aligner: by a k-mer that is unique in it, checked base by base.

The index holds the canonical k-mers whose hash ends in zero bits; chosen by content, they are the same in every copy
of a repeat. A slot holds, from the top: 24 bits of the hash, a repeat bit, a strand bit, and the position plus one.
"""

import numpy as np

from gapwalk.model.records import FIRST, MATE_REVERSE, MATE_UNMAPPED, PAIRED, REVERSE, SECOND, UNMAPPED
from gapwalk.runtime.arrays import KNOWN, Array, Record, Word
from gapwalk.runtime.intrinsics import prefetch
from gapwalk.runtime.jit import inline, kernel
from gapwalk.runtime.lookup import mix, sequence_at

K = 25
_MASK = np.uint64((1 << 2 * K) - 1)
_POSITION_BITS = 38
_FLIPPED, _REPEAT = 1 << _POSITION_BITS, 2 << _POSITION_BITS
_CHECK_SHIFT = _POSITION_BITS + 2
_MISMATCH = 4  # against 1 for a match, as in bwa mem
_CLIP = 5
_MIN_SCORE = 30
_MAX_CANDIDATES = 8
_AHEAD = 16  # reads
_MAX_SEEDS = 4096


@inline
def _roll(forward: Word, reverse: Word, code: int) -> tuple[Word, Word]:
    base = np.uint64(code & 3)
    return (forward << np.uint64(2) | base) & _MASK, reverse >> np.uint64(2) | (base ^ np.uint64(3)) << np.uint64(
        2 * K - 2
    )


@inline
def _is_sampled(kmer: Word, sparsity: int) -> bool:
    return bool((kmer * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - sparsity) == 0)


@inline
def _home(table: Array, hashed: Word) -> int:
    return int(np.int64((hashed >> np.uint64(32)) * np.uint64(len(table)) >> np.uint64(32)))


@inline
def _find(table: Array, kmer: Word) -> tuple[int, int]:
    """The k-mer's slot, or the empty one where it belongs, and its check bits in place."""
    hashed = mix(kmer)
    check = int(np.int64(hashed << np.uint64(_CHECK_SHIFT)))
    slot = _home(table, hashed)
    while table[slot] and (table[slot] ^ check) >> _CHECK_SHIFT:
        slot = slot + 1 if slot + 1 < len(table) else 0
    return slot, check


@kernel
def index_assembly(genome: Array, sparsity: int, table: Array) -> bool:
    """Enter one k-mer in 2**sparsity into the zeroed int64 `table`. False if it is too small."""
    forward = reverse = np.uint64(0)
    run = used = 0
    for at in range(len(genome)):
        forward, reverse = _roll(forward, reverse, genome[at])
        run = run + 1 if genome[at] >= KNOWN else 0
        if run >= K and _is_sampled(min(forward, reverse), sparsity):
            slot, check = _find(table, min(forward, reverse))
            if table[slot]:
                table[slot] |= _REPEAT
                continue
            table[slot] = check | (_FLIPPED if reverse < forward else 0) | (at - K + 2)
            used += 1
            if used * 5 > len(table) * 4:
                return False
    return True


@inline
def _mismatches(read: Array, target: Array, flipped: bool) -> int:
    count, last = np.int32(0), len(read) - 1
    if flipped:
        for i in range(len(read)):
            count = np.int32(count + np.int32(((read[np.uint64(last - i)] ^ target[i]) & 3 != 3) | (target[i] < KNOWN)))
    else:
        for i in range(len(read)):
            count = np.int32(count + np.int32(((read[i] ^ target[i]) & 3 != 0) | (target[i] < KNOWN)))
    return int(count)


@inline
def _align(read: Array, genome: Array, start: int, flipped: bool, low: int, high: int) -> tuple[int, int, int, int]:
    """The best ungapped stretch within genome[low:high]: its score, first and last offset, and mismatches."""
    length = len(read)
    if low <= start and start + length <= high:
        edits = _mismatches(read, genome[start:], flipped)
        if edits <= 1:
            return length - (_MISMATCH + 1) * edits, 0, length, edits
    best = best_first = best_last = best_edits = edits = 0
    first = max(low - start, 0)
    score = _CLIP if first == 0 else 0
    for i in range(first, min(length, high - start)):
        code = read[length - 1 - i] ^ 3 if flipped else read[i]
        same = (code ^ genome[start + i]) & 3 == 0 and genome[start + i] >= KNOWN
        score, edits = score + (1 if same else -_MISMATCH), edits + (not same)
        if score < 0:
            score, first, edits = 0, i + 1, 0
        elif score + _CLIP * (i == length - 1) > best:
            best, best_first, best_last, best_edits = score + _CLIP * (i == length - 1), first, i + 1, edits
    return best_last - best_first - (_MISMATCH + 1) * best_edits, best_first, best_last, best_edits


@inline
def _sample(read: Array, sparsity: int, seeds: Array) -> int:
    """Fill rows of `seeds` with the read's first indexed k-mers, and twice their end plus their strand."""
    forward = reverse = np.uint64(0)
    run = count = 0
    for at in range(len(read)):
        forward, reverse = _roll(forward, reverse, read[at])
        run = run + 1 if read[at] >= KNOWN else 0
        seeds[count, 0], seeds[count, 1] = min(forward, reverse), 2 * at + (reverse < forward)
        count += (run >= K) & _is_sampled(min(forward, reverse), sparsity)
        if count == len(seeds):
            break
    return count


@inline
def _place(read: Array, seeds: Array, genome: Array, starts: Array, table: Array, record: Record) -> bool:
    """Whether these seeds settle the read's place, so that no others could change it."""
    best = second = tried = 0
    last = chosen = -1 << 62
    unique = settled = False
    for seed in range(len(seeds)):
        entry, at = table[_find(table, np.uint64(seeds[seed, 0]))[0]], seeds[seed, 1] >> 1
        if not entry or (entry & _REPEAT and best):
            continue
        position, flipped = (entry & _FLIPPED - 1) - 1, (entry & _FLIPPED != 0) != (seeds[seed, 1] & 1 != 0)
        start = position - (len(read) - 1 - at if flipped else at - K + 1)
        if start not in (last, chosen):
            contig = sequence_at(starts, position)
            score, first, stop, edits = _align(read, genome, start, flipped, starts[contig], starts[contig + 1] - 1)
            last, tried, second = start, tried + 1, max(second, min(score, best))
            if score > best and score >= min(_MIN_SCORE, len(read)):
                best, chosen, unique = score, start, False
                record["contig"], record["start"] = contig, start - starts[contig]
                record["left_clip"], record["right_clip"], record["edits"] = first, len(read) - stop, edits
                record["flag"] = record["flag"] & ~(UNMAPPED | REVERSE) | (REVERSE if flipped else 0)
        unique |= start == chosen and not entry & _REPEAT
        settled = tried >= _MAX_CANDIDATES or (unique and best >= len(read) - _MISMATCH - 1)
        if settled:
            break
    record["end"] = record["start"] + len(read)
    record["mapq"] = min(60, 5 * (best - second)) if unique else 0
    return settled


@inline
def _fetch_slots(table: Array, seeds: Array) -> None:
    for seed in range(len(seeds)):
        prefetch(table, _home(table, mix(np.uint64(seeds[seed, 0]))))


@kernel
def describe_reads(offsets: Array, members: Array, first_name: int, records: Array) -> None:
    """Make the zeroed `records` those of unplaced reads. Row i of `members` numbers the reads of fragment i."""
    width = members.shape[1]
    for i in range(len(records)):
        record, number = records[i], members[i // width, i % width]
        record["name"], record["contig"], record["mate_contig"] = first_name + i // width, -1, -1
        record["bases_at"], record["length"] = offsets[number], offsets[number + 1] - offsets[number]
        record["flag"] = UNMAPPED | (PAIRED | (SECOND if i % 2 else FIRST) if width == 2 else 0)


@kernel
def map_reads(codes: Array, genome: Array, starts: Array, table: Array, sparsity: int, records: Array) -> None:
    """Place the reads that `records` point to; they come flagged as unmapped. One N follows each contig.

    Most are placed by their first k-mer, so its slot and then its bases are fetched for a block of reads ahead.
    """
    firsts, counts = np.zeros((_AHEAD, 1, 2), np.int64), np.empty(_AHEAD, np.int64)
    seeds = np.empty((_MAX_SEEDS, 2), np.int64)
    for first in range(0, len(records), _AHEAD):
        block = records[first : first + _AHEAD]
        for i in range(len(block)):
            counts[i] = _sample(codes[block[i]["bases_at"] :][: block[i]["length"]], sparsity, firsts[i])
            _fetch_slots(table, firsts[i])
        for i in range(len(block)):
            position = table[_find(table, np.uint64(firsts[i, 0, 0]))[0]] & _FLIPPED - 1
            for offset in range(-128, 129, 64):
                prefetch(genome, position + offset)
        for i in range(len(block)):
            read = codes[block[i]["bases_at"] :][: block[i]["length"]]
            if not _place(read, firsts[i, : counts[i]], genome, starts, table, block[i]):
                count = _sample(read, sparsity, seeds)
                _fetch_slots(table, seeds[:count])
                _place(read, seeds[:count], genome, starts, table, block[i])


@kernel
def link_mates(records: Array) -> None:
    """Tell records 2i and 2i + 1 of each other."""
    for i in range(len(records)):
        record, mate = records[i], records[i ^ 1]
        record["mate_contig"], record["mate_start"] = mate["contig"], mate["start"]
        record["flag"] |= (MATE_UNMAPPED if mate["flag"] & UNMAPPED else 0) | (
            MATE_REVERSE if mate["flag"] & REVERSE else 0
        )


@kernel
def gather_reads(source: Array, starts: Array, offsets: Array, codes: Array) -> None:
    for i in range(len(starts)):
        read, target = source[starts[i] :], codes[offsets[i] : offsets[i + 1]]
        for j in range(len(target)):
            target[j] = read[j]
