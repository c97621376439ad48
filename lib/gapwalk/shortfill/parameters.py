"""The numbers of the short-read filler, with their origins. Costs and scores are natural logs.

"By hand" means: chosen from the reasoning given, and checked on the training sets of tests/bench/filling_sets.py.
The errors on the benchmark's sets were looked at too, so those are no blind test of these numbers.
The weights of the confidence are fitted, and stand in confidence_table.py.
"""

# The prior of a gap's length. By hand, from the errors of SOAPdenovo2's estimates.
ESTIMATE_SD, ESTIMATE_SPREAD = 50, 0.1  # bases, and share of the length
WINDOW_IN_SDS = 20  # the width of a window that the user chose
ESTIMATE_DEGREES, PAIR_DEGREES = 3, 7  # of Student's t
BEYOND_WINDOW = 12.0  # the cost of overruling the window around an estimate
WRONG_PAIRS = 10.0  # the most that spanning pairs count, as they may map to other copies of a repeat
UNKNOWN_SCALE = 100  # bases; beyond, each doubling of an unknown length halves its prior

# The likelihood of a gap's reads. By hand.
FOREIGN_READ = 13.0  # the cost of a read that fits nowhere, beyond that of its expected errors: over two mismatches
FOREIGN_FRAGMENT = 7.0  # of a fragment that is neither anchored here nor maps elsewhere: it may be another gap's
BRANCH_READS, BRANCH_READ = 6, 3.0  # beyond so many, fragments that are left over cost only so much each
FAULTY_SHARE = 0.06  # so many more are no branch, but have indel errors or are chimeras
COMMON_HOLE = 10.0  # reads that would have started in a hole; the largest of a true sequence lacks fewer
HOLE_WEIGHT, NO_LINK = 3.0, 1000.0  # the cost of each further one, and of a joint that no overlap holds
LEAST_SHARE = 0.02  # of a read's likelihood; a place with less does not carry a chain
BEYOND_SDS = 2.5  # a mate that is expected so near to a contig's far end may lie past it
ERROR_RATES = (0.0, 0.15, 0.03, 0.001)  # of each quality class
# The depth in a gap over that of its flanks is a mixture of gamma variables: (share, mean, shape).
DEPTH_MIXTURE = ((0.85, 1.0, 50.0), (0.15, 0.55, 2.0))  # the second stands for dips
LONGEST_DIP, MISSING_READ = 800, 1.0  # bases; the cost of each fragment that is missing beyond such a dip
CONTIG_EDIT = 8.0  # a contig's base outweighs one read, and yields to two
SECOND_HAPLOTYPE = 8.0  # likewise, one read proves no second haplotype
SECOND_HAPLOTYPE_IF_DIPLOID = 5.0
COLLAPSED_DEPTH = 1.3  # times the expected reads; with more, two sequences are copies of a repeat
OTHER_COPY = 2.0  # so they are too if the anchored reads prefer one alone by this much

# Phase. By hand.
WRONG_ALLELE = 0.02  # the chance that a fragment shows the other haplotype's allele
SWITCHED_SITE = 0.005  # that the draft has the other haplotype's
IDLE_SITE = 0.1  # that a seeming variant has nothing to do with the haplotypes
MIN_ALLELE_READS, MIN_ALLELE_SHARE = 2, 0.15
PHASED = 0.95  # the posterior from which a phase is known
UNSPELLED_MISFIT, UNSPELLED_FORK = 0.06, 0.15  # of the anchored reads, in all and at one place, show a further one

