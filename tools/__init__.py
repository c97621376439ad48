"""The commands. Each parses its options, makes one library call and writes the stream."""
