"""What the pass over the long reads keeps: in a temporary file, or in a store that many jobs share.

Either way it waits on disk, so that memory does not grow with the reads. gapwalk-store(5) gives the layout.
"""

import hashlib
import itertools
import struct
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import IO, NamedTuple

import numpy as np

from gapwalk.align.wavefront_kernels import READ_START, SIZE, START
from gapwalk.errors import InputError
from gapwalk.formats.inputs import to_bytes, to_text
from gapwalk.formats.storefile import StoreFile, StoreKind, write_store
from gapwalk.longfill.error_model import ReadModels
from gapwalk.longfill.gap_regions import DraftScaffold, GapRegion
from gapwalk.longfill.mapping import MappedRead
from gapwalk.longfill.parameters import MAX_PARTIAL, MAX_SPANNING, SPARE_READS
from gapwalk.reads.long_reads import LongRead
from gapwalk.runtime.arrays import Array, offsets_of
from gapwalk.runtime.spill import SpillFile

KIND = StoreKind(b"GWLONGRD", 1, "long-read store", "spanfill --save")
_MAPPED = struct.Struct("<I??2xdqq")  # file, reverse, unique, noise, blocks, bases; then those and the name
_POOL = struct.Struct("<qq")  # file, reads; then the sizes of their bases and names, and those
_LINK = struct.Struct("<???qIqqq")  # a ReadRank, the read's offset and size, and the offset of the region's last link

Extent = tuple[int, int]  # offset and size in the temporary file


class ReadRank(NamedTuple):
    """Of a read at a region."""

    from_left: bool  # it is aligned before the region
    from_right: bool
    unique: bool
    hold: int  # aligned bases outside it
    identity: int  # a read that is given twice has one vote


def best_ranks(ranks: Iterable[ReadRank]) -> list[ReadRank]:
    """The best few of those that span, and of those from each side, which may show a longer allele."""
    best: list[ReadRank] = []
    for sides, alike in itertools.groupby(sorted(ranks, reverse=True), key=lambda rank: rank[:2]):
        best += itertools.islice(alike, MAX_SPANNING + SPARE_READS if all(sides) else MAX_PARTIAL)
    return best


def pack_mapped(read: MappedRead) -> bytes:
    head = _MAPPED.pack(read.file, read.reverse, read.unique, read.noise, len(read.blocks), len(read.codes))
    return b"".join((head, read.blocks.astype("<i8").tobytes(), read.codes.tobytes(), to_bytes(read.name)))


def _unpack_mapped(data: Array) -> MappedRead:
    file, reverse, unique, noise, count, size = _MAPPED.unpack_from(data.data)
    at = _MAPPED.size + 24 * count
    blocks = data[_MAPPED.size : at].view("<i8").reshape(count, 3)
    return MappedRead(to_text(data[at + size :].tobytes()), file, reverse, unique, noise, data[at : at + size], blocks)


def _pack_pool(reads: list[LongRead], file: int) -> bytes:
    parts = [part for read in reads for part in (read.codes.tobytes(), to_bytes(read.name))]
    return b"".join((_POOL.pack(file, len(reads)), np.array(list(map(len, parts)), "<i8").tobytes(), *parts))


def _unpack_pool(data: Array) -> tuple[int, list[LongRead]]:
    file, count = _POOL.unpack_from(data.data)
    at = _POOL.size + 16 * count
    bounds = (at + offsets_of(data[_POOL.size : at].view("<i8"))).tolist()
    parts = [data[start:end] for start, end in itertools.pairwise(bounds)]
    return file, [LongRead(to_text(name.tobytes()), codes) for codes, name in zip(parts[::2], parts[1::2])]


