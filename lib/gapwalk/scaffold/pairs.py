"""One pass over the reads: the pairs that join two contigs, each contig's depth, and where the repeats are.

Contig c has two *ends*: 2c is its first base and 2c + 1 its last. A read points to the end behind which its mate lies.
"""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.arrays import Array, offsets_of, ranges
from gapwalk.formats.placement import DUPLICATE, MATE_UNMAPPED, PAIRED, PLACEMENT, REVERSE, UNIQUE_MAPQ, UNMAPPED
from gapwalk.reads.library import Inserts, Library, Override, learn_library
from gapwalk.reads.sources import Source

OUTLIER = 4.0  # standard deviations
_BIN = 16  # bases in one cell of the repeat map
_WHOLE_READ = 256  # depth is summed in integers, whose sum does not depend on the batches
_SAMPLE = 200_000  # reads of one source on which its libraries are measured

PAIR = np.dtype(
    [
        ("ends", np.int64, 2),  # in ascending order
        ("reach", np.int64, 2),  # from each read's outermost base to its contig's end
        ("population", np.int32),
        ("unique", np.float32),  # the share of the two reads' bases outside repeats
    ]
)
# The pairs of one library in one orientation.
POPULATION = np.dtype(
    [
        ("mean", float),
        ("sd", float),
        ("read_length", float),
        ("overhang", float),  # how far a read may stick out of its contig and still be placed
        ("share", float),  # its pairs for each placed read of any library
    ]
)


class Evidence(NamedTuple):
    lengths: Array  # of each contig
    reads: Array  # placed on each contig, in units of whole reads, repeats included
    pairs: Array  # PAIR
    populations: Array  # POPULATION

    def depth(self, contigs: Array) -> Array:
        """Reads for each base."""
        return np.maximum(self.reads[contigs], 0.5) / self.lengths[contigs]


