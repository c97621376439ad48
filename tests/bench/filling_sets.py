"""The sets that the short-read filler's confidence is fitted on. None shares a stretch of genome with a judged set.

All reads are simulated. The genomes, their repeats, and the contigs of `RealContigs` are real.
"""

import json
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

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


def repeated_kmers(seq: str, k: int) -> np.ndarray:
    """For each k-mer, whether either strand has it again."""
    bases = np.frombuffer((seq + revcomp(seq)).encode(), np.uint8).astype(np.uint64)
    hashes = np.zeros(len(bases) - k + 1, np.uint64)
    for offset in range(k):
        hashes = hashes * np.uint64(0x9E3779B97F4A7C15) + bases[offset : offset + len(hashes)]
    _, kinds, counts = np.unique(hashes, return_inverse=True, return_counts=True)
    return counts[kinds[: len(seq) - k + 1]] > 1


@dataclass(frozen=True)
class BrokenAtRepeats:
    """A genome's unitigs in their true order, with 100 N for each gap. Each ends in k - 1 bases of a repeat.

    The first copy of each longer repeat is a contig of its own.
    """

    genome: str
    window: slice  # of its longest sequence
    k: int
    library: Library
    seed: int

    def build(self, out: Path) -> None:
        rng = np.random.default_rng(self.seed)
        genome = bases_only(max(read_fasta(self.genome).values(), key=len)[self.window])
        repeated = repeated_kmers(genome, self.k)
        bounds = [0, *(np.flatnonzero(np.diff(repeated)) + 1).tolist(), len(repeated)]
        placed, unplaced = [], ""
        for start, stop in pairwise(bounds):
            seq = genome[start : stop + self.k - 1]
            if not repeated[start] and len(seq) >= rng.integers(300, 1500):
                placed.append((start, stop + self.k - 1))
            elif len(seq) >= 200 and seq not in unplaced and revcomp(seq) not in unplaced:
                unplaced += seq + " "
        edge = MARGIN + ANCHOR
        spans = [genome[end - edge : start + edge] for (_, end), (start, _) in pairwise(placed)]
        scaffold = ("N" * 100).join(genome[start:stop] for start, stop in placed)
        write_fasta(out / "truth.fa", {"chr": genome})
        write_fasta(out / "draft.fa", {"chr": scaffold} | {f"contig{n}": seq for n, seq in enumerate(unplaced.split())})
        (out / "gaps.truth.json").write_text(json.dumps({"chr": spans}))
        simulate.short_reads([(genome, simulate.coverage_profile(len(genome), 40_000, rng))], self.library, out, rng)


class Locus(NamedTuple):
    """Planted sequence: the gap, and what the contigs on both sides of it end in."""

    left: str
    inside: str
    right: str
    hole: range = range(0)  # of `inside`: no read is centred there
    elsewhere: str = ""  # a sequence that the genome and the draft both have at another place


