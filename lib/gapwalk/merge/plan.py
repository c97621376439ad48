"""A merge as a plan: what follows each block's end, and a record of each decision."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from gapwalk.merge.assembly import Interval
from gapwalk.merge.evidence import Weight
from gapwalk.merge.graph import Link

MASTER, OTHER, NEW_GAP = 0, 1, -1


class Piece(NamedTuple):
    source: int  # the number of an assembly, or NEW_GAP
    start: int  # on that assembly's axis
    end: int
    thin: bool = False  # few reads vouch for it, so it is written in lower case

    @property
    def length(self) -> int:
        return self.end - self.start


class Event(StrEnum):
    FILLED = "filled"  # a gap of the master
    JOINED = "joined"
    SCAFFOLDED = "scaffolded"  # joined across a new gap
    REASSEMBLED = "reassembled"  # a gap of the master, from the reads
    EXTENDED = "extended"
    REPLACED = "replaced"
    CUT = "cut"
    REFUSED = "refused"


class Reason(StrEnum):
    PAIRS_SUPPORT = "pairs_support"
    READS_SUPPORT = "reads_support"
    BETTER_CE = "better_ce"
    CYCLE_VOTE = "cycle_vote"
    PAIRS_REFUTE = "pairs_refute"
    FEW_PAIRS = "few_pairs"
    READS_DISAGREE = "reads_disagree"
    INSERT_SIZES = "insert_sizes"
    LOW_IDENTITY = "low_identity"
    MASTER_WINS = "master_wins"
    CIRCLE = "circle"


class Decision(NamedTuple):
    event: Event
    reason: Reason
    position: int  # of a base beside it, on the master's axis
    piece: Piece  # what was taken, cut or refused
    weight: Weight | None


class Join(NamedTuple):
    target: int
    pieces: list[Piece]


@dataclass
class Plan:
    """Each end has a join in one direction or the other, else its link on the master, else a tail."""

    kept: dict[int, Link]
    joins: dict[int, Join] = field(default_factory=dict)
    tails: dict[int, list[Piece]] = field(default_factory=dict)
    leftovers: list[Interval] = field(default_factory=list)  # displaced master sequence, to stand alone
    disputed: list[Interval] = field(default_factory=list)  # the master's gaps, where a fill was refused
    decisions: list[Decision] = field(default_factory=list)
