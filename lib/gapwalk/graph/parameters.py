"""The numbers by which k is chosen, k-mers are counted and paths are weighed."""

# The cost of a path is minus the log of the chance of its choices, each arc being as likely as its weight: its reads.
# Both are set by hand, on the sets `staph` and `human` of tests/bench.
UNSEEN_WEIGHT = 0.5  # of a flank's k-mer that no read has
ANCHORED_WEIGHT = 10  # of an anchored read, against 1 for a read that may come from another copy of a repeat

# The values of k for one gap's reads. All are set by hand, on simulated training sets.
LEAST_KMER_DEPTH = 4.0  # the largest k leaves a k-mer in so many reads
MIN_TOP_K_SHARE, MAX_TOP_K_SHARE = 0.3, 0.7  # of the read length: the bounds of that k, whatever the depth
K_STEP = 0.72  # each k over the one before it
ASSUMED_DEPTH = 30  # where a row gives none

# Counting. These change time and memory, never a graph. They are set by hand, by timing kmerize on the same sets.
MINIMIZER_LENGTH = 11  # bases; 12 at most, so that one fits three bytes
PARTITION_BITS = 10  # a bacterial partition's table then fits the processor's cache
MAX_TABLE_LOAD = 0.7
SLOTS_PER_KEY = 2.5  # memory allowing, since each collision is a mispredicted branch
SCATTERED_BYTES = 16 << 20  # at once, memory allowing: each such run costs a slice for every partition

# What --max-mem must leave room for. Set by hand; `tests/bench/kmer_counts.py DATA memory` checks that they suffice.
RESERVED_BYTES = 230 << 20  # Python, numba and its compiler
RESERVED_BYTES_PER_THREAD = 36 << 20  # batches in flight
LEAST_WORKING_BYTES = 16 << 20
BYTES_PER_READER = 256 << 20  # a smaller bound has no room for the batches of several files
