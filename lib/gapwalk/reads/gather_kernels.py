"""A gap's reads by position: those that overlap it, and those whose mates point into it (Walve et al.)."""

from typing import NamedTuple

import numpy as np

from gapwalk.model.library import FR, RF
from gapwalk.model.records import GAP_END, GAP_START, MATE_ANCHORED, OVERLAPPING, RECRUITED
from gapwalk.reads.depth_kernels import sampling_key
from gapwalk.reads.parameters import CROSSING_PAIRS, INSERT_WINDOW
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


class Bases(NamedTuple):
    """Of all SELECTED reads, as sequenced. A large file is read piece by piece: mapped, it would count as memory."""

    file: int
    codes: Array  # of the reads that are held in memory


class GapLocus(NamedTuple):
    start: int  # loci
    end: int
    left_contig: int  # lengths
    right_contig: int
    left_margin: int
    right_margin: int
    left_flank: int  # the parts of the contigs that the row holds
    right_flank: int
    length: int  # its estimate, or else the same as `reach`
    reach: int  # how far into the gap reads are wanted, from either side
    keep: int  # the share of ALL_FRAGMENTS that is used


@inline
def is_sampled(read: Record, gap: GapLocus) -> bool:
    return sampling_key(read["name"]) < gap.keep


@inline
def main_orientation(inserts: Array) -> int:
    return RF if inserts[RF]["is_main"] else FR


@inline
def _extent(read: Record) -> tuple[int, int, int]:
    return read["locus"], read["length"], read["skew"]


@inline
def _mates_extent(read: Record) -> tuple[int, int, int]:
    """As far as the read's own record tells."""
    return read["mate_locus"], read["length"], 0


@inline
def _is_on_left(gap: GapLocus, locus: int, length: int, skew: int) -> bool:
    """By the middle of a read's aligned part. Its clipped bases may reach past a short N run, or past a site."""
    return 2 * locus + length + skew < gap.start + gap.end


@inline
def _expect(gap: GapLocus, read: Record, mate: tuple[int, int, int], inserts: Array, found: Record) -> bool:
    """Set the position that a mate of this locus, length and skew implies. False if that is not near the gap."""
    length, mate_reverse = read["length"], read["flags"] & IS_MATE_REVERSE != 0
    (anchor, anchor_length, _), from_left = mate, _is_on_left(gap, *mate)
    beyond = gap.start - anchor if from_left else anchor + anchor_length - gap.end
    main = main_orientation(inserts)
    for rf in (main, 1 - main):
        locus = expected_locus(anchor, anchor_length, mate_reverse, length, inserts[rf]["mean"], rf)
        position, slack = locus - (gap.start if from_left else gap.end), INSERT_WINDOW * inserts[rf]["sd"]
        low = -gap.left_margin - (0 if from_left else gap.reach)
        high = gap.right_margin + (gap.reach if from_left else 0)
        if inserts[rf]["share"] and low - slack < position + length and position < high + slack:
            contig = gap.left_contig if from_left else gap.right_contig
            found["position"], found["side"] = position, GAP_START if from_left else GAP_END
            found["sd"] = inserts[rf]["sd"]
            found["exact"] = contig >= max(beyond, inserts[rf]["mean"] + INSERT_WINDOW * inserts[rf]["sd"])
            return True
    return False


@inline
def _mate_belongs_in_contig(gap: GapLocus, read: Record, inserts: Array) -> bool:
    """Whether the library puts this read's mate well inside one of the gap's two contigs."""
    length, inside = read["length"], True
    for rf in range(2):
        locus = expected_locus(read["locus"], length, read["flags"] & IS_REVERSE != 0, length, inserts[rf]["mean"], rf)
        slack = int(DEVIATIONS * inserts[rf]["sd"])
        left = gap.start - gap.left_contig <= locus - slack and locus + length + slack <= gap.start
        right = gap.end <= locus - slack and locus + length + slack <= gap.end + gap.right_contig
        inside &= left or right or not inserts[rf]["share"]
    return inside


@inline
def _overlapping(selected: Array, read: Record, gap: GapLocus, inserts: Array, found: Record) -> bool:
    """Describe a read that is placed at the gap. False if its mate shows that it comes from elsewhere."""
    found["origin"], found["reverse"] = OVERLAPPING, read["flags"] & IS_REVERSE
    if read["mate"] >= 0 and selected[read["mate"]]["flags"] & CONFIDENT:
        mate = selected[read["mate"]]
        if _expect(gap, read, _extent(mate), inserts, found):
            found["reverse"] = not read["flags"] & IS_MATE_REVERSE
            found["sd"] *= mate["flags"] & FULL_LENGTH != 0
            return True
        if mate["flags"] & NEAR_EXACT and (
            not read["flags"] & CONFIDENT or _mate_belongs_in_contig(gap, read, inserts)
        ):
            return False
    from_left = _is_on_left(gap, *_extent(read))
    found["position"], found["side"] = (
        read["locus"] - (gap.start if from_left else gap.end),
        GAP_START if from_left else GAP_END,
    )
    found["sd"], found["exact"] = 0, False
    return True


