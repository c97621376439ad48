"""Weighing each sample's reads and pairs against the reference and every other allele of a site."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import holds
from gapwalk.align.ungapped_kernels import FITTING, REALIGNMENT, Template, weigh_fragments
from gapwalk.insertions.alleles import Allele, without_snps
from gapwalk.insertions.genotype import Call, call_genotype
from gapwalk.insertions.junctions import OVERHANG, is_rough_copy, junction_reads, tandem_copy
from gapwalk.model.gap_reads import GapReads
from gapwalk.model.library import insert_table
from gapwalk.model.records import RECRUITED
from gapwalk.runtime.arrays import Array, encode

_FLOOR = 0.005  # no fragment rules an allele out by more: it may be misplaced or chimeric
_DECISIVE = 10.0  # log odds that reach the floor
_CLEAR = 20  # the genotype quality that junctions alone must reach


class Alt(NamedTuple):
    allele: Allele | None  # None if its sequence is not known
    inserts: bool
    given: bool  # by the caller, and so perhaps with errors


def genotype_site(frame: GapReads, alts: Sequence[Alt], samples: Sequence[str], ploidy: int) -> dict[str, Call]:
    """A call for each sample. `samples` names the sample of each library.

    Junctions speak for an insertion without a usable sequence. Nothing speaks for any other ALT without one.
    """
    frame = frame.subset(frame.metadata["origin"] != RECRUITED)
    fits, reference = _thread(frame, frame.gap.left + frame.gap.right)
    alleles = without_snps([alt.allele for alt in alts], frame.gap)
    columns, unknown = [np.full(len(fits), -np.inf)] * len(alts), []
    for number, (allele, (_, inserts, given)) in enumerate(zip(alleles, alts)):
        threaded = allele and _thread(frame, allele.haplotype(frame.gap))
        if allele and threaded and not (given and is_rough_copy(frame, fits, allele, threaded[0])):
            columns[number] = threaded[1]
        elif inserts:
            unknown.append(number)
    if unknown:
        guess, column = _weigh_junctions(frame, fits, reference, np.max([reference, *columns], axis=0))
        for number in unknown:
            alleles[number], columns[number] = guess, column
    mates = frame.metadata["mate"]
    leaders = (mates < 0) | (mates > np.arange(len(mates)))  # one read for each fragment
    odds = np.array([reference, *columns]).T[leaders]
    table = np.maximum(np.exp(odds - odds.max(axis=1, keepdims=True)), _FLOOR)
    owners = np.array(samples, object)[frame.metadata["library"][leaders]]
    rooms, least = _rooms(frame, alleles), _CLEAR if unknown else 1
    return {sample: call_genotype(table[owners == sample], rooms, ploidy, least) for sample in dict.fromkeys(samples)}


def _weigh_junctions(frame: GapReads, fits: Array, reference: Array, best: Array) -> tuple[Allele | None, Array]:
    """For an unknown insertion: its sequence if split reads reveal it, and the log odds of each read's fragment.

    `reference` has those odds on the reference, and `best` on any allele whose sequence is known.
    """
    unexplained, mates = best < reference + FITTING, frame.metadata["mate"]
    if copy := tandem_copy(frame, fits, unexplained):
        return copy, _thread(frame, copy.haplotype(frame.gap))[1]
    broken, spanning = (side | (mates >= 0) & side[mates] for side in junction_reads(frame, fits))
    return None, np.where(broken & unexplained, best + _DECISIVE, np.where(spanning, -_DECISIVE, reference))


def _thread(frame: GapReads, haplotype: str) -> tuple[Array, Array]:
    """Each read's REALIGNMENT on a haplotype, and the log odds of its fragment."""
    fits, odds = np.empty(len(frame.metadata), REALIGNMENT), np.empty(len(frame.metadata))
    template = Template(encode(haplotype), 0, 0)
    metadata = frame.metadata.copy()
    metadata["sd"] = 0  # where the reference puts a mate is no guide on another haplotype
    weigh_fragments(template, *frame.reads, metadata, insert_table(frame.libraries), fits, odds)
    return fits, odds


def _rooms(frame: GapReads, alts: Sequence[Allele | None]) -> Array:
    """For each allele, the number of places from which a fragment would have been seen.

    A longer haplotype yields more fragments, but those deep inside a novel insertion are not collected.
    """
    flanks = frame.gap.left + frame.gap.right
    libraries = [library for library in frame.libraries if library.depth]
    depths = [library.depth for library in libraries] or [1.0]
    read = np.average([library.read_length for library in libraries] or [100], weights=depths)
    span = np.average(
        [min(library.inserts.mean, 1000) or library.read_length for library in libraries] or [100], weights=depths
    )
    rooms = [0.0]
    for allele in alts:
        if not allele:
            rooms.append(max(read - 2 * OVERHANG, 0))
        else:
            copied = allele.growth <= span or holds(flanks, allele.seq[: len(allele.seq) // 2], 0.03)
            rooms.append(allele.growth if copied else span)
    return np.maximum(np.array(rooms) + len(flanks) + span, 1)
