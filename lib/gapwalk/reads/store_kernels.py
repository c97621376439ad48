"""Ordering and looking up SELECTED records in place, so that a large genome's need no second copy."""

import numpy as np

from gapwalk.runtime.arrays import Array
from gapwalk.runtime.jit import brief_kernel, kernel
from gapwalk.runtime.lookup import first_from


@kernel
def permute(records: Array, order: Array) -> None:
    """records[:] = records[order], cycle by cycle. Overwrites `order`."""
    held = np.empty(1, records.dtype)
    for first in range(len(records)):
        at, held[0] = first, records[first]
        while order[at] != first:
            source = order[at]
            records[at], order[at], at = records[source], at, source
        records[at], order[at] = held[0], at


@kernel
def link_mates(selected: Array) -> None:
    """In records sorted by library, name and mate number, tell each its mate's place, or -1."""
    for i in range(len(selected)):
        read, before = selected[i], selected[max(i - 1, 0)]
        read["mate"] = -1
        same = read["name"] == before["name"] and read["library"] == before["library"]
        if same and read["second"] > before["second"]:
            read["mate"], before["mate"] = i - 1, i


@brief_kernel
def find_loci(selected: Array, numbers: Array, by_mate: bool, start: int, end: int) -> tuple[int, int]:
    """The range of `numbers`, which sort the reads by their loci or their mates', that lies between two loci."""
    loci = selected["mate_locus"] if by_mate else selected["locus"]
    return first_from(loci, numbers, start), first_from(loci, numbers, end)
