"""Filling from each gap's own reads: readfilter, kmerize, pathdp, and gapwalk fill."""

import os
import random
import subprocess
from pathlib import Path

import pysam
import pytest
from gapwalk.dna import revcomp
from gapwalk.formats.gaptable import read_table
from simulated import fasta_records, mutate, random_dna, sample_pairs, write_bam, write_fasta, write_pairs

LEFT, INSIDE, RIGHT = random_dna(1500, 1), random_dna(300, 2), random_dna(1500, 3)
GENOME = LEFT + INSIDE + RIGHT
DRAFT = LEFT + "N" * 260 + RIGHT
PAIRS = sample_pairs(GENOME, 30, error=0.005)


@pytest.fixture(params=["bam", "raw"])
def fill(request, tool):
    def run(draft, pairs, options=""):
        write_fasta("draft.fa", {"s": draft})
        reads = (
            f"-b {write_bam('a.bam', {'s': draft}, pairs)}"
            if request.param == "bam"
            else f"-p {write_pairs('a', pairs)}"
        )
        filled = fasta_records(tool(f"gapwalk fill draft.fa {reads} --table fills.tsv {options}").out)["s"]
        return list(read_table("fills.tsv")), filled

    return run


def without(pairs, start, end):
    return [pair for pair in pairs if not any(start - 100 < read.start < end for read in pair)]


def test_a_plain_gap_closes_in_safe_bases_with_confidence(fill):
    (row,), filled = fill(DRAFT, PAIRS)
    assert filled == GENOME
    assert row.number("cf") > 0.99


def test_a_gap_of_many_inserts_closes_by_recruiting(fill):
    genome = LEFT + random_dna(3000, 4) + RIGHT
    pairs = sample_pairs(genome, 30, error=0.003)
    assert fill(LEFT + "N" * 2900 + RIGHT, pairs)[1].upper() == genome
    assert fill(LEFT + "N" * 2900 + RIGHT, pairs, "--threshold 0")[0][0].status == "no_path"


def test_one_read_bridges_a_dip_and_its_bases_are_unsafe(fill):
    bridge = (PAIRS[0][0]._replace(seq=GENOME[1600:1700]), PAIRS[0][0]._replace(seq=revcomp(GENOME[1810:1910])))
    edges = [
        (bridge[0]._replace(seq=GENOME[at : at + 100]), bridge[0]._replace(seq=revcomp(GENOME[at + 200 : at + 300])))
        for at in (1320, 1520, 1680)
    ]
    (row,), filled = fill(DRAFT, [*without(PAIRS, 1620, 1680), bridge, *edges])
    assert filled.upper() == GENOME
    assert filled[1620:1680].islower()
    assert (row.number("ms"), row.number("lk")) == (1, 20)


def test_a_hole_stays_open_and_extend_narrows_it(fill):
    pairs = without(sample_pairs(GENOME, 80), 1630, 1670)
    (row,), filled = fill(DRAFT, pairs)
    assert (row.status, filled) == ("no_path", DRAFT)
    (row,), filled = fill(DRAFT, pairs, "--extend")
    left, right = filled.replace("N", " ").split()
    assert GENOME.startswith(left) and GENOME.endswith(right)
    assert (row.status, len(filled)) == ("no_path", len(DRAFT))
    assert min(len(left), len(right)) > 1560


def test_a_repeat_on_both_sides_of_a_hole_does_not_close_it(fill):
    repeat = random_dna(30, 5)
    genome = LEFT + repeat + random_dna(260, 6) + repeat + RIGHT
    draft, pairs = LEFT + "N" * 320 + RIGHT, without(sample_pairs(genome, 50), 1650, 1670)
    assert fill(draft, pairs, "--no-check")[1].upper() == LEFT + repeat + RIGHT
    (row,), filled = fill(draft, pairs)
    assert (row.status, row.tag("wy"), filled) == ("unsupported", "false_join", draft)
    assert fill(draft, pairs, "--min-confidence 0")[0][0].closed


