"""The scaffolder's numbers that are no options.

None is from the SILP2 paper, and none is fitted. Each was set by hand, on the simulated data that its heading names.
"""

# Pairs and links: the generated graphs of tests/bench/scaffold_graphs.py, and mate pairs on S. aureus and human chrX.
OUTLIER = 4.0  # SDs
SAMPLED_READS = 200_000  # of one source, on which its libraries are measured
REPEAT_CELL = 16  # bases that count as repeated or not together
MAX_CERTAINTY = 0.99  # no pair is surer than this, as some are chimeras
MIN_SUPPORT = 0.25  # of the expected pairs; repeats and uneven depth take some, but not this many
LINK_TRUST = 1.0  # a link alone takes almost nothing from its count, so that the count can then test it
GAP_TRUST = 25.0  # a bundle's depth is known to about a fifth
NEWTON_STEPS = 40
DECLARED_ERROR = 0.1  # of a measured length; a declared one that is further off gets a warning

# Screening and order: the same data. SECOND_COPY was set on the H. pylori mix of tests/bench/scaffold_accuracy.py.
REPEAT_DEPTH = 1.6  # times the neighbours' depth
CLEAR_LEAD = 3.0  # times the weight of all competing links; also the odds that a link needs by itself
SECOND_COPY = 6.0  # a copy of a repeat is noticed if it is at most this many times rarer than the first
MAX_NEIGHBOURS = 256  # of one end; its lighter links are not compared
ORDER_LOG_ODDS = 5.0  # by which two neighbours' order must beat the other order
INTERLEAVING_ROUNDS = 4  # each has better coordinates, and the contigs that the last audit set free

# Solving: the generated graphs. These trade time, and change the result only where a part is thinned.
MAX_ENUMERATED = 12  # contigs; trying all their flips is quicker than starting the solver
MAX_PART = 24  # contigs behind a 2-cut; a longer stretch is folded piece by piece
MAX_BORDER = 12  # contigs; a search for a 2-cut with a wider border is lost in a repeat
THINNING = 4  # each round drops one in this many of the edges that can be spared

# Repeats by depth: real contigs of E. coli and S. aureus with simulated reads (tests/bench/finishing.py).
DEPTH_WINDOW = 2000  # a neighbour of this length gives a contig's expected depth as well as any longer one
DEPTH_ROUNDS = 3  # each leaves the repeats found so far out of the neighbours' depth
REPEAT_END_DEPTH = 1.3  # times the neighbours' depth of long reads; below REPEAT_DEPTH, as the ends have few reads
# Set on real contigs of V. cholerae: a linking read may have one edit more than this share of its library stays within.
WELL_ALIGNED_SHARE = 0.98

# Hits of long reads: the same contigs, with simulated reads of 5% error and real PacBio reads.
MIN_UNIQUENESS = 0.15  # a hit must lead the next best place by this share of its score
MIN_TOLERANCE = 100  # bases left over beside a hit that never count as a clip
UNSEEDED_SPACINGS = 4  # nor do so many times the hit's mean distance between seeds,
TOLERANCE_SHARE = 0.25  # or this share of its length,
MAX_TOLERANCE = 1000  # up to this
MAX_INDEL = 5000  # between two hits that count as one
MIN_ANCHOR = 250  # bases of a contig, outside a repeated tip, that a read needs to link it or to cross a place
LONG_HIT = 8000  # more than the common repeats: an rRNA operon, an L1 element

# Links of long reads: the same data.
ASSEMBLY_DEPTH = 2.5  # a file of less depth is taken for an assembly
MIN_READS = 2  # for a join; one read may be a chimera
MAX_LINKED_HITS = 32  # later hits of a read to which one hit is linked
READ_WEIGHT = 100.0  # log odds, as of 20 pairs: the pairs of a link share the errors that a repeat causes
DISTANCE_ERROR = 0.005  # of a distance, beyond what the hits' own lengths show: reads differ in their indels
MIN_DISTANCE_SD = 10.0  # bases; contigs have faulty tips
MIN_CIRCLE = 1000  # bases; a shorter contig that follows itself is taken for a tandem repeat

# Misjoins and repeated tips: the same data.
MIN_CLIPPED = 3  # reads that leave a contig at one place; this many, and
CLIP_SHARE = 0.15  # this share of the contig's depth
CLIP_SPREAD = 150  # bases between the ends of hits that leave at one place
