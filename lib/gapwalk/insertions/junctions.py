"""What split reads tell of an insertion whose sequence is not known."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from gapwalk.align.edit import holds, infix_distance
from gapwalk.align.parameters import FITTING
from gapwalk.dna import common_prefix
from gapwalk.insertions.alleles import Allele
from gapwalk.insertions.parameters import (
    CLIP_BLUR,
    CLIP_WORD,
    LONG_READ_EDITS,
    MAX_SPLIT_READS,
    MIN_JUNCTION_READS,
    NEAR_MISSES,
    OVERHANG,
)
from gapwalk.model.gap_reads import GapReads
from gapwalk.runtime.arrays import Array, decode


def junction_reads(reads: GapReads, fits: Array) -> tuple[Array, Array]:
    """The reads that leave the reference at the site, and those that follow it across. `fits` are on the reference."""
    site, mates = len(reads.gap.left), reads.metadata["mate"]
    is_fitting = fits["odds"] > FITTING
    # Reads from another copy of a repeat break too, but no mate ties them to the site.
    is_trusted = is_tied(reads) | (mates >= 0) & is_fitting[mates]
    broken, places = np.zeros(len(fits), np.bool_), []
    for edges in (fits["good_end"], fits["good_start"]):
        near = _is_split(fits) & (np.abs(edges - site) <= _reach(reads))
        if not np.any(near & is_trusted):
            continue
        place = int(np.bincount(edges[near & is_trusted]).argmax())
        junction = near & (np.abs(edges - place) <= CLIP_BLUR)
        if np.count_nonzero(junction) >= MIN_JUNCTION_READS:
            places.append(place)
            broken |= junction
    low, high = (min(places), max(places)) if places else (site - OVERHANG, site + OVERHANG)
    ends = fits["start"] + reads.reads.lengths()
    return broken, is_fitting & (fits["start"] <= low - OVERHANG) & (ends >= high + OVERHANG)


def tandem_copy(reads: GapReads, fits: Array, unexplained: Array) -> Allele | None:
    """The duplication that split reads show by jumping back in the flanks.

    It keeps the reference's junction, so reads that follow the reference across the site do not speak against it.
    """
    gap = reads.gap
    flanks, site = gap.left + gap.right, len(gap.left)
    jumps = Counter[tuple[int, int]]()
    for read in _split_reads(reads, fits, unexplained):
        first, last = flanks.find(read[:CLIP_WORD]), flanks.find(read[-CLIP_WORD:])
        if min(first, last) >= 0:
            end = first + common_prefix(read, flanks[first:])
            start = end - (first + len(read) - CLIP_WORD - last)
            if 0 <= start < end and start - _reach(reads) <= site <= end + _reach(reads):
                jumps[start, end] += read[end - first :].startswith(flanks[start : start + OVERHANG])
    for (start, end), count in jumps.most_common(1):
        if count >= MIN_JUNCTION_READS:
            return Allele(gap.start - site + end, gap.start - site + end, flanks[start:end])
    return None


def is_rough_copy(reads: GapReads, fits: Array, allele: Allele, own_fits: Array) -> bool:
    """Whether split reads resemble an allele that they do not fit, as when its sequence comes from noisy long reads."""
    if allele.growth < 2 * OVERHANG:  # any other small variant would resemble it
        return False
    flanks, haplotype = reads.gap.left + reads.gap.right, allele.haplotype(reads.gap)
    fitting = own_fits["odds"] > FITTING
    resembling = 0
    for read in _split_reads(reads, fits, ~fitting):
        edits = infix_distance(read, flanks) or 0
        if edits >= OVERHANG // 2:
            resembling += holds(haplotype, read, min(edits / 2 / len(read), LONG_READ_EDITS))
    exact = np.count_nonzero(fitting & _is_split(fits))
    return bool(resembling >= max(MIN_JUNCTION_READS, NEAR_MISSES * exact))


def _split_reads(reads: GapReads, fits: Array, chosen: Array) -> Iterator[str]:
    """The bases of a few chosen reads that leave the reference, nearest to the site first."""
    site, (codes, offsets) = len(reads.gap.left), reads.reads
    distances = np.minimum(np.abs(fits["good_start"] - site), np.abs(fits["good_end"] - site))
    split = np.flatnonzero(_is_split(fits) & chosen)
    for number in split[np.argsort(distances[split], kind="stable")[:MAX_SPLIT_READS]]:
        yield decode(codes[offsets[number] : offsets[number + 1]])


def _reach(reads: GapReads) -> int:
    return reads.gap.position_error + OVERHANG


def _is_split(fits: Array) -> Array:
    return (fits["odds"] <= FITTING) & (fits["good_end"] > 0)


def is_tied(reads: GapReads) -> Array:
    """For each read, whether its mate anchors it here. Unpaired reads must be believed."""
    is_paired = np.array([library.inserts.share > 0 for library in reads.libraries], np.bool_)
    return ~is_paired[reads.metadata["library"]] | (reads.metadata["sd"] > 0)
