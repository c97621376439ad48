"""Read libraries, their placement on an assembly, and the reads of each gap."""
