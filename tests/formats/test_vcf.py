import gzip
import random
import subprocess

import pysam
import pytest
from gapwalk.errors import InputError
from gapwalk.formats.sites import read_sites
from gapwalk.formats.vcf import write_vcf
from gapwalk.formats.vcf_header import check_contig_lengths, header_lines

COLUMNS = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"
LOOSE_META = """##fileformat=VCFv4.3
##source=a caller
##PEDIGREE=<Derived=child,Original=mother>
##INFO=<ID=TRF,Number=1,Type=Flag,Description="A flag, with a number">
##INFO=<ID=LEN,Number=1,Type=Integer,Description="Not always whole">
##INFO=<ID=BIG,Number=1,Type=Integer,Description="Past 32 bits">
##INFO=<ID=TYPE,Number=1,Type=string,Description=unquoted>
##INFO=<ID=BROKEN,Number=1,Type=Integer,Description=a, b and c>
##INFO=<ID=UNUSED, Number=-1, Type=Integer, Description="Spaced">
##FILTER=<ID=low,Description="never closed>
##FORMAT=<ID=PL,Number=.,Type=Integer,Description="Likelihoods">
##FORMAT=<ID=GQ,Number=1,Type=Float,Description="Quality">
##no key
"""
LOOSE_RECORDS = [
    "c1\t5\ta\tC\t<INS>\t.\tlow;odd\tTRF;LEN=7.5;TYPE=INS;BROKEN=x\tGT:GQ:PL:GL\t0/1:3.5:9,0,9:-1.5,0,-2",
    "c1\t9\tb\tCA\tC\t30\tPASS\tEND=10;NEW=1,2;MARK\tGT\t1/1",
    'c2\t1\t.\tC\t<odd"name>\t.\t.\t.\tGT\t./.',
]
LOOSE = f"{LOOSE_META}{COLUMNS}\tFORMAT\tkid\n" + "".join(f"{line}\n" for line in LOOSE_RECORDS)


def read(tmp_path, content):
    path = tmp_path / "in"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_sites(str(path))


def rewrite(vcf, path, own=()):
    write_vcf(str(path), header_lines(vcf, {"c1": 100, "not,a,name": 5}, own), vcf.records)
    return path


@pytest.mark.parametrize("name", ["out.vcf", "out.vcf.gz", "out.bcf"])
def test_a_loose_file_is_written_so_that_bcftools_reads_it_unchanged(tmp_path, program, name):
    own = ['##FORMAT=<ID=GQ,Number=1,Type=Integer,Description="Ours">']
    path = rewrite(read(tmp_path, LOOSE), tmp_path / name, own)
    shown = subprocess.run([program("bcftools"), "view", "-H", path], capture_output=True, text=True, check=True)
    assert (shown.stderr, shown.stdout.splitlines()) == ("", LOOSE_RECORDS)
    assert [record.text().rstrip() for record in read_sites(str(path)).records] == LOOSE_RECORDS
    if name != "out.vcf":
        subprocess.run([program("bcftools"), "index", path], check=True)


def test_the_header_keeps_what_is_sound_and_widens_types(tmp_path):
    vcf = read(tmp_path, LOOSE.replace("MARK", "BIG=4000000000"))
    header = header_lines(vcf, {"c1": 100}, [])
    assert header[0] == "##fileformat=VCFv4.3"
    assert {
        "##source=a caller",
        "##PEDIGREE=<Derived=child,Original=mother>",
        "##contig=<ID=c1,length=100>",
        "##contig=<ID=c2>",
        '##INFO=<ID=TRF,Number=0,Type=Flag,Description="A flag, with a number">',
        '##INFO=<ID=LEN,Number=1,Type=Float,Description="Not always whole">',
        '##INFO=<ID=BIG,Number=1,Type=Float,Description="Past 32 bits">',
        '##INFO=<ID=TYPE,Number=1,Type=String,Description="unquoted">',
        '##FORMAT=<ID=PL,Number=G,Type=Integer,Description="Likelihoods">',
    } <= set(header)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.rstrip().encode(),
        lambda text: text.replace("\n", "\n\n").encode(),
    ],
)
def test_ways_to_save_a_file_give_the_same_records(tmp_path, saved):
    vcf = read(tmp_path, saved(LOOSE))
    assert (vcf.samples, [record.text().rstrip() for record in vcf.records]) == (["kid"], LOOSE_RECORDS)


