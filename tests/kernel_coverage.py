"""A pytest plugin for `make coverage`: it makes each line of a kernel note when it runs.

coverage.py cannot see into compiled code, and numba's own support counts the lines that it compiles, run or not.
"""

import mmap
from pathlib import Path

import coverage
import numpy as np
from llvmlite import ir
from numba.core.lowering import Lower

LINES = 1 << 10  # in a file, at most
FILES = {str(path): number for number, path in enumerate((Path(__file__).resolve().parents[1] / "lib").rglob("*.py"))}
RUN = np.frombuffer(mmap.mmap(-1, len(FILES) * LINES), np.uint8).reshape(-1, LINES)  # shared with forked workers


def pytest_configure():
    from gapwalk.runtime import jit

    lower_instruction = Lower.lower_inst

    def lower_noting(self, instruction):
        if (file := FILES.get(instruction.loc.filename)) is not None:
            address = RUN[file, instruction.loc.line :].ctypes.data
            self.builder.store(ir.IntType(8)(1), ir.IntType(64)(address).inttoptr(ir.IntType(8).as_pointer()))
        return lower_instruction(self, instruction)

    def unless_noting(method):
        """Such code holds addresses of this process, so it must stay out of the cache."""
        return lambda self, *args: None if self._dispatcher.__code__.co_filename in FILES else method(self, *args)

    Lower.lower_inst = lower_noting
    jit._KernelCache.load_overload = unless_noting(jit._KernelCache.load_overload)
    jit._KernelCache.save_overload = unless_noting(jit._KernelCache.save_overload)


def pytest_sessionfinish():
    lines = {path: np.flatnonzero(RUN[file]).tolist() for path, file in FILES.items() if RUN[file].any()}
    coverage.Coverage.current().get_data().add_lines(lines)
