import itertools

import numpy as np
import pytest
from gapwalk.dna import revcomp
from gapwalk.formats.fasta import FastaRecord
from gapwalk.merge.assemblies_graph import AssembliesGraph, flips_by_reads
from gapwalk.merge.axis import Assembly
from gapwalk.merge.block_alignment import Comparison, align_blocks
from gapwalk.merge.blocks import Block, Frames, coverage_ratio, join_adjacent, length_filter
from gapwalk.merge.link_support import PairVerdict, ReadSupport, count_pairs
from gapwalk.merge.mappings import MAPPED, PRESENT, READ, REVERSE, UNIQUE, MappedLibrary, store
from gapwalk.merge.parameters import MergeOptions
from gapwalk.merge.tracks import lay_tracks
from gapwalk.model.library import Inserts, Library
from gapwalk.runtime.spill import SpillFile
from hypothesis import given
from hypothesis import strategies as st
from simulated import random_dna

G = random_dna(3000, 1)


def assembly(*seqs):
    return Assembly("test", [FastaRecord(f"s{number}", seq) for number, seq in enumerate(seqs)])


def frames(rows):
    return Frames(*np.array(rows, np.int64).reshape(-1, 5).T)


def reads(starts, length=100):
    array = np.zeros(np.shape(starts), READ)
    array["start"], array["span"], array["state"] = starts, length, PRESENT | MAPPED | UNIQUE
    return array


def stored(starts):
    return store(reads(starts), SpillFile())


@given(st.lists(st.text("ACgtNn", max_size=12), max_size=4), st.data())
def test_the_axis_holds_both_strands(seqs, data):
    axis = assembly(*seqs)
    forward = "N".join(["", *seqs, ""])
    both = forward + revcomp(forward)
    assert [record.seq for record in axis.records()] == seqs
    start = data.draw(st.integers(0, len(both) - 1))
    end = data.draw(st.integers(start, axis.size if start < axis.size else len(both)))
    assert axis.text(start, end) == both[start:end]
    assert "".join(axis.bases(*part) for part in axis.contigs(start, end)) == both[start:end].upper().replace("N", "")


@given(st.lists(st.tuples(st.integers(-2, 2), st.integers(0, 60), st.integers(1, 9)), max_size=30))
def test_join_adjacent_equals_a_slow_twin(items):
    expected = []
    for diagonal, start, length in sorted(items):
        if expected and expected[-1][0] == diagonal and start <= expected[-1][2]:
            _, first, end, count, bases = expected.pop()
            expected.append((diagonal, first, max(end, start + length), count + 1, bases + length))
        else:
            expected.append((diagonal, start, start + length, 1, length))
    joined = join_adjacent(frames([(diagonal, start, start + size, 1, size) for diagonal, start, size in items]))
    assert list(zip(*joined)) == expected


def test_coverage_ratio_takes_the_better_frame():
    ours, theirs = stored([100] * 10 + [150] * 20 + [900] * 2), stored([500] * 10 + [550] * 5 + [900])
    block = frames([(400, 100, 200, 10, 1000)])
    assert coverage_ratio(block, assembly(G), list(zip(ours, theirs))) == pytest.approx([1000 / 1250])


def test_length_filter():
    master, other = assembly(G, G, G), assembly(G)
    places = [(1, 50), (100, 300), (3002, 50), (6003, 50), (6500, 50)]  # with a long one, alone, two short ones
    blocks = frames([(1 - start, start, start + size, 10, 0) for start, size in places])
    assert length_filter(blocks, master, other, 200).tolist() == [True, True, True, False, False]


def test_blocks_grow_and_lose_their_overlaps():
    master, other = assembly(G[:1000] + "N" + G[970:2000], random_dna(500, 2)), assembly(G)
    found = [Block(1200, 1169, 200, 10), Block(100, 100, 200, 10), Block(500, 500, 200, 10), Block(2100, 2500, 200, 10)]
    aligned = align_blocks(found, Comparison(master, other, MergeOptions()))
    assert aligned == [Block(1, 1, 970, 20), Block(1002, 971, 1030, 10)]


def test_the_clearest_edges_orient_contigs():
    edges = [(0, 1, True, 100), (1, 2, False, 90), (0, 2, False, 11), (0, 2, True, 9), (3, 4, True, 5)]
    assert flips_by_reads(edges, 6) == [False, True, True, False, True, False]


@pytest.mark.parametrize("flip", [False, True])
@pytest.mark.parametrize(
    ("order", "expected"), [((1, 2, 3, 4), []), ((1, -2, 3, 4), [[2, 3]]), ((1, 3, 2, 4), [[2, 3, 4, 5]])]
)
def test_cycles(order, expected, flip):
    master = other = assembly(G)
    blocks = []
    for rank, number in enumerate(order):
        start = 1 + 500 * (3 - rank if flip else rank)
        start = other.mirror(start + 500) if (number < 0) != flip else start
        blocks.append(Block(1 + 500 * (abs(number) - 1), start, 500, 50))
    graph = AssembliesGraph(sorted(blocks), Comparison(master, other, MergeOptions()))
    assert graph.cycles(graph.other_links) == expected


def evidence(axis, lefts, rights, lenient=False):
    pairs = reads(np.stack([lefts, rights], axis=1))
    pairs["state"][:, 1] |= REVERSE
    pairs["state"][:, 1][rights < 0] = PRESENT
    mapped_libraries = MappedLibrary(Library("frag", 100, Inserts(400, 20, 1)), (store(pairs, SpillFile()),) * 2)
    master, other = lay_tracks(axis, axis, [mapped_libraries])
    return ReadSupport(axis, master if lenient else other, MergeOptions())


def test_pairs_are_counted_as_a_slow_twin_counts_them():
    lefts = np.random.default_rng(1).integers(1, 2000, 600)
    rights = np.where(lefts % 3, lefts + 300, -1)
    track = evidence(assembly(G), lefts, rights).tracks[0]
    for start, length in itertools.product(range(400, 2000, 170), (0, 90)):
        across = [right >= 0 for left, right in zip(lefts, rights) if left + 50 < start and start + length < left + 350]
        assert count_pairs(track, start, start + length) == (sum(across), len(across) - sum(across)) != (0, 0)


def test_unplaced_mates_refute_the_other_but_not_the_master():
    lefts, rights = np.arange(500, 1500, 10), np.full(100, -1)
    assert evidence(assembly(G), lefts, rights).pair_support(1000, 1000).verdict is PairVerdict.REFUTED
    assert evidence(assembly(G), lefts, rights, lenient=True).pair_support(1000, 1000).verdict is PairVerdict.UNCLEAR


def test_ce_statistic():
    lefts = np.arange(800, 900)
    # The expected insert of a spanning pair is 400 + 20^2 / 300; 100 pairs have a standard error of 2.
    assert evidence(assembly(G), lefts, lefts + 280).ce_statistic(1000, 1000) == pytest.approx(-(20 + 4 / 3) / 2)
