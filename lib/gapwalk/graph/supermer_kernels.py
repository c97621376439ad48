"""Super-k-mers: runs of a read's k-mers that share a minimizer. They stand for their k-mers in a fifth of the room.

Equal k-mers have equal minimizers, so they meet in one partition. A super-k-mer is a row of one word more than a key.
Its bases, two bits each and the first one lowest, fill words 1 onward and then the low 48 bits of word 0. Above them
stand the number of its k-mers (6 bits) and its partition.

Where a kernel calls one helper twice, the call with a literal width gets its loops unrolled for the common small k.
"""

from typing import NamedTuple

import numpy as np

from gapwalk.graph.kmers import Kmer, Shape, append, canonical, key_of, prepend
from gapwalk.graph.parameters import MINIMIZER_LENGTH, PARTITION_BITS
from gapwalk.runtime.arrays import KNOWN, Array, Sequences, Word
from gapwalk.runtime.jit import helper, inline, kernel
from gapwalk.runtime.lookup import GOLDEN_RATIO, mix, table_size

MAX_KMERS = 63  # in one row
BLOCK = 1 << 11  # k-mers that are cut at once, within the first-level cache
_SPARE_BASES = 24  # in word 0
_ONE, _TWO, _THREE, _SIZE_SHIFT = (np.uint64(n) for n in (1, 2, 3, 2 * _SPARE_BASES))
_TO_PARTITION = np.uint64(64 - PARTITION_BITS)


class _BlockBuffers(NamedTuple):
    letters: Array  # uint8 [3, room]
    hashes: Array  # uint32 [2, room]
    packed: Array  # uint64: the block's bases, the first one lowest


@inline
def _group_in_fours(codes: Array, rising: Array, falling: Array) -> None:
    """For each base, a byte of the four from there on: the first one lowest in `rising`, and highest in `falling`."""
    second, third, fourth = codes[1:], codes[2:], codes[3:]
    for at in range(len(fourth)):
        a, b, c, d = codes[at] & 3, second[at] & 3, third[at] & 3, fourth[at] & 3
        rising[at], falling[at] = a | b << 2 | c << 4 | d << 6, a << 6 | b << 4 | c << 2 | d


@inline
def _hash_mers(rising: Array, falling: Array, m: int, hashes: Array) -> None:
    """hashes[i] gets an odd hash of the canonical m-mer that starts at base i. Nothing rolls, so this is vectorised."""
    rising_4, rising_8, falling_4, falling_8 = rising[4:], rising[8:], falling[4:], falling[8:]
    mask, surplus = np.uint32((1 << 2 * m) - 1), np.uint32(24 - 2 * m & 31)
    for at in range(len(hashes)):
        forward = np.uint32(np.uint32(falling[at] << 16 | falling_4[at] << 8 | falling_8[at]) >> surplus)
        reverse = np.uint32(~(rising[at] | rising_4[at] << 8 | rising_8[at] << 16) & mask)
        # The XOR keeps poly-A from being the least.
        hashes[at] = np.uint32((min(forward, reverse) ^ np.uint32(0x2B5A96)) * np.uint32(0x9E3779B1)) | np.uint32(1)


@helper
def _window_minima(values: Array, spare: Array, width: int) -> Array:
    """The least of each `width` values in a row, by doubling the window. Overwrites both arrays."""
    covered = 1
    while covered < width:
        step = min(covered, width - covered)
        later = values[step:]
        for at in range(len(later)):
            spare[at] = min(values[at], later[at])
        values, spare, covered = spare[: len(later)], values, covered + step
    return values


@inline
def _clear_broken(codes: Array, read_starts: Array, origin: int, m: int, hashes: Array) -> None:
    """Zero the hashes of the m-mers that hold an N or lie across two reads."""
    unknown = np.uint8(0)
    for at in range(len(codes)):
        unknown = np.uint8(unknown | np.uint8(codes[at] < KNOWN))
    for at in range(len(codes) if unknown else 0):
        for first in range(max(at - m + 1, 0), min(at + 1, len(hashes)) if codes[at] < KNOWN else 0):
            hashes[np.uint64(first)] = 0
    for start in read_starts:
        for first in range(max(start - origin - m + 1, 0), min(start - origin, len(hashes))):
            hashes[np.uint64(first)] = 0


