"""pathdp on graphs of all reads."""

from pathlib import Path

import pytest
from gapwalk.dna import revcomp
from gapwalk.formats.gaptable import read_table
from simulated import fasta_records, random_dna, write_fasta

LEFT, INSIDE, RIGHT = random_dna(400, 1), random_dna(200, 2), random_dna(400, 3)
GENOME = LEFT + INSIDE + RIGHT
DRAFT = LEFT + "N" * 180 + RIGHT


def swapped(seq, at):
    return seq[:at] + "CGTA"["ACGT".index(seq[at])] + seq[at + 1 :]


@pytest.fixture
def fill(tool):
    """The rows and the filled scaffold, from reads that are each given twice."""

    def run(draft, reads, options="", k=31):
        write_fasta("draft.fa", {"s": draft})
        write_fasta("reads.fa", {f"r{number}": read for number, read in enumerate(reads * 2)})
        tool(f"kmerize -k {k} reads.fa -o all.kg")
        tool("gapcut draft.fa -o gaps.tsv")
        tool(f"pathdp gaps.tsv -g all.kg -o fills.tsv {options}")
        return list(read_table("fills.tsv")), fasta_records(tool("fillfasta draft.fa fills.tsv").out)["s"]

    return run


@pytest.mark.parametrize("k", [11, 31, 32, 33, 63, 64, 65, 127])
def test_a_gap_closes_at_every_k_from_the_other_strand(fill, k):
    (row,), filled = fill(DRAFT, [revcomp(GENOME)], k=k)
    assert (filled, row.fill, row.left_trim, row.right_trim, row.number("np")) == (GENOME, INSIDE, 0, 0, 1)


@pytest.mark.parametrize("overlap", [0, 1, 20, 31, 60, 250])
@pytest.mark.parametrize("n_count", [1, 10])
def test_overlapping_flanks_give_a_negative_length(fill, overlap, n_count):
    (row,), filled = fill(GENOME[: 400 + overlap] + "N" * n_count + GENOME[400:], [GENOME])
    assert (filled, row.filled_length) == (GENOME, -overlap)


def test_a_hundred_n_stand_for_any_length_up_to_max_len(fill):
    genome = LEFT + random_dna(3000, 4) + RIGHT
    assert fill(LEFT + "N" * 100 + RIGHT, [genome])[1] == genome
    assert fill(LEFT + "N" * 100 + RIGHT, [genome], "--max-len 2999")[0][0].status == "no_path"


def test_the_window_is_exact(fill):
    assert fill(DRAFT, [GENOME], "--dist-error 20")[1] == GENOME
    assert fill(DRAFT, [GENOME], "--dist-error 19")[0][0].status == "no_path"


def test_fuz_skips_wrong_bases_at_a_contig_end(fill):
    draft = swapped(swapped(DRAFT, 390), 585)
    (row,), filled = fill(draft, [GENOME])
    assert (filled.upper(), row.left_trim, row.right_trim) == (GENOME, 10, 6)
    assert fill(draft, [GENOME], "--fuz 9")[0][0].status == "no_path"


@pytest.mark.parametrize(("between", "k"), [(1, 31), (15, 31), (26, 31), (50, 63)])
def test_gaps_closer_than_k(fill, between, k):
    draft = LEFT + "n" * 70 + INSIDE[60 : 60 + between] + "N" * 90 + RIGHT
    assert fill(draft, [GENOME], k=k)[1] == GENOME


def test_n_runs_at_the_ends_have_no_anchor(fill):
    rows, filled = fill("NNN" + DRAFT + "NN", [GENOME])
    assert ([row.status for row in rows], filled) == (["no_anchor", "filled", "no_anchor"], f"NNN{GENOME}NN")


def test_the_commoner_base_of_a_bubble_wins_and_is_unsafe(fill):
    reads = [GENOME] * 3 + [swapped(GENOME, 500)]
    (row,), filled = fill(DRAFT, reads, "--counts")
    assert (filled, row.tag("pc")) == (GENOME[:500] + GENOME[500].lower() + GENOME[501:], "200=2")
    assert fill(DRAFT, reads, "--all-upper")[1] == GENOME
    assert fill(DRAFT, reads, "--unique")[0][0].status == "ambiguous"


def test_closest_goes_by_length_and_likely_by_abundance(fill):
    shorter = GENOME[:490] + GENOME[508:]
    reads = [GENOME] * 30 + [shorter]
    assert fill(DRAFT, reads)[1].upper() == GENOME
    assert fill(DRAFT, reads, "--choose closest")[1].upper() == shorter
    assert fill(DRAFT, reads, "--choose closest")[1] != shorter  # the doubt is marked
    assert fill(DRAFT, reads, "--choose closest --best-only --unique")[1] == shorter


def test_a_tangle_ends_at_its_budget_and_the_other_gap_closes(fill):
    tangle = "".join("ACGTTGCATGCAAGTCCGATAGCTAGGCTTAAC" + random_dna(size, size) for size in range(1, 12))
    tail = random_dna(900, 5)
    rows, _ = fill(
        DRAFT + tail[:300] + "N" * 400 + tail[300:], [GENOME + tail[:300] + tangle + tail[300:]], "--budget 1200"
    )
    assert [row.status for row in rows] == ["filled", "over_budget"]


def test_graphs_are_tried_in_order_and_closed_rows_pass(fill, tool):
    fill(DRAFT, [GENOME[:520], GENOME[480:]], k=61)
    tool("kmerize -k 31 reads.fa -o small.kg")
    assert next(read_table("fills.tsv")).status == "no_path"
    tool("pathdp fills.tsv -g all.kg -g small.kg -o again.tsv")
    assert next(read_table("again.tsv")).number("kk") == 31
    assert tool("pathdp again.tsv -g all.kg").out == Path("again.tsv").read_text()


def test_no_reads_is_no_error(fill):
    (row,), filled = fill(DRAFT, [])
    assert (row.status, filled) == ("no_reads", DRAFT)


def gfa_walks(path):
    lines = [line.split("\t") for line in Path(path).read_text().splitlines()]
    segments, walks, stack = {line[1]: line[2] for line in lines if line[0] == "S"}, set(), [("source", "")]
    while stack:
        name, text = stack.pop()
        onward = [(line[3], text + segments[name]) for line in lines if line[:2] == ["L", name]]
        stack += onward
        walks |= set() if onward else {text + segments[name]}
    return walks


def test_gfa_spells_the_paths_or_the_dead_ends(fill, tool):
    fill(DRAFT, [GENOME, swapped(GENOME, 500)], "--gfa gap.gfa")
    assert gfa_walks("gap.gfa") == {GENOME[359:641], swapped(GENOME, 500)[359:641]}
    fill(DRAFT, [GENOME[:450]], "--gfa gap.gfa")
    assert gfa_walks("gap.gfa") == {GENOME[359:450]}


def test_a_table_without_a_graph_is_a_usage_error(fill, tool):
    fill(DRAFT, [GENOME])
    assert "give -g GRAPH" in tool("pathdp gaps.tsv", status=2).err
