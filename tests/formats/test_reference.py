import gzip
import random

import pytest
from gapwalk.errors import InputError
from gapwalk.formats.reference import open_reference
from simulated import random_dna

GENOME = {"2": random_dna(333, 1), "1": random_dna(120, 2) + "NNRY", "a|b:1-2": "ACG"}


def fasta(width=60, title=""):
    lines = (
        line
        for name, seq in GENOME.items()
        for line in (f">{name}{title}", *(seq[at : at + width] for at in range(0, len(seq), width)))
    )
    return "\n".join(lines) + "\n"


FORMS = {
    "tidy": fasta().encode(),
    "described": fasta(title="\tof > something").encode(),
    "one line": fasta(1000).encode(),
    "lower case": fasta().lower().encode(),
    "crlf": fasta().replace("\n", "\r\n").encode(),
    "bom": fasta().encode("utf-8-sig"),
    "utf-16": fasta().encode("utf-16"),
    "gzip": gzip.compress(fasta().encode()),
    "no last newline": fasta().rstrip().encode(),
    "blank lines": fasta().replace("\n", "\n\n", 3).encode(),
    "one short line": fasta().replace(GENOME["2"][60:90], GENOME["2"][60:90] + "\n").encode(),
    "one long line": fasta().replace("\n" + GENOME["2"][300:], GENOME["2"][300:]).encode(),
    "trailing blanks": fasta().replace("\n", " \n").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_layout_gives_the_same_bases(tmp_path, form):
    (tmp_path / "ref.fa").write_bytes(FORMS[form])
    (tmp_path / "ref.fa.fxi").write_text("stale")
    rng = random.Random(0)
    with open_reference(str(tmp_path / "ref.fa")) as reference:
        assert list(reference.lengths.items()) == [(name, len(seq)) for name, seq in GENOME.items()]
        for name in rng.choices(list(GENOME), k=200):
            start, end = (rng.randint(-5, len(GENOME[name]) + 5) for _ in range(2))
            assert reference.fetch(name, start, end) == GENOME[name][max(start, 0) : max(end, 0)]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["ref.fa", "ref.fa.fxi"]


@pytest.mark.parametrize(
    ("text", "lengths"), [("", {}), (">a\n>b\nAC\n", {"a": 0, "b": 2}), (">é x\nAC\n>b\n", {"é": 2, "b": 0})]
)
def test_empty_files_and_records(tmp_path, text, lengths):
    (tmp_path / "ref.fa").write_text(text)
    with open_reference(str(tmp_path / "ref.fa")) as reference:
        assert reference.lengths == lengths


def test_a_name_that_is_not_utf8_is_kept(tmp_path):
    (tmp_path / "ref.fa").write_bytes(b">caf\xe9\nACGT\n")
    with open_reference(str(tmp_path / "ref.fa")) as reference:
        assert reference.fetch("caf\udce9", 1, 3) == "CG"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b">a\nAC\n>a\nGT\n", "a second record is named a"),
        (b">a\nAC-T\n", "line 2: '-' is not a nucleotide code"),
        (b"@a\nACGT\n+\nIIII\n", "not FASTA"),
        (FORMS["gzip"][:-20], "cut short"),
    ],
)
def test_bad_files_are_refused(tmp_path, data, message):
    (tmp_path / "ref.fa").write_bytes(data)
    with pytest.raises(InputError, match=message), open_reference(str(tmp_path / "ref.fa")):
        pass
