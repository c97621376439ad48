"""Both sources of placed reads: anchoring, alignments, and the libraries measured on them."""

import os
import random

import numpy as np
import pysam
import pytest
from gapwalk.dna import revcomp
from gapwalk.formats.fasta import FastaRecord
from gapwalk.model.library import Inserts, Library
from gapwalk.model.records import MATE_REVERSE, MATE_UNMAPPED, REVERSE, UNMAPPED
from gapwalk.reads.bam_source import Alignments
from gapwalk.reads.gap_length import span_estimate
from gapwalk.reads.library_fit import Override
from gapwalk.reads.raw_source import RawReads, ShortReadMapper
from gapwalk.runtime.arrays import Sequences
from hypothesis import given
from hypothesis import strategies as st
from simulated import mutate, random_dna, sample_pairs, write_bam, write_pairs

GENOME = random_dna(12_000, 1)


def place(contigs, reads):
    index = ShortReadMapper(FastaRecord(str(number), seq) for number, seq in enumerate(contigs))
    return index.place(Sequences.of(reads), np.arange(len(reads)).reshape(-1, 2))


@given(st.integers(0, 10**6))
def test_anchoring_finds_the_place_with_the_fewest_mismatches(seed):
    rng, contigs = random.Random(seed), [random_dna(250, seed), random_dna(300, seed + 1)]
    reads = [mutate(rng.choice(contigs)[at : at + 120], 0.004, rng) for at in rng.choices(range(130), k=6)]
    reads = [revcomp(read) if rng.random() < 0.5 else read for read in reads]
    batch = place(contigs, reads)
    assert batch.reads(batch.records[::-1].copy()).texts() == reads[::-1]
    for number, (read, record) in enumerate(zip(reads, batch.records)):
        mate = batch.records[number ^ 1]
        edits, contig, start, reverse = min(
            (sum(a != b for a, b in zip(strand, seq[at:])), contig, at, reverse)
            for contig, seq in enumerate(contigs)
            for reverse, strand in enumerate((read, revcomp(read)))
            for at in range(len(seq) - 119)
        )
        if edits <= 1:
            found = record["edits"], record["contig"], record["start"], bool(record["flag"] & REVERSE), record["mapq"]
            assert found == (edits, contig, start, reverse, 60)
        assert (record["mate_start"], bool(record["flag"] & MATE_REVERSE)) == (
            mate["start"],
            bool(mate["flag"] & REVERSE),
        )


def test_anchoring_clips_at_gaps_and_contig_ends_and_distrusts_repeats():
    draft = GENOME[:500] + "N" * 50 + GENOME[600:1000] + GENOME[100:300]
    reads = [GENOME[430:530], revcomp(GENOME[570:670]), GENOME[150:250], GENOME[5000:5100], "ACG", "N" * 100]
    records = place([draft], [*reads, "T" * 30 + GENOME[:70], ""]).records
    assert records[["start", "left_clip", "right_clip"]][[0, 1, 6]].tolist() == [
        (430, 0, 30),
        (520, 30, 0),
        (-30, 30, 0),
    ]
    assert records["mapq"][2] == 0
    assert (records["flag"] & UNMAPPED > 0).tolist() == [False] * 3 + [True] * 3 + [False, True]
    assert records["flag"][2] & MATE_UNMAPPED


@pytest.fixture(params=["bam", "raw"])
def measure(request, tmp_path):
    def library(pairs, contigs=None):
        contigs = contigs or {"chr": GENOME}
        if request.param == "bam":
            return Alignments(str(write_bam(tmp_path / "a.bam", contigs, pairs))).libraries[0]
        index = ShortReadMapper(FastaRecord(*item) for item in contigs.items())
        return RawReads(index, tuple(write_pairs(tmp_path / "a", pairs).split(","))).libraries[0]

    return library


def test_a_fragment_library_is_measured(measure):
    library = measure(sample_pairs(GENOME, 15, 125, 400, 40))
    assert (library.read_length, library.rf) == (125, Inserts())
    assert library.fr == pytest.approx((400, 40, 1), rel=0.08)


def test_mate_pairs_with_a_fifth_of_short_inward_pairs(measure):
    library = measure(sample_pairs(GENOME, 16, 100, 2500, 200, outward=True) + sample_pairs(GENOME, 4, 100, 300, 30))
    assert library.is_rf
    assert library.rf == pytest.approx((2500, 200, 0.8), rel=0.1)
    assert library.fr == pytest.approx((300, 30, 0.2), rel=0.2)


def test_inserts_of_one_size(measure):
    assert measure(sample_pairs(GENOME, 5, 100, 300, 0)).fr == pytest.approx((300, 3, 1))


def test_short_contigs_do_not_shorten_the_inserts(measure):
    contigs = {str(start): GENOME[start : start + 1000] for start in range(0, 12_000, 1000)}
    assert measure(sample_pairs(GENOME, 60, 100, 650, 100), contigs).fr.mean == pytest.approx(650, abs=15)


def test_each_read_group_is_a_library(tmp_path):
    short, long = sample_pairs(GENOME, 6, 100, 250, 20), sample_pairs(GENOME, 6, 75, 900, 50, seed=2)
    path = write_bam(tmp_path / "a.bam", {"chr": GENOME}, short + long, groups=["a"] * len(short) + ["b"] * len(long))
    first, second, _ = Alignments(str(path)).libraries
    assert [(lib.name, lib.read_length, round(lib.fr.mean, -1)) for lib in (first, second)] == [
        ("a", 100, 250),
        ("b", 75, 900),
    ]


def test_cram_gives_the_records_of_its_bam_and_writes_nothing_beside_its_inputs(tmp_path):
    bam = str(write_bam(tmp_path / "a.bam", {"chr": GENOME}, sample_pairs(GENOME, 3)))
    (reference := tmp_path / "ref.fa").write_text(f">chr\n{GENOME}\n")
    pysam.view("-C", "-T", str(reference), "-o", cram := str(tmp_path / "a.cram"), bam, catch_stdout=False)
    pysam.index(cram)
    os.unlink(f"{reference}.fai")
    before, fields = sorted(os.listdir(tmp_path)), ["name", "start", "mate_start", "flag"]
    (ours,), (theirs,) = Alignments(cram, str(reference)).batches(), Alignments(bam).batches()
    assert ours.records[fields].tolist() == theirs.records[fields].tolist()
    assert ours.reads(ours.records).texts() == theirs.reads(theirs.records).texts()
    assert sorted(os.listdir(tmp_path)) == before


def test_overrides_name_one_library_or_all():
    library = Library("a", 100, Inserts(300, 30, 1))
    assert Override(name="b", insert=500).apply(library) == library
    assert Override(insert=500).apply(library).fr == (500, 30, 1)
    assert Override(name="a", rf=True, depth=9).apply(library) == Library("a", 100, Inserts(), Inserts(300, 30, 1), 9)


@pytest.mark.parametrize(("length", "contig"), [(50, 5000), (400, 5000), (200, 350)])
def test_spanning_pairs_give_the_length_without_their_bias(length, contig):
    rng = np.random.default_rng(length)
    sizes, lefts = rng.normal(700, 120, 30_000).astype(int), rng.integers(0, 1200, 30_000)
    rights = sizes - lefts - length
    seen = (np.minimum(lefts, rights) >= 100) & (np.maximum(lefts, rights) <= contig)
    spans = np.array([[[seen.sum(), (lefts + rights)[seen].sum()], [0, 0]]])
    estimate, sd = span_estimate([Library("a", 100, Inserts(700, 120, 1))], spans, (contig, contig))
    assert abs(estimate - length) < 2 * sd < 25
    assert abs(700 - (lefts + rights)[seen].mean() - length) > 20  # the plain mean is off
