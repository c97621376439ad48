import math

import pytest
from gapwalk.evaluate.joins import mcc
from gapwalk.formats.agp import AgpGap, Component, agp_lines


def write(path, layout):
    """Scaffolds between "|", of contigs of 2,000 bases, upper case if reversed, and gap lengths."""

    def part(word):
        return Component(word.lower(), 0, 2000, word.isupper()) if word.isalpha() else AgpGap(int(word), int(word))

    path.write_text("".join(agp_lines({f"s{i}": list(map(part, s.split())) for i, s in enumerate(layout.split("|"))})))
    return path


@pytest.fixture
def truth(tmp_path):
    return write(tmp_path / "truth.agp", "a 10 B 10 c 10 d | e")


@pytest.mark.parametrize(
    ("layout", "expected"),
    [
        ("a 10 B 10 c 10 d | e", {"right": 3, "wrong": 0, "mcc": 1, "tpn50": 8000, "median_gap_error": 0}),
        ("D 15 C 17 b 30 A | E", {"right": 3, "wrong": 0, "mcc": 1, "median_gap_error": 7}),
        ("a 10 b 10 c 10 d 10 e", {"right": 1, "wrong": 3, "tpn50": 2000}),
        ("a 2000 c 10 d | b | e", {"right": 1, "skipping": 1, "wrong": 0, "tpn50": 6000}),
        ("a 10 c 10 d | b | e", {"right": 1, "skipping": 0, "wrong": 1}),
        ("d 10 c | x", {"wrong": 1, "lost_contigs": 3, "unjudged_contigs": 1}),
    ],
)
def test_scores(tool, tmp_path, truth, layout, expected):
    rows = map(str.split, tool("asmeval --agp", truth, write(tmp_path / "x.agp", layout)).out.splitlines()[2:])
    assert {key: float(value) for key, value in rows}.items() >= expected.items()


@pytest.mark.parametrize(("layout", "message"), [("a | a", "a has a place already"), ("x", "shares no contig")])
def test_layouts_that_cannot_be_scored(tool, tmp_path, truth, layout, message):
    assert message in tool("asmeval --agp", truth, write(tmp_path / "x.agp", layout), status=1).err


def test_mcc_follows_the_confusion_matrix():
    tp, fp, fn, tn = 2, 1, 2, 35  # five contigs have 40 possible joins
    assert mcc(2, 1, 4, 5) == pytest.approx(
        (tp * tn - fp * fn) / math.sqrt((tp + fp) * (tp + fn) * (tn + fp) * (tn + fn))
    )
