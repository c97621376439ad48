"""The numbers by which gaps are cut, with their origins."""

# N counts that stand for an unknown length.
AGP_PLACEHOLDER = 100  # the AGP specification's
USUAL_PLACEHOLDERS = (200, 500)  # what Hi-C scaffolders write
# Set by hand. From so many gaps on, a count that most of them share is a placeholder too.
MIN_SHARING_GAPS = 3
# Set by hand. A usual count is an estimate after all in a draft where under this share of the gaps have it.
RARE_COUNT_SHARE = 0.1

DIST_ERROR = 500  # Gap2Seq's default (Salmela et al. 2016)
# Set by hand: the window around an AGP's estimate is so many SDs, and so many bases for indels and faulty contig ends.
WINDOW_SDS, WINDOW_FLOOR = 5, 30

# Set by hand, on SOAPdenovo2 drafts of reads of 75 to 250 bases. A table is cut before any read is seen.
LONG_CONTIG = 120  # a shorter one is often a repeat, so the gaps around it are searched as one
WIDE_FLANK = 250  # of such a cluster
CONTIG_CORE = 24  # bases in the middle of a short contig that no fill may change

# Set by hand, on real contigs of E. coli and S. aureus and their fills from long reads of 5% error.
CONTAINED_DIVERGENCE = 0.03  # edits for each base of a contig: a collapsed repeat differs from each of its copies
CONTAINED_MARGIN = 2000  # bases by which a contig in a fill may reach into the flanks
CONTAINED_TRIES = 8  # of its best hits are aligned
