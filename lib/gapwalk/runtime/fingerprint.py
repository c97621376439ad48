"""A hash of all that goes into a compiled kernel.

It follows the objects that the code uses, as numba does when it freezes them, and so depends on no form of import.
"""

import functools
import hashlib
import sys
from collections.abc import Callable
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic

_LIBRARIES = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}  # a cached file is named after their versions


def fingerprint(kernel: Any, signature: Any) -> str:
    parts = _describe(kernel, []), str(signature), [_describe_type(argument) for argument in signature]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@functools.cache
def _describe_function(function: Callable[..., Any]) -> str:
    code = function.__code__
    names = sorted(_names_in(code))
    used = [(name, function.__globals__[name]) for name in names if name in function.__globals__]
    used += zip(code.co_freevars, (cell.cell_contents for cell in function.__closure__ or ()))
    parts = [function.__module__, function.__qualname__, _describe((code, function.__defaults__), names)]
    parts += [f"{name}={_describe(value, names)}" for name, value in used]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _describe(value: Any, names: list[str]) -> str:
    """Text that changes whenever the value does. `names` are the attributes that may be taken of a module."""
    if isinstance(value, Dispatcher):
        return f"{sorted(value.targetoptions.items())} {_describe_function(value.py_func)}"
    if isinstance(value, _Intrinsic):
        return _describe_function(value._defn)
    if isinstance(value, CodeType):
        return f"{value.co_code.hex()} {value.co_names} {value.co_varnames} {_describe(value.co_consts, names)}"
    if isinstance(value, np.ndarray):
        return f"{value.dtype!r} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, tuple):
        return f"{getattr(value, '_fields', '')}({','.join(_describe(item, names) for item in value)})"
    if isinstance(value, frozenset):
        return str(sorted(_describe(item, names) for item in value))
    if isinstance(value, ModuleType):
        return _describe_module(value, names)
    if isinstance(value, type):
        return f"{value.__module__}.{value.__qualname__}{getattr(value, '_fields', '')}"
    if value is None or value is Ellipsis or isinstance(value, int | float | str | bytes | np.generic | np.dtype):
        return repr(value)
    if isinstance(value, FunctionType):
        return f"{value.__module__}.{value.__name__}" if _is_library(value.__module__) else _describe_function(value)
    if isinstance(value, ir.Type):
        return str(value)
    raise TypeError(f"a kernel uses a {type(value).__name__}, whose changes the cache could not notice")


def _describe_module(module: ModuleType, names: list[str]) -> str:
    if _is_library(module.__name__):
        return module.__name__
    used = [name for name in names if hasattr(module, name)]
    return str([_describe(getattr(module, name), [other for other in names if other != name]) for name in used])


def _describe_type(numba_type: Any) -> str:
    """numba's name for a named tuple's type leaves out its fields and its module."""
    members = [_describe_type(member) for member in getattr(numba_type, "types", ())]
    return f"{_describe(getattr(numba_type, 'instance_class', None), [])}{members}"


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES
