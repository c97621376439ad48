"""Circular sequences, marked as NCBI marks them: `[topology=circular]` in the header.

An N run at the end of such a sequence is its *closing gap*, which leads round to the first base. The row of that gap
has the start of the sequence as its right flank, and may trim it like any other flank.
"""

import re
from dataclasses import replace
from typing import NamedTuple

from gapwalk.formats.fasta import FastaRecord
from gapwalk.model.gap import Gap

_TOPOLOGY = re.compile(r"\s\[\s*topology\s*=\s*(\w*)\s*\]", re.IGNORECASE)
_CONTIG = re.compile("[^Nn]+")


def is_circular(record: FastaRecord) -> bool:
    return any(value.lower() == "circular" for value in _TOPOLOGY.findall(record.header))


def marked_circular(record: FastaRecord) -> FastaRecord:
    if is_circular(record):
        return record
    return record._replace(header=f"{_TOPOLOGY.sub('', record.header)} [topology=circular]")


def has_closing_gap(record: FastaRecord) -> bool:
    return record.seq.endswith(("N", "n")) and not record.seq.startswith(("N", "n")) and is_circular(record)


def circular_slice(seq: str, start: int, end: int) -> str:
    """Like `seq[start:end]`, for bounds that may lie up to one turn before or behind the sequence."""
    before = seq[start:] if start < 0 else ""
    return before + seq[max(start, 0) : end] + seq[: max(end - len(seq), 0)]


class Rotation(NamedTuple):
    """A sequence read from another origin, so that its closing gap lies between two flanks like any other gap."""

    origin: int
    length: int

    @classmethod
    def of(cls, record: FastaRecord) -> "Rotation":
        """The origin is the middle of the longest contig, far from all gaps; or 0, without a closing gap."""
        if not has_closing_gap(record):
            return cls(0, len(record.seq))
        longest = max(_CONTIG.finditer(record.seq), key=lambda contig: contig.end() - contig.start())
        return cls(sum(longest.span()) // 2, len(record.seq))

    def sequence(self, seq: str) -> str:
        return seq[self.origin :] + seq[: self.origin] if self.origin else seq

    def row(self, gap: Gap) -> Gap:
        """The row on the rotated sequence, whose ends cut its flanks short."""
        if not self.origin:
            return gap
        start = (gap.start - self.origin) % self.length
        end = start + gap.end - gap.start
        left = gap.left[max(len(gap.left) - start, 0) :]
        return replace(gap, start=start, end=end, left=left, right=gap.right[: max(self.length - end, 0)])

    def restored(self, row: Gap, original: Gap) -> Gap:
        """What a filler made of `self.row(original)`, back in its place. The filler may have lengthened the flanks."""
        if not self.origin:
            return row
        left, right = max(original.left, row.left, key=len), max(original.right, row.right, key=len)
        return replace(row, start=original.start, end=original.end, left=left, right=right)

    def position(self, rotated: int) -> int:
        """A place of the rotated sequence on the original."""
        return (rotated + self.origin) % self.length if self.origin else rotated
