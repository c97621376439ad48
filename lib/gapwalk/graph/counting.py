"""Reads to a graph of their solid k-mers, within a memory bound."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, NamedTuple

import numpy as np

from gapwalk.arrays import Array, Sequences
from gapwalk.errors import InputError, UsageError
from gapwalk.formats.files import Input, open_input
from gapwalk.formats.graphfile import Graph, GraphInfo, Pieces, write_graph
from gapwalk.formats.reads import parse_reads
from gapwalk.graph import count_kernels
from gapwalk.graph.count_kernels import MAX_COUNT, PARTITION_BITS
from gapwalk.graph.kmers import shape_of
from gapwalk.spill import PartitionedRows
from gapwalk.threads import ordered_map

_PARTITIONS = 1 << PARTITION_BITS
_MIB = 1 << 20
_RESERVED, _RESERVED_PER_THREAD, _LEAST_STORE = 230 * _MIB, 36 * _MIB, 16 * _MIB  # Python, numba, batches in flight
_BATCH_BYTES = 8 * _MIB  # of keys
_PIECE_ROWS = 1 << 18
_TABLE_TAIL = 512  # slots after the last home, since probing does not wrap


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
    """The reads of all inputs. If there are some, but none holds a k-mer, that is an error."""
    longest, path = 0, ""
    for source in inputs:
        with open_input(source) if isinstance(source, str) else source as stream:
            for batch in parse_reads(stream, overlap=options.k - 1):
                longest, path = max(longest, int(batch.reads.lengths().max())), stream.path
                yield batch.reads
    if 0 < longest < options.k:
        raise InputError(
            path, None, f"k = {options.k} is above the read length ({longest} at most); choose a smaller k"
        )


def count_kmers(batches: Iterable[Sequences], options: CountOptions) -> Counted:
    threads = min(options.threads, (options.max_memory - _RESERVED - _LEAST_STORE) // _RESERVED_PER_THREAD)
    if threads < 1:
        raise UsageError(f"--max-mem must be at least {(_RESERVED + _LEAST_STORE + _RESERVED_PER_THREAD) // _MIB}M")
    store = options.max_memory - _RESERVED - threads * _RESERVED_PER_THREAD
    counter = _Counter(options, threads, store)
    counter.scatter(batches)
    return counter.count()


class _Counter:
    def __init__(self, options: CountOptions, threads: int, store: int) -> None:
        self._options, self._threads, self._words = options, threads, (options.k + 31) // 32
        self._shape = shape_of(options.k)
        shard, shards = options.shard
        self._partitions = range(_PARTITIONS * shard // shards, _PARTITIONS * (shard + 1) // shards)
        self._keys = PartitionedRows(_PARTITIONS, self._words, np.uint64, store // 2)
        self._solid = PartitionedRows(1, 4 * self._words + 1, np.uint16, store // 8)
        # A table, the copy of its solid keys, and results that wait their turn.
        self._max_slot_bits = max((store // 4 // threads // (8 * self._words + 2) // 3).bit_length() - 1, 12)
        self._slot_bits, self._prefix_bits = 8, PARTITION_BITS  # both grow until a prefix's keys fit a table
        self._longest = self._digest = 0
        self._scratch = threading.local()

    def scatter(self, batches: Iterable[Sequences]) -> None:
        pieces = (piece for batch in batches for piece in self._split(batch))
        for keys, bounds, digest in ordered_map(self._scatter, pieces, self._threads, ahead=1):
            self._keys.add(keys, bounds)
            self._digest = (self._digest + digest) % (1 << 64)

    def _split(self, batch: Sequences) -> Iterator[Sequences]:
        """Pieces whose keys fit _BATCH_BYTES. They overlap by k - 1 bases, so each k-mer is in one."""
        self._longest = max(self._longest, int(batch.lengths().max(initial=0)))
        step, k = _BATCH_BYTES // 8 // self._words, self._options.k
        for start in range(0, len(batch.codes), step):
            codes = batch.codes[start : start + step + k - 1]
            yield Sequences(codes, np.clip(batch.offsets - start, 0, len(codes)))

    def _scatter(self, reads: Sequences) -> tuple[Array, Array, int]:
        """This shard's keys by partition, the partitions' bounds and, for a true shard, the sum of all hashes."""
        if not hasattr(self._scratch, "keys"):
            self._scratch.keys = np.empty(_BATCH_BYTES // 8, np.uint64)
        count = count_kernels.roll_keys(*reads, self._options.k, self._shape, self._scratch.keys)
        keys = self._scratch.keys[: count * self._words].reshape(count, self._words)
        scattered, bounds = np.empty_like(keys), np.zeros(_PARTITIONS + 2, np.int64)
        count_kernels.scatter_keys(keys, bounds, scattered)
        if len(self._partitions) == _PARTITIONS:
            return scattered, bounds[:-1], 0
        first, last = bounds[self._partitions.start], bounds[self._partitions.stop]
        return scattered[first:last].copy(), np.clip(bounds[:-1], first, last) - first, int(keys[:, 0].sum())

    def count(self) -> Counted:
        options, tally = self._options, np.zeros(MAX_COUNT + 1, np.int64)
        for results in ordered_map(lambda prefix: self._count_prefix(*prefix), self._prefixes(), self._threads):
            for rows, spectrum in results:
                self._solid.add(rows, np.array([0, len(rows)]))
                tally[: len(spectrum)] += spectrum
        del self._keys
        partial = options.shard[1] > 1
        solid = options.solid or (2 if partial else valley(tally))
        # A long FASTA record reaches the counter in pieces, so only "at least MAX_COUNT" is the same for every run.
        info = GraphInfo(options.k, solid, int(tally[solid:].sum()), min(self._longest, MAX_COUNT), *options.shard)
        store, words = self._solid, self._words

        def pieces() -> Iterator[tuple[Array, Array]]:
            for rows in store.pieces(0, _PIECE_ROWS):
                rows = rows if solid == (options.solid or 2) else rows[rows[:, -1] >= solid]
                yield rows[:, :-1].copy().view(np.uint64).reshape(-1, words), rows[:, -1].copy()

        info = info._replace(automatic=partial and not options.solid, reads_digest=self._digest)
        return Counted(info, _spectrum(tally), pieces)

    def _prefixes(self) -> Iterator[tuple[int, int]]:
        """The starts of hashes, and their numbers of bits, in order: each partition whole, or in equal parts."""
        for partition in self._partitions:
            bits = self._prefix_bits
            parts = 1 << bits - PARTITION_BITS if self._keys.sizes[partition] else 0
            yield from ((partition * parts + part, bits) for part in range(parts))

    def _count_prefix(self, prefix: int, bits: int) -> Iterable[tuple[Array, Array]]:
        """The solid keys that start with `prefix`, as rows of key and count, and the spectrum of all of them."""
        for slot_bits in range(self._slot_bits, self._max_slot_bits + 1):
            self._slot_bits = max(self._slot_bits, slot_bits)
            slots, room = (1 << slot_bits) + _TABLE_TAIL, 1 << slot_bits - 1
            table, counts = np.empty((slots, self._words), np.uint64), np.zeros(slots, np.uint16)
            for keys in self._keys.pieces(prefix >> bits - PARTITION_BITS, _PIECE_ROWS):
                if (room := count_kernels.count_keys(keys, prefix, bits, slot_bits, table, counts, room)) < 0:
                    break
            else:
                spectrum = np.zeros(max(int(counts.max()), 1) + 1, np.int64)
                kept = count_kernels.sort_solid(table, counts, self._options.solid or 2, spectrum)
                return [(np.column_stack([table[:kept].view(np.uint16), counts[:kept]]), spectrum)]
        self._prefix_bits = max(self._prefix_bits, bits + 1)
        # Lazy, so that the results of many halves do not pile up in memory.
        return (result for half in (0, 1) for result in self._count_prefix(2 * prefix + half, bits + 1))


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
    first, tally = graphs[0].info, np.zeros(MAX_COUNT + 1, np.int64)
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
