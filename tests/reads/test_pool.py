"""The pool's index against plain strings, and recruiting against the reads' true origin."""

import random
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
from gapwalk.dna import revcomp
from gapwalk.model.library import Inserts, Library, insert_table
from gapwalk.model.records import GAP_END, GAP_READ, GAP_START, RECRUITED
from gapwalk.reads.depth_kernels import ALL_FRAGMENTS
from gapwalk.reads.gather_kernels import Bases, GapLocus
from gapwalk.reads.parameters import MAX_SEEDS, SEED_SPACING
from gapwalk.reads.pool import index_pool, recruit
from gapwalk.reads.pool_kernels import entries_of, kmer_hash, unpack
from gapwalk.reads.select_kernels import CONFIDENT, NEAR_EXACT, NOWHERE, POORLY_MAPPED, SELECTED
from gapwalk.runtime.arrays import Sequences, encode
from gapwalk.runtime.jit import kernel
from hypothesis import given, settings
from hypothesis import strategies as st
from sampling import key_of
from short_reads import substituted
from simulated import random_dna

SEEDS = st.integers(0, 10**6)
READ, INSERT, FLANK = 100, 300, 500


def pool_of(texts, placed=(), paired=False, repeated=()):
    """All reads are unmapped but the `placed` ones, and those that map to a `repeated` place. Mates are neighbours."""
    reads, selected, numbers = Sequences.of(texts), np.zeros(len(texts), SELECTED), np.arange(len(texts))
    selected["held_at"], selected["length"] = reads.offsets[:-1], reads.lengths()
    selected["name"], selected["mate"] = (numbers // 2, numbers ^ 1) if paired else (numbers, -1)
    selected["locus"], selected["mate_locus"], selected["flags"] = NOWHERE, NOWHERE, POORLY_MAPPED
    selected["flags"][list(placed)] = CONFIDENT | NEAR_EXACT
    selected["flags"][list(repeated)], selected["repeated"][list(repeated)] = 0, 2
    inserts = insert_table([Library("a", READ, Inserts(INSERT, 30, 1) if paired else Inserts())])
    return index_pool(SimpleNamespace(selected=selected, bases=Bases(-1, reads.codes), inserts=inserts, hold=len))


def packed(kmer):
    return int("".join(str(code & 3) for code in encode(kmer)), 4)


@kernel
def unpacked_entries(pool, forward, reverse, limit):
    first, stop = entries_of(pool, kmer_hash(forward, reverse), limit)
    return [unpack(entry) for entry in pool.entries[first:stop]]


def look_up(pool, kmer, limit):
    return sorted(unpacked_entries(pool, packed(kmer), packed(revcomp(kmer)), limit))


@settings(max_examples=25)
@given(SEEDS, st.integers(1, 6))
def test_the_index_lists_the_seeds_of_each_member(seed, limit):
    rng, genome = random.Random(seed), random_dna(250, seed) + "N" + random_dna(250, seed + 1)
    texts = [genome[rng.choice([0, 1, 240]) :][: rng.choice([5, 15, 40, 100, 500])] for _ in range(20)]
    texts = [rng.choice([text, revcomp(text)]) for text in texts]
    pool, expected = pool_of(texts, placed=range(3)), defaultdict(list)
    for number, text in list(enumerate(texts))[3:]:
        seeds = min(max(len(text) // SEED_SPACING, 2), MAX_SEEDS) if len(text) >= pool.k else 0
        for rank in range(seeds):
            kmer = text[(len(text) - pool.k) * rank // (seeds - 1) :][: pool.k]
            if "N" not in kmer:
                expected[min(kmer, revcomp(kmer))].append((number, rank, packed(revcomp(kmer)) < packed(kmer)))
    assert len(pool.entries) == sum(map(len, expected.values()))
    for kmer, entries in expected.items():
        assert look_up(pool, kmer, 99) == entries
        assert look_up(pool, revcomp(kmer), limit) == (entries if len(entries) <= limit else [])
    assert look_up(pool, random_dna(pool.k, seed + 2), 99) == []


class TiledGap:
    """A gap in unique sequence with reads every few bases, and as many reads of another genome."""

    def __init__(self, seed, length, paired, step=5):
        rng, self.length, self.depth = random.Random(seed), length, READ / step
        self.genome, self.texts, self.starts = random_dna(length + 2 * FLANK, seed), [], []
        for genome in (self.genome, random_dna(len(self.genome), seed + 1)):
            for start in range(0, len(genome) - INSERT, 2 * step if paired else step):
                mates = [(start, False), (start + INSERT - READ, True)] if paired else [(start, rng.random() < 0.5)]
                for at, reverse in mates:
                    self.texts.append(revcomp(genome[at : at + READ]) if reverse else genome[at : at + READ])
                    self.starts.append(at - FLANK if genome is self.genome else None)
        own = {number: start for number, start in enumerate(self.starts) if start is not None}
        placed = {number for number, start in own.items() if not -READ // 2 < start < length - READ // 2}
        anchored = {number ^ 1 for number in placed if paired} - placed
        overlapping = {number for number in placed if -READ < own[number] < length}
        self.gathered, self.inside = sorted(overlapping | anchored), set(own) - placed
        self.placed, self.pool = placed, pool_of(self.texts, placed, paired)

    def is_reverse(self, number):
        return self.texts[number] not in self.genome

    def recruit(self, more=10_000, keep=ALL_FRAGMENTS):
        found = np.zeros(len(self.gathered), GAP_READ)
        for record, number in zip(found, self.gathered):
            on_left = 2 * self.starts[number] + READ < self.length
            record["side"], record["reverse"] = GAP_START if on_left else GAP_END, self.is_reverse(number)
            record["position"] = self.starts[number] - (0 if on_left else self.length)
        gap = GapLocus(FLANK, FLANK + self.length, FLANK, FLANK, 60, 60, FLANK, FLANK, self.length, self.length, keep)
        flanks = encode(f"{self.genome[:FLANK]}N{self.genome[-FLANK:]}")
        return recruit(self.pool, gap, self.depth, flanks, (np.array(self.gathered, np.int32), found), more)


@settings(max_examples=25)
@given(SEEDS, st.integers(INSERT + READ, 3000), st.booleans())
def test_all_reads_of_a_unique_gap_are_recruited_where_they_lie_and_no_others(seed, length, paired):
    """A shorter gap is covered by its anchored reads, and need not recruit the pairs that it holds whole."""
    tiled = TiledGap(seed, length, paired)
    numbers, found = tiled.recruit()
    assert sorted(numbers) == sorted(tiled.inside.union(tiled.gathered))
    assert numbers[found["origin"] != RECRUITED].tolist() == tiled.gathered
    assert (found["position"] + length * (found["side"] == GAP_END)).tolist() == [tiled.starts[n] for n in numbers]
    assert found["reverse"].tolist() == [tiled.is_reverse(number) for number in numbers]


@settings(max_examples=10)
@given(SEEDS, st.integers(0, 100), st.booleans())
def test_recruiting_stops_when_its_room_is_full(seed, more, paired):
    tiled = TiledGap(seed, 2000, paired)
    numbers, _ = tiled.recruit(more)
    assert more <= len(set(numbers)) - len(tiled.gathered) == len(numbers) - len(tiled.gathered) <= 2 * more
    assert set(numbers[len(tiled.gathered) :]) <= tiled.inside


def test_a_thinned_gap_recruits_only_the_sampled_fragments():
    tiled, keep = TiledGap(1, 1200, paired=True, step=1), ALL_FRAGMENTS // 2
    sampled = {number for number, name in enumerate(tiled.pool.selected["name"]) if key_of(name) < keep}
    tiled.gathered = sorted(sampled.intersection(tiled.gathered))
    assert set(tiled.recruit(keep=keep)[0]) == tiled.inside & sampled | set(tiled.gathered)


def test_the_mapped_copies_of_a_repeat_do_not_take_the_room_of_a_long_gap():
    tiled = TiledGap(3, 3000, paired=True)
    rng, own, repeat = random.Random(3), len(tiled.texts), tiled.genome[FLANK + 300 : FLANK + 900]
    for copy in range(8):
        elsewhere = random_dna(1500, copy + 10) + substituted(repeat, rng.randrange(600)) + random_dna(1500, copy + 20)
        for at in range(0, len(elsewhere) - INSERT, 10):
            tiled.texts += [elsewhere[at : at + READ], revcomp(elsewhere[at + INSERT - READ : at + INSERT])]
    tiled.pool = pool_of(tiled.texts, tiled.placed, True, repeated=range(own, len(tiled.texts)))
    assert tiled.inside <= set(tiled.recruit(len(tiled.inside))[0])
