import gzip
import random
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pysam
import pytest
from gapwalk.dna import revcomp
from gapwalk.formats.gaptable import format_row, read_table
from gapwalk.model.gap import Status
from long_reads import copies, noisy
from simulated import fasta_records, mutate, random_dna, sample_pairs, write_bam, write_fasta, write_pairs

GENOME = random_dna(6000, 1)
DRAFT = GENOME[:2800] + "N" * 180 + GENOME[3000:]
# Two short contigs, of which the second overlaps the next; and a gap of its own.
CLUSTERED = "".join(
    (
        GENOME[:2000],
        "N" * 60,
        GENOME[2100:2140],
        "N" * 90,
        GENOME[2200:2320],
        "N",
        GENOME[2290:4000],
        "N" * 50,
        GENOME[4070:],
    )
)


@pytest.fixture
def fill(tool):
    """The rows, and the filled scaffold."""

    def run(draft, reads, options=""):
        write_fasta("draft.fa", {"s": draft})
        write_fasta("reads.fa", reads)
        tool("gapcut draft.fa -o gaps.tsv")
        tool(f"spanfill draft.fa reads.fa --table gaps.tsv -o fills.tsv {options}")
        return list(read_table("fills.tsv")), fasta_records(tool("fillfasta draft.fa fills.tsv").out)["s"]

    return run


def test_noisy_reads_give_the_exact_fill(fill):
    (row,), filled = fill(DRAFT, copies(GENOME, 12))
    assert filled == GENOME
    assert (row.tag("so"), row.number("su"), row.filled_length) == ("span", 12, 200)
    assert sorted(row.tag("dn").split(",")) == sorted(copies(GENOME, 12))
    assert row.number("cf") > 0.99


@pytest.mark.parametrize("reads", [copies(GENOME, 12), {"contig": revcomp(GENOME)}], ids=["reads", "contig"])
def test_short_contigs_and_overlapping_flanks(fill, reads):
    rows, filled = fill(CLUSTERED, reads)
    assert [row.filled_length for row in rows] == [100, 60, -30, 70]
    assert filled.upper() == GENOME


def test_rows_stand_alone_and_threads_change_nothing(fill, tool):
    rows, _ = fill(CLUSTERED, copies(GENOME, 5, 0.08))
    assert tool("spanfill draft.fa reads.fa --table gaps.tsv -t 3").out == Path("fills.tsv").read_text()
    for gap, row in zip(read_table("gaps.tsv"), rows):
        Path("one.tsv").write_text(format_row(gap))
        assert tool("spanfill draft.fa reads.fa --table one.tsv").out.endswith(format_row(row))


def test_closed_rows_pass_through(fill, tool):
    fill(DRAFT, {"contig": GENOME})
    write_fasta("other.fa", {"other": GENOME[:2900] + GENOME[2950:]})
    assert tool("spanfill draft.fa other.fa --table fills.tsv").out == Path("fills.tsv").read_text()


def test_a_wrong_tip_is_replaced_but_no_deeper_base(fill):
    deep = GENOME[:2740] + revcomp(GENOME[2740]) + GENOME[2741:]
    (row,), filled = fill(deep[:2780] + random_dna(20, 7) + DRAFT[2800:], copies(GENOME, 12))
    assert filled.upper() == deep
    assert 15 < row.left_trim <= 20


def test_the_core_of_a_short_contig_is_not_lost_in_an_overlap(fill):
    short = GENOME[2760:2780] + revcomp(GENOME[2780]) + GENOME[2781:2810]
    _, filled = fill(GENOME[:2800] + "N" + short + "N" * 90 + GENOME[2900:], {"contig": GENOME})
    assert short[13:37] in filled


def test_a_chimera_loses_among_true_reads(fill):
    chimera = copies(GENOME[:2850] + random_dna(400, 5) + GENOME[2950:], 1, name="chimera")
    (row,), filled = fill(DRAFT, chimera | copies(GENOME, 5, 0.02))
    assert filled.upper() == GENOME
    assert "chimera" not in row.tag("dn")


@pytest.mark.parametrize("error", [0, 0.05])
def test_a_chimera_alone_is_flagged(fill, error):
    (row,), filled = fill(DRAFT, copies(GENOME[:2850] + random_dna(3000, 5), 1, error))
    assert (row.status, row.tag("wy"), filled) == (Status.NO_PATH, "no long read spans the gap", DRAFT)


