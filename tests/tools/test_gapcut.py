from pathlib import Path

import pytest
from gapwalk.formats.gaptable import HEADER, parse_row
from simulated import random_dna, write_fasta

A, B, C = (random_dna(600, seed) for seed in range(3))


@pytest.fixture
def cut(tool):
    def run(seq, options=""):
        write_fasta("draft.fa", {"gi|1:2/3 a description": seq})
        return [parse_row(line) for line in tool(f"gapcut draft.fa {options}").out.splitlines(True)[2:]]

    return run


def test_a_row(cut):
    (gap,) = cut(A.lower() + "NNnnn" + B, "--flank 50 --dist-error 20")
    assert (gap.seq, gap.start, gap.end, gap.id) == ("gi|1:2/3", 600, 605, "gi|1:2/3:600-605")
    assert (gap.length, gap.min_length, gap.max_length, gap.status) == (5, -15, 25, "open")
    assert (gap.left, gap.right, gap.contig_lengths, gap.number("sl")) == (A[-50:], B[:50], (600, 600), 1205)


@pytest.mark.parametrize(
    ("count", "options", "expected"),
    [(1, "", (1, -499, 501)), (100, "", (None, -500, None)), (100, "--unknown 0", (100, -400, 600))],
)
def test_the_n_count_is_a_guess(cut, count, options, expected):
    assert [(g.length, g.min_length, g.max_length) for g in cut(A + "N" * count + B, options)] == [expected]


def test_runs_at_the_ends_are_rows_of_their_own(cut):
    gaps = cut("NNN" + "ACGT" + "NN" + A + "N" + "GG" + "nn")
    assert [(gap.start, gap.end) for gap in gaps] == [(0, 3), (7, 9), (609, 610), (612, 614)]
    assert gaps[0].left == gaps[-1].right == ""
    assert [(gap.start, gap.end, gap.left, gap.right) for gap in cut("NNNN")] == [(0, 4, "", "")]


def test_close_gaps_share_a_row_and_further_ones_see_each_other(cut):
    (gap,) = cut(A + "NN" + "acgt" + "N" + "GR" + "NN" + B)
    assert (gap.start, gap.end, gap.tag("il")) == (600, 611, "ACGT,GR")
    first, second = cut(A + "NN" + B[:200] + "NNN" + C)
    assert (first.right, second.left) == (B[:200] + "NNN" + C[:300], A[-300:] + "NN" + B[:200])
    assert first.right_contig == second.left_contig == B[:200]


@pytest.mark.parametrize("text", ["", "\n", ">a\nACGT\n>b\n"])
def test_no_gaps(tool, text):
    Path("draft.fa").write_text(text)
    assert tool("gapcut draft.fa")[1:] == (HEADER.encode(), "gapcut: no gaps\n")


def test_shards_share_out_the_rows(cut):
    seq = "N".join(random_dna(40, seed) for seed in range(8))
    whole = cut(seq)
    assert len(whole) == 7
    assert [cut(seq, f"--shard {part + 1}/3") for part in range(3)] == [whole[part::3] for part in range(3)]


def test_bad_input_marks_the_stream_and_leaves_no_file(tool):
    Path("draft.fa").write_text(f">a\n{A}N{B}\n>a\nACGT\n")
    result = tool("gapcut draft.fa", status=1)
    assert result.err == "gapcut: draft.fa: line 3: a second record is named a; rename one\n"
    assert result.out.endswith("\n##failed\n")
    tool("gapcut draft.fa -o gaps.tsv", status=1)
    assert [path.name for path in Path().iterdir()] == ["draft.fa"]
