"""The project's own files, for the tests that hold the manual to its word."""

import re
from pathlib import Path

from simulated import fasta_records

ROOT = Path(__file__).parent.parent


def code_blocks(page, language="sh"):
    """The blocks of a Markdown page, but for those after a line like <!-- not run: why -->."""
    blocks = re.findall(r"^(<!-- not run: .+ -->\n)?```(\w*)\n((?s:.*?))^```$", (ROOT / page).read_text(), re.MULTILINE)
    return [code for excused, kind, code in blocks if kind == language and not excused]


def true_scaffolds(folder):
    """What the example's draft.fa is when every gap is closed right."""
    genome = fasta_records((folder / "truth.fa").read_text())["genome"]
    return {"scaffold1": genome[:12_000], "scaffold2": genome[12_200:]}


def upper_records(path):
    return {name: seq.upper() for name, seq in fasta_records(path.read_text()).items()}
