"""What the aligned reads say of the draft around a gap.

`calls[read, column]` is UNALIGNED, MATCH, MISMATCH + the read's base, POOR for a mismatch of poor quality, or DELETED
at the first base of a deletion. INSERTED is added where the read has bases before this one.
"""

from typing import NamedTuple

import numpy as np

from gapwalk.align.wavefront_kernels import READ_START, SIZE, START
from gapwalk.longfill.parameters import MAX_OVERLAP, MAX_TRIM, MIN_JUDGED, MIN_OVERLAP, NEAR, TIP_AGAINST, TIP_WEIGHT
from gapwalk.runtime.arrays import KNOWN, Array
from gapwalk.runtime.jit import brief_kernel, inline, kernel

UNALIGNED, MATCH, MISMATCH, DELETED, POOR, INSERTED = 0, 1, 2, 6, 7, 8
VARIANTS = (MISMATCH, MISMATCH + 1, MISMATCH + 2, MISMATCH + 3, DELETED, INSERTED)

# One side of a gap, as one read sees it.
SIDE = np.dtype(
    [
        ("overlap", np.int64),  # aligned bases among the nearest MAX_OVERLAP
        ("covered", np.int64),  # known bases among those that lie under the read, and so should align
        ("near_bases", np.int64),  # the nearest aligned bases
        ("near_edits", np.int64),
        ("edge", np.int64),  # where in the read the gap begins, going by the nearest aligned base
    ]
)
_FAIR = 8  # the least code of a base whose quality is not poor
_TIP_DROP = 10 * TIP_WEIGHT  # a tip ends before so many right bases in a row


class DraftWindow(NamedTuple):
    scaffold: Array  # all its codes
    origin: int  # of the first column of the calls


@inline
def call_of(code: int, drafted: int) -> np.uint8:
    differing = np.uint8(MISMATCH + (code & 3)) if code >= _FAIR else np.uint8(POOR)
    return np.uint8(MATCH) if (code ^ drafted) & 3 == 0 else differing


@inline
def _write_block(
    window: DraftWindow, blocks: Array, number: int, codes: Array, calls: Array, low: int, high: int
) -> None:
    """Only the columns of the scaffold from `low` to `high`."""
    start, shift = blocks[number, START], blocks[number, READ_START] - blocks[number, START]
    first, stop = max(start, low), min(start + blocks[number, SIZE], high)
    if first < stop:
        own, drafted, row = codes[first + shift : stop + shift], window.scaffold[first:], calls[first - window.origin :]
        for at in range(len(own)):
            row[at] = call_of(own[at], drafted[at])
    if number == 0:
        return
    end = blocks[number - 1, START] + blocks[number - 1, SIZE]
    if end == start and first == start < stop:
        calls[start - window.origin] += INSERTED
    elif low <= end < min(start, high) and min(window.scaffold[end], window.scaffold[start - 1]) >= KNOWN:
        calls[end - window.origin] = DELETED


@brief_kernel
def write_calls(window: DraftWindow, blocks: Array, codes: Array, middle: int, calls: Array) -> None:
    """Fill one read's row. Where it aligns twice, its first part counts before `middle`, and its last part after."""
    for number in range(len(blocks) - 1, -1, -1):
        _write_block(window, blocks, number, codes, calls, window.origin, middle)
    for number in range(len(blocks)):
        _write_block(window, blocks, number, codes, calls, middle, window.origin + len(calls))


@brief_kernel
def aligned_part(blocks: Array, start: int, end: int) -> tuple[int, int, int, int, int]:
    """Of the alignment from `start` to `end`: its bases, and where it starts and ends in the scaffold and the read."""
    bases = first = last = read_first = read_last = 0
    for number in range(len(blocks)):
        shift = blocks[number, READ_START] - blocks[number, START]
        low, high = max(blocks[number, START], start), min(blocks[number, START] + blocks[number, SIZE], end)
        if low < high:
            if not bases:
                first, read_first = low, low + shift
            bases, last, read_last = bases + high - low, high, high + shift
    return bases, first, last, read_first, read_last


@brief_kernel
def scaffold_position(blocks: Array, read_at: int, start: int, end: int) -> int:
    """Where the alignment from `start` to `end` comes to a base of the read; 0 if it begins after it."""
    found = 0
    for number in range(len(blocks)):
        passed = read_at - blocks[number, READ_START]
        if start < blocks[number, START] + blocks[number, SIZE] and blocks[number, START] < end and passed >= 0:
            found = blocks[number, START] + min(passed, blocks[number, SIZE])
    return found


@inline
def _read_position(blocks: Array, at: int, side: int) -> int:
    """Of an aligned base: the first one for the left side, and the last for the right."""
    found = 0
    for number in range(len(blocks)):
        if 0 <= at - blocks[number, START] < blocks[number, SIZE]:
            found = blocks[number, READ_START] + at - blocks[number, START]
            if side == 0:
                break
    return found


@inline
def _is_judged(scaffold: Array, at: int, step: int) -> bool:
    """Whether the contig that is entered at `at` is long enough."""
    for ahead in range(at, at + step * MIN_JUDGED, step):
        if not 0 <= ahead < len(scaffold) or scaffold[ahead] < KNOWN:
            return False
    return True


