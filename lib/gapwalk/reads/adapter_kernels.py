"""Cutting off the adapter into which a read runs when its fragment is short.

Left on, it would be a branch that many reads share, and every such read would seem to contradict the true fill.
"""

import numpy as np

from gapwalk.model.records import REVERSE, UNMAPPED
from gapwalk.reads.parameters import BASES_PER_ADAPTER_ERROR, LEAST_ADAPTER
from gapwalk.runtime.arrays import Array, Record
from gapwalk.runtime.jit import inline, kernel

ADAPTERS = (
    "AGATCGGAAGAGCACACGT",  # TruSeq, first and second read
    "AGATCGGAAGAGCGTCGTG",
    "CTGTCTCTTATACACATCT",  # Nextera, and the junction of its mate pairs
    "AAGTCGGAGGCCAAGCGGT",  # MGI, first and second read
    "AAGTCGGATCGTAGCCATG",
)
_SIZE = len(ADAPTERS[0])
_WORDS = np.array([int(adapter.translate(str.maketrans("ACGT", "0123")), 4) for adapter in ADAPTERS])
_HEAD = 7
_DIFFERENCES = np.arange(4**_HEAD)[:, None] ^ _WORDS >> 2 * (_SIZE - _HEAD)
_LEAST_ERRORS = np.bitwise_count((_DIFFERENCES | _DIFFERENCES >> 1) & 0x5555).min(axis=1)
# Whether an adapter can start with these bases. It spares nearly all comparisons.
_MAY_START = _LEAST_ERRORS <= _SIZE // BASES_PER_ADAPTER_ERROR


@inline
def _matches(word: int, size: int) -> bool:
    """Whether the last `size` bases of `word` start an adapter."""
    found = False
    for adapter in _WORDS:
        bits = word ^ adapter >> 2 * (_SIZE - size)
        bits = (bits | bits >> 1) & 0x5555555555555555 & (1 << 2 * size) - 1
        for _ in range((size - 1) // BASES_PER_ADAPTER_ERROR):
            bits &= bits - 1
        found |= bits == 0
    return found


@inline
def _adapter_start(read: Array) -> int:
    word = 0
    for at in range(len(read)):
        word = word << 2 | read[at] & 3
        if at + 1 >= _SIZE and _MAY_START[word >> 2 * (_SIZE - _HEAD) & 4**_HEAD - 1] and _matches(word, _SIZE):
            return at + 1 - _SIZE
    for size in range(min(_SIZE - 1, len(read)), LEAST_ADAPTER - 1, -1):
        if _matches(word, size):
            return len(read) - size
    return len(read)


@inline
def _shorten(record: Record, cut: int) -> None:
    """The mate of so short a fragment starts where this read does, whatever its own adapter makes of that."""
    distance = abs(record["mate_start"] - record["start"])
    beside = record["mate_contig"] == record["contig"] and distance <= record["length"]
    if record["flag"] & (REVERSE | UNMAPPED) == REVERSE:
        record["start"], record["left_clip"] = record["start"] + cut, max(record["left_clip"] - cut, 0)
    else:
        record["end"], record["right_clip"] = record["end"] - cut, max(record["right_clip"] - cut, 0)
    record["length"] -= cut
    if beside:
        record["mate_start"] = record["start"]


@kernel
def find_suspects(records: Array) -> Array:
    """The MAPPING records whose reads do not end in the assembly."""
    rows, count = np.empty(len(records), np.int64), 0
    for row in range(len(records)):
        record, rows[count] = records[row], row
        clip = record["left_clip"] if record["flag"] & REVERSE else record["right_clip"]
        count += record["flag"] & UNMAPPED != 0 or clip > 0
    return rows[:count]


@kernel
def cut_adapters(codes: Array, offsets: Array, rows: Array, records: Array) -> None:
    """Shorten records[rows], whose bases are given as they were sequenced."""
    for i in range(len(rows)):
        read = codes[offsets[i] : offsets[i + 1]]
        start = _adapter_start(read)
        if start < len(read):
            _shorten(records[rows[i]], len(read) - start)
