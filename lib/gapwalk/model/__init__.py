"""The types that travel between packages: a gap, a library, a mapping, and a gap's reads."""
