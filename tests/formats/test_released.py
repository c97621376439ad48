"""Files as version 1 of each format wrote them, from a simulated genome. Never regenerate them: add a new version."""

import io
from pathlib import Path

import numpy as np
from gapwalk.dna import revcomp
from gapwalk.formats.gaptable import read_table
from gapwalk.formats.graphfile import GraphInfo, load_graph
from gapwalk.formats.inputs import open_input
from gapwalk.formats.readstore import ReadStore
from gapwalk.formats.readstream import parse_stream, write_stream
from gapwalk.graph.counting import dump_lines, from_graph
from gapwalk.model.gap import Gap
from gapwalk.model.records import GAP_END
from gapwalk.shortfill.own_reads import fill_from_reads
from gapwalk.shortfill.whole_graph import fill_from_graphs
from simulated import random_dna

RELEASED = Path(__file__).parent / "released"
GENOME = random_dna(700, 1)
FILL = GENOME[330:370]
GAP = Gap("s", 330, 360, "s:330-360", 30, -470, 530, GENOME[250:330], GENOME[370:450]).with_tags(sl=690, lc=330, rc=330)


def test_gap_table_1():
    filled = GAP.with_fill(0, FILL, 0, so="graph", kk=33, np=1, sh=1.0)
    assert list(read_table(str(RELEASED / "gaps-1.tsv"))) == [GAP, filled]


def test_graph_1():
    graph = load_graph(str(RELEASED / "graph-1.kg"))
    assert (graph.info, graph.spectrum.tolist()) == (GraphInfo(k=33, solid=2, kmers=168, longest_read=200), [[2, 168]])
    kmers = [GENOME[at : at + 33] for at in range(250, 418)]
    lines = b"".join(dump_lines(from_graph(graph))).decode().splitlines()
    assert sorted(lines) == sorted(f"{min(kmer, revcomp(kmer))}\t2" for kmer in kmers)
    assert fill_from_graphs(GAP, [graph]).fill == FILL


def test_read_stream_1():
    with open_input(str(RELEASED / "reads-1.reads")) as stream:
        (frame,) = parse_stream(stream)
    assert frame.gap == GAP.with_tags(dp=13.2)
    assert frame.libraries[0].describe() == "library lib: reads of 60, depth 13.2, FR 149 +- 12 (100%)"
    starts = np.array([GENOME.index(read) for read in frame.reads.texts()])
    expected = frame.metadata["position"] + np.where(frame.metadata["side"] == GAP_END, 370, 330)
    assert len(starts) == 65 and np.abs(starts - expected).max() < 50
    assert all(frame.metadata["mate"][mate] == read for read, mate in enumerate(frame.metadata["mate"]) if mate >= 0)
    assert [(graph.k, graph.successors.shape) for graph in frame.graphs] == [(31, (243, 4))]
    assert fill_from_reads(frame).fill.upper() == FILL
    write_stream(out := io.BytesIO(), [frame])
    assert out.getvalue() == (RELEASED / "reads-1.reads").read_bytes()


def test_read_store_1():
    store = ReadStore(str(RELEASED / "store-1.store"))
    frame = store.frame_of(GAP).unpack()
    assert store.options["--max-depth"] == 150
    assert frame.gap == GAP.with_tags(dp=13.2)
    assert frame.reads.size() == 65 and all(read in GENOME for read in frame.reads.texts())
