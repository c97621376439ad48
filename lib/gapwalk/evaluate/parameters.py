"""The numbers by which assemblies and fills are scored. This module imports nothing heavy, so --help stays quick."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    """asmeval's options. The defaults are GMvalue's, where no comment names another origin."""

    min_identity: float = 0.97
    min_coverage: float = 0.99
    min_alignment: int = 200
    max_indel: int = 100
    max_unaligned: int = 100
    relocation: int = 1000
    gap_error: int = 1000  # set by hand
    local_size: int = 4000  # Gap2Seq's N
    circular: bool = True


# Aligning to the reference. Set by hand.
MIN_BAND = 500  # of minimap2's alignments
EDIT_COST = 4  # against 1 for an aligned base
LOOK_BACK = 200  # alignments that a chain may skip; each repeat brings up to 50
RESCUED_LENGTHS = range(12, 5000)  # of unaligned contigs that are looked for beside their neighbours

# Finding a row's truth in a genome. Set by hand.
FLANK_MARGIN = 60  # flank bases that are compared too, since a fill may correct them
MAX_LOCI = 50  # of each flank; those that match furthest are tried
MAX_LENGTH_ERROR = 3000  # that a gap's true length may be from its estimate
