"""ilpscaffold -l, and the way from contigs to a finished genome."""

import random
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
from circles import is_rotation, reads_round
from gapwalk.dna import revcomp
from gapwalk.formats.agp import AgpGap, Component, read_agp
from long_reads import copies, noisy
from simulated import fasta_records, random_dna, sample_pairs, write_fasta, write_pairs

A, B, C, D = (random_dna(size, seed) for seed, size in enumerate((7000, 6000, 2000, 8000)))
REPEAT, HOLE, PLASMID = random_dna(1500, 5), random_dna(400, 6), random_dna(4000, 7)
CHROMOSOME = A + REPEAT + B + revcomp(REPEAT) + C + REPEAT + D + HOLE
# As a de Bruijn assembler leaves them: each overlaps its neighbours. The plasmid's contig overlaps itself.
CONTIGS = {
    "a": A + REPEAT[:55],
    "repeat": REPEAT,
    "b": revcomp(REPEAT[-55:] + B + revcomp(REPEAT)[:55]),
    "plasmid cov=3": PLASMID + PLASMID[:55],
    "c": revcomp(REPEAT)[-55:] + C + REPEAT[:55],
    "d": REPEAT[-55:] + D,
    "foreign": random_dna(900, 8),
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finishing")
    reads = reads_round(CHROMOSOME, 20) | reads_round(PLASMID, 40, name="plasmid")
    return SimpleNamespace(
        contigs=write_fasta(folder / "contigs.fa", CONTIGS), reads=write_fasta(folder / "long.fa", reads)
    )


def scaffolded(tool, contigs, reads, options=""):
    """The result, and each object of the AGP as words like a+ and gap estimates."""
    write_fasta("contigs.fa", contigs), write_fasta("long.fa", reads)
    result = tool(f"ilpscaffold contigs.fa -l long.fa --agp s.agp {options}")
    return result, layouts()


def layouts():
    def word(part):
        return part.estimate if isinstance(part, AgpGap) else part.name + "+-"[part.reverse]

    return {name: [word(part) for part in parts] for name, parts in read_agp("s.agp").items()}


def near(*words):
    return [pytest.approx(word, abs=30) if isinstance(word, int) else word for word in words]


def neighbours(layout):
    """Round a circle, whatever its origin and strand: the gap between each two contigs."""
    names = [word[:-1] for word in layout[::2]]
    return {"".join(sorted(two)): gap for *two, gap in zip(names, names[1:] + names[:1], layout[1::2], strict=True)}


def linear_reads(genome, depth=15, length=5000, seed=0, name="read"):
    rng = random.Random(seed)
    starts = range(500 - length, len(genome) - 500, length // depth)
    return {f"{name}{at}": noisy(genome[max(at, 0) : at + length], 0.03, rng) for at in starts}


def test_unique_contigs_are_joined_across_a_repeat_into_circles(tool, data):
    result = tool("ilpscaffold --agp s.agp --links links.tsv", data.contigs, "-l", data.reads)
    found = layouts()
    assert neighbours(found.pop("scaffold1")) == pytest.approx({"ab": 1390, "bc": 1390, "cd": 1390, "ad": 400}, abs=25)
    assert found == {"repeat": ["repeat+"], "plasmid": near("plasmid+", -55), "foreign": ["foreign+"]}
    headers = [line for line in result.out.splitlines() if line.startswith(">")]
    assert headers == [">scaffold1 [topology=circular]", ">repeat", ">plasmid cov=3 [topology=circular]", ">foreign"]
    assert "plasmid\t4056\t4155\t2\tU\t100\tscaffold\tyes\talign_genus\n" in Path("s.agp").read_text()
    rows = [line.split("\t") for line in Path("links.tsv").read_text().splitlines()[2:]]
    assert {row[-1] for row in rows if "repeat" in row[:3] and int(row[4]) > 5} == {"repeat"}
    assert "library long.fa: long reads of" in result.err
    assert "3 joins in 1 scaffolds, 3 left alone, 2 circular" in result.err


@pytest.mark.parametrize("agp", ["--agp s.agp", ""])
def test_from_contigs_to_a_circular_genome_with_a_plasmid(tool, data, agp):
    tool("ilpscaffold --agp s.agp -o s.fa", data.contigs, "-l", data.reads)
    result = tool(f"gapwalk fill s.fa {agp} --drop-contained --dropped dropped.bed -l", data.reads)
    finished = fasta_records(result.out)
    assert list(finished) == ["scaffold1", "plasmid", "foreign"]
    assert is_rotation(finished["scaffold1"], CHROMOSOME)
    assert is_rotation(finished["plasmid"], PLASMID)
    assert result.out.count("[topology=circular]") == 2
    assert "dropped repeat: it lies at scaffold1:" in result.err
    assert Path("dropped.bed").read_text().splitlines()[2].split("\t")[3:5] == ["repeat", "0"]


def test_the_filters_finish_it_alike_and_a_second_run_changes_nothing(tool, data):
    tool("ilpscaffold --agp s.agp -o s.fa", data.contigs, "-l", data.reads)
    tool("gapcut s.fa --agp s.agp -o gaps.tsv")
    tool("spanfill --table gaps.tsv -o fills.tsv s.fa", data.reads)
    finished = tool("fillfasta s.fa fills.tsv --drop-contained").data
    assert finished == tool("gapwalk fill s.fa --agp s.agp --drop-contained -l", data.reads).data
    Path("finished.fa").write_bytes(finished)
    assert tool("ilpscaffold finished.fa -l", data.reads).data == finished


def test_contigs_that_end_in_an_element_which_the_reads_lack_are_finished_without_it(tool):
    """Each has a wrong tip, and behind it the target site that the element doubled."""
    contigs = {"a": A + "AT" * 27, "b": "GC" * 27 + A[-9:] + B}
    _, found = scaffolded(tool, contigs, linear_reads(A + B), "-o s.fa")
    assert found == {"scaffold1": near("a+", -117, "b+")}
    assert fasta_records(tool("gapwalk fill s.fa --agp s.agp -l long.fa").out)["scaffold1"].upper() == A + B


def test_threads_and_pipes_give_the_same_bytes(tool, data):
    expected = tool("ilpscaffold", data.contigs, "-l", data.reads).data
    command = ["ilpscaffold", "-t", "3", data.contigs, "-l", "-"]
    assert subprocess.run(command, input=data.reads.read_bytes(), capture_output=True).stdout == expected


def test_another_assembly_joins_with_one_sequence(tool):
    other = {"one": A[2000:] + REPEAT + B[:3000], "two": revcomp(B[3500:] + REPEAT + D[:4000])}
    _, found = scaffolded(tool, {"a": A, "b": revcomp(B), "d": D, "repeat": REPEAT}, other)
    assert found == {"scaffold1": near("a+", 1500, "b-", 1500, "d+"), "repeat": ["repeat+"]}


def test_one_chimeric_read_makes_no_join(tool):
    reads = linear_reads(A) | linear_reads(B, name="other") | {"chimera": A[-2000:] + B[:2000]}
    assert list(scaffolded(tool, {"a": A, "b": B}, reads)[1]) == ["a", "b"]
    assert scaffolded(tool, {"a": A, "b": B}, reads, "--min-reads 1")[1] == {"scaffold1": near("a+", 0, "b+")}


def test_one_wild_read_does_not_move_a_gap(tool):
    reads = copies(A + HOLE + B, 19, 0.03) | {"wild": A + HOLE + C + B}
    assert scaffolded(tool, {"a": A, "b": B}, reads)[1] == {"scaffold1": near("a+", 400, "b+")}


def test_reads_that_run_long_are_scaled(tool):
    rng = random.Random(1)
    reads = {
        f"r{number}": "".join(base + rng.choice("ACGT") * (rng.random() < 0.06) for base in A[4000:] + C + B[:3000])
        for number in range(12)
    }
    assert scaffolded(tool, {"a": A, "b": B}, reads)[1] == {"scaffold1": near("a+", 2000, "b+")}


def test_contigs_may_overlap_by_more_than_half_of_a_read(tool):
    genome = A + B + D
    contigs = {"a": genome[:10_000], "b": genome[7000:15_000], "d": genome[14_000:]}
    _, found = scaffolded(tool, contigs, linear_reads(genome))
    assert found == {"scaffold1": near("a+", -3000, "b+", -1000, "d+")}


def test_a_repeat_longer_than_the_reads_joins_nothing(tool):
    reads = linear_reads(A + D + B) | linear_reads(PLASMID + D + C, name="other")
    _, found = scaffolded(tool, {"a": A, "b": B, "c": C, "p": PLASMID, "repeat": D}, reads)
    assert list(found) == ["a", "b", "c", "p", "repeat"]


def test_depth_shows_a_repeat_whose_other_neighbours_are_missing(tool):
    reads = linear_reads(A + D + C) | linear_reads(PLASMID + D + B, name="other")
    assert list(scaffolded(tool, {"a": A, "b": B, "repeat": D}, reads)[1]) == ["a", "b", "repeat"]


def test_a_repeat_that_is_only_a_contigs_tip_draws_no_join(tool):
    """Reads that end within the second copy seem to lead from b into a."""
    reads = linear_reads(A + PLASMID + C) | linear_reads(D + PLASMID + B, name="other")
    assert list(scaffolded(tool, {"a": A + PLASMID, "b": B}, reads)[1]) == ["a", "b"]


def test_a_tandem_repeat_is_no_circle(tool):
    result, found = scaffolded(tool, {"a": A, "b": B, "unit": REPEAT}, linear_reads(A + REPEAT * 2 + B, length=7000))
    assert found == {"scaffold1": near("a+", 3000, "b+"), "unit": ["unit+"]}
    assert "circular" not in result.out


def test_pairs_and_long_reads_make_one_scaffold(tool):
    pairs = write_pairs("frag", sample_pairs(A + HOLE[:100] + B, insert=600, sd=40))
    _, found = scaffolded(tool, {"a": A, "b": B, "d": D}, linear_reads(B + C + D), f"-p {pairs}")
    assert found == {"scaffold1": near("a+", 100, "b+", 2000, "d+")}
    assert [gap.linkage for gap in read_agp("s.agp")["scaffold1"][1::2]] == ["paired-ends", "align_genus"]


@pytest.mark.parametrize("shared", ["", REPEAT], ids=["plain", "through a repeat"])
def test_a_misjoin_is_reported_or_broken(tool, shared):
    reads = linear_reads(A + shared + D) | linear_reads(PLASMID + shared + B, name="other")
    contigs = {"chimera": A + shared + B, "d": D, "p": PLASMID}
    result, _ = scaffolded(tool, contigs, reads)
    places = sorted({7000, 7000 + len(shared)})
    warned = [int(line.split(":")[3]) for line in result.err.splitlines() if "warning: chimera:" in line]
    assert warned == pytest.approx(places, abs=20)
    assert fasta_records(result.out) == contigs

    pairs = write_pairs("frag", sample_pairs(A + shared + D, depth=10))
    result, _ = scaffolded(tool, contigs, reads, f"--break-misjoins -p {pairs}")
    scaffolds = [[part for part in parts if isinstance(part, Component)] for parts in read_agp("s.agp").values()]
    assert [[part.name for part in parts] for parts in scaffolds[:2]] == [["chimera", "d"], ["chimera", "p"]]
    pieces = sorted((part.start, part.end) for parts in scaffolds for part in parts if part.name == "chimera")
    assert pieces == list(zip([0, *warned], [*warned, len(contigs["chimera"])]))
    assert "warning" not in result.err


def test_a_repeat_inside_a_contig_is_no_misjoin(tool):
    reads = linear_reads(A + D + B) | linear_reads(PLASMID + D + C, name="other")
    assert "contradict" not in scaffolded(tool, {"whole": A + D + B}, reads)[0].err


@pytest.mark.parametrize(("reads", "cause"), [({}, "it holds no reads"), ({"r": C}, "none of its 1 reads maps")])
def test_useless_reads_give_a_warning(tool, reads, cause):
    result, _ = scaffolded(tool, {"a": A, "b": B}, reads)
    assert fasta_records(result.out) == {"a": A, "b": B}
    assert f"warning: long.fa: {cause}" in result.err


def test_no_contigs_pass_through(tool):
    assert scaffolded(tool, {}, {"r": A})[0].out == ""


def test_bad_input_and_usage(tool, data, tmp_path):
    Path("cut.fq").write_text("@r\nACGT\n+\nII")
    assert "cut.fq" in tool("ilpscaffold -l cut.fq -o s.fa", data.contigs, status=1).err
    assert "absent.fq" in tool("ilpscaffold -l absent.fq -o s.fa", data.contigs, status=1).err
    assert not Path("s.fa").exists()
    assert "standard input" in tool("ilpscaffold -l -", status=2).err
    assert "needs long reads" in tool("ilpscaffold --break-misjoins -p cut.fq", data.contigs, status=2).err
