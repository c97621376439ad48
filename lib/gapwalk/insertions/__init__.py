"""Insertion sites: cutting them as gaps, genotyping them, and calling them in VCF."""
