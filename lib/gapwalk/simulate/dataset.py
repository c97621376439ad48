"""The example: a random genome of 24 kb, assemblies of it, a reference that lacks parts of it, and reads."""

import random
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

from gapwalk.dna import revcomp
from gapwalk.formats.agp import AgpGap, Component, Part, agp_lines
from gapwalk.formats.fasta import FastaRecord, write_record
from gapwalk.simulate.sequencing import (
    AlignedFragment,
    LibraryDesign,
    Pair,
    SimulatedRead,
    UngappedHit,
    sample_long_reads,
    sample_pairs,
    write_bam,
    write_fastq,
)


class _Stretch(NamedTuple):
    """Of the genome in an assembly, with the number of N that follow it."""

    start: int
    end: int
    gap: int = 0


_Layout = dict[str, list[_Stretch]]  # an assembly, by sequence

_FRAG = LibraryDesign(depth=30, insert=350, sd=35)
_JUMP = LibraryDesign(depth=10, insert=2000, sd=200, rf=True)
_LEAST_ALIGNED = 30
_WITHOUT_NM = "father"  # this sample's BAM lacks the optional tag, so its reads are held against the reference
_SIZE = 24_000
_REPEAT, _COPIES = 150, (5_700, 20_000)  # one copy lies in a gap

# Estimates that are exact, too short and too long; 100 N for an unknown length; flanks that overlap.
_DRAFT: _Layout = {
    "scaffold1": [
        _Stretch(0, 3_100, 250),
        _Stretch(3_350, 5_500, 420),
        _Stretch(6_000, 8_000, 60),
        _Stretch(8_030, 10_000, 1),
        _Stretch(9_960, 12_000),
    ],
    "scaffold2": [
        _Stretch(12_200, 14_500, 1_100),
        _Stretch(15_700, 17_500, 100),
        _Stretch(17_840, 21_500, 10),
        _Stretch(21_505, _SIZE),
    ],
}
_OTHER: _Layout = {
    "other1": [_Stretch(0, 7_000)],
    "other2": [_Stretch(7_100, 16_600)],
    "other3": [_Stretch(16_700, _SIZE)],
}
_THIRD: _Layout = {"third1": [_Stretch(0, 13_300)], "third2": [_Stretch(13_400, _SIZE)]}
_ROUGH: _Layout = {
    "rough1": [_Stretch(0, 3_100, 80), _Stretch(3_180, 3_220), _Stretch(3_221, 3_260, 90), _Stretch(3_350, 5_500)]
}
_PATERNAL: _Layout = {"paternal1": [_Stretch(0, 3_980, 100), _Stretch(4_080, 8_000)]}
_REFERENCE: _Layout = {
    "chr1": [_Stretch(0, 4_000), _Stretch(4_060, 11_000), _Stretch(11_300, 18_000), _Stretch(18_900, _SIZE)]
}
_CONTIGS: _Layout = {
    f"contig{number}": [piece._replace(gap=0)]
    for number, piece in enumerate((piece for pieces in _DRAFT.values() for piece in pieces), 1)
}


def write_example(folder: Path) -> None:
    rng = random.Random(1)
    genome = "".join(rng.choices("ACGT", k=_SIZE))
    first, second = _COPIES
    genome = genome[:second] + genome[first : first + _REPEAT] + genome[second + _REPEAT :]
    layouts = {
        "draft": _DRAFT,
        "other": _OTHER,
        "third": _THIRD,
        "rough": _ROUGH,
        "paternal": _PATERNAL,
        "contigs": _CONTIGS,
        "ref": _REFERENCE,
    }
    assemblies = {name: _assemble(genome, layout) for name, layout in layouts.items()}
    for name, sequences in {"truth": {"genome": genome}, **assemblies}.items():
        with open(folder / f"{name}.fa", "wb") as out:
            for title, seq in sequences.items():
                write_record(out, FastaRecord(title, seq))
    libraries = {"frag": sample_pairs(genome, _FRAG, rng), "jump": sample_pairs(genome, _JUMP, rng)}
    for library, pairs in libraries.items():
        for mate in (0, 1):
            write_fastq(folder / f"{library}_{mate + 1}.fq.gz", (pair[mate] for pair in pairs))
        for suffix, name in (("", "draft"), (".draft", "draft"), (".other", "other"), (".contigs", "contigs")):
            _write_alignments(folder / f"{library}{suffix}.bam", "donor", assemblies[name], (pairs, layouts[name]))
    write_fastq(folder / "long.fq.gz", sample_long_reads(genome, 15, 5000, rng))
    (folder / "truth.agp").write_text("".join(agp_lines({"genome": _true_layout()})))
    _write_sites(folder, assemblies["ref"]["chr1"])
    _write_family(folder, assemblies["ref"]["chr1"], libraries["frag"], rng)
    (folder / "libraries.tsv").write_text("frag.bam\t350\t35\t15\njump.bam\t2000\t200\t5\n")


