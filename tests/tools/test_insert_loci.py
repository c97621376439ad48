"""findsites, and gapwalk insert on whole loci: arrays, two alleles, long reads, cohorts and ploidy."""

import random
import subprocess
from pathlib import Path

import pytest
from gapwalk.dna import revcomp
from gapwalk.formats.gaptable import read_table
from gapwalk.formats.sites import read_sites
from insertion_cases import write_sites
from long_reads import copies
from simulated import mutate, random_dna, sample_pairs, write_bam, write_fasta, write_pairs

UNIT = random_dna(41, 1)
_UNIQUE = random_dna(22_000, 2)
GENOME = _UNIQUE[:6000] + UNIT * 3 + _UNIQUE[6123:20_000] + "N" * 30 + _UNIQUE[20_030:]
SHARED, FIRST, SECOND = random_dna(150, 3), random_dna(90, 4), random_dna(260, 5)
# Each replaces GENOME[start:end], on the first haplotype and on the second.
EDITS = {
    (2000, 2000): (SHARED, SHARED),
    (4000, 4000): (FIRST, SECOND),
    (6000, 6000): (UNIT * 40, ""),
    (8000, 8000): (random_dna(35, 6),) * 2,
    (10_000, 10_000): (GENOME[9800:10_000], ""),
    (12_000, 12_400): ("", GENOME[12_000:12_400]),
    (14_000, 14_300): (revcomp(GENOME[14_000:14_300]),) * 2,
    (15_500, 18_800): (revcomp(GENOME[15_500:18_800]), GENOME[15_500:18_800]),
    (20_000, 20_030): (random_dna(200, 7),) * 2,
}


def haplotype(number):
    seq = GENOME
    for (start, end), alleles in reversed(EDITS.items()):
        seq = seq[:start] + alleles[number] + seq[end:]
    return random_dna(400, 8) + seq + random_dna(400, 9)


def carried(record, sample=0):
    """The genome with each copy of an ALT that a sample has."""
    alts = [int(allele) - 1 for allele in genotype(record, sample).split("/") if allele not in ".0"]
    return [GENOME[: record.pos - 1] + record.alts[alt] + GENOME[record.pos - 1 + len(record.ref) :] for alt in alts]


def inserted(pos, seq):
    return GENOME[:pos] + seq + GENOME[pos:]


def genotype(record, sample=0):
    return record.samples[sample].split(":")[0]


def site(pos, name, length):
    return f"c1 {pos} {name} N <INS> . . SVLEN={length}"


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder, reference = tmp_path_factory.mktemp("loci"), {"c1": GENOME}
    write_fasta(folder / "ref.fa", reference)
    pairs = [pair for number in (0, 1) for pair in sample_pairs(haplotype(number), 20, error=0.002, seed=number)]
    write_bam(folder / "donor.bam", reference, pairs)
    write_pairs(folder / "donor", pairs)
    long_reads = copies(haplotype(0)[:11_000], 8, 0.03, 1, "a") | copies(haplotype(1)[:9500], 7, 0.03, 2, "b")
    write_fasta(folder / "long.fa", long_reads)
    return folder


@pytest.fixture
def run(tool, data):
    for path in data.iterdir():
        Path(path.name).symlink_to(path)

    def command(line, sites=None, **header):
        if sites is not None:
            write_sites("sites.vcf", sites, **header)
        tool(line, "-o", "out.vcf")
        return read_sites("out.vcf").records

    return command


INSERT = "gapwalk insert sites.vcf ref.fa -b donor.bam"


@pytest.mark.parametrize("reads", ["-b donor.bam", "-p donor_1.fq,donor_2.fq"])
def test_findsites_gives_insertions_and_no_other_variant_n_run_or_end(run, reads):
    sites = run(f"findsites ref.fa {reads}")
    places = sorted({round(record.pos, -3) for record in sites})
    assert places == [2000, 4000, 6000, 8000, 10_000]
    assert (abs(sites[0].pos - 2000) <= 4, sites[-1].info["SVLEN"], sites[0].alts) == (True, "200", ["<INS>"])


def test_findsites_keeps_to_regions_and_the_least_size(run):
    sites = run("findsites ref.fa -b donor.bam --min-size 500 --regions c1:3000-4500,c1:9000-11000")
    assert [round(record.pos, -3) for record in sites] == [4000]


