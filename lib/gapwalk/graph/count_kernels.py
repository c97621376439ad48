"""Counting k-mers: roll them into keys, scatter the keys to partitions, count each partition in the CPU's cache."""

import numpy as np

from gapwalk.arrays import KNOWN, Array
from gapwalk.graph.kmers import EMPTY, Shape, append, canonical, key_of, prepend, upper_hash
from gapwalk.hashing import mix, unmix
from gapwalk.jit import inline, kernel

PARTITION_BITS = 10
MAX_COUNT = 65535
_TO_PARTITION = np.uint64(64 - PARTITION_BITS)
_LETTERS = np.frombuffer(b"ACGT", np.uint8)


@inline
def _roll_short(read: Array, k: int, keys: Array, count: int) -> int:
    mask, top = ~np.uint64(0) >> np.uint64(64 - 2 * k), np.uint64(2 * k - 2)
    forward = reverse = np.uint64(0)
    run = 0
    for code in read:
        base = np.uint64(code & 3)
        forward = (forward << np.uint64(2) | base) & mask
        reverse = reverse >> np.uint64(2) | (base ^ np.uint64(3)) << top
        run = run + 1 if code >= KNOWN else 0
        if run >= k:
            keys[np.uint64(count)] = mix(min(forward, reverse))
            count += 1
    return count


@inline
def _roll_long(read: Array, k: int, shape: Shape, keys: Array, count: int) -> int:
    forward = reverse = EMPTY
    run, words = 0, (k + 31) // 32
    for code in read:
        forward, reverse = append(forward, code & 3, shape), prepend(reverse, ~code & 3, shape)
        run = run + 1 if code >= KNOWN else 0
        if run >= k:
            key = key_of(canonical(forward, reverse))
            for word in range(words):
                keys[count * words + word] = key[word]
            count += 1
    return count


@kernel
def roll_keys(codes: Array, offsets: Array, k: int, shape: Shape, keys: Array) -> int:
    """Write the key of every canonical k-mer without N to the flat array `keys`. Returns their number."""
    count = 0
    for i in range(len(offsets) - 1):
        read = codes[offsets[i] : offsets[i + 1]]
        count = _roll_short(read, k, keys, count) if k <= 32 else _roll_long(read, k, shape, keys, count)
    return count


@kernel
def scatter_keys(keys: Array, bounds: Array, scattered: Array) -> None:
    """Group keys [n, words] by partition; partition p ends up in scattered[bounds[p]:bounds[p + 1]].

    `bounds` comes zeroed, with two entries more than there are partitions.
    """
    for i in range(len(keys)):
        bounds[(keys[i, 0] >> _TO_PARTITION) + np.uint64(2)] += 1
    for partition in range(2, len(bounds)):
        bounds[partition] += bounds[partition - 1]
    for i in range(len(keys)):
        cursor = (keys[i, 0] >> _TO_PARTITION) + np.uint64(1)
        at = np.uint64(bounds[cursor])
        bounds[cursor] += 1
        scattered[at, 0] = keys[i, 0]
        for word in range(1, keys.shape[1]):
            scattered[at, word] = keys[i, word]


@inline
def _same(a: Array, i: int, b: Array, j: int) -> bool:
    same = a[np.uint64(i), 0] == b[np.uint64(j), 0]
    for word in range(1, a.shape[1]):
        same &= a[i, word] == b[j, word]
    return bool(same)


@kernel
def count_keys(
    keys: Array, prefix: int, prefix_bits: int, slot_bits: int, table: Array, counts: Array, room: int
) -> int:
    """Count the keys whose hash starts with `prefix`. Returns the room that is left, or -1 if the table is too small.

    A key's home is the next `slot_bits` of its hash and probing never wraps, so the table is nearly sorted.
    """
    to_prefix, to_slot = np.uint64(64 - prefix_bits), np.uint64(64 - slot_bits)
    for i in range(len(keys)):
        hashed = keys[i, 0]
        if hashed >> to_prefix != np.uint64(prefix):
            continue
        slot = hashed << np.uint64(prefix_bits) >> to_slot
        while counts[slot] and not _same(table, int(slot), keys, i):
            slot += np.uint64(1)
        count = counts[slot]
        if not count:
            room -= 1
            if room < 0 or slot == len(counts) - 1:
                return -1
            table[slot, 0] = hashed
            for word in range(1, keys.shape[1]):
                table[slot, word] = keys[i, word]
        counts[slot] = count + (count < MAX_COUNT)
    return room


@inline
def _precedes(table: Array, i: int, j: int) -> bool:
    for word in range(table.shape[1]):
        if table[i, word] != table[j, word]:
            return bool(table[i, word] < table[j, word])
    return False


@kernel
def sort_solid(table: Array, counts: Array, solid: int, spectrum: Array) -> int:
    """Tally the counts, and move the keys seen `solid` times to the front, sorted. Returns their number."""
    kept = singles = 0
    for slot in range(len(counts)):
        count = counts[slot]
        singles += count == 1
        if count > 1:
            spectrum[count] += 1
        if count < solid:
            continue
        at, kept = kept, kept + 1
        counts[at] = count
        for word in range(table.shape[1]):
            table[at, word] = table[slot, word]
        while at and _precedes(table, at, at - 1):
            counts[at], counts[at - 1] = counts[at - 1], counts[at]
            for word in range(table.shape[1]):
                table[at, word], table[at - 1, word] = table[at - 1, word], table[at, word]
            at -= 1
    spectrum[1] += singles
    return kept


@kernel
def spell_keys(keys: Array, counts: Array, k: int, text: Array) -> int:
    """Write a line "KMER<tab>COUNT" for each key. Returns the number of bytes."""
    at, words, zero = 0, keys.shape[1], np.uint64(0)
    for i in range(len(keys)):
        upper = (
            keys[i, 1] if words > 1 else zero,
            keys[i, 2] if words > 2 else zero,
            keys[i, 3] if words > 3 else zero,
        )
        kmer = (unmix(keys[i, 0]) ^ upper_hash(upper[0], upper[1], upper[2]), upper[0], upper[1], upper[2])
        for base in range(k - 1, -1, -1):
            text[at] = _LETTERS[kmer[base >> 5] >> np.uint64(2 * (base & 31)) & np.uint64(3)]
            at += 1
        text[at], at = 9, at + 1
        for power in (10000, 1000, 100, 10, 1):
            if counts[i] >= power:
                text[at], at = 48 + counts[i] // power % 10, at + 1
        text[at], at = 10, at + 1
    return at
