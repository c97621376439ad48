"""The library model: read length, depth, and the insert sizes of FR and RF pairs."""

from dataclasses import dataclass, replace

import numpy as np

from gapwalk.model.library import Inserts, Library
from gapwalk.model.records import MATE_REVERSE, MATE_UNMAPPED, PAIRED, REVERSE, UNIQUE_MAPQ, UNMAPPED
from gapwalk.reads.parameters import MAX_INSERT, MIN_INSERT_SD, MIN_LIBRARY_PAIRS, MIN_ORIENTATION_SHARE, OUTLIER_SDS
from gapwalk.runtime.arrays import Array

_SCRAMBLE = 0x1E3779B97F4A7C15
_SD_PER_MAD = 1.4826  # of a normal distribution


@dataclass(frozen=True)
class Override:
    """What the user knows better. None keeps the measured value; no name means every library."""

    name: str | None = None
    insert: float | None = None
    sd: float | None = None
    rf: bool | None = None
    read_length: int | None = None
    depth: float | None = None

    def apply(self, library: Library) -> Library:
        if self.name not in (None, library.name):
            return library
        if (self.insert, self.sd, self.rf) != (None, None, None):
            mean = self.insert or library.inserts.mean
            inserts = Inserts(mean, max(self.sd or library.inserts.sd or mean / 10, MIN_INSERT_SD), float(mean > 0))
            rf = library.is_rf if self.rf is None else self.rf
            library = replace(library, fr=Inserts() if rf else inserts, rf=inserts if rf else Inserts())
        return replace(library, read_length=self.read_length or library.read_length, depth=self.depth or library.depth)


def learn_library(name: str, records: Array, contig_lengths: Array) -> Library:
    """Measure a library on a sample of its MAPPING records. `contig_lengths` are those of the sampled contigs."""
    if not len(records):
        return Library(name)
    flags = records["flag"]
    lefts = records[
        (flags & (PAIRED | UNMAPPED | MATE_UNMAPPED) == PAIRED)
        & ((flags & REVERSE > 0) != (flags & MATE_REVERSE > 0))
        & (records["mapq"] >= UNIQUE_MAPQ)
        & (records["contig"] == records["mate_contig"])
        # Of two mates that start together, the forward one counts.
        & (records["start"] + records["left_clip"] + (flags & REVERSE > 0) <= records["mate_start"])
    ]
    sizes = lefts["mate_start"] + _mate_lengths(lefts, records) - lefts["start"]
    # Mates of a fragment shorter than a read pass each other, and only look RF.
    rf = (lefts["flag"] & REVERSE > 0) & (sizes > 2 * lefts["length"])
    groups = [sizes[(sizes <= MAX_INSERT) & (rf == side)] for side in (False, True)]
    fr_pairs, rf_pairs = (_fit(group, len(sizes), contig_lengths) for group in groups)
    read_length = int(np.quantile(records["length"], 0.75, method="higher"))
    if _lead_round(rf_pairs, fr_pairs, read_length, contig_lengths):
        rf_pairs = Inserts()
    return Library(name, read_length, fr_pairs, rf_pairs)


def _lead_round(rf: Inserts, fr: Inserts, read_length: int, contig_lengths: Array) -> bool:
    """Whether the RF pairs are FR pairs across the origin of a small circle, which would pass for mate pairs."""
    circle = rf.mean + fr.mean - 2 * read_length
    return 0 < rf.share < fr.share and rf.sd < 2 * fr.sd and bool((np.abs(contig_lengths - circle) < fr.mean).any())


def _mate_lengths(reads: Array, records: Array) -> Array:
    """Trimming leaves mates of different lengths. A read whose mate is not among `records` stands in for it."""

    def keys(rows: Array, own: str, other: str) -> Array:
        return ((rows["contig"].astype(np.int64) << 32) + rows[own]) * _SCRAMBLE + rows[other]

    known, wanted = keys(records, "start", "mate_start"), keys(reads, "mate_start", "start")
    order = np.argsort(known)
    mates = order[np.minimum(known[order].searchsorted(wanted), len(order) - 1)]
    return np.where(known[mates] == wanted, records["length"][mates], reads["length"])


def _fit(sizes: Array, pairs: int, contig_lengths: Array) -> Inserts:
    if len(sizes) < max(MIN_LIBRARY_PAIRS, MIN_ORIENTATION_SHARE * pairs):
        return Inserts()
    median = np.median(sizes)
    spread = _SD_PER_MAD * np.median(np.abs(sizes - median))
    is_minor = 2 * len(sizes) < pairs
    if spread > (median / 2 if is_minor else median):  # no peak: chimeras, or reads at another copy of a repeat
        return Inserts()
    sizes = sizes[np.abs(sizes - median) <= OUTLIER_SDS * max(spread, MIN_INSERT_SD)]
    weights = 1 / _effective_lengths(sizes, contig_lengths)  # long inserts fit on fewer places of a contig
    mean = np.average(sizes, weights=weights)
    sd = np.sqrt(np.average((sizes - mean) ** 2, weights=weights))
    return Inserts(float(mean), max(float(sd), MIN_INSERT_SD), len(sizes) / pairs)


def _effective_lengths(sizes: Array, contig_lengths: Array) -> Array:
    """The number of places for an insert of each size; floored, so that no single pair dominates."""
    lengths = np.sort(contig_lengths)
    longer = np.searchsorted(lengths, sizes)
    total = np.append(np.cumsum(lengths[::-1])[::-1], 0)
    places = total[longer] - (sizes - 1) * (len(lengths) - longer)
    return np.maximum(places, max(np.median(places) / 10, 1))
