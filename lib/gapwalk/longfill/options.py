"""The options of filling from donors. They stand apart so that a command's help loads no kernel."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SpanOptions:
    likelihood: bool = True  # choose alignments by GMcloser's score; else take all
    min_confidence: float = 0.9  # a fill that is less likely to be right is not made; 0 keeps every one
    extend_ends: bool = False
    rounds: int = 1