def test_records_without_a_header_are_not_taken_for_a_table(tmp_path):
    (record,) = read(tmp_path, "c1\t5\trs1\tC\tT\t.\t.\t.\n").records
    assert (record.ref, record.alts) == ("C", ["T"])


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("\nc1\t5\t.\tC\t<INS>", "line 3: expected 8 tab-separated VCF columns, found 5"),
        ("\nc1\t1.2E+07\t.\tC\t<INS>\t.\t.\t.", "line 3: POS must be a whole number"),
        ('\nc1\t5\t.\tC\t"CA,CT"\t.\t.\t.', "line 3: a column is empty or in quotes"),
        ("\tFORMAT\ta\tb\nc1\t5\t.\tC\tT\t.\t.\t.\tGT\t0/1", "line 3: expected 11 tab-separated"),
        ("\tFORMAT\ta\ta", "line 2: a second sample is named a"),
        (f"\tFORMAT\ta\nc1\t5\t.\tC\tT\t.\t.\t.\tGT\t0/1\n{COLUMNS}\tFORMAT\tb", "line 4: a second header names other"),
    ],
)
def test_bad_files_are_refused_by_line(tmp_path, body, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"##fileformat=VCFv4.2\n{COLUMNS}{body}\n")


@pytest.mark.parametrize("name", ["out.vcf.gz", "out.bcf"])
def test_every_cut_of_a_compressed_file_is_an_error(tmp_path, name):
    whole = rewrite(read(tmp_path, LOOSE), tmp_path / name).read_bytes()
    for size in range(2, len(whole), 7):
        with pytest.raises(InputError):
            read(tmp_path, whole[:size])


def test_a_record_that_bcf_cannot_hold_leaves_no_file(tmp_path):
    vcf = read(tmp_path, LOOSE.replace("\t1/1", "\tone/one"))
    with pytest.raises(InputError, match="cannot be written as BCF"):
        rewrite(vcf, tmp_path / "out.bcf")
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_only_text_holds_a_position_past_2_to_the_31(tmp_path):
    vcf = read(tmp_path, f"{COLUMNS}\nc1\t2200000000\t.\tC\tCT\t.\t.\t.\n")
    with pytest.raises(InputError, match="c1:2200000000: BCF cannot hold positions past 2147483647"):
        rewrite(vcf, tmp_path / "out.bcf")
    assert read(tmp_path, rewrite(vcf, tmp_path / "out.vcf.gz").read_bytes()).records[0].pos == 2_200_000_000


SOUND_META = [
    '##GATKCommandLine.Caller=<ID=Caller,Version=3.8,Options="a=[1, 2] b=\\"<x>\\"">',
    "##GATKCommandLine.Caller=<ID=Caller,Version=3.7>",
    "##contig=<ID=c1,length=100,assembly=build7,md5=f126cdf8a6e0c7f379d618ff66beb2da>",
    '##contig=<ID=HLA-A*01:01,length=50,species="Homo sapiens">',
    "##pedigreeDB=<file:///family.ped>",
    "##META=<ID=Assay,Type=String,Number=.,Values=[WholeGenome, Exome]>",
    '##ALT=<ID=INS:ME,Description="Mobile, of any family">',
    '##FILTER=<ID=q10,Description="Quality < 10">',
    '##INFO=<ID=SVLEN,Number=A,Type=Integer,Description="Length",Source="caller",Version="2">',
    '##INFO=<ID=NOTE,Number=.,Type=String,Description="Größe, \\"quoted\\"">',
    '##INFO=<ID=1000G,Number=0,Type=Flag,Description="">',
    '##INFO=<Description="In another order",Type=Float,ID=AF,Number=A>',
    '##FORMAT=<ID=GT,Number=1,Type=String,Description="The caller\'s genotype">',
    '##FORMAT=<ID=FT,Number=1,Type=String,Description="Filter">',
]


