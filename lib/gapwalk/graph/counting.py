"""Reads to a graph of their solid k-mers, within a memory bound.

Three passes lead from reads to super-k-mers, from these to counts, and from the solid keys to the table.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, NamedTuple

import numpy as np

from gapwalk.errors import InputError, UsageError
from gapwalk.formats.graphfile import Graph, GraphInfo, Pieces, write_graph
from gapwalk.formats.inputs import Input, is_regular_file, open_input
from gapwalk.formats.reads import parse_reads
from gapwalk.graph import count_kernels, supermer_kernels
from gapwalk.graph.count_kernels import MAX_COUNT
from gapwalk.graph.kmers import shape_of
from gapwalk.graph.parameters import (
    BYTES_PER_READER,
    LEAST_WORKING_BYTES,
    MAX_TABLE_LOAD,
    PARTITION_BITS,
    RESERVED_BYTES,
    RESERVED_BYTES_PER_THREAD,
    SCATTERED_BYTES,
    SLOTS_PER_KEY,
)
from gapwalk.graph.supermer_kernels import BLOCK, MAX_KMERS
from gapwalk.runtime.arrays import Array, Sequences, Word
from gapwalk.runtime.spill import PartitionedRows
from gapwalk.runtime.threads import keep_freed_memory, ordered_map, return_freed_memory, side_by_side

_PARTITIONS = 1 << PARTITION_BITS
_CUT_ROWS = 64 * BLOCK
_PIECE_ROWS = 1 << 18
_LEAST_TABLE_BITS = 6


class _Counts(NamedTuple):
    solid: Array  # counted keys
    spectrum: Array
    digest: int


class KmerCounter:
    """Call `add`, `count` and `sorted_keys`, in this order. `memory` bounds the bytes that they hold."""

    def __init__(self, k: int, threads: int, memory: int) -> None:
        self._k, self._shape, self._words = k, shape_of(k), (k + 31) // 32
        self._threads, self._memory = threads, memory
        row_bytes = 8 * self._words + 8
        self._supermers = PartitionedRows(_PARTITIONS, self._words + 1, np.uint64, memory // 4)
        self._solid = PartitionedRows(_PARTITIONS, self._words + 1, np.uint64, memory // 8)
        self._scattered_rows = min(SCATTERED_BYTES, memory // 16) // row_bytes
        self._work_rows = max(memory // 24 // threads // row_bytes, 64)  # a thread holds a few arrays of this size
        self._most_table_bits = max((memory // 3 // threads // (2 * row_bytes)).bit_length() - 1, _LEAST_TABLE_BITS)
        self._keys_per_row = 1.0  # as last seen: the guess for the next table
        self.longest_read = 0
        keep_freed_memory()

    def add(self, batches: Iterable[Sequences]) -> None:
        cut = ordered_map(self._cut, self._split(batches), self._threads, ahead=1)
        self._scatter((rows for parts in cut for rows in parts), self._supermers)

    def count(self, shard: tuple[int, int], solid: int) -> tuple[Array, int]:
        """Of one shard of the hashes: how many keys have each count. Also the sum of all k-mers' hashes."""
        low, stop = (_PARTITIONS * end // shard[1] << 64 - PARTITION_BITS for end in (shard[0], shard[0] + 1))
        tally, digests = np.zeros(MAX_COUNT + 1, np.int64), {}
        partitions = np.flatnonzero(self._supermers.sizes).tolist()
        results = ordered_map(lambda each: self._count(each, low, stop - 1, solid), partitions, self._threads)

        def solid_keys() -> Iterator[Array]:
            for partition, parts in zip(partitions, results):
                for part in parts:
                    tally[: len(part.spectrum)] += part.spectrum
                    digests[partition] = part.digest
                    yield part.solid

        self._scatter(solid_keys(), self._solid)
        del self._supermers
        return_freed_memory()
        return tally, sum(digests.values()) % (1 << 64)

    def sorted_keys(self, solid: int) -> Pieces:
        ordered = PartitionedRows(1, 4 * self._words + 1, np.uint16, self._memory // 4)
        for rows in ordered_map(lambda prefix: self._sorted(*prefix, solid), self._prefixes(), self._threads, ahead=1):
            ordered.add(rows, np.array([0, len(rows)]))
        del self._solid

        def pieces() -> Iterator[tuple[Array, Array]]:
            for rows in _joined(ordered.pieces(0, _PIECE_ROWS), _PIECE_ROWS):
                yield rows[:, :-1].copy().view(np.uint64).reshape(-1, self._words), rows[:, -1].copy()

        return pieces

    def _split(self, batches: Iterable[Sequences]) -> Iterator[Sequences]:
        """Pieces of a bounded size. They overlap by k - 1 bases, so each k-mer is in one."""
        step = 8 * _CUT_ROWS
        for batch in batches:
            self.longest_read = max(self.longest_read, int(batch.lengths().max(initial=0)))
            for start in range(0, len(batch.codes), step):
                yield Sequences(batch.codes[start : start + step + self._k - 1], batch.offsets - start)

    def _cut(self, reads: Sequences) -> list[Array]:
        parts, start = [], 0
        while start < len(reads.codes):
            rows = np.empty((_CUT_ROWS, self._words + 1), np.uint64)
            count, start = supermer_kernels.cut_supermers(reads, self._k, start, rows)
            parts.append(rows[:count] if 2 * count > len(rows) else rows[:count].copy())
        return parts

    def _scatter(self, parts: Iterable[Array], target: PartitionedRows) -> None:
        for rows in _joined(parts, self._scattered_rows):
            scattered, bounds = np.empty_like(rows), np.zeros(_PARTITIONS + 2, np.int64)
            count_kernels.scatter_rows(rows, bounds, scattered)
            target.add(scattered, bounds[:-1])

    def _count(self, partition: int, low: int, high: int, solid: int) -> Iterable[_Counts]:
        """The keys with hashes from `low` to `high`; in halves, if no table within the bound holds them."""
        size = int(self._supermers.sizes[partition]) * (high - low + 1) / (1 << 64)
        keys = self._keys_per_row * size
        most = self._most_table_bits
        least = min(max(int(keys * SLOTS_PER_KEY).bit_length(), _LEAST_TABLE_BITS), most)
        for bits in range(least, most + 1) if keys < MAX_TABLE_LOAD * (1 << most) else ():
            if counts := self._count_in_table(partition, (np.uint64(low), np.uint64(high)), bits, solid):
                self._keys_per_row = min(int(counts.spectrum.sum()) / size, MAX_KMERS)
                return [counts]
        middle = (low + high) // 2
        # Lazy, so that the results of many halves do not pile up in memory.
        return (part for span in ((low, middle), (middle + 1, high)) for part in self._count(partition, *span, solid))

    def _count_in_table(self, partition: int, span: tuple[Word, Word], bits: int, solid: int) -> _Counts | None:
        table, counts = np.empty((1 << bits, self._words), np.uint64), np.zeros(1 << bits, np.uint16)
        room, digest = int(MAX_TABLE_LOAD * len(counts)), 0
        for rows in _joined(self._supermers.pieces(partition, self._work_rows), self._work_rows):
            distinct, copies = np.empty_like(rows), np.empty(len(rows), np.uint32)
            distinct = distinct[: supermer_kernels.merge_equal(rows, distinct, copies)]
            room, more = count_kernels.count_supermers(
                distinct, copies, self._k, self._shape, span, table, counts, room
            )
            if room < 0:
                return None
            digest += more
        spectrum = np.zeros(max(int(counts.max()), 1) + 1, np.int64)
        return _Counts(count_kernels.take_solid(table, counts, solid, spectrum), spectrum, digest)

    def _prefixes(self) -> Iterator[tuple[int, int]]:
        """The starts of hashes, in order, and their numbers of bits: each partition whole, or in equal parts."""
        for partition, size in enumerate(self._solid.sizes.tolist()):
            extra = (size // self._work_rows).bit_length()
            yield from ((partition << extra | part, PARTITION_BITS + extra) for part in range(bool(size) << extra))

    def _sorted(self, prefix: int, bits: int, solid: int) -> Array:
        """The solid keys that start with `prefix`, as uint16 rows of key and count."""
        pieces = self._solid.pieces(prefix >> bits - PARTITION_BITS, self._work_rows)
        if bits > PARTITION_BITS:
            pieces = (rows[rows[:, 0] >> np.uint64(64 - bits) == prefix] for rows in pieces)
        rows = count_kernels.sort_keys(np.concatenate(list(pieces)), bits)
        kept = rows[:, -1] >= solid
        return (rows if kept.all() else rows[kept]).view(np.uint16)[:, :-3].copy()


def _joined(parts: Iterable[Array], rows: int) -> Iterator[Array]:
    """The parts, joined as far as `rows` allows."""
    held: list[Array] = []
    size = 0
    for part in parts:
        if held and size + len(part) > rows:
            yield np.concatenate(held) if len(held) > 1 else held[0]
            held, size = [], 0
        held.append(part)
        size += len(part)
    if held:
        yield np.concatenate(held) if len(held) > 1 else held[0]


@dataclass(frozen=True)
class CountOptions:
    k: int = 31
    solid: int | None = 2  # None: at the valley of the spectrum
    max_memory: int = 4 << 30
    threads: int = 1
    shard: tuple[int, int] = (0, 1)


class Counted(NamedTuple):
    info: GraphInfo
    spectrum: Array
    pieces: Pieces

    def write(self, out: IO[bytes]) -> None:
        write_graph(out, self.info, self.spectrum, self.pieces)


def read_all(inputs: Sequence[str | Input], options: CountOptions) -> Iterator[Sequences]:
    """The reads of all inputs, in no set order. If there are some, but none holds a k-mer, that is an error."""

    def reads_of(source: str | Input) -> Iterator[tuple[str, Sequences]]:
        with open_input(source) if isinstance(source, str) else source as stream:
            yield from ((stream.path, batch.reads) for batch in parse_reads(stream, overlap=options.k - 1))

    # Pipes go one by one, since one writer may feed them in turn.
    files = all(is_regular_file(source if isinstance(source, str) else source.path) for source in inputs)
    readers = min(options.threads, max(options.max_memory // BYTES_PER_READER, 1)) if files else 1
    longest, path = 0, ""
    for path, reads in side_by_side(map(reads_of, inputs), readers):  # noqa: B007
        longest = max(longest, int(reads.lengths().max()))
        yield reads
    if 0 < longest < options.k:
        raise InputError(
            path, None, f"k = {options.k} is above the read length ({longest} at most); choose a smaller k"
        )


def count_kmers(batches: Iterable[Sequences], options: CountOptions) -> Counted:
    spare = options.max_memory - RESERVED_BYTES
    threads = min(options.threads, (spare - LEAST_WORKING_BYTES) // RESERVED_BYTES_PER_THREAD)
    if threads < 1:
        least = RESERVED_BYTES + LEAST_WORKING_BYTES + RESERVED_BYTES_PER_THREAD
        raise UsageError(f"--max-mem must be at least {least >> 20}M")
    counter = KmerCounter(options.k, threads, spare - threads * RESERVED_BYTES_PER_THREAD)
    counter.add(batches)
    tally, digest = counter.count(options.shard, options.solid or 2)
    partial = options.shard[1] > 1
    solid = options.solid or (2 if partial else valley(tally))
    # A long FASTA record reaches the counter in pieces, so only "at least MAX_COUNT" is the same for every run.
    info = GraphInfo(options.k, solid, int(tally[solid:].sum()), min(counter.longest_read, MAX_COUNT), *options.shard)
    info = info._replace(automatic=partial and not options.solid, reads_digest=digest if partial else 0)
    return Counted(info, _spectrum(tally), counter.sorted_keys(solid))


def _spectrum(tally: Array) -> Array:
    seen = np.flatnonzero(tally)
    return np.column_stack([seen, tally[seen]])


def valley(tally: Array) -> int:
    """The count at which erroneous k-mers give way to true ones; 2 if the spectrum shows no second peak."""
    rising = np.flatnonzero(tally[2:-1] <= tally[3:])
    bottom = int(rising[0]) + 2 if len(rising) else 2
    mass = tally * np.arange(len(tally))
    return bottom if mass[bottom:].sum() >= mass[2:].sum() / 2 else 2


def from_graph(graph: Graph, solid: int = 0) -> Counted:
    def pieces() -> Iterator[tuple[Array, Array]]:
        for start in range(0, graph.info.kmers, _PIECE_ROWS):
            keys, counts = graph.keys[start : start + _PIECE_ROWS], graph.counts[start : start + _PIECE_ROWS]
            yield keys[counts >= solid], counts[counts >= solid]

    return Counted(graph.info, graph.spectrum, pieces)


def merge_shards(shards: list[tuple[str, Graph]]) -> Counted:
    """The graph that one run over all k-mers would have written. `shards` come with their file names."""
    graphs = sorted((graph for _, graph in shards), key=lambda graph: graph.info.shard)
    first = graphs[0].info
    tally = np.zeros(MAX_COUNT + 1, np.int64)
    for path, graph in shards:
        if graph.info._replace(shard=first.shard, kmers=first.kmers) != first:
            raise InputError(path, None, "this shard was counted with other options or reads than the others")
        tally[graph.spectrum[:, 0]] += graph.spectrum[:, 1]
    if (found := [graph.info.shard + 1 for graph in graphs]) != list(range(1, first.shards + 1)):
        raise InputError(shards[0][0], None, f"expected each of {first.shards} shards once, found {found}")
    solid = valley(tally) if first.automatic else first.solid
    info = GraphInfo(first.k, solid, int(tally[solid:].sum()), first.longest_read)
    return Counted(
        info, _spectrum(tally), lambda: (part for graph in graphs for part in from_graph(graph, solid).pieces())
    )


def dump_lines(counted: Counted) -> Iterator[bytes]:
    """Lines of k-mer and count, many at a time."""
    for keys, counts in counted.pieces():
        for start in range(0, len(keys), 1 << 16):
            part = slice(start, start + (1 << 16))
            text = np.empty(len(keys[part]) * (counted.info.k + 7), np.uint8)
            yield text[: count_kernels.spell_keys(keys[part], counts[part], counted.info.k, text)].tobytes()
