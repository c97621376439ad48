"""Streams and files: each format has one reader and one writer."""
