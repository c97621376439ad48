from dataclasses import replace

import pytest
from damage import stream_of
from gapwalk.errors import InputError
from gapwalk.formats.gaptable import COLUMNS, HEADER, format_row, parse_row, parse_table
from gapwalk.model.gap import Gap, Status
from hypothesis import given
from hypothesis import strategies as st

OPEN = Gap("chr|1", 10, 14, "g1", 4, -6, 14, "ACGTACGTAC", "GGATTACAGG").with_tags(sl=24, zz="a b,c")
FILLED = replace(OPEN, id="g2").with_fill(2, "TTgcA", 1, cf=0.5)
OVERLAP = replace(OPEN, id="g3", length=None, max_length=None).with_fill(0, "", 3)
ROWS = [OPEN, FILLED, OVERLAP]
TABLE = HEADER + "".join(map(format_row, ROWS))


def rows(text):
    return list(parse_table(stream_of(text.encode())))


def test_a_row_as_text():
    fields = "chr|1 10 14 g2 4 -6 14 filled ACGTACGTAC GGATTACAGG 2 1 TTgcA ln:i:2 sl:i:24"
    assert format_row(FILLED) == fields.replace(" ", "\t") + "\tzz:Z:a b,c\tcf:f:0.5\n"
    assert (OVERLAP.filled_length, OVERLAP.filled_flanks()) == (-3, "ACGTACGTACTTACAGG")


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        TABLE[:-1],
        TABLE.removeprefix(HEADER),
        TABLE.replace("chr|1", HEADER + "\ufeff# a note\n\nchr|1"),
        TABLE.replace("\n", "\t\t\r\n") + "\t\t\t\r\n",
        TABLE.replace("zz:Z:a b,c", '"zz:Z:a b,c"'),
    ],
)
def test_tables_survive_text_tools_and_spreadsheets(text):
    assert rows(text) == ROWS


@pytest.mark.parametrize("name", ["#1", "1e5", "é:1-2", "."])
def test_names_stay_text(name):
    assert rows(format_row(replace(OPEN, seq=name, id=name))) == [replace(OPEN, seq=name, id=name)]


def test_positions_past_32_bits():
    far = replace(FILLED, start=(1 << 32) + 1, end=(1 << 32) + 5).with_tags(sl=(1 << 33) + 1)
    assert rows(format_row(far)) == [far]
    assert far.number("sl") == (1 << 33) + 1


def test_a_tag_that_is_not_finite_passes_through_but_is_no_number():
    (gap,) = rows(line := format_row(OPEN.with_tags(lc=float("inf"), rc=float("nan"))))
    assert (gap.contig_lengths, format_row(gap)) == ((10, 10), line)


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("start", "1,0", "start must be an integer"),
        ("start", "9", "must lie between"),
        ("end", "1.4E+01", "end must be an integer"),
        ("max_length", "-7", "window -6 to -7 is empty"),
        ("status", "done", "unknown status"),
        ("status", "open", "has a complete fill"),
        ("left", "AC-T", "left must hold nucleotide codes"),
        ("right_trim", "11", "longer than its flank"),
        ("fill", "", "fill must hold"),
        ("fill", "AC\tcf:f:0,5", "does not hold a number"),
        ("fill", "AC\tnote", "expected a tag"),
    ],
)
def test_errors_name_line_and_cause(column, value, cause):
    fields = format_row(FILLED).split("\t")
    fields[COLUMNS.index(column)] = value
    with pytest.raises(InputError, match=f"input: line 3: .*{cause}"):
        rows(HEADER + "\t".join(fields))


@pytest.mark.parametrize(("line", "cause"), [("##gapwalk-gaps 2", "newer gapwalk"), ("##failed", "incomplete")])
def test_marks_that_stop_a_reader(line, cause):
    with pytest.raises(InputError, match=f"line 6: .*{cause}"):
        rows(f"{TABLE}{line}\n")


def test_no_cut_changes_a_fill():
    refused = 0
    for size in range(len(TABLE)):
        try:
            found = [replace(row, tags={}) for row in rows(TABLE[:size])]
        except InputError as error:
            assert f"line {TABLE[:size].count(chr(10)) + 1}:" in str(error)
            refused += 1
        else:
            assert found == [replace(row, tags={}) for row in ROWS[: len(found)]]
    assert refused > 150


@given(st.integers(0, 10), st.text("ACGTacgt", max_size=12), st.integers(0, 10))
def test_giving_bases_back_to_the_flanks_keeps_the_sequence(left_trim, fill, right_trim):
    gap = OPEN.with_fill(left_trim, fill, right_trim)
    assert gap.filled_flanks().upper() == OPEN.left[: 10 - left_trim] + fill.upper() + OPEN.right[right_trim:]
    assert parse_row(format_row(gap)) == gap
    assert gap.left_open(Status.NO_PATH).tag("zz") == "a b,c"
