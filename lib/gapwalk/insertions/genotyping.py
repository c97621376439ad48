"""Weighing one sample's reads against every haplotype of a locus."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import holds
from gapwalk.align.ungapped_kernels import FITTING, REALIGNMENT, Template, weigh_fragments
from gapwalk.insertions import parameters
from gapwalk.insertions.alleles import Allele, as_tandem
from gapwalk.insertions.genotypes import Fragments, Likelihoods, allele_likelihoods, haplotype_logs
from gapwalk.insertions.haplotypes import Haplotype, LocusAllele
from gapwalk.insertions.junctions import is_rough_copy, junction_reads, tandem_copy
from gapwalk.insertions.loci import Locus
from gapwalk.model.gap_reads import GapReads
from gapwalk.model.library import insert_table
from gapwalk.runtime.arrays import Array, encode


class Realigned(NamedTuple):
    """A sample's reads on one haplotype."""

    fits: Array  # REALIGNMENT
    odds: Array  # of each read's fragment, as a natural log


class _Column(NamedTuple):
    allele: int
    edit: Allele | None  # None for an insertion that only its junctions show
    odds: Array


def realign(reads: GapReads, haplotype: str) -> Realigned:
    fits, odds = np.empty(len(reads.metadata), REALIGNMENT), np.empty(len(reads.metadata))
    metadata = reads.metadata.copy()
    metadata["sd"] = 0  # where the reference puts a mate is no guide on another haplotype
    template = Template(encode(haplotype), 0, 0)
    weigh_fragments(template, *reads.reads, metadata, insert_table(reads.libraries), fits, odds)
    return Realigned(fits, odds)


def unexplained_reads(locus: Locus, reads: GapReads, haplotypes: Sequence[Haplotype] = ()) -> int:
    """How many reads belong at the locus, and fit neither the reference nor one of these haplotypes."""
    fits = realign(reads, locus.haplotype()).fits
    lost = fits["odds"] <= FITTING
    for haplotype in haplotypes:
        lost &= realign(reads, locus.haplotype(haplotype.edit)).fits["odds"] <= FITTING
    start, end = locus.start - locus.origin - parameters.OVERHANG, locus.end - locus.origin + parameters.OVERHANG
    breaks_here = (fits["good_end"] >= start) & (fits["good_start"] <= end)
    foreign = (fits["good_end"] == 0) & (reads.metadata["sd"] > 0)
    return int(np.count_nonzero(lost & (breaks_here | foreign)))


def genotype_sample(
    locus: Locus, alleles: Sequence[LocusAllele], own: Sequence[Haplotype], reads: GapReads, ploidy: int
) -> Likelihoods:
    """`own` are the haplotypes from this sample's reads. The allele after the last is an insertion of unknown sequence.

    Junctions speak for that one, and for a given sequence that only resembles the reads.
    """
    reference = realign(reads, locus.haplotype())
    columns, rough = [_Column(0, Allele(locus.start, locus.start, ""), reference.odds)], []
    for number, edit in _candidates(locus, alleles, own):
        realigned = realign(reads, locus.haplotype(edit))
        is_given = number and alleles[number - 1].is_given and edit == alleles[number - 1].edit
        if is_given and is_rough_copy(reads, reference.fits, edit, realigned.fits):
            rough.append(number)
        else:
            columns.append(_Column(number, edit, realigned.odds))
    unknown = len(alleles) + 1
    if rough or locus.needs_assembly:
        best = np.max([column.odds for column in columns], axis=0)
        guess, odds = _weigh_junctions(locus, reads, reference, best)
        columns += [_Column(number, guess, odds) for number in rough or [unknown]]
    kinds = [_short_fragments(locus, reads, columns)]
    carried = [column.allele for column in columns]
    likelihoods = allele_likelihoods(kinds, haplotype_logs(kinds, ploidy), carried, unknown + 1)
    if alleles:
        logs = {key: log - parameters.UNKNOWN_PENALTY * (unknown in key) for key, log in likelihoods.logs.items()}
        likelihoods = likelihoods._replace(logs=logs)
    by_junctions = not alleles or rough or unknown in likelihoods.best
    return likelihoods._replace(min_quality=parameters.JUNCTION_QUALITY if by_junctions else 1)


