"""Tallying mapped bases in bins of an assembly, and reading depths from those bins."""

import numpy as np

from gapwalk.model.records import DUPLICATE, UNIQUE_MAPQ, UNMAPPED
from gapwalk.reads.parameters import COLLAPSED_DEPTH, COLLAPSED_SDS, MAX_REPEAT_DEPTH
from gapwalk.runtime.arrays import Array, Record, Word
from gapwalk.runtime.jit import brief_kernel, inline, kernel
from gapwalk.runtime.lookup import mix

DEPTH_BIN = 8  # as a power of two
ALL_FRAGMENTS = 1 << 16


@inline
def sampling_key(name: Word) -> int:
    """A fragment survives downsampling to a share of ALL_FRAGMENTS if this is below that share."""
    return int(np.int64(mix(name) >> np.uint64(48)))


@inline
def _bin_of(record: Record, first_bins: Array) -> int:
    middle = max(record["start"] + record["length"] // 2, 0)
    return int(min(first_bins[record["contig"]] + (middle >> DEPTH_BIN), first_bins[record["contig"] + 1] - 1))


@kernel
def tally_depth(records: Array, first_bins: Array, bins: Array, bases: Array) -> None:
    """Add each mapped read's bases to the bin of its middle, and to its read group."""
    for row in range(len(records)):
        record = records[row]
        if not record["flag"] & (UNMAPPED | DUPLICATE):
            bins[_bin_of(record, first_bins)] += record["length"]
            bases[record["group"]] += record["length"]


@kernel
def mark_repeated(
    records: Array, first_bins: Array, bins: Array, unplaced: Array, typical: float, repeated: Array
) -> None:
    """Find the reads of low MAPQ, on `unplaced` contigs, or in bins that are far deeper than the `typical` one.

    `repeated` gets the number of copies that their depth shows, and 0 for other reads.
    """
    expected = 3 * typical
    for row in range(len(records)):
        record = records[row]
        repeated[row] = 0
        if record["flag"] & UNMAPPED:
            continue
        own = _bin_of(record, first_bins)
        bases = bins[max(own - 1, 0)] + bins[own] + bins[min(own + 1, len(bins) - 1)]
        variance = 2 * record["length"] * expected  # mates come together
        collapsed = bases > COLLAPSED_DEPTH * expected and (bases - expected) ** 2 > COLLAPSED_SDS**2 * variance
        ambiguous = record["mapq"] < UNIQUE_MAPQ
        is_sampled = sampling_key(record["name"]) * bases < ALL_FRAGMENTS * MAX_REPEAT_DEPTH * expected
        if is_sampled and (collapsed or ambiguous or unplaced[record["contig"]]):
            repeated[row] = min(max(int(bases / expected + 0.5), 1) + 2 * ambiguous, MAX_REPEAT_DEPTH)


@brief_kernel
def flank_depth(bins: Array, first: int, stop: int, reach: int, covered_share: float) -> float:
    """The median depth of the covered ones among the `reach` bins before `first` and from `stop` on."""
    ranked, count = np.empty(2 * reach, np.int64), 0
    for at in range(max(first - reach, 0), min(stop + reach, len(bins))):
        if bins[at] and not first <= at < stop:
            slot = count
            while slot and ranked[slot - 1] > bins[at]:
                ranked[slot] = ranked[slot - 1]
                slot -= 1
            ranked[slot] = bins[at]
            count += 1
    if not count:
        return 0.0
    low = 0
    while ranked[low] < covered_share * ranked[count * 3 // 4]:
        low += 1
    return float(ranked[(low + count) // 2] / (1 << DEPTH_BIN))
