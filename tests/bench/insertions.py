#!/usr/bin/env python3
"""The figures of docs/insertions.md: insertions.py DATA [-v] [--kmc] [CASE...], with the sets of make_data.py in DATA.

Prints one JSON line for each case. -v adds the judge's verdict on each site, and --kmc the time as a multiple of KMC's.
A case is SET/bam, SET/pairs, SET/moved (positions off by up to 10 bases), SET/no-length (SVLEN removed) or
SET/junctions (genotypes with no assembly).
"""

import json
import random
import sys
import tempfile
from pathlib import Path

import judge
from sequences import read_fasta
from spans_bench import TOOLS, kmc_seconds, measured

KINDS = ("bam", "pairs", "moved", "no-length", "junctions")
CASES = [f"{name}/{kind}" for name in ("donor", "hg002") for kind in KINDS]
MOST_MOVED = 10


def changed_sites(data: Path, kind: str) -> str:
    genome, rng, lines = read_fasta(data / "ref.fa"), random.Random(1), []
    for line in (data / "sites.vcf").read_text().splitlines():
        fields = line.split("\t")
        if kind == "moved" and not line.startswith("#"):
            pos = int(fields[1]) + rng.randint(-MOST_MOVED, MOST_MOVED)
            fields[1], fields[3] = str(pos), genome[fields[0]][pos - 1]
        elif kind == "no-length" and not line.startswith("#"):
            fields[7] = ";".join(entry for entry in fields[7].split(";") if not entry.startswith("SVLEN="))
        lines.append("\t".join(fields) + "\n")
    return "".join(lines)


def run(data: Path, kind: str, scratch: Path, with_kmc: bool) -> dict[str, float]:
    sites, calls = scratch / "sites.vcf", scratch / "calls.vcf"
    sites.write_text(changed_sites(data, kind))
    reads = ["-p", "frag_1.fq.gz,frag_2.fq.gz"] if kind == "pairs" else ["-b", "frag.bam"]
    command = [TOOLS / "gapwalk", "insert", sites, "ref.fa"]
    if kind == "junctions":
        measured([TOOLS / "gapcut", "-q", "--vcf", sites, "ref.fa", "-o", scratch / "rows.tsv"], data)
        command = [TOOLS / "fillvcf", sites, "ref.fa", scratch / "rows.tsv"]
    cost = measured([*command, *reads, "-q", "-t", "2", "-o", calls], data)
    if with_kmc:
        cost["times_kmc"] = round(cost["seconds"] / kmc_seconds(data, scratch), 2)
    return judge.insertions(data, calls) | cost


def main() -> None:
    words = [word for word in sys.argv[1:] if word not in ("-v", "--kmc")]
    if not words or any(case.partition("/")[2] not in KINDS for case in words[1:]):
        sys.exit(__doc__)
    for case in words[1:] or CASES:
        name, kind = case.split("/")
        with tempfile.TemporaryDirectory() as scratch:
            figures = run(Path(words[0], name).resolve(), kind, Path(scratch), "--kmc" in sys.argv)
        print(json.dumps({"case": case} | figures), flush=True)


if __name__ == "__main__":
    main()
