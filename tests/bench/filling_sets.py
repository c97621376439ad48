"""The sets that the short-read filler's confidence is fitted on. None shares a stretch of genome with a judged set.

All reads are simulated. The genomes, their repeats, and the contigs of `RealContigs` are real.
"""

import json
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import simulate
from judge import ANCHOR, MARGIN
from recipes import CHR_X, RAGOUT, Fresh, Recipe, bases_only
from sequences import read_fasta, revcomp, write_fasta
from simulate import Library

WORD = 14
LONGEST_UNIT = 400
CONTIG = 1100  # on each side of an array


def tandem_arrays(seq: str) -> list[tuple[int, int]]:
    """Stretches of 60 to 2,500 bases in which most words were seen a little earlier."""
    bases = np.frombuffer(seq.encode(), np.uint8).astype(np.int64) >> 1 & 3
    words = np.zeros(len(seq) - WORD, np.int64)
    for offset in range(WORD):
        words = words << 2 | bases[offset : offset + len(words)]
    order = np.argsort(words, kind="stable")
    again = (words[order[1:]] == words[order[:-1]]) & (np.diff(order) <= LONGEST_UNIT)
    places = np.unique(np.concatenate([order[1:][again], order[:-1][again]]))
    runs = np.split(places, np.flatnonzero(np.diff(places) > 40) + 1)
    spans = ((int(run[0]), int(run[-1]) + WORD, len(run)) for run in runs)
    return [(start, stop) for start, stop, hits in spans if 60 <= stop - start <= 2500 and 3 * hits > stop - start]


def recopied(array: str, events: int, rng: np.random.Generator) -> str:
    """An allele after some unequal crossovers, most of them gains. New copies soon get variants of their own."""
    for _ in range(events):
        for start in rng.integers(0, max(len(array) - WORD, 1), 20).tolist():
            again = array.find(array[start : start + WORD], start + 1 + int(rng.exponential(70)))
            if again < 0:
                continue
            if rng.random() < 0.25:
                array = array[:start] + array[again:]
            else:
                copy = simulate.diverge(array[start:again], float(rng.choice([0, 0.01, 0.03])), rng)
                array = array[:again] + copy + array[again:]
            break
    return array


@dataclass(frozen=True)
class Arrays:
    """Real tandem arrays with other copy numbers, in windows laid end to end. The draft is the first haplotype.

    Every fifth locus holds sequence from elsewhere instead, on one haplotype or both.
    """

    window: slice  # of chrX
    loci: int
    library: Library
    ploidy: int
    placeholder: int  # the N count of every gap; 0 for estimates
    seed: int

    def alleles(self, array: str, number: int, genome: str, rng: np.random.Generator) -> list[str]:
        if number % 5 == 4:
            start, size = int(rng.integers(len(genome) - 4000)), int(np.exp(rng.uniform(np.log(60), np.log(3000))))
            grown = array + genome[start : start + size]
            return [[grown, grown], [grown, array], [array, grown]][rng.integers(3)]
        common = recopied(array, int(rng.integers(0, 4)), rng)
        if rng.random() < 0.3:
            return [common, common]
        return [recopied(common, int(rng.integers(0, 3)), rng) for _ in range(2)]

    def build(self, out: Path) -> None:
        rng = np.random.default_rng(self.seed)
        (chromosome,) = read_fasta(CHR_X).values()
        genome = bases_only(chromosome[self.window])
        arrays = [b for a, b in pairwise(tandem_arrays(genome)) if b[0] - a[1] > CONTIG and b[1] < len(genome) - CONTIG]
        weights = np.array([min(stop - start, 500) for start, stop in arrays], float) ** 2
        chosen = np.sort(rng.choice(len(arrays), min(self.loci, len(arrays)), False, weights / weights.sum()))
        haplotypes, draft, spans, done = ["", ""], "", ([], []), 0
        for number, (start, stop) in enumerate(arrays[at] for at in chosen):
            if start - CONTIG < done:
                continue
            done, rate = stop + CONTIG, float(rng.choice([0, 0.001, 0.002, 0.004]))
            margin = int(rng.choice([0, 30, 150]))
            left, right = genome[start - CONTIG : start - margin], genome[stop + margin : done]
            for side, allele in enumerate(self.alleles(genome[start:stop], number, genome, rng)):
                parts = [left, genome[start - margin : start] + allele + genome[stop : stop + margin], right]
                parts = [simulate.diverge(part, rate * side, rng) for part in parts]
                haplotypes[side] += "".join(parts)
                spans[side].append(left[-MARGIN - ANCHOR :] + parts[1] + right[: MARGIN + ANCHOR])
            size = len(spans[0][-1]) - 2 * (MARGIN + ANCHOR)
            draft += left + "N" * (self.placeholder or max(round(size * rng.normal(1, 0.15)), 1)) + right
        haplotypes = haplotypes[: self.ploidy]
        write_fasta(out / "truth.fa", {f"hap{side + 1}": seq for side, seq in enumerate(haplotypes)})
        write_fasta(out / "draft.fa", {"hap1": draft})
        (out / "gaps.truth.json").write_text(json.dumps({"hap1": spans[0]}))
        (out / "gaps.second.truth.json").write_text(json.dumps({"hap1": spans[self.ploidy - 1]}))
        profiles = [(seq, simulate.coverage_profile(len(seq), 40_000, rng)) for seq in haplotypes]
        simulate.short_reads(profiles, self.library, out, rng)


