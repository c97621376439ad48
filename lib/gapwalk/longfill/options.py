"""The options of filling from long reads. They stand apart so that a command's help loads no kernel."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SpanOptions:
    likelihood: bool = True  # choose alignments by GMcloser's score; else take all
    min_confidence: float = 0.9  # a fill that is less likely to be right is not made; 0 keeps every one
    extend_ends: bool = False
    rounds: int | None = None  # of extension; None walks through a gap, and extends a scaffold's end once
    ploidy: int | None = None  # None: two where the reads show two
    recheck: bool = False  # a closed row is filled anew if many long reads show another length
    extend_gaps: bool = True  # a gap that stays open keeps its extensions
    phase: bool = True  # False: both haplotypes are wanted, so it does not matter which one the flanks are of
