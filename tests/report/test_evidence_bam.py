"""gapwalk fill --evidence, as samtools reads it."""

import subprocess
from collections import Counter
from pathlib import Path

import pysam
import pytest
from simulated import fasta_records, random_dna, sample_pairs, write_fasta, write_pairs


def fill_positions(folder):
    """Each filled base of the output, and the two bases at each side of a fill."""
    for line in (folder / "fills.bed").read_text().splitlines():
        if not line.startswith("#"):
            name, *_, start, end = line.split("\t")
            yield from ((name, at) for at in range(int(start) - 1, int(end) + 1))


@pytest.mark.parametrize(
    ("reads", "groups"),
    [("-b frag.bam -b jump.bam", {"short"}), ("-p frag_1.fq.gz,frag_2.fq.gz", {"short"}), ("-l long.fq.gz", {"long"})],
)
def test_the_reads_agree_with_every_filled_base(tool, example, program, reads, groups):
    def samtools(*words):
        done = subprocess.run([program("samtools"), *words], capture_output=True, text=True, check=True)
        assert done.stderr == "" or words[0] == "mpileup"
        return [line.split("\t") for line in done.stdout.splitlines()]

    tool(f"gapwalk fill draft.fa {reads} -o filled.fa --table fills.tsv --evidence reads.bam")
    tool("fillfasta draft.fa fills.tsv --bed fills.bed")
    filled = fasta_records((example / "filled.fa").read_text())
    samtools("quickcheck", "reads.bam")
    assert {name: int(size) for name, size, *_ in samtools("idxstats", "reads.bam")[:-1]} == {
        name: len(seq) for name, seq in filled.items()
    }
    samtools("calmd", "reads.bam", "filled.fa")  # which would complain of any NM that differs
    assert {read.get_tag("RG") for read in pysam.AlignmentFile("reads.bam").fetch("scaffold2")} == groups
    piles = {
        (name, int(at) - 1): bases
        for name, at, _, _, bases, _ in samtools("mpileup", "-BQ0", "-f", "filled.fa", "reads.bam")
    }
    positions = list(fill_positions(example))
    assert len(positions) > 2000
    for position in positions:
        letters = Counter(piles[position].replace(",", "."))
        assert letters["."] > max(2, *(letters[base] + letters[base.lower()] for base in "ACGT")), position


def test_neighbouring_gaps_share_reads_that_are_written_once_with_their_mates(tool):
    genome = random_dna(3000, 1)
    write_fasta("draft.fa", {"a b": genome[:1200] + "N" * 40 + genome[1240:1400] + "N" * 50 + genome[1450:]})
    pairs = sample_pairs(genome, 20)
    tool(f"gapwalk fill draft.fa -p {write_pairs('r', pairs)} --evidence reads.bam")
    reads = list(pysam.AlignmentFile("reads.bam"))
    found = Counter((read.reference_start, read.is_reverse, read.get_forward_sequence()) for read in reads)
    true = Counter((read.start, read.reverse, read.seq) for pair in pairs for read in pair)
    carrying = Counter({key: count for key, count in true.items() if 1101 < key[0] < 1239 or 1301 < key[0] < 1449})
    assert len(carrying) > 30
    assert carrying <= found <= true
    firsts, seconds = ({read.query_name: read for read in reads if read.flag & flag} for flag in (64, 128))
    assert firsts.keys() == seconds.keys() != set()
    for name, first in firsts.items():
        second = seconds[name]
        assert (first.next_reference_start, first.mate_is_reverse) == (second.reference_start, second.is_reverse)
        assert first.template_length == -second.template_length


def test_long_reads_of_another_allele_are_left_out_and_may_come_through_a_pipe(tmp_path):
    genome = random_dna(6000, 1)
    other = genome[:3100] + random_dna(200, 2) + genome[3100:]
    write_fasta(tmp_path / "draft.fa", {"s": genome[:3000] + "N" * 300 + genome[3300:]})
    reads = {f"own{n}": genome[100 * n : 5000 + 100 * n] for n in range(9)} | {"other": other, "far": genome[:2000]}
    write_fasta(tmp_path / "long.fa", reads)
    subprocess.run(
        "cat long.fa | gapwalk fill draft.fa -l - --evidence e.bam -o out.fa", shell=True, cwd=tmp_path, check=True
    )
    found = [
        (read.query_name, read.reference_start, read.cigarstring) for read in pysam.AlignmentFile(tmp_path / "e.bam")
    ]
    assert found == [(f"own{n}", 100 * n, "5000M") for n in range(9)]


@pytest.mark.parametrize("draft", [{}, {"s": "ACGT"}])
def test_without_fills_the_file_has_just_its_header(tool, draft):
    write_fasta("draft.fa", draft)
    write_fasta("reads.fa", {"r": "ACGT"})
    tool("gapwalk fill draft.fa -l reads.fa --evidence e.bam")
    assert list(pysam.AlignmentFile("e.bam", check_sq=False).fetch(until_eof=True)) == []
    assert Path("e.bam.bai").exists()


@pytest.mark.parametrize(("target", "status"), [("-", 2), ("out.fa", 2), ("missing/e.bam", 1)])
def test_a_target_that_cannot_be_written_is_refused_before_any_work(tool, target, status):
    write_fasta("draft.fa", {"s": "ACGT"})
    assert "reads.fa" not in tool(f"gapwalk fill draft.fa -l reads.fa -o out.fa --evidence {target}", status=status).err
