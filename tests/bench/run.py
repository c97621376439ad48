#!/usr/bin/env python3
"""gapwalk, and with --peers others, in one Markdown table: run.py DATA [SET ...] [--only REGEX].

DATA holds the sets of make_data.py. Times are the best of --repeats runs on two threads with a warm kernel cache,
and stand beside that of KMC counting the set's short reads.
"""

import argparse
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from measure import (
    KMC,
    READS,
    Job,
    bam_options,
    compile_kernels,
    judged,
    libraries,
    pair_options,
    print_header,
    print_row,
    timed,
)
from peers import peer_jobs

SETS = ("hg002-sv", "hic", "ecoli", "usa300", "staph", "human", "donor", "hg002", "hg002-ont")
LONG_READS = {"hifi.fa": "HiFi reads", "long.fa": "noisy long reads", "pacbio.fq.gz": "real PacBio reads"}
REPEAT_RICH = ("human", "diploid", "atrich", "rough", "hg002-sv")  # a graph of all their reads is a tangle at k = 31
SHOWN = {
    "gaps": "{right} right, {wrong} wrong of {gaps}",
    "scaffolds": "{right} right, {wrong} wrong of {gaps}; {false_closed} of {false_joins} false joins closed",
    "insertions": "{right} right, {wrong} wrong of {carried}; {genotype_right} of {sites} genotypes",
    "calls": "{located} located, {right} right, {wrong} wrong of {carried}; {genotype_right} of {loci} genotypes",
    "joins": "{right} right, {wrong} wrong of {true_joins}",
    "assembly": "NGA50 {nga50}, {breaks} breaks",
}
SHOWN_IF_ANY = ("other_haplotype", "damaged_contigs", "grown", "invented", "lost_contigs")


def long_reads(data: Path) -> dict[str, str]:
    return {title: f'-l "$D"/{file}' for file, title in LONG_READS.items() if (data / file).exists()}


def gap_jobs(data: Path) -> Iterator[Job]:
    fill = 'gapwalk fill "$D"/draft.fa -t 2 -o out'
    judge = "scaffolds" if data.name == "hic" else "gaps"
    if pairs := pair_options(data):
        yield Job("gapwalk fill, raw pairs", f"{fill} {pairs}", judge)
    if (data / "frag.draft.bam").exists():
        yield Job("gapwalk fill, BAMs", f"{fill} {bam_options(data)}", judge)
    for title, reads in long_reads(data).items():
        yield Job(f"gapwalk fill, {title}", f"{fill} {reads}", judge)
    if pairs and (data / "long.fa").exists():
        yield Job("gapwalk fill, raw pairs and noisy long reads", f'{fill} {pairs} -l "$D"/long.fa', judge)
    if pairs:
        k = 61 if data.name in REPEAT_RICH else 31
        whole = 'gapcut "$D"/draft.fa | pathdp -g all.kg -t 2 | fillfasta "$D"/draft.fa > out'
        yield Job("kmerize", f"kmerize -k 31 -t 2 {READS} > k31.kg")
        yield Job(f"kmerize -k {k}, then pathdp -g", f"kmerize -k {k} -t 2 {READS} > all.kg; {whole}", judge)


def insertion_jobs(data: Path) -> Iterator[Job]:
    insert = 'gapwalk insert "$D"/sites.vcf "$D"/ref.fa -t 2 -o out'
    judge = "insertions" if (data / "truth.tsv").exists() else "calls"
    yield Job("gapwalk insert, BAM", f'{insert} -b "$D"/frag.bam', judge)
    yield Job("gapwalk insert, BAM, no sites given", 'gapwalk insert "$D"/ref.fa -b "$D"/frag.bam -t 2 -o out', "calls")
    yield Job("gapwalk insert, raw pairs", f"{insert} {pair_options(data)}", judge)
    for title, reads in long_reads(data).items():
        yield Job(f"gapwalk insert, {title}", f"{insert} {reads}", judge)


