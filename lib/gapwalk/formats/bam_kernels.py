"""BAM records (SAM specification, section 4.2) to arrays. pysam costs microseconds a record, and holds the GIL."""

import numpy as np

from gapwalk.limits import MAX_READ_RECORD
from gapwalk.model.records import FIRST, MATE_REVERSE, MATE_UNMAPPED, PAIRED, REVERSE, SECOND, UNMAPPED
from gapwalk.runtime.arrays import GOOD, QUALITY_MASKS, Array, Record
from gapwalk.runtime.intrinsics import find_byte
from gapwalk.runtime.jit import inline, kernel
from gapwalk.runtime.lookup import hash_bytes

UNKNOWN_EDITS = -1

# Where the parts of a record lie in the data, beside its bases.
PARTS = np.dtype(
    [
        ("name", np.int64),
        ("name_end", np.int64),
        ("cigar", np.int64),
        ("operations", np.int32),
        ("has_equals", np.bool_),  # SEQ has "=" for bases that the reference has too
    ],
    align=True,
)

# The offsets of a record's fixed fields.
_CONTIG, _POSITION, _NAME_SIZE, _MAPQ, _OPERATIONS, _FLAG, _LENGTH = 4, 8, 12, 13, 16, 18, 20
_MATE_CONTIG, _MATE_POSITION, _NAME = 24, 28, 36

_OF_A_PAIR = MATE_UNMAPPED | MATE_REVERSE | FIRST | SECOND  # flags that mean nothing without PAIRED
_NO_MAPQ, _BEST_MAPQ = 255, 60
_MATCH, _INSERTION, _DELETION, _SOFT_CLIP, _MISMATCH = 0, 1, 2, 4, 8
_ON_REFERENCE = 0b110001101  # a bit for each CIGAR operation: M, D, N, = and X
_ON_READ = 0b110010011  # M, I, S, = and X
_CODE_OF_NIBBLE = np.zeros(16, np.uint8)
_CODE_OF_NIBBLE[[1, 2, 4, 8]] = GOOD + np.arange(4)
_NIBBLE_OF_LETTER = np.full(256, 15, np.uint8)
_NIBBLE_OF_LETTER[list(b"ACGT")] = 1, 2, 4, 8
_VALUE_BYTES = np.zeros(256, np.int64)
_VALUE_BYTES[list(b"AcCsSiIfd")] = 1, 1, 1, 2, 2, 4, 4, 4, 8
_IS_INTEGER = np.zeros(256, np.bool_)
_IS_INTEGER[list(b"cCsSiI")] = True
_NM, _NH, _MD, _RG, _CG = (int.from_bytes(tag, "little") for tag in (b"NM", b"NH", b"MD", b"RG", b"CG"))
_TEXT, _HEX, _LIST, _FIRST_LETTER, _LAST_LETTER = b"ZHBAZ"


@inline
def _uint16(data: Array, at: int) -> int:
    return int(np.int64(data[np.uint64(at)]) | np.int64(data[np.uint64(at + 1)]) << 8)


@inline
def _int32(data: Array, at: int) -> int:
    return int(np.int64(np.int32(_uint16(data, at) | _uint16(data, at + 2) << 16)))


@inline
def _count(data: Array, at: int, size: int) -> int:
    """The value of an integer tag that cannot be negative."""
    if size == 1:
        return int(np.int64(data[at]))
    return _uint16(data, at) if size == 2 else _int32(data, at) & 0x7FFFFFFF


@inline
def _operation(data: Array, parts: Record, number: int) -> tuple[int, int]:
    """The kind and the length of one CIGAR operation."""
    word = _int32(data, parts["cigar"] + 4 * number) & 0xFFFFFFFF
    return word & 15, word >> 4


