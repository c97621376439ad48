"""The DP against brute-force enumeration, on small graphs of both strands with cycles, hairpins and palindromes."""

import io
import random
from collections import Counter

import numpy as np
import pytest
from gapwalk.dna import revcomp
from gapwalk.formats.graphfile import parse_graph
from gapwalk.formats.inputs import Input
from gapwalk.graph.counting import CountOptions, count_kmers
from gapwalk.graph.dp_kernels import MAX_PATHS
from gapwalk.graph.path_table import OverBudget, PathTable, Subgraph, safe_bases
from gapwalk.runtime.arrays import Sequences, decode
from gapwalk.shortfill.choice import path_codes
from gapwalk.shortfill.endpoints import Endpoints
from gapwalk.shortfill.whole_graph import subgraph
from hypothesis import given
from hypothesis import strategies as st
from simulated import mutate, random_dna


def graph_of(reads, k):
    out = io.BytesIO()
    count_kmers([Sequences.of(reads)], CountOptions(k=k, solid=1)).write(out)
    return parse_graph(Input("-", io.BytesIO(out.getvalue())))


def tangle(seed):
    """k, reads, and the two flanks of a small genome with repeats of every kind."""
    rng = random.Random(seed)
    k = rng.choice([11, 12, 12, 14, 32, 33, 64, 65])
    fresh = iter(range(seed * 100, seed * 100 + 100))
    repeat, unit, half = (
        random_dna(k + 2, next(fresh)),
        random_dna(k // 2 + 3, next(fresh)),
        random_dna(k // 2 + 1, next(fresh)),
    )
    motifs = [repeat, repeat, revcomp(repeat), unit * 3, half + revcomp(half)]
    inside = "".join(
        rng.choice(motifs) + random_dna(rng.randrange(1, 9), next(fresh)) for _ in range(rng.randrange(1, 4))
    )
    left, right = random_dna(k + 3, next(fresh)), random_dna(k + 3, next(fresh))
    cut = rng.randrange(len(inside))
    variants = [inside, mutate(inside, 1 / len(inside), rng), inside[:cut] + inside[cut + 2 :]]
    return k, [left + variant + right for variant in variants[: rng.randrange(1, 4)]], left, right, len(inside)


def enumerate_paths(reads, k, source, target, low, high):
    """Every path as its list of k-mers; None if there are too many to list."""
    kmers = {strand[i : i + k] for read in reads for strand in (read, revcomp(read)) for i in range(len(read) - k + 1)}
    found, stack, work = [], [(source, None, 0)], 0
    while stack and (work := work + 1) < 150_000:
        step = kmer, _, steps = stack.pop()
        if kmer == target and steps >= low:
            path, back = [], step
            while back:
                path, back = [back[0], *path], back[1]
            found.append(path)
        stack += [(kmer[1:] + base, step, steps + 1) for base in "ACGT" if steps < high and kmer[1:] + base in kmers]
    return None if stack else found


def safe_by_definition(path, paths):
    visits = [Counter(other) for other in paths]
    last = {kmer: at for at, kmer in enumerate(path)}
    own, safe, loop_end = Counter(path), [], -1
    for at, kmer in enumerate(path):
        loop_end = max(loop_end, last[kmer]) if own[kmer] > 1 else loop_end
        in_place = all(other[at : at + 1] == [kmer] for other in paths)
        safe.append(all(counts[kmer] == own[kmer] for counts in visits) and (at > loop_end or in_place))
    return safe


def test_counts_paths_and_safe_bases_equal_enumeration():
    seen = Counter()
    for seed in range(150):
        k, reads, left, right, length = tangle(seed)
        endpoints = Endpoints(left, right, k, 3, 3)
        low, high = endpoints.steps(length - 25), endpoints.steps(length + 25)
        if (paths := enumerate_paths(reads, k, left[:k], right[-k:], low, high)) is None:
            continue
        table = PathTable(subgraph(graph_of(reads, k), endpoints, high, 10**6), low, high, 10**6)
        assert dict(zip(table.steps.tolist(), table.paths.tolist())) == Counter(len(path) - 1 for path in paths), seed
        for end in range(len(table.steps)):
            text = decode(path_codes(endpoints, table, end))
            path = [text[i : i + k] for i in range(len(text) - k + 1)]
            assert path in paths, seed
            safe = table.safe_nodes(end, np.arange(len(table.steps))).tolist()
            assert safe == safe_by_definition(path, paths), seed
            peers = [other for other in paths if len(other) == len(path)]
            assert table.safe_nodes(end, np.array([end])).tolist() == safe_by_definition(path, peers), seed
            seen.update(
                unsafe=not all(safe),
                cycle=len(set(path)) < len(path),
                hairpin=any(revcomp(kmer) in path and revcomp(kmer) != kmer for kmer in path),
                palindrome=any(revcomp(kmer) == kmer for kmer in path),
                long_k=k > 32,
            )
    assert min(seen.values()) >= 20, seen


def bubbles(count, weights=(5, 5)):
    """A chain of nodes, each joined to the next by two arcs."""
    successors, counts = np.full((count + 1, 4), -1, np.int32), np.zeros((count + 1, 4), np.int32)
    successors[:-1, :2], counts[:-1, :2] = np.arange(1, count + 1)[:, None], weights
    return Subgraph(successors, counts, 0, count, 1)


@pytest.mark.parametrize(("count", "paths"), [(10, 1024), (61, 2**61), (62, MAX_PATHS), (500, MAX_PATHS)])
def test_counts_saturate(count, paths):
    assert PathTable(bubbles(count), 0, count, 10**6).total_paths() == paths


def test_safety_survives_saturation():
    table = PathTable(bubbles(500), 0, 500, 10**6)
    assert table.safe_nodes(0, np.array([0])).all()


def test_the_cheapest_path_follows_abundance_and_pooling_sums_all():
    table = PathTable(bubbles(6, (1, 9)), 0, 6, 100, pool=True)
    assert decode(table.spell(0)) == "CCCCCC"
    assert np.exp(table.pooled_costs[0] - table.costs[0]) == pytest.approx(0.9**6, rel=1e-4)


def test_solid_leaves_out_rare_arcs_but_not_those_of_a_flank():
    assert PathTable(bubbles(3, (1, 9)), 0, 3, 100, solid=2).total_paths() == 1
    assert PathTable(bubbles(3, (-1, 9)), 0, 3, 100, solid=2).total_paths() == 8


def test_the_budget_counts_states():
    assert PathTable(bubbles(20), 0, 20, 21).total_paths() == 2**20
    with pytest.raises(OverBudget):
        PathTable(bubbles(20), 0, 20, 20)


@given(st.lists(st.booleans(), min_size=1, max_size=30), st.integers(1, 6))
def test_a_base_is_safe_under_a_safe_node_and_no_doubt_goes_unmarked(nodes, length):
    nodes = [True, *nodes, True]
    expected = [any(nodes[max(at - length + 1, 0) : at + 1]) for at in range(len(nodes) + length - 1)]
    for at in range(1, len(nodes)):
        if nodes[at - 1] and not nodes[at]:
            expected[at + length - 1] = False
    assert safe_bases(np.array(nodes), length).tolist() == expected