@pytest.mark.parametrize("copies", [2, 4, 6])
def test_evidence_counts_tandem_copies_against_the_estimate(fill, copies):
    genome = LEFT + random_dna(45, 7) * copies + RIGHT
    assert fill(LEFT + "N" * 135 + RIGHT, sample_pairs(genome, 60, insert=500, sd=25))[1].upper() == genome


def test_anchored_reads_choose_this_copy_of_a_repeat(fill):
    other = mutate(INSIDE, 0.02, random.Random(1))
    tail = "".join(random_dna(900, seed) + other for seed in (8, 9, 10)) + random_dna(900, 11)
    assert fill(DRAFT + tail, sample_pairs(GENOME + tail, 30, insert=400))[1].upper() == GENOME + tail


def test_overlaps_cross_a_repeat_whose_graphs_are_over_budget(fill):
    rng = random.Random(5)
    copies = [mutate(INSIDE, 0.06, rng) for _ in range(12)]
    others = "".join(random_dna(400, 10 + number) + copy for number, copy in enumerate(copies))
    pairs = sample_pairs(GENOME, 9, error=0.01, seed=3) + sample_pairs(others, 30, error=0.01)
    (row,), filled = fill(DRAFT, pairs, "--budget 1")
    assert filled.upper() == GENOME
    assert row.tag("kk") is None


def test_a_gap_of_unknown_length_takes_no_short_cut_through_a_repeat(fill):
    genome = LEFT + INSIDE[:150] + random_dna(1500, 8) + INSIDE[:150] + INSIDE[200:] + RIGHT
    draft = LEFT + "N" * 100 + RIGHT
    assert fill(draft, sample_pairs(genome, 30))[1].upper() in (genome, draft)


def test_a_wrong_contig_end_is_replaced_but_nothing_deeper(fill):
    draft = LEFT[:-35] + "CGTA"["ACGT".index(LEFT[-35])] + random_dna(34, 12) + "N" * 260 + RIGHT
    (row,), filled = fill(draft, PAIRS)
    assert (filled.upper(), row.left_trim) == (GENOME, 35)
    assert not fill(draft, PAIRS, "--max-trim 10")[0][0].closed


def test_a_variant_deep_in_a_contig_is_left_alone(fill):
    variant = LEFT[:-70] + "CGTA"["ACGT".index(LEFT[-70])] + LEFT[-69:]
    assert fill(variant + "N" * 260 + RIGHT, PAIRS)[1].upper() == variant + INSIDE + RIGHT


def test_soft_masking_and_ambiguity_codes_survive(fill):
    left = LEFT[:-20].lower() + "R" + LEFT[-19:].lower()
    masked = left[:-80] + "Y" + left[-79:]
    filled = fill(masked + "N" * 260 + RIGHT, PAIRS)[1]
    assert filled.startswith(masked[:-20]) and filled.upper().endswith(LEFT[-19:] + INSIDE + RIGHT)


@pytest.mark.parametrize("overlap", [0, 25, 140])
def test_overlapping_flanks(fill, overlap):
    assert fill(GENOME[: 1500 + overlap] + "N" + GENOME[1500:], PAIRS)[1].upper() == GENOME


def test_a_short_contig_that_is_a_repeat_keeps_both_its_copies(fill):
    island = random_dna(40, 13)
    genome = LEFT + INSIDE[:50] + island + INSIDE[50:150] + island + INSIDE[150:200] + RIGHT
    rows, filled = fill(LEFT + "N" * 90 + island + "N" * 140 + RIGHT, sample_pairs(genome, 40))
    assert (filled.upper(), [row.filled_length for row in rows]) == (genome, [50, 190])


def test_a_heterozygous_indel_gives_one_haplotype_and_marks_it(fill):
    other = GENOME[:1650] + GENOME[1656:]
    filled = fill(DRAFT, sample_pairs(GENOME, 25, insert=400) + sample_pairs(other, 25, insert=400, seed=1))[1]
    assert filled.upper() in (GENOME, other)
    assert not filled[1640:1665].isupper()


def test_no_reads_and_no_gaps_pass_through(fill):
    assert fill(GENOME, PAIRS) == ([], GENOME)
    (row,), filled = fill(DRAFT, [])
    assert (row.status, filled) == ("no_reads", DRAFT)


