"""What split reads tell of an insertion whose sequence is not known."""

from collections import Counter
from collections.abc import Iterator

import edlib
import numpy as np

from gapwalk.align.edit import holds
from gapwalk.align.ungapped_kernels import FITTING
from gapwalk.dna import common_prefix
from gapwalk.insertions.alleles import Allele
from gapwalk.model.gap_reads import GapReads
from gapwalk.runtime.arrays import Array, decode

OVERHANG = 15  # bases that a read needs on both sides of a junction to tell
_BLUR = 4  # the reads of one junction leave the reference within so many bases, whatever their errors
_LEAST_READS = 2
_MOST_READS = 64  # that are looked up in the flanks
_WORD = 20
_ROUGHNESS = 0.15  # the share of edits in a sequence from a single long read
_ROUGH_SHARE = 0.1  # of the reads that fit an allele; fewer near misses are the reads' own errors


def junction_reads(frame: GapReads, fits: Array) -> tuple[Array, Array]:
    """The reads that leave the reference at the site, and those that follow it across. `fits` are on the reference."""
    site, split = len(frame.gap.left), _is_split(fits)
    broken, places, vouched = np.zeros(len(fits), np.bool_), [], _is_vouched_for(frame, fits)
    for edges in (fits["good_end"], fits["good_start"]):
        near = split & (np.abs(edges - site) <= _reach(frame))
        if not np.any(near & vouched):
            continue
        place = int(np.bincount(edges[near & vouched]).argmax())
        junction = near & (np.abs(edges - place) <= _BLUR)
        if np.count_nonzero(junction) >= _LEAST_READS:
            places.append(place)
            broken |= junction
    low, high = (min(places), max(places)) if places else (site - OVERHANG, site + OVERHANG)
    ends = fits["start"] + frame.reads.lengths()
    return broken, (fits["odds"] > FITTING) & (fits["start"] <= low - OVERHANG) & (ends >= high + OVERHANG)


def tandem_copy(frame: GapReads, fits: Array, unexplained: Array) -> Allele | None:
    """The duplication that split reads show by jumping back in the flanks.

    It keeps the reference's junction, so reads that follow the reference across the site do not speak against it.
    """
    gap = frame.gap
    flanks, site, jumps = gap.left + gap.right, len(gap.left), Counter[tuple[int, int]]()
    for read in _split_reads(frame, fits, unexplained):
        first, last = flanks.find(read[:_WORD]), flanks.find(read[-_WORD:])
        if min(first, last) >= 0:
            end = first + common_prefix(read, flanks[first:])
            start = end - (first + len(read) - _WORD - last)
            if 0 <= start < end and start - _reach(frame) <= site <= end + _reach(frame):
                jumps[start, end] += read[end - first :].startswith(flanks[start : start + OVERHANG])
    for (start, end), reads in jumps.most_common(1):
        if reads >= _LEAST_READS:
            return Allele(gap.start - site + end, gap.start - site + end, flanks[start:end])
    return None


def is_rough_copy(frame: GapReads, fits: Array, allele: Allele, own_fits: Array) -> bool:
    """Whether split reads resemble an allele that they do not fit, as when its sequence comes from noisy long reads."""
    if allele.growth < 2 * OVERHANG:  # any other small variant would resemble it
        return False
    flanks, haplotype, fitting = (
        frame.gap.left + frame.gap.right,
        allele.haplotype(frame.gap),
        own_fits["odds"] > FITTING,
    )
    resembling = 0
    for read in _split_reads(frame, fits, ~fitting):
        edits = _edits_within(read, flanks)
        resembling += edits >= OVERHANG // 2 and holds(haplotype, read, min(edits / 2 / len(read), _ROUGHNESS))
    exact = np.count_nonzero(fitting & _is_split(fits))
    return bool(resembling >= max(_LEAST_READS, _ROUGH_SHARE * exact))


def _edits_within(read: str, text: str) -> int:
    return edlib.align(read, text, "HW")["editDistance"]


def _split_reads(frame: GapReads, fits: Array, chosen: Array) -> Iterator[str]:
    """The bases of a few chosen reads that leave the reference, nearest to the site first."""
    site, (codes, offsets) = len(frame.gap.left), frame.reads
    distances = np.minimum(np.abs(fits["good_start"] - site), np.abs(fits["good_end"] - site))
    split = np.flatnonzero(_is_split(fits) & chosen)
    for number in split[np.argsort(distances[split], kind="stable")[:_MOST_READS]]:
        yield decode(codes[offsets[number] : offsets[number + 1]])


def _reach(frame: GapReads) -> int:
    return int(frame.gap.number("pe") or 0) + OVERHANG


def _is_split(fits: Array) -> Array:
    return (fits["odds"] <= FITTING) & (fits["good_end"] > 0)


def _is_vouched_for(frame: GapReads, fits: Array) -> Array:
    """Reads from another copy of a repeat break too, but no mate ties them to the site. Lone reads must be believed."""
    mates = frame.metadata["mate"]
    paired = np.array([library.inserts.share > 0 for library in frame.libraries], np.bool_)[frame.metadata["library"]]
    return ~paired | (frame.metadata["sd"] > 0) | (mates >= 0) & (fits["odds"][mates] > FITTING)
