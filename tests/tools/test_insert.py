"""gapwalk insert, and the pipe that it stands for, on a simulated diploid donor."""

import re
import subprocess
from pathlib import Path
from typing import NamedTuple

import pytest
from gapwalk.formats.gaptable import read_table, write_table
from gapwalk.formats.sites import read_sites
from gapwalk.model.gap import Status
from insertion_cases import record_lines, write_sites
from simulated import Read, fasta_records, random_dna, sample_pairs, write_bam, write_fasta, write_pairs

ALU = random_dna(281, 2)
_BACKBONE = random_dna(24_000, 1)
GENOME = _BACKBONE[:300] + ALU + _BACKBONE[581:]
SEQUENCED = 22_000  # no reads lie beyond


class Planted(NamedTuple):
    pos: int
    seq: str
    copies: int


PLANTED = {
    "hom": Planted(2000, random_dna(120, 3), 2),
    "het": Planted(4000, random_dna(200, 4), 1),
    "absent": Planted(6000, random_dna(150, 5), 0),
    "alu": Planted(8000, ALU + "A" * 22 + GENOME[7986:8000], 1),
    "tandem": Planted(10_000, GENOME[9850:10_000], 1),
    "long": Planted(12_000, random_dna(1500, 6), 2),
    "snps": Planted(14_000, random_dna(90, 7), 2),
    "short": Planted(16_000, "GATTACA", 1),
    "tandem2": Planted(18_000, GENOME[17_820:18_000], 2),
}
TWO_ALLELES = 20_000, random_dna(60, 8), random_dna(300, 9)
SNPS = (13_960, 13_988, 14_015)
GENOTYPES = {name: ("0/0", "0/1", "1/1")[site.copies] for name, site in PLANTED.items()}


def haplotype(number):
    letters = list(GENOME[:SEQUENCED])
    for at in SNPS:
        letters[at] = "A" if letters[at] != "A" else "C"
    for pos, seq, copies in PLANTED.values():
        letters[pos - 1] += seq * (copies > number)
    letters[TWO_ALLELES[0] - 1] += TWO_ALLELES[1 + number]
    return "".join(letters)


def site(name, shift=0, info=None, alt="<INS>"):
    pos, seq, _ = PLANTED[name]
    return f"c1 {pos + shift} {name} {GENOME[pos + shift - 1]} {alt} . . {info or f'SVLEN={len(seq) * 11 // 10}'}"


def applied(record, alt=0):
    return GENOME[: record.pos - 1] + record.alts[alt] + GENOME[record.pos - 1 + len(record.ref) :]


def inserted(pos, seq):
    return GENOME[:pos] + seq + GENOME[pos:]


def genotypes(calls, sample=0):
    return {name: record.samples[sample].split(":")[0] for name, record in calls.items()}


def assert_true_to_the_donor(calls):
    assert genotypes(calls) == {name: GENOTYPES[name] for name in calls}
    for name, record in calls.items():
        pos, seq, copies = PLANTED[name]
        if copies:
            assert (name, record.filter, record.info["SVLEN"]) == (name, "PASS", str(len(seq)))
            assert applied(record) == inserted(pos, seq), name
        else:
            assert (record.alts, record.filter) == (["<INS>"], "Absent")


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder, reference = tmp_path_factory.mktemp("donor"), {"c1": GENOME}
    write_fasta(folder / "ref.fa", reference)
    first, second = (sample_pairs(haplotype(number), 20, error=0.002, seed=number) for number in (0, 1))
    write_bam(folder / "donor.bam", reference, first + second)
    write_pairs(folder / "donor", first + second)
    write_bam(folder / "haploid.bam", reference, first, "haploid")
    write_bam(folder / "plain.bam", reference, sample_pairs(GENOME[:SEQUENCED], 20), "plain")
    write_sites(folder / "all.vcf", map(site, PLANTED))
    return folder


