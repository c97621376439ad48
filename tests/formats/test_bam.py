import gzip
import random
import struct

import pysam
import pytest
from damage import overwritten, stream_of
from gapwalk.errors import InputError
from gapwalk.formats import bam
from gapwalk.formats.bam import parse_bam, read_bam
from gapwalk.formats.bgzf import BGZF_END
from gapwalk.formats.reads import read_batches

LAST = (1 << 31) - 1  # the longest contig of a BAM file
HEADER = {"SQ": [{"SN": "a", "LN": LAST}, {"SN": "b", "LN": 5000}], "RG": [{"ID": name} for name in "xyz"]}
GROUPS = ["y", "x"]
CIGARS = ["40M", "5S30M5S", "3H4S10M2I10M7D14M", "10=1X5N20=9S2H", "7S34M"]
FIELDS = ["contig", "start", "end", "left_clip", "right_clip", "mate_contig", "mate_start", "flag", "mapq", "edits"]


def random_record(rng, number):
    record = pysam.AlignedSegment()
    record.query_name, record.flag = f"r{number // 2}", rng.choice([0, 16, 99, 147, 77, 256, 2048, 1040])
    if not record.is_unmapped:
        record.reference_id, record.cigarstring = rng.randrange(2), rng.choice(CIGARS)
        record.reference_start = rng.randrange(4000) if record.reference_id else LAST - 37
        record.mapping_quality = rng.randrange(61)
        record.next_reference_id, record.next_reference_start = rng.randrange(2), rng.randrange(4000)
    if not record.is_secondary:
        length = record.infer_query_length() or rng.randrange(50)
        record.query_sequence = "".join(rng.choices("ACGTNR", k=length))
        record.query_qualities = rng.choice([None, bytes(rng.choices([2, 10, 11, 19, 20, 40], k=length))])
    tags = [("NM", rng.choice([1, 300])), ("RG", rng.choice("xyz")), ("XB", [1, 70000]), ("XF", 0.5), ("XZ", "NM")]
    record.set_tags(rng.sample(tags, rng.randrange(6)))
    return record


def write(path, count, header=HEADER):
    rng = random.Random(count)
    with pysam.AlignmentFile(str(path), "wb", header=header) as out:
        for number in range(count):
            out.write(random_record(rng, number))
    return str(path)


def slow_records(path):
    with pysam.AlignmentFile(path) as file:
        for r in (r for r in file if not r.is_secondary and not r.is_supplementary):
            cigar = [step for step in r.cigartuples or [] if step[0] != pysam.CHARD_CLIP] or [(0, 0)]
            left, right = (size * (kind == pysam.CSOFT_CLIP) for kind, size in (cigar[0], cigar[-1]))
            tags, end = dict(r.tags), r.reference_end or r.reference_start
            place = (r.reference_id, r.reference_start - left, end + right, left, right)
            facts = (r.next_reference_id, r.next_reference_start, r.flag, r.mapping_quality, tags.get("NM", 0))
            seq = r.query_sequence and r.get_forward_sequence()
            scores = (r.query_qualities and r.get_forward_qualities()) or [40] * len(seq or "")
            classes = [(b in "ACGT") * (1 + (q > 10) + (q >= 20)) for b, q in zip(seq or "", scores)]
            text = "".join(base if base in "ACGT" else "N" for base in seq or "")
            yield place + facts, {"y": 0, "x": 1}.get(tags.get("RG"), 2), text, classes


def fast_records(batches):
    for batch in batches:
        reads = batch.reads(batch.records)
        for i, (record, text) in enumerate(zip(batch.records, reads.texts())):
            yield record[FIELDS].tolist(), record["group"], text, (reads.part(i, i + 1).codes >> 2).tolist()


@pytest.mark.parametrize(("threads", "chunk", "batch"), [(1, 1 << 20, 1 << 14), (3, 5000, 7)])
def test_kernels_equal_pysam(tmp_path, monkeypatch, threads, chunk, batch):
    monkeypatch.setattr(bam, "_CHUNK", chunk)
    monkeypatch.setattr(bam, "_BATCH", batch)
    path = write(tmp_path / "a.bam", 2000)
    expected = list(slow_records(path))
    assert any(facts[2] > LAST for facts, *_ in expected)
    assert list(fast_records(read_bam(path, GROUPS, threads))) == expected
    assert [text for batch in read_batches(path) for text in batch.reads.texts()] == [row[2] for row in expected]


@pytest.mark.parametrize(
    ("cigar", "expected"), [("40M", (0, 0)), ("3H4S10M2I10M7D14M", (2, 10)), ("5M2I5M3D5M20I3M2I1M", (20, 18))]
)
def test_the_longest_insertion_is_noted(tmp_path, cigar, expected):
    record = pysam.AlignedSegment()
    record.query_name, record.reference_id, record.reference_start, record.cigarstring = "r", 1, 100, cigar
    with pysam.AlignmentFile(str(tmp_path / "a.bam"), "wb", header=HEADER) as out:
        out.write(record)
    (batch,) = read_bam(str(tmp_path / "a.bam"), [])
    assert batch.records[["insertion", "insertion_at"]].tolist() == [expected]


def test_every_cut_of_the_file_is_an_error(tmp_path):
    write(path := tmp_path / "a.bam", 4)
    data = path.read_bytes()
    for size in range(1, len(data)):
        path.write_bytes(data[:size])
        for batches in (read_bam(str(path), []), read_batches(str(path))):
            with pytest.raises(InputError):
                list(batches)


def test_a_lost_last_block_is_an_error(tmp_path):
    write(path := tmp_path / "a.bam", 2000)
    path.write_bytes(path.read_bytes().removesuffix(BGZF_END))
    with pytest.raises(InputError, match=r"byte \d+: the BAM file is cut short"):
        list(read_bam(str(path), []))


def test_a_block_that_claims_too_small_a_size_is_an_error(tmp_path):
    write(path := tmp_path / "a.bam", 2000)
    path.write_bytes(path.read_bytes()[: -len(BGZF_END) - 4] + struct.pack("<I", 0) + BGZF_END)
    with pytest.raises(InputError, match="corrupt"):
        list(read_bam(str(path), []))


def test_damaged_records_stay_within_bounds(tmp_path):
    write(path := tmp_path / "a.bam", 12)
    data, refused = gzip.decompress(path.read_bytes()), 0
    for seed in range(300):
        try:
            list(fast_records(parse_bam(stream_of(overwritten(data, seed)))))
        except InputError:
            refused += 1
    assert 20 < refused < 280
