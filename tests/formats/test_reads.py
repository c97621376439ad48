import random
import re
from collections import Counter

import pytest
from damage import overwritten, stream_of
from gapwalk.errors import InputError
from gapwalk.formats import fastx
from gapwalk.formats.reads import parse_reads, read_pairs
from hypothesis import given
from hypothesis import strategies as st
from simulated import random_dna

FASTQ = b"@a/1 first\nACGTN\n+\n@+I5#\n@b/1\nacg\nu\n+b/1\nII\n+I\n@empty\n\n+\n\n@c\nRTTT\n+\n!~+,\n"
FASTA = b">a first\nACGTN\n>b\nacg\nu\n>empty\n>c\nRTTT\n"
READS = ["ACGTN", "ACGT", "", "NTTT"]


def texts(data, **options):
    return [text for batch in parse_reads(stream_of(data), **options) for text in batch.reads.texts()]


def codes(data):
    batches = [batch.reads for batch in parse_reads(stream_of(data))]
    return [part.part(i, i + 1).codes.tolist() for part in batches for i in range(part.size())]


def slow_codes(seq, qualities):
    def code(letter, score):
        base = "ACGT".find(letter.upper().replace("U", "T"))
        return 0 if base < 0 else base + 4 * (1 if score <= 10 else 2 if score < 20 else 3)

    return [code(letter, ord(quality) - 33) for letter, quality in zip(seq, qualities)]


def slow_fastq(data):
    """The codes of each read, or None if the text is no FASTQ."""
    lines, found = [line.rstrip("\t\v\f\r\n ") for line in data.decode("latin-1").split("\n")], []
    while lines:
        if not (title := lines.pop(0).lstrip()):
            continue
        seq = qualities = ""
        while lines and not lines[0].startswith("+"):
            seq += lines.pop(0)
        if title[0] != "@" or len(lines) < 2:
            return None
        name, repeat = (re.split("[\0- ]", line[1:])[0] for line in (title, lines.pop(0)))
        if repeat not in ("", name) and "=" not in repeat:
            return None
        while lines and len(qualities) < len(seq):
            qualities += lines.pop(0)
        if len(qualities) != len(seq) or re.search("(?i)[^ACGTUMRWSYKVHDBNX.]", seq) or re.search("[^!-~]", qualities):
            return None
        found.append(slow_codes(seq, qualities))
    return found


def codes_or_none(data):
    try:
        return codes(data)
    except InputError as error:
        assert re.match(r"input: record \d+", str(error))
        return None


@given(
    st.lists(st.text("ACGTacgtUNnRy.", max_size=400), max_size=6),
    st.sampled_from([1, 7, 60, 1000]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([5, 64, 1 << 16]),
    st.booleans(),
)
def test_kernel_equals_its_twin(seqs, width, end, chunk, is_fastq):
    def wrapped(text):
        return "".join(text[at : at + width] + end for at in range(0, len(text), width))

    rng = random.Random(len(seqs))
    scores = ["".join(rng.choices("!+,45@>~" if is_fastq else "I", k=len(seq))) for seq in seqs]
    data = "".join(
        f"@r{end}{wrapped(seq)}+{end}{wrapped(score)}" if is_fastq else f">r{end}{wrapped(seq)}"
        for seq, score in zip(seqs, scores)
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fastx, "CHUNK", chunk)
        assert codes(data.encode()) == list(map(slow_codes, seqs, scores))


@pytest.mark.parametrize("data", [FASTQ, FASTA, FASTQ[:-1], FASTQ.replace(b"\n", b"\r\n"), b"\n" + FASTA + b"\n\n"])
def test_a_chunk_may_end_anywhere(data, monkeypatch):
    for chunk in range(1, len(data) + 2):
        monkeypatch.setattr(fastx, "CHUNK", chunk)
        assert texts(data) == READS


def test_more_records_than_a_batch_has_room_for():
    assert texts(b">\nA\n" * 1000) == ["A"] * 1000


def test_fastq_cut_inside_a_record_is_an_error():
    outcomes = [codes_or_none(FASTQ[:size]) for size in range(len(FASTQ))]
    assert outcomes == [slow_fastq(FASTQ[:size]) for size in range(len(FASTQ))]
    assert sum(outcome is not None for outcome in outcomes) == 8  # the start, and each side of a record's last line end


def test_damaged_fastq_is_judged_as_by_the_twin():
    cases = [overwritten(FASTQ, seed, b"@+\nAI \0\xff") for seed in range(1500)]
    expected = list(map(slow_fastq, cases))
    assert [codes_or_none(case) for case in cases] == expected
    assert 100 < expected.count(None) < 1400


def test_any_damage_stays_within_bounds(monkeypatch):
    monkeypatch.setattr(fastx, "CHUNK", 16)
    outcomes = [codes_or_none(overwritten(data, seed)) for seed in range(500) for data in (FASTA, FASTQ)]
    assert 100 < outcomes.count(None) < 950


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"@a\nAC\n+\nII\n@b\nACGT\n+\nIII\n@c\nAC\n+\nII\n", r"record 2 \('@b'\): the numbers of qualities and bases"),
        (b"@a\nACGT\n+\nII\n@b\nAC\n+\nII\n", "record 2 .*expected the start of a record"),
        (b"@a\nAC\n+b\nII\n", "record 1 .*names another read"),
        (b"@a\nAC\n+\nI\x7f\n", "record 1 .*qualities hold a character"),
        (b">a\nAC\n@b\nAC\n+\nII\n", "record 1 .*no nucleotide code"),
        (b"@HD\tVN:1.6\n@SQ\tSN:a\tLN:5\n", "SAM text, .*samtools view -b"),
        (b"r1\t4\t*\t0\t0\t*\t*\t0\t0\tAC\tII\n", "SAM text"),
        (b"%PDF-1.4", "record 1: not FASTA, FASTQ or BAM"),
    ],
)
def test_errors_name_the_record(data, message):
    with pytest.raises(InputError, match=message):
        texts(data)