@helper
def _minimizers(reads: Sequences, start: int, k: int, work: _BlockBuffers) -> Array:
    """For each k-mer of the block at `start`, its minimizer's hash, or 0 if it is broken. Packs the block too."""
    block, m = reads.codes[start : start + BLOCK + k - 1], min(MINIMIZER_LENGTH, k - 3)
    padded, rising, falling = work.letters[0], work.letters[1], work.letters[2]
    hashes, packed = work.hashes[0, : len(block) - m + 1], work.packed.view(np.uint8)
    for at in range(len(block)):
        padded[at] = block[at]
    _group_in_fours(padded, rising, falling)
    for at in range(len(block) // 4 + 1):
        packed[at] = rising[np.uint64(4 * at)]
    _hash_mers(rising, falling, m, hashes)
    first, stop = np.searchsorted(reads.offsets, start + 1), np.searchsorted(reads.offsets, start + len(block))
    _clear_broken(block, reads.offsets[first:stop], start, m, hashes)
    return _window_minima(hashes, work.hashes[1], k - m + 1)


@inline
def _bases_from(packed: Array, base: int) -> Word:
    """32 bases of an array of words. It needs a word to spare at its end."""
    word, shift = np.uint64(base) >> np.uint64(5), np.uint64(2 * (base & 31))
    return packed[word] >> shift | packed[word + _ONE] << _ONE << (np.uint64(63) - shift)


@inline
def _low_bases(bases: int) -> Word:
    return (_ONE << np.uint64(bases) << np.uint64(bases)) - _ONE


@inline
def _write_row(packed: Array, first: int, kmers: int, k: int, minimizer: int, row: Array) -> None:
    words, bases = len(row) - 1, kmers + k - 1
    for word in range(words - 1):
        row[word + 1] = _bases_from(packed, first + 32 * word)
    first, bases = first + 32 * (words - 1), bases - 32 * (words - 1)
    row[words] = _bases_from(packed, first) & _low_bases(min(bases, 32))
    head = np.uint64(kmers) << _SIZE_SHIFT | np.uint64(minimizer) * GOLDEN_RATIO >> _TO_PARTITION << _TO_PARTITION
    row[0] = head | _bases_from(packed, first + 32) & _low_bases(max(bases - 32, 0))


@kernel
def cut_supermers(reads: Sequences, k: int, start: int, rows: Array) -> tuple[int, int]:
    """Cut the k-mers from base `start` on, for as long as `rows` has room for a BLOCK of them.

    Returns the number of rows, and the base at which to go on: the number of bases at the end.
    """
    size, room, cuts = len(reads.codes), BLOCK + 256, np.empty(BLOCK + 1, np.int32)
    work = _BlockBuffers(np.zeros((3, room), np.uint8), np.empty((2, room), np.uint32), np.zeros(room // 32, np.uint64))
    most, count = 32 * (rows.shape[1] - 1) + _SPARE_BASES - k + 1, 0
    while start + k <= size and count + BLOCK <= len(rows):
        minimizers = _minimizers(reads, start, k, work)
        following = minimizers[1:]
        cuts[0], runs = 0, 1
        for at in range(len(following)):
            cuts[np.uint64(runs)] = at + 1
            runs += minimizers[at] != following[at]
        cuts[runs] = len(minimizers)
        for run in range(runs):
            at, end = int(np.int64(cuts[run])), cuts[run + 1]
            while at < end and minimizers[at]:
                _write_row(work.packed, at, min(end - at, most), k, minimizers[at], rows[count])
                at, count = at + most, count + 1
        start += BLOCK
    return count, start if start + k <= size else size


@inline
def same_row(a: Array, i: int, b: Array, j: int, words: int) -> bool:
    same = True
    for word in range(words):
        same &= a[np.uint64(i), word] == b[np.uint64(j), word]
    return bool(same)


@inline
def copy_row(source: Array, i: int, target: Array, j: int, words: int) -> None:
    for word in range(words):
        target[np.uint64(j), word] = source[np.uint64(i), word]


@inline
def _merge_equal(rows: Array, words: int, slots: Array, distinct: Array, copies: Array) -> int:
    mask, count = np.uint64(len(slots) - 1), 0
    for i in range(len(rows)):
        slot = mix(rows[i, 0] + rows[i, 1] * GOLDEN_RATIO + (rows[i, words - 1] if words > 2 else _ONE)) & mask
        while slots[slot] and not same_row(distinct, slots[slot] - 1, rows, i, words):
            slot = slot + _ONE & mask
        if not slots[slot]:
            copy_row(rows, i, distinct, count, words)
            copies[np.uint64(count)], slots[slot], count = 0, count + 1, count + 1
        copies[np.uint64(slots[slot] - 1)] += 1
    return count


@kernel
def merge_equal(rows: Array, distinct: Array, copies: Array) -> int:
    """Write each different row once, with its number of copies. Returns how many there are."""
    slots = np.zeros(table_size(2 * len(rows)), np.uint32)
    if rows.shape[1] == 2:
        return _merge_equal(rows, 2, slots, distinct, copies)
    return _merge_equal(rows, rows.shape[1], slots, distinct, copies)


@inline
def _reversed_bases(word: Word) -> Word:
    for shift, mask in ((2, 0x3333333333333333), (4, 0x0F0F0F0F0F0F0F0F), (8, 0x00FF00FF00FF00FF)):
        word = (word & np.uint64(mask)) << np.uint64(shift) | word >> np.uint64(shift) & np.uint64(mask)
    halves = np.uint64(0x0000FFFF0000FFFF)
    word = (word & halves) << np.uint64(16) | word >> np.uint64(16) & halves
    return word << np.uint64(32) | word >> np.uint64(32)


@inline
def _expand_short(row: Array, k: int, keys: Array, count: int) -> int:
    mask, top = ~np.uint64(0) >> np.uint64(64 - 2 * k), np.uint64(2 * k - 2)
    forward, reverse = _reversed_bases(row[1]) >> np.uint64(64 - 2 * k), ~row[1] & mask
    rest = row[1] >> top >> _TWO | row[0] << np.uint64(64 - 2 * k)
    kmers, tail = np.int64(row[0] >> _SIZE_SHIFT) & MAX_KMERS, row[0] >> top >> _TWO
    for at in range(kmers):
        keys[np.uint64(count + at), 0] = mix(min(forward, reverse))
        base = rest & _THREE
        forward, reverse = (forward << _TWO | base) & mask, reverse >> _TWO | (base ^ _THREE) << top
        rest, tail = rest >> _TWO | tail << np.uint64(62), tail >> _TWO
    return int(count + kmers)


@inline
def _kmer_from(packed: Array, base: int, shape: Shape, flip: Word) -> Kmer:
    mask = shape[0]
    return (
        (_bases_from(packed, base) ^ flip) & mask[0],
        (_bases_from(packed, base + 32) ^ flip) & mask[1],
        (_bases_from(packed, base + 64) ^ flip) & mask[2],
        (_bases_from(packed, base + 96) ^ flip) & mask[3],
    )


@inline
def _expand_long(row: Array, k: int, shape: Shape, scratch: Array, keys: Array, count: int) -> int:
    words, ahead, back = len(row) - 1, scratch[0], scratch[1]
    for word in range(words):
        ahead[word], back[words - 1 - word] = row[word + 1], _reversed_bases(row[word + 1])
    ahead[words] = row[0]
    forward, reverse = _kmer_from(back, 32 * words - k, shape, np.uint64(0)), _kmer_from(ahead, 0, shape, ~np.uint64(0))
    rest, kmers = _bases_from(ahead, k), np.int64(row[0] >> _SIZE_SHIFT) & MAX_KMERS
    for at in range(kmers):
        key = key_of(canonical(forward, reverse))
        for word in range(words):
            keys[np.uint64(count + at), word] = key[word]
        forward, reverse = append(forward, rest & _THREE, shape), prepend(reverse, ~rest & _THREE, shape)
        rest = rest >> _TWO if at != 31 else _bases_from(ahead, k + 32)
    return int(count + kmers)


@helper
def expand(rows: Array, copies: Array, k: int, shape: Shape, scratch: Array, keys: Array, weights: Array) -> int:
    """Write the key of each k-mer of the rows, and its row's copies. `scratch` is uint64 [2, 8]. Returns how many."""
    count = 0
    for i in range(len(rows)):
        first = count
        count = (
            _expand_short(rows[i], k, keys, count) if k <= 32 else _expand_long(rows[i], k, shape, scratch, keys, count)
        )
        for at in range(first, count):
            weights[np.uint64(at)] = copies[i]
    return count
