"""The scan: one pass over all sources, which selects the reads that any gap may want. Their bases wait on disk."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gapwalk.errors import InputError
from gapwalk.model.gap import Gap
from gapwalk.model.library import Library, insert_table
from gapwalk.model.records import GAP_READ
from gapwalk.reads import adapter_kernels, select_kernels
from gapwalk.reads.depth import DepthMap
from gapwalk.reads.gather_kernels import Bases, copy_reads
from gapwalk.reads.pool_kernels import READ_BITS
from gapwalk.reads.select_kernels import NOWHERE, SCAFFOLD_SHIFT, SELECTED, Targets
from gapwalk.reads.sources import Batch, Source
from gapwalk.runtime.arrays import Array, copy_records, merged_intervals, offsets_of
from gapwalk.runtime.spill import SpillFile
from gapwalk.runtime.threads import ordered_map, return_freed_memory

_RESIDENT = 64 << 20  # bytes; a smaller file is held in memory
_MAX_HELD = 4 << 30  # bytes of a larger one
_HELD_AT_ONCE = 1 << 12  # reads

BatchWatch = Callable[[Iterable[Any]], Iterable[Any]]  # sees each batch go by


class _SourceDepths(NamedTuple):
    map: DepthMap
    typical: float
    libraries: range  # their numbers among those of all sources


def _depth_of_all_reads(source: Source) -> DepthMap:
    return DepthMap(source.contigs, len(source.libraries))


class SelectedReads:
    """`selected` is sorted by library and name, so its order does not depend on which gaps were asked for."""

    def __init__(
        self,
        gaps: Sequence[Gap],
        margins: Array,
        sources: Sequence[Source],
        threads: int,
        watch: BatchWatch = iter,
        depth_map: Callable[[Any], DepthMap] = _depth_of_all_reads,
    ) -> None:
        """`margins` [gap, 2] says how far into each flank reads are wanted."""
        self._sources, self._threads, self._watch = sources, threads, watch
        names = dict.fromkeys(name for source in sources for name in source.contigs)
        self._scaffolds = {name: (2 * number + 1) << (SCAFFOLD_SHIFT - 1) for number, name in enumerate(names)}
        self.libraries: list[Library] = [library for source in sources for library in source.libraries]
        self.inserts = insert_table(self.libraries)
        self._targets, self._ranks = self._targets_of(gaps, margins)
        self._spans = np.zeros((len(self.libraries), 2, len(gaps), 2), np.int64)
        self._depths: list[_SourceDepths] = []
        self._bases_file = SpillFile()
        self.bases: Bases
        records = SpillFile()  # they wait on disk too, until the index that maps raw reads is gone
        first = 0
        for source in sources:
            libraries, depths = range(first, first + len(source.libraries)), depth_map(source)
            self._scan(source, source.batches(threads), libraries, depths, records)
            self._note_depths(depths, libraries)
            first = libraries.stop
        self._index(records)

    def add(self, batches_by_source: Iterable[Iterable[Batch]]) -> None:
        """Take in more reads of each source, which must be unmapped. All reads get new numbers."""
        records = SpillFile()
        records.append(self.selected)
        for source, batches, depths in zip(self._sources, batches_by_source, self._depths):
            self._scan(source, batches, depths.libraries, depths.map, records)
        self._index(records)

    def hold(self, numbers: Array) -> None:
        """Keep the bases of these reads in memory, as far as there is room, unless all are there already."""
        if len(self.bases.codes):
            return
        numbers = numbers[np.argsort(self.selected["bases_at"][numbers])]
        numbers = numbers[np.cumsum(self.selected["length"][numbers]) <= _MAX_HELD]
        offsets = offsets_of(self.selected["length"][numbers])
        codes, as_sequenced = np.empty(offsets[-1], np.uint8), np.zeros(_HELD_AT_ONCE, GAP_READ)

        def copy(first: int) -> None:
            part = numbers[first : first + _HELD_AT_ONCE]
            copy_reads(self.bases, self.selected, part, as_sequenced, offsets[first:], codes)

        list(ordered_map(copy, range(0, len(numbers), _HELD_AT_ONCE), self._threads))
        self.bases, self.selected["held_at"][numbers] = self.bases._replace(codes=codes), offsets[:-1]

    def locus(self, name: str, position: int) -> int:
        return self._scaffolds[name] + position

    def around(self, start: int, end: int, by_mate: bool) -> Array:
        """The reads that start between two loci, or whose mates do."""
        numbers = self._by_mate if by_mate else self._by_locus
        first, stop = select_kernels.find_loci(self.selected, numbers, by_mate, start, end)
        return numbers[first:stop]

    def local_depths(self, gap: Gap) -> Array:
        """Each library's depth on a gap's flanks; its typical one where no read lies there."""
        ratios = []
        for depths in self._depths:
            local = depths.map.around(gap.seq, gap.start, gap.end)
            ratios += [local / depths.typical if local and depths.typical else 1.0] * len(depths.libraries)
        return np.array(ratios) * [library.depth for library in self.libraries]

    def spans(self, number: int) -> Array:
        """[library, rf, 2]: the pairs that span a gap, and the sum of their inserts outside it."""
        return self._spans[:, :, self._ranks[number]]

    def _targets_of(self, gaps: Sequence[Gap], margins: Array) -> tuple[Targets, Array]:
        rows = [(self.locus(gap.seq, gap.start), self.locus(gap.seq, gap.end), *gap.contig_lengths) for gap in gaps]
        starts, ends, lefts, rights = np.array(rows, np.int64).reshape(-1, 4).T
        zones = merged_intervals(starts - margins[:, 0], ends + margins[:, 1])
        order = np.argsort(starts, kind="stable")
        return Targets(starts[order], ends[order], lefts[order], rights[order], *zones), np.argsort(order)

    def _scan(
        self, source: Source, batches: Iterable[Batch], libraries: range, depths: DepthMap, kept: SpillFile
    ) -> None:
        """Only the tally of depth and the writing go batch by batch; the steps before them run on threads."""
        scaffolds = np.array([self._scaffolds[name] for name in source.contigs], np.int64)

        def select(batch: Batch, records: Array, repeated: Array) -> tuple[Array, Array]:
            selected, rows = np.empty(len(records), SELECTED), np.empty(len(records), np.int64)
            count = select_kernels.select_reads(
                records, repeated, scaffolds, libraries.start, self.inserts, self._targets, self._spans, selected, rows
            )
            reads = batch.reads(batch.records.take(rows[:count]))
            selected["bases_at"][:count] = reads.offsets[:-1]
            return selected[:count], reads.codes

        trimmed = ordered_map(lambda batch: (batch, _without_adapters(batch)), batches, self._threads, ahead=1)
        tallied = ((batch, records, depths.add(records)) for batch, records in trimmed)
        for selected, codes in self._watch(ordered_map(lambda each: select(*each), tallied, self._threads, ahead=1)):
            selected["bases_at"] += self._bases_file.append(codes)
            kept.append(selected)
            if kept.size >= SELECTED.itemsize << READ_BITS:
                cause = f"over {1 << READ_BITS} reads fit the assembly badly; is it theirs?"
                raise InputError(source.path, None, cause)

    def _note_depths(self, depths: DepthMap, libraries: range) -> None:
        typical = depths.typical()
        for number, bases in zip(libraries, depths.bases.tolist()):
            library = self.libraries[number]
            depth = (library.depth or round(typical * bases / depths.bases.sum(), 2)) if bases else 0.0
            self.libraries[number] = replace(library, depth=depth)
        self._depths.append(_SourceDepths(depths, typical, libraries))

    def _index(self, records: SpillFile) -> None:
        return_freed_memory()
        self.selected = records.read_into(np.empty(records.size // SELECTED.itemsize, SELECTED), 0)
        _link_mates(self.selected)
        file = self._bases_file
        held = np.empty(file.size if file.size <= _RESIDENT else 0, np.uint8)
        self.bases = Bases(file.fileno(), file.read_into(held, 0))
        self.selected["held_at"] = self.selected["bases_at"] if len(held) else -1
        loci = self.selected["locus"], self.selected["mate_locus"]
        self._by_locus, self._by_mate = ordered_map(_sorted_index, loci, min(self._threads, len(loci)))


def _without_adapters(batch: Batch) -> Array:
    records = copy_records(batch.records)
    suspects = adapter_kernels.find_suspects(records)
    adapter_kernels.cut_adapters(*batch.reads(records.take(suspects)), suspects, records)
    return records


def _link_mates(selected: Array) -> None:
    """Sorts in place, to need no second copy."""
    select_kernels.permute(selected, np.lexsort((selected["second"], selected["name"], selected["library"])))
    select_kernels.link_mates(selected)


def _sorted_index(loci: Array) -> Array:
    return np.argsort(loci, kind="stable")[np.count_nonzero(loci == NOWHERE) :].astype(np.int32)
