import importlib
import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

# Kernels run with bounds checks here, in this process and in the pipes that it starts.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

settings.register_profile(
    "quick", max_examples=60, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


class Result(NamedTuple):
    status: int
    data: bytes
    err: str

    @property
    def out(self):
        return self.data.decode()


@pytest.fixture
def tool(capsysbinary, tmp_path, monkeypatch):
    """Run a command in this process, inside tmp_path: tool("gapcut draft.fa") or tool("gapwalk fill", path, ...)."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        name, *words = line.split()
        module = f"suite.{words.pop(0)}" if name == "gapwalk" else name
        try:
            code = importlib.import_module(f"gapwalk_tools.{module}").COMMAND.call([*words, *map(str, more)])
        except SystemExit as stop:
            code = stop.code
        out, err = capsysbinary.readouterr()
        err = "".join(line for line in err.decode().splitlines(keepends=True) if "compiling kernels" not in line)
        assert status in (code, None), err
        return Result(code, out, err)

    return run


@pytest.fixture
def program():
    """The path of an outside program. Without it the test is skipped, except where CI is set."""

    def find(name):
        path = shutil.which(name)
        if path is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
        return path

    return find


@pytest.fixture(scope="session")
def example_source(tmp_path_factory):
    from gapwalk.simulate.dataset import write_example

    write_example(folder := tmp_path_factory.mktemp("example"))
    return folder


@pytest.fixture
def example(example_source, tmp_path):
    """tmp_path, with the files that docs/example/README.md lists."""
    return shutil.copytree(example_source, tmp_path, dirs_exist_ok=True)
