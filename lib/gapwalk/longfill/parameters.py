"""The numbers of the long-read filler that were set by hand. Those that a script fits are in fitted.py.

"By design" marks a bound on work or a definition. The others were set while looking at the benchmark sets, or at
simulated cases like those of the tests, as each group says.
"""

# Regions. Set on the short-read drafts of S. aureus and human chrX.
OUTER_CONTIG = 300  # a contig of this length fixes a read's place
MIN_OUTER_CONTIG = 100  # a shorter one does, if it is the longest within NEIGHBOURHOOD bases
NEIGHBOURHOOD = 600
MAX_CLUSTER = 3000  # how far from a gap such a contig is sought
FLANK_LENGTHS = (150, 300, 600, 1200)  # how much of it joins the region: the least that reaches past any repeat
SAME_PLACE = 100  # alignments that end within so many bases end at one point
LOOSE_END = 25  # an alignment that stops this close to the end of a region still fixes it

# Collecting reads. By design.
MAX_SPANNING = 40  # reads that are used for one region
SPARE_READS = 6  # kept beside them, for those that the score refuses
MAX_PARTIAL = 20  # and those that enter a region from one side
MAX_REACH = 200_000  # how far from a gap a read's alignment is looked at
MAX_SKIPPED = 20_000  # bases of the draft between two hits of a read
SECONDARY = 0.25  # of the best hit's score: a weaker one is not looked at
MIN_SECONDARY_SCORE = 150  # nor is one that a short repeat could give
OTHER_COPY = 0.03  # a secondary hit that lacks this share of the best one's seed matches is on another copy
MAX_OVERHANG = 300  # a read breaks off if so many bases at one end do not align
POOL_DEVIATIONS = 2.0  # a read that has so much fewer seed matches than usual may be from a copy that the draft lacks

# Errors. Set on simulated reads and on ONT R9.4 reads of HG002.
SAMPLE_PIECES = 3000  # for each strand
PIECE = 80
PIECES_PER_READ = 50
GRADES = 3
GRADE_SPREAD = 1.25  # grades are told apart if the noisiest begins so many times higher than the cleanest ends
MIN_GRADE_PIECES = 200
MIN_ERROR = 8e-4  # even a clean contig is worse inside a gap than where it was measured
SMOOTHING = 10.0  # a context backs off to its wider class with the weight of this many errors
CLASS_ERRORS = (1.0, 0.2, 0.04, 0.003)  # what the Phred scores of each quality class promise; the reads then correct it
MIN_CLASS_SCALE = 0.2

# Scoring, after GMcloser (Kosugi et al. 2015, 2.4). Set on the short-read drafts.
MIN_OVERLAP, MAX_OVERLAP = 20, 4000  # of a read with one side of a gap
NEAR = 500  # identity is measured on so many aligned bases next to the gap
MIN_JUDGED = 100  # between two gaps the aligner often misplaces a shorter contig, so its identity says nothing
MIN_FALSE = 0.05  # any one read may be a chimera, and any one contig a misassembly
SEVERAL = 3  # so many agreeing reads overrule the draft and its N count, and need no doubtful ones beside them
SURE_READ, STRAY_READ = 0.9, 0.7  # chances that an alignment is true

# Consensus. Set on simulated reads and on ONT R9.4 reads of HG002.
MAX_VOTES = 4
SETTLED = 0.004  # a vote that changes a smaller share of the bases leaves the rest to polishing
DISSENT = 0.3  # a window is polished if this share of the reads' weight is against the template
PROPOSAL = 0.15  # an edit is tried if this share shows it
SLIPPING = 0.2  # bases lost or gained in a homopolymer, on average, from which a vote is not trusted
MAX_PENALTY = 12.0  # the most log likelihood that one read can hold against a version: it may be a stray
PENALTY_PER_BASE = 0.6  # on top of that, as its own errors speak against any version but its own
INDEPENDENT = 8  # beyond this depth, errors that the model does not know are taken to repeat
STRONG_DISSENT = 4.0  # a read that prefers another version by so much has it, as on a second haplotype
DISSENTING_SHARE = 0.35  # so many such reads put a version in doubt

