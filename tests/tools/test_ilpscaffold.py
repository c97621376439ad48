import random
import re
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pysam
import pytest
from circles import is_rotation
from gapwalk.dna import revcomp
from gapwalk.formats.agp import AgpGap, Component, agp_lines, object_sequence, read_agp
from gapwalk.formats.gaptable import read_table
from simulated import fasta_records, random_dna, sample_pairs, write_bam, write_fasta, write_pairs

GENOME = random_dna(16_000, 1)
# b is short enough to be jumped over, and d overlaps c.
CONTIGS = {
    "a": GENOME[:5000],
    "d": revcomp(GENOME[10_960:]),
    "b": revcomp(GENOME[5100:5500]).lower(),
    "c": GENOME[5700:11_000],
    "alone": random_dna(700, 2),
}
ORDER, GAPS = [("a", False), ("b", True), ("c", False), ("d", True)], [100, 200, -40]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scaffold")
    pairs = sample_pairs(GENOME, depth=25, insert=1500, sd=100, outward=True)
    return SimpleNamespace(
        pairs=pairs,
        contigs=write_fasta(folder / "contigs.fa", CONTIGS),
        bam=write_bam(folder / "jump.bam", CONTIGS, pairs),
        raw=write_pairs(folder / "jump", pairs),
    )


def assert_true_layout(path="out.agp", within=40):
    parts = read_agp(path)["scaffold1"]
    assert [(part.name, part.reverse) for part in parts[::2]] == ORDER
    assert [part.estimate for part in parts[1::2]] == pytest.approx(GAPS, abs=within)


@pytest.mark.parametrize("form", ["bam", "raw"])
def test_the_fasta_follows_from_the_true_layout(tool, data, form):
    result = tool("ilpscaffold --agp out.agp", data.contigs, *(("-b", data.bam) if form == "bam" else ("-p", data.raw)))
    assert_true_layout()
    assert fasta_records(result.out) == {
        name: object_sequence(parts, CONTIGS) for name, parts in read_agp("out.agp").items()
    }
    assert fasta_records(result.out)["alone"] == CONTIGS["alone"]
    assert "5 contigs: 3 joins in 1 scaffolds, 1 left alone; the orientation is optimal" in result.err


def test_threads_pipes_and_cram_give_the_same_bytes(tool, data, tmp_path):
    expected = tool("ilpscaffold", data.contigs, "-b", data.bam).data
    assert tool("ilpscaffold -t 3", data.contigs, "-b", data.bam).data == expected
    reference = str(write_fasta(tmp_path / "copy.fa", CONTIGS))
    pysam.view("-C", "-T", reference, "-o", "jump.cram", str(data.bam), catch_stdout=False)
    pysam.index("jump.cram")
    piped = subprocess.run(["ilpscaffold", "-b", "jump.cram"], input=data.contigs.read_bytes(), capture_output=True)
    assert piped.stdout == expected


def test_buckets_change_nothing(tool, data, monkeypatch):
    expected = tool("ilpscaffold", data.contigs, "-b", data.bam, "-p", data.raw).data
    monkeypatch.setattr("gapwalk.runtime.spill.BUCKET_RECORDS", 500)
    monkeypatch.setattr("gapwalk.runtime.spill._WRITTEN_AT_ONCE", 100)
    assert tool("ilpscaffold", data.contigs, "-b", data.bam, "-p", data.raw).data == expected


def test_contigs_in_another_order_than_the_header(tool, data, tmp_path):
    write_fasta(tmp_path / "sorted.fa", {name: CONTIGS[name] for name in "abcd"})
    tool("ilpscaffold sorted.fa --agp out.agp -b", data.bam)
    assert_true_layout()


def test_a_fifth_of_inward_pairs_among_mate_pairs(tool, data):
    pairs = data.pairs + sample_pairs(GENOME, depth=6, insert=400, sd=40, seed=3)
    random.Random(0).shuffle(pairs)
    tool("ilpscaffold --agp out.agp", data.contigs, "-p", write_pairs("mixed", pairs))
    assert_true_layout()


def test_read_groups_one_with_inserts_of_one_size(tool, data):
    exact = sample_pairs(GENOME, depth=8, insert=600, sd=0)
    write_bam("two.bam", CONTIGS, data.pairs + exact, groups=["jump"] * len(data.pairs) + ["frag"] * len(exact))
    tool("ilpscaffold -b two.bam --agp out.agp", data.contigs)
    assert_true_layout(within=2)


def test_a_library_override_moves_the_gaps(tool, data):
    tool("ilpscaffold --library insert=1700 --agp out.agp", data.contigs, "-b", data.bam)
    assert read_agp("out.agp")["scaffold1"][-2].estimate == pytest.approx(160, abs=40)


