"""The numbers of the aligners and mappers, with their origins. Costs and odds are natural logs."""

# The short-read mapper. Scores are those of bwa mem, where a match gains 1; the rest is by hand.
MISMATCH_PENALTY = 4
CLIP_PENALTY = 5
MIN_MAPPED_SCORE = 30
MAX_MAPQ, MAPQ_PER_POINT = 60, 5
PLACES_TRIED = 8  # for each read
BASES_PER_POOR_MISMATCH = 16  # more mismatches than that are not put down to poor qualities

# Realignment. By hand, on the training sets of tests/bench/filling_sets.py.
MAX_COST = 31.0  # five good mismatches
MIN_PARTIAL = 30  # bases at one end of a read that does not fit whole
COST_RANGE = 13.0  # a place that is so much worse than a read's best is dropped
REPEATED_SEEDS = 3  # that are followed, beside all those of one hit
PARTIAL_TRIES = 48  # hits of one seed
CONVINCING_OVERLAP, PER_OVERHANG_BASE = 31, 0.7  # a read over an end pays for each base fewer

# The odds of a read on one sequence. By hand, on SOAPdenovo2 drafts and on planted insertions.
ANCHORED_ODDS, PLAIN_ODDS, RECRUITED_ODDS = 22.0, 16.0, 14.0  # of an exact fit
ODDS_PER_BASE = 0.7  # bounds the odds of a read that overlaps the candidate by little
FITTING = 2.0  # the least odds of a read that fits
LOOSE_SDS, LOOSE_BASES = 2.5, 20  # across other gaps, whose lengths are guesses, only a larger error of place counts
STRAY_PAIR = 9.0  # the most that a wrong insert size costs

# The long-read mapper and its alignments. By hand, on simulated reads and on real ONT and PacBio ones.
MAX_SEED_COPIES = 50  # a seed with more says little of the place; alignments grow through it
MAX_UNSEEDED = 10_000  # how far an alignment may grow past its outer seed matches
MAX_STEP = 5000  # between two seed matches of a chain
MAX_SHIFT = 2000  # how much further they may lie apart in the read than in the target, or less far
MIN_SCORE = 40  # about the number of bases in the seed matches
EDIT_COST = 7  # against 1 for each base of either sequence, so an alignment gains up to 28% of errors
X_DROP = 120  # a diagonal that falls so far below the best score is given up