class SpilledReads:
    """One thread adds; any number may then read.

    The *pool* has the reads that the draft does not explain, in batches. Walks into long gaps draw on it.
    """

    models: ReadModels

    def __init__(self, scaffolds: Sequence[DraftScaffold]) -> None:
        self._scaffolds, self._file = scaffolds, SpillFile()
        self._last_links: dict[GapRegion, int] = {}
        self._pool: list[Extent] = []
        self.crossings = [np.zeros(len(scaffold.n_runs), "<i4") for scaffold in scaffolds]  # reads, for each N run

    @property
    def pool_batches(self) -> int:
        return len(self._pool)

    def add(self, kept: list[tuple[bytes, list[tuple[GapRegion, ReadRank]]]], pool: list[LongRead], file: int) -> None:
        data = bytearray()
        for record, ranks in kept:
            offset = self._file.size + len(data)
            data += record
            for region, rank in ranks:
                link = _LINK.pack(*rank, offset, len(record), self._last_links.get(region, -1))
                self._last_links[region] = self._file.size + len(data)
                data += link
        if pool:
            packed = _pack_pool(pool, file)
            self._pool.append((self._file.size + len(data), len(packed)))
            data += packed
        self._file.append(np.frombuffer(data, np.uint8))

    def reads_at(self, region: GapRegion) -> list[MappedRead]:
        return [_unpack_mapped(self._read(extent)) for extent in self._best(region)]

    def pool_batch(self, number: int) -> tuple[int, list[LongRead]]:
        """The number of their file, and the reads."""
        return _unpack_pool(self._read(self._pool[number]))

    def save(self, out: IO[bytes], regions: Collection[GapRegion]) -> int:
        """Returns the size of the store."""
        settings = {"draft": _digest(self._scaffolds), "pool": len(self._pool), "models": self.models.settings()}
        return write_store(out, KIND, settings, self._entries(regions))

    def _entries(self, regions: Collection[GapRegion]) -> Iterator[tuple[str, bytes]]:
        yield "models", self.models.packed()
        yield "crossings", b"".join(counts.tobytes() for counts in self.crossings)
        for region in sorted(regions):
            extents = self._best(region)
            yield _key(region), np.array([offset for offset, _ in extents], "<i8").tobytes()
            for extent in extents:
                yield f"read {extent[0]}", self._read(extent).tobytes()
        for number, extent in enumerate(self._pool):
            yield f"pool {number}", self._read(extent).tobytes()

    def _best(self, region: GapRegion) -> list[Extent]:
        extents: dict[ReadRank, Extent] = {}
        link = self._last_links.get(region, -1)
        while link >= 0:
            *rank, offset, size, link = _LINK.unpack(self._read((link, _LINK.size)).data)
            extents[ReadRank(*rank)] = offset, size
            if len(extents) > 8 * MAX_SPANNING:
                extents = {rank: extents[rank] for rank in best_ranks(extents)}
        return [extents[rank] for rank in best_ranks(extents)]

    def _read(self, extent: Extent) -> Array:
        return self._file.read_into(np.empty(extent[1], np.uint8), extent[0])


class SavedReads:
    """A store that SpilledReads wrote, with the same means of reading."""

    def __init__(self, path: str, scaffolds: Sequence[DraftScaffold], draft_path: str) -> None:
        self._file = file = StoreFile(path, KIND)
        self._sizes = {scaffold.name: len(scaffold.seq) for scaffold in scaffolds}
        if file.settings.get("draft") != _digest(scaffolds):
            raise InputError(path, None, f"made for another assembly than {draft_path}; run {KIND.command} on this one")
        try:
            self.pool_batches = int(file.settings["pool"])
            self.models = ReadModels.unpacked(file.settings["models"], self._entry("models"))
            bounds = offsets_of(np.array([len(scaffold.n_runs) for scaffold in scaffolds], np.int64))
            counts = self._entry("crossings").view("<i4").reshape(bounds[-1])
        except (KeyError, TypeError, ValueError):
            raise file.corrupt("header", "the settings make no sense") from None
        self.crossings = np.split(counts, bounds[1:-1])

    def require(self, region: GapRegion, row: str) -> None:
        if self._file.get(_key(region)) is None:
            cause = f"the store was not made for this row; run {KIND.command} on a table that has it"
            raise InputError(self._file.path, f"row {row}", cause)

    def reads_at(self, region: GapRegion) -> list[MappedRead]:
        try:
            reads = [_unpack_mapped(self._entry(f"read {at}")) for at in self._entry(_key(region)).view("<i8")]
        except (struct.error, ValueError):
            raise self._file.corrupt(_key(region), "a read makes no sense") from None
        if not all(self._is_sound(read, self._sizes[region.scaffold]) for read in reads):
            raise self._file.corrupt(_key(region), "an alignment lies outside its sequences")
        return reads

    def pool_batch(self, number: int) -> tuple[int, list[LongRead]]:
        try:
            file, reads = _unpack_pool(self._entry(f"pool {number}"))
        except (struct.error, ValueError):
            file, reads = -1, []
        if not 0 <= file < len(self.models.files):
            raise self._file.corrupt(f"pool {number}", "the reads make no sense")
        return file, reads

    def _is_sound(self, read: MappedRead, size: int) -> bool:
        """Kernels do not check their bounds."""
        blocks = read.blocks
        if not len(blocks) or blocks.min() < 0 or blocks.max() > size + len(read.codes):
            return False
        ends = blocks[:, START] + blocks[:, SIZE], blocks[:, READ_START] + blocks[:, SIZE]
        fits = ends[0].max() <= size and ends[1].max() <= len(read.codes)
        return bool(fits and read.codes.max(initial=0) < 16 and read.file < len(self.models.files))

    def _entry(self, key: str) -> Array:
        if (content := self._file.get(key)) is None:
            raise self._file.corrupt(key, "an entry is missing")
        return np.frombuffer(content, np.uint8).copy()  # kernels are compiled for arrays that can be written


LongReadStore = SpilledReads | SavedReads


def _key(region: GapRegion) -> str:
    return f"region {region.scaffold} " + " ".join(f"{start}-{end}" for start, end in region.pieces)


def _digest(scaffolds: Sequence[DraftScaffold]) -> str:
    digest = hashlib.sha256()
    for scaffold in scaffolds:
        digest.update(to_bytes(f">{scaffold.name} {len(scaffold.seq)}\n"))
        digest.update(scaffold.codes.data)
    return digest.hexdigest()
