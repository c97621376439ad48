"""Reads at a gap: their places, what they say of the flanks, and how they are scored. Kernels meet slow twins."""

import random

import numpy as np
import pytest
from gapwalk.dna import revcomp
from gapwalk.longfill import fitted, subread_kernels
from gapwalk.longfill.collecting import collect_reads
from gapwalk.longfill.flank_overlaps import FlankOverlap, find_overlaps
from gapwalk.longfill.gap_regions import DraftScaffold
from gapwalk.longfill.mapping import DraftIndex
from gapwalk.longfill.parameters import MAX_OVERLAP, MAX_TRIM, NEAR, TIP_WEIGHT
from gapwalk.longfill.patch import Patch, lowered_where_different
from gapwalk.longfill.phasing import markers_in, phase_odds
from gapwalk.longfill.scoring import log_odds_of, scores_of
from gapwalk.longfill.subread_kernels import DELETED, INSERTED, MATCH, MISMATCH, SIDE, VARIANTS, DraftWindow
from gapwalk.model.gap import Status
from gapwalk.reads.long_reads import LongRead
from gapwalk.runtime.arrays import encode
from long_reads import noisy
from simulated import random_dna, write_fasta

GENOME = random_dna(9000, 1)


def mapped(read, *drafts):
    index = DraftIndex([DraftScaffold(str(number), seq) for number, seq in enumerate(drafts)])
    return [(series, index.align(series, LongRead("r", encode(read)), 0)) for series in index.series(encode(read))]


def columns_of(blocks):
    return {at + step: other + step for at, other, size in blocks.tolist() for step in range(size)}


def test_a_series_crosses_gaps_overlaps_and_a_long_deletion():
    draft = GENOME[:2000] + "N" * 100 + GENOME[5000:6000] + "N" + GENOME[5700:]
    series, read = mapped(revcomp(GENOME[500:7000] + GENOME[7200:8000]), random_dna(900, 2), draft)[0]
    assert (series.target, read.reverse, read.unique) == (1, True, True)
    columns = columns_of(read.blocks)
    assert [columns.get(at) for at in (499, 500, 1999, 2100, 3099, 3101)] == [None, 0, 1499, 4500, 5499, 5200]


def test_a_read_goes_to_its_own_copy_of_a_repeat_or_ties():
    copy = noisy(GENOME[:3000], 0.005, random.Random(0))
    assert [series.target for series, _ in mapped(copy, GENOME, copy)] == [1]
    assert [series.unique for series, _ in mapped(GENOME[1000:3000], GENOME, revcomp(GENOME))] == [False, False]


@pytest.mark.parametrize("seed", range(4))
def test_calls_and_sides(seed):
    draft = GENOME[:700] + "N" * 30 + GENOME[750:820] + "N" * 9 + GENOME[850:1100] + "N" * 70 + GENOME[1200:]
    scaffold, seq = DraftScaffold("s", draft), random_dna(200, 9) + noisy(GENOME[300:6000], 0.04, random.Random(seed))
    ((_, read),) = mapped(seq, draft)
    columns, expected = columns_of(read.blocks), np.zeros(7000, np.uint8)
    for at, other in columns.items():
        expected[at] = MATCH if draft[at] == seq[other] else MISMATCH + "ACGT".index(seq[other])
        expected[at] += INSERTED * (columns.get(at - 1, other - 1) != other - 1)
        following = min((later for later in columns if later > at), default=0) if at + 1 not in columns else 0
        if following and "N" not in (draft[at + 1], draft[following - 1]):
            expected[at + 1] = DELETED
    window, calls, sides = DraftWindow(scaffold.codes, 50), np.zeros(6950, np.uint8), np.zeros((3, 2), SIDE)
    subread_kernels.write_calls(window, read.blocks, read.codes, 900, calls)
    assert calls.tolist() == expected[50:].tolist()

    def slow_side(edge, step):
        known = [at for at in (range(edge, 6000) if step > 0 else range(edge - 1, 99, -1)) if draft[at] != "N"]
        aligned = [at for at in known[:MAX_OVERLAP] if expected[at]]
        near = [at for at in aligned if (draft + "N").find("N", at) - draft.rfind("N", 0, at) > 100][:NEAR]
        nearest = next(at for at in aligned if at in columns)
        edits = sum(expected[near] != MATCH)
        return len(aligned), len(known[:MAX_OVERLAP]), len(near), edits, columns[nearest] + edge - nearest

    subread_kernels.measure_sides(window, read.blocks, calls, (100, 6000), np.array(scaffold.gaps), sides)
    assert sides.tolist() == [[slow_side(start, -1), slow_side(end, 1)] for start, end in scaffold.gaps]
    kept, found = subread_kernels.sides_within(sides, 0, sides["edge"][0, 0])
    assert found and kept[0, 0] == sides[0, 0] and np.count_nonzero(kept["overlap"]) == 1
    inside = sorted(at for at in columns if 650 <= at < 1300)
    ends = inside[0], inside[-1] + 1, columns[inside[0]], columns[inside[-1]] + 1
    assert subread_kernels.aligned_part(read.blocks, 650, 1300) == (len(inside), *ends)
    assert subread_kernels.scaffold_position(read.blocks, columns[inside[-1]], 1200, 9000) == inside[-1]


