"""Long reads, or contigs in their place, with their names."""

import itertools
import os
from collections.abc import Iterator
from typing import NamedTuple

from gapwalk.errors import InputError
from gapwalk.formats.inputs import open_input
from gapwalk.formats.reads import parse_reads
from gapwalk.limits import MAX_LONG_READ
from gapwalk.runtime.arrays import Array

_BATCH_BASES = 1 << 18  # small enough that the threads finish together


class LongRead(NamedTuple):
    name: str
    codes: Array


def long_read_batches(path: str, reference: str | None = None) -> Iterator[list[LongRead]]:
    """The reads of a FASTA, FASTQ, BAM or CRAM file. One without a name is called FILE#NUMBER.

    `reference` is the assembly that an aligned CRAM needs.
    """
    numbers, base = itertools.count(1), "_".join(os.path.basename(path).split())
    reads: list[LongRead] = []
    size = 0
    with open_input(path) as stream:
        for batch in parse_reads(stream, titled=True, reference=reference):
            bounds = itertools.pairwise(batch.reads.offsets.tolist())
            for (start, end), title in itertools.zip_longest(bounds, batch.titles):
                number = next(numbers)
                if end - start > MAX_LONG_READ:
                    raise InputError(path, f"record {number}", f"a long read may have {MAX_LONG_READ} bases; split it")
                reads.append(LongRead(title or f"{base}#{number}", batch.reads.codes[start:end]))
                size += end - start
                if size >= _BATCH_BASES:
                    yield reads
                    reads, size = [], 0
    yield reads
