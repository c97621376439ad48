"""Between a gap's row and a path problem: where paths start and end, and how one becomes a fill."""

from typing import NamedTuple

import numpy as np

from gapwalk.arrays import Array, decode
from gapwalk.formats.gaptable import Gap, Status, Tag

_SEED = 16  # bases that reveal an overlap of the flanks
_CORE = 24  # bases in the middle of a short contig that no fill may change


class Anchors(NamedTuple):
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


def known_end(contig: str) -> int:
    """How many bases precede the first ambiguity code."""
    return len(contig) - len(contig.lstrip("ACGT"))


def trim_limits(gap: Gap, max_trim: int) -> tuple[int, int]:
    """How deep a fill may change each flank. A short contig keeps its middle, on which both neighbours anchor."""
    left, right = (min(max_trim, max(size - _CORE, 0) // 2) for size in gap.contig_lengths)
    return min(left, len(gap.left_contig)), min(right, len(gap.right_contig))


def flank_overlap(gap: Gap, longest: int, slack: int) -> int:
    """The longest overlap of the flanks, apart from `slack` bases at each end; 0 if there is none."""
    left, right = gap.left_contig, gap.right_contig
    seed, at = right[slack : slack + _SEED], max(len(left) - longest + slack, slack) - 1
    while len(seed) == _SEED and (at := left.find(seed, at + 1)) >= 0:
        if right.startswith(left[at : max(len(left) - slack, at)], slack):
            return len(left) - at + slack
    return 0


def choose_anchors(gap: Gap, node_length: int, depth: int, trims: tuple[int, int], overlap: int = 0) -> Anchors | None:
    """Anchors `depth` bases inside each flank, or deeper, so that the source precedes the target in an overlap."""
    sides = []
    for outward in (gap.left_contig[::-1], gap.right_contig):
        size = min(len(outward), node_length + max(depth, (overlap - node_length + 1) // 2))
        # Kernels read an ambiguity code as a base, which is harmless anywhere but in the anchoring node.
        while size >= node_length and known_end(outward[size - node_length : size]) < node_length:
            size -= 1
        if size < node_length:
            return None
        sides.append(outward[:size])
    return Anchors(sides[0][::-1], sides[1], node_length, *trims)


def length_penalty(gap: Gap, lengths: Array, window: tuple[int, int]) -> Array:
    """Minus the log prior of each length, up to a constant: Student's t, since estimates can be far off."""
    if gap.length is None:
        return np.log1p(np.abs(lengths) / 100)
    sd = gap.number("sd") or max(min((window[1] - window[0]) / 20, 50 + gap.length / 10), 1)
    return 2 * np.log1p(((lengths - gap.length) / sd) ** 2 / 3)


def fill_from_path(gap: Gap, anchors: Anchors, codes: Array, safe: Array, **tags: Tag) -> Gap | None:
    """The row closed by a sequence from anchor to anchor. None if that would change a flank too deep inside."""
    letters = np.frombuffer(decode(codes).encode(), np.uint8) | np.where(safe, 0, 32).astype(np.uint8)
    for flank, trim, side in ((anchors.left, anchors.left_trim, 1), (anchors.right, anchors.right_trim, -1)):
        kept = np.frombuffer(flank[::side][: max(len(flank) - trim, 0)].encode(), np.uint8)
        found = letters[::side][: len(kept)]
        differing = found & 0xDF != kept[: len(found)]
        if len(found) < len(kept) or differing.sum() > 2 + len(kept) // 30:
            return None
        found[differing] = kept[differing]  # a variant or an error of the contig: not ours to mend
    text = letters.tobytes().decode()
    if not all(_holds(text.upper(), island) for island in (gap.tag("il") or "").split(",") if len(island) >= _SEED):
        return None
    return gap.with_fill(len(anchors.left), text, len(anchors.right), Status.FILLED, **tags)


def _holds(text: str, island: str) -> bool:
    import edlib

    return edlib.align(island, text, "HW", k=len(island) // 10)["editDistance"] >= 0