def _candidates(locus: Locus, alleles: Sequence[LocusAllele], own: Sequence[Haplotype]) -> Iterator[tuple[int, Allele]]:
    """Each allele with and without the small variants that came with it, and those without the allele.

    Otherwise the reads of a SNP would count for or against an insertion.
    """
    found: list[tuple[int, Allele | None]] = []
    for number, allele in enumerate(alleles, 1):
        found.append((number, allele.edit))
        for haplotype in [each for each in allele.haplotypes if each in own] or allele.haplotypes[:2]:
            found += [(number, haplotype.edit), (0, haplotype.background)]
        has_twin = sum(other.edit.growth == allele.edit.growth for other in alleles) > 1
        if not has_twin and (tandem := as_tandem(allele.edit, locus.window)):
            found.append((number, tandem.allele()))
    found += [(0, each.edit) for each in own if not any(each in allele.haplotypes for allele in alleles)]
    seen = {locus.haplotype()}
    for number, edit in found:
        if edit and (text := locus.haplotype(edit)) not in seen:
            seen.add(text)
            yield number, edit


def _weigh_junctions(locus: Locus, reads: GapReads, reference: Realigned, best: Array) -> tuple[Allele | None, Array]:
    """For an unknown insertion: its sequence if split reads reveal it, and the log odds of each read's fragment.

    `best` has those odds on any haplotype whose sequence is known.
    """
    unexplained, mates = best < reference.odds + FITTING, reads.metadata["mate"]
    if copy := tandem_copy(reads, reference.fits, unexplained):
        return copy, realign(reads, locus.haplotype(copy)).odds
    broken, spanning = (side | (mates >= 0) & side[mates] for side in junction_reads(reads, reference.fits))
    odds = np.where(spanning, -parameters.DECISIVE, reference.odds)
    return None, np.where(broken & unexplained, best + parameters.DECISIVE, odds)


def _short_fragments(locus: Locus, reads: GapReads, columns: Sequence[_Column]) -> Fragments:
    mates = reads.metadata["mate"]
    leaders = (mates < 0) | (mates > np.arange(len(mates)))  # one read for each fragment
    odds = np.array([column.odds for column in columns]).T[leaders]
    table = np.maximum(np.exp(odds - odds.max(axis=1, keepdims=True)), parameters.MISPLACED)
    return Fragments(table, _places(locus, reads, [column.edit for column in columns]))


def _places(locus: Locus, reads: GapReads, edits: Sequence[Allele | None]) -> Array:
    """For each haplotype, the number of places from which a fragment would have been seen.

    A longer haplotype yields more fragments, but those deep inside a novel insertion are not collected.
    """
    window = locus.haplotype()
    libraries = [library for library in reads.libraries if library.depth]
    if not libraries:
        return np.ones(len(edits))
    depths = [library.depth for library in libraries]
    read = np.average([library.read_length for library in libraries], weights=depths)
    spans = [min(library.inserts.mean, parameters.MAX_PAIR_SPAN) or library.read_length for library in libraries]
    span = np.average(spans, weights=depths)
    gained = []
    for edit in edits:
        if not edit:
            gained.append(max(read - 2 * parameters.OVERHANG, 0))
        elif edit.growth <= span or locus.is_array:
            gained.append(edit.growth)
        else:
            is_copy = holds(window, edit.seq[: len(edit.seq) // 2], parameters.COPY_DIVERGENCE)
            gained.append(edit.growth if is_copy else span)
    return np.maximum(np.array(gained) + len(window) + span, 1)
