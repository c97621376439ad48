"""Donors: the contigs or long reads whose bases go into the gaps."""

import itertools
import os
from collections.abc import Iterator
from typing import NamedTuple

from gapwalk.errors import InputError
from gapwalk.formats.inputs import open_input
from gapwalk.formats.reads import parse_reads
from gapwalk.runtime.arrays import Array

MAX_DONOR = 2**31 - 1  # a place in a donor is a 32-bit integer
_BATCH_BASES = 1 << 18  # small enough that the threads finish together


class Donor(NamedTuple):
    name: str
    codes: Array


def donor_batches(path: str) -> Iterator[list[Donor]]:
    """The records of a FASTA, FASTQ or BAM file. Those without a name at hand are called FILE#NUMBER."""
    numbers, base = itertools.count(1), "_".join(os.path.basename(path).split())
    donors: list[Donor] = []
    size = 0
    with open_input(path) as stream:
        for batch in parse_reads(stream, titled=True):
            bounds = itertools.pairwise(batch.reads.offsets.tolist())
            for (start, end), title in itertools.zip_longest(bounds, batch.titles):
                number = next(numbers)
                if end - start > MAX_DONOR:
                    raise InputError(path, f"record {number}", f"a donor may have {MAX_DONOR} bases; split it")
                donors.append(Donor(title or f"{base}#{number}", batch.reads.codes[start:end]))
                size += end - start
                if size >= _BATCH_BASES:
                    yield donors
                    donors, size = [], 0
    yield donors
