"""Where each read lies on each assembly: packed arrays on disk, which stand in for GAM-NGS's input files."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gapwalk.model import records as sam
from gapwalk.model.library import Library
from gapwalk.runtime.arrays import Array
from gapwalk.runtime.spill import SpillFile

# 14 bytes. `start` is on the assembly's forward axis; it and `span` include the clipped bases.
READ = np.dtype(
    [("start", "i8"), ("span", "u2"), ("left_clip", "u1"), ("right_clip", "u1"), ("edits", "u1"), ("state", "u1")]
)
PRESENT, MAPPED, UNIQUE, REVERSE, SECOND = 1, 2, 4, 8, 16

CHUNK = 1 << 15  # fragments


class Chunk(NamedTuple):
    file: SpillFile
    offset: int
    fragments: int

    def load(self) -> Array:
        """A READ array with one row for each fragment and one column for each mate."""
        return self.file.read_into(np.empty((self.fragments, 2), READ), self.offset)


Mappings = list[Chunk]  # one library on one assembly


@dataclass(frozen=True)
class MappedLibrary:
    """One library on each assembly. Chunks of the same rank hold the same fragments, in the same order."""

    library: Library
    reads: tuple[Mappings, ...]


def chunks_from(offset: int, file: SpillFile) -> Mappings:
    """The fragments from here to the end of the file."""
    row = 2 * READ.itemsize
    return [Chunk(file, at, min(CHUNK, (file.size - at) // row)) for at in range(offset, file.size, CHUNK * row)]


def store(reads: Array, file: SpillFile) -> Mappings:
    return chunks_from(file.append(reads), file)


def fragment_count(mappings: Mappings) -> int:
    return sum(chunk.fragments for chunk in mappings)


def has(reads: Array, state: int) -> Array:
    return reads["state"] & state != 0


def aligned_part(reads: Array) -> tuple[Array, Array]:
    return reads["start"] + reads["left_clip"], reads["start"] + reads["span"] - reads["right_clip"]


def pack(records: Array, contig_starts: Array) -> Array:
    """MAPPING records as READ."""
    reads, flags = np.zeros(len(records), READ), records["flag"]
    mapped = flags & (sam.UNMAPPED | sam.DUPLICATE) == 0
    reads["start"] = (contig_starts[records["contig"]] + records["start"]) * mapped
    reads["span"] = np.clip(records["end"] - records["start"], 0, 0xFFFF)
    for field in ("left_clip", "right_clip", "edits"):
        reads[field] = np.minimum(records[field], 0xFF)
    reads["state"] = (
        PRESENT * (flags & sam.DUPLICATE == 0)
        | mapped * (MAPPED | UNIQUE * (records["mapq"] >= sam.UNIQUE_MAPQ))
        | REVERSE * (flags & sam.REVERSE != 0)
        | SECOND * (flags & sam.SECOND != 0)
    )
    return reads


def selected(reads: Array, chosen: Array) -> Array:
    """`reads[chosen]` for a mask of their shape. numpy's own indexing copies records field by field."""
    return reads.compress(chosen.ravel())
