import pytest
from gapwalk.errors import GapwalkError
from gapwalk.formats.regions import read_regions
from gapwalk.insertions.options import read_ploidy

LENGTHS = {"chr1": 5_000_000, "chrX": 9000, "HLA:01": 700, "a,b": 50}


@pytest.mark.parametrize(
    ("text", "regions"),
    [
        ("chrX", [("chrX", 0, 9000)]),
        ("chr1:1,001-2,000,chrX:8000", [("chr1", 1000, 2000), ("chrX", 7999, 9000)]),
        ("chrX:5-20,chrX:21-99999", [("chrX", 4, 9000)]),
        ("HLA:01,HLA:01:1-5", [("HLA:01", 0, 700)]),
        ("a,b", [("a,b", 0, 50)]),
    ],
)
def test_regions_as_samtools_writes_them(text, regions):
    assert list(read_regions([text], LENGTHS)) == regions


def test_a_set_holds_positions_as_vcf_counts_them():
    regions = read_regions(["chrX:100-200"], LENGTHS)
    assert [regions.holds("chrX", pos) for pos in (99, 100, 200, 201)] == [False, True, True, False]
    assert not regions.holds("chr1", 150)


@pytest.mark.parametrize(
    "data",
    [
        b"chrX\t99\t200\tname\n",
        b"\xef\xbb\xbftrack name=x\r\n# note\r\n\r\nchrX 99 200",
        "chrom\tstart\tend\nchrX\t99\t200\n".encode("utf-16"),
        b'"chrX";99;200\n',
    ],
)
def test_a_bed_file_as_editors_save_it(tmp_path, data):
    (path := tmp_path / "a.bed").write_bytes(data)
    assert list(read_regions([str(path)], LENGTHS)) == [("chrX", 99, 200)]


@pytest.mark.parametrize(
    ("text", "message"),
    [("X:1-5", "no sequence X, but it has chrX"), ("chrX:20-10", "is empty"), ("no.bed", "no file and no region")],
)
def test_a_bad_region_is_refused(text, message):
    with pytest.raises(GapwalkError, match=message):
        read_regions([text], LENGTHS)


@pytest.mark.parametrize(
    ("line", "message"), [("chrX 1.5 9", "expected BED"), ("X 1 9", "no sequence X"), ("chrX 9 1", "precedes")]
)
def test_a_bad_line_is_refused(tmp_path, line, message):
    (path := tmp_path / "a.bed").write_text(f"chrX 1 9\n{line}\n")
    with pytest.raises(GapwalkError, match=f"a.bed: line 2: .*{message}"):
        read_regions([str(path)], LENGTHS)


def test_a_later_ploidy_wins(tmp_path):
    (path := tmp_path / "ploidy.bed").write_text("chr1\t0\t100\t0\tson,father\n")
    ploidy = read_ploidy(["4,chrX=1,chrX:1,001-2,000=2", "mother@chrX=2", str(path)], LENGTHS)
    places = [("chr1", 100), ("chr1", 101), ("chrX", 1000), ("chrX", 1001)]
    assert [ploidy.at(*place, "son") for place in places] == [0, 4, 1, 2]
    assert [ploidy.at(*place, "mother") for place in places] == [4, 4, 2, 2]


@pytest.mark.parametrize("text", ["0", "9", "two", "chrX=9", "chrY=1", "chrX"])
def test_a_bad_ploidy_is_refused(text):
    with pytest.raises(GapwalkError, match=text.partition("=")[0]):
        read_ploidy([text], LENGTHS)
