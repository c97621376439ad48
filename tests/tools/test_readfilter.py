"""readfilter's ways to spare a pass over the reads."""

import gzip
import os
from dataclasses import replace

import pytest
from gapwalk.formats import readstore
from gapwalk.formats.gaptable import read_table, write_table
from gapwalk.formats.inputs import open_input
from gapwalk.formats.readstream import parse_stream
from gapwalk.model.gap import Gap, Status

BAMS = "-b frag.bam -b jump.bam"
RAW = "--reference draft.fa -p frag_1.fq.gz,frag_2.fq.gz"


@pytest.fixture
def rows(example, tool):
    tool("gapcut draft.fa -o gaps.tsv")
    return list(read_table("gaps.tsv"))


@pytest.mark.parametrize("reads", [BAMS, RAW, f"{BAMS} --max-depth 20 --library insert=360,name=frag"])
def test_a_store_gives_any_rows_the_bytes_of_a_direct_run(reads, rows, tool):
    assert tool(f"readfilter gaps.tsv {reads} -t 2 --save reads.store").data == b""
    tried = replace(rows[1].left_open(Status.NO_PATH, wy="why").with_tags(xx="mine"), id="renamed")
    for chosen in (rows, [rows[4], tried, rows[2].with_fill(0, "ACGT", 0), rows[4]], []):
        write_table("some.tsv", chosen)
        direct, served = tool(f"readfilter some.tsv {reads}"), tool("readfilter some.tsv --store reads.store")
        assert served.data == direct.data
        assert served.err.splitlines()[-1] == direct.err.splitlines()[-1]
    fastq = tool(f"readfilter gaps.tsv {reads} --fastq").data
    assert tool("readfilter gaps.tsv --store reads.store --fastq").data == fastq and fastq.count(b"\n") > 2000


@pytest.mark.parametrize(
    ("cut", "reads"),
    [("rough.fa", "--reference rough.fa -p frag_1.fq.gz,frag_2.fq.gz"), ("--vcf sites.vcf ref.fa", "-b donor.bam")],
)
def test_a_store_serves_clusters_and_sites_and_a_second_attempt(cut, reads, example, tool):
    tool(f"gapcut {cut} -o gaps.tsv")
    tool(f"readfilter gaps.tsv {reads} --save reads.store")
    tool(f"readfilter gaps.tsv {reads} -o gaps.reads")
    assert tool("readfilter gaps.tsv --store reads.store").data == (example / "gaps.reads").read_bytes()
    with open_input("gaps.reads") as stream:
        write_table("tried.tsv", [frame.gap.left_open(Status.NO_PATH) for frame in parse_stream(stream)])
    assert tool("readfilter tried.tsv --store reads.store").data == tool(f"readfilter tried.tsv {reads}").data


def test_a_store_stands_alone_and_may_be_compressed(rows, example, tool):
    direct = tool("readfilter gaps.tsv -b frag.bam").data
    (example / "packed").write_bytes(gzip.compress(tool("readfilter gaps.tsv -b frag.bam --save -").data))
    os.remove("frag.bam")
    assert tool("readfilter gaps.tsv --store packed").data == direct


def test_a_row_that_the_store_was_not_made_for_is_an_error(rows, tool):
    write_table("some.tsv", rows[:2])
    tool("readfilter some.tsv -b frag.bam --save reads.store")
    row = rows[0]
    for stranger in (
        rows[2],
        replace(row, seq="scaffold2"),
        replace(row, left=row.left[:-1] + ("A" if row.left[-1] != "A" else "C")),
        replace(row, max_length=row.max_length + 1),
        row.with_tags(sl=5),
    ):
        write_table("other.tsv", [rows[1], stranger])
        err = tool("readfilter other.tsv --store reads.store -o out", status=1).err
        assert f"reads.store: gap {stranger.id}: the store was not made for this row" in err
        assert not os.path.exists("out")


def test_options_that_a_store_cannot_heed_are_refused(rows, tool):
    tool("readfilter gaps.tsv -b frag.bam --max-depth 20 --save reads.store")
    assert "--max-depth 20" in tool("readfilter gaps.tsv --store reads.store").err
    tool("readfilter gaps.tsv --store reads.store --max-depth 20")
    for words in ("--max-depth 30", "--threshold 0", "--library sd=5", "-b frag.bam", "--save again"):
        assert tool(f"readfilter gaps.tsv --store reads.store {words}", status=2).err.count("\n") <= 2
    assert "not a gapwalk read store" in tool("readfilter gaps.tsv --store frag.bam", status=1).err


def test_seeking_fills_gaps_and_calls_insertions_as_a_full_pass_does(rows, example, tool):
    tool(f"readfilter gaps.tsv {BAMS} --seek -o gaps.reads")
    tool("pathdp gaps.reads -o fills.tsv")
    assert tool("fillfasta draft.fa fills.tsv").data.upper() == tool(f"gapwalk fill draft.fa {BAMS}").data.upper()
    calls = [
        tool(f"gapwalk insert sites.vcf ref.fa -b donor.bam {how}").out.splitlines()[-3:] for how in ("", "--seek")
    ]
    whole, sought = ([(row[1], row[4], row[9][:3]) for row in map(str.split, lines)] for lines in calls)
    assert sought == whole and all(len(alt) > 60 and genotype == "1/1" for _, alt, genotype in sought)
    assert "--seek needs indexed alignments" in tool(f"readfilter gaps.tsv {RAW} --seek", status=2).err


def test_a_store_knows_every_tag_that_the_filter_heeds(example, tool, monkeypatch):
    tool("gapcut rough.fa -o gaps.tsv")
    tool("gapcut --vcf sites.vcf ref.fa -o sites.tsv")
    heeded = set()
    for name, method in (("tag", Gap.tag), ("number", Gap.number)):
        monkeypatch.setattr(Gap, name, lambda gap, tag, method=method: heeded.add(tag) or method(gap, tag))
    tool("readfilter gaps.tsv --reference rough.fa -p frag_1.fq.gz,frag_2.fq.gz -o out")
    tool("readfilter sites.tsv -b donor.bam --seek -o out")
    assert {"lc", "ty"} <= heeded <= {*readstore._PLACE_TAGS, *readstore._MEASURED_TAGS}
