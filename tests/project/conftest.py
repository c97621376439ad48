import os
import shutil
import subprocess
import sys

import pytest

# Runs gapwalk compile, and prints each file of the kernel cache that it asked for.
_TRACED_COMPILE = """
import sys
from gapwalk.runtime.cache_folders import cache_folders
def trace(event, args):
    if event == "open" and str(args[0]).endswith(".nbc"):
        print(*(folder / args[0] for folder in cache_folders()), sep="\\n")
sys.addaudithook(trace)
from gapwalk_tools.suite.compile import COMMAND
status = COMMAND.call(["-o", "/dev/null"])
from numba.core.dispatcher import Dispatcher
for name, module in list(sys.modules.items()):
    for value in vars(module).values() if name.startswith("gapwalk.") else ():
        if isinstance(value, Dispatcher) and value.signatures:
            print("ready", value.__module__, value.__name__)
sys.exit(status)
"""


@pytest.fixture(scope="session")
def compile_trace():
    run = subprocess.run([sys.executable, "-c", _TRACED_COMPILE], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout.splitlines()


@pytest.fixture(scope="session")
def compiled(compile_trace, tmp_path_factory):
    """The cache that gapwalk compile makes from nothing, without the wait: just the files that it uses."""
    folder = tmp_path_factory.mktemp("kernels")
    for path in filter(os.path.isfile, compile_trace):
        shutil.copy(path, folder)
    return folder


@pytest.fixture
def shell(compiled, tmp_path):
    """Run a bash script in tmp_path, and return its output. It must succeed, and compile no kernel."""

    def run(script, **variables):
        before = set(os.listdir(compiled))
        environment = os.environ | {"GAPWALK_CACHE_DIR": str(compiled)} | variables
        command = ["bash", "-euo", "pipefail", "-c", script]
        done = subprocess.run(
            command,
            cwd=tmp_path,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=900,
        )
        assert done.returncode == 0, f"{script}\n{done.stderr}"
        assert set(os.listdir(compiled)) - before == set(), f"gapwalk compile misses a kernel of: {script}"
        return done.stdout

    return run