def test_one_noisy_read_fills_only_on_request_and_in_lower_case(fill):
    (row,), _ = fill(DRAFT, copies(GENOME, 1))
    assert (row.status, row.tag("wy")) == (Status.UNSUPPORTED, "too few long reads to correct their errors")
    (row,), _ = fill(DRAFT, copies(GENOME, 1), "--min-confidence 0")
    assert row.closed and row.fill.islower() and row.number("cf") < 0.1


def test_two_versions_with_equal_support_are_ambiguous(fill):
    (row,), _ = fill(DRAFT, {"a": GENOME, "b": GENOME[:2850] + random_dna(300, 5) + GENOME[2950:]})
    assert row.status is Status.AMBIGUOUS


def test_the_score_refuses_another_copy_of_a_repeat(fill):
    repeat = GENOME[2400:2800] + random_dna(150, 3) + GENOME[3000:3400]
    reads = {"elsewhere": random_dna(2000, 4) + repeat + random_dna(2000, 5)}
    assert fill(DRAFT, reads)[0][0].status is Status.UNSUPPORTED
    assert fill(DRAFT, reads, "--no-likelihood")[0][0].filled_length == 150


def test_only_several_reads_overrule_the_length_window(fill):
    draft = GENOME[:2000] + "N" * 20 + GENOME[3500:]
    assert "outside the length window" in fill(draft, {"contig": GENOME})[0][0].tag("wy")
    assert fill(draft, copies(GENOME, 8, 0.02))[1].upper() == GENOME


@pytest.mark.parametrize("pairs", ["-b pairs.bam", "-p pairs_1.fq,pairs_2.fq"])
def test_pairs_refuse_a_misassembled_contig(fill, pairs):
    sampled = sample_pairs(GENOME)
    write_bam("pairs.bam", {"s": DRAFT}, sampled)
    write_pairs("pairs", sampled)
    collapsed = {"contig": GENOME[:2880] + GENOME[2930:]}
    assert fill(DRAFT, collapsed)[0][0].closed
    assert fill(DRAFT, collapsed, pairs)[0][0].status is Status.UNSUPPORTED
    assert fill(DRAFT, {"contig": GENOME}, pairs)[1] == GENOME


def test_a_lone_contig_cannot_count_the_copies_of_a_tandem_repeat(fill):
    genome, collapsed = (GENOME[:2900] + "CA" * units + GENOME[2900:] for units in (22, 15))
    draft = genome[:2920] + "N" * 10 + genome[2930:]
    assert "tandem repeat" in fill(draft, {"contig": collapsed})[0][0].tag("wy")
    write_bam("pairs.bam", {"s": draft}, sample_pairs(genome))
    assert not fill(draft, {"contig": collapsed}, "-b pairs.bam")[0][0].closed
    assert fill(draft, {"contig": genome}, "-b pairs.bam")[1] == genome


@pytest.mark.parametrize(
    ("drafted", "cause"),
    [("CA" * 22, "tandem repeat"), (random_dna(44, 6), "overrule the flanks")],
    ids=["repeat", "tip"],
)
def test_a_lone_contig_is_trusted_as_far_as_its_file_crosses_the_other_gaps(fill, drafted, cause):
    """The draft's first gap is in a tandem repeat, or has a wrong base before it."""
    genome = GENOME[:2900] + drafted + random_dna(40_000, 7)
    tip = genome[2919] if cause == "tandem repeat" else revcomp(genome[2919])
    starts = range(4000, 42_000, 1000)
    draft = (
        genome[:2919]
        + tip
        + "N" * 10
        + genome[2930:4000]
        + "".join("N" * 50 + genome[at + 50 :][:950] for at in starts)
    )
    assert fill(draft, {"whole": genome})[1].upper() == genome[:42_000]
    broken = {"first": genome[:4000]} | {f"c{at}": genome[at + 50 :][:950] for at in starts}
    assert cause in fill(draft, broken)[0][0].tag("wy")


