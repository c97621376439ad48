"""The kinds of benchmark set. Each recipe builds a folder of inputs and their truth from a genome and a seed."""

import gzip
import json
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import drafts
import numpy as np
import simulate
from sequences import read_fasta, revcomp, write_fasta
from simulate import Library

CHR_X = "/usr/share/doc/smalt/test/data/hs37chrXtrunc.fa.gz"
CHR_20 = "/usr/share/doc/vt/examples/ref/20.fa.gz"
RAGOUT = "/usr/share/doc/ragout/examples"


class Recipe(Protocol):
    def build(self, out: Path) -> None: ...


def bases_only(seq: str) -> str:
    return seq.translate({code: None for code in range(128) if chr(code) not in "ACGT"})


def align(out: Path, target: str, lib: str, bam: str) -> None:
    script = f"""set -eo pipefail
        test -e {target}.bwt || bwa index {target}
        samtools faidx {target}
        bwa mem -t 2 -K 10000000 -R '@RG\\tID:{lib}\\tSM:donor' {target} {lib}_[12].fq.gz |
            samtools sort -o {bam}
        samtools index {bam}"""
    subprocess.run(["bash", "-c", script], cwd=out, check=True, stderr=subprocess.DEVNULL)


def sites_header(chrom: str, length: int) -> str:
    return (
        f"##fileformat=VCFv4.2\n##contig=<ID={chrom},length={length}>\n"
        '##ALT=<ID=INS,Description="Insertion">\n'
        '##INFO=<ID=SVTYPE,Number=1,Type=String,Description="Variant type">\n'
        '##INFO=<ID=SVLEN,Number=.,Type=Integer,Description="Estimated length">\n'
        "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
    )


def write_sites(
    out: Path, chrom: str, reference: str, planted: list[simulate.Insertion], jitter: int, rng: np.random.Generator
) -> None:
    with open(out / "sites.vcf", "w") as vcf, open(out / "truth.tsv", "w") as truth:
        vcf.write(sites_header(chrom, len(reference)))
        for i, site in enumerate(planted):
            pos = site.pos + int(rng.integers(-jitter, jitter + 1))
            info = f"SVTYPE=INS;SVLEN={round(len(site.seq) * rng.normal(1, 0.08))}"
            print(chrom, pos, f"ins{i}", reference[pos - 1], "<INS>", ".", "PASS", info, sep="\t", file=vcf)
            print(f"ins{i}", chrom, site.pos, site.kind, site.copies, site.seq, sep="\t", file=truth)


@dataclass(frozen=True)
class Assembly:
    """Reads of a real genome, and drafts that real assemblers made from those reads."""

    genome: str
    window: slice
    libraries: tuple[Library, ...]
    drafts: Path  # DRAFTS.draft.zst is filled; DRAFTS.other.zst is a second assembly
    seed: int

    def build_reads(self, out: Path) -> dict[str, str]:
        rng = np.random.default_rng(self.seed)
        genome = {name: bases_only(seq[self.window]) for name, seq in read_fasta(self.genome).items()}
        genome = {name: seq for name, seq in genome.items() if seq}
        write_fasta(out / "truth.fa", genome)
        templates = [(seq, simulate.coverage_profile(len(seq), 25_000, rng)) for seq in genome.values()]
        for lib in self.libraries:
            simulate.short_reads(templates, lib, out, rng)
        write_fasta(out / "long.fa", simulate.long_reads(genome, 12, 0.05, rng))
        return genome

    def build_contigs(self, out: Path, genome: dict[str, str]) -> None:
        rng = np.random.default_rng(self.seed + 1)
        places = simulate.cut_contigs(genome, rng)
        contigs = {}
        with open(out / "contigs.truth.tsv", "w") as table:
            for number, (chrom, start, stop) in zip(rng.permutation(len(places)).tolist(), places):
                strand, seq = "+-"[int(rng.integers(2))], genome[chrom][start:stop]
                contigs[f"ctg{number:05}"] = seq if strand == "+" else revcomp(seq)
                print(f"ctg{number:05}", chrom, start, stop, strand, sep="\t", file=table)
        write_fasta(out / "contigs.fa", dict(sorted(contigs.items())))

    def build_alignments(self, out: Path) -> None:
        for target in ("draft", "other"):
            write_fasta(out / f"{target}.fa", drafts.unpack(Path(f"{self.drafts}.{target}.zst"), out / "truth.fa"))
            for lib in self.libraries:
                align(out, f"{target}.fa", lib.name, f"{lib.name}.{target}.bam")
        align(out, "contigs.fa", "jump", "jump.contigs.bam")

    def build(self, out: Path) -> None:
        self.build_contigs(out, self.build_reads(out))
        self.build_alignments(out)