@pytest.fixture
def run(tool, data):
    """Run a command beside the data, and return its records by ID."""
    for path in data.iterdir():
        Path(path.name).symlink_to(path)

    def command(line, records=None, **header):
        if records is not None:
            write_sites("sites.vcf", records, **header)
        tool(line, "-o", "calls.vcf")
        return {record.id: record for record in read_sites("calls.vcf").records}

    return command


INSERT = "gapwalk insert sites.vcf ref.fa -b donor.bam"


@pytest.mark.parametrize("reads", ["-b donor.bam", "-p donor_1.fq,donor_2.fq"])
def test_each_kind_of_insertion_is_assembled_and_genotyped(run, reads):
    calls = run(f"gapwalk insert all.vcf ref.fa {reads}")
    assert list(calls) == list(PLANTED)
    assert_true_to_the_donor(calls)
    assert (calls["tandem"].pos <= 9850, calls["alu"].pos <= 7986, calls["hom"].info["SAFE"]) == (True, True, "1")
    _, quality, depths, depth, likelihoods = calls["het"].samples[0].split(":")
    assert (calls["het"].format, quality, likelihoods.split(",")[1]) == ("GT:GQ:AD:DP:PL", "99", "0")
    assert sum(map(int, depths.split(","))) == int(depth) > 30


@pytest.mark.parametrize(("shift", "info"), [(-12, None), (20, None), (0, "SVTYPE=INS"), (-9, "SVLEN=-1")])
def test_positions_and_lengths_are_only_estimates(run, shift, info):
    assert_true_to_the_donor(run(INSERT, [site(name, shift, info) for name in PLANTED if name != "short"]))


@pytest.mark.parametrize(("shift", "info"), [(150, "CIPOS=-150,0"), (-120, "HOMLEN=120")])
def test_a_stated_uncertainty_reaches_far_sites(run, shift, info):
    assert_true_to_the_donor(run(INSERT, [site(name, shift, info) for name in ("hom", "het", "absent")]))


def test_a_bed_file_serves_as_sites(run):
    Path("sites.bed").write_text("".join(f"c1\t{PLANTED[n].pos - 30}\t{PLANTED[n].pos + 8}\t{n}\n" for n in GENOTYPES))
    calls = run("gapwalk insert sites.bed ref.fa -b donor.bam")
    assert_true_to_the_donor({name: record for name, record in calls.items() if name != "short"})


@pytest.mark.parametrize(
    ("reads", "options"), [("-b donor.bam", ""), ("-p donor_1.fq,donor_2.fq", ""), ("-b donor.bam", "--max-depth 25")]
)
def test_the_pipe_gives_the_same_bytes(run, tool, reads, options):
    given = site("het", alt=GENOME[3999] + PLANTED["het"].seq)
    run(f"gapwalk insert sites.vcf ref.fa {reads} {options} -t 3 --table own.tsv", [*map(site, PLANTED), given])
    tool("gapcut --vcf sites.vcf ref.fa -o rows.tsv")
    tool(f"readfilter rows.tsv --reference ref.fa {reads} {options} -o stream")
    tool("pathdp stream -o fills.tsv")
    assert tool(f"fillvcf sites.vcf ref.fa fills.tsv {reads} {options}").out == Path("calls.vcf").read_text()
    assert Path("fills.tsv").read_text() == re.sub(r"\tgt:Z:\S+", "", Path("own.tsv").read_text())


