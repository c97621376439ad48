"""Genotypes: each sample's reads and pairs, weighed against the reference and every other allele of a site."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.arrays import Array, encode
from gapwalk.dna import holds
from gapwalk.formats.gapread import RECRUITED
from gapwalk.formats.gaptable import Gap
from gapwalk.formats.readstream import GapReads
from gapwalk.insertions.alleles import Allele
from gapwalk.paths.thread_kernels import FIT, FITTING, Template, weigh_fragments
from gapwalk.reads.library import insert_table

_FLOOR = 0.005  # no fragment rules an allele out by more: it may be misplaced or chimeric
_TELLING = 0.1  # a fragment counts for an allele if it fits every other this much worse
_OVERHANG = 15  # bases that a read needs on both sides of a junction to tell
_CLEAR = 20  # the genotype quality that junctions alone must reach


class Call(NamedTuple):
    genotype: tuple[int, ...] | None
    quality: int
    depths: list[int]
    likelihoods: list[int]  # phred-scaled, in the order of VCF

    @property
    def carries(self) -> set[int]:
        return set(self.genotype or ())

    def text(self, ploidy: int) -> str:
        """GT:GQ:AD:DP:PL"""
        genotype = "/".join(map(str, self.genotype or "." * ploidy))
        depths, likelihoods = (",".join(map(str, values)) for values in (self.depths, self.likelihoods))
        quality = self.quality if self.genotype else "."
        return f"{genotype}:{quality}:{depths}:{sum(self.depths)}:{likelihoods if sum(self.depths) else '.'}"


def genotype_site(
    frame: GapReads, alts: Sequence[Allele | None], samples: Sequence[str], ploidy: int
) -> dict[str, Call]:
    """A call for each sample. An ALT of None has no known sequence. `samples` names the sample of each library."""
    frame = frame.subset(frame.facts["origin"] != RECRUITED)
    mates, numbers = frame.facts["mate"], np.arange(len(frame.facts))
    leaders = (mates < 0) | (mates > numbers)  # one read for each fragment
    fits, reference = _thread(frame, Allele(frame.gap.start, frame.gap.start, ""))
    columns = [reference] + [_thread(frame, allele)[1] if allele else reference for allele in alts]
    broken, spanning = (side | (mates >= 0) & side[mates] for side in _junctions(frame, fits))
    best = np.max(columns, axis=0)
    for number in (number for number, allele in enumerate(alts, 1) if not allele):
        columns[number] = np.where(broken & (best < reference + FITTING), best + 10, np.where(spanning, -10, reference))
    table = np.array(columns).T[leaders]
    table = np.maximum(np.exp(table - table.max(axis=1, keepdims=True, initial=-np.inf)), _FLOOR)
    rooms = _rooms(frame, alts)
    owners = np.array(samples, object)[frame.facts["library"][leaders]]
    least = _CLEAR if None in alts else 0
    return {sample: _call(table[owners == sample], rooms, ploidy, least) for sample in dict.fromkeys(samples)}


def _haplotype(gap: Gap, allele: Allele) -> str:
    flanks, origin = gap.left + gap.right, gap.start - len(gap.left)
    start, end = max(allele.start - origin, 0), max(allele.end - origin, 0)
    return flanks[:start] + allele.seq + flanks[end:]


def _thread(frame: GapReads, allele: Allele) -> tuple[Array, Array]:
    """Each read's FIT on a haplotype, and the log odds of its fragment."""
    fits, odds = np.empty(len(frame.facts), FIT), np.empty(len(frame.facts))
    template = Template(encode(_haplotype(frame.gap, allele)), 0, 0)
    facts = frame.facts.copy()
    facts["sd"] = 0  # where the reference puts a mate is no guide on another haplotype
    weigh_fragments(template, *frame.reads, facts, insert_table(frame.libraries), fits, odds)
    return fits, odds


def _junctions(frame: GapReads, fits: Array) -> tuple[Array, Array]:
    """The reads that leave the reference at the site, and those that follow it across."""
    site, error = len(frame.gap.left), int(frame.gap.number("pe") or 0)
    unfit, broken = (fits["odds"] <= FITTING) & (fits["good_end"] > 0), np.zeros(len(fits), np.bool_)
    places = []
    for edges in (fits["good_end"], fits["good_start"]):
        near = unfit & (np.abs(edges - site) <= error + _OVERHANG)
        if np.count_nonzero(near) > 1:
            places.append(int(np.median(edges[near])))
            broken |= near & (np.abs(edges - places[-1]) <= _OVERHANG)
    low, high = (min(places), max(places)) if places else (site - _OVERHANG, site + _OVERHANG)
    ends = fits["start"] + frame.reads.lengths()
    return broken, (fits["odds"] > FITTING) & (fits["start"] <= low - _OVERHANG) & (ends >= high + _OVERHANG)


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
            rooms.append(max(read - 2 * _OVERHANG, 0))
        else:
            copied = allele.growth <= span or holds(flanks, allele.seq[: len(allele.seq) // 2], 0.03)
            rooms.append(allele.growth if copied else span)
    return np.maximum(np.array(rooms) + len(flanks) + span, 1)


def _call(table: Array, rooms: Array, ploidy: int, least_quality: int) -> Call:
    """`table` [fragment, allele] has likelihoods."""
    genotypes = sorted(
        itertools.combinations_with_replacement(range(len(rooms)), ploidy), key=lambda alleles: alleles[::-1]
    )
    logs = np.array(
        [np.log10(table[:, alleles].sum(axis=1) / rooms[list(alleles)].sum()).sum() for alleles in genotypes]
    )
    likelihoods = np.rint(10 * (logs.max() - logs)).astype(int).tolist()
    telling = np.sort(table, axis=1)[:, -2] < _TELLING
    depths = np.bincount(table[telling].argmax(axis=1), minlength=len(rooms)).tolist()
    quality = min(sorted(likelihoods)[1], 99)
    known = sum(depths) and quality >= least_quality
    return Call(genotypes[int(logs.argmax())] if known else None, quality, depths, likelihoods)