@pytest.mark.parametrize("seed", range(4))
def test_wrong_tip(seed):
    rng, calls = np.random.default_rng(seed), np.full((6, 400), MATCH, np.uint8)
    calls[rng.random(calls.shape) < 0.1] = DELETED
    calls[:, rng.integers(0, 250, 12)] = MISMATCH
    spans = np.sort(rng.integers(0, 400, (6, 2)), axis=1)
    spans[:3] = 0, 400
    wrong = []
    for depth in range(400):
        own = calls[(spans[:, 0] <= depth) & (depth < spans[:, 1]), depth]
        wrong.append((own != MATCH).sum() >= max(3, 0.8 * len(own)))
    tip = max(range(401), key=lambda depth: TIP_WEIGHT * sum(wrong[:depth]) - depth)
    assert subread_kernels.wrong_tip(calls, 0, 1, spans, 3) == (tip, sum(wrong[MAX_TRIM:tip]))
    assert subread_kernels.wrong_tip(calls[:, ::-1].copy(), 400, -1, spans, 3)[0] == tip > 100


@pytest.mark.parametrize("seed", range(4))
def test_markers_are_the_variants_that_enough_reads_share(seed):
    kinds = [0, MATCH, MISMATCH, MISMATCH + 2, DELETED, MATCH + INSERTED]
    calls = np.random.default_rng(seed).choice(kinds, (9, 300), p=[0.1, 0.5, 0.1, 0.1, 0.1, 0.1]).astype(np.uint8)
    least, expected = np.array([np.arange(256) // 4 + 2, np.arange(256) // 4 + 3]), []
    for at, column in enumerate(calls.T):
        counts = [(column >= INSERTED if kind == INSERTED else column % INSERTED == kind).sum() for kind in VARIANTS]
        excess = [count - least[int(kind >= DELETED), (column > 0).sum()] for count, kind in zip(counts, VARIANTS)]
        expected += [[at, VARIANTS[np.argmax(excess)]]] if max(excess) >= 0 else []
    assert subread_kernels.find_markers(calls, least, 1).tolist() == expected != []


def test_the_nearest_markers_decide_the_phase_and_strands_make_none():
    calls, first, reverse = np.full((20, 1000), MATCH, np.uint8), np.arange(20) < 10, np.arange(20) % 2 == 1
    calls[first, 10:100:10], calls[~first, 400:450:20], calls[reverse, 700] = MISMATCH, MISMATCH, MISMATCH
    markers = markers_in(calls, reverse, np.full(20, 0.05))
    assert 700 not in markers.positions and len(markers.positions) == 12
    assert phase_odds(markers, first, 500) > 3 > -3 > phase_odds(markers, first, 50)


@pytest.mark.parametrize("errors", [(0.02, 0.05, 0.1), (0.05, 0.05, 0.05)], ids=["mixed", "uniform"])
def test_reads_get_the_error_rate_of_their_grade(tmp_path, errors):
    rng, scaffold = random.Random(0), DraftScaffold("s", GENOME[:4000] + "N" * 100 + GENOME[4100:])
    write_fasta(tmp_path / "r.fa", {f"{n}_{e}": noisy(GENOME, e, rng) for n, e in enumerate(errors * 10)})
    region = scaffold.region(scaffold.gaps[0])
    store = collect_reads(DraftIndex([scaffold]), {region}, [str(tmp_path / "r.fa")], "", 1)
    ratios = [
        store.models.error_rates[store.models.kind_of(r)] / float(r.name.split("_")[1]) for r in store.reads_at(region)
    ]
    assert np.median(ratios) == pytest.approx(1, abs=0.15) and len(store.models.tables) == 2 * len(set(errors))


def test_a_contig_fails_at_a_gap_if_it_ends_there_or_has_its_own(tmp_path):
    contigs = [GENOME, GENOME[:3990], GENOME[4050:], GENOME[:4030] + "N" * 20 + GENOME[4060:], GENOME[:3000]]
    write_fasta(tmp_path / "c.fa", {str(number): seq for number, seq in enumerate(contigs)})
    index = DraftIndex([DraftScaffold("s", GENOME[:4000] + "N" * 100 + GENOME[4100:])])
    assert collect_reads(index, set(), [str(tmp_path / "c.fa")], "", 1).models.files[0].failure_rate == 3.5 / 5


def test_the_score_prefers_long_clean_whole_alignments():
    sides = [(4000, 4000, 500, 25), (60, 60, 60, 3), (4000, 4000, 500, 90), (900, 4000, 500, 25), (900, 4000, 500, 90)]
    good, short, diverged, partial, repeat = scores_of(np.array([(*side, 0) for side in sides], SIDE), 0.05)
    assert good > max(short, diverged, partial, fitted.THRESHOLD)
    assert repeat < min(diverged, partial, fitted.THRESHOLD)


def test_odds_grow_with_backers_and_fall_with_rivals():
    assert log_odds_of([0.9], []) == pytest.approx(np.log(9))
    assert log_odds_of([0.9] * 3, [0.9] * 3) == pytest.approx(0)
    assert log_odds_of([0.9] * 5, []) >= log_odds_of([0.9] * 5, [0.9]) > log_odds_of([0.9] * 2, [0.9]) > 0


def test_overlaps():
    seq, unit = random_dna(600, 1), random_dna(25, 2)
    assert find_overlaps(seq[:350], seq[270:]) == [FlankOverlap(80, 80, 0)]
    assert find_overlaps(seq[:300], seq[300:]) == []
    assert len(find_overlaps(seq[:300] + unit * 3, unit * 3 + seq[300:])) == 3


def test_gaps_between_short_contigs_share_a_region_that_reaches_past_repeats():
    seq = random_dna(1000, 1) + "N" * 10 + random_dna(50, 2) + "N" * 5 + random_dna(40, 3) * 5 + random_dna(900, 4)
    scaffold = DraftScaffold("s", seq)
    assert {scaffold.region(gap).pieces for gap in scaffold.gaps} == {((850, 1000), (1010, 1060), (1065, 1365))}


def test_a_patch_after_an_extension():
    extension = Patch(Status.NO_PATH, "", 1, "ACGNTT", 2, reads=("a",))
    patch = Patch(Status.FILLED, "", 1, "CC", 5, reads=("b", "a")).after(extension)
    assert (patch.left_trim, patch.fill, patch.right_trim, patch.reads) == (1, "ACCC", 5, ("a", "b"))


def test_a_repeat_of_another_copy_number_is_lower_case_throughout():
    assert "cacaca" in lowered_where_different("GGTCACACATTG", "GGTCACACACATTG")
    assert lowered_where_different("GATTACA", "GATCACA") == "GATtACA"
