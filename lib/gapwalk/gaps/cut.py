"""Finding the gaps of a scaffold."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from gapwalk.formats.fasta import FastaRecord, blocks_of
from gapwalk.gaps.circular import has_closing_gap
from gapwalk.gaps.parameters import AGP_PLACEHOLDER, CONTIG_CORE, DIST_ERROR, LONG_CONTIG
from gapwalk.model.gap import Gap

_N_RUN = re.compile("NN*")  # with a literal first letter, the search is many times faster
_REACH = 4  # a flank crosses neighbouring gaps for its bases, up to this many times its nominal length


@dataclass(frozen=True)
class CutOptions:
    flank: int = 500
    dist_error: int = DIST_ERROR
    min_contig: int = CONTIG_CORE  # no path can start in a shorter contig: the gaps around it become one
    unknown: int | None = None  # the N count that stands for an unknown length; 0 for none, None to recognise them


def gap_intervals(seq: str, min_contig: int = 1) -> list[tuple[int, int]]:
    intervals: list[tuple[int, int]] = []
    for start, end in _n_runs(seq, 0, len(seq)):
        joins = intervals and start - intervals[-1][1] < min_contig and intervals[-1][0] and end < len(seq)
        intervals.append((intervals.pop()[0] if joins else start, end))
    return intervals


def islands(seq: str, start: int, end: int) -> str:
    """The known bases inside a gap, as its il tag has them."""
    runs = [(start, start), *_n_runs(seq, start, end), (end, end)]
    return ",".join(seq[first:last].upper() for (_, first), (last, _) in pairwise(runs) if first < last)


def _n_runs(seq: str, start: int, end: int) -> list[tuple[int, int]]:
    runs: list[tuple[int, int]] = []
    for block in blocks_of(seq, start, end):
        for run in _N_RUN.finditer(block.replace("n", "N")):
            first = start + run.start()
            runs.append((runs.pop()[0] if runs and runs[-1][1] == first else first, start + run.end()))
        start += len(block)
    return runs


def cut_gaps(
    record: FastaRecord, options: CutOptions | None = None, placeholders: Collection[int] = ()
) -> Iterator[Gap]:
    """An open row for each gap of a scaffold. `placeholders` are the N counts that its draft uses for no length."""
    options = options or CutOptions()
    placeholders = placeholders or [AGP_PLACEHOLDER if options.unknown is None else options.unknown]
    seq, name = record.seq, record.name
    intervals = [(0, 0), *gap_intervals(seq, options.min_contig), (len(seq), len(seq))]
    for (_, contig_start), (start, end), (contig_end, _) in zip(intervals, intervals[1:], intervals[2:]):
        inside, reach = islands(seq, start, end), _REACH * options.flank
        known = end - start not in placeholders or bool(inside)
        gap = Gap(
            seq=name,
            start=start,
            end=end,
            id=f"{name}:{start}-{end}",
            length=end - start if known else None,
            min_length=(end - start if known else 0) - options.dist_error,
            max_length=end - start + options.dist_error if known else None,
            left=_flank(seq[max(start - reach, 0) : start][::-1], options.flank)[::-1],
            right=_flank(seq[end : end + reach], options.flank),
        ).with_tags(sl=len(seq), lc=start - contig_start, rc=contig_end - end)
        if end == len(seq) and has_closing_gap(record):
            right = _flank(seq[: min(reach, start)], options.flank)
            gap = replace(gap, right=right).with_tags(rc=intervals[1][0])
        yield gap.with_tags(il=inside) if inside else gap


def _flank(outward: str, bases: int) -> str:
    """The start of `outward` that holds `bases` known bases, not counting contigs too short to be unique."""
    outward, end = outward.upper(), 0
    for contig in re.finditer("[^N]+", outward):
        if len(contig[0]) < min(LONG_CONTIG, bases):
            end = contig.end()
            continue
        end = min(contig.end(), contig.start() + bases)
        bases -= end - contig.start()
        if not bases:
            break
    return outward[:end]
