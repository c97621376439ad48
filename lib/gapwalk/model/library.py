"""What is known of a library of reads, as the read stream carries it. gapwalk.reads.library_fit measures it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gapwalk.runtime.arrays import Array

FR, RF = 0, 1  # mates that face each other, and that face away
_LONG_INSERT = 1200
INSERTS = np.dtype(
    [("mean", np.float64), ("sd", np.float64), ("share", np.float64), ("is_main", np.bool_), ("is_long", np.bool_)],
    align=True,
)


class Inserts(NamedTuple):
    """Pairs of one orientation. An insert runs between the outermost bases of its two reads."""

    mean: float = 0.0
    sd: float = 0.0
    share: float = 0.0  # of the library's pairs


@dataclass(frozen=True)
class Library:
    name: str
    read_length: int = 0
    fr: Inserts = Inserts()  # noqa: RUF009
    rf: Inserts = Inserts()  # noqa: RUF009
    depth: float = 0.0

    @property
    def is_rf(self) -> bool:
        """Any real share of long RF pairs makes a mate-pair library; its FR pairs are a by-product."""
        return self.rf.share > 0 and (self.rf.share > self.fr.share or self.rf.mean > 2 * self.fr.mean)

    @property
    def inserts(self) -> Inserts:
        return self.rf if self.is_rf else self.fr

    @property
    def is_long(self) -> bool:
        """Whether a read's mate lies beyond the flanks of a gap table, as those of mate pairs do."""
        return self.inserts.mean > _LONG_INSERT

    def describe(self) -> str:
        kinds = [
            f"{kind} {inserts.mean:.0f} +- {inserts.sd:.0f} ({inserts.share:.0%})"
            for kind, inserts in (("FR", self.fr), ("RF", self.rf))
            if inserts.share
        ]
        return f"library {self.name}: reads of {self.read_length}, depth {self.depth:.1f}, " + (
            ", ".join(kinds) or "no pairs"
        )


def insert_table(libraries: Sequence[Library]) -> Array:
    """For kernels: INSERTS records by [library, orientation]."""
    rows = [
        (*inserts, is_main, library.is_long)
        for library in libraries
        for inserts, is_main in ((library.fr, not library.is_rf), (library.rf, library.is_rf))
    ]
    return np.array(rows, INSERTS).reshape(-1, 2)
