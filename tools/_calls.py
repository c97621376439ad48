"""What fillvcf and gapwalk insert share."""

import argparse
from collections import Counter

from ._command import Summary
from ._options import bounded


def add_site_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sites", help="insertion sites as VCF, BCF, BED or a table of positions")
    parser.add_argument("fasta", help="their reference")
    parser.add_argument("--ploidy", type=bounded(1, 8), default=2, metavar="N", help="1 for bacteria (default: 2)")


def call_summary(counts: Counter[str]) -> Summary:
    kinds = ("assembled", "absent", "unresolved", "given", "bad_sites")
    parts = [f"{counts[kind]} {kind.replace('_', ' ')}" for kind in kinds if counts[kind] or kind == "assembled"]
    return Summary(f"{counts.total()} insertions: " + ", ".join(parts), {kind: counts[kind] for kind in kinds})
