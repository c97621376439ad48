"""An index of the draft's seeds, and the anchors that a donor has in it."""

from collections.abc import Iterator, Sequence

import numpy as np

from gapwalk.longfill import seed_kernels
from gapwalk.longfill.donors import MAX_DONOR
from gapwalk.runtime.arrays import Array, offsets_of

_MIN_K = 15
_RARITY = 64  # there are so many more k-mers than the draft has bases
_MAX_COPIES = 50  # a seed with more says little about the place; alignments grow through it from rarer ones
_SLICE = 1 << 20
_BUCKET = 4  # seeds, at least, on average


class SeedIndex:
    """Nine or ten bytes for each seed. Places count through all sequences, which start at `offsets`."""

    def __init__(self, sequences: Sequence[Array]) -> None:
        self.offsets = offsets_of(np.array([len(codes) for codes in sequences], np.int64))
        size = int(self.offsets[-1])
        self.k = max(((_RARITY * size).bit_length() + 1) // 2 | 1, _MIN_K)  # odd, so that no k-mer is its own reverse
        self.place_bits = max(size, MAX_DONOR).bit_length() + 1
        # Counting first spares a second copy of the largest array.
        self._seeds, done = np.empty(sum(map(len, self._sampled(sequences))), np.uint64), 0
        for seeds in self._sampled(sequences):
            self._seeds[done : done + len(seeds)] = seeds
            done += len(seeds)
        self._seeds.sort()
        self._bucket_bits = min(max((done // _BUCKET).bit_length() - 1, 1), 64 - self.place_bits)
        prefixes = np.arange((1 << self._bucket_bits) + 1, dtype=np.uint64)
        prefixes <<= np.uint64(64 - self._bucket_bits)
        self._buckets = np.searchsorted(self._seeds, prefixes)
        self._buckets[-1] = done

    def _sampled(self, sequences: Sequence[Array]) -> Iterator[Array]:
        for codes, offset in zip(sequences, self.offsets.tolist()):
            for at in range(0, len(codes), _SLICE):
                part = codes[at : at + _SLICE + self.k - 1]
                yield seed_kernels.sample_seeds(part, self.k, offset + at, self.place_bits)

    def anchors(self, donor: Array) -> Array:
        """As seed_kernels.list_anchors gives them, in the order of the draft's places."""
        seeds = seed_kernels.sample_seeds(donor, self.k, 0, self.place_bits)
        rows = seed_kernels.find_copies(seeds, self._seeds, self._buckets, self._bucket_bits, self.place_bits)
        found = seed_kernels.list_anchors(seeds, rows, self._seeds, self.place_bits, len(donor) - self.k, _MAX_COPIES)
        return found.take(found[0].argsort(kind="stable"), axis=1)