def test_reads_from_a_copy_that_the_draft_lacks_do_not_outvote_the_true_ones(fill):
    """The scaffold ends in a repeat, so on that side the other copy aligns as well as it could."""
    other = random_dna(3000, 8) + mutate(GENOME[2650:3100], 0.04, random.Random(1)) + random_dna(3000, 9)
    (row,), filled = fill(DRAFT[:3080], copies(GENOME, 8) | copies(other, 50, seed=1, name="stray"))
    assert filled.upper() == GENOME[:3100]
    assert "stray" not in row.tag("dn")


@pytest.mark.parametrize("error", [0.002, 0.12])
def test_gaps_inside_many_copies_of_a_repeat(fill, error):
    """Their seeds are too common to be used, so the alignments must grow from the unique stretches."""
    repeat, rng = random_dna(1200, 3), random.Random(0)
    units = [random_dna(500, 10 + n) + repeat[:600] + random_dna(40, 100 + n) + repeat[600:] for n in range(60)]
    drafted = [unit[:1090] + "N" * 70 + unit[1150:] if n in (20, 21) else unit for n, unit in enumerate(units)]
    reads = {f"r{n}": noisy("".join(units[n % 3 + 17 : n % 3 + 25]), error, rng) for n in range(25)}
    assert fill("".join(drafted), reads)[1].upper() == "".join(units)


def test_a_read_past_the_limit_is_refused(fill, tool, monkeypatch):
    fill(DRAFT, {"contig": GENOME})
    monkeypatch.setattr("gapwalk.reads.long_reads.MAX_LONG_READ", 5999)
    assert "reads.fa: record 1" in tool("spanfill draft.fa reads.fa --table gaps.tsv", status=1).err


def test_pairs_correct_a_lone_contigs_base(fill):
    write_bam("pairs.bam", {"s": DRAFT}, sample_pairs(GENOME))
    reads = {"contig": GENOME[:2900] + revcomp(GENOME[2900]) + GENOME[2901:]}
    assert fill(DRAFT, reads, "-b pairs.bam")[1] == GENOME != fill(DRAFT, reads)[1]


def test_flanks_that_overlap_join_without_reads(fill):
    (row,), filled = fill(GENOME[:3000] + "N" + GENOME[2850:], {})
    assert (row.tag("so"), row.filled_length, filled) == ("overlap", -150, GENOME)


def test_reads_confirm_a_long_overlap(fill):
    (row,), filled = fill(GENOME[:3000] + "N" * 10 + GENOME[2600:], copies(GENOME, 10))
    assert (row.tag("so"), row.filled_length, filled) == ("span", -400, GENOME)


def test_extensions_close_where_they_meet(fill):
    reads = copies(GENOME[:3300], 12, name="left") | copies(GENOME[2700:], 12, seed=1, name="right")
    (row,), filled = fill(GENOME[:2000] + "N" * 1900 + GENOME[4000:], reads)
    assert (row.tag("so"), filled.upper()) == ("meet", GENOME)


def test_extensions_that_do_not_meet_narrow_the_gap_and_rounds_close_it(fill):
    draft = GENOME[:1500] + "N" * 3000 + GENOME[4500:]
    reads = {"left": GENOME[:2500], "middle": GENOME[1600:4400], "right": GENOME[3500:]}
    (row,), filled = fill(draft, reads, "--rounds 1")
    assert (row.status, filled) == (Status.NO_PATH, GENOME[:2500] + "N" * 1000 + GENOME[3500:])
    (row,), filled = fill(draft, reads)
    assert (row.number("su"), filled) == (3, GENOME)


def test_a_gap_in_the_contig_is_not_copied(fill):
    _, filled = fill(DRAFT, {"scaffold": GENOME[:2850] + "N" * 70 + GENOME[2950:]})
    assert filled == GENOME[:2850] + "N" * 80 + GENOME[2950:]


def test_scaffold_ends(fill):
    reads = {"left": GENOME[1000:3000], "right": GENOME[3000:5000], "far": GENOME[4100:], "farther": GENOME[:1900]}
    assert fill(GENOME[2000:4000], reads) == ([], GENOME[2000:4000])
    rows, filled = fill(GENOME[2000:4000], reads, "--extend-ends")
    assert ([(row.start, row.end) for row in rows], filled) == ([(0, 0), (2000, 2000)], GENOME[1000:5000])
    assert fill(GENOME[2000:4000], reads, "--extend-ends --rounds 2")[1] == GENOME
    assert fill("N" * 1200 + GENOME[2000:4000], reads)[1] == "N" * 200 + GENOME[1000:4000]


