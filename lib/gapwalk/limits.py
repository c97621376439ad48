"""The stated limits. Input past one is refused at once."""

MIN_K, MAX_K = 11, 127
MAX_SHARDS = 1024
MAX_BUDGET = 200_000_000  # DP states for one gap
MAX_FRAME = 1 << 30  # bytes of one gap in a read stream
MAX_GAP_READS = 200_000
MAX_SHORT_READ = 1000  # a library of longer reads gets a warning that names -l
MAX_BINARY_POSITION = (1 << 31) - 1  # in BAM and BCF
MAX_LONG_READ = (1 << 31) - 1  # a place in a long read is a 32-bit integer
