"""Circular genomes for the tests, and reads of them."""

import random

from gapwalk.dna import revcomp
from long_reads import noisy


def reads_round(circle, depth=15, length=6000, error=0.03, seed=0, name="read"):
    """Reads from all round a circle, on both strands. None is longer than the circle."""
    rng, size, reads = random.Random(seed), min(length, len(circle)), {}
    count = depth * len(circle) // size
    for number in range(count):
        start = int((number + rng.random()) * len(circle) / count)
        read = noisy((circle * 2)[start : start + size], error, rng)
        reads[f"{name}{number}"] = revcomp(read) if rng.random() < 0.5 else read
    return reads


def is_rotation(seq, circle):
    """From any origin, on either strand."""
    seq = seq.upper()
    return len(seq) == len(circle) and (seq in circle * 2 or revcomp(seq) in circle * 2)
