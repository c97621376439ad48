import gzip
import json
from pathlib import Path

import pytest
from gapwalk.dna import revcomp
from gapwalk.evaluate.sizes import n50
from simulated import fasta_records, random_dna, write_fasta

REPEAT = random_dna(1500, 3)
A = random_dna(30_000, 1) + REPEAT + random_dna(8000, 4) + REPEAT + random_dna(9000, 5)
B = random_dna(20_000, 2)
KINDS = ("local", "relocation", "translocation", "inversion")


def table(text):
    return {key: cells for key, *cells in (line.split("\t") for line in text.splitlines()[1:])}


@pytest.fixture
def score(tool):
    def run(seqs, options=""):
        write_fasta("truth.fa", {"a": A, "b": B})
        write_fasta("asm.fa", {f"s{number}": seq for number, seq in enumerate(seqs)})
        rows = table(tool(f"asmeval truth.fa asm.fa {options}").out)
        return {key: float(cells[0]) for key, cells in rows.items() if key != "#measure"}

    return run


def classes(measures):
    return {kind: measures[kind] for kind in KINDS if measures[kind]}


@pytest.mark.parametrize("strand", [str, revcomp])
@pytest.mark.parametrize(
    ("seq", "expected", "large", "erroneous"),
    [
        (A[:9000] + A[9300:20_000], {"local": 1}, 0, 300),
        (A[:9000] + random_dna(400, 9) + A[9000:20_000], {"local": 1}, 0, 400),
        (A[:9000] + random_dna(700, 9) + A[9700:20_000], {"local": 1}, 0, 700),
        (A[:9000] + A[11_000:20_000], {"relocation": 1}, 0, 2000),
        (A[:9000] + A[19_000:28_000], {"relocation": 1}, 1, 0),
        (A[:9000] + "N" * 50 + A[19_000:28_000], {"relocation": 1}, 1, 0),
        (A[:9000] + B[5000:12_000], {"translocation": 1}, 1, 0),
        (A[:9000] + revcomp(A[9000:15_000]) + A[15_000:22_000], {"inversion": 2}, 2, 0),
        (A[:9000] + B[5000:6000] + A[10_000:20_000], {"translocation": 2}, 0, 1000),
        (A[:9000] + A[9050:20_000], {}, 0, 50),
    ],
    ids=lambda value: "" if isinstance(value, str) else None,
)
def test_planted_errors(score, strand, seq, expected, large, erroneous):
    measures = score([strand(seq)])
    assert classes(measures) == expected
    assert measures["misassemblies"] == large
    assert measures["erroneous_length"] == pytest.approx(erroneous, abs=12)


@pytest.mark.parametrize(
    "seq",
    [
        A,
        revcomp(A).lower(),
        A[20_000:] + A[:20_000],
        revcomp(A[45_000:] + "N" * 80 + A[100:44_000]),
        A[:29_900] + "N" * 200 + REPEAT[100:1400] + "N" * 100 + A[31_600:39_000] + "N" * 9 + REPEAT[20:900],
        A[:5000] + "N" * 10 + A[5300:5360] + "N" * 500 + A[5400:],
    ],
    ids=["same", "reverse", "origin", "gap at origin", "repeat contigs", "short contig"],
)
def test_error_free(score, seq):
    measures = score([seq, B])
    assert classes(measures) == {}
    zero = ("misassemblies", "erroneous_length", "unaligned_length", "faulty_contigs")
    assert [measures[key] for key in zero] == [0] * 4
    assert measures["nga50"] == len(seq) - seq.count("N")
    assert measures["duplication"] == 1


def test_thresholds(score):
    assert classes(score([A[20_000:] + A[:20_000]], "--linear")) == {"relocation": 1}
    deleted = [A[:9000] + A[9300:20_000]]
    assert classes(score(deleted, "--max-indel 400")) == {}
    assert classes(score(deleted, "--relocation 250")) == {"relocation": 1}
    assert score(deleted, "--local-size 250")["misassemblies"] == 1
    assert classes(score([A[:9000] + random_dna(700, 9) + A[9700:20_000]], "--max-unaligned 800")) == {}
    noisy = "".join(revcomp(base) if at % 25 == 0 else base for at, base in enumerate(B))
    assert score([noisy])["unaligned_length"] == len(B)
    assert score([noisy], "--min-identity 0.92")["erroneous_length"] == pytest.approx(800, abs=2)


def test_duplication_and_unaligned(score):
    measures = score([B, B[:5000], random_dna(900, 8)])
    assert (measures["duplication"], measures["unaligned_length"], measures["faulty_contigs"]) == (1.25, 900, 1)
    assert measures["genome_percent"] == round(100 * len(B) / len(A + B), 2)


def test_split_and_breakpoints(score):
    seq = A[:9000] + "N" * 30 + revcomp(B[:7000])
    assert score([seq, A[9000:12_000]], "--split cut.fa --breakpoints at.bed -t 2")["corrected_n50"] == 7000
    pieces = fasta_records(Path("cut.fa").read_text())
    assert pieces == {"s0:1-9000": A[:9000], "s0:9031-16030": revcomp(B[:7000]), "s1": A[9000:12_000]}
    assert Path("at.bed").read_text().splitlines()[2:] == ["s0\t9000\t9030\ttranslocation\ta:9000:+\tb:7000:-\tasm.fa"]
    assert classes(score(pieces.values())) == {}


def test_contigs(score):
    assert score([A[:40_000] + "N" * 10 + A[40_010:]], "--contigs")["nga50"] == 40_000


def test_side_by_side_without_reference(tool):
    write_fasta("one.fa", {"s": "ACGTnnNNACGTACNNA", "t": "AC"})
    Path("two.gz").write_bytes(gzip.compress(b">s\r\nACGTAAAAACGTACNNA\r\n"))
    rows = table(tool("asmeval --no-reference one.fa two.gz --json s.json").out)
    assert rows["#measure"] == ["one.fa", "two.gz", "two.gz change"]
    assert (rows["gaps"], rows["gap_length"]) == (["2", "1", "-50.0%"], ["6", "2", "-66.7%"])
    assert [row["contig_n50"] for row in json.loads(Path("s.json").read_text())["data"].values()] == [14]
    assert "nga50" not in table(tool("asmeval one.fa").out)


def test_empty_and_bad_input(score, tool):
    assert score([])["nga50"] == 0
    assert "asm.fa: the reference holds no sequence" in tool("asmeval asm.fa truth.fa", status=1).err
    Path("cut.gz").write_bytes(gzip.compress(Path("truth.fa").read_bytes())[:-900])
    assert "cut short" in tool("asmeval truth.fa cut.gz -o out.tsv --split out.fa", status=1).err
    assert not list(Path().glob("out.*"))
    assert "need a reference" in tool("asmeval truth.fa --split x.fa", status=2).err


def test_n50():
    assert (n50([2, 3, 5]), n50([2, 3, 5], 16), n50([2, 3, 5], 21), n50([])) == (5, 3, 0, 0)