@dataclass(frozen=True)
class Fresh:
    """Reads of a haploid or diploid genome, and the scaffolds that SOAPdenovo2 makes of them on the spot."""

    genome: str
    window: slice  # of its longest sequence
    libraries: tuple[Library, ...]
    k: int
    seed: int
    divergence: float = 0.0  # of the second haplotype, a fifth of it in indels
    aligned: bool = True  # whether BAM files are made too

    def build(self, out: Path) -> None:
        rng = np.random.default_rng(self.seed)
        genome = bases_only(max(read_fasta(self.genome).values(), key=len)[self.window])
        write_fasta(out / "truth.fa", {"chr": genome})
        haplotypes = [genome, simulate.diverge(genome, self.divergence, rng)] if self.divergence else [genome]
        write_fasta(out / "other.truth.fa", {"chr": haplotypes[-1]})
        templates = [(seq, simulate.coverage_profile(len(seq), 25_000, rng)) for seq in haplotypes]
        config = f"max_rd_len={max(lib.read_length for lib in self.libraries)}\n"
        for rank, lib in enumerate(self.libraries, 1):
            simulate.short_reads(templates, lib, out, rng)
            config += f"[LIB]\navg_ins={lib.insert}\nreverse_seq={int(lib.outward)}\nasm_flags={3 - lib.outward}\n"
            config += f"rank={rank}\nq1={lib.name}_1.fq.gz\nq2={lib.name}_2.fq.gz\n"
        (out / "soap.config").write_text(config)
        soap = f"soapdenovo2-63mer all -s soap.config -K {self.k} -p 1 -d 1 -o soap"
        subprocess.run(soap.split(), cwd=out, check=True, capture_output=True)
        scaffolds = read_fasta(out / "soap.scafSeq")
        write_fasta(out / "draft.fa", {name: seq for name, seq in scaffolds.items() if len(seq) >= 500})
        for path in out.glob("soap.*"):
            path.unlink()
        for lib in self.libraries if self.aligned else ():
            align(out, "draft.fa", lib.name, f"{lib.name}.draft.bam")


@dataclass(frozen=True)
class Donor:
    """A diploid donor with insertions, and the list of sites that a caller would hand over."""

    window: slice
    library: Library
    sites: int
    jitter: int  # a reported position is off by at most this
    seed: int

    def build(self, out: Path) -> None:
        rng = np.random.default_rng(self.seed)
        (chromosome,) = read_fasta(CHR_X).values()
        reference = bases_only(chromosome[self.window])
        elsewhere = bases_only(chromosome[: self.window.start] + chromosome[self.window.stop :])
        planted = simulate.plant_insertions(reference, elsewhere, self.sites, rng)
        write_fasta(out / "ref.fa", {"chrX": reference})
        write_sites(out, "chrX", reference, planted, self.jitter, rng)
        carried = [[site for site in planted if site.copies >= least] for least in (1, 2)]
        haplotypes = [simulate.haplotype(reference, sites, rng) for sites in carried]
        simulate.short_reads([(seq, np.ones(len(seq))) for seq in haplotypes], self.library, out, rng)
        align(out, "ref.fa", "frag", "frag.bam")


