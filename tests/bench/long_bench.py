#!/usr/bin/env python3
"""spanfill from long reads and from contigs, with the errors that cf predicts:
long_bench.py DATA [--kmc] [CASE...], with the sets of make_data.py in DATA.

Prints one JSON line for each case. With --kmc, a long-read case also gets its time as a multiple of KMC's.
"""

import json
import sys
import tempfile
from pathlib import Path

import judge
from gapwalk.formats.gaptable import read_table
from measure import kmc_seconds, measured

BAMS = "-b frag.draft.bam -b jump.draft.bam"
READS = {
    "long": "long.fa",
    "other-pairs": f"other.fa {BAMS}",
    "other": "other.fa",
    "other-no-score": "other.fa --no-likelihood",
    "finished": "truth.fa",
}
CASES = ["hg002-ont/long", *(f"{name}/{reads}" for reads in READS for name in ("staph", "human"))]


def run(data: Path, reads: str, scratch: Path, with_kmc: bool) -> dict[str, float]:
    gaps, fills, filled = (scratch / name for name in ("gaps.tsv", "fills.tsv", "filled.fa"))
    measured(["gapcut", "-q", "draft.fa", "-o", gaps], data)
    words = [*READS[reads].split(), "-q", "-t", "2", "--table", gaps, "-o", fills]
    cost = measured(["spanfill", "draft.fa", *words], data).figures()
    measured(["fillfasta", "-q", "draft.fa", fills, "-o", filled], data)
    if with_kmc and reads == "long" and any(data.glob("*_1.fq.gz")):
        cost["times_kmc"] = round(cost["seconds"] / kmc_seconds(data, scratch), 2)
    expected = sum(1 - (gap.number("cf") or 0) for gap in read_table(str(fills)) if gap.closed)
    return judge.gaps(data, filled) | {"wrong_by_cf": round(expected, 1)} | cost


def main() -> None:
    words = [word for word in sys.argv[1:] if word != "--kmc"]
    if not words or not set(words[1:]) <= set(CASES):
        sys.exit(f"{__doc__}\nCases: {' '.join(CASES)}")
    for case in words[1:] or CASES:
        name, reads = case.split("/")
        with tempfile.TemporaryDirectory() as scratch:
            figures = run(Path(words[0], name).resolve(), reads, Path(scratch), "--kmc" in sys.argv)
        print(json.dumps({"case": case} | figures), flush=True)


if __name__ == "__main__":
    main()
