"""The evidence: the pairs that join two contigs, the populations that they come from, and each contig's depth.

Contig c has two *ends*: 2c is its first base and 2c + 1 its last. A read points to the end behind which its mate lies.
"""

import logging
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.model.library import Inserts, Library
from gapwalk.model.records import REVERSE
from gapwalk.reads.library_fit import Override
from gapwalk.reads.sources import Source
from gapwalk.runtime.arrays import Array
from gapwalk.scaffold.repeats import RepeatMap
from gapwalk.scaffold.scan import WHOLE_READ, Scan, link_buckets, scan_source

log = logging.getLogger("gapwalk")

OUTLIER = 4.0  # standard deviations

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
    pairs: Iterable[Array]  # PAIR, in at least one part; parts hold whole links, in the order of their lower contigs
    populations: Array  # POPULATION

    def depth(self, contigs: Array) -> Array:
        """Reads for each base."""
        return np.maximum(self.reads[contigs], 0.5) / self.lengths[contigs]


def gather_evidence(
    sources: Sequence[Source], contigs: dict[str, int], overrides: Sequence[Override], max_overlap: int, threads: int
) -> Evidence:
    lengths = np.array(list(contigs.values()), np.int64)
    repeats, reads = RepeatMap(lengths), np.zeros(len(lengths), np.int64)
    scans = [scan_source(source, contigs, repeats, reads, threads) for source in sources]
    total = max(sum(scan.reads.sum() for scan in scans), 1)
    pairs, populations = link_buckets(PAIR, len(lengths)), list[tuple[float, ...]]()
    for scan in scans:
        libraries = _libraries(scan, overrides)
        kinds = [(group, rf) for group, library in libraries.items() for rf, _ in _orientations(library)]
        numbers = {kind: number for number, kind in enumerate(kinds, len(populations))}
        overhangs = np.zeros((len(scan.libraries), 2))
        for bucket, linking in enumerate(scan.linking):
            mates = _mate(linking)
            unique = repeats.unique_share(mates.ravel()).reshape(-1, 2).mean(axis=1)
            for group, library in libraries.items():
                own = mates["group"][:, 0] == group
                overhangs[group] += _overhangs(mates[own], lengths)
                for rf, found in _by_orientation(mates[own], unique[own], lengths, library, max_overlap):
                    found["population"] = numbers[group, rf]
                    pairs.add(found, np.full(len(found), bucket))
        for group, library in libraries.items():
            populations += _populations(library, overhangs[group], scan.reads[group] / 2 / total)
    return Evidence(lengths, reads / WHOLE_READ, pairs, np.array(populations, POPULATION))


def _libraries(scan: Scan, overrides: Sequence[Override]) -> dict[int, Library]:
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


def _populations(library: Library, overhangs: Array, share: float) -> list[tuple[float, ...]]:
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
