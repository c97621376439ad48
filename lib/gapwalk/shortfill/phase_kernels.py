"""Heterozygous positions in a gap's flanks, and which allele each fragment has there."""

import numpy as np

from gapwalk.align.realign_kernels import Realignment
from gapwalk.runtime.arrays import GOOD, KNOWN, Array
from gapwalk.runtime.jit import inline, kernel
from gapwalk.shortfill.parameters import CLEAN_MATCHES, MIN_ALLELE_READS, MIN_ALLELE_SHARE

NOWHERE = -(1 << 30)
_DRAFT, _OTHER = 1, -1
ALLELE = np.dtype([("site", np.int32), ("allele", np.int32)])  # 1 for the draft's, -1 for the other, 0 for no site


@kernel
def likeliest_starts(aligned: Realignment, partials: Array, marginals: Array, starts: Array, weights: Array) -> None:
    """Where each read starts on a haplotype, if it weighs more there than `weights`; by a part of it if need be."""
    for i in range(len(starts)):
        if starts[i] == NOWHERE and partials[i]["stop"] > partials[i]["first"]:
            starts[i] = partials[i]["start"]
        for p in range(aligned.bounds[i], aligned.bounds[i + 1]):
            if marginals[p] > weights[i]:
                starts[i], weights[i] = aligned.places[p]["start"], marginals[p]


@inline
def _matches(read: Array, flank: Array, start: int, at: int, step: int) -> bool:
    for near in range(at + step, at + step * (CLEAN_MATCHES + 1), step):
        if not (0 <= near < len(flank) and 0 <= near - start < len(read)) or (read[near - start] ^ flank[near]) & 3:
            return False
    return True


@inline
def _allele(read: Array, flank: Array, start: int, at: int) -> int:
    if read[at - start] < GOOD or flank[at] < KNOWN:
        return 0
    if not (_matches(read, flank, start, at, -1) or _matches(read, flank, start, at, 1)):
        return 0
    return _OTHER if (read[at - start] ^ flank[at]) & 3 else _DRAFT


@kernel
def read_alleles(codes: Array, offsets: Array, starts: Array, flank: Array, gap_is_after: bool) -> Array:
    """Each read's ALLELE at the heterozygous position nearest to the gap. `starts` count from the flank's start."""
    cover, others = np.zeros(len(flank), np.int32), np.zeros((len(flank), 4), np.int32)
    for i in range(len(starts)):
        read, start = codes[offsets[i] : offsets[i + 1]], starts[i]
        for at in range(max(start, 0), min(start + len(read), len(flank))):
            cover[at] += 1
            if (read[at - start] ^ flank[at]) & 3 and _allele(read, flank, start, at):
                others[at, read[at - start] & 3] += 1
    is_site = np.zeros(len(flank), np.bool_)
    for at in range(len(flank)):
        most = max(others[at, 0], others[at, 1], others[at, 2], others[at, 3])
        is_site[at] = max(MIN_ALLELE_READS, MIN_ALLELE_SHARE * cover[at]) <= most < cover[at]
    alleles = np.zeros(len(starts), ALLELE)
    for i in range(len(starts)):
        read, start = codes[offsets[i] : offsets[i + 1]], starts[i]
        for at in range(max(start, 0), min(start + len(read), len(flank))):
            if is_site[at] and (gap_is_after or not alleles[i]["allele"]) and _allele(read, flank, start, at):
                alleles[i]["site"], alleles[i]["allele"] = at, _allele(read, flank, start, at)
    return alleles
