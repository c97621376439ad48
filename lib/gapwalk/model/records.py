"""The array records that kernels share: a read's mapping to an assembly, and a read's place at one gap."""

import numpy as np

PAIRED, UNMAPPED, MATE_UNMAPPED, REVERSE, MATE_REVERSE, FIRST, SECOND = 1, 4, 8, 16, 32, 64, 128  # SAM flags
PROPER_PAIR, SECONDARY, FAILED_QC, DUPLICATE, SUPPLEMENTARY = 2, 0x100, 0x200, 0x400, 0x800
UNIQUE_MAPQ = 20  # from here on, a read's place is taken as its own

MAPPING = np.dtype(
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
        ("insertion", np.int32),  # the length of the longest one in the CIGAR
        ("insertion_at", np.int32),  # its place on the contig, counted from the first aligned base
        ("flag", np.uint16),
        ("group", np.uint16),  # the read group or library, within its source
        ("mapq", np.uint8),
    ],
    align=True,
)


# How the read was found.
OVERLAPPING, MATE_ANCHORED, RECRUITED = 0, 1, 2
ORIGIN_NAMES = ("overlap", "mate", "k-mer")
# Where its expected position counts from.
GAP_START, GAP_END = 0, 1

GAP_READ = np.dtype(
    [
        ("position", "<i4"),  # where its first base is expected
        ("sd", "<f4"),  # of that expectation; 0 unless it is anchored: its mate maps at this gap
        ("mate", "<i4"),  # the mate's number among the gap's reads, or -1
        ("library", "<u2"),
        ("origin", "u1"),
        ("side", "u1"),
        ("reverse", "u1"),  # bases are kept on the scaffold's strand; 1 if the read came from the other
        ("exact", "u1"),  # no other gap lies between the mate and this one
        ("in_flank", "u1"),  # it lies beyond the gap's margins, and is here as the mate of another read
        ("copies", "u1"),  # of a recruited read that maps well elsewhere: the depth there over the typical one; else 0
    ]
)
