"""The evidence of short reads: the pairs that join two contig ends, their insert sizes, and each contig's depth.

Contig c has two *ends*: 2c is its first base and 2c + 1 its last. A read points to the end behind which its mate lies.
"""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gapwalk.errors import warn
from gapwalk.model.library import Inserts, Library
from gapwalk.model.records import REVERSE
from gapwalk.reads.library_fit import Override
from gapwalk.reads.sources import Source
from gapwalk.runtime.arrays import Array
from gapwalk.scaffold.misjoins import ContigPieces
from gapwalk.scaffold.pair_scan import PairScan, RepeatMap, link_buckets, scan_source
from gapwalk.scaffold.parameters import DECLARED_ERROR, OUTLIER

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
        ("overhang", float),  # how far a read may stick out of its contig and still be mapped
        ("share", float),  # its pairs for each mapped read of any library
    ]
)


class PairEvidence(NamedTuple):
    lengths: Array  # of each contig
    reads: Array  # mapped on each contig, in units of whole reads, repeats included
    pairs: Iterable[Array]  # PAIR, in at least one part; parts hold whole links, in the order of their lower contigs
    insert_models: Array  # INSERT_MODEL
    inner_depths: Array  # of each contig, as RepeatMap has them; only their ratios count

    def depth(self, contigs: Array) -> Array:
        """Reads for each base."""
        return np.maximum(self.reads[contigs], 0.5) / self.lengths[contigs]


def gather_evidence(
    sources: Sequence[Source],
    names: Sequence[str],
    pieces: ContigPieces,
    overrides: Sequence[Override],
    max_overlap: int,
    threads: int,
) -> PairEvidence:
    """`names` are those of the contigs that the `pieces` come from."""
    lengths = pieces.lengths
    repeats = RepeatMap(lengths)
    scans = [scan_source(source, names, pieces, repeats, threads) for source in sources]
    total = max(sum(scan.reads.sum() for scan in scans), 1)
    pairs, insert_models = link_buckets(PAIR, len(lengths)), list[tuple[float, ...]]()
    for scan in scans:
        libraries = _libraries(scan, overrides, int(lengths.sum()))
        kinds = [(group, rf) for group, library in libraries.items() for rf, _ in _orientations(library)]
        numbers = {kind: number for number, kind in enumerate(kinds, len(insert_models))}
        overhangs = np.zeros((len(scan.libraries), 2))
        for bucket, linking in enumerate(scan.linking):
            mates = _mate(linking[linking["edits"] <= scan.max_edits[linking["group"]]])
            unique = repeats.unique_share(mates.ravel()).reshape(-1, 2).mean(axis=1)
            for group, library in libraries.items():
                own = mates["group"][:, 0] == group
                overhangs[group] += _overhangs(mates[own], lengths)
                for rf, found in _by_orientation(mates[own], unique[own], lengths, library, max_overlap):
                    found["insert_model"] = numbers[group, rf]
                    pairs.add(found, np.full(len(found), bucket))
        for group, library in libraries.items():
            insert_models += _insert_models(library, overhangs[group], scan.reads[group] / 2 / total)
    return PairEvidence(lengths, repeats.reads, pairs, np.array(insert_models, INSERT_MODEL), repeats.inner_depths)


def _libraries(scan: PairScan, overrides: Sequence[Override], size: int) -> dict[int, Library]:
    """Those with reads on contigs of this `size`, by their number in the source, with what the user declared."""
    libraries = {}
    for group in np.flatnonzero(scan.reads).tolist():
        measured = scan.libraries[group]
        library = measured = replace(measured, depth=scan.reads[group] * measured.read_length / size)
        log.info(measured.describe())
        for override in overrides:
            library = override.apply(library)
        if claims := list(contradictions(library, measured)):
            warn(library.name, None, f"the reads contradict --library: {'; '.join(claims)}")
        if not library.inserts.share:
            log.warning(
                "warning: library %s is not used: too few pairs lie within a contig; see --library", library.name
            )
        libraries[group] = library
    return libraries


def contradictions(declared: Library, measured: Library) -> Iterator[str]:
    """Where a library, as the user's overrides made it, is far from what its reads show."""
    if measured.inserts.share and declared.is_rf != measured.is_rf:
        kinds = ["outward (RF)" if library.is_rf else "inward (FR)" for library in (declared, measured)]
        yield f"declared {kinds[0]}, but {measured.inserts.share:.0%} of the pairs are {kinds[1]}"
    said, seen = declared.inserts, measured.inserts
    for what, claim, found, allowed in (
        ("insert", said.mean, seen.mean, max(seen.sd, DECLARED_ERROR * seen.mean)),
        ("sd", said.sd, seen.sd, min(said.sd, seen.sd)),
        ("read length", declared.read_length, measured.read_length, DECLARED_ERROR * measured.read_length),
        ("depth", declared.depth, measured.depth, min(declared.depth, measured.depth)),
    ):
        if found and abs(claim - found) > allowed:
            yield f"{what} declared {claim:.0f}, measured {found:.0f}"


def _orientations(library: Library) -> list[tuple[bool, Inserts]]:
    """Whether they are RF, and their inserts, for each kind of pairs that a library has."""
    return [kind for kind in ((False, library.fr), (True, library.rf)) if kind[1].share]


def _insert_models(library: Library, overhangs: Array, share: float) -> list[tuple[float, ...]]:
    """Overhangs are spread evenly up to the aligner's limit, so that limit is twice their mean."""
    overhanging, bases = overhangs
    overhang = min(2 * bases / max(overhanging, 1), 0.8 * library.read_length)
    return [(one.mean, one.sd, library.read_length, overhang, one.share * share) for _, one in _orientations(library)]


def _mate(records: Array) -> Array:
    """Reads side by side with their mates, the lower contig or place first. Reads whose mate is missing drop out."""
    records = records[np.lexsort((records["start"], records["contig"], records["name"], records["group"]))]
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
        fits &= pairs["ends"][:, 0] < pairs["ends"][:, 1]  # on one contig, they must lead round it
        readings.append((rf, pairs, fits))
    clear = sum(fits.astype(int) for _, _, fits in readings) == 1
    return [(rf, _without_copies(pairs[fits & clear])) for rf, pairs, fits in readings]


def _without_copies(pairs: Array) -> Array:
    """One of each set of pairs at the same two places: PCR can make a bundle out of one chimera."""
    places = np.hstack([pairs["ends"], pairs["reach"]])
    order = np.lexsort((pairs["unique"], *places.T))
    return pairs[order[np.diff(places[order], axis=0, prepend=-1).any(axis=1)]]
