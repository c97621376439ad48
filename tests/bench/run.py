#!/usr/bin/env python3
"""gapwalk beside the peers that Debian has, in one table: run.py DATA [SET ...] [--peers] [--only WORD].

DATA holds the sets of make_data.py. Times are the best of --repeats runs on two threads with a warm kernel cache,
and stand beside that of KMC counting the same reads.
"""

import argparse
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from measure import KMC, READS, bam_options, judged, libraries, pair_options, print_header, print_row, timed

SHOWN = {
    "gaps": "{right} right, {wrong} wrong of {gaps}",
    "insertions": "{right} right, {wrong} wrong of {carried}; {genotype_right} of {sites} genotypes",
    "joins": "{right} right, {wrong} wrong of {true_joins}",
    "assembly": "NGA50 {nga50}, {breaks} breaks",
}
REPEAT_RICH = ("human", "diploid", "atrich", "rough")  # a graph of all their reads is a tangle at k = 31
FAULTS = ("damaged_contigs", "invented", "lost_contigs")


class Job(NamedTuple):
    name: str
    script: str  # writes `out`
    judge: str | None = None
    program: str | None = None  # of a peer


def jobs(data: Path) -> Iterator[Job]:
    bams, pairs, short = bam_options(data), pair_options(data), bool(libraries(data))
    fill = 'gapwalk fill "$D"/draft.fa -o out'
    if short and (data / "draft.fa").exists():
        yield Job("kmerize", f"kmerize -k 31 -t 2 {READS} > k31.kg")
        k = 61 if data.name in REPEAT_RICH else 31
        whole = 'gapcut "$D"/draft.fa | pathdp -g all.kg -t 2 | fillfasta "$D"/draft.fa > out'
        yield Job(f"kmerize -k {k}, then pathdp -g", f"kmerize -k {k} -t 2 {READS} > all.kg; {whole}", "gaps")
        yield Job("gapwalk fill, BAMs", f"{fill} -t 2 {bams}", "gaps")
        yield Job("gapwalk fill, BAMs, one thread", f"{fill} -t 1 {bams}", "gaps")
        yield Job("gapwalk fill, raw pairs", f"{fill} -t 2 {pairs}", "gaps")
        yield Job("gapwalk fill, raw pairs, one thread", f"{fill} -t 1 {pairs}", "gaps")
        ks = " ".join(f"-k{k}" for k in (90, 70, 50, 40, 31, 25))
        sealer = f'abyss-sealer -j2 -b400M -G5000 -B3000 -P10 {ks} -o s -S "$D"/draft.fa {READS}; mv s_scaffold.fa out'
        yield Job("Sealer", sealer, "gaps", "abyss-sealer")
    if (data / "long.fa").exists():
        span = 'gapcut "$D"/draft.fa | spanfill "$D"/draft.fa "$D"/long.fa -t 2 | fillfasta "$D"/draft.fa > out'
        yield Job("spanfill, long reads", span, "gaps")
        if short:
            yield Job("gapwalk fill, raw pairs and long reads", f'{fill} -t 2 {pairs} -l "$D"/long.fa', "gaps")
    if (data / "sites.vcf").exists():
        insert = 'gapwalk insert "$D"/sites.vcf "$D"/ref.fa -t 2 -o out'
        yield Job("gapwalk insert, BAM", f'{insert} -b "$D"/frag.bam', "insertions")
        yield Job("gapwalk insert, raw pairs", f"{insert} {pairs}", "insertions")
    if (data / "contigs.fa").exists():
        yield Job("ilpscaffold", 'ilpscaffold "$D"/contigs.fa -b "$D"/jump.contigs.bam -t 2 -o out', "joins")
    if (data / "other.fa").exists():
        both = " ".join(f'-b "$D"/{name}.draft.bam,"$D"/{name}.other.bam' for name in libraries(data))
        yield Job("asmmerge", f'asmmerge "$D"/draft.fa "$D"/other.fa {both} -t 2 -o out', "assembly")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("sets", nargs="*", default=["staph", "human", "donor", "hg002", "hg002-ont"])
    parser.add_argument("--peers", action="store_true", help="also run the slow peers, where they are installed")
    parser.add_argument("--only", default="", help="only the jobs whose name has this text")
    parser.add_argument("--repeats", type=int, default=2)
    args = parser.parse_args()
    subprocess.run(["gapwalk", "compile", "-q"], check=True, capture_output=True)
    print_header("Set", "Job", "Result", "Seconds", "x KMC", "Peak MB")
    for name in args.sets:
        data = args.data.resolve() / name
        with tempfile.TemporaryDirectory() as folder:
            scratch = Path(folder)
            kmc = timed(KMC, data, scratch, args.repeats) if libraries(data) and shutil.which("kmc") else None
            if kmc:
                print_row(name, "KMC, k = 31", "", f"{kmc.seconds:.1f}", "1.00", kmc.megabytes)
            for job in jobs(data):
                if args.only not in job.name or (job.program and not (args.peers and shutil.which(job.program))):
                    continue
                cost = timed(job.script, data, scratch, 1 if job.program else args.repeats)
                scores = judged(job.judge, data, scratch / "out") if job.judge else {}
                result = SHOWN.get(job.judge or "", "").format(**scores)
                result += "".join(f"; {scores[key]} {key.replace('_', ' ')}" for key in FAULTS if scores.get(key))
                ratio = f"{cost.seconds / kmc.seconds:.2f}" if kmc else ""
                print_row(name, job.name, result, f"{cost.seconds:.1f}", ratio, cost.megabytes)


if __name__ == "__main__":
    main()