@pytest.mark.parametrize("draft", [DRAFT, "N" * 50, "ACGTNNACGT", "NNACNN", ""])
def test_nothing_to_fill_passes_through(fill, draft):
    rows, filled = fill(draft, {"empty": "", "unrelated": random_dna(900, 9)}, "--extend-ends --rounds 2")
    assert filled == draft
    assert all(row.status is Status.NO_READS for row in rows)


def test_irrelevant_reads_change_neither_the_fill_nor_the_memory(fill, tool):
    fill(DRAFT, copies(GENOME, 6))
    unrelated, peaks = "ACGT" * 25_000, []
    for count in (60, 240):  # both beyond the reader's buffers
        noise = "".join(f">noise{number}\n{unrelated}\n" for number in range(count))
        Path("more.fa").write_text(noise + Path("reads.fa").read_text())
        tracemalloc.start()
        assert tool("spanfill draft.fa more.fa --table gaps.tsv").out == Path("fills.tsv").read_text()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_a_gap_past_the_limit_is_not_searched(fill):
    (row,), _ = fill(GENOME[:2800] + "N" * 1_000_001 + GENOME[3000:], {"contig": GENOME})
    assert row.status is Status.OVER_BUDGET


def test_a_run_of_tiny_contigs(fill):
    tiny = "".join(GENOME[at : at + 70] + "N" * (40 + at % 97) for at in range(1000, 5000, 160))
    rows, filled = fill(GENOME[:1000] + tiny + GENOME[5000:], copies(GENOME, 12))
    assert (len(rows), filled.upper()) == (25, GENOME)


def test_depth_is_capped(fill):
    rng = random.Random(0)
    (row,), filled = fill(DRAFT, {f"r{n}": mutate(GENOME[1500:4300], 0.01, rng) for n in range(150)})
    assert (row.number("su"), filled) == (40, GENOME)


def test_read_formats(fill, tool):
    fill(DRAFT, {"c|1 note": GENOME})
    expected = Path("fills.tsv").read_text()
    Path("d.gz").write_bytes(gzip.compress(f"@c|1\r\n{GENOME.lower()}\r\n+\r\n{'@' * 6000}".encode()))
    assert tool("spanfill draft.fa d.gz --table gaps.tsv").out == expected
    with pysam.AlignmentFile("d.bam", "wb", header={"HD": {"VN": "1.6"}}) as out:
        record = pysam.AlignedSegment()
        record.query_name, record.flag, record.query_sequence = "c", 4, GENOME
        out.write(record)
    assert tool("spanfill draft.fa d.bam --table gaps.tsv").out == expected.replace("c|1", "c")


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("draft.fa missing.fa --table gaps.tsv", 1, "missing.fa: No such file"),
        ("draft.fa cut.gz --table gaps.tsv", 1, "cut.gz: after"),
        ("draft.fa gaps.tsv --table gaps.tsv", 1, "not FASTA, FASTQ or BAM"),
        ("reads.fa reads.fa --table gaps.tsv", 1, "the table was made from another assembly"),
        ("draft.fa -", 2, "only one input"),
        ("draft.fa --table gaps.tsv", 2, "no long reads"),
    ],
)
def test_bad_input(fill, tool, line, status, message):
    fill(DRAFT, {"s": GENOME})
    Path("cut.gz").write_bytes(gzip.compress(Path("reads.fa").read_bytes())[:900])
    (error,) = tool(f"spanfill {line} -o out.tsv", status=status).err.splitlines()
    assert message in error
    assert not Path("out.tsv").exists()


def test_mappy_is_not_needed(fill, monkeypatch):
    monkeypatch.setitem(sys.modules, "mappy", None)
    assert fill(DRAFT, {"contig": GENOME})[1] == GENOME


def test_in_a_pipe(fill):
    fill(DRAFT, {"contig": GENOME})
    line = "set -o pipefail; gapcut draft.fa | spanfill draft.fa <(gzip < reads.fa) | fillfasta draft.fa"
    done = subprocess.run(["bash", "-c", line], capture_output=True, text=True, check=True)
    assert fasta_records(done.stdout) == {"s": GENOME}