def test_regions_that_are_read_by_the_index_give_the_same_sites(run, monkeypatch):
    scanned = run("findsites ref.fa -b donor.bam --regions c1:1500-4500")
    monkeypatch.setattr("gapwalk.insertions.signals._SOUGHT_SHARE", 1)
    monkeypatch.setattr("gapwalk.reads.bam_source.Alignments.batches", None)
    assert run("findsites ref.fa -b donor.bam --regions c1:1500-4500") == scanned and len(scanned) == 2


def test_without_sites_only_carried_insertions_of_the_least_size_are_written(run, program):
    shared, first, second, array, copy = run("gapwalk insert ref.fa -b donor.bam")
    assert carried(shared) == [inserted(2000, SHARED)] * 2
    assert sorted(carried(first) + carried(second)) == sorted([inserted(4000, FIRST), inserted(4000, SECOND)])
    assert sorted([first.id, second.id]) == ["ins_c1_4000", "ins_c1_4000_2"]
    assert (genotype(array), carried(copy)) == ("0/1", [inserted(10_000, GENOME[9800:10_000])])
    norm = subprocess.run([program("bcftools"), "norm", "-f", "ref.fa", "out.vcf"], capture_output=True, text=True)
    assert norm.stderr.splitlines() == ["Lines   total/split/realigned/skipped:\t5/0/0/0"]
    (short,) = run("gapwalk insert ref.fa -b donor.bam --min-size 30 --regions c1:7000-9000")
    assert short.info["SVLEN"] == "35"


def test_two_records_of_one_insertion_share_its_copies(run):
    calls = {record.id: record for record in run(INSERT, [site(2000, "near", 150), site(2030, "far", 200)])}
    near, far = calls["near"], calls["far"]
    assert (genotype(near), near.filter, genotype(far), far.filter) == ("1/1", "PASS", "0/0", "Duplicate")
    assert (far.pos, far.alts) == (near.pos, near.alts)


def test_each_record_gets_the_allele_nearest_to_it(run):
    calls = {record.id: carried(record) for record in run(INSERT, [site(4000, "long", 280), site(4005, "short", 80)])}
    assert calls == {"long": [inserted(4000, SECOND)], "short": [inserted(4000, FIRST)]}


def test_a_further_allele_is_a_further_alt_with_its_fields(run):
    meta = '##INFO=<ID=AF,Number=A,Type=Float,Description="x">\n'
    (record,) = run(INSERT, [site(4000, "x", 250) + ";AF=0.5 GT:AD:PL 0/1:3,4:9,0,9"], samples=["old"], meta=meta)
    assert carried(record) == [inserted(4000, SECOND), inserted(4000, FIRST)]
    assert (record.info["SVLEN"], record.info["AF"], record.samples[1]) == ("260,90", "0.5,.", "0/1:.:3,4,.:.:.")


def test_an_array_that_cannot_be_spelled_has_a_genotype_and_a_length(run):
    (record,) = run(INSERT, ["c1 6050 x N <INS> . . ."])
    low, high = (int(record.info["SVLEN"]) + int(offset) for offset in record.info["CILEN"].split(","))
    assert (record.alts, genotype(record)) == (["<INS>"], "0/1")
    assert 400 < low <= 40 * len(UNIT) <= high < 4000


def test_the_pipe_can_reassemble_and_the_table_has_the_written_alleles(run, tool):
    calls = run(f"{INSERT} --table own.tsv", [site(4000, "x", 250), site(4000, "y", 90), site(6050, "array", 1500)])
    tool("gapcut --vcf sites.vcf ref.fa -o rows.tsv")
    tool("readfilter rows.tsv -b donor.bam -o stream")
    tool("pathdp stream -o fills.tsv")
    assert run("fillvcf sites.vcf ref.fa fills.tsv -b donor.bam --reassemble") == calls
    assert [record.alts for record in run("fillvcf sites.vcf ref.fa own.tsv")] == [record.alts for record in calls]


def test_ploidy_by_region_bounds_the_copies(run):
    sites = [site(2000, "haploid", 150), site(4000, "diploid", 250), site(8000, "none", 35), "c1 2100 snp N A . . ."]
    calls = run(f"{INSERT} --ploidy c1=1,c1:3000-5000=2 --ploidy donor@c1:7000-9000=0", sites)
    assert {record.id: genotype(record) for record in calls} == {
        "haploid": "1",
        "snp": ".",
        "diploid": "1/2",
        "none": ".",
    }


