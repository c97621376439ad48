"""The reads that any gap may want, collected in one pass over all sources. Their bases wait on disk."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from gapwalk.errors import InputError
from gapwalk.model.gap import Gap
from gapwalk.model.library import Library, insert_table
from gapwalk.reads import adapter_kernels, select_kernels, store_kernels
from gapwalk.reads.depth import DepthMap
from gapwalk.reads.gather_kernels import Bases
from gapwalk.reads.recruit_kernels import READ_BITS
from gapwalk.reads.select_kernels import NOWHERE, SCAFFOLD_SHIFT, SELECTED, Targets
from gapwalk.reads.sources import Batch, Source
from gapwalk.runtime.arrays import Array
from gapwalk.runtime.spill import SpillFile
from gapwalk.runtime.threads import return_freed_memory

_RESIDENT = 64 << 20  # bytes; a smaller file is held in memory

Watch = Callable[[Iterable[Batch]], Iterable[Batch]]


class ReadStore:
    """`selected` is sorted by library and name, so its order does not depend on which gaps were asked for."""

    def __init__(
        self, gaps: Sequence[Gap], margins: Array, sources: Sequence[Source], threads: int, watch: Watch = iter
    ) -> None:
        """`margins` [gap, 2] says how far into each flank reads are wanted."""
        names = dict.fromkeys(name for source in sources for name in source.contigs)
        self._scaffolds = {name: 2 * number + 1 << SCAFFOLD_SHIFT - 1 for number, name in enumerate(names)}
        self.libraries: list[Library] = [library for source in sources for library in source.libraries]
        self.inserts = insert_table(self.libraries)
        targets, self._ranks = self._targets(gaps, margins)
        self._spans = np.zeros((len(self.libraries), 2, len(gaps), 2), np.int64)
        self._depth_maps: list[tuple[DepthMap, float, int]] = []  # with its typical depth and its number of libraries
        # The records wait on disk too, until the index that maps raw reads is gone.
        self._file, self._records, first = SpillFile(), SpillFile(), 0
        for source in sources:
            self._scan(source, first, targets, watch(source.batches(threads)))
            first += len(source.libraries)
        return_freed_memory()
        self.selected = self._records.read_into(np.empty(self._records.size // SELECTED.itemsize, SELECTED), 0)
        del self._records
        _link_mates(self.selected)
        held = np.empty(self._file.size if self._file.size <= _RESIDENT else 0, np.uint8)
        self.bases = Bases(self._file.fileno(), self._file.read_into(held, 0))
        self._by_locus, self._by_mate = (_sorted_index(self.selected[field]) for field in ("locus", "mate_locus"))

    def locus(self, name: str, position: int) -> int:
        return self._scaffolds[name] + position

    def around(self, start: int, end: int, by_mate: bool) -> Array:
        """The reads that start between two loci, or whose mates do."""
        numbers = self._by_mate if by_mate else self._by_locus
        first, stop = store_kernels.find_loci(self.selected, numbers, by_mate, start, end)
        return numbers[first:stop]

    def local_depths(self, gap: Gap) -> Array:
        """Each library's depth on a gap's flanks; its typical one where no read lies there."""
        ratios = []
        for depths, typical, libraries in self._depth_maps:
            local = depths.around(gap.seq, gap.start, gap.end)
            ratios += [local / typical if local and typical else 1.0] * libraries
        return np.array(ratios) * [library.depth for library in self.libraries]

    def spans(self, number: int) -> Array:
        """[library, rf, 2]: the pairs that span a gap, and the sum of their inserts outside it."""
        return self._spans[:, :, self._ranks[number]]

    def _targets(self, gaps: Sequence[Gap], margins: Array) -> tuple[Targets, Array]:
        rows = [(self.locus(gap.seq, gap.start), self.locus(gap.seq, gap.end), *gap.contig_lengths) for gap in gaps]
        table = np.array(rows, np.int64).reshape(-1, 4)
        order = np.argsort(table[:, 0], kind="stable")
        lows, highs = table[:, 0] - margins[:, 0], table[:, 1] + margins[:, 1]
        lows, highs = np.sort(lows), np.maximum.accumulate(highs[np.argsort(lows)])
        apart = np.flatnonzero(lows[1:] > highs[:-1])
        zones = np.append(lows[:1], lows[apart + 1]), np.append(highs[apart], highs[-1:])
        starts, ends, lefts, rights = table[order].T.copy()
        return Targets(starts, ends, lefts, rights, *zones), np.argsort(order)

    def _scan(self, source: Source, first: int, targets: Targets, batches: Iterable[Batch]) -> None:
        scaffolds = np.array([self._scaffolds[name] for name in source.contigs], np.int64)
        depths = DepthMap(source.contigs, len(source.libraries))
        for batch in batches:
            records = _without_adapters(batch)
            repeated = depths.add(records)
            selected, rows = np.empty(len(records), SELECTED), np.empty(len(records), np.int64)
            count = select_kernels.select_reads(
                records, repeated, scaffolds, first, self.inserts, targets, self._spans, selected, rows
            )
            reads = batch.reads(batch.records[rows[:count]])
            selected["bases_at"][:count] = self._file.append(reads.codes) + reads.offsets[:-1]
            self._records.append(selected[:count])
            if self._records.size >= SELECTED.itemsize << READ_BITS:
                cause = f"over {1 << READ_BITS} reads fit the assembly badly; is it theirs?"
                raise InputError(source.path, None, cause)
        depth, bases = depths.typical(), depths.bases
        for number, own in enumerate(bases.tolist(), first):
            library = self.libraries[number]
            self.libraries[number] = replace(
                library, depth=(library.depth or round(depth * own / bases.sum(), 2)) if own else 0.0
            )
        self._depth_maps.append((depths, depth, len(source.libraries)))


def _without_adapters(batch: Batch) -> Array:
    records, suspects = batch.records.copy(), adapter_kernels.find_suspects(batch.records)
    adapter_kernels.cut_adapters(*batch.reads(records[suspects]), suspects, records)
    return records


def _link_mates(selected: Array) -> None:
    """Sorts in place, to need no second copy."""
    store_kernels.permute(selected, np.lexsort((selected["second"], selected["name"], selected["library"])))
    store_kernels.link_mates(selected)


def _sorted_index(loci: Array) -> Array:
    return np.argsort(loci, kind="stable")[np.count_nonzero(loci == NOWHERE) :].astype(np.int32)
