"""Where on the contigs the repeats are, by how well reads map there."""

import functools

import numpy as np

from gapwalk.model.records import UNIQUE_MAPQ
from gapwalk.runtime.arrays import Array, offsets_of, ranges

_BIN = 16  # bases in one cell


class RepeatMap:
    """A cell is a repeat if most reads on it have another place as good."""

    def __init__(self, lengths: Array) -> None:
        self._lengths, self._first = lengths, offsets_of(lengths // _BIN + 2)
        self._steps = np.zeros(self._first[-1], np.int32)

    def _cells(self, records: Array) -> tuple[Array, Array]:
        first, last = self._first[records["contig"]], self._lengths[records["contig"]] - 1
        start, end = (np.clip(place, 0, last) // _BIN for place in (records["start"], records["end"] - 1))
        return first + start, first + np.maximum(start, end) + 1

    def add(self, records: Array) -> None:
        votes = np.where(records["mapq"] < UNIQUE_MAPQ, 1, -1).astype(np.int32)
        start, end = self._cells(records)
        np.add.at(self._steps, start, votes)
        np.subtract.at(self._steps, end, votes)

    @functools.cached_property
    def _repeated(self) -> Array:
        return np.cumsum(self._steps, dtype=np.int32) > 0

    def unique_share(self, records: Array) -> Array:
        """Of each read's cells. To be asked once all reads are added."""
        start, end = self._cells(records)
        hits = offsets_of(self._repeated[ranges(start, end - start)])
        return 1 - np.diff(hits[offsets_of(end - start)]) / (end - start)