def test_a_real_pipe_writes_what_bcftools_accepts(run, program):
    bcftools = program("bcftools")
    run(INSERT, [*map(site, PLANTED), f"c1 50 snp {GENOME[49]} N 7 q10 DP=3", "c1 99999 far N <INS> . . ."])
    pipe = "gapcut --vcf sites.vcf ref.fa | readfilter -b donor.bam | pathdp | fillvcf sites.vcf ref.fa -b donor.bam"
    subprocess.run(["bash", "-o", "pipefail", "-c", f"{pipe} -o calls.bcf"], check=True)
    shown = [
        subprocess.run([bcftools, "view", "-H", name], capture_output=True, text=True, check=True)
        for name in ("calls.vcf", "calls.bcf")
    ]
    assert [(result.stderr, result.stdout) for result in shown] == [("", shown[0].stdout)] * 2
    assert record_lines(shown[0].stdout)[0] == f"c1 50 snp {GENOME[49]} N 7 q10 DP=3 GT ./."
    command = [bcftools, "norm", "-f", "ref.fa", "-t", "c1:100-24000", "calls.vcf"]
    assert "realigned/skipped:\t9/0/0/0" in subprocess.run(command, capture_output=True, text=True, check=True).stderr


def test_a_whole_read_graph_serves_too(run, tool):
    names = ["hom", "het", "absent", "long", "snps", "tandem"]
    write_sites("sites.vcf", [site(name, 6) for name in names])
    tool("kmerize -k 31 donor_1.fq donor_2.fq -o k31.kg")
    tool("gapcut --vcf sites.vcf ref.fa -o rows.tsv")
    tool("pathdp rows.tsv -g k31.kg -o fills.tsv")
    assert_true_to_the_donor(run("fillvcf sites.vcf ref.fa fills.tsv -b donor.bam"))


def test_the_table_gives_the_donors_sequence_and_its_score(run, tool):
    run("gapwalk insert all.vcf ref.fa -b donor.bam --table fills.tsv")
    filled = fasta_records(tool("fillfasta ref.fa fills.tsv").out)["c1"].upper()
    truth = haplotype(0)
    for name, (pos, seq, copies) in PLANTED.items():
        start = truth.index(GENOME[pos - 400 : pos - 370])
        assert truth[start : start + 800 + len(seq) * bool(copies)] in filled, name
    write_fasta("truth.fa", {"c1": truth})
    assert "8 filled, 8 exact" in tool("edscore truth.fa fills.tsv").err


def test_one_haplotype(run):
    calls = run("gapwalk insert all.vcf ref.fa -b haploid.bam --ploidy 1")
    assert genotypes(calls) == {name: str(min(planted.copies, 1)) for name, planted in PLANTED.items()}
    assert all(record.samples[0].split(":")[4].count(",") == 1 for record in calls.values())


def test_each_sample_gets_a_column_and_other_samples_keep_theirs(run):
    records = [f"{site(name, info='AC=9;AN=9')} GT:XX 1|1:a 0|1:b" for name in ("hom", "het", "absent")]
    calls = run("gapwalk insert sites.vcf ref.fa -b plain.bam -b donor.bam", records, samples=["donor", "kid"])
    assert read_sites("calls.vcf").samples == ["plain", "donor", "kid"]
    assert set(genotypes(calls, 0).values()) == {"0/0"}
    assert genotypes(calls, 1) == {"hom": "1/1", "het": "0/1", "absent": "0/0"}
    hom = calls["hom"]
    assert (hom.format, hom.samples[2]) == ("GT:GQ:AD:DP:PL:XX", "0|1:.:.:.:.:b")
    assert (hom.info["AC"], hom.info["AN"]) == ("3", "6")


def test_given_sequences_are_genotyped_as_given(run):
    records = [site(name, alt=GENOME[pos - 1] + seq) for name, (pos, seq, _) in PLANTED.items()]
    calls = run(INSERT, records)
    assert genotypes(calls) == GENOTYPES
    assert all(applied(calls[name]) == inserted(pos, seq) for name, (pos, seq, _) in PLANTED.items())
    assert not any("SAFE" in record.info for record in calls.values())


def test_a_given_sequence_may_have_the_errors_of_a_long_read(run):
    def noisy(seq):
        return "".join(base for at, base in enumerate(seq) if at % 17 != 8)

    planted = {name: planted for name, planted in PLANTED.items() if name != "short"}
    calls = run(INSERT, [site(name, 3, alt=GENOME[pos + 2] + noisy(seq)) for name, (pos, seq, _) in planted.items()])
    assert genotypes(calls) == {name: GENOTYPES[name] for name in planted}
    assert all(applied(calls[name]) == inserted(pos + 3, noisy(seq)) for name, (pos, seq, _) in planted.items())


