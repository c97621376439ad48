#!/usr/bin/env python3
"""Compare asmeval's NGA50 with the judge's, under the judge's definition: evaluate_agreement.py DATA."""

import subprocess
import sys
from pathlib import Path

import judge


def main(data: Path) -> None:
    print("set", "assembly", "asmeval", "judge", "difference", sep="\t")
    for name in ("staph", "human"):
        for assembly in ("draft.fa", "other.fa", "contigs.fa"):
            folder = data / name
            # The judge scores contigs, aligns across indels of up to 500 bases, and across nothing else.
            options = ["--contigs", "--max-indel", "500", "--max-unaligned", "1"]
            command = ["asmeval", "-q", *options, str(folder / "truth.fa"), str(folder / assembly)]
            table = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            ours = next(int(line.split("\t")[1]) for line in table.splitlines() if line.startswith("nga50"))
            theirs = judge.assembly(folder, folder / assembly)["nga50"]
            print(name, assembly, ours, theirs, f"{ours / theirs - 1:+.2%}", sep="\t")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
