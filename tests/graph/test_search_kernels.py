"""Meeting in the middle against two plain breadth-first searches over a set of k-mers."""

import io
import random
from collections import Counter

import numpy as np
from gapwalk.dna import revcomp
from gapwalk.formats.graphfile import parse_graph
from gapwalk.formats.inputs import Input
from gapwalk.graph.counting import CountOptions, count_kmers
from gapwalk.graph.kmers import shape_of
from gapwalk.graph.search_kernels import OUT_OF_ROOM, KmerTable, meet_in_the_middle
from gapwalk.runtime.arrays import Sequences, encode
from simulated import mutate, random_dna


def search(reads, k, left, right, max_steps, room=1 << 12):
    """The arcs that were found, as {(k-mer, next k-mer): count}, and the target's k-mer."""
    count_kmers([Sequences.of(reads)], CountOptions(k=k, solid=1)).write(out := io.BytesIO())
    graph = parse_graph(Input("-", io.BytesIO(out.getvalue())))
    table = KmerTable(graph.keys, graph.counts, graph.buckets, graph.info.bucket_bits, k)
    successors, counts = np.full((room, 4), -1, np.int32), np.empty((room, 4), np.int32)
    size, target = meet_in_the_middle(table, shape_of(k), encode(left), encode(right), max_steps, successors, counts)
    if size == OUT_OF_ROOM:
        return None
    kmers, arcs, queue = {0: left[:k]}, {}, [0]
    for node in queue:
        for base in np.flatnonzero(successors[node] >= 0):
            following, kmer = int(successors[node, base]), kmers[node][1:] + "ACGT"[base]
            if following not in kmers:
                queue.append(following)
            assert kmers.setdefault(following, kmer) == kmer
            arcs[kmers[node], kmer] = counts[node, base]
    return arcs, kmers.get(target)


def distances(start, neighbours):
    found, queue = {start: 0}, [start]
    for kmer in queue:
        for other in neighbours(kmer):
            if other not in found:
                found[other] = found[kmer] + 1
                queue.append(other)
    return found


def slow_arcs(reads, k, left, right, max_steps):
    """The arcs of all walks of up to `max_steps` from the source to the target, and all arcs that there are."""

    def kmers_of(seq):
        return [seq[at : at + k] for at in range(len(seq) - k + 1)]

    counts = Counter(kmer for read in reads for strand in (read, revcomp(read)) for kmer in kmers_of(strand))
    nodes = {*counts, *kmers_of(left), *kmers_of(right)}
    arcs = {(kmer, kmer[1:] + base): counts[kmer[1:] + base] for kmer in nodes for base in "ACGT"}
    arcs = {arc: count for arc, count in arcs.items() if arc[1] in nodes}
    onward = distances(left[:k], lambda kmer: nodes & {kmer[1:] + base for base in "ACGT"})
    back = distances(right[-k:], lambda kmer: nodes & {base + kmer[:-1] for base in "ACGT"})
    far = max_steps + 1
    return {(a, b) for a, b in arcs if onward.get(a, far) + 1 + back.get(b, far) <= max_steps}, arcs


def test_every_arc_of_a_short_enough_walk_is_found_and_none_is_invented():
    seen = Counter()
    for seed in range(40):
        rng = random.Random(seed)
        k = rng.choice([11, 31, 33, 65])
        repeat = random_dna(k + 5, seed + 100)
        parts = [random_dna(k + 8, 4 * seed + part + 1000) for part in range(4)]
        genome = parts[0] + repeat + parts[1] + rng.choice([repeat, revcomp(repeat)]) + parts[2]
        reads = [genome[2:], mutate(genome, 0.5 / k, rng), repeat + parts[3]]
        case = reads, k, genome[: k + 3], genome[-k - 3 :], rng.randrange(len(genome) // 4, len(genome))
        (found, target), (useful, arcs) = search(*case), slow_arcs(*case)
        assert useful <= set(found), seed
        assert all(arcs[arc] == count for arc, count in found.items()), seed
        assert not useful or target == genome[-k:]
        seen.update(walks=bool(useful), none=not useful, pruned=len(found) < len(arcs) // 2)
    assert min(seen.values()) >= 3, seen


def test_too_little_room_is_reported():
    genome = random_dna(200, 1)
    assert search([genome], 21, genome[:25], genome[-25:], 300, room=100) is None
