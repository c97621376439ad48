"""Simulated reads of a genome, as FASTQ or as a sorted BAM. The example and the tests both take theirs from here."""

import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pysam

from gapwalk.dna import revcomp
from gapwalk.formats.outputs import open_output
from gapwalk.model.records import FIRST, PAIRED, SECOND

_SHORT_ERROR, _LONG_ERROR = 0.003, 0.05
_GOOD, _POOR, _LONG_QUALITY = "I", "+", "."

Sequencer = Callable[[str, random.Random], tuple[str, str]]  # true bases to called ones and their qualities


class SimulatedRead(NamedTuple):
    seq: str  # as sequenced
    start: int  # on the genome
    reverse: bool
    qualities: str = ""  # none if empty


Pair = tuple[SimulatedRead, SimulatedRead]


class LibraryDesign(NamedTuple):
    depth: float
    insert: float
    sd: float
    read_length: int = 100
    rf: bool = False


def call_with_poor_errors(bases: str, rng: random.Random) -> tuple[str, str]:
    """A sequencer whose substitutions all have a low quality."""
    called, qualities = list(bases), [_GOOD] * len(bases)
    while rng.random() < _SHORT_ERROR * len(bases):
        at = rng.randrange(len(bases))
        called[at], qualities[at] = rng.choice("ACGT"), _POOR
    return "".join(called), "".join(qualities)


def sample_pairs(
    genome: str, design: LibraryDesign, rng: random.Random, sequencer: Sequencer = call_with_poor_errors
) -> list[Pair]:
    length = design.read_length

    def read(start: int, reverse: bool) -> SimulatedRead:
        return _on_strand(*sequencer(genome[start : start + length], rng), start, reverse)

    pairs = []
    for _ in range(int(len(genome) * design.depth / (2 * length))):
        size = min(max(round(rng.gauss(design.insert, design.sd)), length), len(genome))
        start = rng.randrange(max(len(genome) - size, 1))
        left, right = read(start, design.rf), read(start + size - length, not design.rf)
        pairs.append((left, right) if rng.random() < 0.5 else (right, left))
    return pairs


def sample_long_reads(genome: str, depth: float, length: int, rng: random.Random) -> Iterator[SimulatedRead]:
    def miscalled(base: str) -> str:
        other = rng.choice("ACGT")
        return rng.choice((other, "", base + other))

    for _ in range(int(len(genome) * depth / length)):
        start = rng.randrange(-length // 2, len(genome) - length // 2)
        true = genome[max(start, 0) : start + length]
        bases = "".join(miscalled(base) if rng.random() < _LONG_ERROR else base for base in true)
        yield _on_strand(bases, _LONG_QUALITY * len(bases), start, rng.random() < 0.5)


def _on_strand(bases: str, qualities: str, start: int, reverse: bool) -> SimulatedRead:
    if reverse:
        return SimulatedRead(revcomp(bases), start, True, qualities[::-1])
    return SimulatedRead(bases, start, False, qualities)


def write_fastq(path: Path, reads: Iterable[SimulatedRead], name_suffix: str = "") -> None:
    with open_output(str(path)) as out:
        for number, read in enumerate(reads):
            qualities = read.qualities or _GOOD * len(read.seq)
            out.write(f"@r{number}{name_suffix}\n{read.seq}\n+\n{qualities}\n".encode())


class UngappedHit(NamedTuple):
    """Where a stretch of a read lies in an assembly. The rest of the read is clipped."""

    contig: int
    position: int
    left_clip: int
    size: int
    reverse: bool
    mapq: int = 60
    edits: int | None = None  # None writes no NM tag


class AlignedFragment(NamedTuple):
    reads: Sequence[SimulatedRead]  # one, or two mates
    hits: Sequence[UngappedHit | None]
    read_group: str


def write_bam(path: Path, sample: str, lengths: dict[str, int], fragments: Sequence[AlignedFragment]) -> None:
    """A sorted, indexed BAM of an assembly whose sequences have these lengths."""
    groups = dict.fromkeys(fragment.read_group for fragment in fragments)
    header = {
        "HD": {"VN": "1.6", "SO": "coordinate"},
        "SQ": [{"SN": name, "LN": length} for name, length in lengths.items()],
        "RG": [{"ID": group, "SM": sample} for group in groups],
    }
    records = [
        _record(f"r{number}", fragment, mate)
        for number, fragment in enumerate(fragments)
        for mate in range(len(fragment.reads))
    ]
    with pysam.AlignmentFile(str(path), "wb", header=header) as out:
        for record in sorted(records, key=lambda r: (r.reference_id < 0, r.reference_id, r.reference_start)):
            out.write(record)
    pysam.index(str(path))


def _record(name: str, fragment: AlignedFragment, mate: int) -> pysam.AlignedSegment:
    read, hit, mate_hit = fragment.reads[mate], fragment.hits[mate], fragment.hits[-1 - mate]
    record = pysam.AlignedSegment()
    record.query_name = name
    if len(fragment.reads) == 2:
        record.flag = PAIRED | (SECOND if mate else FIRST)
        record.mate_is_unmapped = mate_hit is None
        record.mate_is_reverse = bool(mate_hit and mate_hit.reverse)
        record.next_reference_id, record.next_reference_start = _coordinate(mate_hit or hit)
    record.is_unmapped = hit is None
    record.is_reverse = bool(hit and hit.reverse)
    record.reference_id, record.reference_start = _coordinate(hit or mate_hit)
    record.query_sequence = revcomp(read.seq) if record.is_reverse else read.seq
    if read.qualities:
        qualities = read.qualities[::-1] if record.is_reverse else read.qualities
        record.query_qualities = pysam.qualitystring_to_array(qualities)
    record.set_tag("RG", fragment.read_group)
    if hit:
        runs = ((hit.left_clip, "S"), (hit.size, "M"), (len(read.seq) - hit.left_clip - hit.size, "S"))
        record.cigarstring = "".join(f"{size}{operation}" for size, operation in runs if size)
        record.mapping_quality = hit.mapq
        record.set_tag("NM", hit.edits)
    return record


def _coordinate(hit: UngappedHit | None) -> tuple[int, int]:
    return (hit.contig, hit.position) if hit else (-1, -1)
