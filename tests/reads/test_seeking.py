"""Reads by the index, against a pass over the whole file."""

from dataclasses import replace

import numpy as np
import pysam
import pytest
from gapwalk.formats.fasta import FastaRecord
from gapwalk.gaps.cut import cut_gaps
from gapwalk.model.records import RECRUITED
from gapwalk.reads.filtering import FilterOptions, ReadFilter, open_for_gaps
from gapwalk.reads.seeking import SoughtAlignments
from gapwalk.reads.sources import ReadInputs
from simulated import random_dna, sample_pairs, write_bam, write_fasta

GENOME = random_dna(40_000, 3)
# A short gap, one that pairs lie inside, and one whose content is a contig of its own.
HOLES = [(3000, 3060), (18_000, 19_200), (34_000, 34_300)]
DRAFT = {
    "s": "".join("N" if any(start <= at < end for start, end in HOLES) else base for at, base in enumerate(GENOME)),
    "island": GENOME[34_000:34_300],
}
GAPS = list(cut_gaps(FastaRecord("s", DRAFT["s"])))


@pytest.fixture(scope="module")
def bam(tmp_path_factory):
    return str(write_bam(tmp_path_factory.mktemp("seeking") / "a.bam", DRAFT, sample_pairs(GENOME, 25, insert=350)))


def frames(path, gaps, reference=None, **options):
    sources = open_for_gaps(gaps, "-", ReadInputs(bams=(path,), reference=reference), 1)
    reads = ReadFilter(gaps, sources, FilterOptions(**options))
    return [reads.reads_of(number) for number in range(len(gaps))]


def test_the_reads_by_position_are_those_of_a_full_pass(bam):
    for sought, whole in zip(frames(bam, GAPS, seek=True, threshold=0), frames(bam, GAPS, threshold=0)):
        assert sought.reads.texts() == whole.reads.texts() and sought.reads.size() > 50
        assert np.array_equal(sought.metadata, whole.metadata)
        assert sought.gap.pair_estimate == whole.gap.pair_estimate
        assert sought.gap.number("dp") == pytest.approx(whole.gap.number("dp"), rel=0.01)
        assert sought.libraries[0].depth == pytest.approx(25, rel=0.15)
    assert GENOME[34_100:34_160] in " ".join(sought.reads.texts())  # mates that lie on the other contig


def test_unmapped_reads_join_only_where_coverage_is_thin(bam, monkeypatch):
    short, long, _ = frames(bam, GAPS, seek=True)
    assert RECRUITED not in short.metadata["origin"] and GENOME[18_580:18_620] in " ".join(long.reads.texts())
    monkeypatch.delattr(SoughtAlignments, "unplaced_batches")
    assert frames(bam, GAPS[:1], seek=True)[0].fingerprint() == short.fingerprint()


def test_a_site_takes_unmapped_reads_unless_it_is_known_to_be_short(bam):
    site = GAPS[1].with_tags(ty="ins")
    rows = [replace(site, length=length) for length in (100, 1200, None)]
    assert [RECRUITED in frame.metadata["origin"] for frame in frames(bam, rows, seek=True)] == [False, True, True]


def test_all_unplaced_reads_are_found(bam):
    (source,) = open_for_gaps(GAPS, "-", ReadInputs(bams=(bam,)), 1)
    batches = SoughtAlignments(source, [], np.empty((0, 2), int)).unplaced_batches()
    expected = [read.query_name for read in pysam.AlignmentFile(bam).fetch("*")]
    assert [name for batch in batches for name in batch.names()] == expected and len(expected) > 100


def test_a_row_gets_the_same_reads_alone_as_among_others(bam):
    for frame, gap in zip(frames(bam, GAPS, seek=True, threads=2), GAPS):
        assert frames(bam, [gap], seek=True)[0].fingerprint() == frame.fingerprint()
    assert frames(bam, [], seek=True) == []


def test_only_the_surroundings_of_a_row_are_read(bam):
    (source,) = open_for_gaps(GAPS, "-", ReadInputs(bams=(bam,)), 1)
    batches = SoughtAlignments(source, GAPS[:1], np.array([[60, 60]])).batches()
    starts = np.concatenate([batch.records["start"] for batch in batches])
    assert len(starts) > 1000 and starts.max() < 9000


def test_cram_gives_what_bam_gives(bam, tmp_path):
    reference, cram = str(write_fasta(tmp_path / "draft.fa", DRAFT)), str(tmp_path / "a.cram")
    pysam.view("-C", "-T", reference, "--write-index", "-o", cram, bam, catch_stdout=False)
    for from_cram, from_bam in zip(frames(cram, GAPS, reference, seek=True), frames(bam, GAPS, seek=True)):
        assert from_cram.reads.texts() == from_bam.reads.texts()
