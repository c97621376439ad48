"""Where another assembly closes a gap of the master with sequence that the reads dispute, the reads close it."""

import bisect
import contextlib
from collections.abc import Iterator
from dataclasses import replace

from gapwalk.formats.fasta import FastaRecord, rereadable_fasta
from gapwalk.formats.scratch import all_rereadable
from gapwalk.gaps.cut import cut_gaps
from gapwalk.gaps.splice import Splicer
from gapwalk.merge.axis import Assembly, Interval
from gapwalk.merge.plan import MASTER, Decision, Event, MergePiece, Reason, mirrored
from gapwalk.merge.result import Lift, Merge, Stretch, assemble_paths
from gapwalk.model.gap import Gap
from gapwalk.reads.filtering import FilterOptions, ReadFilter, open_for_gaps
from gapwalk.reads.sources import ReadInputs
from gapwalk.runtime.threads import ordered_map
from gapwalk.shortfill.own_reads import fill_from_reads

READS = "reads"  # the name of the source that holds the fills


@contextlib.contextmanager
def rereadable_pairs(inputs: ReadInputs) -> Iterator[ReadInputs]:
    """Raw pairs are read more than once, so those that come through a pipe wait in a temporary file."""
    with all_rereadable([path for pair in inputs.pairs for path in pair]) as copies:
        yield replace(inputs, pairs=tuple(tuple(copies[path] for path in pair) for pair in inputs.pairs))


def reassemble(merge: Merge, inputs: ReadInputs, threads: int) -> Merge:
    """Fill the disputed gaps as `readfilter | pathdp` would, and put the fills into the result."""
    master = merge.sources[MASTER]
    if not (gaps := list(_disputed_gaps(master, merge.disputed))):
        return merge
    splicer = Splicer("the reassembled gaps")
    splicer.load(gap for gap in _fill(gaps, master, inputs, threads) if gap.closed)
    edits = [
        (offset + edit.start, offset + edit.end, FastaRecord(edit.gap.id, edit.text))
        for offset, spliced in zip(master.starts.tolist(), splicer.splice(master.records(), master.path))
        for edit in spliced.edits
    ]
    fills = Assembly(READS, [record for _, _, record in edits])
    patches = [
        (start, end, MergePiece(len(merge.sources), *fills.scaffold(at))) for at, (start, end, _) in enumerate(edits)
    ]
    return _patched(merge, [*merge.sources, fills], patches)


def _disputed_gaps(master: Assembly, disputed: list[Interval]) -> Iterator[Gap]:
    places = {master.place(*gap)[:2] for gap in disputed}
    names = {name for name, _ in places}
    for record in master.records():
        if record.name in names:
            yield from (gap for gap in cut_gaps(record) if (gap.seq, gap.start) in places)


def _fill(gaps: list[Gap], master: Assembly, inputs: ReadInputs, threads: int) -> list[Gap]:
    with rereadable_fasta(master.path, master.records()) as reference:
        own = replace(inputs, bams=tuple(paths.split(",")[MASTER] for paths in inputs.bams), reference=reference)
        reads = ReadFilter(gaps, open_for_gaps(gaps, master.path, own, threads), FilterOptions(threads=threads))
        return list(ordered_map(lambda number: fill_from_reads(reads.reads_of(number)), range(len(gaps)), threads))


def _patched(merge: Merge, sources: list[Assembly], patches: list[tuple[int, int, MergePiece]]) -> Merge:
    paths: list[list[MergePiece]] = [[] for _ in merge.result.names]
    earlier: list[MergePiece | None] = []  # for each new piece, where it stood in the unpatched result
    for at, piece in merge.stretches:
        parts = _patched_piece(piece, sources, patches) if piece.source == MASTER else [piece]
        paths[merge.result.scaffold_number(at)] += parts
        shift = at - piece.start
        earlier += [
            MergePiece(MASTER, part.start + shift, part.end + shift) if part.source == piece.source else None
            for part in parts
        ]
    result, stretches = assemble_paths(list(zip(merge.result.labels, paths)), sources)
    lift = Lift(merge.result, [Stretch(stretch.at, old) for stretch, old in zip(stretches, earlier) if old])
    decisions = [decision._replace(position=lift.base(decision.position)) for decision in merge.decisions]
    decisions += [
        Decision(Event.REASSEMBLED, Reason.READS_SUPPORT, at - 1, piece, None)
        for (at, piece), old in zip(stretches, earlier)
        if old is None
    ]
    return Merge(sources, result, stretches, decisions, [])


def _patched_piece(
    piece: MergePiece, sources: list[Assembly], patches: list[tuple[int, int, MergePiece]]
) -> list[MergePiece]:
    """A piece of the master with the patches, given in the master's order, that lie within it."""
    (low, high), parts = sources[MASTER].forward(piece.start, piece.end), []
    first, last = (bisect.bisect_left(patches, at, key=lambda patch: patch[0]) for at in (low + 1, high))
    for start, end, fill in patches[first:last]:
        if end < high:
            parts += [MergePiece(MASTER, low, start), fill]
            low = end
    parts.append(MergePiece(MASTER, low, high))
    return parts if piece.start < sources[MASTER].size else mirrored(parts, sources)
