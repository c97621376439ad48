"""Imports run one way, and help needs nothing heavy."""

import ast
import graphlib
import importlib.util
import subprocess
import sys

from gapwalk_tools._command import FILTERS, SUBCOMMANDS
from manual import ROOT


def sources(folder, package):
    for path in (ROOT / folder).rglob("*.py"):
        name = ".".join((package, *path.relative_to(ROOT / folder).with_suffix("").parts))
        yield name, ast.parse(path.read_text())


LIBRARY, TOOLS = dict(sources("lib/gapwalk", "gapwalk")), dict(sources("tools", "gapwalk_tools"))


def imported(module, nodes):
    """Each name that the nodes import from, and each that they import, since that may be a module too."""
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def area(module):
    """A package of the library, or a module that stands beside them."""
    return module.split(".")[1]


def test_the_areas_of_the_library_have_no_cycle():
    needs = {area(module): set() for module in LIBRARY}
    for module, tree in LIBRARY.items():
        needs[area(module)] |= {area(name) for name in imported(module, tree.body) if name in LIBRARY} - {area(module)}
    order = list(graphlib.TopologicalSorter(needs).static_order())
    assert order.index("formats") < order.index("shortfill") < order.index("pipelines")


def test_the_library_imports_no_tool():
    for module, tree in LIBRARY.items():
        assert not {name.split(".")[0] for name in imported(module, ast.walk(tree))} & {"gapwalk_tools", "tools"}, (
            module
        )


def test_no_tool_imports_another():
    commands = {f"gapwalk_tools.{name}" for name in FILTERS} | {f"gapwalk_tools.suite.{name}" for name in SUBCOMMANDS}
    assert commands <= set(TOOLS)
    for module, tree in TOOLS.items():
        assert not commands & set(imported(module, ast.walk(tree))), module


def test_help_loads_no_heavy_module():
    script = """
import contextlib, sys
from gapwalk_tools import suite
from gapwalk_tools._command import FILTERS, SUBCOMMANDS, command
suite.parser().print_help()
for name in FILTERS + SUBCOMMANDS:
    with contextlib.suppress(SystemExit):
        command(name).call(["--help"])
print("loaded:", *sorted({"numpy", "numba", "pysam", "scipy", "mappy", "highspy"} & set(sys.modules)))
"""
    out = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert out.count("usage: ") == 1 + len(FILTERS + SUBCOMMANDS)
    assert out.splitlines()[-1] == "loaded:"
