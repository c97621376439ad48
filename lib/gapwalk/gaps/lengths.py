"""What is known of each gap's length: which N counts are mere placeholders, and what an AGP adds."""

import bisect
import logging
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from gapwalk.errors import InputError
from gapwalk.formats.agp import Agp, AgpGap, Part, located, read_agp
from gapwalk.formats.fasta import FastaRecord, read_fasta
from gapwalk.formats.scratch import rereadable
from gapwalk.gaps.cut import CutOptions, cut_gaps, gap_intervals
from gapwalk.gaps.parameters import (
    AGP_PLACEHOLDER,
    MIN_SHARING_GAPS,
    RARE_COUNT_SHARE,
    USUAL_PLACEHOLDERS,
    WINDOW_FLOOR,
    WINDOW_SDS,
)
from gapwalk.model.gap import Gap


def cut_assembly(fasta: str, options: CutOptions | None = None, agp: str | None = None) -> Iterator[Gap]:
    """An open row for each gap of an assembly. Unless `options` name the placeholder, a first pass recognises it."""
    options = options or CutOptions()
    if options.unknown is not None:
        yield from _cut_records(read_fasta(fasta), options, {options.unknown}, agp)
        return
    with rereadable(fasta) as path:
        counts = Counter(size for record in read_fasta(path) for size in _inner_gap_sizes(record.seq))
        yield from _cut_records(read_fasta(path), options, placeholders(counts), agp)


def _inner_gap_sizes(seq: str) -> Iterator[int]:
    return (end - start for start, end in gap_intervals(seq) if start > 0 and end < len(seq))


def placeholders(counts: Counter[int]) -> set[int]:
    """The N counts that say nothing of a length, given how many gaps of a draft have each."""
    total = counts.total()
    usual = {size for size in USUAL_PLACEHOLDERS if counts[size] >= RARE_COUNT_SHARE * total}
    shared = {size for size, gaps in counts.items() if gaps >= MIN_SHARING_GAPS and 2 * gaps > total}
    return {AGP_PLACEHOLDER} | usual | shared


def _cut_records(
    records: Iterable[FastaRecord], options: CutOptions, unknown: set[int], agp_path: str | None
) -> Iterator[Gap]:
    agp: Agp = read_agp(agp_path) if agp_path else {}
    total, assumed = 0, Counter[int]()
    for record in records:
        gaps = cut_gaps(record, options, unknown)
        if agp_path:
            gaps = _with_estimates(gaps, _agp_gaps(record, agp, agp_path), options.dist_error)
        for gap in gaps:
            total += 1
            if gap.length is None:
                assumed[gap.end - gap.start] += 1
            yield gap
    if assumed:
        sizes = sorted(size for size, _ in assumed.most_common(3))
        which = " or ".join(map(str, sizes)) + (" or other counts of" if len(assumed) > len(sizes) else "")
        cause = "by the AGP and the N counts" if agp_path else "as placeholders; --unknown overrides this"
        logging.getLogger("gapwalk").info(
            f"{assumed.total()} of {total} gaps, with {which} N, are taken to be of unknown length, {cause}"
        )


def _agp_gaps(record: FastaRecord, agp: Agp, path: str) -> list[tuple[int, AgpGap]]:
    """A scaffold's gaps with their starts, once it is clear that the AGP describes this sequence."""
    if record.name not in agp:
        raise InputError(path, None, f"no object {record.name}, so this is not the AGP of these scaffolds")
    parts: list[Part] = agp[record.name]
    place, remedy = f"object {record.name}", "give the scaffolds as they were when the AGP was written"
    if (size := sum(part.size for part in parts)) != len(record.seq):
        raise InputError(path, place, f"it has {size} bases, but {len(record.seq)} in the FASTA; {remedy}")
    agp_gaps = [(start, part) for start, part in located(parts) if isinstance(part, AgpGap)]
    for start, agp_gap in agp_gaps:
        if record.seq[start : start + agp_gap.size].strip("Nn"):
            raise InputError(path, place, f"its gap at {start + 1} is not all N in the FASTA; {remedy}")
    return agp_gaps


def _with_estimates(gaps: Iterable[Gap], agp_gaps: list[tuple[int, AgpGap]], dist_error: int) -> Iterator[Gap]:
    """Gaps within contigs stay as they are."""
    starts = [start for start, _ in agp_gaps]
    for gap in gaps:
        inside = agp_gaps[bisect.bisect_left(starts, gap.start) : bisect.bisect_left(starts, gap.end)]
        yield with_estimate(gap, [agp_gap for _, agp_gap in inside], dist_error) if inside else gap


def with_estimate(gap: Gap, agp_gaps: list[AgpGap], dist_error: int) -> Gap:
    """A row covers several of the AGP's gaps where tiny contigs lie between them, and any N that a contig ends in."""
    estimates = [agp_gap.estimate for agp_gap in agp_gaps if agp_gap.estimate is not None]
    if len(estimates) < len(agp_gaps):
        return replace(gap, length=None, min_length=-dist_error, max_length=None)
    length = gap.end - gap.start + sum(estimates) - sum(agp_gap.size for agp_gap in agp_gaps)
    sds = [agp_gap.sd for agp_gap in agp_gaps if agp_gap.sd is not None]
    if len(sds) == len(agp_gaps):
        gap = gap.with_tags(sd=math.hypot(*sds))
        dist_error = round(WINDOW_SDS * math.hypot(*sds)) + WINDOW_FLOOR
    return replace(gap, length=length, min_length=length - dist_error, max_length=length + dist_error)
