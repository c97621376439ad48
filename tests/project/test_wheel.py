import shutil
import subprocess
import sys
from pathlib import Path

import gapwalk
import numba
import pytest
import setuptools
from manual import ROOT, true_scaffolds, upper_records

PIP = '"$PYTHON" -m pip --python env/bin/python install --no-index --no-deps --no-compile'
INSTALLS = {
    "wheel": f"""
        "$PYTHON" -m build --wheel --no-isolation --outdir dist source
        {PIP} dist/*.whl
        """,
    "git": f"""
        git -C source init -q
        git -C source add .
        git -C source -c user.name=test -c user.email=test@example.invalid commit -qm source
        {PIP} --no-build-isolation "git+file://$PWD/source"
        """,
}


@pytest.mark.parametrize("install", INSTALLS)
def test_an_install_runs_the_main_job_outside_the_checkout(shell, example, program, install):
    program("man")
    program("git")
    source = example / "source"
    for folder in ("lib", "tools", "man"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__", "*.egg-info"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    # The dependencies are borrowed, so that no network is needed. The hook that leads to the checkout is not.
    borrowed = sorted({str(Path(module.__file__).parent.parent) for module in (numba, setuptools)})
    shell('"$PYTHON" -m venv --without-pip env', PYTHON=sys.executable)
    [site] = example.glob("env/lib/*/site-packages")
    (site / "borrowed.pth").write_text("\n".join(borrowed))
    shell(INSTALLS[install] + "rm -rf source", PYTHON=sys.executable)
    assert {path.name.partition("-")[0] for path in site.glob("*/")} - {"__pycache__"} == {"gapwalk", "gapwalk_tools"}
    assert (site / "gapwalk/py.typed").exists()
    assert len(list(example.glob("env/share/man/man[15]/*"))) == len(list(ROOT.glob("man/*.[15]")))
    out = shell(
        """
        unset MANPATH PYTHONPATH
        python -c 'import gapwalk; print(gapwalk.__file__)'
        gapwalk fill draft.fa -p frag_1.fq.gz,frag_2.fq.gz -o filled.fa --table fills.tsv
        gapwalk report fills.tsv -o report.html
        man -w pathdp gapwalk-gaps
        man pathdp
        """,
        PATH=f"{example}/env/bin:/usr/bin:/bin",
    )
    assert all(line.startswith(f"{example}/env/") for line in out.splitlines()[:3])
    assert "EXIT STATUS" in out
    assert upper_records(example / "filled.fa") == true_scaffolds(example)


def test_the_citation_has_the_version_of_the_package():
    assert f"\nversion: {gapwalk.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_pictures_are_what_their_script_draws(tmp_path):
    subprocess.run([sys.executable, ROOT / "docs/pictures/draw.py", "--folder", tmp_path], check=True)
    kept, drawn = (
        {path.name: path.read_text() for path in at.glob("*.svg")} for at in (ROOT / "docs/pictures", tmp_path)
    )
    assert drawn == kept != {}
