"""Merging assemblies by the reads they share (GAM-NGS)."""
