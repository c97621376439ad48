#!/usr/bin/env python3
"""ilpscaffold's accuracy and cost: scaffold_accuracy.py DATA [cut] [assembled] [mixes]. Prints JSON lines.

cut        contigs cut from the genome, from the BAM and from raw pairs, by the judge
assembled  the contigs of two real assemblers, by asmeval
mixes      two genomes at depths of 4 to 1, under each weighting; needs ART, bwa and samtools
"""

import gzip
import itertools
import json
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import judge
import make_data
import numpy as np
import recipes
import simulate
from gapwalk.formats.agp import Component, read_agp
from gapwalk.scaffold.options import Weights
from measure import measured
from sequences import read_fasta, write_fasta

GENOMES = Path("/usr/share/doc/ragout/examples")
MIXES = {
    "species": ("S.Aureus/references/COL", "E.Coli/references/DH1"),
    "strains": ("H.Pylori/references/G27", "H.Pylori/references/Gambia94_24"),
}
MIX_BASES = 1_500_000  # of each genome
CHIMERAS = 50  # one pair in this many has the mate of another


def report(**fields: object) -> None:
    print(json.dumps(fields), flush=True)


def ilpscaffold(work: Path, *words: object) -> dict[str, float]:
    """Write work/out.fa and work/out.agp, and return what that cost."""
    return measured(["ilpscaffold", "-q", "-o", work / "out.fa", "--agp", work / "out.agp", *words], work).figures()


def raw_pairs(folder: Path) -> tuple[str, str]:
    return "-p", f"{folder}/jump_1.fq.gz,{folder}/jump_2.fq.gz"


def cut(data: Path, work: Path) -> None:
    for folder in (data / "staph", data / "human"):
        for reads in (("-b", folder / "jump.contigs.bam"), raw_pairs(folder)):
            cost = ilpscaffold(work, folder / "contigs.fa", *reads)
            report(set=folder.name, reads=reads[0], **judge.joins(folder, work / "out.fa"), **cost)


def assembled(data: Path, work: Path) -> None:
    for folder, assembly in itertools.product((data / "staph", data / "human"), ("draft", "other")):
        contigs = re.findall("[^N]{100,}", "N".join(read_fasta(folder / f"{assembly}.fa").values()))
        write_fasta(work / "in.fa", {f"c{number}": seq for number, seq in enumerate(contigs)})
        ilpscaffold(work, work / "in.fa", *raw_pairs(folder))
        command = ["asmeval", "-q", folder / "truth.fa", work / "in.fa", work / "out.fa"]
        lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
        table = {row[0]: np.array(row[1:3], float) for row in map(str.split, lines) if row[0][0] != "#"}
        table["breaks"] = table["relocation"] + table["translocation"] + table["inversion"]
        shown = {key: table[key].astype(int).tolist() for key in ("scaffolds", "corrected_n50", "breaks")}
        report(set=folder.name, assembly=assembly, before_and_after=shown)


def build_mix(genomes: tuple[str, str], work: Path) -> None:
    recipe = replace(make_data.SETS["staph"], seed=7)
    assert isinstance(recipe, recipes.Assembly)
    first, second = (next(iter(read_fasta(GENOMES / f"{name}.fasta.gz").values())) for name in genomes)
    genome = {"deep": recipes.bases_only(first[:MIX_BASES]), "shallow": recipes.bases_only(second[:MIX_BASES])}
    write_fasta(work / "truth.fa", genome)
    recipe.build_contigs(work, genome)
    rng = np.random.default_rng(recipe.seed)
    templates = [
        (seq, share * simulate.coverage_profile(len(seq), 25_000, rng))
        for seq, share in zip(genome.values(), (1, 0.25))
    ]
    simulate.short_reads(templates, replace(make_data.JUMP, depth=20), work, rng)
    lines = gzip.decompress((work / "jump_2.fq.gz").read_bytes()).splitlines(keepends=True)
    for line in (1, 3):  # bases and qualities move on; names stay
        moved = lines[line :: 4 * CHIMERAS]
        lines[line :: 4 * CHIMERAS] = moved[1:] + moved[:1]
    (work / "jump_2.fq.gz").write_bytes(gzip.compress(b"".join(lines), 1))
    recipes.align(work, "contigs.fa", "jump", "jump.contigs.bam")


def mixes(data: Path, work: Path) -> None:
    for name, genomes in MIXES.items():
        if not ((folder := work / name) / "jump.contigs.bam.bai").exists():
            folder.mkdir()
            build_mix(genomes, folder)
        origin = dict(line.split()[:2] for line in (folder / "contigs.truth.tsv").read_text().splitlines())
        for weights in Weights:
            ilpscaffold(work, folder / "contigs.fa", "-b", folder / "jump.contigs.bam", "--weights", weights)
            scaffolds = read_agp(str(work / "out.agp")).values()
            origins = ([origin[part.name] for part in parts if isinstance(part, Component)] for parts in scaffolds)
            between = sum(one != other for run in origins for one, other in itertools.pairwise(run))
            report(mix=name, weights=weights, between_genomes=between, **judge.joins(folder, work / "out.fa"))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (cut, assembled, mixes)}
    if len(sys.argv) < 2 or set(sys.argv[2:]) - set(parts):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[2:] or parts:
            parts[part](Path(sys.argv[1]), Path(scratch))
