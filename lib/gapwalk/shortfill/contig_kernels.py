"""Comparing a path with the contigs that it must hold."""

import numpy as np

from gapwalk.runtime.arrays import KNOWN, Array
from gapwalk.runtime.jit import brief_kernel, inline
from gapwalk.shortfill.parameters import CORE_COST, CORE_MISMATCHES


@brief_kernel
def island_costs(codes: Array, island: Array, trim: int) -> Array:
    """The cost of an island at each start in `codes`; -1 where too much differs beyond `trim` bases from its ends."""
    costs = np.full(max(len(codes) - len(island) + 1, 0), -1)
    for start in range(len(costs)):
        core, at = 0, trim
        while at < len(island) - trim and core <= CORE_MISMATCHES:
            core, at = core + ((codes[start + at] ^ island[at]) & 3 != 0), at + 1
        if core <= CORE_MISMATCHES:
            costs[start] = (CORE_COST - 1) * core
            for at in range(len(island)):
                costs[start] += (codes[start + at] ^ island[at]) & 3 != 0
    return costs


@inline
def _restore(codes: Array, start: int, kept: Array) -> bool:
    """Write `kept` over `codes` from `start` on, if it fits there and few bases differ."""
    if start < 0 or start + len(kept) > len(codes):
        return False
    differences = 0
    for at in range(len(kept)):
        differences += codes[start + at] != kept[at]
    if differences > 2 + len(kept) // 30:
        return False
    for at in range(len(kept)):
        codes[start + at] = kept[at]
    return True


@brief_kernel
def restore_contigs(codes: Array, left: Array, right: Array, trims: tuple[int, int]) -> bool:
    """Undo a sequence's few differences from the contigs beyond their trims: a variant there is not ours to mend.

    False if there are more, so that it contradicts a contig, or if it lays differing bases over each other.
    """
    left, right = left[: max(len(left) - trims[0], 0)], right[trims[1] :]
    overlap = len(left) + len(right) - len(codes)
    if overlap > min(len(left), len(right)):
        return False
    for at in range(overlap):
        if left[len(left) - overlap + at] != right[at]:
            return False
    return _restore(codes, 0, left) and _restore(codes, len(codes) - len(right), right)


@brief_kernel
def contig_ends(codes: Array, left: Array, right: Array) -> tuple[int, int]:
    """Where a sequence stops being the left contig, and from where on it is the right one."""
    first = last = 0
    while first < min(len(left), len(codes)) and _agree(codes[first], left[first]):
        first += 1
    while last < min(len(right), len(codes)) and _agree(codes[len(codes) - 1 - last], right[len(right) - 1 - last]):
        last += 1
    return first, len(codes) - last


@inline
def _agree(code: int, contig_code: int) -> bool:
    return (code ^ contig_code) & 3 == 0 or contig_code < KNOWN
