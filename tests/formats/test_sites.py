import pytest
from gapwalk.errors import InputError
from gapwalk.formats.sites import read_sites


def sites(tmp_path, text, encoding="utf-8"):
    (tmp_path / "sites").write_bytes(text.encode(encoding))
    return [" ".join(record.text().split()) for record in read_sites(str(tmp_path / "sites")).records]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "c1\t1200\t1200\ta\n",
        "c1\t1199\t1200\ta\t0\t+\n",
        "track name=x\nbrowser hide all\nc1 1199 1200 a",
        "## made by a script\n#chrom\tstart\tend\tname\nc1\t1199\t1200\ta\n",
        "c1\t1200\ta\n",
        "c1\t1.200E+03\ta\n",
        'My sites\r\n\r\nName,Chromosome,Position\r\na,c1,"1,200"\r\n,,\r\n',
        "sep=;\nchr;pos;id;length\nc1;1 200,00;a;NA\n",
        "seq\tpos\tid\tsvlen\nc1\t1200\ta\t-1\n",
        "chrom\tpos\tid\tseq\nc1\t1200\ta\tGATTACA\n",
    ],
)
def test_tables_name_the_base_before_the_insertion(tmp_path, text, encoding):
    assert sites(tmp_path, text, encoding) == ["c1 1200 a N <INS> . . SVTYPE=INS"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", []),
        ("c1\t100\t160\n", ["c1 130 . N <INS> . . SVTYPE=INS;CIPOS=-30,30"]),
        ("chrom,pos,size,name\nc1,5,300,my site\n", ["c1 5 my_site N <INS> . . SVTYPE=INS;SVLEN=300"]),
        (
            'chr,name,pos\nc1,"two\r\nlines",5\nc1,a;b\tc,6\n',
            [f"c1 {site} N <INS> . . SVTYPE=INS" for site in ("5 two_lines", "6 a_b_c")],
        ),
        ("track.1\t5\n", ["track.1 5 . N <INS> . . SVTYPE=INS"]),
        ("CHROM,POS,REF,ALT\nc1,5,C,T\nc1,9,T,TGATTACA\n", ["c1 5 . C T . . .", "c1 9 . T TGATTACA . . ."]),
    ],
)
def test_intervals_lengths_and_alleles(tmp_path, text, expected):
    assert sites(tmp_path, text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("chrom\tpos\nc1\t1.2E+07\n", "line 2: expected a whole number, found '1.2E"),
        ("c1\t5\nc1\t1.200\n", "line 2: expected a whole number"),
        ("c1\t5000\t300\n", "line 1: end 300 precedes start 5000; if the third column is a length"),
        ("c1\tx\nc1\t5\n", "line 1: expected a whole number"),
        ('c1,5,"open\nc1,6,b\n', "line 1: a quote opens a cell"),
        (">c1\nACGT\n", "line 1: expected VCF, BED"),
        ("chrom,pos,ref,alt\nc1,5,-,ACGT\n", "line 2: expected REF and ALT as in VCF"),
    ],
)
def test_unclear_lines_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        sites(tmp_path, text)


@pytest.mark.parametrize("separator", ["\t", " "])
@pytest.mark.parametrize("rest", ["NA 0 + 4 5 255,0,0", "NA . . 4 5 0", "CAG NA . 4 5", "NA 960 - 4 5 0 1 1, 0,"])
def test_a_wide_bed_is_not_taken_for_vcf(tmp_path, separator, rest):
    found = sites(tmp_path, f"c1 4 5 {rest}\n".replace(" ", separator))
    assert found == [f"c1 5 {rest.split()[0]} N <INS> . . SVTYPE=INS"]


@pytest.mark.parametrize(
    "text",
    [
        "c1\t5\ttotal\nTotal\t5\n",
        "chr,pos,name\nc1,5,total\nc1 Total,5,\nGrand Total,,1\n",
        "name;chr;pos\ntotal;c1;5\nTOTAL:;;5\n",
    ],
)
def test_rows_of_sums_are_no_sites(tmp_path, text):
    assert sites(tmp_path, text) == ["c1 5 total N <INS> . . SVTYPE=INS"]


@pytest.mark.parametrize("text", ["c1\t5\tgène€\n", "c1\t5\tgène€\tN\t<INS>\t.\t.\tSVTYPE=INS\n"])
def test_names_in_a_legacy_code_page_become_utf8_with_a_warning(tmp_path, caplog, text):
    assert sites(tmp_path, text) == ["c1 5 gène€ N <INS> . . SVTYPE=INS"]
    assert not caplog.text
    assert sites(tmp_path, text, "cp1252") == sites(tmp_path, text)
    assert "line 1: the text is not UTF-8" in caplog.text
