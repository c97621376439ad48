"""What is known of a library of reads, as the read stream carries it. gapwalk.reads.library measures it."""

from dataclasses import dataclass
from typing import NamedTuple


class Inserts(NamedTuple):
    """Pairs of one orientation. An insert runs between the outermost bases of its two reads."""

    mean: float = 0.0
    sd: float = 0.0
    share: float = 0.0  # of the library's pairs


@dataclass(frozen=True)
class Library:
    name: str
    read_length: int = 0
    inward: Inserts = Inserts()  # noqa: RUF009
    outward: Inserts = Inserts()  # noqa: RUF009
    depth: float = 0.0

    @property
    def is_outward(self) -> bool:
        """Any real share of long outward pairs makes a mate-pair library; its inward pairs are a by-product."""
        return self.outward.share > 0 and (
            self.outward.share > self.inward.share or self.outward.mean > 2 * self.inward.mean
        )

    @property
    def inserts(self) -> Inserts:
        return self.outward if self.is_outward else self.inward

    def describe(self) -> str:
        kinds = [
            f"{kind} {inserts.mean:.0f} +- {inserts.sd:.0f} ({inserts.share:.0%})"
            for kind, inserts in (("inward", self.inward), ("outward", self.outward))
            if inserts.share
        ]
        return f"library {self.name}: reads of {self.read_length}, depth {self.depth:.1f}, " + (
            ", ".join(kinds) or "no pairs"
        )
