import pytest
from gapwalk.dna import revcomp
from gapwalk.formats.fasta import FastaRecord
from gapwalk.formats.gaptable import write_table
from gapwalk.gaps.cut import cut_gaps
from simulated import random_dna, write_fasta

CONTIGS = [random_dna(300, seed) for seed in range(5)]
TRUE = [random_dna(length, length) for length in (50, 80, 200, 600)]
GENOME = "".join(contig + fill for contig, fill in zip(CONTIGS, [*TRUE, ""]))
GAPS = list(cut_gaps(FastaRecord("s", ("N" * 70).join(CONTIGS))))
ROWS = [
    GAPS[0].with_fill(0, TRUE[0].lower(), 0),
    GAPS[1].with_fill(0, TRUE[1][:30] + TRUE[1][38:], 0),
    GAPS[2].with_fill(0, TRUE[2] * 3, 0),
    GAPS[3],
]
EXPECTED = ["filled 50 50 0 0.0000", "filled 80 72 8 0.1000", "filled 200 600 400 1.0000", "open 600 . . 1.0000"]


@pytest.fixture
def score(tool):
    def run(truth, rows=ROWS):
        write_table("fills.tsv", rows)
        result = tool("edscore", write_fasta("truth.fa", truth), "fills.tsv")
        return [" ".join(line.split("\t")[1:]) for line in result.out.splitlines()[2:]], result.err

    return run


@pytest.mark.parametrize(
    "truth",
    [{gap.id: fill for gap, fill in zip(GAPS, TRUE)}, {"g": GENOME.lower()}, {"a": "ACGT", "g": revcomp(GENOME)}],
    ids=["fills", "genome", "other strand"],
)
def test_scores_and_classes(score, truth):
    lines, summary = score(truth)
    assert lines[:4] == EXPECTED
    assert lines[5:] == ["0-99 2 2 1 0.0500", "100-499 1 1 0 1.0000", "500-999 1 0 0 1.0000", "all 4 3 1 0.5250"]
    assert summary == "edscore: score 0.5250 over 4 rows: 3 filled, 1 exact\n"


def test_overlapping_flanks(score):
    (gap,) = cut_gaps(FastaRecord("s", GENOME[:330] + "N" + GENOME[300:700]))
    lines, _ = score({"g": GENOME}, [gap.with_fill(0, "", 30), gap.with_fill(0, "", 27)])
    assert lines[:2] == ["filled -30 -30 0 0.0000", "filled -30 -27 3 0.1000"]


@pytest.mark.parametrize(
    "truth",
    [
        {GAPS[1].id: TRUE[1]},
        {"a": CONTIGS[0], "b": CONTIGS[1]},
        {"a": CONTIGS[0] + "AC" + CONTIGS[1], "b": CONTIGS[0] + "GG" + CONTIGS[1]},
        {},
    ],
    ids=["not named", "flanks apart", "two loci", "empty"],
)
def test_a_row_without_one_truth_is_not_scored(score, truth):
    rows = ROWS[: 1 + (GAPS[1].id in truth)]
    lines, summary = score(truth, rows)
    assert lines[0] == "filled . 50 . ."
    assert "1 not found in the truth" in summary


def test_no_rows(score):
    assert score({"g": GENOME}, [])[1] == "edscore: no row was scored\n"
