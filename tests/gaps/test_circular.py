from pathlib import Path

import pytest
from gapwalk.formats.fasta import FastaRecord
from gapwalk.formats.gaptable import write_table
from gapwalk.gaps.circular import Rotation, is_circular, marked_circular
from gapwalk.gaps.cut import cut_gaps
from gapwalk.gaps.splice import row_mismatch
from simulated import fasta_records, random_dna, write_fasta

A, B = random_dna(700, 1), random_dna(900, 2)
CIRCLE = FastaRecord("c [topology=circular]", A + "N" * 10 + B + "n" * 20)


@pytest.mark.parametrize(
    ("header", "marked"),
    [
        ("c", "c [topology=circular]"),
        ("c [Topology = Circular] x", "c [Topology = Circular] x"),
        ("c [topology=linear] [gcode=11]", "c [gcode=11] [topology=circular]"),
    ],
)
def test_the_mark(header, marked):
    record = FastaRecord(header, A)
    assert is_circular(record) == (header == marked)
    assert marked_circular(record).header == marked


def test_only_a_circle_has_its_start_as_the_last_flank():
    *_, closing = cut_gaps(CIRCLE)
    assert (closing.left, closing.right, closing.contig_lengths) == (B[-500:], A[:500], (900, 700))
    assert list(cut_gaps(CIRCLE._replace(header="c")))[-1].right == ""


def test_rows_fit_the_rotated_sequence_and_come_back():
    rotation = Rotation.of(CIRCLE)
    rotated = rotation.sequence(CIRCLE.seq)
    assert rotated == B[450:] + "n" * 20 + A + "N" * 10 + B[:450]
    for gap in cut_gaps(CIRCLE):
        row = rotation.row(gap)
        assert row_mismatch(row, rotated) is None
        assert rotated[row.start - len(row.left) : row.end + len(row.right)].upper().count("N") == gap.end - gap.start
        assert rotation.position(row.start) == gap.start
        assert rotation.restored(row, gap) == gap


def spliced(tool, first_trim, closing_trim):
    inner, closing = cut_gaps(CIRCLE)
    write_fasta("c.fa", {CIRCLE.header: CIRCLE.seq})
    write_table("t.tsv", [inner.with_fill(first_trim, "", 0), closing.with_fill(0, "", closing_trim)])
    result = tool("fillfasta c.fa t.tsv --bed c.bed --chain c.chain")
    return fasta_records(result.out)["c"], result.err


def test_a_closing_fill_trims_the_start(tool):
    assert spliced(tool, 0, 55)[0] == A[55:] + B
    assert [line.split("\t")[1:] for line in Path("c.bed").read_text().splitlines()] == [
        ["0", "55", "c:1610-1630", "0", "0"],
        ["700", "710", "c:700-710", "645", "645"],
        ["1610", "1630", "c:1610-1630", "1545", "1545"],
    ]
    assert Path("c.chain").read_text() == "chain 1545 c 1630 + 55 1610 c 1545 + 0 1545 1\n645\t10\t0\n900\n\n"


def test_a_closing_fill_yields_to_the_first_where_they_claim_the_same_bases(tool):
    seq, err = spliced(tool, 400, 400)
    assert seq == A[:300] + B + "n" * 20
    assert "1 left open as they contradict" in err
