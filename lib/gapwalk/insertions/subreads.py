"""Long reads at a locus: the part of each that lies over it, and how well that fits each haplotype."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import edit_distance, prefix_match
from gapwalk.insertions import parameters
from gapwalk.insertions.alleles import Allele
from gapwalk.insertions.genotypes import Fragments, LengthEstimate
from gapwalk.insertions.loci import Locus


class LocusSubread(NamedTuple):
    """On the reference's strand. It starts or ends where `subread_bounds` do, or both."""

    seq: str
    from_start: bool
    to_end: bool
    error_rate: float


def subread_bounds(locus: Locus) -> tuple[int, int]:
    window_end = locus.origin + len(locus.haplotype())
    hold = parameters.LONG_READ_HOLD
    return max(locus.start - hold, locus.origin), min(locus.end + hold, window_end)


def long_fragments(
    locus: Locus, reads: Sequence[LocusSubread], edits: Sequence[Allele | None], least: int
) -> Fragments:
    """The likelihoods of the reads under each edit. None is an insertion of `least` bases or more that no edit has."""
    start, end = subread_bounds(locus)
    skipped = start - locus.origin, locus.origin + len(locus.haplotype()) - end
    texts = [edit and _between(locus.haplotype(edit), *skipped) for edit in edits]
    longest = max(len(text or "") for text in texts)
    table = np.empty((len(reads), len(edits)))
    for row, read in zip(table, reads):
        if not (read.from_start and read.to_end):
            size = longest + parameters.LONG_READ_HOLD
            read = read._replace(seq=read.seq[:size] if read.from_start else read.seq[-size:])
        errors = read.error_rate * len(read.seq)
        may_insert = not (read.from_start and read.to_end) or len(read.seq) - (end - start) >= least
        misfit = parameters.LONG_READ_MISFIT * errors + parameters.MAX_SMALL_EDITS if may_insert else math.inf
        distances = np.array([_distance(read, text) if text else misfit for text in texts])
        # A read's own errors favour one haplotype or another by about their square root.
        row[:] = np.exp((distances.min() - distances) / (1 + math.sqrt(errors) / 2))
    return Fragments(np.maximum(table, parameters.MISPLACED), np.ones(len(edits)), np.zeros(len(reads)))


def _between(text: str, before: int, after: int) -> str:
    return text[before : len(text) - after]


def _distance(read: LocusSubread, haplotype: str) -> int:
    if read.from_start and read.to_end:
        return edit_distance(read.seq, haplotype)
    step = 1 if read.from_start else -1
    match = prefix_match(read.seq[::step], haplotype[::step])
    return match.edits if match else len(read.seq)


def spanned_length(locus: Locus, reads: Sequence[LocusSubread]) -> LengthEstimate | None:
    """Of the insertion in these reads, if any span it."""
    start, end = subread_bounds(locus)
    growths = sorted(len(read.seq) - (end - start) for read in reads if read.from_start and read.to_end)
    return LengthEstimate(growths[len(growths) // 2], growths[0], growths[-1]) if growths else None
