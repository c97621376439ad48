"""Between a gap's row and a path problem: where paths start and end, and how one becomes a fill."""

from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import holds
from gapwalk.gaps.parameters import CONTIG_CORE
from gapwalk.model.gap import Gap, Status, Tag
from gapwalk.runtime.arrays import Array, decode, encode
from gapwalk.shortfill.contig_kernels import restore_contigs
from gapwalk.shortfill.options import has_default_window
from gapwalk.shortfill.parameters import (
    ESTIMATE_DEGREES,
    ESTIMATE_SD,
    ESTIMATE_SPREAD,
    OVERLAP_SEED,
    PAIR_DEGREES,
    UNKNOWN_SCALE,
    WINDOW_IN_SDS,
    WRONG_PAIRS,
)


class Endpoints(NamedTuple):
    """A path starts with the first node of `left` and ends with the last of `right`, the flanks' ends at the gap."""

    left: str
    right: str
    node_length: int
    left_trim: int  # how many flank bases it may change
    right_trim: int

    def steps(self, length: int) -> int:
        return length + len(self.left) + len(self.right) - self.node_length

    def lengths(self, steps: Array) -> Array:
        return steps - self.steps(0)

    def length_of(self, bases: int) -> int:
        return bases - len(self.left) - len(self.right)

    def kept_ends(self) -> tuple[str, str]:
        """The parts that no path may change."""
        return self.left[: max(len(self.left) - self.left_trim, 0)], self.right[self.right_trim :]


def known_end(contig: str) -> int:
    """How many bases precede the first ambiguity code."""
    return len(contig) - len(contig.lstrip("ACGT"))


def contig_trim(length: int, max_trim: int) -> int:
    """How deep fills may change a contig. A short one keeps its middle, on which both neighbours anchor."""
    return min(max_trim, max(length - CONTIG_CORE, 0) // 2)


def trim_limits(gap: Gap, max_trim: int) -> tuple[int, int]:
    max_trim = max(max_trim, gap.position_error)  # a site may lie so far from its row
    left, right = (contig_trim(size, max_trim) for size in gap.contig_lengths)
    return min(left, len(gap.left_contig)), min(right, len(gap.right_contig))


def flank_overlap(gap: Gap, longest: int, slack: int) -> int:
    """The longest overlap of the flanks, apart from `slack` bases at each end; 0 if there is none."""
    left, right = gap.left_contig, gap.right_contig
    seed, at = right[slack : slack + OVERLAP_SEED], max(len(left) - longest + slack, slack) - 1
    while len(seed) == OVERLAP_SEED and (at := left.find(seed, at + 1)) >= 0:
        if right.startswith(left[at : max(len(left) - slack, at)], slack):
            return len(left) - at + slack
    return 0


def choose_endpoints(
    gap: Gap, node_length: int, depth: int, trims: tuple[int, int], overlap: int = 0
) -> Endpoints | None:
    """Endpoints `depth` bases inside each flank, or deeper, so that the source precedes the target in an overlap."""
    sides = []
    for outward in (gap.left_contig[::-1], gap.right_contig):
        size = min(len(outward), max(node_length + depth, overlap))
        # Kernels read an ambiguity code as a base, which is harmless anywhere but in the anchoring node.
        while size >= node_length and known_end(outward[size - node_length : size]) < node_length:
            size -= 1
        if size < node_length:
            return None
        sides.append(outward[:size])
    return Endpoints(sides[0][::-1], sides[1], node_length, *trims)


def estimate_sd(gap: Gap, window: tuple[int, int]) -> float:
    """Of the row's estimate. It grows with the gap, unless the window was narrowed."""
    length = abs(gap.length or 0)
    if gap.length_sd or has_default_window(gap, window):
        return gap.length_sd or max(ESTIMATE_SD, ESTIMATE_SPREAD * length)
    return max(min((window[1] - window[0]) / WINDOW_IN_SDS, ESTIMATE_SD + ESTIMATE_SPREAD * length), 1)


def length_penalty(
    gap: Gap, lengths: Array | int, window: tuple[int, int], pairs: tuple[float, float] | None = None
) -> Array:
    """Minus the log prior of each length, by the row's estimate and that of the spanning pairs.

    Both are Student's t, since estimates can be far off.
    """
    if gap.length is None:
        penalty = np.log1p(np.abs(lengths) / UNKNOWN_SCALE)
    else:
        penalty = _student((lengths - gap.length) / estimate_sd(gap, window), ESTIMATE_DEGREES)
    if pairs:
        penalty += np.minimum(_student((lengths - pairs[0]) / pairs[1], PAIR_DEGREES), WRONG_PAIRS)
    return penalty


def _student(deviations: Array | float, degrees: int) -> Array:
    return (degrees + 1) / 2 * np.log1p(deviations**2 / degrees)


def keep_contigs(endpoints: Endpoints, codes: Array) -> bool:
    """Whether a path holds the contigs beyond their trims, once its few differences from them are undone."""
    trims = endpoints.left_trim, endpoints.right_trim
    return restore_contigs(codes, encode(endpoints.left), encode(endpoints.right), trims)


def fill_from_path(gap: Gap, endpoints: Endpoints, codes: Array, safe: Array, **tags: Tag) -> Gap | None:
    """The row closed by a sequence from anchor to anchor. None if that contradicts the contigs."""
    if not keep_contigs(endpoints, codes := codes.copy()):
        return None
    text = decode(codes)
    if not all(holds(text, island, 0.1) for island in (gap.tag("il") or "").split(",") if len(island) >= OVERLAP_SEED):
        return None
    letters = (np.frombuffer(text.encode(), np.uint8) | np.where(safe, 0, 32).astype(np.uint8)).tobytes().decode()
    # The kept bases come from the flanks' text, which may hold ambiguity codes.
    left, right = endpoints.kept_ends()
    letters = left + (letters[: len(letters) - len(right)] + right)[len(left) :]
    return gap.with_fill(len(endpoints.left), letters, len(endpoints.right), Status.FILLED, **tags)
