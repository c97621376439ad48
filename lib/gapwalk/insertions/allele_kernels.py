"""Aligning a haplotype to the reference with one free insertion. edlib's unit costs would scatter its bases."""

import numpy as np

from gapwalk.runtime.arrays import Array
from gapwalk.runtime.jit import kernel

FAR = 1 << 20


@kernel
def align_prefixes(reference: Array, haplotype: Array, band: int, edits: Array, ends: Array) -> None:
    """For each i up to len(reference): the prefix haplotype[:ends[i]] that is fewest `edits[i]` from reference[:i].

    No alignment drifts by more than `band` bases. Of equally good prefixes, the one nearest to i bases is taken.
    """
    row = np.full(2 * band + 2, FAR, np.int64)  # by drift plus `band`; the last entry stays FAR
    for i in range(len(reference) + 1):
        edits[i], ends[i] = FAR, i
        for slot in range(2 * band + 1):
            j = i + slot - band
            if j < 0 or j > len(haplotype):
                cost = FAR
            elif i == 0 or j == 0:
                cost = i + j
            else:
                cost = min(row[slot] + (reference[i - 1] != haplotype[j - 1]), row[slot + 1] + 1)
                if slot:
                    cost = min(cost, row[slot - 1] + 1)
            row[slot] = cost
            if cost < edits[i] or (cost == edits[i] and abs(j - i) < abs(ends[i] - i)):
                edits[i], ends[i] = cost, j