@pytest.mark.parametrize(("reads", "sample"), [("-l long.fa", "sample"), ("-l long.fa -b donor.bam", "donor")])
def test_long_reads_spell_and_genotype_an_array(run, reads, sample):
    given = f"c1 2000 given {GENOME[1999]} {GENOME[1999]}{SHARED} . . ."
    sites = [given, site(3000, "absent", 100), site(4000, "two", 250), site(6050, "array", 1500)]
    calls = {record.id: record for record in run(f"gapwalk insert sites.vcf ref.fa {reads}", sites)}
    assert read_sites("out.vcf").samples == [sample]
    assert [genotype(record) for record in calls.values()] == ["1/1", "0/0", "1/2", "0/1"]
    assert carried(calls["two"]) == [inserted(4000, SECOND), inserted(4000, FIRST)]
    assert (calls["absent"].filter, calls["array"].filter) == ("Absent", "PASS")
    assert int(calls["array"].info["SVLEN"]) == pytest.approx(40 * len(UNIT), abs=5)


def write_cohort(samples, depth):
    """Each sample has two insertions at 2000. Returns their options."""
    for number, insertions in enumerate(samples):
        genomes = [inserted(2000, seq)[1000 : 3000 + len(seq)] for seq in insertions]
        pairs = [pair for side, seq in enumerate(genomes) for pair in sample_pairs(seq, depth, seed=2 * number + side)]
        write_bam(f"{number}.bam", {"c1": GENOME}, pairs, f"s{number}")
    return " ".join(f"-b {number}.bam" for number in range(len(samples)))


def test_a_cohort_keeps_a_rare_allele_and_merges_equal_ones(run):
    twin = mutate(SECOND, 0.008, random.Random(3))
    assert twin != SECOND
    bams = write_cohort([("", FIRST), (SECOND, SECOND), (twin, ""), (SECOND, ""), *[("", "")] * 4], 15)
    (record,) = run(f"gapwalk insert sites.vcf ref.fa {bams} -t 2", [site(2000, "x", 250)])
    assert [genotype(record, sample) for sample in range(8)] == ["0/2", "1/1", "0/1", "0/1", *["0/0"] * 4]
    assert carried(record, 0) + carried(record, 2) == [inserted(2000, FIRST), inserted(2000, SECOND)]
    found = run(f"gapwalk insert ref.fa {bams}")
    assert len(found) == 2
    assert all(carried(found[0], sample) + carried(found[1], sample) == carried(record, sample) for sample in range(8))


def test_shallow_carriers_are_assembled_together(run):
    bams = write_cohort([(SECOND, SECOND)] * 10, 1)
    (record,) = run(f"gapwalk insert sites.vcf ref.fa {bams}", [site(2000, "x", 250)])
    assert inserted(2000, SECOND) in [genome for sample in range(10) for genome in carried(record, sample)]


def test_absent_is_not_said_of_a_record_with_a_carrier(run):
    records = [site(3000, "kept", 100) + " GT 1/1", "c1 2000 second N <INS>,<INS:ME> . . SVLEN=150,3000 GT 0/0"]
    calls = run(INSERT, records, samples=["old"])
    assert [(record.id, record.filter, genotype(record)) for record in calls] == [
        ("second", "PASS", "1/1"),
        ("kept", "NoPath", "0/0"),
    ]


def test_refusals(run, tool):
    assert "no reads" in tool("findsites ref.fa", status=2).err
    assert "give a list of sites" in tool("gapwalk insert ref.fa -l long.fa", status=2).err
    assert "read twice" in tool("gapwalk insert ref.fa -r -", status=2).err
    assert "the reads are of donor" in tool("gapwalk insert ref.fa -b donor.bam --ploidy son@c1=1", status=2).err
    write_fasta("other.fa", {"chrc1": GENOME})
    assert "it has c1" in tool("findsites other.fa -b donor.bam", status=1).err


def test_an_insertion_is_assembled_although_its_haplotype_differs_from_the_flank(tool):
    reference, novel = random_dna(5000, 31), random_dna(500, 32)
    snp = "CGTA"["ACGT".index(reference[2480])]
    carrier = reference[:2480] + snp + reference[2481:2500] + novel + reference[2500:]
    write_fasta("ref.fa", {"c1": reference})
    write_bam("a.bam", {"c1": reference}, sample_pairs(carrier, 20) + sample_pairs(reference, 20, seed=1))
    write_sites("sites.vcf", [site(2500, "s", 560)])
    tool("gapcut ref.fa --vcf sites.vcf -o sites.tsv")
    tool("readfilter sites.tsv -b a.bam -o sites.reads")
    tool("pathdp sites.reads -o fills.tsv")
    (row,) = read_table("fills.tsv")
    assert row.closed and novel in row.filled_flanks().upper()
