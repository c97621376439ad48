"""One pass over the reads: those whose mates lie on another contig, each contig's depth, and the repeats."""

from typing import NamedTuple

import numpy as np

from gapwalk.model.library import Library
from gapwalk.model.records import DUPLICATE, MAPPING, MATE_UNMAPPED, PAIRED, UNIQUE_MAPQ, UNMAPPED
from gapwalk.reads.library_fit import learn_library
from gapwalk.reads.sources import Source
from gapwalk.runtime.arrays import Array
from gapwalk.runtime.spill import Buckets
from gapwalk.scaffold.repeats import RepeatMap

WHOLE_READ = 256  # depth is summed in integers, whose sum does not depend on the batches
_SAMPLE = 200_000  # reads of one source on which its libraries are measured
_LINKING_PER_CONTIG = 1024  # reads, at a guess
_LINKING_FIELDS = ["name", "start", "end", "contig", "mate_contig", "flag", "group"]
_LINKING = np.dtype([(field, MAPPING[field]) for field in _LINKING_FIELDS])


class Scan(NamedTuple):
    linking: Buckets  # reads, by ranges of the lower of their two contigs, so a bucket holds whole links
    libraries: list[Library]
    reads: Array  # placed, for each library


def link_buckets(dtype: np.dtype[np.void], contigs: int) -> Buckets:
    return Buckets(dtype, contigs * _LINKING_PER_CONTIG)


def scan_source(source: Source, contigs: dict[str, int], repeats: RepeatMap, reads: Array, threads: int) -> Scan:
    """Read one source, adding to `repeats` and `reads`."""
    numbers = {name: number for number, name in enumerate(contigs)}
    renumber = np.array([numbers.get(name, -1) for name in source.contigs] + [-1], np.int32)
    sample, linking = _Sample(), link_buckets(_LINKING, len(contigs))
    counts = np.zeros(len(source.libraries), np.int64)
    for batch in source.batches(threads):
        records = batch.records
        records = records[(records["flag"] & (UNMAPPED | DUPLICATE) == 0) & (renumber[records["contig"]] >= 0)]
        records["contig"], records["mate_contig"] = renumber[records["contig"]], renumber[records["mate_contig"]]
        aligned = records["length"] - records["left_clip"] - records["right_clip"]
        np.add.at(reads, records["contig"], aligned.astype(np.int64) * WHOLE_READ // np.maximum(records["length"], 1))
        counts += np.bincount(records["group"], minlength=len(counts))
        repeats.add(records)
        sample.add(records)
        mated = (records["flag"] & (PAIRED | MATE_UNMAPPED) == PAIRED) & (records["mapq"] >= UNIQUE_MAPQ)
        apart = records[mated & (records["contig"] != records["mate_contig"]) & (records["mate_contig"] >= 0)]
        lower = np.minimum(apart["contig"], apart["mate_contig"]).astype(np.int64)
        linking.add(apart[_LINKING_FIELDS].astype(_LINKING), lower * linking.count // max(len(contigs), 1))
    lengths = np.array(list(contigs.values()), np.int64)
    return Scan(linking, _measure(source.libraries, sample.records(), lengths), counts)


def _measure(libraries: list[Library], sample: Array, lengths: Array) -> list[Library]:
    """The libraries again, from more reads: an error in the mean insert would go into every gap."""
    again = (learn_library(old.name, sample[sample["group"] == group], lengths) for group, old in enumerate(libraries))
    return [new if new.inserts.share else old for old, new in zip(libraries, again)]


class _Sample:
    """At most _SAMPLE reads, chosen by name, so that neither their order nor the batch size matters."""

    def __init__(self) -> None:
        self._parts, self._count, self._limit = [np.empty(0, MAPPING)], 0, 1 << 32

    def _chosen(self, records: Array) -> Array:
        return records[records["name"] * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32) < self._limit]

    def add(self, records: Array) -> None:
        self._parts.append(self._chosen(records))
        self._count += len(self._parts[-1])
        while self._count > _SAMPLE:
            self._limit //= 2
            self._parts = [self._chosen(self.records())]
            self._count = len(self._parts[0])

    def records(self) -> Array:
        return np.concatenate(self._parts)