def _assemble(genome: str, layout: _Layout) -> dict[str, str]:
    return {name: "".join(genome[start:end] + "N" * gap for start, end, gap in row) for name, row in layout.items()}


def _write_alignments(path: Path, sample: str, assembly: dict[str, str], *parts: tuple[list[Pair], _Layout]) -> None:
    """Each part is the pairs of one genome, and the assembly in terms of that genome."""
    group, contigs = path.name.partition(".")[0], list(assembly.values())

    def hit(read: SimulatedRead, layout: _Layout) -> UngappedHit | None:
        if not (found := _hit(read, layout)) or sample == _WITHOUT_NM:
            return found
        bases = (revcomp(read.seq) if read.reverse else read.seq)[found.left_clip :]
        target = contigs[found.contig][found.position : found.position + found.size]
        return found._replace(edits=sum(map(str.__ne__, bases, target)))

    fragments = [
        AlignedFragment(pair, [hit(read, layout) for read in pair], group) for pairs, layout in parts for pair in pairs
    ]
    write_bam(path, sample, {name: len(seq) for name, seq in assembly.items()}, fragments)


def _hit(read: SimulatedRead, layout: _Layout) -> UngappedHit | None:
    """It follows from where the read was taken: on the stretch that holds most of it."""
    best = None
    for contig, stretches in enumerate(layout.values()):
        offset = 0
        for start, end, gap in stretches:
            first, last = max(start, read.start), min(end, read.start + len(read.seq))
            if last - first >= (best.size if best else _LEAST_ALIGNED):
                best = UngappedHit(contig, offset + first - start, first - read.start, last - first, read.reverse)
            offset += end - start + gap
    return best


def _true_layout() -> list[Part]:
    parts: list[Part] = []
    done = 0
    for name, [(start, end, _)] in _CONTIGS.items():
        parts += [AgpGap(max(start - done, 1), start - done)] * bool(parts) + [Component(name, 0, end - start)]
        done = end
    return parts


def _write_sites(folder: Path, reference: str) -> None:
    pieces = _REFERENCE["chr1"]
    positions = accumulate(piece.end - piece.start for piece in pieces)
    vcf = [
        "##fileformat=VCFv4.2",
        f"##contig=<ID=chr1,length={len(reference)}>",
        '##INFO=<ID=SVTYPE,Number=1,Type=String,Description="Type of structural variant">',
        '##INFO=<ID=SVLEN,Number=.,Type=Integer,Description="Estimated length">',
        "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO",
    ]
    bed = []
    for number, (at, (left, right)) in enumerate(zip(positions, pairwise(pieces)), 1):
        estimate = (right.start - left.end) * 9 // 10
        vcf.append(f"chr1\t{at}\tins{number}\t{reference[at - 1]}\t<INS>\t.\tPASS\tSVTYPE=INS;SVLEN={estimate}")
        bed.append(f"chr1\t{at}\t{at}\tins{number}")
    (folder / "sites.vcf").write_text("\n".join(vcf) + "\n")
    (folder / "sites.bed").write_text("\n".join(bed) + "\n")


def _write_family(folder: Path, reference: str, pairs: list[Pair], rng: random.Random) -> None:
    """The donor has each insertion twice; each parent has it once."""
    assembly, itself = {"chr1": reference}, {"chr1": [_Stretch(0, len(reference))]}
    _write_alignments(folder / "donor.bam", "donor", assembly, (pairs, _REFERENCE))
    for half, parent in enumerate(("mother", "father")):
        without = sample_pairs(reference, _FRAG._replace(depth=15), rng)
        _write_alignments(folder / f"{parent}.bam", parent, assembly, (pairs[half::2], _REFERENCE), (without, itself))
