"""Where a read lies on an assembly: the one record that both BAM files and anchored raw reads yield."""

import numpy as np

PAIRED, UNMAPPED, MATE_UNMAPPED, REVERSE, MATE_REVERSE, FIRST, SECOND = 1, 4, 8, 16, 32, 64, 128  # SAM flags
DUPLICATE = 0x400
UNIQUE_MAPQ = 20  # from here on, a read's place is taken as its own

PLACEMENT = np.dtype(
    [
        ("name", np.uint64),  # a hash, equal for mates and across BAM files
        ("start", np.int64),  # start and end include clipped bases, so they can lie beyond the contig
        ("end", np.int64),
        ("mate_start", np.int64),  # may leave out the mate's clipped bases
        ("bases_at", np.int64),  # where the batch keeps the read
        ("contig", np.int32),
        ("mate_contig", np.int32),
        ("length", np.int32),
        ("left_clip", np.int32),
        ("right_clip", np.int32),
        ("edits", np.int32),  # within the aligned part
        ("flag", np.uint16),
        ("group", np.uint16),  # the read group or library, within its source
        ("mapq", np.uint8),
    ],
    align=True,
)
