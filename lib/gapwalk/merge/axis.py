"""An assembly on one axis that holds both strands.

The scaffolds lie end to end, each behind one N, on [0, size). Their reverse complement lies on [size, 2 size), so a
position also tells a direction, and code that looks rightwards serves both ends of a block. The bases wait on disk.
"""

import itertools
from collections.abc import Iterable

import numpy as np

from gapwalk.dna import revcomp
from gapwalk.formats.fasta import FastaRecord, blocks_of
from gapwalk.gaps.cut import gap_intervals
from gapwalk.runtime.arrays import Array, offsets_of
from gapwalk.runtime.spill import SpillFile

Interval = tuple[int, int]


class Assembly:
    def __init__(self, path: str, records: Iterable[FastaRecord]) -> None:
        self.path, self._file = path, SpillFile()
        self.lengths: dict[str, int] = {}
        self.labels: list[FastaRecord] = []
        bounds: list[int] = []  # of the contigs: start, end, start, end...
        self._append("N")
        starts = [self._file.size]
        for record in records:
            self.lengths[record.name] = len(record.seq)
            self.labels.append(record._replace(seq=""))
            cuts = (0, *(edge for gap in gap_intervals(record.seq) for edge in gap), len(record.seq))
            bounds += (starts[-1] + cut for cut in cuts)
            for block in itertools.chain(blocks_of(record.seq, 0, len(record.seq)), "N"):
                self._append(block)
            starts.append(self._file.size)
        self.names, self.starts, self.size = list(self.lengths), np.array(starts, np.int64), starts[-1]
        contigs = np.array(bounds, np.int64).reshape(-1, 2)
        contigs = contigs[contigs[:, 0] < contigs[:, 1]]
        self.contig_starts, self.contig_ends = np.concatenate([contigs, 2 * self.size - contigs[::-1, ::-1]]).T.copy()
        self._known_before = offsets_of(self.contig_ends - self.contig_starts)

    def _append(self, text: str) -> None:
        self._file.append(np.frombuffer(text.encode(), np.uint8))

    def records(self) -> Iterable[FastaRecord]:
        return (label._replace(seq=self.text(*self.scaffold(number))) for number, label in enumerate(self.labels))

    def mirror(self, position: int) -> int:
        """The same place between two bases, facing the other way."""
        return 2 * self.size - position

    def forward(self, start: int, end: int) -> Interval:
        return (start, end) if start < self.size else (self.mirror(end), self.mirror(start))

    def text(self, start: int, end: int) -> str:
        """The bases as the file has them, soft-masking included."""
        low, high = (min(max(edge, 0), self.size) for edge in self.forward(start, end))
        text = str(self._file.read_into(np.empty(max(high - low, 0), np.uint8), low).data, "ascii")
        return text if start < self.size else revcomp(text)

    def bases(self, start: int, end: int) -> str:
        return self.text(start, end).upper()

    def scaffold(self, number: int) -> Interval:
        return int(self.starts[number]), int(self.starts[number + 1]) - 1

    def scaffold_number(self, position: int) -> int:
        """Of the scaffold that holds this place between bases, or ends there."""
        return int(self.starts.searchsorted(min(position, self.mirror(position)), "right")) - 1

    def scaffold_end(self, position: int) -> int:
        start, end = self.scaffold(self.scaffold_number(position))
        return end if position < self.size else self.mirror(start)

    def contig_number(self, position: int) -> int:
        """Of the contig that holds this place between bases, or ends there."""
        return int(self.contig_starts.searchsorted(position, "right")) - 1

    def contig(self, position: int) -> Interval:
        number = self.contig_number(position)
        return int(self.contig_starts[number]), int(self.contig_ends[number])

    def contigs(self, start: int, end: int) -> list[Interval]:
        """The parts of an interval that are not N."""
        chosen = slice(self.contig_ends.searchsorted(start, "right"), self.contig_starts.searchsorted(end))
        parts = zip(self.contig_starts[chosen].tolist(), self.contig_ends[chosen].tolist())
        return [(max(low, start), min(high, end)) for low, high in parts if start < end]

    def has_gap(self, start: int, end: int) -> bool:
        return self.contig(start)[1] < end

    def contigs_around(self, positions: Array) -> tuple[Array, Array]:
        """The bounds of the last contig that starts at or before each position."""
        numbers = np.maximum(self.contig_starts.searchsorted(positions, "right") - 1, 0)
        return self.contig_starts[numbers], self.contig_ends[numbers]

    def known_before(self, positions: Array) -> Array:
        """The number of bases other than N before each position."""
        numbers = np.maximum(self.contig_starts.searchsorted(positions, "right") - 1, 0)
        starts = self.contig_starts[numbers]
        return self._known_before[numbers] + np.clip(positions - starts, 0, self.contig_ends[numbers] - starts)

    def place(self, start: int, end: int) -> tuple[str, int, int, str]:
        """An interval as name, start, end and strand."""
        number, (low, high) = self.scaffold_number(start), self.forward(start, end)
        offset = int(self.starts[number])
        return self.names[number], low - offset, high - offset, "+-"[start >= self.size]
