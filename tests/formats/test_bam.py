import gzip
import random
import re
import struct
from array import array

import pysam
import pytest
from damage import overwritten, stream_of
from gapwalk.errors import InputError
from gapwalk.formats import bam
from gapwalk.formats.bam import BamOptions, parse_bam, read_bam
from gapwalk.formats.bgzf import BGZF_END
from gapwalk.formats.reads import parse_reads, read_batches
from simulated import random_dna, write_fasta

LAST = (1 << 31) - 1  # the longest contig of a BAM file
HEADER = {"SQ": [{"SN": "a", "LN": LAST}, {"SN": "b", "LN": 5000}], "RG": [{"ID": name} for name in "xyz"]}
OPTIONS = BamOptions(("y", "x"))
CIGARS = ["40M", "5S30M5S", "3H4S10M2I10M7D14M", "10=1X5N20=9S2H", "7S34M", "9M1P3I9M5I2M"]
FIELDS = ["contig", "start", "end", "left_clip", "right_clip", "mate_contig", "mate_start", "flag", "mapq", "edits"]
OTHER_TAGS = [("XB", [1, 70000]), ("XF", 0.5), ("XZ", "NM"), ("XA", "c", "A"), ("XH", "1A", "H"), ("XE", array("h"))]


def random_record(rng, number):
    record = pysam.AlignedSegment()
    record.query_name = f"r{number // 2}"
    record.flag = rng.choice([0, 16, 99, 147, 77, 256, 2048, 1040, 611, 20, 232])
    if not record.is_unmapped:
        record.reference_id, record.cigarstring = rng.randrange(2), rng.choice(CIGARS)
        record.reference_start = rng.randrange(4000) if record.reference_id else LAST - 37
        record.mapping_quality = rng.choice([rng.randrange(61), 254, 255])
        record.next_reference_id, record.next_reference_start = rng.randrange(-1, 2), rng.randrange(4000)
    if not record.is_secondary and rng.random() < 0.95:
        length = record.infer_query_length() or rng.randrange(50)
        record.query_sequence = "".join(rng.choices("ACGTNR", k=length))
        record.query_qualities = rng.choice([None, bytes(rng.choices([2, 10, 11, 19, 20, 40], k=length))])
    tags = [("RG", rng.choice("xyz")), ("NH", rng.choice([1, 2])), *OTHER_TAGS]
    tags = [("NM", rng.choice([1, 300, 70000])), *rng.sample(tags, rng.randrange(len(tags)))]
    record.set_tags(rng.sample(tags, len(tags)))
    return record


def write_records(path, records, header=HEADER, mode="wb", **options):
    with pysam.AlignmentFile(str(path), mode, header=header, **options) as out:
        for record in records:
            out.write(record)
    return str(path)


def write(path, count):
    rng = random.Random(count)
    return write_records(path, (random_record(rng, number) for number in range(count)))


def slow_flag(read):
    if not read.is_paired:
        return read.flag & ~0xE8
    return read.flag | 8 if read.next_reference_id < 0 else read.flag


def slow_records(path):
    with pysam.AlignmentFile(path) as file:
        for r in (r for r in file if not (r.is_secondary or r.is_supplementary or r.is_qcfail)):
            cigar = [step for step in r.cigartuples or [] if step[0] != pysam.CHARD_CLIP] or [(0, 0)]
            left, right = (size * (kind == pysam.CSOFT_CLIP) for kind, size in (cigar[0], cigar[-1]))
            tags, end = dict(r.tags), r.reference_end or r.reference_start
            place = (r.reference_id, r.reference_start - left, end + right, left, right)
            mapq = r.mapping_quality if r.mapping_quality < 255 else 60 * (tags.get("NH") == 1)
            facts = (r.next_reference_id, r.next_reference_start, slow_flag(r), mapq, tags.get("NM", 0))
            seq = r.query_sequence and r.get_forward_sequence()
            scores = (r.query_qualities and r.get_forward_qualities()) or [40] * len(seq or "")
            classes = [(b in "ACGT") * (1 + (q > 10) + (q >= 20)) for b, q in zip(seq or "", scores)]
            text = "".join(base if base in "ACGT" else "N" for base in seq or "")
            yield place + facts, {"y": 0, "x": 1}.get(tags.get("RG"), 2), text, classes, r.query_name


def fast_records(batches):
    for batch in batches:
        reads = batch.reads(batch.records)
        for i, (record, text, name) in enumerate(zip(batch.records, reads.texts(), batch.names())):
            yield record[FIELDS].tolist(), record["group"], text, (reads.part(i, i + 1).codes >> 2).tolist(), name


