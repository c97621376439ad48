import shutil
import sys
import sysconfig

from manual import ROOT, true_scaffolds, upper_records


def test_a_wheel_runs_the_main_job_outside_the_checkout(shell, example, program):
    program("man")
    source = example / "source"
    for folder in ("lib", "tools", "man"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__", "*.egg-info"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    shell(
        """
        "$PYTHON" -m build --wheel --no-isolation --outdir dist source
        rm -r source
        "$PYTHON" -m venv --without-pip env
        "$PYTHON" -m pip --python env/bin/python install --no-index --no-deps --no-compile dist/*.whl
        """,
        PYTHON=sys.executable,
    )
    [site] = example.glob("env/lib/*/site-packages")
    assert {path.name.partition("-")[0] for path in site.iterdir()} == {"gapwalk", "gapwalk_tools"}
    assert (site / "gapwalk/py.typed").exists()
    assert len(list(example.glob("env/share/man/man[15]/*"))) == len(list(ROOT.glob("man/*.[15]")))
    # The dependencies are borrowed, so that no network is needed. The hook that leads to the checkout is not.
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib") + "\n")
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
