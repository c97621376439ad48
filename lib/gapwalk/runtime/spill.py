"""Arrays that wait in a temporary file. It has no name, so it vanishes with the process, however that ends."""

import os
import tempfile
import threading
from collections.abc import Iterator

import numpy as np

from gapwalk.errors import blaming_scratch, scratch_folder
from gapwalk.runtime.arrays import Array, offsets_of


class SpillFile:
    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="gapwalk-", dir=scratch_folder(), buffering=0)  # noqa: SIM115
        self.size = 0

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()

    def append(self, array: Array) -> int:
        """Returns the array's offset. Only one thread at a time may append."""
        offset, data = self.size, np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        with blaming_scratch():
            while self.size < offset + len(data):
                self.size += os.pwrite(self._file.fileno(), data[self.size - offset :], self.size)
        return offset

    def read_into(self, array: Array, offset: int) -> Array:
        data, done = array.reshape(-1).view(np.uint8).data, 0
        while done < len(data):
            count = os.preadv(self._file.fileno(), [data[done:]], offset + done)
            assert count, "read past the end of a spill file"
            done += count
        return array

    def fileno(self) -> int:
        return self._file.fileno()


class PartitionedRows:
    """Rows of one width, by partition. Past `limit` bytes they move to disk, where each partition lies together."""

    def __init__(self, partitions: int, width: int, dtype: type[np.generic], limit: int) -> None:
        self._width, self._dtype, self._limit = width, np.dtype(dtype), limit
        self._runs: list[tuple[Array, Array]] = []
        self._held = 0
        self._file: SpillFile | None = None
        self._spilled: list[Array] = []  # of each spill, the file offset of every partition and of the end
        self.sizes = np.zeros(partitions, np.int64)

    def add(self, rows: Array, bounds: Array) -> None:
        """Partition p gets rows[bounds[p]:bounds[p + 1]]."""
        self._runs.append((rows, bounds))
        self.sizes += np.diff(bounds)
        self._held += rows.nbytes + bounds.nbytes
        if self._held > self._limit:
            self._file = file = self._file or SpillFile()
            offsets = [file.append(self._in_memory(partition)) for partition in range(len(self.sizes))]
            self._spilled.append(np.array([*offsets, file.size]))
            self._runs, self._held = [], 0

    def pieces(self, partition: int, rows: int) -> Iterator[Array]:
        """A partition's rows in the order of their arrival, at most `rows` at a time."""
        row_bytes = self._width * self._dtype.itemsize
        for offsets in self._spilled:
            assert self._file
            for start in range(offsets[partition], offsets[partition + 1], rows * row_bytes):
                size = min(rows, (offsets[partition + 1] - start) // row_bytes)
                yield self._file.read_into(np.empty((size, self._width), self._dtype), start)
        parts = self._slices(partition)
        small = sum(map(len, parts)) <= rows
        yield from [np.concatenate(parts)] if parts and small else parts

    def _slices(self, partition: int) -> list[Array]:
        return [rows[bounds[partition] : bounds[partition + 1]] for rows, bounds in self._runs]

    def _in_memory(self, partition: int) -> Array:
        return np.concatenate(self._slices(partition))


BUCKET_RECORDS = 1 << 18
_MAX_BUCKETS = 1024  # past this, each bucket grows
_WRITTEN_AT_ONCE = 1 << 16  # bytes for each bucket


class Buckets:
    """Threads may add at the same time, so the order within a bucket must not matter."""

    def __init__(self, dtype: np.dtype[np.generic], expected: int) -> None:
        self.count = min(expected // BUCKET_RECORDS + 1, _MAX_BUCKETS)
        self._dtype, self._lock = dtype, threading.Lock()
        self._rows = PartitionedRows(self.count, dtype.itemsize, np.uint8, self.count * _WRITTEN_AT_ONCE)

    def add(self, records: Array, buckets: Array) -> None:
        order = np.argsort(buckets.astype(np.uint16), kind="stable")  # a radix sort
        rows = np.ascontiguousarray(records).view(np.uint8).reshape(-1, self._dtype.itemsize).take(order, axis=0)
        bounds = offsets_of(np.bincount(buckets, minlength=self.count))
        with self._lock:
            self._rows.add(rows, bounds)

    def __iter__(self) -> Iterator[Array]:
        return map(self.load, range(self.count))

    def load(self, bucket: int) -> Array:
        pieces = [piece.ravel() for piece in self._rows.pieces(bucket, BUCKET_RECORDS)]
        return np.concatenate([np.empty(0, np.uint8), *pieces]).view(self._dtype)