def assembly_jobs(data: Path) -> Iterator[Job]:
    if (data / "jump.contigs.bam").exists():
        yield Job(
            "ilpscaffold, mate pairs", 'ilpscaffold "$D"/contigs.fa -b "$D"/jump.contigs.bam -t 2 -o out', "joins"
        )
    if (data / "placeholder-gaps").exists():
        for title, reads in long_reads(data).items():
            scaffold = f'ilpscaffold "$D"/contigs.fa {reads} -t 2 --agp s.agp -o s.fa'
            fill = f"gapwalk fill s.fa --agp s.agp {reads} --drop-contained -t 2 -o out"
            yield Job(f"ilpscaffold, then gapwalk fill, {title}", f"{scaffold}; {fill}", "assembly")
    if (data / "other.fa").exists():
        both = " ".join(f'-b "$D"/{name}.draft.bam,"$D"/{name}.other.bam' for name in libraries(data))
        yield Job("asmmerge", f'asmmerge "$D"/draft.fa "$D"/other.fa {both} -t 2 -o out', "assembly")


def jobs(data: Path, with_peers: bool) -> Iterator[Job]:
    if (data / "draft.fa").exists():
        yield from gap_jobs(data)
    if (data / "sites.vcf").exists():
        yield from insertion_jobs(data)
    yield from assembly_jobs(data)
    for job in peer_jobs(data) if with_peers else ():
        if shutil.which(job.program):
            yield job
        else:
            print(f"left out, as {job.program} is not installed: {job.name}", file=sys.stderr)


def result_of(job: Job, data: Path, scratch: Path) -> str:
    if not job.judge:
        return ""
    scores = judged(job.judge, data, scratch / "out")
    others = (f"{key.replace('_', ' ')}: {scores[key]}" for key in SHOWN_IF_ANY if scores.get(key))
    return "; ".join([SHOWN[job.judge].format(**scores), *others])


def run_set(data: Path, chosen: list[Job], repeats: int, with_kmc: bool, scratch: Path) -> None:
    kmc = timed(KMC, data, scratch, repeats) if with_kmc and libraries(data) and shutil.which("kmc") else None
    if kmc:
        print_row(f"`{data.name}`", "KMC, k = 31", "", f"{kmc.seconds:.1f}", "1.00", kmc.megabytes)
    for job in chosen:
        cost = timed(job.script, data, scratch, 1 if job.program else repeats)
        ratio = f"{cost.seconds / kmc.seconds:.2f}" if kmc else ""
        result = result_of(job, data, scratch)
        print_row(f"`{data.name}`", job.name, result, f"{cost.seconds:.1f}", ratio, cost.megabytes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("sets", nargs="*", default=SETS)
    parser.add_argument("--only", default="", metavar="REGEX", help="only the jobs whose name matches")
    parser.add_argument("--peers", action="store_true", help="also run the peers of peers.py, once each")
    parser.add_argument("--no-kmc", action="store_true", help="leave KMC and the ratios out")
    parser.add_argument("--repeats", type=int, default=2)
    args = parser.parse_intermixed_args()
    if missing := [name for name in args.sets if not (args.data / name / "complete").exists()]:
        sys.exit(f"not built yet by make_data.py: {' '.join(missing)}")
    folders = [args.data.resolve() / name for name in args.sets]
    plan = {data: [job for job in jobs(data, args.peers) if re.search(args.only, job.name)] for data in folders}
    if any(not job.program for chosen in plan.values() for job in chosen):
        compile_kernels()
    print_header("Set", "Job", "Result", "Seconds", "x KMC", "Peak MB")
    for data, chosen in plan.items():
        if chosen:
            with tempfile.TemporaryDirectory() as folder:
                run_set(data, chosen, args.repeats, not args.no_kmc, Path(folder))


if __name__ == "__main__":
    main()
