import io

import pytest
from damage import overwritten, stream_of
from gapwalk.errors import InputError
from gapwalk.formats import fasta
from gapwalk.formats.fasta import parse_fasta, write_record
from hypothesis import given
from hypothesis import strategies as st

PLAIN = b">gi|1:2/3 a description\nACGTac\ngtNNnn\nRY\n>empty\n>b\nACGT\n"
RECORDS = [("gi|1:2/3 a description", "ACGTacgtNNnnRY"), ("empty", ""), ("b", "ACGT")]


def records(data):
    return [record[:2] for record in parse_fasta(stream_of(data))]


@pytest.mark.parametrize(
    "data",
    [
        PLAIN,
        PLAIN[:-1],
        PLAIN.replace(b"\n", b"\r\n"),
        PLAIN.replace(b"\n", b"\r"),
        b"\n\n" + PLAIN.replace(b"\n", b"\n\n"),
        PLAIN.replace(b"ac\ngt", b"a\nc gt"),
        PLAIN + b"\x1a",
    ],
)
def test_layouts(data, monkeypatch):
    whole = list(parse_fasta(stream_of(data)))
    assert [record[:2] for record in whole] == RECORDS
    for size in range(1, 20):
        monkeypatch.setattr(fasta, "BLOCK", size)
        assert list(parse_fasta(stream_of(data))) == whole


@pytest.mark.parametrize("end", [b"\n", b"\r\n"])
def test_a_header_at_each_place_around_the_edge_of_a_block(end):
    for size in range((1 << 20) - 10, (1 << 20) + 1):
        data = end.join([b">a", b"C" * size, b">b", b"GG", b">c", b"?"])
        assert records(data[:-1]) == [("a", "C" * size), ("b", "GG"), ("c", "")]
        with pytest.raises(InputError, match="line 6"):
            records(data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\n@r\nACGT\n+\nIIII\n", "line 2: not FASTA"),
        (b">a\nAC\n>a again\nAC\n", "line 3: a second record is named a"),
        (b">a\nAC\n> \nAC\n", "line 3: a FASTA header has no name"),
        (">\N{NO-BREAK SPACE}\nAC\n".encode(), "line 1: a FASTA header has no name"),
        (b">a\nAC\nMELF\n", "line 3: 'E' is not a nucleotide code"),
        (b">a\nAC>b\nAC\n", "line 2: '>' is not a nucleotide code"),
        (b">a\nAC\0\0\0", r"line 2: '\\x00' is not"),
    ],
)
@pytest.mark.parametrize("block", [1, 2, 3, 1000])
def test_errors_name_the_place(data, message, block, monkeypatch):
    monkeypatch.setattr(fasta, "BLOCK", block)
    with pytest.raises(InputError, match=f"input: {message}"):
        records(data)


def test_an_endless_header_is_refused(monkeypatch):
    monkeypatch.setattr(fasta, "MAX_FASTA_HEADER", 100)
    with pytest.raises(InputError, match="line 3: a header is longer than the limit of 100"):
        records(b">a\nAC\n>" + b"b" * 200)


@given(st.lists(st.tuples(st.text("ACGTNacgtnRY", max_size=40), st.integers(1, 50)), max_size=4), st.integers(1, 60))
def test_a_file_is_written_back_as_it_came(parts, block):
    data = b"".join(
        b">s%d caf\xe9\n" % number + "".join(seq[at : at + width] + "\n" for at in range(0, len(seq), width)).encode()
        for number, (seq, width) in enumerate(parts)
    )
    out = io.BytesIO()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fasta, "BLOCK", block)
        for record in parse_fasta(stream_of(data)):
            write_record(out, record)
    assert out.getvalue() == data


def test_a_cut_file_gives_what_it_holds():
    for size in range(len(PLAIN)):
        if PLAIN[:size].endswith(b">"):
            with pytest.raises(InputError, match="no name"):
                records(PLAIN[:size])
        else:
            found = records(PLAIN[:size])
            assert len(found) == PLAIN[:size].count(b">")
            assert all(whole[1].startswith(part[1]) for whole, part in zip(RECORDS, found))


def test_damage_is_refused_or_read_as_nucleotides():
    refused = 0
    for seed in range(300):
        try:
            found = list(parse_fasta(stream_of(overwritten(PLAIN, seed, b">\n\r \x1c\0\xffA" if seed % 2 else None))))
        except InputError:
            refused += 1
        else:
            assert all(record.name and (record.seq.isalpha() or not record.seq) for record in found)
    assert 50 < refused < 280
