import gzip
from pathlib import Path

import pytest
from gapwalk.errors import InputError
from gapwalk.formats.agp import AgpGap, Component, agp_lines, estimated_gap, object_sequence, read_agp

AGP = {
    "s1": [Component("a", 0, 4), AgpGap(100, -31, 4.5), Component("b|1", 1, 4, True), AgpGap(100, 100, 20.0)],
    "s2": [
        Component("c", 0, 9),
        AgpGap(100, None),
        Component("d", 0, 2),
        AgpGap(7, 7, None, "pcr"),
        Component("e", 0, 1),
    ],
}
TEXT = "".join(agp_lines(AGP))


def read(tmp_path, data):
    (tmp_path / "x.agp").write_bytes(data)
    return read_agp(str(tmp_path / "x.agp"))


def test_comments_stand_before_the_body_and_a_negative_gap_is_unknown():
    lines = TEXT.splitlines()
    assert lines[0] == "##agp-version\t2.1"
    assert [line[0] == "#" for line in lines] == [True] * 4 + [False] * 9
    assert lines[5:7] == ["s1\t5\t104\t2\tU\t100\tscaffold\tyes\tpaired-ends", "s1\t105\t107\t3\tW\tb|1\t2\t4\t-"]


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        gzip.compress(TEXT.encode()),
        TEXT.replace("\n", "\t\n\n").rstrip().encode(),
        TEXT.replace("\t", "  ").encode(),
    ],
    ids=["plain", "windows", "utf16", "gzip", "padded", "blanks"],
)
def test_round_trip(tmp_path, data):
    assert read(tmp_path, data) == AGP


@pytest.mark.parametrize(("length", "kind", "size"), [(-30.2, "U", 100), (0.4, "U", 100), (1, "N", 1), (100, "N", 100)])
def test_only_a_positive_gap_has_a_known_length(length, kind, size):
    gap = estimated_gap(length, 3.0, "paired-ends")
    assert (gap.kind, gap.size, gap.estimate) == (kind, size, round(length))


@pytest.mark.parametrize(("version", "size"), [(1, 1), (2, 100)])
def test_released_estimates_open(version, size):
    parts = read_agp(str(Path(__file__).with_name("released") / f"scaffolds-{version}.agp"))["scaffold1"]
    assert [(gap.size, gap.estimate, gap.sd) for gap in parts[1::2]] == [(size, -40, 11.3), (250, 250, 20.0)]


def test_object_sequence():
    assert object_sequence(AGP["s1"][:3], {"a": "ACgt", "b|1": "TAaR"}) == "ACgt" + "N" * 100 + "YtT"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("s1\t105\t107", "s1\t106\t108", "line 7: s1 should go on at 105, not at 106"),
        ("s1\t105\t107", "s1\t105\t108", "line 7: 105 to 108 of s1 cannot hold a part of 3 bases"),
        ("\t2\t4\t-", "\t2\t4", "line 7: expected 9"),
        ("\t2\t4\t-", "\t2\t4\tx", "line 7: the orientation"),
        ("\tW\ta", "\tQ\ta", "line 5: unknown component type 'Q'"),
        ("N\t7", "N\t-7", "gap_length must be a positive integer"),
        ("\t-31\t", "\t31\t", "line 6: a gap of 100 has a gap-estimate comment of 31"),
        ("\t4.5", "\tnan", "line 3: a gap-estimate comment needs"),
        ("s1\t2\t-31", "s9\t2\t-31", "part 2 of s9, but there is no such gap"),
        ("estimates 2", "estimates 3", "need a newer gapwalk"),
    ],
)
def test_faults_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, TEXT.replace(old, new).encode())