def random_vcf(rng):
    """The lines of a valid file, with what each version allows."""
    minor, samples = rng.randint(2, 5), rng.sample(["kid", "a b", "Zoë", "7"], rng.randrange(4))
    meta = rng.sample(SOUND_META, len(SOUND_META))
    if minor >= 4:
        meta.append('##FORMAT=<ID=PSL,Number=P,Type=String,Description="Phase sets">')
    if minor == 5:
        meta.append('##FORMAT=<ID=LAD,Number=LR,Type=Integer,Description="Local depths">')
    genotypes = ["0/1", "1|0", ".", "./.", "1", "0/1|1", *(["|0|1", "/1"] if minor >= 4 else [])]
    records = []
    for pos in sorted(rng.sample(range(1, 50), 6)):
        alts = rng.sample(["T", "CGATTACA", "cg", "<INS:ME>", "<*>", "*", "C[c1:7[", ".C"], rng.randint(1, 3))
        info = [
            "SVLEN=" + ",".join(rng.choices([".", "300"], k=len(alts))),
            "AF=" + ",".join(rng.choices([".", "1e-3", "0.50", "NaN"], k=len(alts))),
            "NOTE=" + rng.choice(["a%3Bb", "two words", "x,y", "é", "a=b"]),
            "1000G",
        ]
        columns = [rng.choice(["c1", "HLA-A*01:01"]), pos, rng.choice([".", "a;b", "12"]), rng.choice(["C", "c", "CN"])]
        columns += [",".join(alts), rng.choice([".", "5", "1.50e2"]), rng.choice([".", "PASS", "q10"])]
        columns.append(";".join(rng.sample(info, rng.randrange(5))) or ".")
        if samples:
            columns += ["GT:FT", *(rng.choice(genotypes) + rng.choice(["", ":.", ":q10"]) for _ in samples)]
        records.append("\t".join(map(str, columns)))
    return [
        f"##fileformat=VCFv4.{minor}",
        *meta,
        "\t".join([COLUMNS, *(["FORMAT", *samples] if samples else [])]),
        *records,
    ]


@pytest.mark.parametrize("seed", range(40))
def test_valid_files_read_as_in_pysam_and_pass_through_unchanged(tmp_path, seed):
    lines = random_vcf(rng := random.Random(seed))
    vcf = read(tmp_path, rng.choice(["\n", "\r\n"]).join([*lines, ""]))
    write_vcf(path := str(tmp_path / "out.vcf"), header_lines(vcf, {"c1": 100}, []), vcf.records)
    assert sorted((tmp_path / "out.vcf").read_text().splitlines()) == sorted(lines)
    with pysam.VariantFile(path) as file:
        assert vcf.samples == list(file.header.samples)
        theirs = [(r.chrom, r.pos, r.id or ".", r.ref, list(r.alts), list(r.info), r.info.get("NOTE")) for r in file]
    notes = [tuple(r.info["NOTE"].split(",")) if "NOTE" in r.info else None for r in vcf.records]
    assert [(r.chrom, r.pos, r.id, r.ref, r.alts, list(r.info), note) for r, note in zip(vcf.records, notes)] == theirs


def test_an_empty_last_sample_of_version_4_5_is_kept(tmp_path):
    line = "c1\t5\t.\tC\tT\t.\t.\t.\tLAA\t1\t\n"
    assert read(tmp_path, f"##fileformat=VCFv4.5\n{COLUMNS}\tFORMAT\ta\tb\n{line}").records[0].text() == line


def test_a_newer_version_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"VCF 4\.6 needs a newer gapwalk"):
        read(tmp_path, f"##fileformat=VCFv4.6\n{COLUMNS}\n")


@pytest.mark.parametrize(
    ("given", "values", "number", "words"),
    [("A", "5,6", "A", "Theirs"), (".", "5,6", ".", "Theirs"), ("1", "5,6", "A", "Ours"), ("A", "5", ".", "Ours")],
)
def test_the_inputs_definition_of_a_field_that_we_write_stays_where_it_fits(tmp_path, given, values, number, words):
    line = '##INFO=<ID=SVLEN,Number={},Type=Integer,Description="{}">'.format
    vcf = read(tmp_path, f"{line(given, 'Theirs')}\n{COLUMNS}\nc1\t5\t.\tC\t<INS>,<DUP>\t.\t.\tSVLEN={values}\n")
    assert header_lines(vcf, {}, [line("A", "Ours")])[1] == line(number, words)


def test_a_contig_of_another_length_gets_a_warning(tmp_path, caplog):
    vcf = read(tmp_path, f"##contig=<ID=c1,length=100>\n##contig=<ID=c2,length=5>\n##contig=<ID=c3>\n{COLUMNS}\n")
    check_contig_lengths(vcf, {"c1": 100, "c3": 9}, "ref.fa")
    assert not caplog.text
    check_contig_lengths(vcf, {"c1": 180}, "ref.fa")
    assert "header: c1 has 100 bases, but 180 in ref.fa" in caplog.text
