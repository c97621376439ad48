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

# Screening and order: the same data. SECOND_COPY was set on the H. pylori mix of tests/bench/scaffold_accuracy.py.
REPEAT_DEPTH = 1.6  # times the neighbours' depth
CLEAR_LEAD = 3.0  # times the weight of all competing links
SECOND_COPY = 6.0  # a copy of a repeat is noticed if it is at most this many times rarer than the first
MAX_NEIGHBOURS = 256  # of one end; its lighter links are not compared
ORDER_LOG_ODDS = 5.0  # by which two neighbours' order must beat the other order
INTERLEAVING_ROUNDS = 4  # each has better coordinates, and the contigs that the last audit set free

# Solving: the generated graphs. These trade time, and change the result only where a part is thinned.
MAX_ENUMERATED = 12  # contigs; trying all their flips is quicker than starting the solver
MAX_PART = 24  # contigs behind a 2-cut; a longer stretch is folded piece by piece
MAX_BORDER = 12  # contigs; a search for a 2-cut with a wider border is lost in a repeat
THINNING = 4  # each round drops one in this many of the edges that can be spared
