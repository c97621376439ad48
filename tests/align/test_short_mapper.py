"""The short-read mapper against trying every stretch of a read."""

import random
from collections import Counter

import numpy as np
from gapwalk.dna import revcomp
from gapwalk.formats.fasta import FastaRecord
from gapwalk.model.records import UNMAPPED
from gapwalk.reads.raw_source import ShortReadMapper
from gapwalk.runtime.arrays import Sequences
from simulated import mutate, random_dna

GENOME = random_dna(900, 1)
CONTIG = GENOME[100:400] + "N" * 3 + GENOME[403:800]


def mapped(contigs, reads):
    mapper = ShortReadMapper(FastaRecord(str(number), seq) for number, seq in enumerate(contigs))
    return mapper.place(reads, np.arange(reads.size())[:, None]).records


def best_score(read, start):
    """Of any stretch of the read on the contig, with 5 for each end that it reaches."""
    inside = [at for at in range(len(read)) if 0 <= start + at < len(CONTIG)]
    sums = np.cumsum([0] + [1 if read[at] == CONTIG[start + at] else -4 for at in inside])
    firsts, stops = sums.copy(), sums.copy()
    firsts[0] -= 5 * (inside[0] == 0)
    stops[-1] += 5 * (inside[-1] == len(read) - 1)
    return max(stops[stop] - firsts[:stop].min() for stop in range(1, len(sums)))


def test_a_read_keeps_its_best_stretch():
    rng, seen = random.Random(1), Counter()
    places = [(rng.randrange(50, 750), rng.randrange(70, 140)) for _ in range(400)]
    reads = [mutate(GENOME[at : at + size], rng.choice([0, 0.02, 0.06]), rng) for at, size in places]
    records = mapped([CONTIG], Sequences.of([revcomp(read) if n % 2 else read for n, read in enumerate(reads)]))
    for read, (at, size), record in zip(reads, places, records):
        if record["flag"] & UNMAPPED:
            continue
        start, first, stop = at - 100, record["left_clip"], size - record["right_clip"]
        edits = sum(read[offset] != CONTIG[start + offset] for offset in range(first, stop))
        assert (record["start"], record["end"], record["edits"]) == (start, start + size, edits)
        assert stop - first - 5 * edits + 5 * (first == 0) + 5 * (stop == size) == best_score(read, start)
        seen.update(mapped=1, left=int(first > 0), right=int(stop < size), edited=edits > 1)
    assert seen["mapped"] > 300 and min(seen.values()) > 30, seen


def test_good_bases_that_differ_send_a_read_on_to_a_better_copy():
    true = GENOME[:150]
    copy = "".join(revcomp(base) if at in (20, 90, 130) else base for at, base in enumerate(true))
    read = copy[:50] + true[50:]  # its first seeds are the copy's
    (record,) = mapped([copy, true], Sequences.of([read]))
    assert (record["contig"], record["edits"]) == (1, 1)
