"""Close gaps in genome assemblies; assemble and genotype insertions.

The names in `__all__` are the stable interface; see docs/api.md. Each is imported when it is first used, so that
commands that need no numpy start without it.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = [
    "CutOptions",
    "Gap",
    "GapwalkError",
    "Graph",
    "InsertionCalls",
    "PathOptions",
    "Status",
    "VcfRecord",
    "build_graph",
    "fill",
    "fill_gap",
    "find_gaps",
    "insert",
    "load_graph",
    "read_table",
    "write_filled",
    "write_table",
]

if TYPE_CHECKING:
    from gapwalk.api import build_graph, fill, fill_gap, find_gaps, insert, load_graph, write_filled
    from gapwalk.errors import GapwalkError
    from gapwalk.formats.gaptable import read_table, write_table
    from gapwalk.formats.graphfile import Graph
    from gapwalk.formats.vcf import VcfRecord
    from gapwalk.gaps.cut import CutOptions
    from gapwalk.insertions.vcf_output import InsertionCalls
    from gapwalk.model.gap import Gap, Status
    from gapwalk.shortfill.options import PathOptions
else:
    _HOMES = {
        **dict.fromkeys(
            ("build_graph", "fill", "fill_gap", "find_gaps", "insert", "load_graph", "write_filled"), "api"
        ),
        **dict.fromkeys(("Gap", "Status"), "model.gap"),
        **dict.fromkeys(("read_table", "write_table"), "formats.gaptable"),
        "CutOptions": "gaps.cut",
        "GapwalkError": "errors",
        "Graph": "formats.graphfile",
        "InsertionCalls": "insertions.vcf_output",
        "PathOptions": "shortfill.options",
        "VcfRecord": "formats.vcf",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'gapwalk' has no attribute {name!r}")
        return getattr(importlib.import_module(f"gapwalk.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
