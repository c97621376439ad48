#!/usr/bin/env python3
"""Every tool on `donor` and on `donor-x10`, which is ten times its size: scale.py DATA [REGEX].

The gaps, contigs, second assembly and long reads are cut from each set's reference, at the same density.
A second table projects each job to 3 Gb. REGEX chooses jobs by name; the files that they need are made first, once.
"""

import re
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path

import numpy as np
import simulate
from measure import Cost, compile_kernels, print_header, print_row, timed
from sequences import read_fasta, revcomp, write_fasta

PAIRS = '-p "$D"/frag_1.fq.gz,"$D"/frag_2.fq.gz'
SITES = '"$D"/sites.vcf "$D"/ref.fa -b "$D"/frag.bam'
JOBS = {
    "gapcut": "gapcut draft.fa -o gaps.tsv",
    "gapwalk fill, raw pairs": f"gapwalk fill draft.fa {PAIRS} -t 2 --table fills.tsv -o filled.fa",
    "readfilter --save, raw pairs": f"readfilter gaps.tsv --reference draft.fa {PAIRS} -t 2 --save reads.store",
    "readfilter --store": "readfilter gaps.tsv --store reads.store -o gaps.reads",
    "pathdp, read stream": "pathdp gaps.reads -t 2 -o again.tsv",
    "fillfasta": "fillfasta draft.fa fills.tsv -o again.fa",
    "edscore": 'edscore "$D"/ref.fa fills.tsv -o scores.tsv',
    "gapwalk report": "gapwalk report fills.tsv -o report.html",
    "findsites": 'findsites "$D"/ref.fa -b "$D"/frag.bam -t 2 -o found.vcf',
    "gapwalk insert, BAM": f"gapwalk insert {SITES} -t 2 --table sites.tsv -o calls.vcf",
    "fillvcf, BAM": f"fillvcf {SITES} sites.tsv -t 2 -o again.vcf",
    "spanfill": "spanfill draft.fa long.fa --table gaps.tsv -t 2 -o spans.tsv",
    "ilpscaffold, raw pairs": f"ilpscaffold contigs.fa {PAIRS} -t 2 -o scaffolds.fa",
    "ilpscaffold, long reads": "ilpscaffold contigs.fa -l long.fa -t 2 -o long-scaffolds.fa",
    "asmmerge, raw pairs": f"asmmerge draft.fa other.fa {PAIRS} -t 2 -o merged.fa",
    "asmeval": 'asmeval "$D"/ref.fa filled.fa -t 2 -o measures.tsv',
    "kmerize -k 61 --max-mem 1G": 'kmerize -k 61 -t 2 --max-mem 1G "$D"/frag_?.fq.gz -o k61.kg',
    "pathdp -g": "pathdp gaps.tsv -g k61.kg -t 2 -o whole.tsv",
}
PROJECTED_BASES = 3e9


def with_gaps(genome: str, rng: np.random.Generator) -> dict[str, str]:
    """Scaffolds of a hundred contigs each, with N counts that are off by a tenth."""
    places, scaffolds = simulate.cut_contigs({"chr": genome}, rng), {}
    for first in range(0, len(places), 100):
        group = places[first : first + 100]
        gaps = [max(round((b[1] - a[2]) * rng.normal(1, 0.1)), 1) for a, b in pairwise(group)] + [0]
        scaffolds[f"s{first}"] = "".join(genome[start:stop] + "N" * gap for (_, start, stop), gap in zip(group, gaps))
    return scaffolds


def prepare(data: Path) -> Path:
    work, rng = data / "scale", np.random.default_rng(10)
    if not (work / "long.fa").exists():
        work.mkdir(exist_ok=True)
        (genome,) = read_fasta(data / "ref.fa").values()
        write_fasta(work / "draft.fa", with_gaps(genome, rng))
        write_fasta(work / "other.fa", with_gaps(genome, rng))
        contigs = [genome[start:stop] for _, start, stop in simulate.cut_contigs({"chr": genome}, rng)]
        write_fasta(
            work / "contigs.fa",
            {
                f"c{n}": revcomp(contigs[i]) if n % 2 else contigs[i]
                for n, i in enumerate(rng.permutation(len(contigs)))
            },
        )
        write_fasta(work / "long.fa", simulate.long_reads({"chr": genome}, 5, 0.05, rng))
    return work


def outputs_of(script: str) -> set[str]:
    return set(re.findall(r"(?:-o|--save) (\S+)", script) + re.findall(r"--table (\S+) -o", script))


def with_prerequisites(chosen: set[str], work: Path) -> list[str]:
    """The chosen jobs, and those that make a file which they need and `work` lacks."""
    needed, names = set(), []
    for name, script in reversed(JOBS.items()):
        if name in chosen or any(not (work / file).exists() for file in needed & outputs_of(script)):
            names.insert(0, name)
            needed |= set(script.split())
    return names


def print_projection(costs: dict[str, tuple[Cost, Cost]], sizes: list[int]) -> None:
    """The growth from the smaller set to the larger, continued in a straight line."""

    def projected(small: float, large: float) -> float:
        return large + max(large - small, 0) * (PROJECTED_BASES - sizes[1]) / (sizes[1] - sizes[0])

    print_header("Job, projected to 3 Gb", "Memory, GB", "Temporary disk, GB", "Minutes")
    for name, (small, large) in costs.items():
        memory = projected(small.megabytes, large.megabytes) / 1024
        disk = large.temporary_megabytes * PROJECTED_BASES / sizes[1] / 1024
        shown = "`--max-mem`" if "--max-mem" in name else f"{memory:.1f}"
        print_row(name, shown, f"{disk:.0f}", f"{projected(small.seconds, large.seconds) / 60:.0f}")


def main(root: Path, pattern: str = "") -> None:
    folders = [root / "donor", root / "donor-x10"]
    with ProcessPoolExecutor(1) as pool:  # or every job would inherit this process's peak memory
        sets = list(zip(folders, pool.map(prepare, folders)))
    compile_kernels()
    print_header("Job", "Seconds", "At ten times", "Peak MB", "At ten times")
    costs = {}
    for name in with_prerequisites({name for name in JOBS if re.search(pattern, name)}, sets[1][1]):
        costs[name] = small, large = tuple(timed(JOBS[name], data, work) for data, work in sets)
        print_row(name, f"{small.seconds:.1f}", f"{large.seconds:.1f}", small.megabytes, large.megabytes)
    print()
    print_projection(costs, [int((data / "ref.fa.fai").read_text().split()[1]) for data in folders])


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve(), *sys.argv[2:3])