# The search. By hand.
LIKELY_LENGTHS, CLOSE_LENGTHS = 3, 2  # paths from each graph: the most abundant, and those nearest to the estimate
LEAST_K = 16  # smaller graphs are mostly tangles, and a walk finds their short overlaps sooner
JUST_PAST = 100  # bases beyond the estimate that are searched in a tangle
GRAPHS_WITH_PATHS = 3  # after so many, walks do better than smaller k
WALK_JOINS, CROSSOVERS, COPY_CHANGES = 3, 4, 3  # tried in each round
LEAST_REPEAT = 0.3  # of the read length; shorter repeats are spanned by enough reads
UNSPANNED_RUN = 0.75  # of the read length; few reads tie the differences on the two sides of a longer shared stretch
SURE = 0.98  # a fill of less confidence gets a second opinion: without the recruits, or from long reads
MISLEADING_RECRUITS = 0.3  # of a gap's reads; fewer outvote nothing
ROUNDS = 6
POLISHING_ROUNDS = 3
REALIGNED_READS = 120_000  # for all of a gap's candidates, which bounds their number
MIN_CANDIDATES, MAX_CANDIDATES = 16, 160
MIN_LINK = 10  # a shorter overlap is no evidence at all
SOUND_LINK = 0.35  # of the read length; each base that an overlap lacks costs 1, and the search goes on
SOUND_MISFIT, SOUND_FORK = 0.04, 0.12  # shares of the anchored reads, and of the reads at one place

# Walks. By hand; log odds of a read's vote.
CHANCE_OVERLAP, PER_CHANCE_BASE = 20, 0.7  # a shorter overlap may be chance, a longer one only another copy
ORPHANED, USED = -7.0, -3.0  # its mate should lie on the walk and does not; it lies on the walk already
LONE_BASE = -6.0  # a base that only one read has is an error, if another has two
PLAIN_BACKERS = 8  # against so many, no lone read has the weight to win
MAX_ENTRY_COST, MAX_VOTER_COST = 7.5, 13.0  # of a read's mismatches, when it joins and later
SHORTFALL = 0.75  # few gaps are shorter than this share of their estimate
UNEXPLAINED_BONUS = 4.0
STALE_WALK = 5  # read lengths without a new read, after which a walk only circles in a repeat

# Reading the pileup. By hand.
CLEARLY_OTHER = 30  # times as likely on the other haplotype
MIN_DISSENT = 3  # reads
UNIQUE_SHARE = 0.9  # of its read's places
LOOSE_BREAK = 0.1  # a recruited read that leaves is mostly of another copy of a repeat
PRIOR_READS = 4  # so that one stray read among few is no majority
BREAK_WINDOW = 16  # bases within which reads that leave the sequence count together
LIVE_RIVAL = 4.6  # an alternative within this of the best, one in a hundred, makes its stretch unsafe
DEAD_RIVAL = 40.0
AGREEING_SDS = 3  # two estimates of a length that lie further apart are not pooled
SHORT_CONTIG = 500  # about a fragment; such a contig may be a repeat from end to end
SAME_CONTIG, SAME_ISLAND = 0.03, 0.15  # divergences up to which a fill holds a copy of one
DEPTH_SPREAD = 0.1  # the relative SD of a length from read counts, beyond Poisson noise

# Extending the contigs at an open gap. By hand.
UNKNOWN_REACH = 500  # bases from each side of a gap of unknown length

# Graphs of all reads. By hand, on `staph` and `hg002`.
STATES_PER_NODE = 16  # a node takes four look-ups in a large table, and about as long as so many DP states
REPEAT_DAMPING = 8  # counts beyond one copy's worth weigh this much less
WHOLE_GRAPH_TRIES, LEAST_REACH = 8, 500

# Short contigs, overlapping flanks, and the flanks' alleles. By hand.
CORE_MISMATCHES = 2  # that a sequence may have in a contig's core
CORE_COST = 8  # against 1 for a mismatch in an end, which a fill may change
ISLAND_PLACES = 30  # the best ones are tried
OVERLAP_SEED = 16  # bases that reveal an overlap of the flanks
CLEAN_MATCHES = 10  # on one side of a mismatch show where a read starts to differ, by a SNP or an indel
PHASED_GENOTYPES = 24  # the best ones; the others get the best one's gain
RANKED_GENOTYPES = 400  # among which alternatives are sought
