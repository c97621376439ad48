#!/usr/bin/env python3
"""The figures of docs/insertions.md: insertions.py DATA [-v] [--kmc] [CASE...], with the sets of make_data.py in DATA.

Prints one JSON line for each case. -v adds the judge's verdict on each site, and --kmc the time as a multiple of KMC's.
A case is SET/bam, SET/pairs, SET/moved (positions off by up to 10 bases), SET/no-length (SVLEN removed),
SET/junctions (genotypes with no assembly), SET/given (the true sequences in ALT) or SET/rough (moved, with 5% errors).
"""

import json
import random
import sys
import tempfile
from pathlib import Path

import judge
from measure import kmc_seconds, measured
from sequences import read_fasta

ASSEMBLING = ("bam", "pairs", "moved", "no-length")
KINDS = (*ASSEMBLING, "junctions", "given", "rough")
CASES = [*(f"{name}/{kind}" for name in ("donor", "hg002") for kind in KINDS), "donor-rough/bam", "donor-rough/pairs"]
MOST_MOVED = 10
ERROR_RATE = 0.05


def roughened(seq: str, rng: random.Random) -> str:
    def error(base: str) -> str:
        return rng.choice(["", rng.choice("ACGT".replace(base, "")), base + rng.choice("ACGT")])

    return "".join(error(base) if rng.random() < ERROR_RATE else base for base in seq)


def changed_sites(data: Path, kind: str) -> str:
    genome, rng, lines = read_fasta(data / "ref.fa"), random.Random(1), []
    truth = {row[0]: row[-1] for row in map(str.split, (data / "truth.tsv").read_text().splitlines())}
    for line in (data / "sites.vcf").read_text().splitlines():
        fields = line.split("\t")
        if not line.startswith("#"):
            if kind in ("moved", "rough"):
                pos = int(fields[1]) + rng.randint(-MOST_MOVED, MOST_MOVED)
                fields[1], fields[3] = str(pos), genome[fields[0]][pos - 1]
            if kind in ("given", "rough"):
                fields[4] = fields[3] + (roughened(truth[fields[2]], rng) if kind == "rough" else truth[fields[2]])
            if kind == "no-length":
                fields[7] = ";".join(entry for entry in fields[7].split(";") if not entry.startswith("SVLEN="))
        lines.append("\t".join(fields) + "\n")
    return "".join(lines)


def run(data: Path, kind: str, scratch: Path, with_kmc: bool) -> dict[str, float]:
    sites, calls = scratch / "sites.vcf", scratch / "calls.vcf"
    sites.write_text(changed_sites(data, kind))
    reads = ["-p", "frag_1.fq.gz,frag_2.fq.gz"] if kind == "pairs" else ["-b", "frag.bam"]
    command = ["gapwalk", "insert", sites, "ref.fa"]
    if kind == "junctions":
        measured(["gapcut", "-q", "--vcf", sites, "ref.fa", "-o", scratch / "rows.tsv"], data)
        command = ["fillvcf", sites, "ref.fa", scratch / "rows.tsv"]
    cost = measured([*command, *reads, "-q", "-t", "2", "-o", calls], data).figures()
    if with_kmc:
        cost["times_kmc"] = round(cost["seconds"] / kmc_seconds(data, scratch), 2)
    scores = judge.insertions(data, calls)
    return (scores if kind in ASSEMBLING else {key: scores[key] for key in ("sites", "genotype_right")}) | cost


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
