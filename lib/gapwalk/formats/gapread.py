"""What is known of one read of a gap, beside its bases: the record of the read stream."""

import numpy as np

# How the read was found.
OVERLAPPING, MATE_ANCHORED, RECRUITED = 0, 1, 2
# Where its expected position counts from.
GAP_START, GAP_END = 0, 1

GAP_READ = np.dtype(
    [
        ("position", "<i4"),  # where its first base is expected
        ("sd", "<f4"),  # of that expectation; 0 if no mate vouches for it
        ("mate", "<i4"),  # the mate's number among the gap's reads, or -1
        ("library", "<u2"),
        ("origin", "u1"),
        ("side", "u1"),
        ("reverse", "u1"),  # bases are kept on the scaffold's strand; 1 if the read came from the other
        ("exact", "u1"),  # no other gap lies between the mate and this one
        ("spare", "<u2"),
    ]
)
