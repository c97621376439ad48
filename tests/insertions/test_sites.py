"""From records to rows and back, without reads."""

import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from gapwalk.formats.gaptable import read_table, write_table
from gapwalk.formats.sites import read_sites
from gapwalk.model.gap import Status
from hypothesis import given
from hypothesis import strategies as st
from insertion_cases import record_lines, write_sites
from simulated import random_dna, write_fasta

GENOME = random_dna(98, 1) + "CT" + random_dna(899, 2) + "G" + "CA" * 10 + "T" + random_dna(979, 3)  # T at 100
NOVEL = "A" + random_dna(38, 4) + "G"


@pytest.fixture
def cut(tool):
    def run(*records, **header):
        write_fasta("ref.fa", {"c1": GENOME, "c0": "ACGTRACGT"})
        write_sites("sites.vcf", records, **header)
        tool("gapcut --vcf sites.vcf ref.fa -o rows.tsv")
        return list(read_table("rows.tsv"))

    return run


@pytest.fixture
def finish(tool):
    def run(rows):
        write_table("rows.tsv", rows)
        return record_lines(tool("fillvcf sites.vcf ref.fa rows.tsv").out)

    return run


@pytest.mark.parametrize(
    ("shape", "lengths", "fills"),
    [
        ("T TGATTACA . . SVTYPE=INS;SVLEN=7", [7], ["GATTACA"]),
        ("T <INS> . . SVTYPE=INS;END=102;LEFT_SVINSSEQ=GAT;RIGHT_SVINSSEQ=ACA", [None], [""]),
        ("T <INS> . . SVTYPE=INS;INSLEN=70;CIPOS=-3,3", [70], [""]),
        ("N GATTACA . . SVTYPE=INS;SVLEN=9", [7], ["GATTACA"]),
        ("T <INS> . . SVTYPE=INS;SVLEN=0", [None], [""]),
        ("T TGATTACA . . TYPE=INS;LEN=7", [7], ["GATTACA"]),
        ("t <INS> . . SVTYPE=INS;END=114;SVINSSEQ=GAT-ACA", [None], [""]),
        ("T <INS:ME:ALU> . . SVTYPE=ALU;SVLEN=-1", [None], [""]),
        ("T TGATTACA,<INS> . . SVLEN=.,300", [7, 300], ["GATTACA", ""]),
        ("T <INS> . . SVINSSEQ=GATTACA", [7], [""]),
        ("T C,<DEL>,<*> . . SVLEN=50", [], []),
        ("T TGATTACA[c1:500[ . . SVTYPE=BND", [], []),
    ],
)
def test_each_callers_shape_gives_its_length(cut, shape, lengths, fills):
    rows = cut(f"c1 100 x {shape}")
    assert ([row.length for row in rows], [row.fill for row in rows]) == (lengths, fills)
    for row in rows:
        assert (row.start, row.end, row.left) == (100, 100, GENOME[:100])
        assert row.min_length <= (row.length or 5000) <= (row.max_length or 5000)


@pytest.mark.parametrize(
    ("info", "error"), [(".", 25), ("CIPOS=-3,3", 25), ("CIPOS=-90,20", 100), ("HOMLEN=60", 70), ("CIPOS=0,9999", 400)]
)
def test_the_stated_uncertainty_widens_the_search(cut, info, error):
    (row,) = cut(f"c1 1000 x G <INS> . . {info}")
    assert row.number("pe") == error < len(row.left) - 200


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        ("100 x N GATTACA . . SVLEN=9", "100 x T TGATTACA . PASS SVLEN=7;SVTYPE=INS"),
        ("1020 x a acaca 9 q IMPRECISE;END=1020", "1000 x G GCACA 9 q IMPRECISE;END=1000;SVTYPE=INS;SVLEN=4"),
        ("1018 x ACA ACACA,A . . .", "1000 x GCA GCACA,G . PASS SVTYPE=INS;SVLEN=2,-2"),
        ("1020 x A ACA,<DEL> . . SVLEN=.,-50;END=1070", "1020 x A ACA,<DEL> . PASS SVLEN=2,-50;END=1070;SVTYPE=INS"),
        ("100 x t <INS:ME:ALU> . . SVLEN=-1;END=99", "100 x T <INS:ME:ALU> . NotTried SVLEN=-1;END=100"),
        ("100 x T TGA,<INS> . NoPath SVLEN=.,300", "100 x T TGA,<INS> . NotTried SVLEN=2,300;SVTYPE=INS"),
        ("0 x N GATT . . .", f"1 x {GENOME[0]} GATT{GENOME[0]} . PASS SVTYPE=INS;SVLEN=4"),
    ],
)
def test_records_are_normalised(cut, finish, record, expected):
    assert finish(cut(f"c1 {record}")) == [f"c1 {expected}"]


