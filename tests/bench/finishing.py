#!/usr/bin/env python3
"""From real contigs to a finished genome: finishing.py DATA [SET...]. Prints two tables.

The first has ilpscaffold -l and gapwalk fill --drop-contained, by the judge. The second has ilpscaffold with ordinary
pairs alone, by asmeval. The sets are ecoli and usa300 unless others are named.
"""

import sys
import tempfile
from pathlib import Path

from measure import judged, pair_options, print_header, print_row, timed

SCAFFOLD = 'ilpscaffold "$D"/contigs.fa -t 2 --agp s.agp -o s.fa'
FILL = "gapwalk fill s.fa -t 2 --agp s.agp --drop-contained -o finished.fa"
LONG_READS = ("long.fa", "pacbio.fq.gz")


def with_long_reads(sets: list[Path], scratch: Path) -> None:
    print_header("Set", "Reads", "NG50", "Breaks", "Duplication", "Scaffolding, s", "MB", "Filling, s", "MB")
    for data in sets:
        contigs = judged("assembly", data, data / "contigs.fa")
        print_row(data.name, "none", f"{contigs['ng50']:,}", contigs["breaks"], contigs["duplication"], *[""] * 4)
        for reads in (name for name in LONG_READS if (data / name).exists()):
            costs = [timed(f'{command} -l "$D"/{reads}', data, scratch) for command in (SCAFFOLD, FILL)]
            scores = judged("assembly", data, scratch / "finished.fa")
            cells = [cell for cost in costs for cell in (f"{cost.seconds:.1f}", cost.megabytes)]
            print_row(data.name, reads, f"{scores['ng50']:,}", scores["breaks"], scores["duplication"], *cells)


def with_pairs(sets: list[Path], scratch: Path) -> None:
    print_header("Set", "Joins", "N50 before", "after", "Misassemblies before", "after")
    for data in sets:
        timed(f"{SCAFFOLD} {pair_options(data)}", data, scratch)
        timed('asmeval "$D"/truth.fa "$D"/contigs.fa s.fa -o measures.tsv', data, scratch)
        lines = (scratch / "measures.tsv").read_text().splitlines()
        table = {row[0]: row[1:3] for row in map(str.split, lines)}
        before, after = map(int, table["scaffolds"])
        print_row(data.name, before - after, *table["n50"], *table["misassemblies"])


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    folders = [Path(sys.argv[1], name).resolve() for name in sys.argv[2:] or ("ecoli", "usa300")]
    with tempfile.TemporaryDirectory() as folder:
        with_long_reads(folders, Path(folder))
        print()
        with_pairs(folders, Path(folder))
