"""Every tunable number of the insertion caller. Lengths are in bases.

None is fitted. All were set by hand, for the reason beside each, and then checked on the benchmark's sets `donor`,
`hg002` and `hg002-sv`; "tried" marks one of which another value did worse there.
"""

# Signals in the mappings (signals.py)
MIN_CLIP = 10  # shorter clips are mostly errors at a read's end
CLIP_WORD = 20  # rare by chance within some kilobases, and mostly free of errors
CLIP_BLUR = 4  # the reads of one junction leave the reference within this, whatever their errors
MIN_CIGAR_INSERTION = 10  # in an array, an aligner shows a long insertion as some of its units
CIGAR_BLUR = 50  # and puts those at any of several units
MISFIT_EDITS = 0.03  # for each base; well above a short read's errors and a person's SNPs
DISCORDANT_SDS = 4.0  # of the insert size, as in read filtering
CLOSE_SDS = 2.0  # one pair in 40 is closer by chance, which the background measures

# Candidate sites (discovery.py)
MIN_BACKGROUND = 0.02  # signals over a base; with the next, three clips in one place make a site in clean data
MIN_SITE_SCORE = 14.0  # natural log odds: about one place in a million by chance
PEAK_GAP = 100  # less than a read
MAX_SPLIT_READS = 64  # that are looked up in the reference at one place
SIZE_SHARE = 0.5  # of --min-size; split reads that measure less show a small indel
EXPLAINED_RATIO = 3.0  # a site goes if so many reads show another variant for each one that may show an insertion
LESSER_SIDE = 0.1  # of the reads at a site; a poly-A tail hides most of one junction
LESSER_JUNCTION = 0.25  # of the reads at the main junction; fewer in another place are chance
JUNCTION_DISTANCE = 60  # between the two junctions; a target site duplication is shorter
AGREEING = 0.8  # the share of reads that counts as all
END_MARGIN = 30  # reads break at an N or at a sequence's end, so no site lies this near to one

# Given sites (sites.py)
MIN_POSITION_ERROR, MAX_POSITION_ERROR = 25, 400  # from a precise caller to one that has only pairs
PAST_INTERVAL = 10  # a caller's own interval is an estimate too
ANCHOR_ROOM = 300  # flank bases beyond those that a fill may change: two reads
MIN_UNSTATED_LENGTH = 10  # where a site has no length; a shorter path is a small variant nearby
DISTINCT_LENGTHS = 1.5  # a ratio that no error of an estimate explains
ESTIMATE_SD, BASES_PER_SD = 5, 10  # a caller's length is off by the first, and by one base in the second
MAX_TANDEM_COPY = 2500  # beyond this, flanks that hold the original would cost too many reads
TANDEM_FLANK_PERCENT, TANDEM_FLANK_MARGIN = 130, 200  # of the estimate: three of its SDs, and a read or so

# Loci (loci.py)
LOCUS_GAP = 100  # nearer sites share most of their reads
SMALL_INDEL = 20  # a shorter insertion is no rival of a structural variant beside it
MAX_LOCUS = 20_000  # bounds the reads and the time of a locus in a satellite
FLANK = 500  # as for a gap: about an insert
MASK_MARGIN = 20  # an array's last units are too worn to be recognised
MAX_PERIOD = 1000  # within this, a word of 11 bases recurs by chance at one base in 4,000
ARRAY_GAP = 30  # without a recurring word, inside an array
MIN_ARRAY = 40  # any read spans a shorter one, with room on both sides

# Alleles (alleles.py, haplotypes.py, calling.py)
FLANK_VARIANTS = 3  # edits beside an insertion that are the sample's own small variants
ARRAY_DIVERGENCE = 0.1  # and as many more for each base between the first and the last; tried
MAX_SMALL_EDITS = 40  # the net length of those variants; just under a structural variant
SAME_ALLELE = 0.02  # two insertions that differ in a smaller share of their bases are one
MIN_TANDEM_UNIT = 30  # reads span shorter ones whole, so a SNP cannot mislead there
MAX_TANDEM_COPIES = 4  # into which an insertion is divided
ARRAY_SIZE_SHARE = 0.7  # of a caller's length, three of its SDs less: the least that answers to it in an array
NO_ESTIMATE = 0.5  # the log ratio of lengths at which a record without one is as near to an allele
PLACE_SCALE = 2000  # a distance that counts as much as a factor of e in length; in an array, place says little

# Assembly (samples.py, cohort.py)
UNEXPLAINED_SHARE = 0.15  # of the depth; a haplotype that is missing leaves several times as many reads
ANCHORED_SHARE = 0.1  # of the depth, against the reference at a found site; a heterozygous insertion gives 0.3 or more
DOUBTED = 0.5  # the most confidence in a haplotype that may be a short cut, or whose units nothing counts
SHORT_CUT_SDS = 2.5  # below a caller's length; one estimate in a hundred or so is that far too long
BUDGET_PER_CANDIDATE = 15_000  # of the second attempt in an array; on `hg002-sv`, none with over 66 was sure
POOLED_DEPTH = 60  # carriers are pooled up to this, which is ample for a heterozygous insertion

# Genotypes from short reads (genotyping.py, junctions.py, genotypes.py)
MISPLACED = 0.005  # no fragment rules a haplotype out by more: it may be misplaced or chimeric
PARALOG_SHARE = 2 / 3  # of fragments without a unique mapping, as for three copies; tried on duplications of chrX
DECISIVE = 10.0  # natural log odds that reach that floor
TELLING = 0.1  # a fragment counts in AD if it fits every other allele this much worse
UNSEEN_PENALTY = 2.0  # to base 10, for a haplotype that no assembly found, beside some that one did
OVERHANG = 15  # that a read needs on both sides of a junction to tell
MIN_JUNCTION_READS = 2  # one may be a chimera
JUNCTION_QUALITY = 20  # the GQ that junctions alone must reach
LONG_READ_EDITS = 0.15  # for each base of a sequence that a caller took from one noisy long read
NEAR_MISSES = 0.1  # of the reads that fit an allele; fewer are the reads' own errors
MAX_PAIR_SPAN = 1000  # longer inserts are too sparse and too variable to count
COPY_DIVERGENCE = 0.03  # the reads of an insertion this near to the flanks map there

# Lengths of haplotypes (length_evidence.py)
FLANK_HOLD = 25  # of a read in a flank, to be sure of its side
STRAY_PAIRS = 0.2  # that seem to span a locus by chance
DEPTH_SPREAD = 0.1  # the relative SD of the depth from place to place, beyond that of counting
LONGEST_ESTIMATE = 20_000  # twice the longest insertion that is assembled by default
DOUBTFUL_LENGTH = 0.3  # the SD of the log length of an array that was assembled with little confidence
HETEROZYGOUS_ODDS = 2.0  # to break a tie between one haplotype of unknown length and two; as for SNPs
MAX_LENGTH_ODDS = 5.0  # to base 10: what counts and pairs may say against a genotype
MIN_LENGTH_ODDS = 1.0  # and what they must say for an unspelled array at a site that no caller named
MIN_FOUND_QUALITY = 20  # phred, against no insertion, for any unspelled one there

# Long reads (long_samples.py, subreads.py)
LONG_READ_HOLD = 200  # of each flank is aligned with the locus
ALIGNED_SHARE = 0.5  # of that must have been mapped, even in a read with 15% of errors
LONG_READ_MISFIT = 2.0  # times its expected errors: a read that is further from every haplotype shows another
