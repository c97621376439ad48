"""Raw reads as a source of mapped reads, with no aligner."""

import itertools
import os
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gapwalk.align import short_mapper_kernels
from gapwalk.errors import InputError
from gapwalk.formats.fasta import FastaRecord, blocks_of
from gapwalk.formats.reads import read_batches, read_pairs
from gapwalk.model.records import MAPPING
from gapwalk.reads.library_fit import learn_library
from gapwalk.runtime.arrays import Array, Sequences, encode, offsets_of
from gapwalk.runtime.threads import ordered_map, prefetch

_SAMPLE_READS = 40_000
_DENSE_UP_TO = 500_000_000  # bases; a larger assembly indexes one k-mer in eight, not in four


class ShortReadMapper:
    """An assembly, and a sample of its k-mers. Takes 4 bytes a base, or 2.5 for a large one."""

    def __init__(self, records: Iterable[FastaRecord]) -> None:
        self.contigs: dict[str, int] = {}
        codes = bytearray()
        for record in records:
            self.contigs[record.name] = len(record.seq)
            for block in itertools.chain(blocks_of(record.seq, 0, len(record.seq)), "N"):
                codes += encode(block).data
            del record  # or the last one would stay beside the table
        self.genome = np.frombuffer(codes, np.uint8)
        self.lengths = np.array(list(self.contigs.values()), np.int64)
        self.starts = offsets_of(self.lengths + 1)
        sparsity = 2 if len(codes) <= _DENSE_UP_TO else 3
        for growth in itertools.count():
            table = np.zeros(((len(codes) >> sparsity) * 3 // 2 + 64) << growth, np.int64)
            self._index = short_mapper_kernels.MapperIndex(self.genome, self.starts, table, sparsity)
            if short_mapper_kernels.index_assembly(self._index):
                break

    def check_assembly(self, path: str, lengths: dict[str, int | None], origin: str) -> None:
        for name, length in lengths.items():
            if name not in self.contigs or length not in (None, self.contigs[name]):
                raise InputError(path, None, f"not the assembly of {origin}: {name} is missing or has another length")

    def place(self, reads: Sequences, members: Array, first_name: int = 0) -> "MappedBatch":
        """Place fragments: row i of `members` numbers the one read, or the two mates, of the i-th."""
        records = np.zeros(members.size, MAPPING)
        short_mapper_kernels.map_reads(reads, np.ascontiguousarray(members), first_name, self._index, records)
        return MappedBatch(records, reads.codes)


class MappedBatch(NamedTuple):
    records: Array  # MAPPING; mates stand side by side, and a name is the fragment's number
    codes: Array

    def reads(self, records: Array) -> Sequences:
        """The bases of some of this batch's records, as they were sequenced."""
        offsets = offsets_of(records["length"])
        codes = np.empty(offsets[-1], np.uint8)
        short_mapper_kernels.gather_reads(self.codes, records["bases_at"].copy(), offsets, codes)
        return Sequences(codes, offsets)


def read_fragments(paths: tuple[str, ...], paired: bool, threads: int) -> Iterator[tuple[Sequences, Array, int]]:
    """The arguments of `ShortReadMapper.place` for each batch of a library."""
    if paired:
        batches = read_pairs(paths, threads)
    else:
        singles = prefetch(read_batches(paths[0]), threads)
        batches = ((batch.reads, np.arange(len(batch.names))[:, None]) for batch in singles)
    done = 0
    for reads, members in batches:
        yield reads, members, done
        done += len(members)


class RawReads:
    """One library: R1 and R2, an interleaved file, or unpaired reads. It is read once, so it may be a pipe."""

    def __init__(self, index: ShortReadMapper, paths: tuple[str, ...], paired: bool = True, threads: int = 1) -> None:
        self.path, self.contigs = paths[0], index.contigs
        self.samples = ["sample"]
        self._batches = ordered_map(lambda batch: index.place(*batch), read_fragments(paths, paired, threads), threads)
        self._first: list[MappedBatch] = []
        for batch in self._batches:
            self._first.append(batch)
            if sum(len(batch.records) for batch in self._first) >= _SAMPLE_READS:
                break
        sample = np.concatenate([np.empty(0, MAPPING)] + [batch.records for batch in self._first])[:_SAMPLE_READS]
        self.libraries = [learn_library(os.path.basename(paths[0]), sample, index.lengths)]

    def batches(self, threads: int = 1) -> Iterator[MappedBatch]:
        while self._first:
            yield self._first.pop(0)
        yield from self._batches