def test_other_records_pass_unchanged_and_all_are_sorted(cut, finish):
    records = [
        "c1 7 snp a g 3.50 . DP=07;X GT:DP 0|1:4",
        "c1 50 del N <DEL> . low SVTYPE=DEL;END=90 DP 3",
        "c1 60 bnd A A]c9:5] . . SVTYPE=BND GT ./.",
        "c1 100 ins T TGATTACA . PASS SVTYPE=INS;SVLEN=7 GT 1|0",
        "c0 5 iupac N NTT . PASS SVTYPE=INS;SVLEN=2 GT 0/1",
        "c9 1 far A C . . . GT 0/0",
    ]
    assert finish(cut(*records[::-1], samples=["kid"])) == records


def test_an_assembly_loses_the_snps_beside_it_and_the_marks_of_an_estimate(cut, finish):
    (row,) = cut("c1 105 x N <INS> . . IMPRECISE;SVLEN=50;CIPOS=-9,9;END=110;RE=4")
    snp = "A" if GENOME[90] != "A" else "C"
    fill = snp + GENOME[91:100] + NOVEL[:10] + NOVEL[10:20].lower() + NOVEL[20:] + GENOME[100:105]
    info = "SVLEN=40;RE=4;SVTYPE=INS;SAFE=0.75;CONF=0.9"
    assert finish([row.with_fill(15, fill, 0, cf=0.9)]) == [f"c1 100 x T T{NOVEL} . PASS {info}"]


def test_bases_that_an_insertion_replaces_go_into_ref(cut, finish):
    (row,) = cut("c1 1000 x G <INS> . . .")
    fill = "T" * 50 + "G"
    assert finish([row.with_fill(0, fill, 20)])[0].split()[1:5] == ["1001", "x", "CA" * 10, fill]


def test_alleles_of_one_length_are_told_apart_by_their_bases(cut, finish):
    known, row = cut(f"c1 100 x T T{NOVEL},<INS> . . SVLEN=.,40")
    other = "C" + random_dna(38, 5) + "A"
    assert finish([known, row.with_fill(0, other, 0)])[0].split()[4:7] == [f"T{NOVEL},T{other}", ".", "PASS"]
    assert finish([known, row.with_fill(0, NOVEL, 0)])[0].split()[4:7] == [f"T{NOVEL},<INS>", ".", "Ambiguous"]


def test_one_sequence_goes_to_the_alt_whose_estimate_it_fits(cut, finish):
    rows = [row.with_fill(0, NOVEL, 0) for row in cut("c1 100 x T <INS>,<INS> . . SVLEN=90,42")]
    assert finish(rows)[0].split()[4] == f"<INS>,T{NOVEL}"


def test_pos_does_not_move_under_a_symbolic_deletion(cut, finish):
    (row,) = cut("c1 105 x N <DEL>,<INS> . . SVLEN=-200,40")
    fields = finish([row.with_fill(5, NOVEL + GENOME[100:105], 0)])[0].split()
    assert (fields[1], fields[4], fields[6]) == ("105", "<DEL>,<INS>", "Ambiguous")


@pytest.mark.parametrize("status", [status for status in Status if status is not Status.FILLED])
def test_the_filter_says_why_a_site_stayed_symbolic(cut, finish, status):
    (row,) = cut("c1 100 x T <INS> . . .")
    expected = "NotTried" if status is Status.OPEN else status.title().replace("_", "")
    assert finish([row.left_open(status)]) == [f"c1 100 x T <INS> . {expected} ."]


