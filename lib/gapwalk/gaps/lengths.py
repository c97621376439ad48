"""What an AGP knows of each gap's length, carried into the gap table."""

import bisect
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from gapwalk.errors import InputError
from gapwalk.formats.agp import AgpGap, Part, located, read_agp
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
        agp_gaps = _agp_gaps(record, agp[record.name], path)
        starts = [start for start, _ in agp_gaps]
        for gap in cut_gaps(record, options):
            inside = agp_gaps[bisect.bisect_left(starts, gap.start) : bisect.bisect_left(starts, gap.end)]
            yield with_estimate(gap, [agp_gap for _, agp_gap in inside], options.dist_error) if inside else gap


def _agp_gaps(record: FastaRecord, parts: list[Part], path: str) -> list[tuple[int, AgpGap]]:
    """A scaffold's gaps with their starts, once it is clear that the AGP describes this sequence."""
    place, remedy = f"object {record.name}", "give the scaffolds as they were when the AGP was written"
    if (size := sum(part.size for part in parts)) != len(record.seq):
        raise InputError(path, place, f"it has {size} bases, but {len(record.seq)} in the FASTA; {remedy}")
    agp_gaps = [(start, part) for start, part in located(parts) if isinstance(part, AgpGap)]
    for start, agp_gap in agp_gaps:
        if record.seq[start : start + agp_gap.size].strip("Nn"):
            raise InputError(path, place, f"its gap at {start + 1} is not all N in the FASTA; {remedy}")
    return agp_gaps


def with_estimate(gap: Gap, agp_gaps: list[AgpGap], dist_error: int) -> Gap:
    """A row covers several of the AGP's gaps where tiny contigs lie between them, and any N that a contig ends in."""
    estimates = [agp_gap.estimate for agp_gap in agp_gaps if agp_gap.estimate is not None]
    if len(estimates) < len(agp_gaps):
        return replace(gap, length=None, min_length=-dist_error, max_length=None)
    length = gap.end - gap.start + sum(estimates) - sum(agp_gap.size for agp_gap in agp_gaps)
    sds = [agp_gap.sd for agp_gap in agp_gaps if agp_gap.sd is not None]
    if len(sds) == len(agp_gaps):
        gap, dist_error = gap.with_tags(sd=math.hypot(*sds)), round(_WINDOW_SDS * math.hypot(*sds)) + _WINDOW_FLOOR
    return replace(gap, length=length, min_length=length - dist_error, max_length=length + dist_error)
