"""The store of mapped long reads: the same bytes as a direct run, and no trust in a damaged one."""

import lzma
from collections import Counter
from pathlib import Path

import pytest
from damage import overwritten
from gapwalk.errors import InputError
from gapwalk.formats.fasta import read_fasta
from gapwalk.formats.storefile import StoreFile, write_store
from gapwalk.gaps.cut import cut_gaps
from gapwalk.longfill.filling import LongFiller
from gapwalk.longfill.options import SpanOptions
from gapwalk.longfill.store import KIND, SpilledReads
from long_reads import copies, shotgun
from simulated import random_dna, write_fasta

GENOME = random_dna(18_000, 1)
DRAFT = GENOME[:3000] + "N" * 150 + GENOME[3200:6000] + "N" * 100 + GENOME[14_000:]
SMALL = GENOME[:900] + "N" * 50 + GENOME[960:1800]
RELEASED = Path(__file__).parent.parent / "formats" / "released" / "long-store-1.store.xz"


@pytest.fixture
def saved(tool):
    write_fasta("draft.fa", {"s": DRAFT})
    write_fasta("long.fa", shotgun(GENOME, 15, 3000, 0.01))
    tool("gapcut draft.fa -o gaps.tsv")
    tool("spanfill draft.fa long.fa --table gaps.tsv --save long.store")


def small_filler():
    write_fasta("small.fa", {"s": SMALL})
    return LongFiller(cut_gaps(next(read_fasta("small.fa"))), "small.fa", SpanOptions(), 1)


def test_shards_from_a_store_have_the_bytes_of_a_direct_run(saved, tool):
    direct = tool("spanfill draft.fa long.fa --table gaps.tsv").out
    assert "so:Z:span" in direct and "so:Z:meet" in direct
    Path("long.fa").unlink()
    assert tool("spanfill draft.fa --store long.store --table gaps.tsv -t 2").out == direct
    for row, expected in zip(Path("gaps.tsv").read_text().splitlines(True)[2:], direct.splitlines(True)[2:]):
        Path("one.tsv").write_text(row)
        assert tool("spanfill draft.fa --store long.store --table one.tsv").out.endswith(expected)


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("draft.fa --store cut.store", 1, "cut short"),
        ("draft.fa --store long.fa", 1, "not a gapwalk long-read store"),
        ("draft.fa --store long.store --extend-ends", 1, "not made for this row"),
        ("more.fa --store long.store", 1, "made for another assembly"),
        ("draft.fa long.fa --store long.store", 2, "holds the long reads already"),
        ("draft.fa long.fa --save again.store", 2, "writes only the store"),
    ],
)
def test_a_store_that_does_not_fit_is_refused(saved, tool, line, status, message):
    Path("cut.store").write_bytes(Path("long.store").read_bytes()[:-9])
    write_fasta("more.fa", {"s": DRAFT, "t": GENOME[:500]})
    (error,) = tool(f"spanfill {line} --table gaps.tsv -o out.tsv", status=status).err.splitlines()
    assert message in error and not Path("out.tsv").exists()


def test_version_1_opens(tool):
    filler = small_filler()
    (row,) = filler.filled(filler.stored(str(RELEASED)))
    assert (row.fill, row.support) == (GENOME[900:960], 4)


def test_a_damaged_store_is_refused_or_gives_the_right_row(tool):
    filler, data, refused = small_filler(), lzma.decompress(RELEASED.read_bytes()), 0
    for seed in range(60):
        Path("damaged").write_bytes(overwritten(data, seed))
        try:
            assert next(filler.filled(filler.stored("damaged"))).fill == GENOME[900:960]
        except InputError:
            refused += 1
    assert refused > 30


def test_nonsense_behind_right_checksums_reaches_no_kernel(tool):
    filler, outcomes = small_filler(), Counter()
    write_fasta("long.fa", copies(GENOME[:1800], 4, 0.01))
    with open("whole", "wb") as out:
        filler.save(["long.fa"], out)
    store = filler.mapped(["long.fa"])
    assert isinstance(store, SpilledReads)
    entries, settings = dict(store._entries(filler._regions.values())), StoreFile("whole", KIND).settings
    keys = [key for key in entries if key.startswith(("read", "region"))]
    for seed in range(100):
        key = keys[seed % len(keys)]
        with open("damaged", "wb") as out:
            write_store(
                out,
                KIND,
                settings,
                (entries | {key: overwritten(entries[key][:200], seed) + entries[key][200:]}).items(),
            )
        try:
            outcomes[next(filler.filled(filler.stored("damaged"))).status] += 1
        except InputError:
            outcomes["refused"] += 1
    assert outcomes["refused"] > 50
