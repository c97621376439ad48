"""Weighing one sample's reads against every haplotype of a locus."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.align.edit import holds
from gapwalk.align.odds_kernels import READ_FIT, fragment_odds
from gapwalk.align.parameters import FITTING
from gapwalk.align.ungapped_kernels import Template
from gapwalk.insertions import parameters
from gapwalk.insertions.alleles import Allele, as_tandem
from gapwalk.insertions.genotypes import Fragments, LengthEstimate, Likelihoods, allele_likelihoods, haplotype_logs
from gapwalk.insertions.haplotypes import Haplotype, LocusAllele
from gapwalk.insertions.junctions import is_rough_copy, is_tied, junction_reads, tandem_copy
from gapwalk.insertions.length_evidence import LengthEvidence, expected_near, rough_length
from gapwalk.insertions.loci import Locus
from gapwalk.insertions.subreads import LocusSubread, long_fragments, spanned_length
from gapwalk.model.gap_reads import GapReads
from gapwalk.model.library import insert_table
from gapwalk.model.records import RECRUITED
from gapwalk.runtime.arrays import Array, encode, merged_intervals


class Realigned(NamedTuple):
    """A sample's reads on one haplotype."""

    fits: Array  # READ_FIT
    odds: Array  # of each read's fragment, as a natural log

    def covered(self, reads: GapReads) -> int:
        fitting = self.fits["odds"] > FITTING
        starts = self.fits["start"][fitting].astype(np.int64)
        starts, ends = merged_intervals(starts, starts + reads.reads.lengths()[fitting])
        return int((ends - starts).sum())


class SampleEvidence(NamedTuple):
    reads: GapReads  # short ones, of the locus's window
    long_reads: Sequence[LocusSubread]
    haplotypes: Sequence[Haplotype]  # assembled from either
    ploidy: int


class _Candidate(NamedTuple):
    """A haplotype that the sample may have."""

    allele: int
    edit: Allele | None  # None if its sequence is not known
    odds: Array  # of each short read's fragment
    is_unseen: bool = False  # no assembly or record gave it
    covered: int = 0  # of its bases, by reads that fit

    @property
    def growth(self) -> int | None:
        return self.edit.growth if self.edit else None if self.allele else 0


def realign(reads: GapReads, haplotype: str) -> Realigned:
    fits, odds = np.empty(len(reads.metadata), READ_FIT), np.empty(len(reads.metadata))
    metadata = reads.metadata.copy()
    metadata["sd"] = 0  # where the reference puts a mate is no guide on another haplotype
    template = Template(encode(haplotype), 0, 0)
    fragment_odds(template, *reads.reads, metadata, insert_table(reads.libraries), fits, odds)
    return Realigned(fits, odds)


def unexplained_reads(locus: Locus, reads: GapReads, haplotypes: Sequence[Haplotype] = ()) -> int:
    """How many reads belong at the locus, and fit neither the reference nor one of these haplotypes."""
    lost = _contradict_reference(locus, reads, realign(reads, locus.haplotype()).fits)
    for haplotype in haplotypes:
        lost &= realign(reads, locus.haplotype(haplotype.edit)).fits["odds"] <= FITTING
    return int(np.count_nonzero(lost))


def anchored_misfits(locus: Locus, reads: GapReads) -> int:
    """The reads against the reference that a mate ties to the locus. Those from another copy of a repeat have none."""
    fits = realign(reads, locus.haplotype()).fits
    return int(np.count_nonzero(_contradict_reference(locus, reads, fits) & is_tied(reads)))


def _contradict_reference(locus: Locus, reads: GapReads, fits: Array) -> Array:
    """The reads that leave the reference at the locus, and those that only a mate places."""
    start, end = locus.start - locus.origin - parameters.OVERHANG, locus.end - locus.origin + parameters.OVERHANG
    breaks_here = (fits["good_end"] >= start) & (fits["good_start"] <= end)
    foreign = (fits["good_end"] == 0) & (reads.metadata["sd"] > 0) & expected_near(locus, reads)
    return (fits["odds"] <= FITTING) & (breaks_here | foreign)


