"""Seeds, chains and tracks, each against a slow and obvious twin."""

import random
from collections import defaultdict

import numpy as np
import pytest
from gapwalk.align.edit import edit_distance
from gapwalk.dna import revcomp
from gapwalk.longfill import chain_kernels, seed_kernels, side_kernels, track_kernels
from gapwalk.longfill.chains import ScaffoldIndex
from gapwalk.longfill.seeds import SeedIndex
from gapwalk.longfill.side_kernels import MAX_OVERLAP, NEAR
from gapwalk.longfill.sites import Scaffold
from gapwalk.longfill.track_kernels import EDITS, FIRST, LAST
from gapwalk.runtime.arrays import encode
from long_reads import noisy
from simulated import random_dna

GENOME = random_dna(9000, 1)


def chains_of(donor, *drafts):
    return ScaffoldIndex([Scaffold(str(n), seq) for n, seq in enumerate(drafts)]).chains(encode(donor))


def is_seed(word):
    return len(seed_kernels.sample_seeds(encode(word), len(word), 0, 32)) == 1


@pytest.mark.parametrize("seed", range(3))
def test_anchors_are_the_shared_seeds_that_are_not_too_common(seed):
    common, twice = random_dna(40, seed), random_dna(200, seed + 10)
    drafts = [GENOME[:500] + "N" + twice, "", "ACG", revcomp(twice) + GENOME[500:900] + common * 60]
    donor = noisy(GENOME[:900] + twice + "NN" + common, 0.03, random.Random(seed))
    index, places, expected = SeedIndex([encode(seq) for seq in drafts]), defaultdict(list), []
    for seq, offset in zip(drafts, index.offsets.tolist()):
        for at in range(len(seq) - 14):
            places[seq[at : at + 15]].append(offset + at)
    for at in range(len(donor) - 14):
        word = donor[at : at + 15]
        found = [[place, at] for place in places[word]]
        found += [[1 << index.place_bits | place, len(donor) - 15 - at] for place in places[revcomp(word)]]
        assert is_seed(word) == is_seed(revcomp(word))
        expected += found if is_seed(word) and len(found) <= 50 else []
    assert sorted(index.anchors(encode(donor)).T.tolist()) == sorted(expected)
    assert len(expected) > 100


def test_places_past_32_bits():
    origin, bits, codes = 5 << 30, 34, encode(GENOME)
    index, seeds = (
        np.sort(seed_kernels.sample_seeds(codes, 19, origin, bits)),
        seed_kernels.sample_seeds(codes, 19, 0, bits),
    )
    rows = seed_kernels.find_copies(seeds, index, np.array([0, (index < 1 << 63).sum(), len(index)]), 1, bits)
    anchors, offsets = (
        seed_kernels.list_anchors(seeds, rows, index, bits, 8981, 1),
        np.array([0, origin, origin + 9000]),
    )
    scores, links = chain_kernels.link_anchors(anchors, offsets, bits, 19)
    ((_, head, tail, scaffold, reverse),) = chain_kernels.list_hits(anchors, scores, links, offsets, bits).tolist()
    track = np.full((3, 9000), -1, np.int32)
    assert track_kernels.align_hit(anchors, links, head, tail, origin, codes, codes, track) == (0, 0, 9000, 9000)
    assert (scaffold, reverse, track[FIRST].tolist()) == (1, 0, list(range(9000)))


