#!/usr/bin/env python3
"""Insertion calls in many settings: insertions.py DATA [-v] [--kmc] [SET/KIND...], with make_data.py's sets in DATA.

Prints one JSON line for each case. -v adds the judge's verdict on each site, and --kmc the time as a multiple of KMC's.

  bam, pairs, hifi, long   the set's sites, with those reads
  moved, no-length         positions off by up to 10 bases; SVLEN removed
  junctions                genotypes with no assembly
  given, rough             the true sequences in ALT; moved, and with 5% errors
  found, found-30          no sites, with the default --min-size, and with 30, the shortest planted insertion
  cohort-1, cohort-4       the set's reads as so many samples, for the growth of time and memory
  readers                  what bcftools norm, bcftools merge and truvari bench say of the calls
  dysgu, mindthegap        the peers, as peers.py runs them (pip install dysgu truvari; apt-get install mindthegap)
"""

import json
import random
import re
import sys
import tempfile
from pathlib import Path

import judge
from measure import Cost, kmc_seconds, measured, timed
from peers import DYSGU, MINDTHEGAP
from sequences import read_fasta

ASSEMBLING = ("bam", "pairs", "hifi", "long", "moved", "no-length")
GENOTYPING = ("junctions", "given", "rough")
PEERS = {"dysgu": DYSGU, "mindthegap": MINDTHEGAP}
KINDS = (*ASSEMBLING, *GENOTYPING, "found", "found-30", "cohort-1", "cohort-4", "readers", *PEERS)
PLANTED = ("bam", "pairs", "moved", "no-length", *GENOTYPING, "found", "found-30")
CASES = [
    *(f"{name}/{kind}" for name in ("donor", "hg002") for kind in PLANTED),
    *(f"donor-rough/{kind}" for kind in ("bam", "pairs")),
    *(f"donor/cohort-{samples}" for samples in (1, 4)),
    *(f"hg002-sv/{kind}" for kind in ("bam", "hifi", "long", "found", "readers", *PEERS)),
]
READS = {"pairs": ["-p", "frag_1.fq.gz,frag_2.fq.gz"], "hifi": ["-l", "hifi.fa"], "long": ["-l", "long.fa"]}
READERS = """
gapwalk insert "$D"/ref.fa -b "$D"/frag.bam -q -t 2 -o calls.vcf.gz
bcftools sort -Oz -o truth.vcf.gz truth.vcf 2> /dev/null
{
    bcftools norm -f "$D"/ref.fa -m- -Oz -o split.vcf.gz calls.vcf.gz
    for file in calls split truth; do bcftools index -t $file.vcf.gz; done
    bcftools merge calls.vcf.gz truth.vcf.gz > merged.vcf
    truvari bench -b truth.vcf.gz -c calls.vcf.gz -f "$D"/ref.fa -o truvari
} 2> messages"""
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


def true_vcf(data: Path) -> str:
    ((name, genome),) = read_fasta(data / "ref.fa").items()
    lines = [
        f"##fileformat=VCFv4.2\n##contig=<ID={name},length={len(genome)}>",
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ttruth",
    ]
    for true in (true for locus in judge.true_loci(data, genome) for true in locus["insertions"]):
        genotype = "1/1" if true["copies"] == 2 else "0/1"
        lines.append(f"{name}\t{true['pos'] + 1}\t.\t{true['ref']}\t{true['alt']}\t.\tPASS\t.\tGT\t{genotype}")
    return "\n".join(lines) + "\n"


def check_readers(data: Path, scratch: Path) -> dict[str, object]:
    (scratch / "truth.vcf").write_text(true_vcf(data))
    timed(READERS, data, scratch)
    summary = json.loads((scratch / "truvari/summary.json").read_text())
    messages = (scratch / "messages").read_text().splitlines()
    warnings = [line for line in messages if re.search(r"warning|error|\[[WE]::", line, re.IGNORECASE)]
    return {"warnings": warnings, "truvari_true": summary["TP-base"], "truvari_missed": summary["FN"]}


def cohort_options(data: Path, samples: int, scratch: Path) -> list[object]:
    script = (
        f"for n in $(seq {samples}); do "
        'samtools reheader -c "sed s/SM:donor/SM:s$n/" "$D"/frag.bam > $n.bam; samtools index $n.bam; done'
    )
    timed(script, data, scratch)
    return [word for number in range(1, samples + 1) for word in ("-b", scratch / f"{number}.bam")]


def call(data: Path, kind: str, scratch: Path) -> Cost:
    """Leaves the calls in scratch/out."""
    if kind in PEERS:
        return timed(PEERS[kind], data, scratch)
    sites, reads = data / "sites.vcf", READS.get(kind, ["-b", "frag.bam"])
    if kind in ("moved", "no-length", "given", "rough"):
        (sites := scratch / "sites.vcf").write_text(changed_sites(data, kind))
    command = ["gapwalk", "insert", sites, "ref.fa"]
    if kind.startswith("found"):
        command = ["gapwalk", "insert", "ref.fa", *(["--min-size", 30] if kind == "found-30" else [])]
    elif kind.startswith("cohort"):
        reads = cohort_options(data, int(kind.partition("-")[2]), scratch)
    elif kind == "junctions":
        measured(["gapcut", "-q", "--vcf", sites, "ref.fa", "-o", scratch / "rows.tsv"], data)
        command = ["fillvcf", sites, "ref.fa", scratch / "rows.tsv"]
    return measured([*command, *reads, "-q", "-t", "2", "-o", scratch / "out"], data)


def run(data: Path, kind: str, scratch: Path, with_kmc: bool) -> dict[str, object]:
    if kind == "readers":
        return check_readers(data, scratch)
    cost = call(data, kind, scratch).figures()
    if with_kmc:
        cost["times_kmc"] = round(cost["seconds"] / kmc_seconds(data, scratch), 2)
    by_id = kind in ASSEMBLING + GENOTYPING and (data / "truth.tsv").exists()
    scores = (judge.insertions if by_id else judge.calls)(data, scratch / "out")
    return ({key: scores[key] for key in ("sites", "genotype_right")} if kind in GENOTYPING else scores) | cost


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
