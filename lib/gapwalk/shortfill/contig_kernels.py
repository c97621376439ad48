"""Comparing a path with the contigs that it must hold."""

import numpy as np

from gapwalk.runtime.arrays import Array
from gapwalk.runtime.jit import brief_kernel

_CORE_MISMATCHES = 2
_CORE_COST = 8  # against 1 for a mismatch in an end, which a fill may change


@brief_kernel
def island_costs(codes: Array, island: Array, trim: int) -> Array:
    """The cost of an island at each start in `codes`; -1 where too much differs beyond `trim` bases from its ends."""
    costs = np.full(max(len(codes) - len(island) + 1, 0), -1)
    for start in range(len(costs)):
        core, at = 0, trim
        while at < len(island) - trim and core <= _CORE_MISMATCHES:
            core, at = core + ((codes[start + at] ^ island[at]) & 3 != 0), at + 1
        if core <= _CORE_MISMATCHES:
            costs[start] = (_CORE_COST - 1) * core
            for at in range(len(island)):
                costs[start] += (codes[start + at] ^ island[at]) & 3 != 0
    return costs


@brief_kernel
def restore(codes: Array, start: int, kept: Array) -> bool:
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
