"""A gap and what became of it: one row of the gap table."""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum

from gapwalk.dna import common_prefix, common_suffix

MAX_GAP = 1_000_000  # no longer gap is searched
# What a filler says of its attempt. The next filler starts without these.
_RESULT_TAGS = frozenset(("ln", "so", "kk", "ms", "np", "pc", "su", "cf", "lk", "wy", "sh", "dn"))


class Status(StrEnum):
    OPEN = "open"  # not tried yet
    FILLED = "filled"
    NO_PATH = "no_path"
    NO_READS = "no_reads"
    NO_ANCHOR = "no_anchor"
    AMBIGUOUS = "ambiguous"
    UNSUPPORTED = "unsupported"
    OVER_BUDGET = "over_budget"


Tag = int | float | str


@dataclass(frozen=True)
class Gap:
    """One row. The scaffold reads `left`, the gap, `right`; a fill replaces the gap and the trimmed flank bases.

    A flank is upper case, and keeps the N runs of neighbouring gaps. An insertion site has `start == end`.
    """

    seq: str
    start: int
    end: int
    id: str
    length: int | None  # the estimate
    min_length: int
    max_length: int | None
    left: str
    right: str
    status: Status = Status.OPEN
    left_trim: int = 0
    right_trim: int = 0
    fill: str = ""  # in a row that is still open: an extension from each side, with N between
    tags: dict[str, str] = field(default_factory=dict)  # name -> "TYPE:VALUE", so that unknown tags pass unchanged

    @property
    def closed(self) -> bool:
        return self.status is Status.FILLED

    @property
    def is_site(self) -> bool:
        return self.tag("ty") == "ins"

    @property
    def too_long(self) -> bool:
        return max(self.end - self.start, abs(self.length or 0)) > MAX_GAP

    @property
    def left_contig(self) -> str:
        """The left flank as far as the previous gap."""
        return self.left.rpartition("N")[2]

    @property
    def right_contig(self) -> str:
        return self.right.partition("N")[0]

    @property
    def contig_lengths(self) -> tuple[int, int]:
        """Of the two contigs at the gap, which may reach beyond the flanks."""
        return int(self.number("lc") or len(self.left_contig)), int(self.number("rc") or len(self.right_contig))

    @property
    def filled_length(self) -> int:
        """The gap's length according to the fill; negative where the flanks overlap."""
        return len(self.fill) - self.left_trim - self.right_trim

    def filled_flanks(self) -> str:
        """From the start of the left flank to the end of the right one, with the fill in place."""
        return self.left[: len(self.left) - self.left_trim] + self.fill + self.right[self.right_trim :]

    def tag(self, name: str) -> str | None:
        return self.tags[name][2:] if name in self.tags else None

    def number(self, name: str) -> float | None:
        value = float(self.tags[name][2:]) if self.tags.get(name, "Z")[0] in "if" else math.nan
        return value if math.isfinite(value) else None

    def with_tags(self, **tags: Tag) -> "Gap":
        return replace(self, tags=self.tags | _typed(tags))

    def with_fill(
        self, left_trim: int, fill: str, right_trim: int, status: Status = Status.FILLED, **tags: Tag
    ) -> "Gap":
        """This row with a fill. Bases that only repeat a trimmed flank are given back to it."""
        same = common_prefix(fill.upper(), self.left[len(self.left) - left_trim :])
        fill, left_trim = fill[same:], left_trim - same
        same = common_suffix(fill.upper(), self.right[:right_trim])
        fill, right_trim = fill[: len(fill) - same], right_trim - same
        typed = _typed({"ln": len(fill) - left_trim - right_trim}) | self._lasting_tags() | _typed(tags)
        return replace(self, status=status, left_trim=left_trim, right_trim=right_trim, fill=fill, tags=typed)

    def left_open(self, status: Status, **tags: Tag) -> "Gap":
        """This row after a failed attempt. An extension by an earlier filler stays."""
        kept = self.tags if self.fill else self._lasting_tags()
        return replace(self, status=status, tags=kept | _typed(tags))

    def left_too_long(self) -> "Gap":
        return self.left_open(Status.OVER_BUDGET, wy=f"longer than the limit of {MAX_GAP} bases")

    def _lasting_tags(self) -> dict[str, str]:
        return {name: value for name, value in self.tags.items() if name not in _RESULT_TAGS}


def _typed(tags: dict[str, Tag]) -> dict[str, str]:
    return {
        name: f"Z:{value}" if isinstance(value, str) else f"f:{value:.6g}" if isinstance(value, float) else f"i:{value}"
        for name, value in tags.items()
    }
