"""Depth along an assembly: the typical one, that around a gap, and where the assembly has collapsed a repeat."""

import numpy as np

from gapwalk.reads import depth_kernels
from gapwalk.reads.depth_kernels import DEPTH_BIN
from gapwalk.reads.parameters import COVERED_SHARE, LOCAL_DEPTH_REACH, UNPLACED_LENGTH, UNPLACED_SHARE
from gapwalk.runtime.arrays import Array, offsets_of

_BINS_PER_BLOCK = 4  # the typical depth is taken over blocks, which are less noisy
_SAMPLED_BINS = 4096


class DepthMap:
    """The bases of one source's mapped reads, by bin of the assembly and by library."""

    def __init__(self, contigs: dict[str, int], libraries: int) -> None:
        self._numbers = {name: number for number, name in enumerate(contigs)}
        self._lengths = np.array(list(contigs.values()), np.int64)
        blocks = (self._lengths >> DEPTH_BIN) // _BINS_PER_BLOCK + 1
        self.first_bins = offsets_of(blocks * _BINS_PER_BLOCK)
        self.bins = np.zeros(self.first_bins[-1], np.int64)
        self.bases = np.zeros(libraries, np.int64)
        self._unplaced = _may_lie_in_gaps(self._lengths)

    def add(self, records: Array) -> Array:
        """Tally MAPPING records. Returns the field `repeated` of each, by the depth so far."""
        depth_kernels.tally_depth(records, self.first_bins, self.bins, self.bases)
        sample = self.bins[:: len(self.bins) // _SAMPLED_BINS + 1]
        typical = float(np.median(sample[sample > 0])) if sample.any() else np.inf
        repeated = np.empty(len(records), np.uint8)
        depth_kernels.mark_repeated(records, self.first_bins, self.bins, self._unplaced, typical, repeated)
        return repeated

    def typical(self) -> float:
        """The median over the covered blocks, leaving out each contig's last, which is short."""
        blocks = self.bins.reshape(-1, _BINS_PER_BLOCK).sum(axis=1)
        whole = np.delete(blocks, self.first_bins[1:] // _BINS_PER_BLOCK - 1)
        if np.count_nonzero(whole) < 3:
            return float(self.bins.sum() / max(self._lengths.sum(), 1))
        return float(np.median(whole[whole > 0])) / (_BINS_PER_BLOCK << DEPTH_BIN)

    def around(self, name: str, start: int, end: int) -> float:
        """The depth on both sides of an interval; 0 if no read lies there."""
        if (number := self._numbers.get(name)) is None:
            return 0.0
        whole_bins = self.bins[self.first_bins[number] :][: self._lengths[number] >> DEPTH_BIN]
        first, stop = start >> DEPTH_BIN, (end >> DEPTH_BIN) + 1
        return depth_kernels.flank_depth(whole_bins, first, stop, LOCAL_DEPTH_REACH >> DEPTH_BIN, COVERED_SHARE)


def _may_lie_in_gaps(lengths: Array) -> Array:
    """For each sequence, whether it is one of the short ones that a scaffolder leaves unplaced."""
    order = np.argsort(lengths, kind="stable")
    within_share = np.empty(len(lengths), np.bool_)
    within_share[order] = np.cumsum(lengths[order]) <= max(UNPLACED_SHARE * lengths.sum(), UNPLACED_LENGTH)
    return within_share & (lengths <= UNPLACED_LENGTH) & (lengths < lengths.max(initial=0))