def test_another_insertion_does_not_count_for_a_given_one(run):
    record = run(INSERT, [site("het", alt=GENOME[3999] + random_dna(200, 98))])["het"]
    assert record.samples[0][:3] == "0/0"


def test_calls_can_be_called_again(run):
    run("gapwalk insert all.vcf ref.fa -b donor.bam")
    Path("calls.vcf").rename("first.vcf")
    assert_true_to_the_donor(run("gapwalk insert first.vcf ref.fa -b donor.bam"))


@pytest.mark.parametrize("first", ["given", "symbolic"])
def test_two_insertions_at_one_site(run, first):
    pos, short, long = TWO_ALLELES
    alt = GENOME[pos - 1] + short if first == "given" else "<INS>"
    record = run(INSERT, [f"c1 {pos} x {GENOME[pos - 1]} {alt},<INS> . . SVLEN=55,310"])["x"]
    assert (record.samples[0][:3], record.info["SVLEN"], record.filter) == ("1/2", "60,300", "PASS")
    assert [applied(record, alt) for alt in (0, 1)] == [inserted(pos, short), inserted(pos, long)]


@pytest.mark.parametrize("other", ["<*>", "*", "<DEL>"])
def test_an_alt_of_another_kind_takes_no_evidence(run, tool, other):
    write_sites("sites.vcf", [site(name, alt=f"{other},<INS>") for name in ("hom", "het", "absent")])
    tool("gapcut --vcf sites.vcf ref.fa -o rows.tsv")
    calls = run("fillvcf sites.vcf ref.fa rows.tsv -b donor.bam")
    assert genotypes(calls) == {"hom": "2/2", "het": "0/2", "absent": "0/0"}


@pytest.mark.parametrize("shift", [0, -10, 18])
def test_junctions_give_the_genotype_where_assembly_fails(run, tool, shift):
    names = [name for name in PLANTED if name != "short"]
    write_sites("sites.vcf", [site(name, shift) for name in names])
    tool("gapcut --vcf sites.vcf ref.fa -o rows.tsv")
    write_table("fills.tsv", [row.left_open(Status.NO_PATH) for row in read_table("rows.tsv")])
    calls = run("fillvcf sites.vcf ref.fa fills.tsv -b donor.bam")
    assert genotypes(calls) == {name: GENOTYPES[name] for name in names}
    assert [(r.alts, r.filter) for r in calls.values()] == [
        (["<INS>"], "Absent" if name == "absent" else "NoPath") for name in names
    ]


@pytest.mark.parametrize(
    ("copies", "filled", "estimate", "shown"),
    [(1, 1, 150, True), (1, 2, 150, True), (1, 3, 150, True), (2, 2, 150, True), (1, 2, 300, False)],
)
def test_a_heterozygous_snp_in_a_homozygous_tandem_copy(tool, copies, filled, estimate, shown):
    genome = random_dna(3000, 2)
    unit = genome[1350:1500]
    changed = unit[:110] + ("A" if unit[110] != "A" else "C") + unit[111:]
    haplotypes = (genome[:1350] + first + unit * copies + genome[1500:] for first in (unit, changed))
    pairs = [pair for seed, seq in enumerate(haplotypes) for pair in sample_pairs(seq, 20, 150, 450, 50, seed=seed)]
    write_fasta("ref.fa", {"c1": genome})
    write_sites("sites.vcf", [f"c1 1350 x N <INS> . . SVLEN={estimate}"])
    tool("gapcut --vcf sites.vcf ref.fa -o rows.tsv")
    write_table("fills.tsv", [row.with_fill(0, changed + unit * (filled - 1), 0) for row in read_table("rows.tsv")])
    fields = record_lines(tool("fillvcf sites.vcf ref.fa fills.tsv -p", write_pairs("reads", pairs)).out)[0].split()
    assert (fields[6], fields[4] != "<INS>", fields[9][:3]) == ("PASS" if shown else "Unsupported", shown, "1/1")
    assert not shown or len(fields[4]) - len(fields[3]) == 150 * copies


