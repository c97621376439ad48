"""Gathering, ordering and measuring a gap's reads, against plain loops."""

import numpy as np
from gapwalk.dna import revcomp
from gapwalk.model.library import Inserts, Library, insert_table
from gapwalk.model.records import GAP_END, GAP_READ, GAP_START, MATE_ANCHORED, OVERLAPPING, RECRUITED
from gapwalk.reads import gather_kernels, select_kernels
from gapwalk.reads.depth_kernels import ALL_FRAGMENTS
from gapwalk.reads.gather_kernels import Bases, GapLocus
from gapwalk.reads.parameters import CROSSING_PAIRS, INSERT_WINDOW
from gapwalk.reads.select_kernels import (
    CONCORDANT,
    CONFIDENT,
    FULL_LENGTH,
    IS_MATE_REVERSE,
    NOWHERE,
    POORLY_MAPPED,
    SELECTED,
)
from gapwalk.runtime.arrays import Sequences
from hypothesis import given
from hypothesis import strategies as st
from sampling import key_of
from simulated import random_dna

SEEDS = st.integers(0, 10**6)
GAP = GapLocus(
    start=1000,
    end=1020,
    left_contig=1000,
    right_contig=1000,
    left_margin=5,
    right_margin=8,
    left_flank=30,
    right_flank=40,
    length=20,
    reach=50,
    keep=ALL_FRAGMENTS,
)


def random_reads(rng):
    """Reads of ten bases around GAP, some of them paired."""
    reads = np.zeros(rng.integers(80), SELECTED)
    for field, values in (("name", 15), ("library", 2), ("second", 2), ("flags", 256), ("repeated", 4)):
        reads[field] = rng.integers(values, size=len(reads))
    reads = reads[np.unique(reads[["library", "name", "second"]], return_index=True)[1]]
    reads["locus"], reads["length"] = rng.integers(960, 1060, len(reads)), 10
    select_kernels.link_mates(reads)
    return reads