@dataclass(frozen=True)
class Sample:
    """Real reads. Stretches of the sample's own sequence are hidden: as gaps, and as insertions."""

    folder: Path  # truth.fa.gz, and frag_1.fq.gz with frag_2.fq.gz or long.fa.gz
    every: int
    longest: int
    seed: int

    def build(self, out: Path) -> None:
        rng = np.random.default_rng(self.seed)
        (genome,) = read_fasta(self.folder / "truth.fa.gz").values()
        draft, reference, planted, done = "", "", [], 0
        for start in range(max(self.every, 2000), len(genome) - 2000 - self.longest, self.every):
            size = int(np.exp(rng.uniform(np.log(40), np.log(self.longest))))
            draft += genome[done:start] + "N" * round(size * rng.normal(1, 0.1))
            reference += genome[done:start]
            planted.append(simulate.Insertion(len(reference), genome[start : start + size], "novel", 2))
            done = start + size
        reference += genome[done:]
        write_fasta(out / "truth.fa", {"chr": genome})
        write_fasta(out / "draft.fa", {"chr": draft + genome[done:]})
        if (self.folder / "long.fa.gz").exists():
            write_fasta(out / "long.fa", read_fasta(self.folder / "long.fa.gz"))
            return
        write_fasta(out / "ref.fa", {"chr": reference})
        write_sites(out, "chr", reference, planted, 0, rng)
        for reads in self.folder.glob("frag_?.fq.gz"):
            shutil.copyfile(reads, out / reads.name)
        align(out, "draft.fa", "frag", "frag.draft.bam")
        align(out, "ref.fa", "frag", "frag.bam")


@dataclass(frozen=True)
class Person:
    """A real person's two haplotypes, in windows around the real insertions, laid end to end.

    The insertions are sites on ref.fa. They are also gaps in draft.fa, which is the first haplotype.
    """

    variants: Path
    library: Library
    seed: int

    def read(self) -> tuple[str, list[tuple[int, str, str, str]]]:
        (chromosome,) = read_fasta(CHR_20).values()
        reference, variants, shift = "", [], 0
        with gzip.open(self.variants, "rt") as table:
            for first, *rest in map(str.split, table):
                if first == "#window":
                    shift = len(reference) - int(rest[0])
                    reference += chromosome[int(rest[0]) : int(rest[1])]
                else:
                    variants.append((int(first) + shift, *rest))
        return reference, variants

    def build(self, out: Path) -> None:
        rng = np.random.default_rng(self.seed)
        reference, variants = self.read()
        first, second = (simulate.Haplotype(reference, [v[:3] for v in variants if v[3][i] == "1"]) for i in (0, 2))
        loci = simulate.large_variant_loci(first, second)
        write_fasta(out / "ref.fa", {"chr20": reference})
        write_fasta(out / "truth.fa", {"hap1": first.seq, "hap2": second.seq})
        write_real_sites(out, reference, loci, (first, second), rng)
        write_real_gaps(out, loci, first, second)
        templates = [(haplotype.seq, np.ones(len(haplotype.seq))) for haplotype in (first, second)]
        simulate.short_reads(templates, self.library, out, rng)
        for name, error in (("hifi", 0.002), ("long", 0.04)):
            write_fasta(out / f"{name}.fa", simulate.long_reads({"1": first.seq, "2": second.seq}, 12, error, rng))
        align(out, "ref.fa", "frag", "frag.bam")


def write_real_sites(
    out: Path,
    reference: str,
    loci: list[simulate.Locus],
    sides: tuple[simulate.Haplotype, ...],
    rng: np.random.Generator,
) -> None:
    """Each insertion is a site. A locus is judged if no haplotype has more than one large variant, and no deletion."""
    truth = []
    with open(out / "sites.vcf", "w") as vcf:
        vcf.write(sites_header("chr20", len(reference)))
        for locus in loci:
            start, stop, insertions = locus.start - 600, locus.stop + 600, []
            for number, (pos, ref, alt) in enumerate(sorted({*locus.first, *locus.second})):
                if (size := len(alt) - len(ref)) > 0:
                    info = f"SVTYPE=INS;SVLEN={round(size * rng.normal(1, 0.08))}"
                    print(
                        "chr20", pos + 1, f"ins{pos}_{number}", ref[0], "<INS>", ".", "PASS", info, sep="\t", file=vcf
                    )
                    carriers = [h for h, held in zip(sides, (locus.first, locus.second)) if (pos, ref, alt) in held]
                    haplotype = carriers[0].seq[carriers[0].at(start) : carriers[0].at(stop)]
                    insertions.append(
                        {"pos": pos, "ref": ref, "alt": alt, "copies": len(carriers), "haplotype": haplotype}
                        | {"tandem": simulate.is_tandem(reference, pos, alt)}
                    )
            truth.append({"start": start, "stop": stop, "insertions": insertions * locus.is_simple})
    (out / "loci.truth.json").write_text(json.dumps(truth))


