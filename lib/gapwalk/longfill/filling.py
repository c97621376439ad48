"""Filling the rows of a gap table from long reads or contigs."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO

from gapwalk.errors import InputError, UsageError
from gapwalk.formats.fasta import read_fasta
from gapwalk.gaps.circular import Rotation, is_circular
from gapwalk.gaps.cut import CutOptions
from gapwalk.gaps.splice import row_mismatch
from gapwalk.longfill.collecting import collect_reads
from gapwalk.longfill.gap_regions import DraftScaffold, GapRegion
from gapwalk.longfill.judging import RowJudge
from gapwalk.longfill.mapping import DraftIndex, MappedRead
from gapwalk.longfill.options import SpanOptions
from gapwalk.longfill.store import LongReadStore, SavedReads
from gapwalk.longfill.subreads import shows_other_length
from gapwalk.longfill.walking import GapWalker
from gapwalk.model.gap import Gap
from gapwalk.model.gap_reads import GapReads
from gapwalk.runtime.workers import forked_map

ShortReads = Callable[[int], GapReads]  # those of a row, by its number


def span_gaps(
    gaps: Iterable[Gap],
    draft_path: str,
    read_paths: Sequence[str],
    options: SpanOptions | None = None,
    threads: int = 1,
    short_reads: ShortReads | None = None,
) -> Iterator[Gap]:
    """The rows in their order, the open ones filled where the long reads allow; then any rows for scaffold ends.

    A row may mask known bases, or none at all. Its result does not depend on the other rows.
    """
    filler = LongFiller(gaps, draft_path, options or SpanOptions(), threads)
    yield from filler.filled(filler.mapped(read_paths), short_reads)


class LongFiller:
    """The open rows of a table, on their draft."""

    def __init__(self, gaps: Iterable[Gap], draft_path: str, options: SpanOptions, threads: int) -> None:
        self._draft_path, self._options, self._threads = draft_path, options, threads
        self._scaffolds: dict[str, DraftScaffold] = {}
        self._circles: dict[str, str] = {}  # as they were given
        for record in read_fasta(draft_path):
            rotation = Rotation.of(record)
            self._scaffolds[record.name] = DraftScaffold(record.name, rotation.sequence(record.seq), rotation)
            if is_circular(record):
                self._circles[record.name] = record.seq
        self._index = functools.cache(lambda: DraftIndex(list(self._scaffolds.values())))
        self.rows = [self._matching(gap) for gap in gaps]
        if options.extend_ends:
            self.rows += self._end_rows()
        self._rotated = [self._scaffolds[gap.seq].rotation.row(gap) for gap in self.rows]
        self._regions = {
            number: self._scaffolds[gap.seq].region((gap.start, gap.end))
            for number, gap in enumerate(self._rotated)
            if (options.recheck or not gap.closed) and not gap.too_long
        }

    def mapped(self, read_paths: Sequence[str]) -> LongReadStore | None:
        """The pass over the reads, unless no row needs it."""
        _check_paths(read_paths)
        if not self._regions:
            return None
        return collect_reads(self._index(), set(self._regions.values()), read_paths, self._draft_path, self._threads)

    def save(self, read_paths: Sequence[str], out: IO[bytes]) -> int:
        """Write a store that serves any of the rows. Returns its size."""
        _check_paths(read_paths)
        regions = set(self._regions.values())
        return collect_reads(self._index(), regions, read_paths, self._draft_path, self._threads).save(out, regions)

    def stored(self, path: str) -> LongReadStore:
        store = SavedReads(path, list(self._scaffolds.values()), self._draft_path)
        for number, region in self._regions.items():
            store.require(region, self.rows[number].id)
        return store

    def reads_at(self, number: int, store: LongReadStore | None) -> list[MappedRead]:
        """Those that reach an open row."""
        return store.reads_at(self._regions[number]) if store and number in self._regions else []

    def filled(self, store: LongReadStore | None, short_reads: ShortReads | None = None) -> Iterator[Gap]:
        patches = {}
        if store:
            walker = GapWalker(list(self._scaffolds.values()), store, self._index, self._options)
            numbers = [number for number, region in self._regions.items() if self._is_open(number, region, store)]
            gaps = [self._rotated[number] for number in numbers]
            regions = [self._regions[number] for number in numbers]
            patches = dict(zip(numbers, walker.patches(gaps, regions, self._threads)))

        def finished(number: int) -> Gap:
            gap = self.rows[number]
            if number not in patches:
                return gap if gap.closed else gap.left_too_long()
            own_reads = functools.partial(short_reads, number) if short_reads and gap.left and gap.right else None
            scaffold = self._scaffolds[gap.seq]
            rotated = self._rotated[number].without_fill() if gap.closed else self._rotated[number]
            row = RowJudge(rotated, scaffold, self._options, own_reads).row(patches[number])
            return scaffold.rotation.restored(row, gap)

        return forked_map(finished, range(len(self.rows)), self._threads if short_reads else 1)

    def _is_open(self, number: int, region: GapRegion, store: LongReadStore) -> bool:
        gap = self._rotated[number]
        return not gap.closed or shows_other_length(store.reads_at(region), self._scaffolds[gap.seq], gap)

    def _matching(self, gap: Gap) -> Gap:
        scaffold = self._scaffolds.get(gap.seq)
        seq = self._circles.get(gap.seq, scaffold.seq) if scaffold else ""
        if cause := row_mismatch(gap, seq) if scaffold else f"it has no sequence {gap.seq}":
            raise InputError(self._draft_path, f"row {gap.id}", f"the table was made from another assembly: {cause}")
        if scaffold and gap.start < scaffold.rotation.origin < gap.end:
            cause = "it masks the middle of an open circle's longest contig; fill the closing gap first"
            raise InputError(self._draft_path, f"row {gap.id}", cause)
        return gap

    def _end_rows(self) -> list[Gap]:
        """A row of no width at each end that is no N run, and has no row yet. A circle has no ends."""
        known, flank = {(gap.seq, gap.start, gap.end) for gap in self.rows}, CutOptions.flank
        ends = []
        for name, scaffold in self._scaffolds.items():
            seq = scaffold.seq
            for at, left, right in ((0, "", seq[:flank]), (len(seq), seq[-flank:], "")):
                if (left[-1:] + right[:1]).strip("N") and (name, at, at) not in known and name not in self._circles:
                    row = Gap(name, at, at, f"{name}:{at}-{at}", None, 0, None, left, right)
                    ends.append(row.with_tags(sl=len(seq)))
        return ends


def _check_paths(paths: Sequence[str]) -> None:
    if not paths:
        raise UsageError("name at least one file of long reads or contigs")
    for path in paths:
        if path != "-":
            os.stat(path)
