"""A gap's reads by position: those that overlap it, and those whose mates point into it (Walve et al.)."""

from typing import NamedTuple

import numpy as np

from gapwalk.model.records import GAP_END, GAP_START, MATE_ANCHORED, OVERLAPPING
from gapwalk.reads.select_kernels import (
    CONCORDANT,
    CONFIDENT,
    DEVIATIONS,
    FULL_LENGTH,
    IS_MATE_REVERSE,
    IS_REVERSE,
    NEAR_EXACT,
    NOWHERE,
    POORLY_MAPPED,
    expected_locus,
)
from gapwalk.runtime.arrays import Array, Record
from gapwalk.runtime.intrinsics import read_at
from gapwalk.runtime.jit import brief_kernel, inline, kernel
from gapwalk.runtime.lookup import mix

_WINDOW = 3.0  # deviations of the insert size
_CROSSING = 3  # pairs


class Bases(NamedTuple):
    """Of all SELECTED reads, as sequenced. A large file is read piece by piece: mapped, it would count as memory."""

    file: int
    codes: Array  # its content, or nothing


class Site(NamedTuple):
    start: int  # loci
    end: int
    left_contig: int  # lengths
    right_contig: int
    left_margin: int
    right_margin: int
    longest: int  # the longest fill
    keep: int  # a fragment is used if 16 bits of its name's hash are below this


@inline
def is_sampled(read: Record, site: Site) -> bool:
    return bool(np.int64(mix(read["name"]) >> np.uint64(48)) < site.keep)


@inline
def _expect(site: Site, read: Record, anchor: int, anchor_length: int, inserts: Array, found: Record) -> bool:
    """Set the position that a mate at `anchor` implies. False if that is not near the gap."""
    length, mate_reverse = read["length"], read["flags"] & IS_MATE_REVERSE != 0
    from_left = 2 * anchor + anchor_length < site.start + site.end
    beyond = site.start - anchor if from_left else anchor + anchor_length - site.end
    main = 1 if inserts[1]["share"] > inserts[0]["share"] else 0
    for rf in (main, 1 - main):
        locus = expected_locus(anchor, anchor_length, mate_reverse, length, inserts[rf]["mean"], rf)
        position, slack = locus - (site.start if from_left else site.end), _WINDOW * inserts[rf]["sd"]
        # Counted from one side, the gap reaches as far as the longest fill.
        low = -site.left_margin - (0 if from_left else site.longest)
        high = site.right_margin + (site.longest if from_left else 0)
        if inserts[rf]["share"] and low - slack < position + length and position < high + slack:
            contig = site.left_contig if from_left else site.right_contig
            found["position"], found["side"] = position, GAP_START if from_left else GAP_END
            found["sd"] = inserts[rf]["sd"]
            found["exact"] = contig >= max(beyond, inserts[rf]["mean"] + _WINDOW * inserts[rf]["sd"])
            return True
    return False


@inline
def _mate_belongs_in_contig(site: Site, read: Record, inserts: Array) -> bool:
    """Whether the library puts this read's mate well inside one of the gap's two contigs."""
    length, inside = read["length"], True
    for rf in range(2):
        locus = expected_locus(read["locus"], length, read["flags"] & IS_REVERSE != 0, length, inserts[rf]["mean"], rf)
        slack = int(DEVIATIONS * inserts[rf]["sd"])
        left = site.start - site.left_contig <= locus - slack and locus + length + slack <= site.start
        right = site.end <= locus - slack and locus + length + slack <= site.end + site.right_contig
        inside &= left or right or not inserts[rf]["share"]
    return inside


@inline
def _overlapping(selected: Array, read: Record, site: Site, inserts: Array, found: Record) -> bool:
    """Describe a read that is placed at the gap. False if its mate shows that it comes from elsewhere."""
    found["origin"], found["reverse"] = OVERLAPPING, read["flags"] & IS_REVERSE
    if read["mate"] >= 0 and selected[read["mate"]]["flags"] & CONFIDENT:
        mate = selected[read["mate"]]
        if _expect(site, read, mate["locus"], mate["length"], inserts, found):
            found["reverse"] = not read["flags"] & IS_MATE_REVERSE
            found["sd"] *= mate["flags"] & FULL_LENGTH != 0
            return True
        if mate["flags"] & NEAR_EXACT and (
            not read["flags"] & CONFIDENT or _mate_belongs_in_contig(site, read, inserts)
        ):
            return False
    from_left = 2 * read["locus"] + read["length"] < site.start + site.end
    found["position"], found["side"] = (
        read["locus"] - (site.start if from_left else site.end),
        GAP_START if from_left else GAP_END,
    )
    found["sd"], found["exact"] = 0, False
    return True


