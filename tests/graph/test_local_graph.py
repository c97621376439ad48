import random
from collections import Counter

import numpy as np
from gapwalk.graph.local import k_ladder, local_graph
from gapwalk.graph.local_kernels import ANCHORED_SHIFT, READS
from gapwalk.graph.unitig_kernels import walk_unbranched
from gapwalk.model.gap import Gap
from gapwalk.model.gap_reads import GapReads
from gapwalk.model.records import GAP_READ
from gapwalk.runtime.arrays import GOOD, Sequences, decode
from hypothesis import given
from hypothesis import strategies as st
from simulated import mutate, random_dna


def frame_of(left, right, reads, anchored=0, **tags):
    metadata = np.zeros(len(reads), GAP_READ)
    metadata["sd"][:anchored] = 30
    return GapReads(Gap("s", 999, 1000, "g", 1, 0, 9, left, right).with_tags(**tags), (), Sequences.of(reads), metadata)


@given(st.integers(0, 10**6), st.sampled_from([11, 31, 33, 65, 127]))
def test_arcs_are_the_kmers_of_reads_and_contigs(seed, k):
    rng, genome = random.Random(seed), random_dna(200, seed) + random_dna(20, seed + 1) * 8
    left, right = genome[:130], genome[-130:]
    reads = [mutate(genome[at : at + 150], 0.005, rng) for at in rng.choices(range(220), k=15)]
    reads[0] = reads[0][:70] + "N" + reads[0][71:]
    graph = local_graph(frame_of(left, right, reads, anchored=5), k)

    def kmers(texts):
        return Counter(
            text[i : i + k] for text in texts for i in range(len(text) - k + 1) if "N" not in text[i : i + k]
        )

    everything, anchored, contigs = kmers(reads), kmers(reads[:5]), kmers([left, right])
    assert np.count_nonzero(graph.successors >= 0) == len(everything | contigs)
    labels, stack = {}, [(int(graph.left_nodes[k - 2]), left[: k - 1]), (int(graph.right_nodes[-1]), right[1 - k :])]
    while stack:
        node, label = stack.pop()
        if node not in labels:
            for base, letter in enumerate("ACGT"):
                kmer, count = label + letter, int(graph.counts[node, base])
                assert (graph.successors[node, base] >= 0) == (kmer in everything or kmer in contigs)
                assert (abs(count) & READS, abs(count) >> ANCHORED_SHIFT) == (everything[kmer], anchored[kmer])
                assert (count < 0) == (kmer in contigs and kmer in everything)
                stack += [(int(graph.successors[node, base]), kmer[1:])] * bool(graph.successors[node, base] >= 0)
        assert labels.setdefault(node, label) == label


def test_the_ladder_follows_read_length_and_depth():
    assert k_ladder(frame_of("A", "A", ["A" * 100], dp=40.0)) == [71, 51, 37, 27, 19, 13, 11]
    assert k_ladder(frame_of("A", "A", ["A" * 100], dp=8.0))[0] == 51
    assert k_ladder(frame_of("A", "A", ["A" * 300], dp=40.0))[0] == 127


def test_an_extension_stops_at_a_fork_and_where_reads_thin_out():
    left, shared, one, other = random_dna(40, 1), random_dna(30, 2), "A" + random_dna(30, 3), "C" + random_dna(30, 4)

    def walk(reads):
        graph, bases = local_graph(frame_of(left, "T" * 30, reads), 21), np.empty(100, np.uint8)
        return decode(bases[: walk_unbranched(graph.successors, graph.counts, int(graph.left_nodes[-1]), bases)] | GOOD)

    assert walk([left + shared + one] * 5 + [left + shared + other] * 4) == shared
    assert walk([left + shared + one] * 2 + [left + shared]) == shared
    assert walk([left + shared + one] * 20 + [left + shared + other]) == shared + one