class SampleGenotyper:
    """The allele after the last of `alleles` is an insertion of unknown sequence, of `least` bases or more."""

    def __init__(
        self, locus: Locus, alleles: Sequence[LocusAllele], evidence: SampleEvidence, least: int, min_confidence: float
    ) -> None:
        self._locus, self._alleles, self._evidence = locus, alleles, evidence
        self._ploidy, self._least, self._min_confidence = evidence.ploidy, least, min_confidence
        self._unknown = len(alleles) + 1
        self._reads = evidence.reads.subset(evidence.reads.metadata["origin"] != RECRUITED)
        self._reference = realign(self._reads, locus.haplotype())
        self._has_lengths = locus.is_array and len(self._reads.metadata) > 0

    def likelihoods(self) -> Likelihoods:
        """With a length for each carried allele that has no sequence of `min_confidence`."""
        if not self._ploidy:
            return Likelihoods(0, {(): 0.0}, np.empty((0, self._unknown + 1)))
        candidates = self._candidates()
        kinds = [self._short_fragments(candidates), self._long_fragments(candidates)]
        logs = haplotype_logs(kinds, self._ploidy)
        sets = [[candidates[number] for number in numbers] for numbers in logs]
        by_length = self._length_logs(sets)
        unseen = parameters.UNSEEN_PENALTY * bool(self._alleles)
        for numbers, members, log in zip(logs, sets, by_length.tolist()):
            logs[numbers] += log - unseen * any(member.is_unseen for member in members)
        best = [candidates[number] for number in max(logs, key=logs.__getitem__)]
        likelihoods = allele_likelihoods(kinds, logs, [each.allele for each in candidates], self._unknown + 1)
        by_junctions = not self._locus.is_array and (not self._alleles or any(member.is_unseen for member in best))
        likelihoods = likelihoods._replace(
            min_quality=parameters.JUNCTION_QUALITY if by_junctions else 1,
            lengths=self._estimates(best, kinds[1].table, candidates),
            length_odds=self._length_odds(best) if self._has_lengths else None,
        )
        # Beyond the reach of pairs, one long haplotype looks like two shorter ones. GQ says so; the call stands.
        if self._has_lengths and likelihoods.proves_insertion():
            return likelihoods._replace(min_quality=0)
        return likelihoods

    def _candidates(self) -> list[_Candidate]:
        """Junctions speak for the unknown insertion, and for a given sequence that only resembles the reads."""
        locus, reads, reference = self._locus, self._reads, self._reference
        candidates, rough = [_Candidate(0, Allele(locus.start, locus.start, ""), reference.odds)], []
        for number, edit in _edits(locus, self._alleles, self._evidence.haplotypes):
            realigned = realign(reads, locus.haplotype(edit))
            is_given = number and self._alleles[number - 1].is_given and edit == self._alleles[number - 1].edit
            if is_given and is_rough_copy(reads, reference.fits, edit, realigned.fits):
                rough.append(number)
            else:
                candidates.append(_Candidate(number, edit, realigned.odds, covered=realigned.covered(reads)))
        if not (rough or locus.needs_assembly):
            return candidates
        if not rough and locus.is_array and self._is_assembled():
            # Only reads that cross the whole array may overrule that.
            has_say = self._evidence.long_reads or (self._cross_locus().any() and not self._alleles)
            return [*candidates, self._longer_array(reference.odds)] if has_say else candidates
        best = np.max([candidate.odds for candidate in candidates], axis=0)
        if rough or not locus.is_array:
            guess, odds = self._weigh_junctions(best)
            return candidates + [_Candidate(number, guess, odds, True) for number in rough or [self._unknown]]
        # Reads that nothing explains show another array, but only lengths tell whether it is a longer one.
        lost = _contradict_reference(locus, reads, reference.fits) & (best < reference.odds + FITTING)
        odds = np.where(self._with_mates(lost), best + parameters.DECISIVE, reference.odds)
        return [*candidates, _Candidate(0, None, odds, True), self._longer_array(odds)]

    def _longer_array(self, odds: Array) -> _Candidate:
        """The unknown insertion: like a haplotype with these odds, but for reads that cross the reference's array."""
        crossing = self._with_mates(self._cross_locus())
        return _Candidate(self._unknown, None, np.where(crossing, -parameters.DECISIVE, odds), True)

    def _is_assembled(self) -> bool:
        """Whether a filler has chosen the haplotypes of the whole locus, and none may be a collapsed array."""
        whole = [each for each in self._evidence.haplotypes if each.is_whole]
        return bool(whole) and all(
            each.is_sure(self._min_confidence) or each.edit.growth >= self._least for each in whole
        )

    def _with_mates(self, chosen: Array) -> Array:
        mates = self._reads.metadata["mate"]
        return chosen | (mates >= 0) & chosen[mates]

    def _cross_locus(self) -> Array:
        locus, fits = self._locus, self._reference.fits
        starts = fits["start"] + locus.origin
        ends = starts + self._reads.reads.lengths()
        hold = parameters.OVERHANG
        return (fits["odds"] > FITTING) & (starts <= locus.start - hold) & (ends >= locus.end + hold)

    def _weigh_junctions(self, best: Array) -> tuple[Allele | None, Array]:
        """For an unknown insertion: its sequence if split reads reveal it, and the log odds of each read's fragment.

        `best` has those odds on any haplotype whose sequence is known.
        """
        reads, reference = self._reads, self._reference
        unexplained = best < reference.odds + FITTING
        if copy := tandem_copy(reads, reference.fits, unexplained):
            return copy, realign(reads, self._locus.haplotype(copy)).odds
        broken, spanning = map(self._with_mates, junction_reads(reads, reference.fits))
        odds = np.where(spanning, -parameters.DECISIVE, reference.odds)
        return None, np.where(broken & unexplained, best + parameters.DECISIVE, odds)

    def _short_fragments(self, candidates: Sequence[_Candidate]) -> Fragments:
        mates = self._reads.metadata["mate"]
        leaders = (mates < 0) | (mates > np.arange(len(mates)))  # one read for each fragment
        odds = np.array([candidate.odds for candidate in candidates]).T[leaders]
        table = np.maximum(np.exp(odds - odds.max(axis=1, keepdims=True)), parameters.MISPLACED)
        return Fragments(table, _places(self._locus, self._reads, candidates), self._paralog_shares()[leaders])

    def _paralog_shares(self) -> Array:
        """A fragment without a unique mapping may be a paralog's. In an array it is more likely another unit's."""
        if self._locus.is_array:
            return np.zeros(len(self._reads.metadata))
        return np.where(self._with_mates(is_tied(self._reads)), 0.0, parameters.PARALOG_SHARE)

    def _long_fragments(self, candidates: Sequence[_Candidate]) -> Fragments:
        """Long reads are aligned with gaps, so a rough sequence serves them, and the reference for a small variant."""
        edits = [candidate.edit for candidate in candidates]
        for number, candidate in enumerate(candidates):
            if candidate.is_unseen and candidate.allele:
                edits[number] = None if candidate.allele == self._unknown else self._alleles[candidate.allele - 1].edit
            elif candidate.is_unseen:
                edits[number] = edits[0]
        return long_fragments(self._locus, self._evidence.long_reads, edits, self._least)

    @functools.cached_property
    def _lengths(self) -> LengthEvidence:
        return LengthEvidence(self._locus, self._reads, self._reference.fits, self._ploidy, self._least)

    def _length_logs(self, sets: Sequence[Sequence[_Candidate]]) -> Array:
        """Bounded, since the reads of an array's other copies in the genome may come and go."""
        if not self._has_lengths:
            return np.zeros(len(sets))
        logs = self._lengths.log_of([[member.growth for member in members] for members in sets])
        return np.maximum(logs - logs.max(), -parameters.MAX_LENGTH_ODDS)

    def _length_odds(self, best: Sequence[_Candidate]) -> float:
        grown, plain = self._lengths.log_of([[member.growth for member in best], [0] * len(best)])
        return float(grown - plain)

    def _estimates(
        self, best: Sequence[_Candidate], long_table: Array, candidates: Sequence[_Candidate]
    ) -> dict[int, LengthEstimate]:
        doubtful = defaultdict[int, list[int]](list)
        for place, (allele, *_) in enumerate(best):
            if allele == self._unknown or (allele and not self._alleles[allele - 1].is_sure(self._min_confidence)):
                doubtful[allele].append(place)
        found = {}
        if doubtful and self._has_lengths:
            found = self._lengths.estimates([member.growth for member in best], doubtful)
        elif doubtful:  # the reads inside a novel insertion are not collected, so their number tells nothing
            guesses = {allele: best[places[0]].growth for allele, places in doubtful.items()}
            found = {allele: rough_length(guess) for allele, guess in guesses.items() if guess}
        preferred = [candidates[number].allele for number in long_table.argmax(axis=1).tolist()]
        for allele in doubtful:
            reads = [read for read, own in zip(self._evidence.long_reads, preferred) if own == allele]
            if estimate := spanned_length(self._locus, reads):
                found[allele] = estimate
        return found