@inline
def _anchored(selected: Array, read: Record, site: Site, inserts: Array, found: Record) -> bool:
    """Describe a read that is placed elsewhere or nowhere, if its mate points into the gap."""
    found["origin"], found["reverse"] = MATE_ANCHORED, not read["flags"] & IS_MATE_REVERSE
    if read["flags"] & CONCORDANT:  # the mate's own record may not have been selected
        reach = int(2 * DEVIATIONS * max(inserts[0]["sd"], inserts[1]["sd"]))
        near = site.start - site.left_margin - reach < read["locus"] < site.end + site.right_margin + reach
        misplaced = not read["flags"] & CONFIDENT or (
            read["flags"] & (FULL_LENGTH | POORLY_MAPPED) == FULL_LENGTH | POORLY_MAPPED
        )
        return near and misplaced and _expect(site, read, read["mate_locus"], read["length"], inserts, found)
    if read["mate"] < 0:
        return _expect(site, read, read["mate_locus"], read["length"], inserts, found)
    mate = selected[read["mate"]]
    if not _expect(site, read, mate["locus"], mate["length"], inserts, found):
        return False
    found["sd"] *= mate["flags"] & FULL_LENGTH != 0
    return bool(mate["flags"] & CONFIDENT or not read["flags"] & NEAR_EXACT)


@kernel
def gather(
    selected: Array, here: Array, mates_here: Array, site: Site, inserts: Array, numbers: Array, found: Array
) -> int:
    """Choose among the SELECTED reads that are placed around the gap, and those whose mates are.

    Fills `numbers` with places in `selected`, and `found` with GAP_READ records. Returns how many.
    """
    count = 0
    for by_mate in range(2):
        for number in mates_here if by_mate else here:
            read = selected[number]
            overlaps = (
                site.start - site.left_margin < read["locus"] + read["length"]
                and read["locus"] < site.end + site.right_margin
            )
            if overlaps == by_mate or not is_sampled(read, site):
                continue
            if by_mate:
                wanted = read["mate_locus"] != NOWHERE and _anchored(
                    selected, read, site, inserts[read["library"]], found[count]
                )
            else:
                wanted = _overlapping(selected, read, site, inserts[read["library"]], found[count])
            if wanted:
                numbers[count], count = number, count + 1
    return count


@brief_kernel
def coverage(selected: Array, numbers: Array, found: Array, site: Site, size: int, short_sd: float) -> float:
    """Of a gap of `size` bases, by its reads. Zero unless short pairs cross it, for then it may be far longer."""
    crossing = bases = 0
    for i in range(len(numbers)):
        read, from_left = selected[numbers[i]], found[i]["side"] == GAP_START
        on_right = 2 * read["locus"] + read["length"] > site.start + site.end
        crossing += found[i]["origin"] == OVERLAPPING and 0 < found[i]["sd"] <= short_sd and from_left == on_right
        start = found[i]["position"] + (0 if from_left else size)
        bases += min(max(start + read["length"], 0), size) - min(max(start, 0), size)
    return bases / size if crossing >= _CROSSING else 0.0


@brief_kernel
def arrange(selected: Array, numbers: Array, order: Array, found: Array, metadata: Array, offsets: Array) -> None:
    """Copy `found` to `metadata` in the order of `selected`, where mates are neighbours, and link them."""
    offsets[0] = 0
    for i in range(len(order)):
        read, metadata[i] = selected[numbers[order[i]]], found[order[i]]
        metadata[i]["library"], metadata[i]["mate"], offsets[i + 1] = read["library"], -1, offsets[i] + read["length"]
        if i and read["mate"] == numbers[order[i - 1]]:
            metadata[i]["mate"], metadata[i - 1]["mate"] = i - 1, i


@inline
def _read_from_disk(file: int, read: Record, reverse: bool, target: Array) -> None:
    length = read["length"]
    if read_at(file, target, min(length, len(target)), read["bases_at"]) != length:
        raise OSError("cannot read back a temporary file")
    for at in range((length + 1) // 2 if reverse else 0):
        other = np.uint64(length - 1 - at)
        target[at], target[other] = target[other] ^ 3, target[at] ^ 3


@inline
def copy_read(store: Bases, read: Record, reverse: bool, target: Array) -> None:
    length, source = read["length"], store.codes[read["bases_at"] :]
    if not len(store.codes):
        _read_from_disk(store.file, read, reverse, target)
    elif reverse:
        for at in range(length):
            target[at] = source[np.uint64(length - 1 - at)] ^ 3
    else:
        for at in range(length):
            target[at] = source[at]


@kernel
def copy_reads(store: Bases, selected: Array, numbers: Array, found: Array, offsets: Array, codes: Array) -> None:
    """Write the reads' bases on the scaffold's strand."""
    for i in range(len(numbers)):
        copy_read(store, selected[numbers[i]], found[i]["reverse"] != 0, codes[offsets[i] :])
