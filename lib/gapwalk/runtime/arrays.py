"""Array types, and bases as the kernels see them.

A base is one byte, its *code*: bits 0-1 hold A, C, G or T as 0 to 3, and bits 2-3 a quality class from 1 (poor) to
3 (good). Class 0 marks an unknown base, so `code < KNOWN` tests for N and `code ^ 3` is the complement.
"""

from typing import Any, NamedTuple

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]
Word = Any  # an unsigned 64-bit integer inside a kernel
Record = Any  # one element of a structured array inside a kernel

KNOWN = 4
GOOD = 12

BASE_CODES = np.zeros(256, np.uint8)
BASE_CODES[list(b"ACGTUacgtu")] = [GOOD + base for base in (0, 1, 2, 3, 3)] * 2
# By Phred score. An AND with a good base's code gives it this class, and keeps an unknown base unknown.
QUALITY_MASKS = np.array([7] * 11 + [11] * 9 + [15] * 236, np.uint8)

_ENCODE = BASE_CODES.tobytes()
_DECODE = (b"NNNN" + b"ACGT" * 3).ljust(256, b"N")
_QUALITY_LETTERS = b"!!!!((((0000DDDD".ljust(256, b"!")  # a typical score of each class


def encode(seq: str) -> Array:
    return np.frombuffer(bytearray(seq.encode().translate(_ENCODE)), np.uint8)


def decode(codes: Array) -> str:
    return codes.tobytes().translate(_DECODE).decode()


def quality_text(codes: Array) -> str:
    """The bases' quality classes, as FASTQ would have them."""
    return codes.tobytes().translate(_QUALITY_LETTERS).decode()


def copy_records(records: Array) -> Array:
    """As bytes, since numpy would copy field by field."""
    return np.ascontiguousarray(records).view(np.uint8).copy().view(records.dtype)


def offsets_of(lengths: Array) -> Array:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def ranges(starts: Array, lengths: Array) -> Array:
    """The integers of all intervals [start, start + length), one interval after another."""
    offsets = offsets_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])


def merged_intervals(starts: Array, ends: Array) -> tuple[Array, Array]:
    """The union of intervals, as sorted ones that do not touch."""
    order = np.argsort(starts)
    starts, ends = starts[order], np.maximum.accumulate(ends[order])
    apart = np.flatnonzero(starts[1:] > ends[:-1])
    return np.append(starts[:1], starts[apart + 1]), np.append(ends[apart], ends[-1:])


class Sequences(NamedTuple):
    """Sequences end to end: number i is `codes[offsets[i]:offsets[i + 1]]`."""

    codes: Array  # uint8
    offsets: Array  # int64

    @classmethod
    def of(cls, texts: list[str]) -> "Sequences":
        return cls(encode("".join(texts)), offsets_of(np.array([len(text) for text in texts], np.int64)))

    @classmethod
    def joined(cls, parts: list["Sequences"]) -> "Sequences":
        if not parts:
            return cls.of([])
        lengths = np.concatenate([part.lengths() for part in parts])
        return cls(np.concatenate([part.codes for part in parts]), offsets_of(lengths))

    def size(self) -> int:
        return len(self.offsets) - 1

    def lengths(self) -> Array:
        return self.offsets[1:] - self.offsets[:-1]

    def part(self, first: int, last: int) -> "Sequences":
        offsets = self.offsets[first : last + 1]
        return Sequences(self.codes[offsets[0] : offsets[-1]], offsets - offsets[0])

    def texts(self) -> list[str]:
        text, offsets = decode(self.codes), self.offsets.tolist()
        return [text[offsets[i] : offsets[i + 1]] for i in range(self.size())]
