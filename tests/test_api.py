import subprocess
import sys

import gapwalk
import pytest
from manual import ROOT, code_blocks


def test_the_documented_programs_write_what_the_commands_write(example, tool, capsysbinary):
    exec("\n".join(code_blocks("docs/api.md", "python")), {})
    assert b"scaffold1:3100-3350 250 " in capsysbinary.readouterr().out
    filled = tool("gapwalk fill draft.fa -p frag_1.fq.gz,frag_2.fq.gz --table command.tsv").data
    assert filled == (example / "filled.fa").read_bytes()
    assert (example / "command.tsv").read_bytes() == (example / "fills.tsv").read_bytes()
    tool("gapcut draft.fa -o gaps.tsv")
    tool("kmerize frag_1.fq.gz frag_2.fq.gz -o k31.kg")
    assert tool("pathdp gaps.tsv -g k31.kg").data == (example / "paths.tsv").read_bytes()
    assert tool("gapwalk insert sites.vcf ref.fa -b donor.bam").data == (example / "calls.vcf").read_bytes()


def test_insert_finds_sites_and_takes_options_as_the_command_does(example, tool):
    (name,) = (line[1:].split()[0] for line in (example / "ref.fa").read_text().splitlines() if line[0] == ">")
    calls = gapwalk.insert(
        example / "ref.fa", bams="donor.bam", ploidy={name: 1}, min_size=100, regions=f"{name}:1-15000"
    )
    calls.write(example / "api.vcf")
    words = f"--ploidy {name}=1 --min-size 100 --regions {name}:1-15000"
    assert tool(f"gapwalk insert ref.fa -b donor.bam {words}").data == (example / "api.vcf").read_bytes()
    assert [(record.info["SVLEN"], record.samples[0][:2]) for record in calls.records] == [("300", "1:")]
    with pytest.raises(gapwalk.GapwalkError, match="no reads"):
        gapwalk.insert("ref.fa")


def test_fill_takes_alignments_long_reads_and_options_as_the_command_does(example, tool):
    options = gapwalk.PathOptions(min_confidence=0.5, max_length=5000)
    rows = gapwalk.fill(example / "draft.fa", bams=example / "jump.bam", long_reads=["long.fq.gz"], options=options)
    gapwalk.write_table("api.tsv", rows)
    gapwalk.write_filled(example / "api.fa", "draft.fa", rows, safe_only=True)
    words = "-b jump.bam -l long.fq.gz --min-confidence 0.5 --max-len 5000 --safe-only --table command.tsv"
    assert tool(f"gapwalk fill draft.fa {words}").data == (example / "api.fa").read_bytes()
    assert (example / "command.tsv").read_bytes() == (example / "api.tsv").read_bytes()
    with pytest.raises(gapwalk.GapwalkError, match="made from another assembly"):
        gapwalk.write_filled("other.out", "other.fa", rows)
    assert any(row.closed for row in rows) and not (example / "other.out").exists()


@pytest.mark.parametrize(
    "bad", [{}, {"bams": "a.bam", "threads": 0}, {"pairs": [("a", "a")]}, {"pairs": [list("abc")]}]
)
def test_fill_refuses_bad_arguments_before_any_work(bad):
    with pytest.raises(gapwalk.GapwalkError):
        gapwalk.fill("missing.fa", **bad)


def test_a_kept_graph_is_that_of_kmerize_and_options_reach_the_search(example, tool):
    gapwalk.build_graph(example / "frag_1.fq.gz", example / "frag_2.fq.gz", k=41, solid=None, path=example / "a.kg")
    assert tool("kmerize -k 41 --solid auto frag_1.fq.gz frag_2.fq.gz").data == (example / "a.kg").read_bytes()
    graph, gap = gapwalk.load_graph(example / "a.kg"), list(gapwalk.find_gaps(example / "draft.fa"))[1]
    assert (gap.length, gapwalk.fill_gap(gap, graph).filled_length) == (420, 500)
    assert gapwalk.fill_gap(gap, graph, options=gapwalk.PathOptions(dist_error=10)).status is gapwalk.Status.NO_PATH


@pytest.mark.parametrize("bad", [{"k": 128}, {"k": 10}, {"solid": 0}, {"threads": 0}])
def test_bad_arguments_are_refused_before_any_work(bad):
    with pytest.raises(gapwalk.GapwalkError):
        gapwalk.build_graph("missing.fq", **bad)


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs/api.md").read_text()
    for name in gapwalk.__all__:
        assert getattr(gapwalk, name).__name__ == name and f"`{name}" in page
    assert not hasattr(gapwalk, "nothing")


def test_importing_the_package_loads_nothing_else():
    script = "import sys, gapwalk; print([name for name in sys.modules if name.startswith(('gapwalk.', 'num'))])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
