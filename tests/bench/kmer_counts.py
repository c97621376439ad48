#!/usr/bin/env python3
"""kmerize beside KMC, and under a memory bound: kmer_counts.py DATA [PART...], with the sets of make_data.py in DATA.

The parts are "kmc" (the same k-mers and counts), "memory" (the same graph within --max-mem 512M) and
"scale" (a simulated 250 Mb chromosome, and a million scaffolds). Prints one JSON line for each case, and exits 1
if any fails.
"""

import filecmp
import json
import os
import sys
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from measure import measured

BOUND_MB = 512
BOUNDED = ["--max-mem", f"{BOUND_MB}M", "-t", "2"]
SETS = {31: "staph", 63: "staph", 101: "human"}  # by k; the reads of staph have only 100 bases
Row = dict[str, object]


def line_digest(path: Path) -> tuple[int, int]:
    """The number of lines, and a sum of their checksums that ignores their order. The file is used up."""
    count = total = 0
    with path.open("rb") as file:
        while lines := file.readlines(1 << 20):
            count, total = count + len(lines), total + sum(map(zlib.crc32, lines))
    path.unlink()
    return count, total


def reads_for(k: int, data: Path) -> list[Path]:
    return sorted((data / SETS[k]).glob("*_[12].fq.gz"))


def against_kmc(data: Path) -> Iterator[Row]:
    for k, name in SETS.items():
        reads = reads_for(k, data)
        Path("reads").write_text("".join(f"{path}\n" for path in reads))
        ours = measured(["kmerize", "-q", "-k", k, "-t", 2, *reads, "-o", "graph"]).figures()
        theirs = measured(["kmc", "-hp", f"-k{k}", "-cs65535", "-ci2", "-t2", "-m4", "@reads", "counts", "."]).figures()
        measured(["kmerize", "-q", "--dump", "graph", "-o", "ours"])
        measured(["kmc_tools", "-hp", "transform", "counts", "dump", "theirs"])
        digest = line_digest(Path("ours"))
        same = digest == line_digest(Path("theirs"))
        yield {"case": f"{name}, k {k}", "solid": digest[0], "kmerize": ours, "kmc": theirs, "ok": same}


def within_bound(case: str, arguments: list[object], cold: bool = False) -> Row:
    measured(["kmerize", "-q", "-t", 2, *arguments, "-o", "free"])
    with tempfile.TemporaryDirectory() as cache:
        environment = {"GAPWALK_CACHE_DIR": cache} if cold else {}
        cost = measured(["kmerize", "-q", *BOUNDED, *arguments, "-o", "bound"], **environment).figures()
    same = filecmp.cmp("free", "bound", shallow=False)
    return {"case": case, **cost, "same_graph": same, "ok": same and cost["peak_mb"] <= BOUND_MB}


def memory(data: Path) -> Iterator[Row]:
    for k in (101, 31):
        for cold in (False, True):
            case = f"{SETS[k]}, k {k}, {'cold' if cold else 'warm'} cache"
            yield within_bound(case, ["-k", k, *reads_for(k, data)], cold)


def random_bases(count: int) -> bytes:
    return os.urandom(count).translate(b"ACGT" * 64)


def scale(_data: Path) -> Iterator[Row]:
    with open("chromosome.fa", "wb") as out:
        out.write(b">chromosome\n")
        out.writelines(random_bases(24_950) + b"N" * 50 for _ in range(10_000))
        out.write(b"\n")
    with open("scaffolds.fa", "wb") as out:
        for number in range(1_000_000):
            out.write(b">s%d\n%s%s%s\n" % (number, random_bases(100), b"N" * 20 * (number % 3 == 0), random_bases(100)))
    yield within_bound("one record of 250 Mb", ["--solid", 1, "chromosome.fa"])
    for fasta in ("chromosome.fa", "scaffolds.fa"):
        cut = measured(["gapcut", "-q", fasta, "-o", "gaps"]).figures()
        spliced = measured(["fillfasta", "-q", fasta, "gaps", "-o", "copy"]).figures()
        yield {"case": fasta, "gapcut": cut, "fillfasta": spliced, "ok": filecmp.cmp(fasta, "copy", shallow=False)}


def main() -> int:
    parts = {"kmc": against_kmc, "memory": memory, "scale": scale}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(parts):
        sys.exit(__doc__)
    data, failed = Path(sys.argv[1]).resolve(), False
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for row in (row for name in sys.argv[2:] or parts for row in parts[name](data)):
            print(json.dumps(row), flush=True)
            failed |= not row["ok"]
    return failed


if __name__ == "__main__":
    sys.exit(main())
