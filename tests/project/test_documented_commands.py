"""Each command in the manual runs on the example, and none compiles a kernel after gapwalk compile."""

import gzip
import re
import shutil

import pytest
from gapwalk_tools import suite
from gapwalk_tools._command import FILTERS, SUBCOMMANDS, command
from manual import ROOT, code_blocks, true_scaffolds, upper_records

KEPT = ("draft.fa", "truth.fa", "frag_1.fq.gz", "frag_2.fq.gz")
# Files that one command's examples take from another's.
MADE_BY = {
    "gaps.tsv": "gapcut draft.fa -o gaps.tsv",
    "fills.tsv filled.fa": "gapwalk fill draft.fa -b frag.bam -o filled.fa --table fills.tsv",
    "k31.kg": "kmerize frag_1.fq.gz frag_2.fq.gz -o k31.kg",
    "k61.kg": "kmerize -k 61 frag_1.fq.gz frag_2.fq.gz -o k61.kg",
    "scaffolds.agp": "ilpscaffold contigs.fa -b jump.contigs.bam --agp scaffolds.agp -o scaffolds.fa",
}


def assert_no_wrong_fill(folder):
    truth = true_scaffolds(folder)
    for name, seq in upper_records(folder / "filled.fa").items():
        assert all(contig in truth[name] for contig in seq.split("N")), name


def test_the_kept_example_is_small_and_is_what_the_script_writes(example):
    kept = ROOT / "docs/example"
    assert sum(path.stat().st_size for path in kept.iterdir()) < 500_000
    for name in KEPT:
        content = gzip.decompress if name.endswith(".gz") else bytes
        assert content((kept / name).read_bytes()) == content((example / name).read_bytes()), name


def test_make_example_prints_a_perfect_score(shell, tmp_path):
    shutil.copytree(ROOT / "docs/example", tmp_path / "docs/example")
    # The environment of the tests stands in for the one that make would set up.
    (tmp_path / "env").mkdir()
    (tmp_path / "env/bin").symlink_to(shutil.which("gapwalk").removesuffix("/gapwalk"))
    out = shell(f"make -f '{ROOT}/Makefile' -o env/.gapwalk-align example VENV=env")
    assert "#class\tall\t7\t7\t7\t0.0000" in out.splitlines()


def test_readme(shell, tmp_path):
    shutil.copytree(ROOT / "docs/example", tmp_path, dirs_exist_ok=True)
    for block in code_blocks("README.md"):
        shell(block)
        assert upper_records(tmp_path / "filled.fa") == true_scaffolds(tmp_path)
    assert (tmp_path / "report.html").exists()


def test_cookbook(shell, example, program):
    program("bcftools")
    printed = ""
    for block in code_blocks("docs/cookbook.md"):
        printed += shell(block)
        assert_no_wrong_fill(example)
    assert upper_records(example / "finished.fa") == {"scaffold1": upper_records(example / "truth.fa")["genome"]}
    for site in ("ins1 60", "ins2 300", "ins3 900"):
        assert f"{site} mother=0/1 father=0/1 donor=1/1\n" in printed


def test_cluster_recipes(shell, example, program):
    program("parallel")
    for block in code_blocks("docs/clusters.md"):
        shell(block)
        assert upper_records(example / "filled.fa") == true_scaffolds(example)


@pytest.mark.parametrize("name", [name for name in FILTERS + SUBCOMMANDS if name != "compile"])
def test_examples_of_each_man_page(name, shell, example, tool, program):
    script = command(name).examples
    if "| column" in script:
        program("column")
    for files, line in MADE_BY.items():
        if any(file in script for file in files.split()):
            tool(line)
    shell('head() { command head "$@"; cat > /dev/null; }\n' + script)  # or its pipe would end with status 141


def test_the_examples_of_gapwalk_itself_are_those_of_its_commands():
    known = "".join(command(name).examples for name in SUBCOMMANDS).splitlines()
    assert {line for line in suite.EXAMPLES.splitlines() if not line.startswith("#")} <= set(known)


def test_compile_reaches_every_kernel(compile_trace):
    """All that Python calls: one that only other kernels call is compiled as a part of them."""
    sources = {path: path.read_text() for path in (ROOT / "lib").rglob("*.py")}
    callers = "".join(text for path, text in sources.items() if not path.name.endswith("_kernels.py"))
    kernels = {
        f"ready {'.'.join(path.relative_to(ROOT / 'lib').with_suffix('').parts)} {name}"
        for path, text in sources.items()
        for name in re.findall(r"^@(?:brief_)?kernel\ndef (\w+)", text, re.MULTILINE)
        if f"{name}(" in callers
    }
    assert len(kernels) > 30
    assert kernels - set(compile_trace) == set(), "add a run to tools/suite/compile.py"


def test_compile_refuses_a_cache_that_cannot_be_written(tool, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("GAPWALK_CACHE_DIR", "file/kernels")
    assert "file/kernels: cannot be written" in tool("gapwalk compile", status=1).err