class Planter:
    """The repeats that mislead gap fillers, made of real sequence."""

    def __init__(self, source: str, rng: np.random.Generator) -> None:
        self._source, self._used, self._rng = source, 0, rng
        self.unplaced: list[str] = []
        self._copies: list[str] = []

    def unique(self, least: int, most: int) -> str:
        size = int(np.exp(self._rng.uniform(np.log(least), np.log(most + 1))))
        self._used += size
        return self._source[self._used - size : self._used]

    def variant(self, seq: str) -> str:
        return simulate.diverge(seq, float(self._rng.choice([0, 0, 0.003, 0.01, 0.03])), self._rng)

    def plain(self) -> Locus:
        inside = self.unique(30, 2500)
        start = int(self._rng.integers(len(inside)))
        return Locus("", inside, "", range(start, start + int(self._rng.integers(1, 130))))

    def array(self) -> Locus:
        unit = self.unique(25, 400)
        copies = "".join(self.variant(unit) for _ in range(self._rng.integers(2, max(1400 // len(unit), 4))))
        kept = int(self._rng.choice([0, 0, min(len(copies) // 3, 120)]))
        return Locus(copies[:kept], copies[kept : len(copies) - kept], copies[len(copies) - kept :])

    def loop(self) -> Locus:
        """Two copies of a repeat with other sequence between them, which a path can skip."""
        repeat, middle = self.unique(20, 700), self.unique(200, 6000)
        first, second = self.variant(repeat), self.variant(repeat)
        kept = int(self._rng.choice([0, min(len(first), len(second), 55), min(len(first), len(second))]))
        inside = first[kept:] + middle + second[: len(second) - kept]
        hole = range(len(inside) // 2, len(inside) // 2 + int(self._rng.choice([0, 200, 200])))
        return Locus(first[:kept], inside, second[len(second) - kept :], hole)

    def family_member(self) -> Locus:
        """A copy of a repeat, of which the draft mostly has one as a contig of its own."""
        if not self._copies:
            repeat, rate = self.unique(300, 3000), float(self._rng.choice([0, 0, 0.001, 0.004, 0.02]))
            self._copies = [simulate.diverge(repeat, rate, self._rng) for _ in range(self._rng.integers(2, 11))]
            if self._rng.random() < 0.3:  # as the spacers of rRNA operons differ
                middle = len(repeat) // 2
                self._copies[::2] = [copy[:middle] + self.unique(20, 200) + copy[middle:] for copy in self._copies[::2]]
            self.unplaced += [repeat] if self._rng.random() < 0.8 else []
        copy = self._copies.pop()
        return Locus(copy[:55], copy[55:-55], copy[-55:])

    def repeated_flanks(self) -> Locus:
        """Both contigs end in sequence that another place has too, with something else between."""
        left, right = self.unique(60, 500), self.unique(60, 500)
        other = self.variant(left) + self.unique(1, 400) + self.variant(right)
        return Locus(left, self.unique(10, 4000), right, elsewhere=other)


@dataclass(frozen=True)
class Pitfalls:
    genome: str  # gives the contigs and the planted sequence
    loci: int
    library: Library
    placeholder: int
    seed: int

    def build(self, out: Path) -> None:
        rng = np.random.default_rng(self.seed)
        planter = Planter(bases_only("".join(read_fasta(self.genome).values())), rng)
        kinds = (planter.plain, planter.array, planter.loop, planter.family_member, planter.repeated_flanks)
        genome, draft, spans, holes = "", "", [], []
        for number in range(self.loci):
            locus = kinds[number % len(kinds)]()
            left, right = planter.unique(700, 1500) + locus.left, locus.right + planter.unique(700, 1500)
            right += locus.elsewhere + planter.unique(500, 600)
            holes.append(slice(len(genome + left) + locus.hole.start, len(genome + left) + locus.hole.stop))
            genome += left + locus.inside + right
            estimate = max(round(len(locus.inside) * rng.normal(1, 0.15) + rng.normal(0, 40)), 1)
            draft += left + "N" * (self.placeholder or estimate) + right
            spans.append(left[-MARGIN - ANCHOR :] + locus.inside + right[: MARGIN + ANCHOR])
        write_fasta(out / "truth.fa", {"chr": genome})
        write_fasta(out / "draft.fa", {"chr": draft} | {f"contig{n}": seq for n, seq in enumerate(planter.unplaced)})
        (out / "gaps.truth.json").write_text(json.dumps({"chr": spans}))
        profile = simulate.coverage_profile(len(genome), 30_000, rng)
        for hole in holes:
            profile[hole] = 0
        simulate.short_reads([(genome, profile)], self.library, out, rng)


def real_contigs(species: str, strain: str, contigs: str, library: Library, seed: int) -> RealContigs:
    folder = f"{RAGOUT}/{species}"
    return RealContigs(f"{folder}/references/{strain}.fasta.gz", f"{folder}/{contigs}_contigs.fasta.gz", library, seed)


def assembled(genome: str, window: slice, k: int, seed: int, *libraries: Library, divergence: float = 0.0) -> Fresh:
    return Fresh(genome, window, libraries, k, seed, divergence, aligned=False)


PLASMODIUM = "/usr/share/doc/smalt/test/data/genome_1.fa.gz"
CHOLERA = f"{RAGOUT}/V.Cholerae/references/O1_Inaba.fasta.gz"
PYLORI = f"{RAGOUT}/H.Pylori/references/Puno120.fasta.gz"
BOVINE = f"{RAGOUT}/S.Aureus/references/RF122.fasta.gz"  # of another lineage than the strain that is judged
SETS: dict[str, Recipe] = {
    "train-arrays": Arrays(slice(0, 6_000_000), 400, Library("frag", 150, 420, 90, 16), 2, 200, 101),
    "train-arrays-short": Arrays(
        slice(60_000_000, None), 250, Library("frag", 100, 330, 50, 20, flawed=True), 2, 0, 102
    ),
    "train-arrays-haploid": Arrays(slice(0, 10_000_000), 250, Library("frag", 125, 500, 70, 30), 1, 100, 103),
    "train-pitfalls": Pitfalls(CHOLERA, 350, Library("frag", 150, 400, 80, 35), 100, 109),
    "train-pitfalls-short": Pitfalls(CHOLERA, 250, Library("frag", 100, 280, 40, 30), 0, 110),
    "train-cholera": real_contigs("V.Cholerae", "H1", "h1", Library("frag", 150, 380, 80, 30), 104),
    "train-pylori": real_contigs("H.Pylori", "SJM180", "SJM180", Library("frag", 125, 450, 100, 40), 105),
    "train-unitigs-cholera": BrokenAtRepeats(
        f"{RAGOUT}/V.Cholerae/references/O395.fasta.gz", slice(None), 55, Library("frag", 125, 420, 80, 25), 112
    ),
    "train-unitigs-pylori": BrokenAtRepeats(
        f"{RAGOUT}/H.Pylori/references/G27.fasta.gz", slice(None), 41, Library("frag", 150, 350, 70, 45), 113
    ),
    "train-unitigs-biovar": BrokenAtRepeats(
        f"{RAGOUT}/V.Cholerae/references/O1_biovar.fasta.gz", slice(None), 41, Library("frag", 150, 430, 80, 40), 117
    ),
    "train-unitigs-gambia": BrokenAtRepeats(
        f"{RAGOUT}/H.Pylori/references/Gambia94_24.fasta.gz", slice(None), 55, Library("frag", 150, 500, 90, 35), 118
    ),
    "train-unitigs-bovine": BrokenAtRepeats(BOVINE, slice(None), 45, Library("frag", 150, 380, 70, 40), 119),
    "train-unitigs-human": BrokenAtRepeats(
        CHR_X, slice(64_000_000, 66_000_000), 77, Library("frag", 150, 480, 100, 30), 114
    ),
    "train-unitigs-atrich": BrokenAtRepeats(
        PLASMODIUM, slice(0, 1_000_000), 61, Library("frag", 125, 400, 70, 35, flawed=True), 115
    ),
    "train-human-mates": Fresh(
        CHR_X,
        slice(66_000_000, 67_500_000),
        (Library("frag", 150, 480, 90, 30), Library("jump", 100, 3200, 380, 13, True)),
        31,
        116,
    ),
    "train-mates": assembled(
        PYLORI, slice(None), 29, 106, Library("frag", 100, 200, 30, 40), Library("jump", 100, 3000, 350, 12, True)
    ),
    "train-bovine": assembled(
        BOVINE, slice(None), 31, 111, Library("frag", 100, 220, 35, 40), Library("jump", 100, 3000, 300, 14, True)
    ),
    "train-human": assembled(
        CHR_X, slice(62_000_000, 63_200_000), 33, 107, Library("frag", 150, 400, 70, 32, flawed=True)
    ),
    "train-atrich": assembled(
        PLASMODIUM, slice(1_500_000, 2_000_000), 41, 108, Library("frag", 150, 550, 110, 11), divergence=0.002
    ),
}
