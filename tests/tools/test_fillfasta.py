import json
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import pytest
from gapwalk.formats import fasta
from gapwalk.formats.fasta import FastaRecord
from gapwalk.formats.gaptable import read_table, write_table
from gapwalk.gaps.cut import cut_gaps
from gapwalk.model.gap import Status
from simulated import fasta_records, random_dna, write_fasta

A, B, C = random_dna(90, 1).lower() + "RYACGTAAAA", "CCCC" + random_dna(32, 2) + "AAAA", "GGGG" + random_dna(96, 3)
SEQ = A + "n" * 10 + B + "N" + C
FIRST, SECOND = cut_gaps(FastaRecord("s", SEQ))
ROWS = [FIRST.with_fill(2, "TTgaT", 1), SECOND.with_fill(0, "", 7)]
FILLED = A[:-2] + "TTgaT" + B[1:] + C[7:]


@pytest.fixture
def fill(tool):
    def run(rows, options="", draft=None, status=0):
        write_fasta("draft.fa", draft or {"plain": "acgtRYK", "s a description": SEQ})
        write_table("fills.tsv", rows)
        return tool(f"fillfasta draft.fa fills.tsv {options}", status=status)

    return run


@pytest.mark.parametrize("rows", [ROWS, ROWS[::-1], [FIRST, *ROWS, SECOND, *ROWS]])
def test_only_the_filled_intervals_change_whatever_the_order_of_rows(fill, rows):
    result = fill(rows)
    assert result.out == f">plain\nacgtRYK\n>s a description\n{FILLED}\n"
    assert result.err == "fillfasta: 2 gaps filled, 0 left open, 0 had no row\n"


def test_open_and_missing_rows_are_counted(fill):
    result = fill([SECOND.left_open(Status.NO_PATH)], "--json summary.json")
    assert result.out == Path("draft.fa").read_text()
    assert "0 gaps filled, 1 left open, 1 had no row" in result.err
    (figures,) = json.loads(Path("summary.json").read_text())["data"].values()
    assert figures == {"open": 1, "without_row": 1}


@pytest.mark.parametrize("text", ["", ">a x\nACG\nt\n>b\n"])
def test_without_gaps_the_input_passes_through(tool, text):
    Path("draft.fa").write_text(text)
    tool("gapcut draft.fa -o gaps.tsv")
    assert tool("fillfasta draft.fa gaps.tsv")[1:] == (text.encode(), "fillfasta: no gaps: the input passes through\n")


@pytest.mark.parametrize(("rows", "missing"), [([], "2 gaps"), (ROWS[:1], "1 gap")])
def test_missing_rows_get_a_warning_or_on_request_an_error(fill, rows, missing):
    assert f"warning: the table has no row for {missing};" in fill(rows, "-q").err
    assert f"fills.tsv: no row for {missing};" in fill(rows, "--complete -o filled.fa", status=1).err
    assert not Path("filled.fa").exists()


def test_blocks_may_end_anywhere(fill, monkeypatch):
    expected = fill(ROWS, "--complete").out
    for size in range(1, 12):
        monkeypatch.setattr(fasta, "BLOCK", size)
        assert list(cut_gaps(FastaRecord("s", SEQ))) == [FIRST, SECOND]
        assert fill(ROWS, "--complete").out == expected


def test_a_chromosome_is_held_once(tool):
    length = 30_000_000
    write_fasta("draft.fa", {"s": A + "n" * 10 + B + "N" * length + C})
    tracemalloc.start()
    try:
        tool("gapcut draft.fa -o gaps.tsv")
        first, second = read_table("gaps.tsv")
        write_table("fills.tsv", [first.with_fill(0, "T", 0), second])
        tool("fillfasta draft.fa fills.tsv -o filled.fa")
        assert tracemalloc.get_traced_memory()[1] < 1.5 * length or sys.gettrace()  # a tracer keeps str from growing
    finally:
        tracemalloc.stop()
    assert fasta_records(Path("filled.fa").read_text()) == {"s": A + "T" + B + "N" * length + C}


def test_safe_only(fill):
    result = fill([FIRST.with_fill(0, "TTgrT", 0)], "--safe-only")
    assert fasta_records(result.out)["s"] == A + "TTNNT" + B + "N" + C
    assert "1 partly filled" in result.err


def test_bed_and_chain_lift_every_kept_base(fill):
    fill(ROWS, "--bed fills.bed --chain lift.chain")
    assert Path("fills.bed").read_text() == "s\t98\t111\ts:100-110\t98\t103\ns\t150\t158\ts:150-151\t142\t142\n"
    plain, chain, _ = Path("lift.chain").read_text().split("\n\n")
    assert plain == "chain 7 plain 7 + 0 7 plain 7 + 0 7 1\n7"
    assert chain == "chain 230 s 251 + 0 251 s 235 + 0 235 2\n98\t13\t5\n39\t8\t0\n93"
    assert SEQ[:98] + SEQ[111:150] + SEQ[158:] == FILLED[:98] + FILLED[103:]


def test_of_two_fills_that_claim_the_same_bases_the_second_stays_open(fill):
    result = fill([FIRST.with_fill(0, "", 30), SECOND.with_fill(30, "", 0)])
    assert fasta_records(result.out)["s"] == A + B[30:] + "N" + C
    assert "1 left open as they contradict" in result.err


def test_fills_that_agree_on_shared_bases_both_go_in(fill):
    first = replace(FIRST, status=Status.FILLED, fill="TT" + B[:30], right_trim=30)
    second = replace(SECOND, status=Status.FILLED, fill=B[-30:] + "TT", left_trim=30)
    assert fasta_records(fill([first, second]).out)["s"] == A + "TT" + B + "TT" + C


@pytest.mark.parametrize(
    ("draft", "cause"),
    [
        ({"t": SEQ}, "has no sequence s"),
        ({"s": SEQ + "A"}, "s has another length"),
        ({"s": SEQ[:99] + "C" + SEQ[100:]}, "the left flank differs"),
        ({"s": SEQ[:110] + "A" + SEQ[111:]}, "the right flank differs"),
        ({"s": SEQ.replace("n", "A")}, "there is no such gap"),
    ],
)
def test_a_table_from_another_assembly_is_refused(fill, draft, cause):
    error = fill(ROWS, "-o filled.fa --bed fills.bed", draft, status=1).err
    assert error.startswith("fillfasta: fills.tsv: row s:100-110: made from another assembly") and cause in error
    assert sorted(path.name for path in Path().iterdir()) == ["draft.fa", "fills.tsv"]


def test_two_different_fills_of_a_gap_are_refused(fill):
    assert "two rows fill this gap differently" in fill([*ROWS, FIRST.with_fill(0, "G", 0)], status=1).err


@pytest.mark.parametrize("options", ["-o x --bed ./x", "--chain -", "-o x --json x"])
def test_two_outputs_to_one_place_are_refused(fill, options):
    assert "two outputs would go to" in fill(ROWS, options, status=2).err


def test_in_place(fill):
    fill(ROWS, "-o draft.fa")
    assert fasta_records(Path("draft.fa").read_text())["s"] == FILLED