def test_copies_of_one_pair_are_one_pair(tool, data):
    inside = [pair for pair in data.pairs if max(read.start for read in pair) < 4900]
    linking = next(pair for pair in data.pairs if min(r.start for r in pair) < 4900 < 5700 < max(r.start for r in pair))
    tool("ilpscaffold --links links.tsv", data.contigs, "-p", write_pairs("copies", inside + [linking] * 9))
    (row,) = Path("links.tsv").read_text().splitlines()[2:]
    assert row.split("\t")[:5] == ["a", "+", "c", "+", "1"]


def test_links_as_tsv_and_gfa(tool, data):
    tool("ilpscaffold --links links.tsv --gfa links.gfa", data.contigs, "-b", data.bam)
    rows = [line.split("\t") for line in Path("links.tsv").read_text().splitlines()[2:]]
    assert ["".join(row[:4]) for row in rows] == ["a+b-", "a+c+", "d+c-", "b-c+"]
    assert {row[-1] for row in rows} == {"used"}
    lines = [line.split("\t") for line in Path("links.gfa").read_text().splitlines()]
    assert "".join(line[0] for line in lines) == "HSSSSSJJJJ"
    assert [line[1:6] for line in lines[6:]] == [[*row[:4], row[7]] for row in rows]


def test_without_links_the_input_passes_through(tool, data, tmp_path):
    result = tool("ilpscaffold --bundle 1000", data.contigs, "-b", data.bam)
    assert result.data == data.contigs.read_bytes()
    assert "no joins: the input passes through" in result.err


@pytest.mark.parametrize("text", ["", f">a only one\n{CONTIGS['a']}\n"], ids=["empty", "single"])
@pytest.mark.parametrize("form", ["bam", "raw"])
def test_one_contig_or_none(tool, data, text, form):
    Path("few.fa").write_text(text)
    assert tool("ilpscaffold few.fa", *(("-b", data.bam) if form == "bam" else ("-p", data.raw))).out == text


@pytest.mark.parametrize("count", [0, 50])
def test_reads_without_mates_give_a_warning(tool, data, count):
    write_bam("single.bam", CONTIGS, [pair[:1] for pair in data.pairs[:count]])
    result = tool("ilpscaffold -b single.bam", data.contigs)
    assert result.data == data.contigs.read_bytes()
    assert ("library lib is not used" in result.err) == bool(count)


def test_names_stay_unique_and_are_no_comments(tool, data):
    write_fasta("named.fa", CONTIGS | {"scaffold1": random_dna(300, 3), "#x": random_dna(300, 4)})
    result = tool("ilpscaffold named.fa --agp out.agp -p", data.raw)
    assert (
        list(fasta_records(result.out)) == list(read_agp("out.agp")) == ["scaffold2", "alone", "scaffold1", "scaffold3"]
    )


@pytest.mark.parametrize(
    ("contigs", "message"),
    [
        ({"a": "ACGT"}, "a has 5000 bases, but 4"),
        ({"chra": "ACGT"}, "rename"),
        ({"a": ""}, "record a: it has no bases"),
    ],
)
def test_bad_input_leaves_no_output(tool, data, tmp_path, contigs, message):
    write_fasta("other.fa", contigs)
    result = tool("ilpscaffold other.fa -o out.fa --agp out.agp -b", data.bam, status=1)
    assert message in result.err
    assert result.err.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["other.fa"]


def test_usage(tool, data):
    assert "no pairs" in tool("ilpscaffold", data.contigs, status=2).err
    assert "of their own" in tool("ilpscaffold --agp -", data.contigs, "-b", data.bam, status=2).err


def cut(tool, agp_gaps, middle=200):
    """gapcut's rows for a scaffold with these gaps."""
    sizes = [200, *[middle] * (len(agp_gaps) - 1), 200]
    parts = [part for size, agp_gap in zip(sizes, [None, *agp_gaps]) for part in (agp_gap, Component("a", 0, size))][1:]
    write_fasta("s.fa", {"s": object_sequence(parts, CONTIGS)})
    Path("s.agp").write_text("".join(agp_lines({"s": parts})))
    tool("gapcut s.fa --agp s.agp -o gaps.tsv")
    return [(gap.length, gap.min_length, gap.max_length, gap.number("sd")) for gap in read_table("gaps.tsv")]


def test_gapcut_keeps_negative_estimates_and_a_true_100(tool):
    assert cut(tool, [AgpGap(1, -40, 4.0), AgpGap(100, 100, 10.0)]) == [(-40, -90, 10, 4), (100, 20, 180, 10)]


def test_gapcut_takes_a_foreign_agp(tool):
    assert cut(tool, [AgpGap(100, 100), AgpGap(100, None)]) == [(100, -400, 600, None), (None, -500, None, None)]


def test_gapcut_adds_up_gaps_that_share_a_row(tool):
    assert cut(tool, [AgpGap(1, -5, 3.0), AgpGap(50, 50, 4.0)], middle=10) == [(55, 0, 110, 5)]


