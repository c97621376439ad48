import os
import shutil
import signal
import subprocess
import time

import pysam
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
    written = done.stat().st_mtime_ns
    assert not list(example.glob("results/*/report.html"))

    shell(f"snakemake --unlock && {SNAKEMAKE} --rerun-incomplete", **cache)
    assert done.stat().st_mtime_ns == written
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
