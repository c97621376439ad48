"""Alignments and reads that are valid but unusual, or given to the wrong option."""

import gzip
import os
from pathlib import Path

import pysam
import pytest
from gapwalk.reads.bam_source import sample_names
from simulated import fasta_records, random_dna, sample_pairs, write_bam, write_fasta

GENOME = random_dna(3000, 1)
DRAFT = {"s": GENOME[:1400] + "N" * 120 + GENOME[1520:]}


@pytest.fixture
def fill(tool):
    write_fasta("draft.fa", DRAFT)
    write_bam("a.bam", DRAFT, sample_pairs(GENOME))
    return lambda words, status=0: tool(f"gapwalk fill -q draft.fa {words}", status=status)


def is_filled(result):
    return fasta_records(result.out)["s"].upper() == GENOME


def rewrite(change, header=None):
    with pysam.AlignmentFile("a.bam") as file:
        reads, header = list(file), header or file.header
    with pysam.AlignmentFile("a.bam", "wb", header=header) as out:
        for read in reads:
            change(read)
            out.write(read)
    pysam.index("a.bam")


def test_a_header_that_only_samtools_reads(fill):
    data = gzip.decompress(Path("a.bam").read_bytes())
    end = 8 + int.from_bytes(data[4:8], "little")
    text = (
        data[8:end] + b"@PG\tID:bwa\tCL:bwa mem donn\xe9es/ref.fa\n@RG\tID:other\tSM:Zo\xeb\tPI:about 300\n@CO\t\xff\n"
    )
    with pysam.BGZFile("a.bam", "wb") as out:
        out.write(data[:4] + len(text).to_bytes(4, "little") + text + data[end:])
    pysam.index("a.bam")
    assert is_filled(fill("-b a.bam"))


@pytest.mark.parametrize("hits", [1, None])
def test_mapq_255_is_unique_only_for_a_read_with_one_hit(fill, hits):
    def change(read):
        read.mapping_quality = 255
        read.set_tag("NH", hits)

    rewrite(change)
    result = fill("-b a.bam")
    assert (is_filled(result) and not result.err) if hits else "(255 means unknown)" in result.err


def test_reads_that_failed_qc_are_not_used(fill):
    rewrite(lambda read: setattr(read, "is_qcfail", True))
    assert fasta_records(fill("-b a.bam").out) == DRAFT


def test_no_nm_tags_and_equals_for_bases(fill):
    Path("a.bam").write_bytes(pysam.calmd("-be", "a.bam", "draft.fa"))
    rewrite(lambda read: read.set_tags([]))
    result = fill("-b a.bam")
    assert (is_filled(result), result.err) == (True, "")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-b -", "standard input: alignments must be an indexed file, not a pipe or folder; write one with samtools"),
        ("-b a.sam", "a.sam: SAM text, not BAM or CRAM; convert it"),
        ("-p a.sam", "a.sam: SAM text, not FASTA, FASTQ or BAM; convert it"),
        ("-l a.sam", "a.sam: SAM text"),
        ("-b draft.fa", "draft.fa: raw reads, not BAM or CRAM; give pairs to -p"),
    ],
)
def test_a_file_that_cannot_be_used_gets_its_cause_and_remedy(fill, words, message):
    Path("a.sam").write_text(pysam.view("-h", "a.bam"))
    assert message in fill(words, status=1).err


@pytest.mark.parametrize("words", ["-p empty.fq,none.fq", "-r empty.fq", "-l empty.fq", "-b empty.bam"])
def test_a_file_without_reads_gets_one_warning(fill, words):
    Path("empty.fq").touch()
    Path("none.fq").touch()
    write_bam("empty.bam", DRAFT, [])
    result = fill(words)
    assert fasta_records(result.out) == DRAFT
    assert result.err.count("warning: empty.") == 1


@pytest.mark.parametrize(("words", "status"), [("-r long.fa", 0), ("-p long.fa", 1), ("-b long.bam", 0)])
def test_long_reads_in_an_option_for_short_ones_are_sent_to_l(fill, words, status):
    reads = [pair[:1] for pair in sample_pairs(GENOME, 8, 1200, 1300)]
    write_fasta("long.fa", {f"r{number}": read.seq for number, (read,) in enumerate(reads)})
    write_bam("long.bam", DRAFT, reads)
    assert "long reads go to -l" in fill(words, status=status).err


@pytest.mark.parametrize("path", ["long.bam", "long.cram"])
def test_aligned_long_reads_fill_a_gap(fill, path):
    write_bam("long.bam", DRAFT, [pair[:1] for pair in sample_pairs(GENOME, 16, 2000, 2100)])
    pysam.view("-C", "-T", "draft.fa", "-o", "long.cram", "long.bam", catch_stdout=False)
    os.unlink("long.bam.bai")
    assert is_filled(fill(f"-l {path}"))


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["a/x.bam", "b/y.bam"], ["x", "y"]),
        (["a/x.bam", "./b/x.bam"], ["a/x", "b/x"]),
        (["x.bam", "x.cram"], ["x.bam", "x.cram"]),
        (["a/x.bam", "./a/x.bam", "y\tz"], ["x", "x", "y_z"]),
    ],
)
def test_different_files_without_read_groups_are_different_samples(paths, names):
    assert sample_names(paths) == names


def test_two_inputs_cannot_share_standard_input(tool):
    assert "only one input can come from standard input" in tool("gapwalk fill - -r -", status=2).err
