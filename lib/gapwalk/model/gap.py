"""A gap and what became of it: one row of the gap table."""

import math
import re
from dataclasses import dataclass, field, replace
from enum import StrEnum

from gapwalk.dna import common_prefix, common_suffix

MAX_GAP = 1_000_000  # no longer gap is searched
# What a filler says of its attempt. The next filler starts without these.
_RESULT_TAGS = frozenset(
    ("ln", "so", "kk", "ms", "np", "pc", "su", "cf", "lk", "wy", "sh", "dn", "h2", "c2", "s2", "ph", "el", "es", "fj")
)
_SECOND_HAPLOTYPE = re.compile(r"([0-9]{1,9}),([A-Za-z]*),([0-9]{1,9})")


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
    def masks_locus(self) -> bool:
        """Whether the row stands for known bases of a reference, which a sample may have otherwise."""
        return self.tag("ty") == "locus"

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

    @property
    def length_sd(self) -> float | None:
        """Of the estimate `length`, where its source gives one."""
        return self.number("sd")

    @property
    def position_error(self) -> int:
        """How far an insertion may lie from its site."""
        return int(self.number("pe") or 0)

    @property
    def depth(self) -> float | None:
        """Of the reads that readfilter gave the gap, as measured on its flanks."""
        return self.number("dp")

    @property
    def pair_estimate(self) -> tuple[float, float] | None:
        """The length that spanning pairs give, and its SD."""
        length, sd = self.number("pl"), self.number("ps")
        return (length, sd) if length is not None and sd else None

    @property
    def confidence(self) -> float | None:
        """The chance that the fill is right; see gapwalk.gaps.accuracy."""
        return self.number("cf")

    @property
    def support(self) -> int:
        """The reads behind the fill."""
        return int(self.number("su") or 0)

    @property
    def second_haplotype(self) -> "Gap | None":
        """This row as the other haplotype fills it, where the reads show two."""
        if not (match := _SECOND_HAPLOTYPE.fullmatch(self.tag("h2") or "")):
            return None
        other = replace(self, left_trim=int(match[1]), fill=match[2], right_trim=int(match[3]))
        confidence = {"cf": self.tags["c2"]} if "c2" in self.tags else {}
        return replace(other, tags=_typed({"ln": other.filled_length}) | self._lasting_tags() | confidence)

    @property
    def second_support(self) -> int:
        """The long reads behind another haplotype, even if they did not give its sequence; 0 if there is none."""
        return int(self.number("s2") or 0)

    @property
    def is_phased(self) -> bool:
        """Whether the reads show two haplotypes, and tie this row's own to the flanks."""
        return self.tag("ph") == "flanks"

    @property
    def false_join(self) -> str | None:
        """Where long reads lead from the flanks, if it is not to each other."""
        return self.tag("fj")

    def admits(self, length: int) -> bool:
        """Whether a gap of this length lies in the row's window. Without an estimate, any overlap does."""
        is_long_enough = self.length is None or length >= self.min_length
        return is_long_enough and (self.max_length is None or length <= self.max_length)

    def with_second_haplotype(self, other: "Gap", phased: bool) -> "Gap":
        """`phased` says that the reads tie this row's own fill, and not `other`, to the flanks."""
        text = f"{other.left_trim},{other.fill},{other.right_trim}"
        return self.with_tags(h2=text, ph="flanks" if phased else "unknown")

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

    def without_fill(self) -> "Gap":
        """This row as it was before any filler."""
        return replace(self, status=Status.OPEN, left_trim=0, right_trim=0, fill="", tags=self._lasting_tags())

    def left_too_long(self) -> "Gap":
        return self.left_open(Status.OVER_BUDGET, wy=f"longer than the limit of {MAX_GAP} bases")

    def _lasting_tags(self) -> dict[str, str]:
        return {name: value for name, value in self.tags.items() if name not in _RESULT_TAGS}


def _typed(tags: dict[str, Tag]) -> dict[str, str]:
    return {
        name: f"Z:{value}" if isinstance(value, str) else f"f:{value:.6g}" if isinstance(value, float) else f"i:{value}"
        for name, value in tags.items()
    }
