"""Reads stacked on a template: what each says at each base, the majority, and the places in doubt.

`guide[read, j]` is the read's position before template base j and any insertion there, or -1 where it is absent.
`calls[read, j]` is the base that it writes for template base j, or SKIP.
"""

import numpy as np

from gapwalk.longfill.hmm_kernels import EVENTS, INSERT, SKIP
from gapwalk.longfill.parameters import DISSENT
from gapwalk.longfill.subread_kernels import DELETED, INSERTED, call_of
from gapwalk.runtime.arrays import GOOD, Array
from gapwalk.runtime.jit import brief_kernel, helper, inline, kernel

_ZERO, _NINE, _INSERTION, _DELETION = b"09ID"
MAX_PERIOD = 6
_PAD = 4
_LEAST_STRETCH = 32
MAX_WINDOW = 120


@kernel
def trace(cigar: Array, codes: Array, at: int, done: int, guide: Array, calls: Array) -> None:
    """Fill one read's rows from an extended CIGAR as text, which starts at template base `at` and code `done`."""
    length = 0
    guide[at] = done
    for letter in cigar:
        if _ZERO <= letter <= _NINE:
            length = 10 * length + letter - _ZERO
            continue
        if letter == _INSERTION:
            done += length
        else:
            for _ in range(length):
                calls[at] = SKIP if letter == _DELETION else codes[done] & 3
                at, done = at + 1, done + (letter != _DELETION)
                guide[at] = done
        length = 0


@inline
def _inserted(guide: Array, calls: Array, read: int, at: int) -> int:
    return guide[read, at + 1] - guide[read, at] - (calls[read, at] != SKIP)


@kernel
def tally(codes: Array, guide: Array, calls: Array, weights: Array) -> Array:
    """[base, event]: the weight of the reads that show each event of hmm_kernels. An insertion counts once.

    `weights` is [read, quality class]; a skipped base has class 0.
    """
    votes = np.zeros((calls.shape[1], EVENTS))
    for read in range(len(calls)):
        for at in range(calls.shape[1]):
            if guide[read, at] >= 0 and guide[read, at + 1] >= 0:
                quality = 0 if calls[read, at] == SKIP else np.int64(codes[guide[read, at + 1] - 1] >> 2)
                votes[at, calls[read, at]] += weights[read, quality]
                if _inserted(guide, calls, read, at):
                    code = codes[guide[read, at]]
                    votes[at, INSERT + (code & 3)] += weights[read, code >> 2]
    return votes


@kernel
def differences(template: Array, codes: Array, guide: Array, calls: Array) -> Array:
    """[read, base]: the pileup in the terms of subread_kernels."""
    found = np.zeros(calls.shape, np.uint8)
    for read in range(len(calls)):
        for at in range(calls.shape[1]):
            if guide[read, at] < 0 or guide[read, at + 1] < 0:
                continue
            if calls[read, at] != SKIP:
                found[read, at] = call_of(codes[guide[read, at + 1] - 1], template[at])
                found[read, at] += INSERTED * (_inserted(guide, calls, read, at) > 0)
            elif at and calls[read, at - 1] != SKIP:
                found[read, at] = DELETED
    return found


@kernel
def majority(template: Array, codes: Array, guide: Array, calls: Array, votes: Array) -> Array:
    """The template as most reads have it. A tie leaves it as it is."""
    voted, size = np.empty(len(template) + len(codes), np.uint8), 0
    for at in range(len(template)):
        if 2 * votes[at, INSERT:].sum() > votes[at, :INSERT].sum():
            start, length = _median_insertion(guide, calls, at)
            for offset in range(length):
                voted[size + offset] = codes[start + offset]
            size += length
        best = int(np.int64(template[at] & 3))
        for event in range(INSERT):
            if votes[at, event] > votes[at, best]:
                best = event
        if best != SKIP:
            voted[size] = GOOD + best
            size += 1
    return voted[:size]


@helper
def _median_insertion(guide: Array, calls: Array, at: int) -> tuple[int, int]:
    lengths, inserting = np.zeros(len(calls), np.int64), 0
    for read in range(len(calls)):
        if guide[read, at] >= 0 and guide[read, at + 1] >= 0:
            lengths[read] = _inserted(guide, calls, read, at)
            inserting += lengths[read] > 0
    chosen = int(lengths.argmax())
    for read in range(len(calls)):
        if 0 < lengths[read] < lengths[chosen] and 2 * (lengths > lengths[read]).sum() <= inserting:
            chosen = read
    return guide[chosen, at], lengths[chosen]


