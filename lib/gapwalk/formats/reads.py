"""The one reader of reads, short or long: FASTA, FASTQ, BAM or CRAM, told by content, singly or in pairs."""

from collections.abc import Iterator

import numpy as np

from gapwalk.errors import InputError, warn
from gapwalk.formats.bam import BamBatch, BamOptions, parse_bam
from gapwalk.formats.fastx import ReadBatch, parse_fastx
from gapwalk.formats.inputs import BAM_MAGIC, CRAM_MAGIC, Input, open_input
from gapwalk.formats.scratch import spooled
from gapwalk.limits import MAX_SHORT_READ
from gapwalk.runtime.arrays import Array, Sequences
from gapwalk.runtime.threads import prefetch

LONG_READ_ADVICE = "long reads go to -l of gapwalk fill, gapwalk insert or ilpscaffold, or to spanfill"


def read_batches(path: str) -> Iterator[ReadBatch]:
    with open_input(path) as stream:
        yield from parse_reads(stream)


def parse_reads(
    stream: Input, overlap: int | None = None, titled: bool = False, reference: str | None = None
) -> Iterator[ReadBatch]:
    """Each read once, as it was sequenced. For `overlap`, see `parse_fastx`.

    `reference` is the assembly of an aligned CRAM, or of a BAM that has "=" for its bases.
    """
    if stream.head(4) in (BAM_MAGIC, CRAM_MAGIC):
        batches: Iterator[ReadBatch] = (_as_reads(batch, titled) for batch in _alignments(stream, reference))
    else:
        batches = parse_fastx(stream, overlap, titled)
    empty = True
    for batch in batches:
        empty = empty and not len(batch.reads.codes)
        yield batch
    if empty:
        warn(stream.path, None, "it holds no reads; did the step that wrote it fail?")


def _alignments(stream: Input, reference: str | None) -> Iterator[BamBatch]:
    options = BamOptions(reference=reference, bases_only=True)
    if stream.head(4) == BAM_MAGIC:
        yield from parse_bam(stream, options)
        return
    from gapwalk.formats.htslib import read_cram

    with spooled(stream) as path:
        yield from read_cram(path, options)


def _as_reads(batch: BamBatch, titled: bool) -> ReadBatch:
    names = np.repeat(batch.records["name"][:, None], 2, axis=1)
    return ReadBatch(batch.reads(batch.records), names, batch.names() if titled else ())


def read_pairs(paths: tuple[str, ...], threads: int = 1) -> Iterator[tuple[Sequences, Array]]:
    """From R1 and R2, or one interleaved file: the reads, and for each pair the numbers of its two reads."""
    return _zipped(paths[0], paths[1], threads) if len(paths) == 2 else _interleaved(paths[0], threads)


def _zipped(first: str, second: str, threads: int) -> Iterator[tuple[Sequences, Array]]:
    sources = [prefetch(read_batches(path), threads) for path in (first, second)]
    one, two, done = next(sources[0], None), next(sources[1], None), 0
    while one and two:
        count = min(len(one.names), len(two.names))
        _check_mates(second, one.names[:count], two.names[:count], done, f"the read in {first}{_hint(one)}")
        yield Sequences.joined([one.reads.part(0, count), two.reads.part(0, count)]), _pairs(count, 1, count)
        done += count
        one = one.part(count, len(one.names)) if count < len(one.names) else next(sources[0], None)
        two = two.part(count, len(two.names)) if count < len(two.names) else next(sources[1], None)
    if one or two:
        short, long = (second, first) if one else (first, second)
        raise InputError(short, f"record {done + 1}", f"missing: {long} has more reads, so the two are no pair")


def _interleaved(path: str, threads: int) -> Iterator[tuple[Sequences, Array]]:
    odd, done = None, 0
    for batch in prefetch(read_batches(path), threads):
        if odd:
            batch = ReadBatch(Sequences.joined([odd.reads, batch.reads]), np.concatenate([odd.names, batch.names]))
        count = len(batch.names) // 2
        _check_mates(path, batch.names[0 : 2 * count : 2], batch.names[1::2], done, f"the read before it{_hint(batch)}")
        yield batch.reads, _pairs(count, 2, 1)
        odd, done = batch.part(2 * count, 2 * count + 1) if len(batch.names) % 2 else None, done + count
    if odd:
        cause = f"this read has no mate; interleaved pairs come in twos{_hint(odd)}"
        raise InputError(path, f"record {2 * done + 1}", cause)


def _pairs(count: int, step: int, to_mate: int) -> Array:
    return np.arange(count)[:, None] * step + np.array([0, to_mate])


def _check_mates(path: str, first: Array, second: Array, done: int, other: str) -> None:
    if len(strays := np.flatnonzero(first[:, 1] != second[:, 1])):
        raise InputError(path, f"pair {done + strays[0] + 1}", f"out of step: the name differs from that of {other}")


def _hint(batch: ReadBatch) -> str:
    return f"; {LONG_READ_ADVICE}" if len(batch.reads.codes) > MAX_SHORT_READ * len(batch.names) else ""