@inline
def _count_from(values: Array, least: int) -> int:
    count = 0
    for at in range(len(values)):
        count += values[at] >= least
    return count


@inline
def _far_end(scaffold: Array, reach: tuple[int, int], edge: int, step: int) -> tuple[int, int]:
    """Where MAX_OVERLAP known bases from a gap's edge end, or the reach does; and how many there are."""
    covered = 0
    while covered < MAX_OVERLAP and reach[0] <= edge - (step < 0) < reach[1]:
        far = min(max(edge + step * (MAX_OVERLAP - covered), reach[0]), reach[1])
        covered += _count_from(scaffold[min(edge, far) : max(edge, far)], KNOWN)
        edge = far
    return edge, covered


@brief_kernel
def measure_sides(
    window: DraftWindow, blocks: Array, calls: Array, reach: tuple[int, int], gaps: Array, sides: Array
) -> None:
    """Fill one read's SIDE records [gap, side], walking outwards from each [start, end] of `gaps`.

    `reach` is the part of the window under the whole read.
    """
    scaffold, origin = window
    for gap in range(len(gaps)):
        for side in range(2):
            found, step, edge = sides[gap, side], 2 * side - 1, gaps[gap, side]
            far, found.covered = _far_end(scaffold, reach, edge, step)
            found.overlap = _count_from(calls[min(edge, far) - origin : max(edge, far) - origin], MATCH)
            at, seen, placed = edge - 1 + side, 0, False
            judged = _is_judged(scaffold, at, step)
            while seen < found.overlap and found.near_bases < NEAR:
                call = calls[at - origin]
                if call != UNALIGNED:
                    if not placed and call != DELETED:
                        found.edge, placed = _read_position(blocks, at, side) + edge - at, True
                    seen += 1
                    found.near_bases += judged
                    found.near_edits += judged and call != MATCH
                if scaffold[at] < KNOWN:
                    judged = _is_judged(scaffold, at + step, step)
                at += step


@brief_kernel
def sides_within(sides: Array, start: int, end: int) -> tuple[Array, bool]:
    """The sides that lead into their gap within this part of the read, counted from its start; and whether any does."""
    kept, found = np.zeros(sides.shape, SIDE), False
    for gap in range(len(sides)):
        for side in range(2):
            inside = sides[gap, side].edge + (2 * side - 1) * (MIN_OVERLAP // 2)
            if start <= inside <= end and sides[gap, side].overlap >= MIN_OVERLAP:
                kept[gap, side], found = sides[gap, side], True
                kept[gap, side].edge -= start
    return kept, found


@brief_kernel
def wrong_tip(calls: Array, edge: int, step: int, spans: Array, min_reads: int) -> tuple[int, int]:
    """How many columns from `edge` outwards make the tip that the reads are most against; and its deep errors.

    Read i counts from depth spans[i, 0] to spans[i, 1]. A wrong base gains TIP_WEIGHT, and any base costs 1.
    """
    score = best_score = best = deep_errors = best_errors = 0
    for depth in range(spans[:, 1].max()):
        column, reads, against = edge + step * depth - (step < 0), 0, 0
        for read in range(len(calls)):
            if spans[read, 0] <= depth < spans[read, 1]:
                reads += 1
                against += calls[read, column] != MATCH
        is_wrong = against >= max(min_reads, TIP_AGAINST * reads)
        score += TIP_WEIGHT * is_wrong - 1
        deep_errors += is_wrong and depth >= MAX_TRIM
        if score > best_score:
            best_score, best, best_errors = score, depth + 1, deep_errors
        if score < best_score - _TIP_DROP:
            break
    return best, best_errors


@kernel
def find_markers(calls: Array, least: Array, spacing: int) -> Array:
    """[marker, 2]: the column and the call of each variant that many reads share; the best one within `spacing`.

    `least[is an indel, depth]` is how many reads that takes.
    """
    counts = np.zeros((len(VARIANTS), calls.shape[1]), np.uint8)
    depths = np.zeros(calls.shape[1], np.uint8)
    for read in range(len(calls)):
        row = calls[read]
        for column in range(len(row)):
            depths[column] += row[column] != UNALIGNED
        for number in range(len(VARIANTS)):
            variant, own = np.uint8(VARIANTS[number]), counts[number]
            mask = np.uint8(INSERTED if variant == INSERTED else INSERTED - 1)
            for column in range(len(row)):
                own[column] += row[column] & mask == variant
    markers, count, last_excess = np.empty((calls.shape[1] // spacing + 1, 2), np.int64), 0, 0
    for column in range(calls.shape[1]):
        for number in range(len(VARIANTS)):
            if counts[number, column] < 2:
                continue
            excess = counts[number, column] - least[int(VARIANTS[number] >= DELETED), depths[column]]
            is_near = count > 0 and column - markers[count - 1, 0] < spacing
            if excess >= 0 and not (is_near and excess <= last_excess):
                count += not is_near
                markers[count - 1, 0], markers[count - 1, 1], last_excess = column, VARIANTS[number], excess
    return markers[:count]
