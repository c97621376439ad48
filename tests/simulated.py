"""Small seeded genomes, reads and alignments for the tests, from gapwalk.simulate."""

import random
from pathlib import Path

from gapwalk.dna import revcomp
from gapwalk.simulate import sequencing
from gapwalk.simulate.sequencing import AlignedFragment, LibraryDesign, UngappedHit

Read = sequencing.SimulatedRead


def random_dna(length, seed):
    return "".join(random.Random(seed).choices("ACGT", k=length))


def mutate(seq, rate, rng):
    letters = list(seq)
    for at in range(len(letters)):
        if rng.random() < rate:
            letters[at] = rng.choice([base for base in "ACGT" if base != letters[at]])
    return "".join(letters)


def sample_pairs(genome, depth=30, length=100, insert=300, sd=30, outward=False, error=0.0, seed=0):
    def sequencer(bases, rng):
        return mutate(bases, error, rng) if error else bases, ""

    design = LibraryDesign(depth, insert, sd, length, outward)
    return sequencing.sample_pairs(genome, design, random.Random(seed), sequencer)


def write_fasta(path, records):
    Path(path).write_text("".join(f">{name}\n{seq}\n" for name, seq in records.items()))
    return path


def fasta_records(text):
    records = (record.partition("\n") for record in text.split(">")[1:])
    return {header.split()[0]: body.replace("\n", "") for header, _, body in records}


def write_pairs(prefix, pairs):
    """Write PREFIX_1.fq and PREFIX_2.fq, and return them as the value of -p."""
    for mate in (0, 1):
        sequencing.write_fastq(Path(f"{prefix}_{mate + 1}.fq"), (pair[mate] for pair in pairs), f"/{mate + 1}")
    return f"{prefix}_1.fq,{prefix}_2.fq"


def _align(seq, targets, seeds):
    """A toy aligner: the longest exact stretch, with the rest soft-clipped."""
    hits = set()
    for reverse, read in ((False, seq), (True, revcomp(seq))):
        for at in {*range(0, len(read) - 19, 10), max(len(read) - 20, 0)}:
            for contig, position in seeds.get(read[at : at + 20], ())[:20]:
                target, shift, first, last = targets[contig], position - at, at, at + 20
                while first and first + shift and read[first - 1] == target[first + shift - 1]:
                    first -= 1
                while last < len(read) and target[last + shift : last + shift + 1] == read[last]:
                    last += 1
                hits.add((last - first, contig, first + shift, first, reverse))
    ranked = sorted(hits, reverse=True)
    if not ranked or ranked[0][0] < 30:
        return None
    size, contig, start, clip, reverse = ranked[0]
    mapq = 0 if ranked[1:] and ranked[1][0] == size else 60
    return UngappedHit(contig, start, clip, size, reverse, mapq, edits=0)


def write_bam(path, assembly, pairs, sample="donor", groups=None):
    """Align `pairs` to {name: sequence}, sort and index. `groups` names the read group of each pair."""
    targets, seeds = [seq.upper() for seq in assembly.values()], {}
    for contig, seq in enumerate(targets):
        for at in range(len(seq) - 19):
            seeds.setdefault(seq[at : at + 20], []).append((contig, at))
    fragments = [
        AlignedFragment(pair, [_align(read.seq, targets, seeds) for read in pair], group)
        for pair, group in zip(pairs, groups or ["lib"] * len(pairs))
    ]
    sequencing.write_bam(path, sample, {name: len(seq) for name, seq in assembly.items()}, fragments)
    return path
