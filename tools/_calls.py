"""What findsites, fillvcf and gapwalk insert share."""

import argparse
from collections import Counter
from collections.abc import Iterable

from gapwalk.insertions.options import DEFAULT_MIN_SIZE, DEFAULT_PLOIDY, LEAST_MIN_SIZE, MAX_PLOIDY
from gapwalk.model.gap import MAX_GAP, Gap, Status

from ._command import Summary
from ._options import bounded

SITES_HELP = "insertion sites as VCF, BCF, BED or a table of positions"


def add_ploidy(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ploidy",
        action="append",
        default=[],
        metavar="N|REGION=N|BED",
        help=f"copies of the genome, up to {MAX_PLOIDY}: 1 for bacteria, or 2,chrX=1,chrY=1,chrX:10001-2781479=2, "
        "where a later entry wins; SAMPLE@chrX=1 for one sample; or a BED file with the ploidy and any samples in "
        f"columns 4 and 5; repeats (default: {DEFAULT_PLOIDY})",
    )


def add_min_size(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument(
        "--min-size",
        type=bounded(LEAST_MIN_SIZE, MAX_GAP),
        default=DEFAULT_MIN_SIZE,
        metavar="N",
        help=f"{meaning} (default: %(default)s)",
    )


def add_regions(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--regions",
        action="append",
        default=[],
        metavar="REGION,...|BED",
        help="work on and write only the sites in these regions, such as chr1,chr2:1000-2000; repeats",
    )


def call_summary(counts: Counter[str], rows: Iterable[Gap] = ()) -> Summary:
    kinds = ("assembled", "absent", "unresolved", "given", "duplicate", "bad_sites")
    parts = [f"{counts[kind]} {kind.replace('_', ' ')}" for kind in kinds if counts[kind] or kind == "assembled"]
    figures: dict[str, float] = {kind: counts[kind] for kind in kinds}
    over_budget = any(row.status is Status.OVER_BUDGET and not row.too_long for row in rows)
    return Summary(f"{counts.total()} insertions: " + ", ".join(parts), figures, over_budget)
