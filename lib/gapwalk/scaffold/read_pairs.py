"""From read pairs to the pairs that join two contigs, their insert sizes, and each contig's depth, in one pass.

Contig c has two *ends*: 2c is its first base and 2c + 1 its last. A read points to the end behind which its mate lies.
"""

import functools
import logging
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.model.library import Inserts, Library
from gapwalk.model.records import DUPLICATE, MAPPING, MATE_UNMAPPED, PAIRED, REVERSE, UNIQUE_MAPQ, UNMAPPED
from gapwalk.reads.library_fit import Override, learn_library
from gapwalk.reads.sources import Source
from gapwalk.runtime.arrays import Array, offsets_of, ranges
from gapwalk.runtime.spill import Buckets
from gapwalk.scaffold.parameters import (
    OUTLIER,
    REPEAT_CELL,
    SAMPLED_READS,
)


class RepeatMap:
    """A cell is a repeat if most reads on it have another place as good."""

    def __init__(self, lengths: Array) -> None:
        self._lengths, self._first = lengths, offsets_of(lengths // REPEAT_CELL + 2)
        self._steps = np.zeros(self._first[-1], np.int32)

    def _cells(self, records: Array) -> tuple[Array, Array]:
        first, last = self._first[records["contig"]], self._lengths[records["contig"]] - 1
        start, end = (np.clip(place, 0, last) // REPEAT_CELL for place in (records["start"], records["end"] - 1))
        return first + start, first + np.maximum(start, end) + 1

    def add(self, records: Array) -> None:
        votes = np.where(records["mapq"] < UNIQUE_MAPQ, 1, -1).astype(np.int32)
        start, end = self._cells(records)
        np.add.at(self._steps, start, votes)
        np.subtract.at(self._steps, end, votes)

    @functools.cached_property
    def _repeated(self) -> Array:
        return np.cumsum(self._steps, dtype=np.int32) > 0

    def unique_share(self, records: Array) -> Array:
        """Of each read's cells. To be asked once all reads are added."""
        start, end = self._cells(records)
        hits = offsets_of(self._repeated[ranges(start, end - start)])
        return 1 - np.diff(hits[offsets_of(end - start)]) / (end - start)


WHOLE_READ = 256  # depth is summed in integers, whose sum does not depend on the batches
_LINKING_PER_CONTIG = 1024  # reads, at a guess
_LINKING_FIELDS = ["name", "start", "end", "contig", "mate_contig", "flag", "group"]
_LINKING = np.dtype([(field, MAPPING[field]) for field in _LINKING_FIELDS])


class PairScan(NamedTuple):
    linking: Buckets  # reads, by ranges of the lower of their two contigs, so a bucket holds whole links
    libraries: list[Library]
    reads: Array  # placed, for each library


def link_buckets(dtype: np.dtype[np.void], contigs: int) -> Buckets:
    return Buckets(dtype, contigs * _LINKING_PER_CONTIG)


def scan_source(source: Source, contigs: dict[str, int], repeats: RepeatMap, reads: Array, threads: int) -> PairScan:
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
    return PairScan(linking, _measure(source.libraries, sample.records(), lengths), counts)


def _measure(libraries: list[Library], sample: Array, lengths: Array) -> list[Library]:
    """The libraries again, from more reads: an error in the mean insert would go into every gap."""
    again = (learn_library(old.name, sample[sample["group"] == group], lengths) for group, old in enumerate(libraries))
    return [new if new.inserts.share else old for old, new in zip(libraries, again)]


class _Sample:
    """At most SAMPLED_READS reads, chosen by name, so that neither their order nor the batch size matters."""

    def __init__(self) -> None:
        self._parts, self._count, self._limit = [np.empty(0, MAPPING)], 0, 1 << 32

    def _chosen(self, records: Array) -> Array:
        return records[records["name"] * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32) < self._limit]

    def add(self, records: Array) -> None:
        self._parts.append(self._chosen(records))
        self._count += len(self._parts[-1])
        while self._count > SAMPLED_READS:
            self._limit //= 2
            self._parts = [self._chosen(self.records())]
            self._count = len(self._parts[0])

    def records(self) -> Array:
        return np.concatenate(self._parts)


log = logging.getLogger("gapwalk")


PAIR = np.dtype(
    [
        ("ends", np.int64, 2),  # in ascending order
        ("reach", np.int64, 2),  # from each read's outermost base to its contig's end
        ("insert_model", np.int32),
        ("unique", np.float32),  # the share of the two reads' bases outside repeats
    ]
)
# The pairs of one library in one orientation.
INSERT_MODEL = np.dtype(
    [
        ("mean", float),
        ("sd", float),
        ("read_length", float),
        ("overhang", float),  # how far a read may stick out of its contig and still be placed
        ("share", float),  # its pairs for each placed read of any library
    ]
)


class PairEvidence(NamedTuple):
    lengths: Array  # of each contig
    reads: Array  # placed on each contig, in units of whole reads, repeats included
    pairs: Iterable[Array]  # PAIR, in at least one part; parts hold whole links, in the order of their lower contigs
    insert_models: Array  # INSERT_MODEL

    def depth(self, contigs: Array) -> Array:
        """Reads for each base."""
        return np.maximum(self.reads[contigs], 0.5) / self.lengths[contigs]


def gather_evidence(
    sources: Sequence[Source], contigs: dict[str, int], overrides: Sequence[Override], max_overlap: int, threads: int
) -> PairEvidence:
    lengths = np.array(list(contigs.values()), np.int64)
    repeats, reads = RepeatMap(lengths), np.zeros(len(lengths), np.int64)
    scans = [scan_source(source, contigs, repeats, reads, threads) for source in sources]
    total = max(sum(scan.reads.sum() for scan in scans), 1)
    pairs, insert_models = link_buckets(PAIR, len(lengths)), list[tuple[float, ...]]()
    for scan in scans:
        libraries = _libraries(scan, overrides)
        kinds = [(group, rf) for group, library in libraries.items() for rf, _ in _orientations(library)]
        numbers = {kind: number for number, kind in enumerate(kinds, len(insert_models))}
        overhangs = np.zeros((len(scan.libraries), 2))
        for bucket, linking in enumerate(scan.linking):
            mates = _mate(linking)
            unique = repeats.unique_share(mates.ravel()).reshape(-1, 2).mean(axis=1)
            for group, library in libraries.items():
                own = mates["group"][:, 0] == group
                overhangs[group] += _overhangs(mates[own], lengths)
                for rf, found in _by_orientation(mates[own], unique[own], lengths, library, max_overlap):
                    found["insert_model"] = numbers[group, rf]
                    pairs.add(found, np.full(len(found), bucket))
        for group, library in libraries.items():
            insert_models += _insert_models(library, overhangs[group], scan.reads[group] / 2 / total)
    return PairEvidence(lengths, reads / WHOLE_READ, pairs, np.array(insert_models, INSERT_MODEL))


def _libraries(scan: PairScan, overrides: Sequence[Override]) -> dict[int, Library]:
    """Those with reads, by their number in the source."""
    libraries = {}
    for group in np.flatnonzero(scan.reads).tolist():
        library = scan.libraries[group]
        for override in overrides:
            library = override.apply(library)
        if not library.inserts.share:
            log.warning("library %s is not used: too few pairs lie within a contig; see --library", library.name)
        libraries[group] = library
    return libraries


def _orientations(library: Library) -> list[tuple[bool, Inserts]]:
    """Whether they are RF, and their inserts, for each kind of pairs that a library has."""
    return [kind for kind in ((False, library.fr), (True, library.rf)) if kind[1].share]


def _insert_models(library: Library, overhangs: Array, share: float) -> list[tuple[float, ...]]:
    """Overhangs are spread evenly up to the aligner's limit, so that limit is twice their mean."""
    overhanging, bases = overhangs
    overhang = min(2 * bases / max(overhanging, 1), 0.8 * library.read_length)
    return [(one.mean, one.sd, library.read_length, overhang, one.share * share) for _, one in _orientations(library)]


def _mate(records: Array) -> Array:
    """Reads side by side with their mates, the lower contig first. Reads whose mate is missing drop out."""
    records = records[np.lexsort((records["contig"], records["name"], records["group"]))]
    one, other = records[:-1], records[1:]
    same = (one["name"] == other["name"]) & (one["group"] == other["group"])
    first = np.flatnonzero(same & (one["mate_contig"] == other["contig"]) & (other["mate_contig"] == one["contig"]))
    return records[first[:, None] + np.arange(2)]


def _overhangs(mates: Array, lengths: Array) -> tuple[int, int]:
    """The reads that stick out of their contigs, and the bases by which they do."""
    beyond = np.maximum(-mates["start"], mates["end"] - lengths[mates["contig"]])
    return int((beyond > 0).sum()), int(beyond[beyond > 0].sum())


def _by_orientation(
    mates: Array, unique: Array, lengths: Array, library: Library, max_overlap: int
) -> list[tuple[bool, Array]]:
    """The pairs that only FR inserts can explain, and those that only RF ones can."""
    readings = []
    for rf, inserts in _orientations(library):
        rightward = (mates["flag"] & REVERSE > 0) == rf
        pairs = np.zeros(len(mates), PAIR)
        pairs["ends"], pairs["unique"] = 2 * mates["contig"].astype(np.int64) + rightward, unique
        pairs["reach"] = np.where(rightward, lengths[mates["contig"]] - mates["start"], mates["end"])
        fits = pairs["reach"].sum(axis=1) <= inserts.mean + OUTLIER * inserts.sd + max_overlap
        readings.append((rf, pairs, fits))
    clear = sum(fits.astype(int) for _, _, fits in readings) == 1
    return [(rf, _without_copies(pairs[fits & clear])) for rf, pairs, fits in readings]


def _without_copies(pairs: Array) -> Array:
    """One of each set of pairs at the same two places: PCR can make a bundle out of one chimera."""
    places = np.hstack([pairs["ends"], pairs["reach"]])
    order = np.lexsort((pairs["unique"], *places.T))
    return pairs[order[np.diff(places[order], axis=0, prepend=-1).any(axis=1)]]
