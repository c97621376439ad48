"""The example: a random genome of 24 kb, assemblies of it, a reference that lacks parts of it, and reads."""

import random
from itertools import accumulate, pairwise
from pathlib import Path

from gapwalk.formats.agp import Component, Part, Spacer, agp_lines
from gapwalk.formats.fasta import FastaRecord, write_record
from gapwalk.simulate.sequencing import (
    Layout,
    Pair,
    Piece,
    sample_long_reads,
    sample_pairs,
    spell,
    write_bam,
    write_fastq,
)

_SIZE = 24_000
_REPEAT, _COPIES = 150, (5_700, 20_000)  # one copy lies in a gap

# Estimates that are exact, too short and too long; 100 N for an unknown length; flanks that overlap.
_DRAFT: Layout = {
    "scaffold1": [
        Piece(0, 3_100, 250),
        Piece(3_350, 5_500, 420),
        Piece(6_000, 8_000, 60),
        Piece(8_030, 10_000, 1),
        Piece(9_960, 12_000),
    ],
    "scaffold2": [
        Piece(12_200, 14_500, 1_100),
        Piece(15_700, 17_500, 100),
        Piece(17_840, 21_500, 10),
        Piece(21_505, _SIZE),
    ],
}
_OTHER: Layout = {"other1": [Piece(0, 7_000)], "other2": [Piece(7_100, 16_600)], "other3": [Piece(16_700, _SIZE)]}
_THIRD: Layout = {"third1": [Piece(0, 13_300)], "third2": [Piece(13_400, _SIZE)]}
_ROUGH: Layout = {"rough1": [Piece(0, 3_100, 80), Piece(3_180, 3_220), Piece(3_221, 3_260, 90), Piece(3_350, 5_500)]}
_REFERENCE: Layout = {"chr1": [Piece(0, 4_000), Piece(4_060, 11_000), Piece(11_300, 18_000), Piece(18_900, _SIZE)]}
_CONTIGS: Layout = {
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
        "contigs": _CONTIGS,
        "ref": _REFERENCE,
    }
    assemblies = {name: spell(genome, layout) for name, layout in layouts.items()}
    for name, sequences in {"truth": {"genome": genome}, **assemblies}.items():
        with open(folder / f"{name}.fa", "wb") as out:
            for title, seq in sequences.items():
                write_record(out, FastaRecord(title, seq))
    libraries = {"frag": sample_pairs(genome, 30, 350, False, rng), "jump": sample_pairs(genome, 10, 2000, True, rng)}
    for library, pairs in libraries.items():
        for mate in (0, 1):
            write_fastq(folder / f"{library}_{mate + 1}.fq.gz", (pair[mate] for pair in pairs))
        for suffix, name in (("", "draft"), (".draft", "draft"), (".other", "other"), (".contigs", "contigs")):
            lengths = {title: len(seq) for title, seq in assemblies[name].items()}
            write_bam(folder / f"{library}{suffix}.bam", "donor", lengths, (pairs, layouts[name]))
    write_fastq(folder / "long.fq.gz", sample_long_reads(genome, 15, 5000, rng))
    (folder / "truth.agp").write_text("".join(agp_lines({"genome": _true_layout()})))
    _write_sites(folder, assemblies["ref"]["chr1"])
    _write_family(folder, assemblies["ref"]["chr1"], libraries["frag"], rng)
    (folder / "libraries.tsv").write_text("frag.bam\t350\t35\t15\njump.bam\t2000\t200\t5\n")


def _true_layout() -> list[Part]:
    parts: list[Part] = []
    done = 0
    for name, [(start, end, _)] in _CONTIGS.items():
        parts += [Spacer(max(start - done, 1), start - done)] * bool(parts) + [Component(name, 0, end - start)]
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
    lengths, itself = {"chr1": len(reference)}, {"chr1": [Piece(0, len(reference))]}
    write_bam(folder / "donor.bam", "donor", lengths, (pairs, _REFERENCE))
    for half, parent in enumerate(("mother", "father")):
        without = sample_pairs(reference, 15, 350, False, rng)
        write_bam(folder / f"{parent}.bam", parent, lengths, (pairs[half::2], _REFERENCE), (without, itself))
