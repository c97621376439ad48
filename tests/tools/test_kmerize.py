import gzip
from pathlib import Path

import pytest
from gapwalk.formats.fastx import CHUNK
from simulated import random_dna, sample_pairs, write_bam, write_fasta, write_pairs

PAIRS = sample_pairs(random_dna(600, 1), depth=10, error=0.005)


@pytest.fixture
def graph(tool):
    write_pairs("r", PAIRS)
    return tool("kmerize r_1.fq r_2.fq").data


def test_dump_and_histogram_from_reads_or_their_graph(tool):
    write_fasta("r.fa", {"a": "TTTTTTTTTTTTG", "b": "caaaaaaaaaaNAAAAAAAAAAAC"})
    summary = tool("kmerize -k 11 r.fa -o g.kg").err
    assert summary == "kmerize: 2 of 3 distinct 11-mers are solid (seen 2 or more times)\n"
    for source in ("-k 11 r.fa", "g.kg"):
        assert sorted(tool(f"kmerize --dump {source}").out.splitlines()) == ["AAAAAAAAAAA\t3", "CAAAAAAAAAA\t2"]
        assert tool(f"kmerize --histogram {source}").out == "1\t1\n2\t1\n3\t1\n"


def test_every_form_of_the_reads_gives_the_same_graph(tool, graph):
    write_fasta("r.fa", dict(enumerate(read.seq.lower() for pair in PAIRS for read in pair)))
    write_bam("r.bam", {"unrelated": "ACGT"}, PAIRS)
    Path("packed").write_bytes(b"".join(gzip.compress(Path(f"r_{mate}.fq").read_bytes()) for mate in "12"))
    Path("empty").touch()
    for inputs in ("r.fa", "r.bam", "empty packed", "r_2.fq r_1.fq -t 3 --max-mem 300M"):
        assert tool(f"kmerize {inputs}").data == graph


def test_a_record_longer_than_a_chunk(tool):
    unit, copies = random_dna(1000, 2), 2 * CHUNK // 1000 + 100
    write_fasta("long.fa", {"long": unit * copies})
    assert tool("kmerize --histogram long.fa").out == f"{copies - 1}\t30\n{copies}\t970\n"


def test_shards_merge(tool, graph):
    for part in "123":
        tool(f"kmerize --shard {part}/3 r_1.fq r_2.fq -o {part}.kg")
    assert tool("kmerize --merge 2.kg 3.kg 1.kg").data == graph
    assert "one shard of 3" in tool("pathdp -g 1.kg /dev/null", status=1).err


def test_no_reads(tool):
    warning, summary = tool("kmerize /dev/null -o g.kg").err.splitlines()
    assert "/dev/null: it holds no reads" in warning
    assert summary == "kmerize: no reads: the graph is empty"
    assert tool("kmerize --dump g.kg").out == ""


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("-k 101 r_1.fq", 1, "k = 101 is above the read length (100 at most)"),
        ("g.kg missing.fq", 1, "missing.fq: No such file"),
        ("--merge r_1.fq", 1, "r_1.fq: not a gapwalk graph"),
        ("-k 21,31 r_1.fq", 2, "has one k"),
        ("--max-mem 100M r_1.fq", 2, "--max-mem must be at least"),
        ("--dump --solid 5 g.kg", 2, "g.kg is counted already"),
        ("--dump --histogram g.kg", 2, "not allowed with"),
    ],
)
def test_refusals(tool, graph, options, status, message):
    Path("g.kg").write_bytes(graph)
    error = tool(f"kmerize {options} -o out", status=status).err
    assert message in error and error.count("\n") == 1
    assert not Path("out").exists()