@pytest.mark.parametrize("seed", range(6))
def test_chain_scores_are_the_best_over_all_predecessors(seed):
    rng = random.Random(seed)
    pairs = sorted((at, at + rng.choice((0, 0, 0, 3, 90, -400))) for at in rng.sample(range(400, 1400), 45))
    expected = []
    for at, donor_at in pairs:
        scores = [15]
        for (other, donor_other), score in zip(pairs, expected):
            steps = at - other, donor_at - donor_other
            shift = abs(steps[0] - steps[1])
            if min(steps) > 0 and (at < 1000) == (other < 1000):
                scores.append(score + min(*steps, 15) - min((shift + 3) // 4, 20 + shift // 32))
        expected.append(max(scores))
    found, _ = chain_kernels.link_anchors(np.array(pairs).T.copy(), np.array([0, 1000, 2000]), 32, 15)
    assert found.tolist() == expected
    assert max(expected) > 60


@pytest.mark.parametrize("error", [0.01, 0.05, 0.15])
def test_an_alignment_from_one_anchor_has_the_fewest_edits(error):
    seq = GENOME[:3000]
    donor = seq[:40] + noisy(seq[40:-40], error, random.Random(0)) + seq[-40:]
    for anchor in ((0, 0), (2980, len(donor) - 20)):
        track, anchors = np.full((3, 3000), -1, np.int32), np.array([[anchor[0]], [anchor[1]]])
        ends = track_kernels.align_hit(anchors, np.array([-1]), 0, 0, 0, encode(seq), encode(donor), track)
        columns = [(at, other) for at, other in enumerate(track[FIRST].tolist()) if other >= 0]
        edits = len(seq) + len(donor) - 2 * len(columns) + sum(seq[at] != donor[other] for at, other in columns)
        assert ends == (0, 0, 3000, len(donor))
        assert (np.diff([other for _, other in columns]) > 0).all()
        assert edit_distance(seq, donor) <= edits <= 1.01 * edit_distance(seq, donor)
        assert 0.85 * edits <= track[EDITS][track[FIRST] >= 0].sum() <= edits


def test_a_chain_crosses_gaps_overlaps_and_a_long_deletion():
    draft = GENOME[:2000] + "N" * 100 + GENOME[5000:6000] + "N" + GENOME[5700:]
    (chain,) = chains_of(revcomp(GENOME[500:7000] + GENOME[7200:8000]), random_dna(900, 2), draft)
    assert (chain.scaffold.name, chain.reverse, chain.start, chain.end) == ("1", True, 500, 5401)
    assert chain.track[FIRST, [1499, 1500, 1600, 2599, 2601]].tolist() == [1499, -1, 4500, 5499, 5200]
    assert 1 <= chain.track[EDITS][chain.track[FIRST] >= 0].sum() <= 3


def test_a_donor_goes_to_its_own_copy_of_a_repeat_or_to_none():
    copy = noisy(GENOME[:3000], 0.005, random.Random(0))
    assert [chain.scaffold.name for chain in chains_of(copy, GENOME, copy)] == ["1"]
    assert chains_of(GENOME[1000:3000], GENOME, revcomp(GENOME)) == []
    assert [chain.start for chain in chains_of(GENOME[5000:6000] + revcomp(GENOME[:1000]), GENOME)] == [5000, 0]


def slow_side(chain, edge, step):
    seq, (low, high) = chain.scaffold.seq, chain.reach
    known = [at for at in (range(edge, high) if step > 0 else range(edge - 1, low - 1, -1)) if seq[at] != "N"]
    track = dict(enumerate(chain.track.T.tolist(), chain.start))
    aligned = [at for at in known[:MAX_OVERLAP] if track.get(at, [-1])[FIRST] >= 0]
    near = [at for at in aligned if (seq + "N").find("N", at) - seq.rfind("N", 0, at) > 100][:NEAR]
    begins = track[aligned[0]][LAST if step > 0 else FIRST] + edge - aligned[0]
    return [len(aligned), len(near), sum(track[at][EDITS] for at in near), len(known[:MAX_OVERLAP]), begins]


@pytest.mark.parametrize("seed", range(4))
def test_measures_of_the_sides(seed):
    draft = GENOME[:700] + "N" * 30 + GENOME[750:820] + "N" * 9 + GENOME[850:1100] + "N" * 70 + GENOME[1200:]
    (chain,) = chains_of(random_dna(200, 9) + noisy(GENOME[300:6000], 0.04, random.Random(seed)), draft)
    sides = chain.sides(chain.scaffold.gaps)
    assert sides.tolist() == [
        [slow_side(chain, start, -1), slow_side(chain, end, 1)] for start, end in chain.scaffold.gaps
    ]
    kept, found = side_kernels.sides_within(sides, 0, sides[0, 0, side_kernels.EDGE])
    assert found and (kept[0, 0] == sides[0, 0]).all() and not kept[0, 1].any() and not kept[1:].any()
