#!/usr/bin/env python3
"""Merge the two assemblies of each set, and judge the result: merge_accuracy.py DATA [RUN...].

Each line also gives CPU seconds, peak memory, and how the new sequence in the master's gaps compares with the truth.
"""

import json
import sys
import tempfile
from collections import Counter
from pathlib import Path

import edlib
import judge
from measure import measured
from sequences import read_fasta

FLANK = 60
RUNS = {  # master, other, whether from raw pairs, libraries, options
    "default": ("draft", "other", False, ("frag", "jump"), ()),
    "raw": ("draft", "other", True, ("frag", "jump"), ()),
    "frag-only": ("draft", "other", False, ("frag",), ()),
    "no-reassemble": ("draft", "other", False, ("frag", "jump"), ("--no-reassemble",)),
    "other-as-master": ("other", "draft", False, ("frag", "jump"), ()),
}


def command(folder: Path, run: str) -> list[str]:
    master, other, raw, libraries, options = RUNS[run]
    words = ["asmmerge", "-q", f"{folder / master}.fa", f"{folder / other}.fa", *options]
    for library in (folder / name for name in libraries):
        bams = f"{library}.{master}.bam,{library}.{other}.bam"
        words += ["-p", f"{library}_1.fq.gz,{library}_2.fq.gz"] if raw else ["-b", bams]
    return words


def closures(folder: Path, merged: Path, origins: Path) -> dict[str, int]:
    """Each stretch of new sequence that closes a gap, judged with its flanks: right within 1%, or one edit."""
    genome, scaffolds, counts = judge.both_strands(folder), read_fasta(merged), Counter[str]()
    stretches: list[tuple[str, int, int, str]] = []
    for line in origins.read_text().splitlines():
        row = line.split("\t")
        if row[3:4] == ["origin"] and row[4] in ("2", "3"):
            kind = "taken" if row[4] == "2" else "reassembled"
            adjoins = stretches and (stretches[-1][0], stretches[-1][2]) == (row[0], int(row[1]))
            stretches.append((row[0], stretches.pop()[1] if adjoins else int(row[1]), int(row[2]), kind))
    for name, start, end, kind in stretches:
        seq = scaffolds[name]
        left, right = seq[max(start - FLANK, 0) : start].split("N")[-1], seq[end : end + FLANK].split("N")[0]
        if min(len(left), len(right)) < judge.ANCHOR:
            continue
        text = left + seq[start:end] + right
        places = [*judge.occurrences(genome, left), *judge.occurrences(genome, right)][:20]
        windows = (genome[max(at - len(text) - FLANK, 0) : at + len(text) + FLANK] for at in places)
        edits = 0 if text in genome else min((edlib.align(text, w, "HW")["editDistance"] for w in windows), default=99)
        counts[f"{kind}_{'right' if edits <= max(1, len(text) // 100) else 'wrong'}"] += 1
    return dict(sorted(counts.items()))


def main(data: Path, runs: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        merged, origins = Path(scratch, "merged.fa"), Path(scratch, "origins.tsv")
        for run in runs or RUNS:
            for folder in (data / "staph", data / "human"):
                cost = measured([*command(folder, run), "-o", str(merged), "--origins", str(origins)]).figures()
                scores = judge.assembly(folder, merged) | closures(folder, merged, origins)
                print(json.dumps({"set": folder.name, "run": run, **scores, **cost}), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
