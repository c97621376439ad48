"""The thresholds of a merge. Comments give their names in the GAM-NGS paper."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MergeOptions:
    min_block_reads: int = 10  # B_min
    min_block_coverage: float = 0.75  # T_c
    min_block_length: int = 200  # T_l
    min_identity: float = 0.95
    min_pairs: int = 5
    support: float = 0.6  # T_U
    refute: float = 0.2  # T_L
    max_ce: float = 3.0
    extend: bool = True
    mend: bool = True
    reassemble: bool = True
