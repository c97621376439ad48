"""The decorators behind which all compiled code stands, and the cache of that code.

numba's own cache misses edits to a callee in another file, and its shared index can be corrupted by simultaneous
writers. Here each compiled signature is one file, renamed into place, whose name hashes all that it depends on.
"""

import contextlib
import functools
import hashlib
import io
import logging
import pickle
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import caching, compiler, runtime, serialize

from gapwalk.runtime.cache_folders import read_cached, write_cached
from gapwalk.runtime.fingerprint import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, so plain threads run it in parallel."""
    return _cached(function, nogil=True)


def brief_kernel(function: Function) -> Function:
    """A kernel that takes microseconds. It keeps the GIL, which would take longer to hand over and get back."""
    return _cached(function, nogil=False)


def _cached(function: Function, nogil: bool) -> Function:
    dispatcher = numba.njit(nogil=nogil, error_model="numpy", no_cfunc_wrapper=True)(function)
    if not numba.config.DISABLE_JIT:
        dispatcher._cache = _KernelCache(dispatcher)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return cast(Function, numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function))


def inline(function: Function) -> Function:
    """A helper for inner loops: always inlined, and free of reference counting, so it must not make arrays."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


@functools.cache
def _announce_compiling() -> None:
    logging.getLogger("gapwalk").info("compiling kernels; later runs load them from the cache")


@functools.cache
def _warn_of_no_cache() -> None:
    remedy = "set GAPWALK_CACHE_DIR to a folder that only you can write"
    logging.getLogger("gapwalk").warning(f"warning: the kernels cannot be cached, so every run compiles them; {remedy}")


class _KernelUnpickler(pickle.Unpickler):
    """Leaves out the empty environments of numba's own routines. For those it would import its compiler, and scipy."""

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if (module, name) != ("numba.core.environment", "_rebuild_env"):
            return found
        return lambda home, constants, label: (
            found(home, constants, label) if constants or not home.startswith("numba.") else None
        )


@functools.cache
def _empty_bitcode() -> bytes:
    return llvm.parse_assembly("").as_bitcode()


def _rebuild(context: Any, library_data: Any, description: Any, *others: Any) -> Any:
    """A kernel from its machine code. Its bitcode, which takes longer to read, waits until a new kernel calls it."""
    name, kind, (machine_code, bitcode) = library_data
    *rest, environments = others
    context.codegen()._engine._defined_symbols.add(description.llvm_cpython_wrapper_name)
    kept = [environment for environment in environments if environment is not None]
    without_bitcode = name, kind, (machine_code, _empty_bitcode())
    result = compiler.CompileResult._rebuild(context, without_bitcode, description, *rest, kept)
    result.library._get_module_for_linking = functools.cache(lambda: llvm.parse_bitcode(bitcode))
    return result


class _KernelCache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def _file_name(self, signature: Any, codegen: Any) -> str:
        versions = (sys.version_info[:2], numba.__version__, np.__version__, numba.config.BOUNDSCHECK)
        parts = fingerprint(self._dispatcher, signature), codegen.magic_tuple(), versions
        return f"{self._dispatcher.__name__}-{hashlib.sha256(repr(parts).encode()).hexdigest()[:24]}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would refresh the whole context here, which doubles the start-up time and serves only the compiler.
        runtime.rtsys.initialize(context)
        name = self._file_name(signature, context.codegen())
        for content in read_cached(name):
            with contextlib.suppress(EOFError, pickle.UnpicklingError):
                return _rebuild(context, *_KernelUnpickler(io.BytesIO(content)).load())
        _announce_compiling()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            return
        name = self._file_name(tuple(result.signature.args), result.codegen)
        if not write_cached(name, serialize.dumps(result._reduce())):
            _warn_of_no_cache()