def test_reads_of_another_repeat_copy_are_no_junction(run, tool):
    """The other copy ends at the site, so its reads break there; but their mates are elsewhere."""
    pos = PLANTED["absent"].pos
    elsewhere = GENOME[pos - 70 : pos] + random_dna(400, 11)
    pairs = [(Read(elsewhere[at : at + 100], 0, False), Read(elsewhere[at + 200 :][:100], 0, True)) for at in range(30)]
    write_bam("mixed.bam", {"c1": GENOME}, sample_pairs(GENOME[pos - 2000 : pos + 2000]) + pairs)
    write_sites("sites.vcf", [site("absent")])
    tool("gapcut --vcf sites.vcf ref.fa -o rows.tsv")
    assert genotypes(run("fillvcf sites.vcf ref.fa rows.tsv -b mixed.bam")) == {"absent": "0/0"}


def test_unpaired_reads_give_genotypes_too(run, tool):
    names = ["hom", "het", "absent"]
    write_sites("sites.vcf", map(site, names))
    tool("gapcut --vcf sites.vcf ref.fa -o rows.tsv")
    calls = run("fillvcf sites.vcf ref.fa rows.tsv -r donor_1.fq -r donor_2.fq")
    assert genotypes(calls) == {name: GENOTYPES[name] for name in names}


def test_a_sequence_that_the_reads_deny_is_not_shown(run, tool):
    write_sites("sites.vcf", map(site, ["hom", "het", "absent"]))
    tool("gapcut --vcf sites.vcf ref.fa -o rows.tsv")
    write_table("fills.tsv", [row.with_fill(0, random_dna(150, 99), 0) for row in read_table("rows.tsv")])
    calls = run("fillvcf sites.vcf ref.fa fills.tsv -b donor.bam")
    assert [(record.alts[0], record.filter, record.samples[0][:3]) for record in calls.values()] == [
        ("<INS>", "Unsupported", "1/1"),
        ("<INS>", "Unsupported", "0/1"),
        ("<INS>", "Absent", "0/0"),
    ]


def test_sites_without_evidence_get_no_genotype(run):
    records = ["c1 23300 bare N <INS> . . .", "c1 23300 given N GATTACA . . .", "c1 0 first N <INS> . . ."]
    calls = run(INSERT, [*records, "c1 24000 last N <INS> . . ."])
    assert {record.samples[0] for record in calls.values()} == {"./.:.:0,0:0:."}
    filters = {name: record.filter for name, record in calls.items()}
    assert filters == {"first": "NoAnchor", "bare": "NoReads", "given": "PASS", "last": "NoAnchor"}


@pytest.mark.parametrize("length", [2_000_000, 10**14])
def test_a_length_past_all_limits_still_gets_a_genotype(run, length):
    record = run(INSERT, [site("het", info=f"SVLEN={length}")])["het"]
    assert (record.alts, record.samples[0][:3]) == (["<INS>"], "0/1")


def test_no_sites(run):
    assert run(INSERT, []) == {}
    assert read_sites("calls.vcf").samples == ["donor"]


def test_refusals(run, tool):
    assert "no reads" in tool("gapwalk insert all.vcf ref.fa", status=2).err
    assert "only one input" in tool("gapwalk insert - - -b donor.bam", status=2).err
    assert "only one input" in tool("fillvcf - ref.fa", status=2).err
    write_sites("sites.vcf", [site("het", alt=",".join(["<INS>"] * 12))])
    assert "line 3: more than the limit of 10000 genotypes" in tool(INSERT, "--ploidy", 8, status=1).err
