"""What split reads tell of an insertion whose sequence is not known."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from gapwalk.align.edit import holds, infix_distance
from gapwalk.align.ungapped_kernels import FITTING
from gapwalk.dna import common_prefix
from gapwalk.insertions import parameters
from gapwalk.insertions.alleles import Allele
from gapwalk.model.gap_reads import GapReads
from gapwalk.runtime.arrays import Array, decode


def junction_reads(reads: GapReads, fits: Array) -> tuple[Array, Array]:
    """The reads that leave the reference at the site, and those that follow it across. `fits` are on the reference."""
    site, split = len(reads.gap.left), _is_split(fits)
    broken, places, vouched = np.zeros(len(fits), np.bool_), [], _is_vouched_for(reads, fits)
    for edges in (fits["good_end"], fits["good_start"]):
        near = split & (np.abs(edges - site) <= _reach(reads))
        if not np.any(near & vouched):
            continue
        place = int(np.bincount(edges[near & vouched]).argmax())
        junction = near & (np.abs(edges - place) <= parameters.CLIP_BLUR)
        if np.count_nonzero(junction) >= parameters.MIN_JUNCTION_READS:
            places.append(place)
            broken |= junction
    low, high = (min(places), max(places)) if places else (site - parameters.OVERHANG, site + parameters.OVERHANG)
    ends = fits["start"] + reads.reads.lengths()
    return broken, (fits["odds"] > FITTING) & (fits["start"] <= low - parameters.OVERHANG) & (
        ends >= high + parameters.OVERHANG
    )


def tandem_copy(reads: GapReads, fits: Array, unexplained: Array) -> Allele | None:
    """The duplication that split reads show by jumping back in the flanks.

    It keeps the reference's junction, so reads that follow the reference across the site do not speak against it.
    """
    gap = reads.gap
    flanks, site, jumps = gap.left + gap.right, len(gap.left), Counter[tuple[int, int]]()
    for read in _split_reads(reads, fits, unexplained):
        first, last = flanks.find(read[: parameters.CLIP_WORD]), flanks.find(read[-parameters.CLIP_WORD :])
        if min(first, last) >= 0:
            end = first + common_prefix(read, flanks[first:])
            start = end - (first + len(read) - parameters.CLIP_WORD - last)
            if 0 <= start < end and start - _reach(reads) <= site <= end + _reach(reads):
                jumps[start, end] += read[end - first :].startswith(flanks[start : start + parameters.OVERHANG])
    for (start, end), count in jumps.most_common(1):
        if count >= parameters.MIN_JUNCTION_READS:
            return Allele(gap.start - site + end, gap.start - site + end, flanks[start:end])
    return None


def is_rough_copy(reads: GapReads, fits: Array, allele: Allele, own_fits: Array) -> bool:
    """Whether split reads resemble an allele that they do not fit, as when its sequence comes from noisy long reads."""
    if allele.growth < 2 * parameters.OVERHANG:  # any other small variant would resemble it
        return False
    flanks, haplotype, fitting = (
        reads.gap.left + reads.gap.right,
        allele.haplotype(reads.gap),
        own_fits["odds"] > FITTING,
    )
    resembling = 0
    for read in _split_reads(reads, fits, ~fitting):
        edits = infix_distance(read, flanks) or 0
        resembling += edits >= parameters.OVERHANG // 2 and holds(
            haplotype, read, min(edits / 2 / len(read), parameters.LONG_READ_EDITS)
        )
    exact = np.count_nonzero(fitting & _is_split(fits))
    return bool(resembling >= max(parameters.MIN_JUNCTION_READS, parameters.NEAR_MISSES * exact))


def _split_reads(reads: GapReads, fits: Array, chosen: Array) -> Iterator[str]:
    """The bases of a few chosen reads that leave the reference, nearest to the site first."""
    site, (codes, offsets) = len(reads.gap.left), reads.reads
    distances = np.minimum(np.abs(fits["good_start"] - site), np.abs(fits["good_end"] - site))
    split = np.flatnonzero(_is_split(fits) & chosen)
    for number in split[np.argsort(distances[split], kind="stable")[: parameters.MAX_SPLIT_READS]]:
        yield decode(codes[offsets[number] : offsets[number + 1]])


def _reach(reads: GapReads) -> int:
    return reads.gap.position_error + parameters.OVERHANG


def _is_split(fits: Array) -> Array:
    return (fits["odds"] <= FITTING) & (fits["good_end"] > 0)


def _is_vouched_for(reads: GapReads, fits: Array) -> Array:
    """Reads from another copy of a repeat break too, but no mate ties them to the site. Lone reads must be believed."""
    mates = reads.metadata["mate"]
    paired = np.array([library.inserts.share > 0 for library in reads.libraries], np.bool_)[reads.metadata["library"]]
    return ~paired | (reads.metadata["sd"] > 0) | (mates >= 0) & (fits["odds"][mates] > FITTING)
