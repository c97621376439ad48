"""Simulated reads of a genome, and their alignments, which follow from where each read was taken."""

import random
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pysam

from gapwalk.dna import revcomp
from gapwalk.formats.outputs import open_output
from gapwalk.model.records import FIRST, PAIRED, SECOND

READ_LENGTH = 100
_SHORT_ERROR, _LONG_ERROR = 0.003, 0.05
_LEAST_ALIGNED = 30


class Piece(NamedTuple):
    """A stretch of the genome in an assembly, and the number of N that follow it."""

    start: int
    end: int
    gap: int = 0


Layout = dict[str, list[Piece]]  # an assembly, by sequence


class Read(NamedTuple):
    start: int  # on the genome
    bases: str  # on the genome's strand
    qualities: str
    reverse: bool = False


Pair = tuple[Read, Read]


def spell(genome: str, layout: Layout) -> dict[str, str]:
    return {name: "".join(genome[start:end] + "N" * gap for start, end, gap in row) for name, row in layout.items()}


def sample_pairs(genome: str, depth: float, insert: int, outward: bool, rng: random.Random) -> list[Pair]:
    def read(start: int, reverse: bool) -> Read:
        bases, qualities = list(genome[start : start + READ_LENGTH]), ["I"] * READ_LENGTH
        while rng.random() < _SHORT_ERROR * READ_LENGTH:
            at = rng.randrange(READ_LENGTH)
            bases[at], qualities[at] = rng.choice("ACGT"), "+"
        return Read(start, "".join(bases), "".join(qualities), reverse)

    pairs = []
    for _ in range(int(len(genome) * depth / (2 * READ_LENGTH))):
        size = round(rng.gauss(insert, insert / 10))
        start = rng.randrange(len(genome) - size)
        left, right = read(start, outward), read(start + size - READ_LENGTH, not outward)
        pairs.append((left, right) if rng.random() < 0.5 else (right, left))
    return pairs


def sample_long_reads(genome: str, depth: float, length: int, rng: random.Random) -> Iterator[Read]:
    def called(base: str) -> str:
        other = rng.choice("ACGT")
        return rng.choice((other, "", base + other))

    for _ in range(int(len(genome) * depth / length)):
        start = rng.randrange(-length // 2, len(genome) - length // 2)
        true = genome[max(start, 0) : start + length]
        bases = "".join(called(base) if rng.random() < _LONG_ERROR else base for base in true)
        yield Read(start, bases, "." * len(bases), rng.random() < 0.5)


def write_fastq(path: Path, reads: Iterable[Read]) -> None:
    with open_output(str(path)) as out:
        for number, (_, bases, qualities, reverse) in enumerate(reads):
            bases, qualities = (revcomp(bases), qualities[::-1]) if reverse else (bases, qualities)
            out.write(f"@r{number}\n{bases}\n+\n{qualities}\n".encode())


class _Hit(NamedTuple):
    size: int = 0
    sequence: int = -1
    position: int = -1
    clip: int = 0


def _place(read: Read, layout: Layout) -> _Hit:
    """On the piece that holds most of the read."""
    best = _Hit()
    for sequence, pieces in enumerate(layout.values()):
        offset = 0
        for start, end, gap in pieces:
            first, last = max(start, read.start), min(end, read.start + READ_LENGTH)
            if last - first >= max(best.size, _LEAST_ALIGNED):
                best = _Hit(last - first, sequence, offset + first - start, first - read.start)
            offset += end - start + gap
    return best


def _alignment(name: str, flag: int, reads: Sequence[Read], hits: Sequence[_Hit]) -> pysam.AlignedSegment:
    """The record of the first of two mates."""
    (read, mate), (hit, mate_hit) = reads, hits
    record = pysam.AlignedSegment()
    record.query_name, record.flag = name, PAIRED | flag
    record.is_unmapped, record.mate_is_unmapped = not hit.size, not mate_hit.size
    record.is_reverse, record.mate_is_reverse = bool(hit.size and read.reverse), bool(mate_hit.size and mate.reverse)
    flipped = read.reverse and not hit.size
    record.query_sequence = revcomp(read.bases) if flipped else read.bases
    record.query_qualities = pysam.qualitystring_to_array(read.qualities[::-1] if flipped else read.qualities)
    record.reference_id, record.reference_start = (hit if hit.size else mate_hit)[1:3]
    record.next_reference_id, record.next_reference_start = (mate_hit if mate_hit.size else hit)[1:3]
    if hit.size:
        runs = ((hit.clip, "S"), (hit.size, "M"), (READ_LENGTH - hit.clip - hit.size, "S"))
        record.cigarstring = "".join(f"{size}{operation}" for size, operation in runs if size)
        record.mapping_quality = 60
    return record


def write_bam(path: Path, sample: str, lengths: dict[str, int], *parts: tuple[Sequence[Pair], Layout]) -> None:
    """A sorted, indexed BAM. Each part is the pairs of one genome, and the assembly in terms of that genome."""
    group, records = path.name.partition(".")[0], []
    for number, (pair, layout) in enumerate((pair, layout) for pairs, layout in parts for pair in pairs):
        hits = [_place(read, layout) for read in pair]
        records += [
            _alignment(f"r{number}", FIRST, pair, hits),
            _alignment(f"r{number}", SECOND, pair[::-1], hits[::-1]),
        ]
    header = {
        "HD": {"VN": "1.6", "SO": "coordinate"},
        "SQ": [{"SN": name, "LN": length} for name, length in lengths.items()],
        "RG": [{"ID": group, "SM": sample}],
    }
    with pysam.AlignmentFile(str(path), "wb", header=header) as out:
        for record in sorted(records, key=lambda r: (r.reference_id < 0, r.reference_id, r.reference_start)):
            record.set_tag("RG", group)
            out.write(record)
    pysam.index(str(path))