@inline
def _read_fixed_fields(data: Array, at: int, record: Record, parts: Record) -> None:
    record["name"] = hash_bytes(data, parts["name"], parts["name_end"])
    record["contig"], record["start"] = max(_int32(data, at + _CONTIG), -1), _int32(data, at + _POSITION)
    record["mate_contig"] = max(_int32(data, at + _MATE_CONTIG), -1)
    record["mate_start"] = _int32(data, at + _MATE_POSITION)
    record["mapq"] = data[at + _MAPQ]
    flag = _uint16(data, at + _FLAG)
    if record["contig"] < 0 or record["start"] < 0 or not parts["operations"]:
        flag |= UNMAPPED
    if not flag & PAIRED:
        flag &= ~_OF_A_PAIR
    elif record["mate_contig"] < 0 or record["mate_start"] < 0:
        flag |= MATE_UNMAPPED
    record["flag"] = flag


@inline
def _read_tags(data: Array, at: int, stop: int, groups: Array, record: Record, parts: Record) -> int:
    """Returns where the text of the MD tag starts, or 0."""
    record["edits"], record["group"] = UNKNOWN_EDITS, len(groups)
    hits = md = 0
    while at + 4 <= stop:
        tag, kind, at = _uint16(data, at), data[at + 2], at + 3
        size = _VALUE_BYTES[kind]
        if kind in (_TEXT, _HEX):
            size = find_byte(data, 0, at, stop) - at + 1
        elif kind == _LIST and at + 5 <= stop:
            size = 5 + _VALUE_BYTES[data[at]] * (_int32(data, at + 1) & 0xFFFFFFFF)
        if size <= 0 or at + size > stop:
            break
        if tag == _NM and _IS_INTEGER[kind]:
            record["edits"] = _count(data, at, size)
        elif tag == _NH and _IS_INTEGER[kind]:
            hits = _count(data, at, size)
        elif tag == _MD and kind == _TEXT:
            md = at
        elif tag == _RG:
            name = hash_bytes(data, at, at + size - 1)
            for group in range(len(groups)):
                if groups[group] == name:
                    record["group"] = group
        elif tag == _CG and kind == _LIST and _has_placeholder_cigar(data, record, parts):
            parts["cigar"], parts["operations"] = at + 5, (size - 5) // 4
        at += size
    if record["mapq"] == _NO_MAPQ:  # then only the number of hits can tell that the place is unique
        record["mapq"] = _BEST_MAPQ if hits == 1 else 0
    return md


@inline
def _has_placeholder_cigar(data: Array, record: Record, parts: Record) -> bool:
    """A CIGAR of over 65,535 operations stands in the CG tag, and the record's own clips the whole read."""
    if not parts["operations"]:
        return False
    kind, size = _operation(data, parts, 0)
    return kind == _SOFT_CLIP and bool(size == record["length"])


@inline
def _read_cigar(data: Array, record: Record, parts: Record) -> None:
    span = 0
    record["left_clip"] = record["right_clip"] = 0
    record["insertion"] = record["insertion_at"] = 0
    for number in range(parts["operations"]):
        kind, size = _operation(data, parts, number)
        if kind == _INSERTION and size > record["insertion"]:
            record["insertion"], record["insertion_at"] = size, span
        if kind != _SOFT_CLIP:
            span += size * (_ON_REFERENCE >> kind & 1)
        elif span:
            record["right_clip"] = size
        else:
            record["left_clip"] = size
    record["end"] = record["start"] + span + record["right_clip"]
    record["start"] -= record["left_clip"]


@inline
def _edits_without_nm(data: Array, parts: Record, md: int) -> int:
    """From the MD tag, whose letters are the mismatched and deleted bases, or from a CIGAR of = and X."""
    edits = 0
    for number in range(parts["operations"]):
        kind, size = _operation(data, parts, number)
        if kind == _MATCH and not md:
            return UNKNOWN_EDITS
        if kind == _INSERTION or (not md and kind in (_DELETION, _MISMATCH)):
            edits += size
    while md and data[md]:
        if _FIRST_LETTER <= data[md] <= _LAST_LETTER:
            edits += 1
        md += 1
    return edits