def write_real_gaps(
    out: Path, loci: list[simulate.Locus], first: simulate.Haplotype, second: simulate.Haplotype
) -> None:
    """Each locus and 150 bases on each side become 200 N, as a Hi-C scaffolder writes any gap."""
    draft, done, spans, others = "", 0, [], []
    for locus in loci:
        start, stop = first.at(locus.start - 150), first.at(locus.stop + 150)
        draft += first.seq[done:start] + "N" * 200
        done = stop
        spans.append(first.seq[start - 84 : stop + 84])
        middle = second.seq[second.at(locus.start - 150) : second.at(locus.stop + 150)]
        others.append(first.seq[start - 84 : start] + middle + first.seq[stop : stop + 84])
    write_fasta(out / "draft.fa", {"hap1": draft + first.seq[done:]})
    (out / "gaps.truth.json").write_text(json.dumps({"hap1": spans}))
    (out / "gaps.second.truth.json").write_text(json.dumps({"hap1": others}))


@dataclass(frozen=True)
class Isolate:
    """Contigs that an assembler made from real reads, and their order on a related strain, with 100 N for each gap."""

    genome: str
    contigs: str
    order: Path  # scaffold, contig and strand
    seed: int
    real_reads: str = ""  # a command that prints them

    def build(self, out: Path) -> None:
        rng = np.random.default_rng(self.seed)
        genome = {name: bases_only(seq) for name, seq in read_fasta(self.genome).items()}
        contigs = {name: seq for name, seq in read_fasta(self.contigs).items() if len(seq) >= 200}
        write_fasta(out / "truth.fa", genome)
        write_fasta(out / "contigs.fa", contigs)
        parts: dict[str, list[str]] = {}
        for scaffold, name, strand in map(str.split, self.order.read_text().splitlines()):
            parts.setdefault(scaffold, []).append(contigs.pop(name) if strand == "+" else revcomp(contigs.pop(name)))
        write_fasta(out / "draft.fa", {name: ("N" * 100).join(seqs) for name, seqs in parts.items()} | contigs)
        (out / "placeholder-gaps").touch()
        circles = {name: seq + seq[:300] for name, seq in genome.items()}
        templates = [(seq, simulate.coverage_profile(len(seq), 100_000, rng)) for seq in circles.values()]
        simulate.short_reads(templates, Library("frag", 150, 400, 90, 40), out, rng)
        circles = {name: seq + seq[:8000] for name, seq in genome.items()}
        write_fasta(out / "long.fa", simulate.long_reads(circles, 15, 0.05, rng))
        if self.real_reads:
            subprocess.run(f"{self.real_reads} | pigz -1 > pacbio.fq.gz", shell=True, cwd=out, check=True)


def isolate(species: str, strain: str, contigs: str, order: Path, seed: int, real_reads: str = "") -> Isolate:
    folder = f"{RAGOUT}/{species}"
    genome = f"{folder}/references/{strain}.fasta.gz"
    return Isolate(genome, f"{folder}/{contigs}_contigs.fasta.gz", order, seed, real_reads)


@dataclass(frozen=True)
class LongContigs:
    """Scaffolds as Hi-C makes them of long-read contigs: 200 N stand for anything. Each has one gap.

    A third of the gaps are overlaps, and every eighth join is false: its right contig is flipped.
    """

    genome: str
    windows: tuple[slice, ...]
    seed: int

    def build(self, out: Path) -> None:
        rng = np.random.default_rng(self.seed)
        (chromosome,) = read_fasta(self.genome).values()
        genome = "".join(bases_only(chromosome[window]) for window in self.windows)
        draft, truth = {}, {}
        for number, start in enumerate(range(20_000, len(genome) - 120_000, 100_000)):
            piece, overlaps = genome[start : start + 100_000], number % 3 == 0
            size = int(np.exp(rng.uniform(np.log(400), np.log(20_000 if overlaps else 40_000)))) * (-1) ** overlaps
            left, right = piece[: 50_000 - size // 2], piece[50_000 - size // 2 + size :]
            name = f"false{number}" if number % 8 == 7 else f"true{number}"
            draft[name] = left + "N" * 200 + (revcomp(right) if number % 8 == 7 else right)
            truth[name] = piece
        write_fasta(out / "draft.fa", draft)
        write_fasta(out / "truth.fa", truth)
        write_fasta(out / "hifi.fa", simulate.long_reads({"": genome}, 25, 0.002, rng, 1.6))
        write_fasta(out / "long.fa", simulate.long_reads({"": genome}, 20, 0.04, rng, 5))