@pytest.mark.parametrize(
    ("records", "message"), [({"t": "A"}, "no object t"), ({"s": "A"}, "410 bases, but 1"), ({"s": "A" * 410}, "all N")]
)
def test_gapcut_refuses_the_agp_of_other_scaffolds(tool, records, message):
    cut(tool, [AgpGap(10, 10)])
    assert message in tool("gapcut --agp s.agp", write_fasta("t.fa", records), status=1).err


@pytest.mark.parametrize("agp", ["", "--agp out.agp"])
def test_from_contigs_through_gapwalk_fill_to_the_genome(tool, data, agp):
    tool("ilpscaffold -o scaffolds.fa --agp out.agp", data.contigs, "-b", data.bam)
    reads = write_pairs("frag", sample_pairs(GENOME, depth=30, error=0.002, seed=4))
    filled = fasta_records(tool(f"gapwalk fill scaffolds.fa {agp} -p", reads).out)
    assert filled["scaffold1"].upper() == GENOME


def test_a_negative_gap_is_unknown_in_the_agp_and_keeps_its_estimate(tool, data):
    tool("ilpscaffold -o s.fa --agp out.agp", data.contigs, "-b", data.bam)
    lines = [line.split("\t") for line in Path("out.agp").read_text().splitlines() if "paired-ends" in line]
    assert [line[4] for line in lines] == ["N", "N", "U"]
    assert lines[-1][5] == "100"
    tool("gapcut s.fa --agp out.agp -o gaps.tsv")
    assert [gap.length for gap in read_table("gaps.tsv")] == pytest.approx(GAPS, abs=40)


@pytest.mark.parametrize(
    ("declared", "warning"),
    [
        ("orientation=outward,insert=1520,sd=110,read-length=100", None),
        ("orientation=inward", "declared inward (FR), but 100% of the pairs are outward (RF)"),
        ("insert=3000", "insert declared 3000, measured 1"),
        ("sd=20", "sd declared 20, measured"),
        ("read-length=250,depth=100", "read length declared 250, measured 100; depth declared 100, measured 2"),
    ],
)
def test_measurements_are_printed_and_held_against_what_was_declared(tool, data, declared, warning):
    err = tool("ilpscaffold", data.contigs, "-b", data.bam, "--library", declared).err
    assert re.search(r"library lib: reads of 100, depth 2\d\.\d, RF 1[45]\d\d \+- \d+ \(100%\)", err)
    assert warning in err if warning else "warning" not in err


def test_contigs_that_end_in_one_repeat_are_not_joined(tool):
    """The repeat has six copies, but only its two tips were assembled, as the tips of contigs from different places."""
    repeat, unique = random_dna(420, 9), [random_dna(3000, seed) for seed in range(10, 17)]
    write_fasta("tips.fa", {"a": unique[0] + repeat[:150], "b": repeat[-150:] + unique[4]})
    pairs = write_pairs("frag", sample_pairs(repeat.join(unique), insert=380, sd=30))
    assert list(fasta_records(tool("ilpscaffold tips.fa -p", pairs).out)) == ["a", "b"]
    assert list(fasta_records(tool("ilpscaffold tips.fa --weights none -p", pairs).out)) == ["scaffold1"]


def test_reads_of_a_diverged_copy_make_no_join(tool, monkeypatch):
    """Contig a ends in one copy of a repeat. The copy before b was not assembled, so its reads map to a."""
    a, b, elsewhere, repeat = (random_dna(size, seed) for seed, size in enumerate((60_000, 3000, 3000, 200), 20))
    copy = "".join(revcomp(base) if at % 34 == 0 else base for at, base in enumerate(repeat))
    write_fasta("tips.fa", {"a": a + repeat, "b": b})
    pairs = sample_pairs(a + repeat + random_dna(500, 24), depth=20) + sample_pairs(elsewhere + copy + b, depth=20)
    command = f"ilpscaffold tips.fa --weights none -p {write_pairs('frag', pairs)}"
    assert list(fasta_records(tool(command).out)) == ["a", "b"]
    monkeypatch.setattr("gapwalk.scaffold.pair_scan.WELL_ALIGNED_SHARE", 1.0)
    assert list(fasta_records(tool(command).out)) == ["scaffold1"]


@pytest.mark.parametrize("end", [5900, 6040], ids=["gap", "overlap"])
def test_pairs_close_a_plasmid(tool, end):
    plasmid = random_dna(6000, 11)
    write_fasta("p.fa", {"p": (plasmid * 2)[:end]})
    pairs = [pair for pair in sample_pairs(plasmid * 2, insert=500, sd=30) if min(read.start for read in pair) < 6000]
    reads = write_pairs("frag", pairs)
    tool("ilpscaffold p.fa -o s.fa --agp s.agp -p", reads)
    assert read_agp("s.agp")["p"][1].estimate == pytest.approx(6000 - end, abs=20)
    filled = tool("gapwalk fill s.fa --agp s.agp -p", reads).out
    assert filled.startswith(">p [topology=circular]\n")
    assert is_rotation(fasta_records(filled)["p"], plasmid)