def test_single_end_reads(tool):
    write_fasta("draft.fa", {"s": DRAFT})
    singles = [(read,) for pair in PAIRS for read in pair]
    write_fasta("reads.fa", {f"r{number}": read.seq for number, (read,) in enumerate(singles)})
    write_bam("a.bam", {"s": DRAFT}, singles)
    for reads in ("-r reads.fa", "-b a.bam"):
        assert fasta_records(tool(f"gapwalk fill draft.fa {reads}").out)["s"].upper() == GENOME


def test_long_reads_fill_a_hole_and_short_reads_correct_them(tool):
    write_fasta("draft.fa", {"s": DRAFT})
    flawed = GENOME[:1530] + GENOME[1531:1770] + "CGTA"["ACGT".index(GENOME[1770])] + GENOME[1771:]
    write_fasta("long.fa", {"one": flawed, "two": revcomp(flawed)})
    pairs = write_pairs("a", without(sample_pairs(GENOME, 80), 1630, 1670))
    assert fasta_records(tool("gapwalk fill draft.fa -l long.fa").out)["s"].upper() == flawed
    assert fasta_records(tool(f"gapwalk fill draft.fa -l long.fa -p {pairs} --table t.tsv").out)["s"].upper() == GENOME
    assert next(read_table("t.tsv")).tag("so") == "guided"


@pytest.fixture
def files(tool):
    write_fasta("draft.fa", {"s": DRAFT[:700] + "N" * 50 + DRAFT[750:800] + "N" * 30 + DRAFT[830:]})
    write_bam("a.bam", fasta_records(Path("draft.fa").read_text()), PAIRS)
    tool("gapcut draft.fa -o gaps.tsv")
    tool("readfilter gaps.tsv -b a.bam -o gaps.reads")


def test_the_pipe_gives_the_bytes_of_the_one_command(files, tool):
    pipe = "gapcut draft.fa | readfilter -b a.bam -t 2 | kmerize | pathdp -t 3 | tee piped.tsv | fillfasta draft.fa"
    piped = subprocess.run(["bash", "-o", "pipefail", "-c", pipe], capture_output=True, check=True).stdout
    assert piped == tool("gapwalk fill draft.fa -b a.bam --table one.tsv").data
    assert Path("piped.tsv").read_bytes() == Path("one.tsv").read_bytes()
    assert fasta_records(piped.decode())["s"].upper() == GENOME


def test_kmerize_in_the_pipe_gives_the_same_fills_at_the_same_k(files, tool):
    tool("kmerize -k 41,21 gaps.reads -o graphs.reads")
    assert tool("pathdp graphs.reads").out == tool("pathdp -k 41,21 gaps.reads").out
    assert "kk:i:41" in tool("pathdp graphs.reads").out


def test_default_graphs_keep_the_walk_and_chosen_ones_do_not(files, tool):
    rng = random.Random(2)
    write_pairs("a", [tuple(read._replace(seq=read.seq[: rng.randrange(60, 101)]) for read in pair) for pair in PAIRS])
    tool("gapcut draft.fa -o rows.tsv")
    tool("readfilter rows.tsv --reference draft.fa -p a_1.fq,a_2.fq -o stream")
    tool("kmerize stream -o graphs")
    direct = tool("pathdp stream --budget 1").out
    assert "\tfilled\t" in direct
    assert tool("pathdp graphs --budget 1").out == direct
    tool("kmerize stream --solid 90 -o graphs")
    assert "\tfilled\t" not in tool("pathdp graphs").out


@pytest.mark.parametrize(("unit", "copies", "options"), [(150, 6, ""), (150, 6, "--best-only"), (220, 3, "")])
def test_an_array_beyond_the_reach_of_mates_is_not_collapsed(fill, unit, copies, options):
    genome = LEFT + INSIDE[:30] + random_dna(unit, 6) * copies + INSIDE[-30:] + RIGHT
    (row,), _ = fill(LEFT + "N" * (unit * copies) + RIGHT, sample_pairs(genome, 30), options)
    assert (row.status, row.tag("wy")) == ("ambiguous", "rival_paths")


