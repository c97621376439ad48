"""Which reads a gap gets, against their true origin."""

import random

import numpy as np
import pytest
from gapwalk.dna import revcomp
from gapwalk.formats.fasta import FastaRecord
from gapwalk.gaps.cut import cut_gaps
from gapwalk.model.records import GAP_START, RECRUITED
from gapwalk.reads.adapter_kernels import ADAPTERS
from gapwalk.reads.filtering import FilterOptions, ReadFilter, open_for_gaps
from gapwalk.reads.sources import ReadInputs
from simulated import Read, mutate, random_dna, sample_pairs, write_bam, write_fasta, write_pairs

GENOME = random_dna(14_000, 2)
HOLES = [(2000, 2150), (5000, 6500), (10_000, 11_200)]
DRAFT = "".join("N" if any(start <= at < end for start, end in HOLES) else base for at, base in enumerate(GENOME))
GAPS = list(cut_gaps(FastaRecord("s", DRAFT)))


@pytest.fixture(params=["bam", "raw"])
def frames(request, tmp_path):
    def collect(pairs, gaps=GAPS, **options):
        if request.param == "bam":
            inputs = ReadInputs(bams=(str(write_bam(tmp_path / "a.bam", {"s": DRAFT}, pairs)),))
        else:
            files = tuple(write_pairs(tmp_path / "a", pairs).split(","))
            inputs = ReadInputs(pairs=(files,), reference=str(write_fasta(tmp_path / "draft.fa", {"s": DRAFT})))
        reads = ReadFilter(gaps, open_for_gaps(gaps, "-", inputs, 1), FilterOptions(**options))
        return [frame.unpack() for frame in reads.packed_frames()]

    return collect


def truly_in(pairs, start, end):
    return {revcomp(r.seq) if r.reverse else r.seq for pair in pairs for r in pair if start - 100 < r.start < end}


@pytest.mark.parametrize("outward", [False, True])
def test_a_gap_gets_its_reads_on_its_strand_and_no_others(frames, outward):
    pairs = sample_pairs(GENOME, 25, insert=900 if outward else 350, outward=outward)
    for frame, (start, end) in zip(frames(pairs), HOLES):
        texts = frame.reads.texts()
        # With long inserts, mates alone cover the gap well enough, and the pairs inside it are not all recruited.
        owed = [pair for pair in pairs if not outward or any(not start - 100 < read.start < end for read in pair)]
        assert truly_in(owed, start, end) <= set(texts) <= truly_in(pairs, start - 1000, end + 1000)
        expected = frame.metadata["position"] + np.where(frame.metadata["side"] == GAP_START, start, end)
        errors, sd = np.array([GENOME.index(text) for text in texts]) - expected, frame.metadata["sd"]
        assert np.all(np.abs(errors[sd > 0]) < 4.5 * sd[sd > 0])
        mated = np.flatnonzero(frame.metadata["mate"] >= 0)
        assert np.array_equal(frame.metadata["mate"][frame.metadata["mate"][mated]], mated)
        assert frame.gap.number("dp") == pytest.approx(25, rel=0.15)


def test_reads_lose_their_adapters(frames):
    def short_pair(start):
        insert = GENOME[start : start + 60]
        first, second = insert + ADAPTERS[0] + "G" * 21, revcomp(insert) + ADAPTERS[1] + "G" * 21
        return Read(first, start, False), Read(second, start, True)

    texts = frames(sample_pairs(GENOME, 25) + [short_pair(start) for start in (1950, 1955, 2140)])[0].reads.texts()
    assert all(text in GENOME for text in texts)
    assert sum(len(text) == 60 for text in texts) == 6


def test_the_threshold_decides_on_recruiting(frames):
    pairs = sample_pairs(GENOME, 25)
    assert [RECRUITED in frame.metadata["origin"] for frame in frames(pairs)] == [False, True, True]
    without = frames(pairs, threshold=0)[1]
    assert not truly_in(pairs, 5600, 5900) & set(without.reads.texts())


def test_other_copies_of_a_repeat_do_not_crowd_out_a_gaps_own_reads(frames):
    rng = random.Random(1)
    copies = [mutate(GENOME[5350:5650], 0.02, rng) for _ in range(40)]
    others = sample_pairs("".join(random_dna(600, 50 + i) + copy for i, copy in enumerate(copies)), 25)
    pairs = sample_pairs(GENOME, 25)
    own = truly_in(pairs, 5750, 6100)
    assert len(own & set(frames(pairs + others)[1].reads.texts())) > 0.9 * len(own)


def test_a_row_gets_the_same_reads_alone_as_among_others(frames):
    pairs = sample_pairs(GENOME, 20, error=0.01)
    for frame, gap in zip(frames(pairs, threads=2), GAPS):
        assert frames(pairs, [gap])[0].fingerprint() == frame.fingerprint()


@pytest.mark.parametrize("room", [0, 500, 1 << 30])
def test_reads_on_disk_equal_reads_in_memory(frames, monkeypatch, room):
    pairs = sample_pairs(GENOME, 20, length=101, error=0.01)
    held = [frame.fingerprint() for frame in frames(pairs)]
    monkeypatch.setattr("gapwalk.reads.selection._RESIDENT", 0)
    monkeypatch.setattr("gapwalk.reads.selection._MAX_HELD", room)
    assert [frame.fingerprint() for frame in frames(pairs, threads=2)] == held


def test_deep_reads_are_thinned(frames):
    frame = frames(sample_pairs(GENOME[1000:3200], 600), max_depth=40)[0]
    assert frame.gap.number("dp") == pytest.approx(40, rel=0.05)
    assert 100 < frame.reads.size() < 350


def test_spanning_pairs_measure_the_gap(frames):
    gap = frames(sample_pairs(GENOME, 30, insert=700, sd=50))[0].gap
    assert abs(gap.number("pl") - 150) < 3 * gap.number("ps") < 30
