"""A cached kernel is compiled anew whenever anything that it uses changes."""

import importlib
import os
import subprocess
import sys

import pytest
from gapwalk.runtime.fingerprint import fingerprint

CALLEE = """
import numpy as np
from gapwalk.runtime.jit import inline
STEP, TABLE = {step}, np.array([{entry}])
@inline
def advance(x):
    return x {operator} STEP + TABLE[0]
"""
IMPORTS = {
    "from shelf.callee import advance": "advance",
    "from .callee import advance": "advance",
    "from . import callee": "callee.advance",
    "from shelf import callee as other": "other.advance",
    "import shelf.callee": "shelf.callee.advance",
    "if True:\n    from shelf.callee import advance": "advance",
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("GAPWALK_CACHE_DIR", str(tmp_path / "kernels"))
    (tmp_path / "shelf").mkdir()

    def load(statement, call, step=1, entry=0, operator="+"):
        caller = f"from gapwalk.runtime.jit import kernel\n{statement}\n@kernel\ndef run(x):\n    return {call}(x)\n"
        (tmp_path / "shelf/caller.py").write_text(caller)
        (tmp_path / "shelf/callee.py").write_text(CALLEE.format(step=step, entry=entry, operator=operator))
        for name in ("shelf", "shelf.caller", "shelf.callee"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module("shelf.caller").run

    return load


@pytest.mark.parametrize(("statement", "call"), IMPORTS.items())
def test_every_form_of_import_is_followed(load, statement, call):
    edits = [{}, {}, {"step": 2}, {"entry": 5}, {"operator": "*"}]
    first, again, *edited = (fingerprint(load(statement, call, **edit), ()) for edit in edits)
    assert first == again
    assert len({first, *edited}) == 4


def test_an_edited_callee_gives_the_new_result_and_an_unchanged_one_is_loaded(load, tmp_path):
    assert [load("from . import callee", "callee.advance", step)(10) for step in (1, 2, 1)] == [11, 12, 11]
    assert len(list((tmp_path / "kernels").iterdir())) == 2


def test_a_global_that_cannot_be_followed_is_refused(load):
    with pytest.raises(TypeError, match="a kernel uses a dict"):
        load("table = {}", "table.get")(1)


def test_a_loaded_kernel_imports_no_compiler_and_can_be_called_by_a_new_one(tmp_path):
    (tmp_path / "shelf.py").write_text("""
import numpy as np
from gapwalk.runtime.jit import kernel
@kernel
def largest(values):
    return np.max(values)
@kernel
def twice(values):
    return 2 * largest(values)
""")

    def run(call):
        script = f"import sys, numpy, shelf; print(shelf.{call}(numpy.arange(5)), 'numba.np.arraymath' in sys.modules)"
        environment = os.environ | {"GAPWALK_CACHE_DIR": str(tmp_path / "kernels")}
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True).split()

    assert [run(call) for call in ("largest", "largest", "twice")] == [["4", "True"], ["4", "False"], ["8", "True"]]
