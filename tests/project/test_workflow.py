import os
import re
import shutil
import signal
import subprocess
import time

import pysam
import pytest
from manual import ROOT, true_scaffolds, upper_records

SNAKEMAKE = "snakemake --cores 1 --scheduler greedy --config shards=2"


def test_a_killed_workflow_goes_on_and_gives_what_one_process_gives(shell, example, tool, compiled):
    shutil.copytree(ROOT / "docs/workflow", example, dirs_exist_ok=True)
    cache = {"XDG_CACHE_HOME": str(example / "cache"), "GAPWALK_CACHE_DIR": str(compiled)}
    with open(example / "first.log", "w") as log:
        first = subprocess.Popen(
            SNAKEMAKE.split(), cwd=example, env=os.environ | cache, stdout=log, stderr=log, start_new_session=True
        )
    try:
        while len(list(example.glob("results/*/logs/shard-*"))) < 2:  # one shard is done, the next under way
            assert first.poll() is None, (example / "first.log").read_text()
            time.sleep(0.02)
    finally:
        if first.poll() is None:
            os.killpg(first.pid, signal.SIGKILL)
        first.wait()
    done = min(example.glob("results/*/shards/*.tsv"), key=os.path.getmtime)
    kept = {path: path.stat().st_mtime_ns for path in (done, done.parent.parent / "reads.store")}
    assert not list(example.glob("results/*/report.html"))

    shell(f"snakemake --unlock && {SNAKEMAKE} --rerun-incomplete", **cache)
    assert {path: path.stat().st_mtime_ns for path in kept} == kept
    tool("gapwalk fill draft.fa -b jump.bam -p frag_1.fq.gz,frag_2.fq.gz --table fills.tsv -o filled.fa")
    assert (example / "results/strain/short-reads.tsv").read_bytes() == (example / "fills.tsv").read_bytes()
    assert upper_records(example / "results/strain/filled.fa") == true_scaffolds(example)
    calls = [str(record) for record in pysam.VariantFile(example / "results/donor/calls.vcf.gz")]
    tool("gapwalk insert sites.vcf ref.fa -b donor.bam -o calls.vcf")
    assert len(calls) == 3 and calls == [str(record) for record in pysam.VariantFile(example / "calls.vcf")]
    assert len(list(example.glob("results/*/report.html"))) == 2


def test_a_bad_sheet_is_refused_with_its_line(shell, tmp_path):
    shutil.copy(ROOT / "docs/workflow/Snakefile", tmp_path)
    (tmp_path / "samples.tsv").write_text("sample\tfasta\tpairs\r\na\tdraft.fa\tonly_1.fq\r\n", encoding="utf-16")
    out = shell("if snakemake --dry-run 2>&1; then exit 1; fi", XDG_CACHE_HOME=str(tmp_path / "cache"))
    assert "samples.tsv: line 2: expected bams, or pairs" in out


@pytest.fixture
def read_sheet(tmp_path):
    """The Snakefile's own reader: all that stands before its first use is plain Python."""
    names = {"config": {}}
    exec((ROOT / "docs/workflow/Snakefile").read_text().partition("\nSAMPLES = ")[0], names)

    def read(data):
        (tmp_path / "sheet").write_bytes(data)
        return names["read_sheet"](tmp_path / "sheet")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("separator", "\t,;")
def test_a_sheet_as_spreadsheets_save_it(read_sheet, encoding, separator):
    text = '# plan\r\n|||\r\nSample|FASTA|pairs|\r\n|||\r\n007| Größe.fa |"a_1.fq, a_2.fq"|\r\n\x1a'
    files = {"fasta": ["Größe.fa"], "sites": [], "bams": [], "pairs": ["a_1.fq", "a_2.fq"], "long": []}
    assert read_sheet(text.replace("|", separator).encode(encoding)) == {"007": files}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"sample\tfasta\tbams\na\tGr\xf6\xdfe.fa\ta.bam\n", "byte 22: not UTF-8"),
        (b"sample\tfasta\tbams\tbams\na\ta.fa\ta.bam\tb.bam\n", "line 1: expected column names"),
        (b"sample,fasta,bams,\na,a.fa,a.bam,b.bam\n", "line 2: a cell stands in no named column"),
    ],
)
def test_a_sheet_that_would_lose_a_file_is_refused(read_sheet, data, message):
    with pytest.raises(Exception, match=message):
        read_sheet(data)


def test_resources_follow_the_size_of_the_inputs(shell, tmp_path):
    shutil.copy(ROOT / "docs/workflow/Snakefile", tmp_path)
    (tmp_path / "samples.tsv").write_text("sample\tfasta\tbams\nhuman\tdraft.fa\treads.bam\n")
    for name, start, size in (("draft.fa", b">", 3 * 10**9), ("reads.bam", b"\x1f\x8b", 36 * 10**9)):
        (tmp_path / name).write_bytes(start)
        os.truncate(tmp_path / name, size)  # sparse
    out = shell("snakemake --dry-run --config shards=1 2>&1", XDG_CACHE_HOME=str(tmp_path / "cache"))
    store = out.partition("rule store:")[2]
    asked = [int(re.search(rf"{name}=(\d+)", store)[1]) for name in ("mem_mb", "disk_mb", "runtime")]
    assert asked == pytest.approx([32_500, 63_400, 195], abs=1)
