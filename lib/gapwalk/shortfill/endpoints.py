"""Between a gap's row and a path problem: where paths start and end, and how one becomes a fill."""

from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import holds
from gapwalk.model.gap import Gap, Status, Tag
from gapwalk.runtime.arrays import Array, decode, encode
from gapwalk.shortfill.contig_kernels import restore

_SEED = 16  # bases that reveal an overlap of the flanks
_CORE = 24  # bases in the middle of a short contig that no fill may change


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
    return min(max_trim, max(length - _CORE, 0) // 2)


def trim_limits(gap: Gap, max_trim: int) -> tuple[int, int]:
    max_trim = max(max_trim, gap.position_error)  # a site may lie so far from its row
    left, right = (contig_trim(size, max_trim) for size in gap.contig_lengths)
    return min(left, len(gap.left_contig)), min(right, len(gap.right_contig))


def flank_overlap(gap: Gap, longest: int, slack: int) -> int:
    """The longest overlap of the flanks, apart from `slack` bases at each end; 0 if there is none."""
    left, right = gap.left_contig, gap.right_contig
    seed, at = right[slack : slack + _SEED], max(len(left) - longest + slack, slack) - 1
    while len(seed) == _SEED and (at := left.find(seed, at + 1)) >= 0:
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


def length_penalty(gap: Gap, lengths: Array | int, window: tuple[int, int]) -> Array:
    """Minus the log prior of each length, by the row's estimate and that of the spanning pairs.

    Both are Student's t, since estimates can be far off.
    """
    if gap.length is None:
        penalty = np.log1p(np.abs(lengths) / 100)
    else:
        sd = gap.length_sd or max(min((window[1] - window[0]) / 20, 50 + abs(gap.length) / 10), 1)
        penalty = 2 * np.log1p(((lengths - gap.length) / sd) ** 2 / 3)
    if (pair_sd := gap.number("ps")) and (pair_length := gap.number("pl")) is not None:
        penalty += 4 * np.log1p(((lengths - pair_length) / pair_sd) ** 2 / 7)
    return penalty


def keep_contigs(endpoints: Endpoints, codes: Array) -> bool:
    """Undo a path's few differences from the contigs beyond their trims: a variant there is not ours to mend.

    False if there are more, so that the path contradicts a contig, or if it lays differing bases over each other.
    """
    left, right = endpoints.kept_ends()
    if (overlap := len(left) + len(right) - len(codes)) > 0 and left[-overlap:] != right[:overlap]:
        return False
    return restore(codes, 0, encode(left)) and restore(codes, len(codes) - len(right), encode(right))


def fill_from_path(gap: Gap, endpoints: Endpoints, codes: Array, safe: Array, **tags: Tag) -> Gap | None:
    """The row closed by a sequence from anchor to anchor. None if that contradicts the contigs."""
    if not keep_contigs(endpoints, codes := codes.copy()):
        return None
    text = decode(codes)
    if not all(holds(text, island, 0.1) for island in (gap.tag("il") or "").split(",") if len(island) >= _SEED):
        return None
    letters = (np.frombuffer(text.encode(), np.uint8) | np.where(safe, 0, 32).astype(np.uint8)).tobytes().decode()
    # The kept bases come from the flanks' text, which may hold ambiguity codes.
    left, right = endpoints.kept_ends()
    letters = left + (letters[: len(letters) - len(right)] + right)[len(left) :]
    return gap.with_fill(len(endpoints.left), letters, len(endpoints.right), Status.FILLED, **tags)