@inline
def _anchored(selected: Array, read: Record, gap: GapLocus, inserts: Array, found: Record) -> bool:
    """Describe a read that is placed elsewhere or nowhere, if its mate points into the gap."""
    found["origin"], found["reverse"] = MATE_ANCHORED, not read["flags"] & IS_MATE_REVERSE
    if read["flags"] & CONCORDANT:  # the mate's own record may not have been selected
        reach = int(2 * DEVIATIONS * max(inserts[0]["sd"], inserts[1]["sd"]))
        near = gap.start - gap.left_margin - reach < read["locus"] < gap.end + gap.right_margin + reach
        misplaced = not read["flags"] & CONFIDENT or (
            read["flags"] & (FULL_LENGTH | POORLY_MAPPED) == FULL_LENGTH | POORLY_MAPPED
        )
        return near and misplaced and _expect(gap, read, _mates_extent(read), inserts, found)
    if read["mate"] < 0:
        return _expect(gap, read, _mates_extent(read), inserts, found)
    mate = selected[read["mate"]]
    if not _expect(gap, read, _extent(mate), inserts, found):
        return False
    found["sd"] *= mate["flags"] & FULL_LENGTH != 0
    return bool(mate["flags"] & CONFIDENT or not read["flags"] & NEAR_EXACT)


@inline
def _mate_in_flank(selected: Array, read: Record, gap: GapLocus, found: Record) -> bool:
    """Describe the mate of one of the gap's reads, if it lies in a flank beyond the margin. It may show the phase."""
    if read["mate"] < 0 or (read["flags"] & CONCORDANT and not _overlaps(read, gap)):
        return False  # whether such a mate was selected depends on the other rows
    mate = selected[read["mate"]]
    on_left = gap.start - gap.left_flank <= mate["locus"] <= gap.start - gap.left_margin - mate["length"]
    on_right = gap.end + gap.right_margin <= mate["locus"] <= gap.end + gap.right_flank - mate["length"]
    found["origin"], found["reverse"], found["in_flank"] = OVERLAPPING, mate["flags"] & IS_REVERSE, on_left or on_right
    found["position"] = mate["locus"] - (gap.start if on_left else gap.end)
    found["side"], found["sd"], found["exact"] = GAP_START if on_left else GAP_END, 0, False
    return bool(on_left or on_right)


@inline
def _overlaps(read: Record, gap: GapLocus) -> bool:
    return bool(gap.start - gap.left_margin - read["length"] < read["locus"] < gap.end + gap.right_margin)


@kernel
def gather(
    selected: Array, here: Array, mates_here: Array, gap: GapLocus, inserts: Array, numbers: Array, found: Array
) -> int:
    """Choose among the SELECTED reads that are placed around the gap, and those whose mates are.

    Fills `numbers` with places in `selected`, and `found` with GAP_READ records. Returns how many.
    """
    count = 0
    for by_mate in range(2):
        for number in mates_here if by_mate else here:
            read = selected[number]
            if _overlaps(read, gap) == by_mate or not is_sampled(read, gap):
                continue
            if by_mate:
                wanted = read["mate_locus"] != NOWHERE and _anchored(
                    selected, read, gap, inserts[read["library"]], found[count]
                )
            else:
                wanted = _overlapping(selected, read, gap, inserts[read["library"]], found[count])
            if wanted:
                numbers[count], count = number, count + 1
    return count


@brief_kernel
def add_flank_mates(selected: Array, gap: GapLocus, order: Array, numbers: Array, found: Array) -> int:
    """Append the mates in the flanks to the gathered reads, which `order` sorts. Returns the new count."""
    count = len(order)
    for rank in range(len(order)):
        read = selected[numbers[order[rank]]]
        before, after = numbers[order[max(rank - 1, 0)]], numbers[order[min(rank + 1, len(order) - 1)]]
        if read["mate"] not in (before, after) and _mate_in_flank(selected, read, gap, found[count]):
            numbers[count] = read["mate"]
            count += 1
    return count


@brief_kernel
def coverage(
    selected: Array, numbers: Array, found: Array, gap: GapLocus, size: int, short_sd: float
) -> tuple[float, float]:
    """The depth that its reads give a gap of `size` bases, and the share of the short anchored pairs that cross it.

    Both are zero unless some cross it, for then it may be far longer.
    """
    anchored = crossing = bases = 0
    for i in range(len(numbers)):
        read, from_left = selected[numbers[i]], found[i]["side"] == GAP_START
        on_right = not _is_on_left(gap, *_extent(read))
        if 0 < found[i]["sd"] <= short_sd:
            anchored += 1
            crossing += found[i]["origin"] == OVERLAPPING and from_left == on_right
        start = found[i]["position"] + (0 if from_left else size)
        bases += min(max(start + read["length"], 0), size) - min(max(start, 0), size)
    return (bases / size, crossing / anchored) if crossing >= CROSSING_PAIRS else (0.0, 0.0)


@brief_kernel
def arrange(selected: Array, numbers: Array, order: Array, found: Array, metadata: Array, offsets: Array) -> None:
    """Copy `found` to `metadata` in the order of `selected`, where mates are neighbours, and link them."""
    offsets[0] = 0
    for i in range(len(order)):
        read, metadata[i] = selected[numbers[order[i]]], found[order[i]]
        metadata[i]["library"], metadata[i]["mate"], offsets[i + 1] = read["library"], -1, offsets[i] + read["length"]
        if metadata[i]["origin"] == RECRUITED and not read["flags"] & POORLY_MAPPED:
            metadata[i]["copies"] = max(read["repeated"], 1)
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
    length, source = read["length"], store.codes[read["held_at"] :]
    if read["held_at"] < 0:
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
