import gzip
import io
import struct
import zlib

import pytest
from damage import overwritten, stream_of
from gapwalk.errors import InputError
from gapwalk.formats import graphfile
from gapwalk.formats.fasta import FastaRecord
from gapwalk.formats.graphfile import load_graph, parse_graph
from gapwalk.gaps.cut import cut_gaps
from gapwalk.graph.counting import CountOptions, count_kmers, dump_lines, from_graph, merge_shards
from gapwalk.runtime.arrays import Sequences
from gapwalk.shortfill.whole_graph import fill_from_graphs
from simulated import random_dna

GENOME = random_dna(160, 1)
(GAP,) = cut_gaps(FastaRecord("s", GENOME[:70] + "N" * 20 + GENOME[90:]))
HEADER = 64


def graph_bytes(seq=GENOME, k=21):
    count_kmers([Sequences.of([seq, seq])], CountOptions(k)).write(out := io.BytesIO())
    return out.getvalue()


def sealed(data):
    """With both checksums made right."""
    return b"".join(part + struct.pack("<I", zlib.crc32(part)) for part in (data[: HEADER - 4], data[HEADER:-4]))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_and_a_pipe_give_the_same_graph(tmp_path, pack):
    (path := tmp_path / "graph").write_bytes(pack(graph_bytes()))
    for graph in (load_graph(str(path)), parse_graph(stream_of(graph_bytes()))):
        assert fill_from_graphs(GAP, [graph]).filled_flanks() == GENOME


def test_every_cut_and_every_changed_byte_is_an_error(tmp_path):
    data, path = graph_bytes(GENOME[:35]), tmp_path / "graph"
    cases = [(data[:size], "cut short") for size in range(1, len(data))]
    cases += [(data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :], "corrupt") for at in range(8, len(data))]
    cases += [(data * 2, "followed by other data"), (b"", "not a gapwalk graph"), (b">a\nAC\n", "not a gapwalk graph")]
    for damaged, cause in cases:
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=cause):
            load_graph(str(path))
        with pytest.raises(InputError, match=cause):
            parse_graph(stream_of(damaged))


def test_only_pathdp_trusts_a_large_graph_and_only_a_mapped_one(tool, tmp_path, monkeypatch):
    monkeypatch.setattr(graphfile, "QUICK_UP_TO", 100)
    monkeypatch.setattr(graphfile, "_CHECKED_AT_ONCE", 64)
    data = graph_bytes()
    damaged = data[:-6] + b"\7" + data[-5:]
    for name, content in {"good": data, "bad": damaged, "packed": gzip.compress(damaged), "no-rows": b""}.items():
        (tmp_path / name).write_bytes(content)
    assert tool("kmerize --verify good")[1:] == (b"", "kmerize: intact: 140 k-mers\n")
    tool("pathdp no-rows -g bad")
    for line in ("kmerize --verify good bad", "kmerize --dump bad", "kmerize --merge bad", "pathdp no-rows -g packed"):
        assert f"{line.split()[-1]}: the graph is corrupt (wrong checksum)" in tool(line, status=1).err


@pytest.mark.parametrize(
    ("at", "value", "cause"),
    [(8, 2, "newer gapwalk"), (12, 128, "impossible"), (44, 1 << 31, "impossible"), (28, 1 << 31, "cut short")],
)
def test_impossible_headers(at, value, cause):
    struct.pack_into("<I", data := bytearray(graph_bytes()), at, value)
    with pytest.raises(InputError, match=cause):
        parse_graph(stream_of(sealed(data)))


@pytest.mark.parametrize("k", [21, 41])
def test_damage_behind_right_checksums_stays_within_bounds(k):
    data, statuses = graph_bytes(k=k), set()
    for seed in range(200):
        reach = (HEADER, HEADER + 300, len(data))[seed % 3]  # the header, the buckets, the keys
        try:
            graph = parse_graph(stream_of(sealed(overwritten(data[:reach], seed) + data[reach:])))
        except InputError:
            statuses.add("refused")
            continue
        statuses.add(fill_from_graphs(GAP, [graph]).status)
        assert b"".join(dump_lines(from_graph(graph))).count(b"\n") == graph.info.kmers
        if graph.info.shards == 1:
            merge_shards([("input", graph)]).write(io.BytesIO())
    assert {"refused", "filled", "no_path"} <= statuses
