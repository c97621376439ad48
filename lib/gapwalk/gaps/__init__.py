"""Gaps in scaffolds: cutting them out, their lengths and clusters, and putting fills back."""
