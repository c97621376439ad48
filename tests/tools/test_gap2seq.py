import re

import pytest
from gapwalk.formats.gap2seq import AlignedLibrary, read_libraries
from manual import true_scaffolds, upper_records
from simulated import fasta_records, random_dna, write_fasta

RAW = "--reads frag_1.fq.gz,frag_2.fq.gz"
READS = pytest.mark.parametrize("reads", [RAW, "--libraries libraries.tsv"])


def test_raw_reads_give_what_the_filters_give(example, tool):
    options = "--fuz 5 --dist-error 90 --best-only"
    run = tool(f"gapwalk gap2seq -s draft.fa -f filled.fa {RAW} -k 41 --solid 3 --max-mem 0.5 --randseed 7 {options}")
    tool("kmerize -k 41 --solid 3 frag_1.fq.gz frag_2.fq.gz -o k41.kg")
    tool("gapcut --unknown 0 draft.fa -o gaps.tsv")
    tool(f"pathdp gaps.tsv -g k41.kg {options} -o fills.tsv")
    assert tool("fillfasta draft.fa fills.tsv").data == (example / "filled.fa").read_bytes()
    assert "7 gaps: 5 filled, 2 no path" in run.err


@READS
def test_scaffolds(reads, example, tool):
    tool(f"gapwalk gap2seq --scaffolds draft.fa --filled filled.fa -t 2 {reads}")
    assert upper_records(example / "filled.fa") == true_scaffolds(example)


@READS
@pytest.mark.parametrize("margin", [41, 0], ids=["piece", "N run"])
def test_gaps_cut_beforehand(reads, margin, example, tool):
    draft, truth = upper_records(example / "draft.fa")["scaffold1"], true_scaffolds(example)["scaffold1"]
    write_fasta("gaps.fa", {"a": draft[3059:3391], "b": draft[5459:5961]})
    intervals = ((3100, 3350), (5500, 5920))
    (example / "gaps.bed").write_text("".join(f"scaffold1\t{a - margin}\t{b + margin}\n" for a, b in intervals))
    tool(f"gapwalk gap2seq -g gaps.fa -b gaps.bed -f filled.fa {reads}")
    assert upper_records(example / "filled.fa") == {"a": truth[3059:3391], "b": truth[5459:6041]}


@READS
def test_insertions(reads, example, tool):
    (example / "libraries.tsv").write_text("donor.bam\t350\t35\t25\n")
    tool(f"gapwalk gap2seq -v sites.vcf -R ref.fa -f filled.fa {reads}")
    genome = upper_records(example / "truth.fa")["genome"]
    places = {"ins1": (4000, 4060), "ins2": (11_000, 11_300), "ins3": (18_000, 18_900)}
    assert upper_records(example / "filled.fa") == {name: genome[a - 41 : b + 41] for name, (a, b) in places.items()}


def test_an_open_site_is_a_run_of_n(example, tool):
    write_fasta("foreign.fa", {"read": random_dna(100, 1)})
    out = tool("gapwalk gap2seq -v sites.vcf -R ref.fa -r foreign.fa --solid 1").out
    assert out.startswith(">ins1 chr1:4000 no_path\n")
    assert re.fullmatch("[ACGT]{41}N{54}[ACGT]{41}", fasta_records(out)["ins1"])


def test_unsafe_bases_are_lower_case_unless_asked(tool):
    left, middle, right = random_dna(100, 1), random_dna(40, 2), random_dna(100, 3)
    first, second = (left + middle + base + middle[::-1] + right for base in "AC")
    write_fasta("draft.fa", {"s": left + "N" * 81 + right})
    write_fasta("reads.fa", {f"r{number}": seq for number, seq in enumerate([first] * 9 + [second] * 3)})

    def filled(option=""):
        return fasta_records(tool(f"gapwalk gap2seq -s draft.fa -r reads.fa {option}").out)["s"]

    assert filled()[140] == "a" and filled().upper() == first
    assert filled("--all-upper") == first
    assert filled("--unique") == left + "N" * 81 + right


@pytest.mark.parametrize(
    "line",
    ["-r a.fq", "-s a.fa", "-g a.fa -r a.fq", "-v a.vcf -r a.fq", "-s a.fa -v a.vcf -R b.fa -r a.fq", "-s - -r -"],
)
def test_wrong_usage(line, tool):
    assert tool(f"gapwalk gap2seq {line}", status=2).err.count("\n") == 1


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("libraries.tsv", "frag.bam\t100\t350\t35\t15\n", "line 1: expected four tab-separated columns"),
        ("libraries.tsv", "#bam\nfrag.bam\t350\tnan\t15\n", "line 2: expected four tab-separated columns"),
        ("libraries.tsv", "jump.bam\t2.000\t200\t5\n", "line 1: no library has inserts of 2.000 bases"),
        ("libraries.tsv", "\n", "lists no library"),
        ("gaps.bed", "scaffold1\t3000\t3100\n", "line 1: an interval of 100 bases fits neither a nor its gap"),
        ("gaps.bed", "scaffold1\t3100\n", "line 1: expected BED"),
        ("gaps.bed", "", "must have one line for each record"),
    ],
)
def test_bad_tables(name, text, message, example, tool):
    write_fasta("gaps.fa", {"a": upper_records(example / "draft.fa")["scaffold1"][3059:3391]})
    (example / "gaps.bed").write_text("scaffold1\t3059\t3391\n")
    (example / name).write_text(text)
    run = tool("gapwalk gap2seq -g gaps.fa -b gaps.bed -l libraries.tsv -f filled.fa", status=1)
    assert f"{name}: {message}" in run.err and not (example / "filled.fa").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_library_list_as_a_spreadsheet_saves_it(encoding, tmp_path):
    (tmp_path / "list").write_text('"my reads.bam"\t350.5\t35\t15\t\t\r\n\t\t\t\r\n', encoding=encoding)
    assert read_libraries(str(tmp_path / "list")) == [AlignedLibrary("my reads.bam", 350.5, 35, 15)]
