"""Gaps are filled from unpaired reads, and from reads of uneven depth."""

import random
from pathlib import Path

import pytest
from gapwalk.formats.gaptable import read_table
from gapwalk.reads.filtering import FilterOptions
from gapwalk.simulate.sequencing import write_fastq
from simulated import fasta_records, random_dna, sample_pairs, write_bam, write_fasta, write_pairs


def masked(genome, *gaps):
    for start, length in gaps:
        genome = genome[:start] + "N" * length + genome[start + length :]
    return genome


@pytest.fixture(params=["bam", "raw"])
def fill(request, tool):
    """The filled sequences, and the depth at which each gap was filled."""

    def run(draft, pairs, options=""):
        write_fasta("draft.fa", draft)
        random.Random(0).shuffle(pairs)
        is_raw = request.param == "raw"
        reads = f"-p {write_pairs('reads', pairs)}" if is_raw else f"-b {write_bam(Path('reads.bam'), draft, pairs)}"
        filled = fasta_records(tool(f"gapwalk fill draft.fa {reads} -t 1 --table gaps.tsv {options}").out)
        return {name: seq.upper() for name, seq in filled.items()}, [gap.depth for gap in read_table("gaps.tsv")]

    return run


def test_a_rare_genome_keeps_its_reads_while_a_common_one_is_thinned(fill):
    rare, common = random_dna(4000, 71), random_dna(5000, 72)
    draft = {"rare": masked(rare, (1200, 250), (2500, 400)), "common": masked(common, (2500, 150))}
    filled, depths = fill(draft, sample_pairs(rare, 20) + sample_pairs(common, 300), "--max-depth 30")
    assert filled == {"rare": rare, "common": common}
    assert depths == pytest.approx([20, 20, 30], rel=0.2)


def test_a_very_deep_gap_is_thinned_alone(fill):
    genome, plasmid = random_dna(12_000, 73), random_dna(2000, 74)
    draft = {"genome": masked(genome, (6000, 250)), "plasmid": masked(plasmid, (900, 250))}
    filled, depths = fill(draft, sample_pairs(genome, 25) + sample_pairs(plasmid, 800))
    assert filled == {"genome": genome, "plasmid": plasmid}
    assert depths == pytest.approx([25, FilterOptions.max_depth], rel=0.2)


def test_reads_of_one_region_fill_its_gap_at_their_own_depth(fill):
    genome = random_dna(60_000, 75)
    filled, depths = fill({"s": masked(genome, (30_000, 700), (50_000, 250))}, sample_pairs(genome[28_500:32_200], 40))
    assert filled == {"s": masked(genome, (50_000, 250))}
    assert depths[0] == pytest.approx(40, rel=0.2)


def test_unpaired_reads_fill_gaps_of_several_read_lengths(tool):
    genome = random_dna(11_000, 1)
    gaps = [(1000 + 2000 * number, length) for number, length in enumerate((200, 350, 500, 700, 1000))]
    write_fasta("draft.fa", {"s": masked(genome, *gaps)})
    write_fastq(Path("reads.fq"), (read for pair in sample_pairs(genome, 40, 150, 450) for read in pair), "")
    assert fasta_records(tool("gapwalk fill draft.fa -r reads.fq -t 1").out)["s"].upper() == genome
