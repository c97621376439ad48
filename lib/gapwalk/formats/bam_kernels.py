"""BAM records (SAM specification, section 4.2) to arrays. pysam costs microseconds a record, and holds the GIL."""

import numpy as np

from gapwalk.model.records import REVERSE, UNMAPPED
from gapwalk.runtime.arrays import GOOD, QUALITY_MASKS, Array, Record
from gapwalk.runtime.intrinsics import find_byte
from gapwalk.runtime.jit import inline, kernel
from gapwalk.runtime.lookup import hash_bytes

FIXED_BYTES = 36
MAX_RECORD = 1 << 28

_NOT_PRIMARY = 0x100 | 0x800
_INSERTION, _SOFT_CLIP = 1, 4
_ON_REFERENCE = 0b110001101  # a bit for each CIGAR operation: M, D, N, = and X
_CODE_OF_NIBBLE = np.zeros(16, np.uint8)
_CODE_OF_NIBBLE[[1, 2, 4, 8]] = GOOD + np.arange(4)
_VALUE_BYTES = np.zeros(256, np.int64)
_VALUE_BYTES[list(b"AcCsSiIfd")] = 1, 1, 1, 2, 2, 4, 4, 4, 8
_NM, _RG = (int.from_bytes(tag, "little") for tag in (b"NM", b"RG"))
_TEXT, _HEX, _LIST = b"ZHB"


@inline
def _uint16(data: Array, at: int) -> int:
    return int(np.int64(data[np.uint64(at)]) | np.int64(data[np.uint64(at + 1)]) << 8)


@inline
def _int32(data: Array, at: int) -> int:
    return int(np.int64(np.int32(_uint16(data, at) | _uint16(data, at + 2) << 16)))


@inline
def _read_cigar(data: Array, at: int, operations: int, record: Record) -> None:
    span = 0
    record["left_clip"] = record["right_clip"] = 0
    record["insertion"] = record["insertion_at"] = 0
    for i in range(operations):
        word = _int32(data, at + 4 * i) & 0xFFFFFFFF
        if word & 15 == _INSERTION and word >> 4 > record["insertion"]:
            record["insertion"], record["insertion_at"] = word >> 4, span
        if word & 15 != _SOFT_CLIP:
            span += (word >> 4) * (_ON_REFERENCE >> (word & 15) & 1)
        elif span:
            record["right_clip"] = word >> 4
        else:
            record["left_clip"] = word >> 4
    record["end"] = record["start"] + span + record["right_clip"]
    record["start"] -= record["left_clip"]


@inline
def _read_tags(data: Array, at: int, stop: int, groups: Array, record: Record) -> None:
    record["edits"], record["group"] = 0, len(groups)
    while at + 4 <= stop:
        tag, kind, at = _uint16(data, at), data[at + 2], at + 3
        size = _VALUE_BYTES[kind]
        if kind in (_TEXT, _HEX):
            size = find_byte(data, 0, at, stop) - at + 1
        elif kind == _LIST and at + 5 <= stop:
            size = 5 + _VALUE_BYTES[data[at]] * _int32(data, at + 1)
        if size <= 0 or at + size > stop:
            return
        if tag == _NM:
            record["edits"] = np.int64(data[at]) if size == 1 else _uint16(data, at)
        elif tag == _RG:
            name = hash_bytes(data, at, at + size - 1)
            for group in range(len(groups)):
                if groups[group] == name:
                    record["group"] = group
        at += size


@kernel
def parse_alignments(data: Array, contigs: int, groups: Array, records: Array) -> tuple[int, int, bool]:
    """Fill MAPPING `records` from the primary records of `data`, as far as either reaches.

    `groups` hashes the read group names; a read without a known one gets the number after them. Returns the number
    of records, the bytes consumed, and whether a corrupt record follows.
    """
    count, at = 0, 0
    while at + FIXED_BYTES <= len(data) and count < len(records):
        size, flag, length = _int32(data, at) + 4, _uint16(data, at + 18), _int32(data, at + 20)
        cigar = at + FIXED_BYTES + np.int64(data[at + 12])
        bases = cigar + 4 * _uint16(data, at + 16)
        tags = bases + (length + 1) // 2 + length
        contig, mate_contig = _int32(data, at + 4), _int32(data, at + 24)
        if length < 0 or tags > at + size or size > MAX_RECORD or max(contig, mate_contig) >= contigs:
            return count, at, True
        if at + size > len(data):
            break
        if not flag & _NOT_PRIMARY:
            record = records[count]
            record["name"] = hash_bytes(data, at + FIXED_BYTES, int(cigar) - 1)
            record["contig"], record["start"] = max(contig, -1), _int32(data, at + 8)
            record["mate_contig"], record["mate_start"] = max(mate_contig, -1), _int32(data, at + 28)
            record["flag"], record["mapq"] = flag | (UNMAPPED if contig < 0 else 0), data[at + 13]
            record["length"], record["bases_at"] = length, bases
            _read_cigar(data, int(cigar), _uint16(data, at + 16), record)
            _read_tags(data, int(tags), at + size, groups, record)
            count += 1
        at += size
    return count, at, False


@kernel
def unpack_reads(data: Array, records: Array, offsets: Array, codes: Array) -> None:
    """Write each record's codes at its offset, in the direction in which the read was sequenced."""
    for i in range(len(records)):
        length, at = records[i]["length"], records[i]["bases_at"]
        read, bases, qualities = codes[offsets[i] :], data[at:], data[at + (length + 1) // 2 :]
        flipped = records[i]["flag"] & REVERSE != 0
        for j in range(length):
            code = _CODE_OF_NIBBLE[bases[j >> 1] >> (4 - 4 * (j & 1)) & 15] & QUALITY_MASKS[qualities[j]]
            read[np.uint64(length - 1 - j if flipped else j)] = code ^ 3 if flipped else code


@kernel
def hash_name(name: Array) -> int:
    return hash_bytes(name, 0, len(name))