def test_streams_concatenate_and_a_cut_one_is_an_error(files, tool):
    stream = Path("gaps.reads").read_bytes()
    Path("two.reads").write_bytes(stream * 2)
    assert "6 gaps: 6 filled" in tool("pathdp two.reads").err
    Path("cut.reads").write_bytes(stream[:-12])
    assert "cut short" in tool("pathdp cut.reads -o fills.tsv", status=1).err
    assert not os.path.exists("fills.tsv")


def test_fastq_holds_the_reads_of_the_stream(files, tool):
    result = tool("readfilter gaps.tsv -b a.bam --fastq")
    assert "library lib: reads of 100" in result.err
    assert f"{result.out.count(chr(10)) // 4} reads for 3 gaps" in result.err
    assert set(result.out.splitlines()) < set(tool("readfilter --dump gaps.reads").out.splitlines())


def test_a_library_can_be_overridden(files, tool):
    err = tool("readfilter gaps.tsv -b a.bam -o x --library name=lib,insert=333,sd=44,depth=55").err
    assert "depth 55.0, FR 333 +- 44" in err
    assert "the libraries are lib" in tool("readfilter gaps.tsv -b a.bam -o x --library name=other,sd=4", status=2).err


def test_secondary_supplementary_and_duplicate_records_change_nothing(files, tool):
    with pysam.AlignmentFile("a.bam") as source, pysam.AlignmentFile("b.bam", "wb", template=source) as out:
        for record in source:
            out.write(record)
            for flag in (0x400, 0x800, 0x100) if not record.is_unmapped else ():
                extra = pysam.AlignedSegment.fromstring(record.to_string(), source.header)
                extra.flag, extra.query_name = record.flag | flag, f"{flag}{record.query_name}"
                extra.query_sequence = {0x400: "T" * 100, 0x800: "T" * 40, 0x100: None}[flag]
                extra.cigarstring = "60H40M" if flag == 0x800 else record.cigarstring
                out.write(extra)
    pysam.index("-c", "b.bam")
    assert tool("gapwalk fill draft.fa -b b.bam").out == tool("gapwalk fill draft.fa -b a.bam").out


def damage(kind):
    if kind == "no index":
        os.unlink("a.bam.bai")
    elif kind == "by name":
        pysam.sort("-n", "-o", "b.bam", "a.bam")
        os.replace("b.bam", "a.bam")
    elif kind == "cut":
        os.truncate("a.bam", os.path.getsize("a.bam") - 2000)
    elif kind == "corrupt":
        data = Path("a.bam").read_bytes()
        Path("a.bam").write_bytes(data[:-900] + bytes(50) + data[-850:])
    elif kind == "text":
        Path("a.bam").write_text("hello\n")
    elif kind == "cram":
        pysam.view("-C", "-T", "draft.fa", "-o", "b.cram", "a.bam", catch_stdout=False)
        os.replace("b.cram", "a.bam")
    else:
        write_bam("a.bam", {"chr": {"chrs": DRAFT}, "length": {"s": GENOME}}[kind], PAIRS[:50])


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ("no index", "run samtools index"),
        ("by name", "run samtools sort"),
        ("cut", "cut short"),
        ("corrupt", "corrupt"),
        ("text", "BAM or CRAM"),
        ("cram", "give --reference"),
        ("chr", "it has chrs"),
        ("length", "align the reads to that assembly"),
    ],
)
def test_bad_alignments_get_one_line_with_the_remedy(files, tool, kind, message):
    damage(kind)
    (line,) = tool("readfilter gaps.tsv -b a.bam -o out.reads", status=1).err.splitlines()
    assert line.startswith("readfilter: a.bam: ") and message in line
    assert not os.path.exists("out.reads")


def test_raw_reads_need_the_assembly_of_the_table(files, tool):
    pairs = write_pairs("a", PAIRS)
    assert "--reference" in tool(f"readfilter gaps.tsv -p {pairs} -o x", status=2).err
    write_fasta("other.fa", {"s": GENOME})
    assert "not the assembly" in tool(f"readfilter gaps.tsv -p {pairs} --reference other.fa -o x", status=1).err


def test_a_k_above_the_read_length_says_so(files, tool):
    assert "above the read length" in tool("pathdp -k 111 gaps.reads", status=1).err
