"""The numbers by which reads are chosen for a gap. All are set by hand, on the training sets of tests/bench."""

# Measuring a library.
MAX_INSERT = 200_000
MIN_LIBRARY_PAIRS = 10  # of one orientation
MIN_ORIENTATION_SHARE = 0.03  # rarer pairs of the other orientation are chimeras
MIN_INSERT_SD = 3.0  # so that inserts of one size survive an indel
OUTLIER_SDS = 5.0  # inserts further from the median are left out

# Depth.
LOCAL_DEPTH_REACH = 4096  # bases on each side of a gap
COVERED_SHARE = 0.2  # of the upper quartile; a bin with less lies in another gap, or outside the sequenced region

# Which mapped reads may be of a repeat that a gap holds too.
COLLAPSED_DEPTH = 1.45  # times the typical depth: nearer to two copies than to one
COLLAPSED_SDS = 3.5  # and so far above it
MAX_REPEAT_DEPTH = 12  # times the typical depth; a deeper repeat is downsampled
UNPLACED_LENGTH = 10_000  # a shorter sequence may lie within a gap
UNPLACED_SHARE = 0.1  # of the assembly at most, the shortest first, which bounds the memory

# Gathering by position (Walve et al. 2017).
INSERT_WINDOW = 3.0  # SDs
CROSSING_SHARE = 0.3  # of the anchored reads: with so many across the gap, no haplotype has reads beyond their reach
CROSSING_PAIRS = 3  # fewer do not show that a gap is short
THIN_SHARE = 0.5  # of the depth; with --seek, a gap that is covered less gets unmapped reads too
COVERED_INSERTION = 0.7  # of the mean insert; and so does a longer insertion

# Recruiting by k-mers. Those of the first pass were set while looking at the benchmark's `donor-x10` too.
SEED_SPACING, MAX_SEEDS = 24, 16  # of the k-mers by which a read is indexed
MAX_COPIES = 12  # a k-mer of more copies in the pool recruits nothing, unless the gap has it in tandem
MAX_NOVEL_COPIES = 5  # the same in the first pass, which takes only reads that map nowhere
FRONTIER_DEPTH = 0.5  # times the depth: that pass does not look up a k-mer that more of the gap's reads have
CLOSE_OVERLAP = 0.5  # of a read; with less, that pass takes it only at a dip
KMER_STRIDE = 4  # between the k-mers by which a read is judged; a wrong base spoils k in a row
GOOD_MISMATCH = 4  # the penalty of one in an overlap; that of a poor base is 1
FREE_PENALTY, BASES_PER_PENALTY = 2, 12  # what an overlap may have, and for how many bases one more
MAX_TANDEM_ENTRIES = 2000
TANDEM_DEPTH = 1.6  # times the depth: a k-mer in so many of a gap's reads is there more than once
COVERED_DEPTH = 0.25  # times the depth: a k-mer in so many anchored reads recruits only whole pairs
REPEATED_DEPTH = 1.1  # times the depth: a k-mer in so many anchored reads may be there twice
TELLING_KMERS = 0.4  # of an anchored read's k-mers must be thin or repeated for it to recruit
KNOWN_RUN = 0.45  # of a read's k-mers in a row make a long overlap
DIP_READS = 2  # a k-mer in so few reads, of the gap and of the pool, marks a dip, where a short overlap is all there is
MET_KMERS = 100  # reached from both flanks; then no dip is left to cross
SPARE_ROOM = 2  # times the reads that a gap would hold at its flanks' depth
OWN_CONTIG = 1500  # bases from the gap, within which a recruited read is the flank's and leads nowhere
UNCROSSED_REACH = 1500  # bases to recruit from each side at least, where no pair shows the gap to be short

# Adapters.
LEAST_ADAPTER = 8  # a chance match costs a read only so many bases
BASES_PER_ADAPTER_ERROR = 9

# A gap's length from its spanning pairs.
MIN_SPANNING_PAIRS = 4
MIN_INFORMATION = 0.02  # of what the same pairs would tell between two long contigs
MIN_CURVATURE = 0.4  # likewise; it keeps Newton's steps short where the likelihood is flat
