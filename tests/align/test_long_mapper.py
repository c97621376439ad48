"""Seeds, chains and alignments, each against a slow and obvious twin."""

import random
from collections import defaultdict

import numpy as np
import pytest
from gapwalk.align import long_mapper_kernels as kernels
from gapwalk.align import wavefront_kernels
from gapwalk.align.edit import edit_distance
from gapwalk.align.long_mapper import LongMapper
from gapwalk.dna import revcomp
from gapwalk.runtime.arrays import encode
from long_reads import noisy
from simulated import random_dna

GENOME = random_dna(9000, 1)


def hits_of(read, *targets, **options):
    return LongMapper([encode(seq) for seq in targets]).map(encode(read), **options)


def is_seed(word):
    return len(kernels.sample_seeds(encode(word), len(word), 0, 32)) == 1


@pytest.mark.parametrize("seed", range(3))
def test_matches_are_the_shared_seeds_that_are_not_too_common(seed):
    common, twice = random_dna(40, seed), random_dna(200, seed + 10)
    drafts = [GENOME[:500] + "N" + twice, "", "ACG", revcomp(twice) + GENOME[500:900] + common * 60]
    read = noisy(GENOME[:900] + twice + "NN" + common, 0.03, random.Random(seed))
    index, places, expected = LongMapper([encode(seq) for seq in drafts]), defaultdict(list), []
    for seq, offset in zip(drafts, index._offsets.tolist()):
        for at in range(len(seq) - 14):
            places[seq[at : at + 15]].append(offset + at)
    for at in range(len(read) - 14):
        word = read[at : at + 15]
        found = [[place, at] for place in places[word]]
        found += [[1 << index._place_bits | place, len(read) - 15 - at] for place in places[revcomp(word)]]
        assert is_seed(word) == is_seed(revcomp(word))
        expected += found if is_seed(word) and len(found) <= 50 else []
    assert sorted(index.seed_matches(encode(read)).T.tolist()) == sorted(expected)
    assert len(expected) > 100


def test_places_past_32_bits():
    origin, bits, codes = 5 << 30, 34, encode(GENOME)
    index, seeds = (
        np.sort(kernels.sample_seeds(codes, 19, origin, bits)),
        kernels.sample_seeds(codes, 19, 0, bits),
    )
    rows = kernels.find_copies(seeds, index, np.array([0, (index < 1 << 63).sum(), len(index)]), 1, bits)
    matches, offsets = (
        kernels.list_matches(seeds, rows, index, bits, 8981, 1),
        np.array([0, origin, origin + 9000]),
    )
    scores, links = kernels.link_matches(matches, offsets, bits, 19)
    (hit,) = kernels.list_hits(matches, scores, links, offsets, bits, 19, 9000)
    chain = kernels.chain_of(matches, links, hit["head"], hit["tail"], hit["start"])
    blocks, edits = wavefront_kernels.align_chain(chain, 0, codes, codes)
    assert (hit["target"], hit["reverse"], blocks.tolist(), edits) == (1, 0, [[0, 0, 9000]], 0)


@pytest.mark.parametrize("seed", range(6))
def test_chain_scores_are_the_best_over_all_predecessors(seed):
    rng = random.Random(seed)
    pairs = sorted((at, at + rng.choice((0, 0, 0, 3, 90, -400))) for at in rng.sample(range(400, 1400), 45))
    expected = []
    for at, read_at in pairs:
        scores = [15]
        for (other, read_other), score in zip(pairs, expected):
            steps = at - other, read_at - read_other
            shift = abs(steps[0] - steps[1])
            if min(steps) > 0 and (at < 1000) == (other < 1000):
                scores.append(score + min(*steps, 15) - min((shift + 3) // 4, 20 + shift // 32))
        expected.append(max(scores))
    found, _ = kernels.link_matches(np.array(pairs).T.copy(), np.array([0, 1000, 2000]), 32, 15)
    assert found.tolist() == expected
    assert max(expected) > 60


@pytest.mark.parametrize("error", [0.01, 0.05, 0.15])
def test_an_alignment_from_one_match_has_the_fewest_edits(error):
    seq = GENOME[:3000]
    read = seq[:40] + noisy(seq[40:-40], error, random.Random(0)) + seq[-40:]
    for match in ((0, 0), (2980, len(read) - 20)):
        blocks, counted = wavefront_kernels.align_chain(
            np.array([[match[0]], [match[1]]]), 0, encode(seq), encode(read)
        )
        columns = [(at + step, other + step) for at, other, size in blocks.tolist() for step in range(size)]
        edits = len(seq) + len(read) - 2 * len(columns) + sum(seq[at] != read[other] for at, other in columns)
        assert (columns[0], columns[-1]) == ((0, 0), (2999, len(read) - 1))
        assert (np.diff([other for _, other in columns]) > 0).all()
        assert edit_distance(seq, read) <= edits <= 1.01 * edit_distance(seq, read)
        assert 0.85 * edits <= counted <= edits


def test_a_read_joins_two_targets():
    read = noisy(GENOME[1000:7000], 0.05, random.Random(1))
    mapper = LongMapper([encode(GENOME[:3000]), encode(revcomp(GENOME[3500:]))])
    first, second = mapper.map(encode(read))
    assert [(hit.target, hit.reverse, hit.uniqueness) for hit in (first, second)] == [(0, False, 1), (1, True, 1)]
    assert (first.start, first.end, first.read_start, first.read_end) == pytest.approx((1000, 3000, 0, 2000), abs=99)
    assert (second.start, second.end, second.read_start) == pytest.approx((2000, 5500, 2500), abs=99)
    assert mapper.align(second, encode(read))[:3] == pytest.approx((2000, 5500, 0), abs=3)


def test_a_read_goes_to_its_own_copy_of_a_repeat_or_ties():
    copy = noisy(GENOME[:3000], 0.005, random.Random(0))
    (hit,) = hits_of(copy, GENOME, copy)
    assert hit.target == 1 and 0 < hit.uniqueness < 0.2
    assert len(hits_of(copy, GENOME, copy, secondary=0.8)) == 2
    assert [hit.unique for hit in hits_of(GENOME[1000:3000], GENOME, GENOME)] == [False, False]


@pytest.mark.parametrize("seed", range(5))
def test_rivals_are_the_best_hits_on_the_same_part_of_the_read(seed):
    rng, hits = random.Random(seed), np.zeros(12, kernels.HIT)
    hits["score"], hits["read_start"] = range(900, 300, -50), [16 * rng.randrange(40) for _ in hits]
    hits["read_end"] = hits["read_start"] + [16 * rng.randrange(3, 20) - 1 for _ in hits]
    parts = [set(range(hit["read_start"], hit["read_end"] + 1)) for hit in hits]
    primaries, expected = [], [0] * len(hits)
    for number, part in enumerate(parts):
        if 2 * len(part & set().union(*(parts[other] for other in primaries))) <= len(part):
            primaries.append(number)
            continue
        best = next(other for other in primaries if part & parts[other])
        expected[number], expected[best] = hits["score"][best], max(expected[best], hits["score"][number])
    kernels.find_rivals(hits, 1000)
    assert hits["rival"].tolist() == expected and any(expected)


def test_targets_apart_do_not_hide_each_others_seeds():
    read, targets = encode(GENOME[:1000]), [encode(GENOME[:1000])] * 60 + [encode(GENOME[:20] * 99)]
    assert LongMapper(targets).map(read) == []
    assert sorted(hit.target for hit in LongMapper(targets, apart=True).map(read)) == list(range(60))