@pytest.mark.parametrize(("threads", "chunk", "batch"), [(1, 1 << 20, 1 << 14), (3, 5000, 7)])
def test_kernels_equal_pysam(tmp_path, monkeypatch, threads, chunk, batch):
    monkeypatch.setattr(bam, "_CHUNK", chunk)
    monkeypatch.setattr(bam, "_BATCH", batch)
    path = write(tmp_path / "a.bam", 2000)
    expected = list(slow_records(path))
    assert any(facts[2] > LAST for facts, *_ in expected)
    assert list(fast_records(read_bam(path, OPTIONS, threads))) == expected
    assert [text for batch in read_batches(path) for text in batch.reads.texts() if text] == [
        row[2] for row in expected if row[2]
    ]


@pytest.mark.parametrize(
    ("cigar", "expected"), [("40M", (0, 0)), ("3H4S10M2I10M7D14M", (2, 10)), ("5M2I5M3D5M20I3M2I1M", (20, 18))]
)
def test_the_longest_insertion_is_noted(tmp_path, cigar, expected):
    record = pysam.AlignedSegment()
    record.query_name, record.reference_id, record.reference_start, record.cigarstring = "r", 1, 100, cigar
    with pysam.AlignmentFile(str(tmp_path / "a.bam"), "wb", header=HEADER) as out:
        out.write(record)
    (batch,) = read_bam(str(tmp_path / "a.bam"), OPTIONS)
    assert batch.records[["insertion", "insertion_at"]].tolist() == [expected]


def test_every_cut_of_the_file_is_an_error(tmp_path):
    write(path := tmp_path / "a.bam", 4)
    data = path.read_bytes()
    for size in range(1, len(data)):
        path.write_bytes(data[:size])
        for batches in (read_bam(str(path), OPTIONS), read_batches(str(path))):
            with pytest.raises(InputError):
                list(batches)


def test_a_lost_last_block_is_an_error(tmp_path):
    write(path := tmp_path / "a.bam", 2000)
    path.write_bytes(path.read_bytes().removesuffix(BGZF_END))
    with pytest.raises(InputError, match=r"byte \d+: the BAM file is cut short"):
        list(read_bam(str(path), OPTIONS))


def test_a_block_that_claims_too_small_a_size_is_an_error(tmp_path):
    write(path := tmp_path / "a.bam", 2000)
    path.write_bytes(path.read_bytes()[: -len(BGZF_END) - 4] + struct.pack("<I", 0) + BGZF_END)
    with pytest.raises(InputError, match="corrupt"):
        list(read_bam(str(path), OPTIONS))


def test_damaged_records_stay_within_bounds(tmp_path):
    write(path := tmp_path / "a.bam", 12)
    data, refused = gzip.decompress(path.read_bytes()), 0
    for seed in range(300):
        try:
            list(fast_records(parse_bam(stream_of(overwritten(data, seed)), OPTIONS)))
        except InputError:
            refused += 1
    assert 20 < refused < 280


GENOME = {"a": random_dna(15_000, 1) + "NNNN" + random_dna(15_000, 2).lower(), "b": random_dna(300, 3)}
SMALL_HEADER = {"SQ": [{"SN": name, "LN": len(seq)} for name, seq in GENOME.items()]}


def aligned_read(rng, number):
    """With mismatches, indels and clips, and no tags."""
    read = pysam.AlignedSegment()
    read.query_name, read.flag, read.reference_id = f"r{number}", rng.choice([0, 16]), number // 150
    contig = GENOME["ab"[read.reference_id]].upper()
    read.reference_start = at = rng.choice([0, 14_980, 29_000]) * (number < 150) + rng.randrange(200)
    read.cigarstring, seq = rng.choice(["41M", "5S30M6S", "2H10M2I10M7D14M", "9M5N20M"]), ""
    for kind, size in read.cigartuples:
        if kind == pysam.CMATCH:
            seq += "".join(rng.choice("ACGT") if rng.random() < 0.1 else base for base in contig[at : at + size])
        seq += random_dna(size, number) if kind in (pysam.CINS, pysam.CSOFT_CLIP) else ""
        at += size if kind in (pysam.CMATCH, pysam.CDEL, pysam.CREF_SKIP) else 0
    read.query_sequence = seq
    return read


