import re

import pytest
from gapwalk.errors import InputError
from gapwalk.formats.gap2seq import AlignedLibrary, read_libraries, read_scaffolds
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


def test_unique_counts_only_paths_of_the_chosen_length(tool):
    left, middle, right = random_dna(100, 1), random_dna(80, 2), random_dna(100, 3)
    first, longer = left + middle + right, left + middle[:40] + random_dna(40, 4) + middle[40:] + right
    write_fasta("draft.fa", {"s": left + "N" * 80 + right})
    write_fasta("reads.fa", {f"r{number}": seq for number, seq in enumerate([first] * 9 + [longer] * 3)})
    plain, unique = (tool(f"gapwalk gap2seq -s draft.fa -r reads.fa {option}").out for option in ("", "--unique"))
    assert plain == unique and fasta_records(unique)["s"].upper() == first


def test_max_mem_bounds_the_search(example, tool):
    assert "7 filled" in tool(f"gapwalk gap2seq -s draft.fa {RAW} --max-mem 0.1").err
    line = f"gapwalk gap2seq -s draft.fa {RAW} --max-mem 0.000001"
    assert "0 filled, 7 over budget; a higher --budget" in tool(line).err
    assert tool(f"{line} --budget 1000000").err.endswith("7 gaps: 7 filled\n")


@pytest.mark.parametrize("apart", [31, 50, 62])
def test_pieces_of_two_gaps_that_are_k_to_2k_apart(tool, tmp_path, apart):
    genome, second = random_dna(3000, 1), 1080 + apart
    draft = genome[:1000] + "N" * 80 + genome[1080:second] + "N" * 80 + genome[second + 80 :]
    spans = {"s split 1": slice(959, second), "s split 2 31": slice(second - 31, second + 121)}
    write_fasta("gaps.fa", {name: draft[span] for name, span in spans.items()})
    (tmp_path / "gaps.bed").write_text(f"s\t959\t{second}\ns\t1080\t{second + 121}\n")
    write_fasta("reads.fa", {"a": genome, "b": genome})
    expected = "".join(f">{name}\n{genome[span]}\n" for name, span in spans.items())
    assert tool("gapwalk gap2seq -g gaps.fa -b gaps.bed -r reads.fa").out == expected


def test_fastq_scaffolds_and_pieces_that_share_a_name(tool, tmp_path):
    truth = random_dna(100, 1).lower() + random_dna(150, 2) + "RY"
    draft = truth[:100] + "N" * 50 + truth[150:]
    write_fasta("reads.fa", {"a": truth, "b": truth})
    records = [f"@s gap {n}\n{draft[:99]}\n{draft[99:]}\n+\n{'@' * 200}\n{'+' * 52}\n" for n in (0, 1)]
    (tmp_path / "one.fq").write_text(records[0])
    (tmp_path / "two.fq").write_text("".join(records))
    write_fasta("two.fa", {"s gap 0": draft, "s gap 1": draft})
    (tmp_path / "two.bed").write_text("s\t0\t252\ns\t1000\t1252\n")
    assert tool("gapwalk gap2seq -s one.fq -r reads.fa").out == f">s gap 0\n{truth}\n"
    for name in ("two.fq", "two.fa"):
        assert (
            tool(f"gapwalk gap2seq -g {name} -b two.bed -r reads.fa").out == f">s gap 0\n{truth}\n>s gap 1\n{truth}\n"
        )
        assert "a second record is named s" in tool(f"gapwalk gap2seq -s {name} -r reads.fa", status=1).err


def test_a_cut_fastq_scaffold_is_an_error(tmp_path):
    text = "@s\nACnn\nGT\n+s\n@III\n+I"
    for size in range(1, len(text)):
        (tmp_path / "s.fq").write_text(text[:size])
        with pytest.raises(InputError, match=r"record 1 .*cut short"):
            list(read_scaffolds(str(tmp_path / "s.fq")))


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