def some_of(reads, rng):
    return rng.permutation(len(reads))[: len(reads) * 2 // 3].astype(np.int32)


def covered_by(read):
    return set(range(read["locus"], read["locus"] + read["length"]))


@given(SEEDS, st.booleans(), st.sampled_from([ALL_FRAGMENTS, ALL_FRAGMENTS // 2]))
def test_an_unmapped_read_is_gathered_if_its_mate_points_into_the_gap(seed, outward, keep):
    rng, reads, inserts = np.random.default_rng(seed), np.zeros(80, SELECTED), Inserts(200, 10, 1)
    reads["name"], reads["mate"] = rng.integers(1 << 62, size=40).repeat(2), np.arange(80) ^ 1
    reads["length"] = 10
    anchors, unmapped = reads[::2], reads[1::2]
    anchors["locus"], anchors["flags"] = rng.integers(700, 1300, 40), CONFIDENT | FULL_LENGTH
    unmapped["locus"], unmapped["mate_locus"] = NOWHERE, anchors["locus"]
    unmapped["flags"] = POORLY_MAPPED | rng.choice([0, IS_MATE_REVERSE], 40)
    table = insert_table([Library("a", rf=inserts) if outward else Library("a", fr=inserts)])
    numbers, found, by_mate = np.empty(41, np.int32), np.zeros(41, GAP_READ), np.arange(1, 80, 2, dtype=np.int32)
    count = gather_kernels.gather(reads, by_mate[:0], by_mate, GAP._replace(keep=keep), table, numbers, found)

    expected, slack = [], INSERT_WINDOW * inserts.sd
    for number, read in zip(by_mate, unmapped):
        mate_is_reverse = bool(read["flags"] & IS_MATE_REVERSE)
        start = read["mate_locus"] + (190 if mate_is_reverse == outward else -190)
        if read["mate_locus"] + 5 < 1010:
            side, position, low, high = GAP_START, start - GAP.start, 0, GAP.reach
        else:
            side, position, low, high = GAP_END, start - GAP.end, -GAP.reach, 0
        is_near = low - GAP.left_margin - slack - 10 < position < high + GAP.right_margin + slack
        if is_near and key_of(read["name"]) < keep:
            expected.append((number, (position, inserts.sd, MATE_ANCHORED, side, not mate_is_reverse)))
    assert list(zip(numbers[:count], found[["position", "sd", "origin", "side", "reverse"]].tolist())) == expected


@given(SEEDS)
def test_mates_that_lie_whole_in_a_flank_are_added_once(seed):
    reads = random_reads(rng := np.random.default_rng(seed))
    gathered = some_of(reads, rng)
    numbers, found = np.resize(gathered, 2 * len(gathered) + 1), np.zeros(2 * len(gathered) + 1, GAP_READ)
    count = gather_kernels.add_flank_mates(reads, GAP, np.argsort(gathered), numbers, found)

    left, gap_and_margins, right = set(range(970, 995)), set(range(995, 1028)), set(range(1028, 1060))
    expected = []
    for read in reads[np.sort(gathered)]:
        is_always_selected = not read["flags"] & CONCORDANT or covered_by(read) & gap_and_margins
        if read["mate"] >= 0 and read["mate"] not in gathered and is_always_selected:
            mate = reads[read["mate"]]
            for flank, side, edge in ((left, GAP_START, GAP.start), (right, GAP_END, GAP.end)):
                if covered_by(mate) <= flank:
                    expected.append((read["mate"], (mate["locus"] - edge, 0, side, mate["flags"] & 1, True)))
    records = found[["position", "sd", "side", "reverse", "in_flank"]].tolist()
    assert list(zip(numbers[:count], records))[len(gathered) :] == expected
    assert np.array_equal(numbers[: len(gathered)], gathered)


@given(SEEDS)
def test_a_gaps_reads_are_ordered_and_their_mates_linked(seed):
    reads = random_reads(rng := np.random.default_rng(seed))
    reads["length"] = rng.integers(100, size=len(reads))
    numbers = some_of(reads, rng)
    found, metadata = np.zeros((2, len(numbers)), GAP_READ)
    found["position"], found["origin"] = numbers, rng.integers(3, size=len(numbers))
    offsets, chosen = np.empty(len(numbers) + 1, np.int64), sorted(numbers)
    gather_kernels.arrange(reads, numbers, np.argsort(numbers), found, metadata, offsets)
    assert metadata["position"].tolist() == chosen
    assert metadata["mate"].tolist() == [chosen.index(mate) if mate in chosen else -1 for mate in reads["mate"][chosen]]
    assert np.array_equal(metadata["library"], reads["library"][chosen])
    assert np.array_equal(np.diff(offsets), reads["length"][chosen])
    maps_elsewhere = (metadata["origin"] == RECRUITED) & (reads["flags"][chosen] & POORLY_MAPPED == 0)
    assert np.array_equal(metadata["copies"], maps_elsewhere * np.maximum(reads["repeated"][chosen], 1))


@given(SEEDS)
def test_coverage_counts_only_where_pairs_cross(seed):
    reads = random_reads(rng := np.random.default_rng(seed))
    found = np.zeros(len(reads), GAP_READ)
    for field, values in (("position", range(-30, 30)), ("side", 2), ("origin", 2), ("sd", 4)):
        found[field] = rng.choice(values, len(reads))
    starts, is_short = found["position"] + 20 * (found["side"] == GAP_END), np.isin(found["sd"], (1, 2))
    is_opposite_its_mate = (reads["locus"] + 5 >= 1010) == (found["side"] == GAP_START)
    crossing = sum(is_short & is_opposite_its_mate & (found["origin"] == OVERLAPPING))
    bases = sum(0 <= at < 20 for start in starts for at in range(start, start + 10))
    expected = (bases / 20, crossing / sum(is_short)) if crossing >= CROSSING_PAIRS else (0, 0)
    assert gather_kernels.coverage(reads, np.arange(len(reads), dtype=np.int32), found, GAP, 20, 2.0) == expected


def test_reads_are_copied_on_the_scaffolds_strand_from_memory_and_from_disk(tmp_path):
    texts = [random_dna(length, length) for length in (1, 2, 7, 30, 31)]
    stored, reads = Sequences.of(texts), np.zeros(len(texts), SELECTED)
    reads["bases_at"], reads["length"] = stored.offsets[:-1], stored.lengths()
    numbers, found = np.array([4, 0, 3, 1, 2, 4], np.int32), np.zeros(6, GAP_READ)
    found["reverse"][:4] = True
    expected = [revcomp(texts[number]) for number in numbers[:4]] + [texts[2], texts[4]]
    (tmp_path / "bases").write_bytes(stored.codes.tobytes())
    with open(tmp_path / "bases", "rb") as file:
        for codes, held in (
            (stored.codes, [0, 1, 3, 10, 40]),
            (stored.codes[:0], -1),
            (stored.codes[10:], [-1, -1, -1, 0, 30]),
        ):
            reads["held_at"] = held
            copied = Sequences.of(["A" * len(text) for text in expected])
            gather_kernels.copy_reads(Bases(file.fileno(), codes), reads, numbers, found, copied.offsets, copied.codes)
            assert copied.texts() == expected


def test_a_clipped_read_is_of_the_side_on_which_it_aligns():
    site, reads = GAP._replace(end=GAP.start), np.zeros(2, SELECTED)
    reads["length"], reads["mate"], reads["mate_locus"] = 100, -1, NOWHERE
    reads["locus"], reads["skew"] = (site.start - 30, site.start - 70), (-70, 70)  # each has 30 bases aligned
    numbers, found, here = np.empty(3, np.int32), np.zeros(3, GAP_READ), np.arange(2, dtype=np.int32)
    assert gather_kernels.gather(reads, here, here[:0], site, insert_table([Library("a")]), numbers, found) == 2
    assert found["side"][:2].tolist() == [GAP_START, GAP_END]