class TestWhatIsLeftToTheReference:
    """samtools calmd is the twin."""

    @pytest.fixture(autouse=True)
    def files(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        write_fasta("ref.fa", GENOME)
        rng = random.Random(1)
        write_records("bare.bam", (aligned_read(rng, number) for number in range(200)), SMALL_HEADER)
        for name, flags in (("tagged.bam", "-b"), ("equals.bam", "-be")):
            (tmp_path / name).write_bytes(pysam.calmd(flags, "bare.bam", "ref.fa"))
        self.expected = list(slow_records("tagged.bam"))
        assert len({facts[-1] for facts, *_ in self.expected}) > 10

    def read(self, path, reference=None):
        return list(fast_records(read_bam(path, OPTIONS._replace(reference=reference))))

    @pytest.mark.parametrize("path", ["bare.bam", "equals.bam"])
    def test_the_reference_gives_edits_and_bases(self, path):
        assert self.read(path, "ref.fa") == self.expected

    def test_md_alone_gives_the_edits(self):
        reads = list(pysam.AlignmentFile("tagged.bam"))
        for read in reads:
            read.set_tag("NM", None)
        assert self.read(write_records("md.bam", reads, SMALL_HEADER)) == self.expected

    def test_an_extended_cigar_gives_the_edits(self):
        read = aligned_read(random.Random(1), 0)
        read.query_sequence, read.cigarstring = "A" * 30, "10=2X5=3I4D10="
        assert self.read(write_records("x.bam", [read], SMALL_HEADER))[0][0][-1] == 9

    def test_without_the_reference_nm_gets_a_warning_and_equals_an_error(self, caplog):
        assert {facts[-1] for facts, *_ in self.read("bare.bam")} == {0}
        assert len(re.findall("bare.bam: reads have no NM tag", caplog.text)) == 1
        with pytest.raises(InputError, match="reads have '=' for the bases of a"):
            self.read("equals.bam")

    def test_the_reads_of_an_aligned_cram_need_their_own_reference(self, tmp_path):
        write_records("a.cram", pysam.AlignmentFile("bare.bam"), SMALL_HEADER, "wc", reference_filename="ref.fa")
        write_fasta("other.fa", GENOME | {"b": random_dna(300, 4)})

        whole = (tmp_path / "a.cram").read_bytes()

        def texts(reference, data=whole):
            return [text for batch in parse_reads(stream_of(data), reference=reference) for text in batch.reads.texts()]

        assert texts("ref.fa") == [row[2] for row in self.expected]
        with pytest.raises(InputError, match="input: aligned CRAM cannot be read without its assembly"):
            texts(None)
        with pytest.raises(InputError, match=r"other\.fa: it has no sequence b of 300 bases as in input"):
            texts("other.fa")
        with pytest.raises(InputError, match="input: the CRAM file is cut short"):
            texts("ref.fa", whole[:-38])


def test_a_cigar_of_over_65535_operations_comes_from_its_tag(tmp_path):
    read = aligned_read(random.Random(1), 0)
    read.reference_start, read.query_sequence = 100, "A" * 70_052
    read.cigarstring = "7S" + "1M1I" * 35_000 + "40I1M4S"
    read.set_tag("NM", 35_040)
    path = write_records(tmp_path / "a.bam", [read])
    assert b"CGBI" in gzip.decompress((tmp_path / "a.bam").read_bytes())
    (batch,) = read_bam(path, OPTIONS)
    assert list(fast_records([batch])) == list(slow_records(path))
    assert batch.records[["insertion", "insertion_at"]].tolist() == [(40, 35_000)]


@pytest.mark.parametrize("mode", ["wb", "wc"])
def test_unaligned_reads_keep_names_and_qualities_and_come_once(tmp_path, mode):
    reads = []
    for name, flag in (("m1/7/ccs", 4), ("m1/7/ccs", 2052), ("failed", 516), ("m1/9/ccs", 4)):
        reads.append(read := pysam.AlignedSegment())
        read.query_name, read.flag, read.query_sequence, read.query_qualities = name, flag, "ACG", [5, 15, 30]
    write_records(path := tmp_path / "reads", reads, {"HD": {"VN": "1.6"}}, mode)
    (batch,) = parse_reads(
        stream_of(path.read_bytes() if mode == "wc" else gzip.decompress(path.read_bytes())), titled=True
    )
    assert list(zip(batch.titles, batch.reads.texts())) == [("m1/7/ccs", "ACG"), ("failed", ""), ("m1/9/ccs", "ACG")]
    assert (batch.reads.codes >> 2).tolist() == [1, 2, 3] * 2
