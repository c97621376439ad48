"""Small seeded genomes, reads and alignments for the tests."""

import random
from pathlib import Path
from typing import NamedTuple

import pysam
from gapwalk.dna import revcomp


class Read(NamedTuple):
    seq: str  # as sequenced
    start: int  # on the genome
    reverse: bool


def random_dna(length, seed):
    return "".join(random.Random(seed).choices("ACGT", k=length))


def mutate(seq, rate, rng):
    letters = list(seq)
    for at in range(len(letters)):
        if rng.random() < rate:
            letters[at] = rng.choice([base for base in "ACGT" if base != letters[at]])
    return "".join(letters)


def sample_pairs(genome, depth=30, length=100, insert=300, sd=30, outward=False, error=0.0, seed=0):
    rng, pairs = random.Random(seed), []
    for _ in range(int(len(genome) * depth / (2 * length))):
        size = min(max(round(rng.gauss(insert, sd)), length), len(genome))
        start = rng.randrange(len(genome) - size + 1)
        pair = []
        for at, reverse in ((start, outward), (start + size - length, not outward)):
            seq = mutate(genome[at : at + length], error, rng) if error else genome[at : at + length]
            pair.append(Read(revcomp(seq) if reverse else seq, at, reverse))
        pairs.append(tuple(pair if rng.random() < 0.5 else pair[::-1]))
    return pairs


def write_fasta(path, records):
    Path(path).write_text("".join(f">{name}\n{seq}\n" for name, seq in records.items()))
    return path


def fasta_records(text):
    records = (record.partition("\n") for record in text.split(">")[1:])
    return {header.split()[0]: body.replace("\n", "") for header, _, body in records}


def write_pairs(prefix, pairs):
    """Write PREFIX_1.fq and PREFIX_2.fq, and return them as the value of -p."""
    for mate in (0, 1):
        lines = (f"@r{i}/{mate + 1}\n{p[mate].seq}\n+\n{'I' * len(p[mate].seq)}\n" for i, p in enumerate(pairs))
        Path(f"{prefix}_{mate + 1}.fq").write_text("".join(lines))
    return f"{prefix}_1.fq,{prefix}_2.fq"


def _align(seq, targets, seeds):
    """A toy aligner: the longest exact stretch, soft-clipped, as (mapq, contig, start, clip, size, reverse)."""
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
    return 0 if ranked[1:] and ranked[1][0] == size else 60, contig, start, clip, size, reverse


def write_bam(path, assembly, pairs, sample="donor", groups=None):
    """Align `pairs` to {name: sequence}, sort and index. `groups` names the read group of each pair."""
    targets, seeds = [seq.upper() for seq in assembly.values()], {}
    for contig, seq in enumerate(targets):
        for at in range(len(seq) - 19):
            seeds.setdefault(seq[at : at + 20], []).append((contig, at))
    groups = groups or ["lib"] * len(pairs)
    header = {
        "HD": {"VN": "1.6", "SO": "coordinate"},
        "SQ": [{"SN": name, "LN": len(seq)} for name, seq in assembly.items()],
        "RG": [{"ID": group, "SM": sample} for group in dict.fromkeys(groups)],
    }
    records = []
    for number, (pair, group) in enumerate(zip(pairs, groups)):
        hits = [_align(read.seq, targets, seeds) for read in pair]
        for mate, read in enumerate(pair):
            hit, other = hits[mate], hits[-1 - mate]
            record = pysam.AlignedSegment()
            record.query_name, record.flag = f"r{number}", (1 | 64 << mate) * (len(pair) == 2)
            record.is_unmapped, record.is_reverse = hit is None, bool(hit and hit[5])
            record.query_sequence = revcomp(read.seq) if record.is_reverse else read.seq
            record.reference_id, record.reference_start = (hit or other or (0, -1, -1))[1:3]
            if len(pair) == 2:
                record.mate_is_unmapped, record.mate_is_reverse = other is None, bool(other and other[5])
                record.next_reference_id, record.next_reference_start = (other or hit or (0, -1, -1))[1:3]
            if hit:
                record.mapping_quality = hit[0]
                operations = ((4, hit[3]), (0, hit[4]), (4, len(read.seq) - hit[3] - hit[4]))
                record.cigartuples = [operation for operation in operations if operation[1]]
            record.set_tags([("RG", group), ("NM", 0)])
            records.append(record)
    with pysam.AlignmentFile(str(path), "wb", header=header) as out:
        for record in sorted(records, key=lambda r: (r.reference_id < 0, r.reference_id, r.reference_start)):
            out.write(record)
    pysam.index(str(path))
    return path