@dataclass(frozen=True)
class RealContigs:
    """Contigs that an assembler made of real reads, in their true order, with 100 N for each gap.

    Repeats stay unplaced, and so do half of the other short contigs, as they do beside a related reference.
    """

    genome: str
    contigs: str
    library: Library
    seed: int

    def build(self, out: Path) -> None:
        rng = np.random.default_rng(self.seed)
        genome = {name: bases_only(seq) for name, seq in read_fasta(self.genome).items()}
        unplaced = {name: seq for name, seq in read_fasta(self.contigs).items() if len(seq) >= 200}
        places: dict[str, list[tuple[int, str]]] = {name: [] for name in genome}
        for name, contig in list(unplaced.items()):
            middle = len(contig) // 2 - 50
            hits = [
                (chrom, seq.find(strand[middle : middle + 100]), strand)
                for chrom, seq in genome.items()
                for strand in (contig, revcomp(contig))
                for _ in range(seq.count(strand[middle : middle + 100]))
            ]
            if len(hits) == 1 and (len(contig) > 1500 or rng.random() < 0.5):
                places[hits[0][0]].append(hits[0][1:])
                del unplaced[name]
        scaffolds = {
            f"scaffold{number}": ("N" * 100).join(strand for _, strand in sorted(placed))
            for number, placed in enumerate(places.values())
            if placed
        }
        write_fasta(out / "truth.fa", genome)
        write_fasta(out / "draft.fa", scaffolds | unplaced)
        (out / "placeholder-gaps").touch()
        profiles = [(seq, simulate.coverage_profile(len(seq), 60_000, rng)) for seq in genome.values()]
        simulate.short_reads(profiles, self.library, out, rng)


def real_contigs(species: str, strain: str, contigs: str, library: Library, seed: int) -> RealContigs:
    folder = f"{RAGOUT}/{species}"
    return RealContigs(f"{folder}/references/{strain}.fasta.gz", f"{folder}/{contigs}_contigs.fasta.gz", library, seed)


def assembled(genome: str, window: slice, k: int, seed: int, *libraries: Library, divergence: float = 0.0) -> Fresh:
    return Fresh(genome, window, libraries, k, seed, divergence, aligned=False)


PLASMODIUM = "/usr/share/doc/smalt/test/data/genome_1.fa.gz"
PYLORI = f"{RAGOUT}/H.Pylori/references/Puno120.fasta.gz"
SETS: dict[str, Recipe] = {
    "train-arrays": Arrays(slice(0, 6_000_000), 400, Library("frag", 150, 420, 90, 16), 2, 200, 101),
    "train-arrays-short": Arrays(
        slice(60_000_000, None), 250, Library("frag", 100, 330, 50, 20, flawed=True), 2, 0, 102
    ),
    "train-arrays-haploid": Arrays(slice(0, 10_000_000), 250, Library("frag", 125, 500, 70, 30), 1, 100, 103),
    "train-cholera": real_contigs("V.Cholerae", "H1", "h1", Library("frag", 150, 380, 80, 30), 104),
    "train-pylori": real_contigs("H.Pylori", "SJM180", "SJM180", Library("frag", 125, 450, 100, 40), 105),
    "train-mates": assembled(
        PYLORI, slice(None), 29, 106, Library("frag", 100, 200, 30, 40), Library("jump", 100, 3000, 350, 12, True)
    ),
    "train-human": assembled(
        CHR_X, slice(62_000_000, 63_200_000), 33, 107, Library("frag", 150, 400, 70, 32, flawed=True)
    ),
    "train-atrich": assembled(
        PLASMODIUM, slice(1_500_000, 2_000_000), 41, 108, Library("frag", 150, 550, 110, 11), divergence=0.002
    ),
}
