"""One interval for each read or pair is too many for memory, so they are sorted, kept and searched on disk.

A row is one word, the start above 24 bits of length, so that it sorts as a number. A value adds a second word.
"""

from typing import NamedTuple

import numpy as np

from gapwalk.runtime.arrays import Array
from gapwalk.runtime.spill import Buckets, SpillFile
from gapwalk.runtime.threads import ordered_map

_LENGTH_BITS = 24
_MAX_LENGTH = (1 << _LENGTH_BITS) - 1
_PAGE = 256  # rows; memory holds the first start of each page


class IntervalColumns(NamedTuple):
    start: Array
    end: Array
    value: Array  # meaningless, unless values were given


def _unpacked(rows: Array) -> IntervalColumns:
    start = rows[:, 0] >> _LENGTH_BITS
    return IntervalColumns(start, start + (rows[:, 0] & _MAX_LENGTH), rows[:, -1])


class IntervalBuckets:
    """About `expected` intervals on an axis of this `size`, as they arrive. Each bucket is a stretch of the axis."""

    def __init__(self, size: int, expected: int, valued: bool = False) -> None:
        self.width = 1 + valued
        self._buckets = Buckets(np.dtype(f"V{8 * self.width}"), expected)
        self.count = self._buckets.count
        self._stretch = size // self.count + 1

    def add(self, start: Array, end: Array, *value: Array) -> None:
        rows = np.column_stack([start << _LENGTH_BITS | np.minimum(end - start, _MAX_LENGTH), *value])
        self._buckets.add(rows, np.clip(start // self._stretch, 0, self.count - 1))

    def rows(self, bucket: int) -> Array:
        return self._buckets.load(bucket).view(np.int64).reshape(-1, self.width)

    def columns(self, bucket: int) -> IntervalColumns:
        return _unpacked(self.rows(bucket))


class Intervals:
    """Sorted by start, at the end of `file`."""

    def __init__(self, buckets: IntervalBuckets, file: SpillFile, threads: int = 1) -> None:
        def in_order(bucket: int) -> Array:
            rows = buckets.rows(bucket)
            return np.sort(rows, axis=0) if buckets.width == 1 else rows.take(np.argsort(rows[:, 0]), axis=0)

        self._file, self._offset, self._width = file, file.size, buckets.width
        self.count = self._longest = 0
        firsts = []
        for rows in ordered_map(in_order, range(buckets.count), threads):
            file.append(rows)
            firsts.append(rows[-self.count % _PAGE :: _PAGE, 0] >> _LENGTH_BITS)
            self._longest = int((rows[:, 0] & _MAX_LENGTH).max(initial=self._longest))
            self.count += len(rows)
        self._page_starts = np.concatenate(firsts)
        self._recent = (0, 0), _unpacked(np.empty((0, self._width), np.int64))

    def _near(self, low: int, high: int) -> IntervalColumns:
        """At least those that start from `low` to before `high`."""
        first, last = self._page_starts.searchsorted((low, high)).tolist()
        first = max(first - 1, 0)
        if self._recent[0] != (first, last):
            rows = np.empty((max(min(last * _PAGE, self.count) - first * _PAGE, 0), self._width), np.int64)
            self._file.read_into(rows, self._offset + first * _PAGE * self._width * rows.itemsize)
            self._recent = (first, last), _unpacked(rows)
        return self._recent[1]

    def around(self, start: int, end: int) -> Array:
        """The values of those that reach beyond a stretch on both sides."""
        near = self._near(end - self._longest, start)
        return near.value[(near.start < start) & (near.end > end)]

    def count_starting(self, start: int, end: int) -> int:
        return int(np.diff(self._near(start, end).start.searchsorted((start, end)))[0])

    def depths(self, start: int, end: int) -> Array:
        """How many hold each place from `start` to `end`. All ends are included."""
        near, places = self._near(start - self._longest, end + 1), np.arange(start, end + 1)
        return near.start.searchsorted(places, "right") - np.sort(near.end).searchsorted(places)
