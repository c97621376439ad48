"""What the long reads make of one gap, before it is judged and goes into a row."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from gapwalk.align.edit import steps_of
from gapwalk.dna import common_prefix, common_suffix
from gapwalk.longfill.gap_regions import Interval
from gapwalk.longfill.polishing import marked, unsafe_in
from gapwalk.model.gap import Status


class FillEvidence(NamedTuple):
    """What the confidence is computed from; see scoring.py."""

    log_odds: float = 0.0  # that the reads belong here, and their rivals do not
    errors: float = 0.0  # expected in the consensus
    misfit: float = 0.0  # the log of how much further the reads are from the consensus than their errors explain
    spread: float = 0.0  # the log of how much more their lengths vary than errors and tolerance allow

    def joined(self, other: "FillEvidence") -> "FillEvidence":
        """Of two parts of one fill."""
        worst = max(self.misfit, other.misfit), max(self.spread, other.spread)
        return FillEvidence(min(self.log_odds, other.log_odds), self.errors + other.errors, *worst)


@dataclass(frozen=True)
class Patch:
    """A fill; or the reason for none, and perhaps an extension from each side with one N between them."""

    status: Status
    why: str = ""
    left_trim: int = 0
    fill: str = ""
    right_trim: int = 0
    source: str = ""
    reads: tuple[str, ...] = ()
    evidence: FillEvidence = field(default_factory=FillEvidence)
    flank_edits: int = 0  # where the reads differ from the draft next to the gap
    failure: float = 0.0  # the chance that it is they who err at such a place, or in a tandem repeat
    second: "Patch | None" = None  # the other haplotype
    phased: bool = True  # the flanks tell this haplotype from any other
    leads: str = ""  # where the reads go instead, at a false join
    novel: tuple[int, int] | None = None  # the bases of each extension before any that the draft holds

    @property
    def closed(self) -> bool:
        return self.status is Status.FILLED

    @property
    def grows(self) -> bool:
        """Whether another round may take it further."""
        return self.status is Status.NO_PATH and len(self.fill) > 1 and not self.leads

    @property
    def length(self) -> int:
        return len(self.fill) - self.left_trim - self.right_trim

    @property
    def extensions(self) -> tuple[str, str]:
        left, _, right = self.fill.partition("N")
        return left, right

    def applied(self, seq: str, gap: Interval, start: int, end: int) -> str:
        """seq[start:end] with this patch in place."""
        return seq[start : gap[0] - self.left_trim] + self.fill + seq[gap[1] + self.right_trim : end]

    def shortened(self, left_bases: int, right_bases: int) -> "Patch":
        """With no more of the two extensions. A side that keeps none keeps its tip."""
        left, right = self.extensions
        left, right = left[:left_bases], right[max(len(right) - right_bases, 0) :]
        trims = {"left_trim": self.left_trim if left else 0, "right_trim": self.right_trim if right else 0}
        return replace(self, fill=f"{left}N{right}" if left or right else "", **trims)  # type: ignore[arg-type]

    def for_narrower_gap(self, left: int, right: int) -> "Patch":
        """This patch, which was made for a gap that has so many more bases of each contig."""
        takes = (True, True) if self.closed else self.extensions
        return replace(
            self,
            left_trim=self.left_trim + (left if takes[0] else 0),
            right_trim=self.right_trim + (right if takes[1] else 0),
            second=self.second and self.second.for_narrower_gap(left, right),
        )

    def after(self, extension: "Patch") -> "Patch":
        """This patch, which was made for the N of `extension`, in terms of the gap before that extension."""
        left, right = extension.extensions
        return replace(
            self,
            left_trim=extension.left_trim + max(self.left_trim - len(left), 0),
            fill=left[: max(len(left) - self.left_trim, 0)] + self.fill + right[self.right_trim :],
            right_trim=extension.right_trim + max(self.right_trim - len(right), 0),
            source="meet" if self.closed else self.source,
            reads=tuple(dict.fromkeys(extension.reads + self.reads)),
            evidence=self.evidence.joined(extension.evidence),
            second=extension.second,
            phased=self.phased and extension.phased,
        )


def lowered_where_different(seq: str, other: str) -> str:
    """`seq` with what sets it apart from `other` in lower case. For bases that it lacks, those beside their place."""
    own, other = seq.upper(), other.upper()
    if own == other:
        return seq
    unsafe = unsafe_in(seq)
    prefix, suffix = common_prefix(own, other), common_suffix(own, other)
    last = min(suffix, min(len(own), len(other)) - prefix)  # an alignment of all would scatter a long indel
    for step in steps_of(own[prefix : len(own) - last], other[prefix : len(other) - last]):
        if step.operation != "=":
            start, end = prefix + step.in_query, prefix + step.in_query + step.length
            unsafe[slice(max(start - 1, 0), start + 1) if step.operation == "D" else slice(start, end)] = True
    unsafe[min(len(own), len(other)) - suffix : prefix] = True  # a repeat that differs in its copy number alone
    return marked(seq, unsafe)
