"""Tandem repeats, which an assembler that made a donor may have collapsed."""

import numpy as np

from gapwalk.runtime.arrays import Array
from gapwalk.runtime.jit import kernel

MIN_MATCH = 12  # bases that equal those one period on; fewer do by chance
MAX_PERIOD = 150


@kernel
def tandem_repeats(text: Array, start: int, end: int) -> Array:
    """[repeat, 2]: start and end of the exact repeats that touch text[start:end]. One copy and a part will do.

    A repeat is listed once, though it has each multiple of its period too.
    """
    repeats, count = np.empty((len(text), 2), np.int64), 0
    for period in range(1, min(MAX_PERIOD, len(text)) + 1):
        run = 0
        for at in range(period, len(text) + 1):
            if at < len(text) and text[at] == text[at - period]:
                run += 1
                continue
            first, new = at - run - period, run >= MIN_MATCH
            if new and first <= end and at >= start and count < len(repeats):
                for other in range(count):
                    new = new and not (repeats[other, 0] == first and repeats[other, 1] == at)
                repeats[count, 0], repeats[count, 1] = first, at
                count += new
            run = 0
    return repeats[:count]
