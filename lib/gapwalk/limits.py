"""The stated limits, which gapwalk(1) lists. Input past one is refused at once."""

# Options.
MIN_K, MAX_K = 11, 127
MAX_SHARDS = 1024
MAX_BUDGET = 200_000_000  # DP states for one gap

# Bytes of one line or record, so that a file of another kind cannot fill the memory.
MAX_FASTA_HEADER = 1 << 26
MAX_TABLE_ROW = 1 << 26
MAX_SITE_LINE = 1 << 28  # in a VCF or any other list of sites
MAX_LIST_LINE = 1 << 16  # in an AGP, or a table of gapwalk gap2seq
MAX_READ_RECORD = 1 << 28  # in FASTA, FASTQ or BAM
MAX_FRAME = 1 << 30  # one gap in a read stream

# Reads.
MAX_GAP_READS = 200_000
MAX_SHORT_READ = 1000  # a library of longer reads is used, but gets a warning that names -l
MAX_LONG_READ = (1 << 31) - 1  # a place in a long read is a 32-bit integer

MAX_BINARY_POSITION = (1 << 31) - 1  # in BAM and BCF
