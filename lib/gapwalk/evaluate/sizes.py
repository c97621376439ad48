"""What can be said of an assembly without a reference: its sizes and gaps."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from gapwalk.gaps.cut import gap_intervals

_CONTIG = re.compile("[^Nn]+")


def contig_intervals(seq: str, start: int = 0, end: int | None = None) -> list[tuple[int, int]]:
    return [match.span() for match in _CONTIG.finditer(seq, start, len(seq) if end is None else end)]


def n50(lengths: Iterable[int], total: int | None = None) -> int:
    """The length at which the longest pieces reach half of `total`, by default their own sum; 0 if they never do."""
    ranked = sorted(lengths, reverse=True)
    missing = sum(ranked) if total is None else total
    for length in ranked:
        missing -= 2 * length
        if missing <= 0:
            return length
    return 0


@dataclass
class Sizes:
    scaffolds: list[int] = field(default_factory=list)
    contigs: list[int] = field(default_factory=list)
    gaps: list[int] = field(default_factory=list)

    def add(self, seq: str) -> None:
        self.scaffolds.append(len(seq))
        self.contigs += [end - start for start, end in contig_intervals(seq)]
        self.gaps += [end - start for start, end in gap_intervals(seq)]

    def measures(self) -> dict[str, float]:
        return {
            "scaffolds": len(self.scaffolds),
            "contigs": len(self.contigs),
            "length": sum(self.scaffolds),
            "longest": max(self.scaffolds, default=0),
            "n50": n50(self.scaffolds),
            "contig_n50": n50(self.contigs),
            "gaps": len(self.gaps),
            "gap_length": sum(self.gaps),
        }
