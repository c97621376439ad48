"""Donors stacked on a template: what each says at each base, the majority, and the places in doubt.

`guide[donor, j]` is the donor's position before template base j and any insertion there, or -1 where it is absent.
`calls[donor, j]` is the base that it writes for template base j, or SKIP.
"""

import numpy as np

from gapwalk.longfill.hmm_kernels import EVENTS, INSERT, SKIP
from gapwalk.runtime.arrays import GOOD, Array
from gapwalk.runtime.jit import helper, inline, kernel

_ZERO, _NINE, _INSERTION, _DELETION = b"09ID"
_DISSENT = 0.3  # of the donors' weight
MAX_PERIOD = 6
_PAD = 4
MAX_WINDOW = 120


@kernel
def trace(cigar: Array, codes: Array, at: int, done: int, guide: Array, calls: Array) -> None:
    """Fill one donor's rows from an extended CIGAR as text, which starts at template base `at` and code `done`."""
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
def _inserted(guide: Array, calls: Array, donor: int, at: int) -> int:
    return guide[donor, at + 1] - guide[donor, at] - (calls[donor, at] != SKIP)


@kernel
def tally(codes: Array, guide: Array, calls: Array, weights: Array) -> Array:
    """[base, event]: the weight of the donors that show each event of hmm_kernels. An insertion counts once."""
    votes = np.zeros((calls.shape[1], EVENTS))
    for donor in range(len(calls)):
        for at in range(calls.shape[1]):
            if guide[donor, at] >= 0 and guide[donor, at + 1] >= 0:
                votes[at, calls[donor, at]] += weights[donor]
                if _inserted(guide, calls, donor, at):
                    votes[at, INSERT + (codes[guide[donor, at]] & 3)] += weights[donor]
    return votes


@kernel
def majority(template: Array, codes: Array, guide: Array, calls: Array, votes: Array) -> Array:
    """The template as most donors have it. A tie leaves it as it is."""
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
    for donor in range(len(calls)):
        if guide[donor, at] >= 0 and guide[donor, at + 1] >= 0:
            lengths[donor] = _inserted(guide, calls, donor, at)
            inserting += lengths[donor] > 0
    chosen = int(lengths.argmax())
    for donor in range(len(calls)):
        if 0 < lengths[donor] < lengths[chosen] and 2 * (lengths > lengths[donor]).sum() <= inserting:
            chosen = donor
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
    """Whether many donors make template[start:end] longer, or many shorter. Aligners scatter such indels."""
    longer, shorter, total = 0.0, 0.0, 0.0
    for donor in range(len(guide)):
        if guide[donor, start] >= 0 and guide[donor, end] >= 0:
            change = guide[donor, end] - guide[donor, start] - (end - start)
            longer += weights[donor] * (change > 0)
            shorter += weights[donor] * (change < 0)
            total += weights[donor]
    return max(longer, shorter) > _DISSENT * total


@kernel
def doubtful_windows(
    template: Array, guide: Array, votes: Array, weights: Array, first: int, last: int, long_run: int
) -> Array:
    """Disjoint [start, end] rows around the bases from `first` to `last` that a vote does not settle.

    A homopolymer of `long_run` bases is never settled, as most donors may have it wrong.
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
        if run or other > _DISSENT * depth or _is_disputed(guide, weights, max(start - 1, 0), min(end + 2, size)):
            start, end = max(start - _PAD, 0), min(end + _PAD, size)
            reached = windows[count - 1, 1] if count else 0
            if start < reached and end - windows[count - 1, 0] <= MAX_WINDOW:
                windows[count - 1, 1] = max(end, reached)
            elif start >= reached or at >= reached:
                start = max(start, reached)
                windows[count, 0], windows[count, 1] = start, min(end, start + MAX_WINDOW)
                count += 1
    return windows[:count]
