"""Small seeded long reads for the tests."""

import random
import re

from gapwalk.dna import revcomp


def noisy(seq, error, rng, shortening=0.0):
    """Equal parts of the three kinds of error. A homopolymer of five or more also loses a base by this chance."""
    seq = re.sub(r"(.)\1{4,}", lambda run: run[0][rng.random() < shortening :], seq)
    letters = []
    for base in seq:
        kind = int(rng.random() * 3 / error) if error else 3
        other = rng.choice("ACGT".replace(base, "")) if kind < 3 else ""
        letters.append((other, "", base + other)[kind] if kind < 3 else base)
    return "".join(letters)


def copies(seq, count, error=0.05, seed=0, name="read", shortening=0.0):
    """Reads of all of `seq`, from both strands."""
    rng = random.Random(seed)
    reads = (noisy(seq, error, rng, shortening) for _ in range(count))
    return {f"{name}{number}": revcomp(read) if number % 2 else read for number, read in enumerate(reads)}


def shotgun(genome, depth, length, error=0.002, seed=0, name="read"):
    """Reads of one length from anywhere, and shorter ones over the genome's ends."""
    rng, reads = random.Random(seed), {}
    for number in range((len(genome) + length) * depth // length):
        start = rng.randint(300 - length, len(genome) - 300)
        read = noisy(genome[max(start, 0) : start + length], error, rng)
        reads[f"{name}{number}"] = revcomp(read) if rng.random() < 0.5 else read
    return reads
