"""The first bytes of gapwalk's binary formats, so that a tool can tell them apart without loading their readers."""

GRAPH_MAGIC = b"GAPWALKG"
READ_STREAM_MAGIC = b"GAPWALKR"
