"""The merger's numbers. This module imports nothing heavy, so that --help stays quick.

Unless a comment names another origin, each was set by hand, on SOAPdenovo2's and Velvet's assemblies of the simulated
S. aureus and human chrX reads that tests/bench/merge_accuracy.py merges.
"""

from dataclasses import dataclass

from gapwalk.gaps.parameters import DIST_ERROR


@dataclass(frozen=True)
class MergeOptions:
    """What a user can set. Comments give the names, and so the defaults, of the GAM-NGS paper."""

    min_block_reads: int = 10  # B_min
    min_block_coverage: float = 0.75  # T_c
    min_block_length: int = 200  # T_l
    min_identity: float = 0.95  # as in the paper
    min_pairs: int = 5
    support: float = 0.6  # T_U
    refute: float = 0.2  # T_L
    max_ce: float = 3.0
    extend: bool = True
    mend: bool = True
    reassemble: bool = True


# Blocks
CONTIG_SHARE = 0.3  # of a contig: a frame this long passes the length filter (GAM-NGS)
GAP_ERROR = DIST_ERROR  # by how much a gap's N count may be off: the same as for the filler
MISMATCH_COST = 4  # against 1 for a match
CONTEXT = 100  # bases of a block that count towards the identity of what follows it
MIN_MATCH = 20  # bases in a seed, and in the shortest verified block

# Reads and pairs
PROPER_SDS = 4  # an insert this close to the mean is proper
CLIPPED_PER_DIFFERENCE = 4  # clipped bases that count as one edit
WELL_ALIGNED_SHARE = 0.95  # of a library's unique reads count as well aligned
MIN_KNOWN = 0.8  # of its window must be other than N for a mate to count as missing
READ_MARGIN = 10  # a read vouches for no base this close to its ends

# Support for a stretch
MIN_MISALIGNED = 3  # reads; this many, and
MISALIGNED_SHARE = 0.25  # this share of all, speak against a place
CONTIG_MARGIN = 50  # bases at a contig's end, where reads align badly anyway
BY_CHANCE = 0.05  # a place is doubted if all its reads would differ from it less often than this
PROBE_STEP = 50  # bases between the places where pairs are counted
GAP_EDGE = 100  # bases; pairs place a fault no more exactly

# The result
SAFE_DEPTH = 3  # reads; new bases with fewer are lower case
MIN_GAP = 10  # N that stay of a narrowed gap, or stand for a new one between contigs that may overlap
MIN_LEFTOVER = 100  # less displaced sequence is an error at a junction, not a contig