class _RepeatMap:
    """A cell is a repeat if most reads on it have another place as good."""

    def __init__(self, lengths: Array) -> None:
        self._lengths, self._first = lengths, offsets_of(lengths // _BIN + 2)
        self._steps = np.zeros(self._first[-1], np.int32)

    def _cells(self, records: Array) -> tuple[Array, Array]:
        first, last = self._first[records["contig"]], self._lengths[records["contig"]] - 1
        start, end = (np.clip(place, 0, last) // _BIN for place in (records["start"], records["end"] - 1))
        return first + start, first + np.maximum(start, end) + 1

    def add(self, records: Array) -> None:
        votes = np.where(records["mapq"] < UNIQUE_MAPQ, 1, -1).astype(np.int32)
        start, end = self._cells(records)
        np.add.at(self._steps, start, votes)
        np.subtract.at(self._steps, end, votes)

    def unique_share(self, records: Array) -> Array:
        repeated = np.cumsum(self._steps, dtype=np.int32) > 0
        start, end = self._cells(records)
        hits = offsets_of(repeated[ranges(start, end - start)])
        return 1 - np.diff(hits[offsets_of(end - start)]) / (end - start)


class _Sample:
    """At most _SAMPLE reads, chosen by name, so that neither their order nor the batch size matters."""

    def __init__(self) -> None:
        self._parts, self._count, self._limit = [np.empty(0, PLACEMENT)], 0, 1 << 32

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


class _Scan(NamedTuple):
    mates: Array  # PLACEMENT, of shape (pairs, 2)
    libraries: list[Library]
    reads: Array  # placed, for each library


def gather_evidence(
    sources: Sequence[Source], contigs: dict[str, int], overrides: Sequence[Override], max_overlap: int, threads: int
) -> Evidence:
    lengths = np.array(list(contigs.values()), np.int64)
    repeats, reads = _RepeatMap(lengths), np.zeros(len(lengths), np.int64)
    scans = [_scan(source, contigs, repeats, reads, threads) for source in sources]
    total = max(sum(scan.reads.sum() for scan in scans), 1)
    pairs, populations = [np.empty(0, PAIR)], list[tuple[float, ...]]()
    for scan in scans:
        unique = repeats.unique_share(scan.mates.ravel()).reshape(-1, 2).mean(axis=1)
        for group, library in enumerate(scan.libraries):
            if not scan.reads[group]:
                continue
            for override in overrides:
                library = override.apply(library)
            _warn_if_unpaired(library)
            own = scan.mates["group"][:, 0] == group
            overhang = _overhang(scan.mates[own], lengths, library.read_length)
            for inserts, found in _by_orientation(scan.mates[own], unique[own], lengths, library, max_overlap):
                found["population"] = len(populations)
                share = inserts.share * scan.reads[group] / 2 / total
                populations.append((inserts.mean, inserts.sd, library.read_length, overhang, share))
                pairs.append(found)
    return Evidence(lengths, reads / _WHOLE_READ, np.concatenate(pairs), np.array(populations, POPULATION))


def _warn_if_unpaired(library: Library) -> None:
    log = logging.getLogger("gapwalk")
    if not library.inserts.share:
        log.warning(f"library {library.name} is not used: too few pairs lie within a contig; see --library")


def _scan(source: Source, contigs: dict[str, int], repeats: _RepeatMap, reads: Array, threads: int) -> _Scan:
    """Read one source, adding to `repeats` and `reads`."""
    numbers = {name: number for number, name in enumerate(contigs)}
    renumber = np.array([numbers.get(name, -1) for name in source.contigs] + [-1], np.int32)
    sample, linking = _Sample(), [np.empty(0, PLACEMENT)]
    counts = np.zeros(len(source.libraries), np.int64)
    for batch in source.batches(threads):
        records = batch.records
        records = records[(records["flag"] & (UNMAPPED | DUPLICATE) == 0) & (renumber[records["contig"]] >= 0)]
        records["contig"], records["mate_contig"] = renumber[records["contig"]], renumber[records["mate_contig"]]
        aligned = records["length"] - records["left_clip"] - records["right_clip"]
        np.add.at(reads, records["contig"], aligned.astype(np.int64) * _WHOLE_READ // np.maximum(records["length"], 1))
        counts += np.bincount(records["group"], minlength=len(counts))
        repeats.add(records)
        sample.add(records)
        mated = (records["flag"] & (PAIRED | MATE_UNMAPPED) == PAIRED) & (records["mapq"] >= UNIQUE_MAPQ)
        linking.append(records[mated & (records["contig"] != records["mate_contig"])])
    lengths = np.array(list(contigs.values()), np.int64)
    return _Scan(_mate(np.concatenate(linking)), _measure(source.libraries, sample.records(), lengths), counts)


def _measure(libraries: list[Library], sample: Array, lengths: Array) -> list[Library]:
    """The libraries again, from more reads: an error in the mean insert would go into every gap."""
    again = (learn_library(old.name, sample[sample["group"] == group], lengths) for group, old in enumerate(libraries))
    return [new if new.inserts.share else old for old, new in zip(libraries, again)]


def _mate(records: Array) -> Array:
    """Reads side by side with their mates, the lower contig first. Reads whose mate is missing drop out."""
    records = records[np.lexsort((records["contig"], records["name"], records["group"]))]
    one, other = records[:-1], records[1:]
    same = (one["name"] == other["name"]) & (one["group"] == other["group"])
    first = np.flatnonzero(same & (one["mate_contig"] == other["contig"]) & (other["mate_contig"] == one["contig"]))
    return records[first[:, None] + np.arange(2)]


def _overhang(mates: Array, lengths: Array, read_length: int) -> float:
    """Overhangs are spread evenly up to the aligner's limit, so that limit is twice their mean."""
    beyond = np.maximum(-mates["start"], mates["end"] - lengths[mates["contig"]])
    return min(2 * float(beyond[beyond > 0].mean()), 0.8 * read_length) if (beyond > 0).any() else 0.0


def _by_orientation(
    mates: Array, unique: Array, lengths: Array, library: Library, max_overlap: int
) -> list[tuple[Inserts, Array]]:
    """The pairs that only inward inserts can explain, and those that only outward ones can."""
    readings = []
    for inserts, outward in ((library.inward, False), (library.outward, True)):
        if inserts.share:
            rightward = (mates["flag"] & REVERSE > 0) == outward
            pairs = np.zeros(len(mates), PAIR)
            pairs["ends"], pairs["unique"] = 2 * mates["contig"].astype(np.int64) + rightward, unique
            pairs["reach"] = np.where(rightward, lengths[mates["contig"]] - mates["start"], mates["end"])
            fits = pairs["reach"].sum(axis=1) <= inserts.mean + OUTLIER * inserts.sd + max_overlap
            readings.append((inserts, pairs, fits))
    clear = sum(fits.astype(int) for _, _, fits in readings) == 1
    return [(inserts, _without_copies(pairs[fits & clear])) for inserts, pairs, fits in readings]


def _without_copies(pairs: Array) -> Array:
    """One of each set of pairs at the same two places: PCR can make a bundle out of one chimera."""
    places = np.hstack([pairs["ends"], pairs["reach"]])
    order = np.lexsort((pairs["unique"], *places.T))
    return pairs[order[np.diff(places[order], axis=0, prepend=-1).any(axis=1)]]