# Phasing. The rates of variants are those of a human; the rest was set on simulated reads of HG002's haplotypes.
SUBSTITUTION_PRIOR, INDEL_PRIOR = 5e-4, 1e-4  # that one haplotype differs from the draft at a base
SUBSTITUTION_ARTEFACT, INDEL_ARTEFACT = 0.005, 0.2  # times the error rate: that many reads share an error at a base
SUBSTITUTION_EVIDENCE, INDEL_EVIDENCE = 6.0, 8.0  # log likelihood ratios over chance errors that make a marker
MIN_VARIANT_SHARE = 0.15  # of the reads at a marker
MAX_INDEL_NOISE = 0.015  # in noisier reads, a short indel is no marker
STRAND_BIAS = 2.0  # nor is a variant whose calls go by strand, with these log odds
SPLIT_ODDS = 3.0  # the log odds from which the reads are split in two
THIRD_ODDS = 30.0  # and further, or in another way than their flanks suggest
NOISE_ODDS = 100  # times the error rate, on top: noisy reads share more errors than the model knows
SHARED_WINDOW = 6.0  # the log odds that the two haplotypes are the same in a window of the consensus
MARKER_SPACING = 8  # closer ones are one variant, or one error
LENGTH_PRIOR = 0.01  # that two haplotypes differ in length
LENGTH_BIAS = 0.15  # times its error rate: how much a noisy read is stretched or shrunk as a whole
LENGTH_SPREAD = 3.5  # deviations between several long copies and several short ones, from which that is looked into
PHASE_SWITCH = 0.01  # that the draft changes haplotype between two markers
PHASED = 3.0  # log odds
MIN_GROUP_SHARE = 0.12  # of the reads, for a haplotype
EVEN_SHARE = 0.75  # rivals that number this share of a group are as many
MAX_GROUPS = 4

# Contig ends. Set on the short-read drafts, and on real contigs of E. coli and S. aureus.
ALLELE_SHARE = 0.25  # of the spanning reads must show an overlap, or another length than a short-read fill has
FREE_TRIM = 50  # so deep, any base of a contig gives way to a sure consensus
MAX_TRIM = 60  # and so deep, a run of errors that began there; a deeper base only as part of a wrong tip
MAX_WRONG_TIP = 5000  # a longer stretch that the reads skip is a misassembly, which the user should see
KEPT_CORE = 24  # bases in the middle of a short contig, which never change
SURE_EDIT = 0.01  # a consensus replaces draft bases where its error probability is below this
TIP_AGAINST = 0.8  # a base is wrong if this share of the reads is against it
TIP_WEIGHT = 50  # a tip is wrong as far as one base in so many is
MIN_TIP_ERRORS = 5  # and if it has so many errors deeper than MAX_TRIM

# Overlaps, extensions and false joins. Set on simulated cases.
LONG_OVERLAP = 1000  # without a read across it, a shorter one needs the scaffolder's word
OVERLAP_ESTIMATE = 25  # an N count up to this is that word
SHORT_DIVERGENCE, LONG_DIVERGENCE = 0.05, 0.02  # of the two copies of an overlap
MAX_EXTENSION = 20_000  # in one round
MAX_ROUNDS = 100
EXTENSION_DEPTH = 0.3  # an extension ends where only this share of its reads is left
MAX_EXTENDED = 1.5  # times the gap's estimate, for extensions that do not meet
HELD_LENGTH = 500  # the draft holds a stretch of this length if it has it within HELD_DIVERGENCE
HELD_DIVERGENCE = 0.006
CONTIG_END = 1000  # reads that enter a contig this close to its end enter it at its end
LEAD_LENGTH = 1000  # and they lead there if they follow it so far
COPY_DIVERGENCE = 0.004  # a read that differs so from a flank, where others do not, is of another copy or haplotype
BASES_PER_DIFFERENCE = 2000  # copies of a repeat that differ less often cannot be told apart

# The check by short reads. Set on the short-read drafts, with second assemblies as the long reads.
CHECKED_FLANK = 300  # around a fill, so that whole reads have room
CORRECTING_READS = 2
OUTVOTED = 3.0  # the lead, in log odds by base quality, at which short reads replace a base
OUTVOTED_SHARE = 0.4  # if its own votes are below this share of theirs, which those of one haplotype of two are not
KEEPING_SHARE = 0.15  # the same for an indel, which fewer reads show
UNSEEN_ERROR = 0.005  # of a lone contig's base that no short read covers

# Placing contigs on a consensus, and joining extensions. Set on the short-read drafts.
MAX_CONTIG_DIVERGENCE = 0.25
CHANCE_MATCH = 16  # so many bases match somewhere by chance, and earn no edits
ESTIMATE_WEIGHT = 0.5  # of the log of an N count's error, against one edit
FIRM_DRAFT_MATCH = 10  # behind so many matches a single base of the draft is trusted more
SURE_END = 20  # an extension ends with so many certain bases
FORK_COST = 4  # of an edit, against 1 for a match: two extensions part where the sum is greatest
TANDEM_FAILURE = 0.5  # flanks that overlap in a tandem repeat may as well lie some copies apart
COPY_SCORE = 0.5  # for each base: a hit with less is on a copy that reads tell apart
SORTED_ODDS = 2.0  # the log odds from which a read that ends in the region belongs to one allele
MAX_READ_DIVERGENCE = 0.35  # beyond it, any two sequences align

# Where short reads leave a long-read fill. Set on the same drafts.
BLIND_END = 8  # so close to its end, a read's alignment shows no indel
BREAK_REACH = 30  # a read may follow a wrong sequence so far, through a short repeat
OTHER_PLACE = 0.5  # the log of the odds of all places of a read, over those of its best
FIRM_READ_MATCH = 12  # a read fits from its first such run of matches to its last
CHANCE_EDITS = 2  # and breaks off there if it has more edits beyond
MAX_READ_EDITS = 0.1  # of a read's bases
