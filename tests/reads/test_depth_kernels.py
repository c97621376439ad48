"""Depths from bins, against plain lists."""

import math
import statistics

import numpy as np
import pytest
from gapwalk.model.records import MAPPING, UNIQUE_MAPQ, UNMAPPED
from gapwalk.reads.depth import DepthMap
from gapwalk.reads.depth_kernels import ALL_FRAGMENTS, DEPTH_BIN, flank_depth, mark_repeated
from gapwalk.reads.parameters import COLLAPSED_DEPTH, COLLAPSED_SDS, MAX_REPEAT_DEPTH
from hypothesis import given
from hypothesis import strategies as st
from sampling import key_of

BIN = 1 << DEPTH_BIN
SEEDS = st.integers(0, 10**6)


def mapped(starts, rng, contig=0):
    records = np.zeros(len(starts), MAPPING)
    records["name"] = rng.integers(1 << 62, size=len(starts))
    records["start"], records["contig"], records["length"], records["mapq"] = starts, contig, 100, 60
    return records


def reads_at_depth(depth, start, end, rng, contig=0):
    return mapped(rng.integers(start, end, depth * (end - start) // 100) - 50, rng, contig)


def copies_shown(record, bins, unplaced, typical):
    own = min(max(record["start"] + 50, 0) // BIN, len(bins) - 1)
    depth = statistics.mean(bins[min(max(at, 0), len(bins) - 1)] for at in (own - 1, own, own + 1)) / typical
    sd = math.sqrt(2 * 100 / (3 * typical))
    collapsed = depth > max(COLLAPSED_DEPTH, 1 + COLLAPSED_SDS * sd)
    ambiguous = record["mapq"] < UNIQUE_MAPQ
    thinned_out = key_of(record["name"]) / ALL_FRAGMENTS * depth >= MAX_REPEAT_DEPTH
    if record["flag"] & UNMAPPED or thinned_out or not (collapsed or ambiguous or unplaced):
        return 0
    return min(max(round(depth), 1) + (2 if ambiguous else 0), MAX_REPEAT_DEPTH)


@given(SEEDS, st.booleans(), st.sampled_from([300.1, 7000.1]))
def test_mark_repeated(seed, unplaced, typical):
    rng = np.random.default_rng(seed)
    bins = (typical * rng.choice([0.5, 1, 1, 1, 1, 2, 3, 60], 12)).astype(np.int64)
    records, repeated = mapped(rng.integers(-90, 13 * BIN, 40), rng), np.full(40, 99, np.uint8)
    records["mapq"] = rng.choice([0, UNIQUE_MAPQ - 1, UNIQUE_MAPQ, 60], 40)
    records["flag"] = rng.choice([0, 0, 0, UNMAPPED], 40)
    mark_repeated(records, np.array([0, 12]), bins, np.array([unplaced]), typical, repeated)
    assert repeated.tolist() == [copies_shown(record, bins.tolist(), unplaced, typical) for record in records]


@given(
    st.lists(st.just(0) | st.integers(1, 9000), max_size=30), st.integers(0, 32), st.integers(1, 5), st.integers(1, 9)
)
def test_flank_depth(bins, first, size, reach):
    near = sorted(filter(None, bins[max(first - reach, 0) : first] + bins[first + size :][:reach]))
    covered = [bases for bases in near if bases >= 0.2 * near[len(near) * 3 // 4]]
    expected = statistics.median_high(covered) / BIN if covered else 0
    assert flank_depth(np.array(bins, np.int64), first, first + size, reach, 0.2) == expected


def test_depth_around_a_gap_is_that_of_its_own_sequence_and_region():
    rng, depths = np.random.default_rng(1), DepthMap({"deep": 20_000, "rare": 9000, "part": 40_000}, 1)
    depths.add(reads_at_depth(500, 0, 20_000, rng))
    depths.add(reads_at_depth(20, 0, 9000, rng, contig=1))
    depths.add(reads_at_depth(60, 9000, 12_000, rng, contig=2))
    assert depths.around("deep", 19_000, 19_500) == pytest.approx(500, rel=0.15)
    assert depths.around("rare", 300, 400) == pytest.approx(20, rel=0.15)
    assert depths.around("part", 10_000, 10_500) == pytest.approx(60, rel=0.15)
    assert depths.around("part", 30_000, 30_500) == depths.around("absent", 0, 1) == 0


def test_only_the_reads_of_a_collapsed_repeat_are_marked():
    rng = np.random.default_rng(2)
    records = np.concatenate([reads_at_depth(40, 0, 40_000, rng), reads_at_depth(80, 20_000, 23_000, rng)])
    repeated, distance = DepthMap({"s": 40_000}, 1).add(records), np.abs(records["start"] - 21_500)
    assert set(repeated[distance < 900]) == {3}
    assert not repeated[distance > 2200].any()