@inline
def _has_equals(bases: Array, length: int) -> bool:
    found = np.uint8(0)
    for i in range(length // 2):  # branch-free, so that it is vectorised
        found |= np.uint8((bases[i] < 16) | (bases[i] & 15 == 0))
    return bool(found) or (length % 2 == 1 and bool(bases[length // 2] < 16))


@kernel
def whole_records(data: Array, most: int) -> tuple[int, int]:
    """The number of records that `data` holds whole, up to `most`, and their bytes. Threads can parse such runs.

    A record of an impossible size counts as whole, so that the parser gets to see it.
    """
    count, at = 0, 0
    while at + _NAME <= len(data) and count < most:
        size = _int32(data, at) + 4
        if not _NAME <= size <= MAX_READ_RECORD:
            return count + 1, at + _NAME
        if at + size > len(data):
            break
        count += 1
        at += size
    return count, at


@kernel
def parse_alignments(
    data: Array, contigs: int, groups: Array, left_out: int, records: Array, all_parts: Array
) -> tuple[int, int, bool]:
    """Fill MAPPING `records` and their PARTS from `data`, as far as either reaches.

    Records with one of the flags `left_out` are passed over. `groups` hashes the read group names; a read without a
    known one gets the number after them. Returns the number of records, the bytes consumed, and whether a corrupt
    record follows.
    """
    count, at = 0, 0
    while at + _NAME <= len(data) and count < len(records):
        size, length = _int32(data, at) + 4, _int32(data, at + _LENGTH)
        cigar, operations = at + _NAME + int(np.int64(data[at + _NAME_SIZE])), _uint16(data, at + _OPERATIONS)
        bases = cigar + 4 * operations
        tags = bases + (length + 1) // 2 + length
        last_contig = max(_int32(data, at + _CONTIG), _int32(data, at + _MATE_CONTIG))
        if length < 0 or tags > at + size or size > MAX_READ_RECORD or last_contig >= contigs:
            return count, at, True
        if at + size > len(data):
            break
        if not _uint16(data, at + _FLAG) & left_out:
            record, parts = records[count], all_parts[count]
            record["length"], record["bases_at"] = length, bases
            parts["name"], parts["name_end"] = at + _NAME, cigar - 1
            parts["cigar"], parts["operations"] = cigar, operations
            _read_fixed_fields(data, at, record, parts)
            md = _read_tags(data, tags, at + size, groups, record, parts)
            _read_cigar(data, record, parts)
            mapped = not record["flag"] & UNMAPPED and length > 0
            parts["has_equals"] = mapped and _has_equals(data[bases:], length)
            if record["edits"] == UNKNOWN_EDITS:
                record["edits"] = _edits_without_nm(data, parts, md) if mapped else 0
            count += 1
        at += size
    return count, at, False


@kernel
def compare_with_reference(data: Array, records: Array, all_parts: Array, letters: Array, origin: int) -> None:
    """Spell out each "=" in `data`, and count the edits that are unknown.

    The upper-case `letters` of the records' contig start at `origin`.
    """
    for row in range(len(records)):
        record, parts = records[row], all_parts[row]
        on_read, on_reference, edits = 0, record["start"] + record["left_clip"] - origin, 0
        for number in range(parts["operations"]):
            kind, size = _operation(data, parts, number)
            if kind in (_INSERTION, _DELETION):
                edits += size
            elif (_ON_READ & _ON_REFERENCE) >> kind & 1:
                for step in range(min(size, record["length"] - on_read, len(letters) - on_reference)):
                    at, shift = record["bases_at"] + (on_read + step) // 2, 4 - (on_read + step) % 2 * 4
                    own, expected = data[at] >> shift & 15, _NIBBLE_OF_LETTER[letters[on_reference + step]]
                    if not own:
                        data[at] |= expected << shift
                    elif own != expected or own == 15:
                        edits += 1
            on_read += size * (_ON_READ >> kind & 1)
            on_reference += size * (_ON_REFERENCE >> kind & 1)
        if record["edits"] == UNKNOWN_EDITS:
            record["edits"] = edits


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