@inline
def _repeat_around(template: Array, at: int) -> tuple[int, int]:
    """The longest tandem repeat of a short unit that holds base `at`, or that base alone."""
    start, end = at, at + 1
    for period in range(1, MAX_PERIOD + 1):
        for unit in (at, at - period + 1):
            low, high = unit, unit + period
            if low < 0 or high > len(template):
                continue
            while low and template[low - 1] == template[low - 1 + period] and at - low < MAX_WINDOW:
                low -= 1
            while high < len(template) and template[high] == template[high - period] and high - at < MAX_WINDOW:
                high += 1
            if high - low >= 2 * period and high - low > end - start:
                start, end = low, high
    return start, end


@inline
def _is_disputed(guide: Array, weights: Array, start: int, end: int) -> bool:
    """Whether many reads make template[start:end] longer, or many shorter. Aligners scatter such indels."""
    longer, shorter, total = 0.0, 0.0, 0.0
    for read in range(len(guide)):
        if guide[read, start] >= 0 and guide[read, end] >= 0:
            change = guide[read, end] - guide[read, start] - (end - start)
            longer += weights[read] * (change > 0)
            shorter += weights[read] * (change < 0)
            total += weights[read]
    return max(longer, shorter) > DISSENT * total


@kernel
def doubtful_windows(
    template: Array, guide: Array, votes: Array, weights: Array, first: int, last: int, long_run: int
) -> Array:
    """Disjoint [start, end] rows around the bases from `first` to `last` that a vote does not settle.

    A homopolymer of `long_run` bases is never settled, as most reads may have it wrong.
    """
    windows, count, size = np.empty((len(template) + 1, 2), np.int64), 0, len(template)
    for at in range(first, last):
        start, end = _repeat_around(template, at)
        depth, other, run = 0.0, 0.0, at + long_run <= size
        for event in range(INSERT):
            depth += votes[at, event]
            other = max(other, votes[at, event] * (event != template[at] & 3))
        for offset in range(1, long_run):
            run = run and template[at + offset] == template[at]
        if run or other > DISSENT * depth or _is_disputed(guide, weights, max(start - 1, 0), min(end + 2, size)):
            start, end = max(start - _PAD, 0), min(end + _PAD, size)
            reached = windows[count - 1, 1] if count else 0
            if start < reached and end - windows[count - 1, 0] <= MAX_WINDOW:
                windows[count - 1, 1] = max(end, reached)
            elif start >= reached or at >= reached:
                start = max(start, reached)
                windows[count, 0], windows[count, 1] = start, min(end, start + MAX_WINDOW)
                count += 1
    return windows[:count]


@brief_kernel
def window_copies(codes: Array, guide: Array, start: int, end: int) -> tuple[Array, Array, Array]:
    """The reads' versions of template[start:end] as codes and offsets, and the numbers of the reads that have one."""
    copies, offsets = np.empty(2 * MAX_WINDOW * len(guide), np.uint8), np.zeros(len(guide) + 1, np.int64)
    reads, count = np.empty(len(guide), np.int64), 0
    for read in range(len(guide)):
        low, high = guide[read, start], guide[read, end]
        if 0 <= low <= high <= low + 2 * MAX_WINDOW:
            for at in range(high - low):
                copies[offsets[count] + at] = codes[low + at]
            reads[count], offsets[count + 1] = read, offsets[count] + high - low
            count += 1
    return copies[: offsets[count]], offsets[: count + 1], reads[:count]


@brief_kernel
def most_varied_stretch(guide: Array, variance_per_base: float, bias: float, reads: int) -> tuple[int, int]:
    """The stretch over which the copies' lengths vary most, beyond twice what errors and `bias` per base explain.

    Fewer than so many `reads` make no outlier. Each size is twice the last, and is tried at steps of half of it.
    """
    total = guide.shape[1] - 1
    size, best, best_score = _LEAST_STRETCH, (0, total), 0.0
    lengths = np.empty(len(guide), np.int64)
    while size < 2 * total:
        for start in range(0, max(total - size // 2, 1), size // 2):
            end, count = min(start + size, total), 0
            for read in range(len(guide)):
                if guide[read, start] >= 0 and guide[read, end] >= 0:
                    count = _insert_sorted(lengths, count, guide[read, end] - guide[read, start])
            if count >= 2 * reads:
                explained = 1 + variance_per_base * (end - start) + (bias * (end - start)) ** 2
                score = _winsorised_variance(lengths[:count], reads - 1) - 2 * explained
                if score > best_score:
                    best, best_score = (start, end), score
        size *= 2
    return best


@inline
def _winsorised_variance(ranked: Array, clipped: int) -> float:
    total = squares = 0.0
    for value in ranked:
        kept = min(max(value, ranked[clipped]), ranked[len(ranked) - 1 - clipped])
        total += kept
        squares += kept * kept
    return squares / len(ranked) - (total / len(ranked)) ** 2


@inline
def _insert_sorted(values: Array, count: int, value: int) -> int:
    at = count
    while at and values[at - 1] > value:
        values[at] = values[at - 1]
        at -= 1
    values[at] = value
    return count + 1
