"""A gap's length from the pairs that span it."""

from collections.abc import Sequence

from gapwalk.model.library import Library
from gapwalk.reads.gap_length_kernels import weigh_lengths
from gapwalk.runtime.arrays import Array

_LEAST_PAIRS = 4


def span_estimate(libraries: Sequence[Library], spans: Array, contigs: tuple[int, int]) -> tuple[float, float] | None:
    """The likeliest length and its deviation. `spans` [library, rf, 2] has pair counts and summed outer parts."""
    estimates = []
    for library, orientations in zip(libraries, spans.tolist()):
        for (mean, sd, _), (pairs, total) in zip((library.fr, library.rf), orientations):
            if pairs >= _LEAST_PAIRS:
                centre, variance = weigh_lengths(
                    float(mean), float(sd), pairs, total / pairs, *contigs, library.read_length
                )
                # The library's mean is itself measured, and not quite the same everywhere.
                estimates.append((centre, variance + (sd / 20) ** 2 + 1))
    if not estimates:
        return None
    precision = sum(1 / variance for _, variance in estimates)
    return float(sum(centre / variance for centre, variance in estimates) / precision), float(precision**-0.5)
