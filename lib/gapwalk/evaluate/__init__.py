"""Scores of fills and assemblies against a truth."""