def test_the_order_of_repeated_rows_does_not_matter(cut, finish):
    (row,) = cut("c1 100 x T <INS> . . .")
    rows = [row, row.with_fill(0, NOVEL, 0, cf=0.99), row.with_fill(0, NOVEL[:30], 0, cf=0.6)]
    assert finish(rows)[0].split()[4] == finish(rows[::-1])[0].split()[4] == f"T{NOVEL}"


BAD_SITES = {
    "chrc1 5 b N <INS> . . .": "ref.fa has no sequence chrc1, but it has c1",
    "c1 2001 b N <INS> . . .": "position 2001 is past the end of c1, which has 2000 bases",
    "c1 100 b G <INS> . . .": "REF is G, but ref.fa has T at c1:100",
    "c1 0 b C TGA . . .": "position 0 is before the start of c1",
}


@pytest.mark.parametrize("bad", BAD_SITES)
def test_a_bad_site_is_flagged_and_a_file_of_them_refused(cut, tool, bad):
    assert [row.id for row in cut(bad, "c1 100 good T <INS> . . .")] == ["good"]
    commands = ("gapcut --vcf sites.vcf ref.fa", "fillvcf sites.vcf ref.fa rows.tsv")
    for command in commands:
        result = tool(command)
        assert f"sites.vcf: line 3: {BAD_SITES[bad]}; the site is left as it is" in result.err
    assert bad.replace(". . .", ". BadSite .") in record_lines(result.out)
    write_sites("sites.vcf", [bad])
    for command in commands:
        assert tool(command, "-o", "out", status=1).err.endswith(f": sites.vcf: line 3: {BAD_SITES[bad]}\n")
        assert not Path("out").exists()


def test_many_bad_sites_give_few_warnings(cut, tool):
    cut(*["c9 5 b N <INS> . . ."] * 25, "c1 100 good T <INS> . . .")
    lines = tool("gapcut -q --vcf sites.vcf ref.fa").err.splitlines()
    assert (len(lines), lines[-1]) == (11, "gapcut: 15 more sites contradict the reference")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tags": {}}, "no site of sites.vcf"),
        ({"tags": {"rn": "Z:2.1"}}, "no site of sites.vcf"),
        ({"tags": {"rn": "Z:1.2"}}, "no site of sites.vcf"),
        ({"start": 101, "end": 101}, "no site of sites.vcf"),
        ({"right": "ACGTACGT"}, "made from another reference than ref.fa"),
    ],
)
def test_a_foreign_table_is_refused(cut, tool, change, message):
    write_table("other.tsv", [replace(row, **change) for row in cut("c1 100 x T <INS> . . .")])
    assert f"other.tsv: row x: {message}" in tool("fillvcf sites.vcf ref.fa other.tsv", status=1).err


def test_normalised_records_are_those_of_bcftools(tool, program):
    genome = "".join(random_dna(2, seed) * (seed % 5 + 1) + "T" * (seed % 3) for seed in range(60))
    write_fasta("ref.fa", {"c1": genome})
    edit = st.tuples(st.integers(20, len(genome) - 20), st.integers(1, 6), st.lists(st.integers(1, 9), max_size=2))
    records = set()

    @given(edit)
    def collect(drawn):
        pos, size, others = drawn
        ref = genome[pos - 1 : pos + 3]
        alts = [ref + genome[pos + 3 - size : pos + 3], *(ref[:n] if n < 4 else ref + "ACGT"[n % 4] for n in others)]
        records.add(f"c1 {pos} r{len(records)} {ref} {','.join(dict.fromkeys(alts))} . . .")

    collect()
    write_sites("sites.vcf", sorted(records), meta="##contig=<ID=c1>\n")
    tool("gapcut --vcf sites.vcf ref.fa -o rows.tsv")
    tool("fillvcf sites.vcf ref.fa rows.tsv -o ours.vcf")
    subprocess.run([program("bcftools"), "norm", "-f", "ref.fa", "-o", "theirs.vcf", "sites.vcf"], check=True)
    given_, ours, theirs = (
        {record.id: (record.pos, record.ref, record.alts) for record in read_sites(f"{name}.vcf").records}
        for name in ("sites", "ours", "theirs")
    )
    assert ours == theirs
    assert sum(ours[name][0] < given_[name][0] for name in ours) > 3
