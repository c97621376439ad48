"""What an AGP knows of each gap's length, carried into the gap table."""

import bisect
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from gapwalk.errors import InputError
from gapwalk.formats.agp import Part, Spacer, located, read_agp
from gapwalk.formats.fasta import FastaRecord
from gapwalk.gaps.cut import CutOptions, cut_gaps
from gapwalk.model.gap import Gap

_WINDOW_SDS = 5
_WINDOW_FLOOR = 30  # bases more, for what no number of pairs averages out: indels, and faulty contig ends


def cut_with_agp(records: Iterable[FastaRecord], path: str, options: CutOptions) -> Iterator[Gap]:
    """Like `cut_gaps`, with each row's length, window and sd tag from the AGP. Gaps within contigs stay as they are."""
    agp = read_agp(path)
    for record in records:
        if record.name not in agp:
            raise InputError(path, None, f"no object {record.name}, so this is not the AGP of these scaffolds")
        spacers = _spacers(record, agp[record.name], path)
        starts = [start for start, _ in spacers]
        for gap in cut_gaps(record, options):
            inside = spacers[bisect.bisect_left(starts, gap.start) : bisect.bisect_left(starts, gap.end)]
            yield with_estimate(gap, [spacer for _, spacer in inside], options.dist_error) if inside else gap


def _spacers(record: FastaRecord, parts: list[Part], path: str) -> list[tuple[int, Spacer]]:
    """A scaffold's gaps with their starts, once it is clear that the AGP describes this sequence."""
    place, remedy = f"object {record.name}", "give the scaffolds as they were when the AGP was written"
    if (size := sum(part.size for part in parts)) != len(record.seq):
        raise InputError(path, place, f"it has {size} bases, but {len(record.seq)} in the FASTA; {remedy}")
    spacers = [(start, part) for start, part in located(parts) if isinstance(part, Spacer)]
    for start, spacer in spacers:
        if record.seq[start : start + spacer.size].strip("Nn"):
            raise InputError(path, place, f"its gap at {start + 1} is not all N in the FASTA; {remedy}")
    return spacers


def with_estimate(gap: Gap, spacers: list[Spacer], dist_error: int) -> Gap:
    """A row covers several of the AGP's gaps where tiny contigs lie between them, and any N that a contig ends in."""
    estimates = [spacer.estimate for spacer in spacers if spacer.estimate is not None]
    if len(estimates) < len(spacers):
        return replace(gap, length=None, min_length=-dist_error, max_length=None)
    length = gap.end - gap.start + sum(estimates) - sum(spacer.size for spacer in spacers)
    sds = [spacer.sd for spacer in spacers if spacer.sd is not None]
    if len(sds) == len(spacers):
        gap, dist_error = gap.with_tags(sd=math.hypot(*sds)), round(_WINDOW_SDS * math.hypot(*sds)) + _WINDOW_FLOOR
    return replace(gap, length=length, min_length=length - dist_error, max_length=length + dist_error)