def _edits(locus: Locus, alleles: Sequence[LocusAllele], own: Sequence[Haplotype]) -> Iterator[tuple[int, Allele]]:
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


def _places(locus: Locus, reads: GapReads, candidates: Sequence[_Candidate]) -> Array:
    """For each haplotype, the number of places from which a fragment would have been seen.

    A longer haplotype yields more fragments, but those deep inside a novel insertion are not collected.
    """
    window = locus.haplotype()
    libraries = [library for library in reads.libraries if library.depth]
    if not libraries:
        return np.ones(len(candidates))
    depths = [library.depth for library in libraries]
    read = np.average([library.read_length for library in libraries], weights=depths)
    spans = [min(library.inserts.mean, parameters.MAX_PAIR_SPAN) or library.read_length for library in libraries]
    span = np.average(spans, weights=depths)
    gained = []
    for _, edit, _, _, covered in candidates:
        if not edit:
            gained.append(0 if locus.is_array else max(read - 2 * parameters.OVERHANG, 0))
        elif edit.growth <= span or holds(window, edit.seq[: len(edit.seq) // 2], parameters.COPY_DIVERGENCE):
            gained.append(edit.growth)
        else:  # too few is the safer error: it favours the insertion, against which the reference's own reads speak
            gained.append(min(max(covered - len(window) - 3 * span, span), edit.growth))
    return np.maximum(np.array(gained) + len(window) + span, 1)