def test_a_record_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(fastx, "CHUNK", 16)
    monkeypatch.setattr(fastx, "MAX_READ_RECORD", 100)
    with pytest.raises(InputError, match="record 2: longer than the limit of 100 bytes"):
        texts(b">a\nAC\n>b\n" + b"A" * 500)


def kmers(seqs, k):
    return Counter(seq[at : at + k] for seq in seqs for at in range(len(seq) - k + 1))


@pytest.mark.parametrize("layout", [">name\n{0}", "@name\n{0}+\n{1}", "@name\n{0}+name\n{1}"])
@pytest.mark.parametrize(("width", "end"), [(1000, "\n"), (7, "\n"), (7, "\r\n"), (7, "\r")])
def test_pieces_of_a_long_record_hold_each_kmer_once(monkeypatch, layout, width, end):
    seqs = [random_dna(150, 1) + "N" + random_dna(150, 2), random_dna(200, 3)]
    bodies = ["".join(seq[at : at + width] + "\n" for at in range(0, len(seq), width)) for seq in seqs]
    text = "".join(layout.format(body, body.translate(str.maketrans("AC", "@+"))) for body in bodies)
    for chunk in range(8, 70):
        monkeypatch.setattr(fastx, "CHUNK", chunk)
        pieces = texts(text[:-1].replace("\n", end).encode(), overlap=10)
        assert max(map(len, pieces)) <= 3 * chunk + 10
        assert kmers(pieces, 11) == kmers(seqs, 11)


def test_fastq_in_pieces_is_judged_as_if_whole(monkeypatch):
    def outcome(data, **options):
        try:
            return kmers(texts(data, **options), 3)
        except InputError:
            return None

    cases = [FASTQ[:size] for size in range(len(FASTQ))]
    cases += [overwritten(FASTQ, seed, b"@+\nAI\0\xff") for seed in range(600)]
    expected = list(map(outcome, cases))
    assert 100 < expected.count(None) < 600
    for chunk in (1, 4, 9):
        monkeypatch.setattr(fastx, "CHUNK", chunk)
        assert [outcome(case, overlap=2) for case in cases] == expected


@pytest.mark.parametrize("plus", ["+7 BH:changed:2 rtrim=8", "+7", "+ trimmed", "+rtrim=8"])
def test_the_plus_line_may_hold_notes(plus):
    assert texts(f"@7 BH:changed:2\nACGT\n{plus}\nIIII\n".encode()) == ["ACGT"]


def test_records_as_text_keep_their_letters():
    records = [("a/1 first", "ACGTN"), ("b/1", "acgu"), ("empty", ""), ("c", "RTTT")]
    assert list(fastx.fastq_records(stream_of(FASTQ.replace(b"\n", b"\r\n")))) == records


def test_titles():
    (batch,) = parse_reads(stream_of(FASTQ), titled=True)
    assert batch.titles == ("a/1", "b/1", "empty", "c")


class TestPairs:
    PAIRS = tuple((random_dna(20 + i, i), random_dna(60 - i, 100 + i)) for i in range(30))

    @pytest.fixture
    def pairs(self, tmp_path, monkeypatch):
        monkeypatch.setattr(fastx, "CHUNK", 200)

        def read(*files, threads=1):
            paths = [tmp_path / f"R{number + 1}" for number in range(len(files))]
            for path, records in zip(paths, files):
                path.write_text("".join(records))
            batches = read_pairs(tuple(map(str, paths)), threads)
            return tuple((seqs.texts()[a], seqs.texts()[b]) for seqs, numbers in batches for a, b in numbers)

        return read

    def mates(self, title="r{}/{}"):
        return [[f">{title.format(i, m + 1)}\n{pair[m]}\n" for i, pair in enumerate(self.PAIRS)] for m in (0, 1)]

    @pytest.mark.parametrize("title", ["r{}/{}", "M1:7:{} {}:N:0", "SRR1.{}.{}", "SRR1.{}"])
    @pytest.mark.parametrize("threads", [1, 2])
    def test_two_files_or_interleaved(self, pairs, title, threads):
        first, second = self.mates(title)
        assert pairs(first, second, threads=threads) == self.PAIRS
        assert pairs([a + b for a, b in zip(first, second)], threads=threads) == self.PAIRS

    def test_unequal_or_out_of_step(self, pairs):
        first, second = self.mates()
        mixed = [record for pair in zip(first, second) for record in pair]
        for files, message in (
            ((first, second[:-1]), "R2: record 30: missing"),
            ((first[:9], second), "R1: record 10: missing"),
            ((first, second[:12] + second[13:]), "R2: pair 13: out of step"),
            ((mixed[:-1],), "R1: record 59: this read has no mate"),
            ((mixed[:20] + mixed[21:],), "R1: pair 11: out of step"),
        ):
            with pytest.raises(InputError, match=message):
                pairs(*files)
