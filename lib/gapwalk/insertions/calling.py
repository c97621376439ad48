"""Calling a locus: its alleles from all samples, each sample's genotype, and which record shows which allele."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from gapwalk.errors import InputError
from gapwalk.formats.vcf import Vcf
from gapwalk.insertions import parameters
from gapwalk.insertions.genotypes import MAX_GENOTYPES, LengthEstimate, Likelihoods, count_genotypes
from gapwalk.insertions.haplotypes import LocusAllele, row_with
from gapwalk.insertions.loci import Locus
from gapwalk.insertions.options import InsertOptions, Ploidy
from gapwalk.insertions.sites import Site, insertion_alts
from gapwalk.insertions.vcf_output import AltCall, Outcome, SiteCall
from gapwalk.model.gap import Status


class _Slot(NamedTuple):
    """An ALT of the output."""

    site: int  # within the locus
    alt: int


def check_ploidy(vcf: Vcf, ploidy: Ploidy, samples: Sequence[str]) -> None:
    """Refuse a site with too many possible genotypes."""
    for record in (record for record in vcf.records if len(record.alts) > 1 and insertion_alts(record)):
        most = max((ploidy.at(record.chrom, record.pos, sample) for sample in samples), default=0)
        if count_genotypes(len(record.alts) + 1, most) > MAX_GENOTYPES:
            cause = f"more than the limit of {MAX_GENOTYPES} genotypes at ploidy {most}"
            raise InputError(vcf.path, f"line {record.line}", f"{cause}; split it with bcftools norm -m-")


def least_insertion(locus: Locus, options: InsertOptions) -> int:
    """The shortest insertion that is an allele. An array has many small ones, which no site stands for."""
    min_size = options.min_size
    if options.only_carried:
        return min_size
    rows = [site.rows[alt] for site in locus.sites for alt in site.symbolic_alts() if alt in site.rows]
    if locus.is_array:
        return min([min_size, *(int(parameters.ARRAY_SIZE_SHARE * row.length) for row in rows if row.length)])
    return min([min_size, *(row.min_length for row in rows)])


def without_echoes(calls: Iterable[SiteCall], vcf: Vcf) -> Iterator[SiteCall]:
    """Of the calls at found sites. Beside an assembled insertion, one without a sequence only echoes its reads."""
    calls = list(calls)
    spelled = {call.number for call in calls if call.alts[0].allele}
    for call in calls:
        record = vcf.records[call.number]
        beside = (vcf.records[number] for number in (call.number - 1, call.number + 1) if number in spelled)
        is_echo = call.is_alone and any(
            other.chrom == record.chrom and abs(other.pos - record.pos) < parameters.FLANK for other in beside
        )
        if call.number in spelled or not is_echo:
            yield call


class RecordAssignment:
    """The records of a locus with their share of its alleles. No allele counts in two of them.

    The alleles are numbered from 1, and the one after the last is an insertion of unknown sequence.
    """

    def __init__(
        self,
        locus: Locus,
        alleles: Sequence[LocusAllele],
        samples: Mapping[str, Likelihoods],
        options: InsertOptions,
        min_confidence: float,
    ) -> None:
        self._locus, self._samples, self._min_confidence = locus, samples, min_confidence
        self._are_found = options.only_carried
        self._alleles = dict(enumerate(alleles, 1))
        self._unknown = len(alleles) + 1
        self._genotypes = {sample: each.called() for sample, each in samples.items()}
        genotypes = list(filter(None, self._genotypes.values()))
        self._is_genotyped = bool(genotypes)
        if genotypes:
            self._carried = sorted({allele for genotype in genotypes for allele in genotype} - {0})
        else:
            self._carried = [number for number, allele in self._alleles.items() if not allele.is_guess]
        self._owners: dict[int, _Slot] = {}
        self._assign_given()
        self._assign_nearest()
        if genotypes:
            self._assign_further(options.min_size)

    def calls(self) -> list[SiteCall]:
        """One for each record. At found sites there is one for each allele instead, since truvari takes no others."""
        if self._are_found:
            return [self._allele_call(number, slot) for number, slot in self._owners.items() if self._is_proven(number)]
        return [self._site_call(number, site) for number, site in enumerate(self._locus.sites)]

    def _assign_given(self) -> None:
        numbers = {self._locus.haplotype(allele.edit): n for n, allele in self._alleles.items() if allele.is_given}
        for at, site in enumerate(self._locus.sites):
            for alt, edit in enumerate(site.given()):
                if edit and (number := numbers.get(self._locus.haplotype(edit))):
                    self._owners.setdefault(number, _Slot(at, alt))

    def _assign_nearest(self) -> None:
        slots = [_Slot(at, alt) for at, site in enumerate(self._locus.sites) for alt in site.symbolic_alts()]
        pairs = sorted((self._distance(number, slot), slot, number) for number in self._carried for slot in slots)
        for _, slot, number in pairs:
            if number not in self._owners and slot not in self._owners.values():
                self._owners[number] = slot

    def _assign_further(self, min_size: int) -> None:
        sites = self._locus.sites
        ploidy = max(each.ploidy for each in self._samples.values())
        sizes = [len(site.record.alts) for site in sites]
        for number in self._carried:
            if number in self._owners or (number in self._alleles and self._alleles[number].edit.growth < min_size):
                continue
            slots = [
                _Slot(at, alt)
                for at, site in enumerate(sites)
                if count_genotypes(sizes[at] + 2, ploidy) <= MAX_GENOTYPES
                for alt in insertion_alts(site.record)
            ]
            if slots:
                at = min(slots, key=lambda slot: self._distance(number, slot)).site
                self._owners[number] = _Slot(at, sizes[at])
                sizes[at] += 1

    def _distance(self, number: int, slot: _Slot) -> float:
        """In length, as a log ratio, and in place. An allele without a sequence takes what the others leave."""
        if number not in self._alleles:
            return math.inf
        edit, site = self._alleles[number].edit, self._locus.sites[slot.site]
        row = site.rows.get(slot.alt)
        lengths = abs(math.log(max(edit.growth, 1) / row.length)) if row and row.length else parameters.NO_ESTIMATE
        return lengths + max(edit.start - site.record.pos, site.record.pos - edit.end, 0) / parameters.PLACE_SCALE

    def _site_call(self, at: int, site: Site) -> SiteCall:
        owned = {slot.alt: number for number, slot in self._owners.items() if slot.site == at}
        count = max([len(site.record.alts), *(alt + 1 for alt in owned)])
        carries = any(number in self._carried for number in owned.values())
        alts = [self._alt_call(_Slot(at, alt), owned.get(alt), carries) for alt in range(count)]
        # The other records' alleles count as this one's reference. A spare ALT stands for all that nobody carries.
        spare = next((alt + 1 for alt in site.symbolic_alts() if alt not in owned), None)
        numbers = dict.fromkeys(range(1, self._unknown + 1), spare) if spare else {}
        numbers |= dict.fromkeys([0, *self._carried, *self._owners], 0)
        numbers |= {number: alt + 1 for alt, number in owned.items()}
        return self._with_samples(site, alts, numbers)

    def _allele_call(self, number: int, slot: _Slot) -> SiteCall:
        numbers = dict.fromkeys([0, *self._carried], 0) | {number: 1}
        return self._with_samples(self._locus.sites[slot.site], [self._shown(slot, number)], numbers)

    def _with_samples(self, site: Site, alts: list[AltCall], numbers: Mapping[int, int]) -> SiteCall:
        """`numbers` gives the record's number of each allele of the locus."""
        calls = {sample: each.call(numbers, len(alts) + 1).text() for sample, each in self._samples.items()}
        rows = {
            alt: row_with(site.rows[alt], call.haplotype, self._locus)
            for alt, call in enumerate(alts)
            if call.outcome is Outcome.ASSEMBLED and call.haplotype and alt in site.rows
        }
        return SiteCall(site.number, alts, calls, rows, is_alone=len(self._locus.sites) == 1)

    def _is_proven(self, number: int) -> bool:
        """Whether a sample carries the allele, beyond what a false candidate site shows."""
        carriers = [each for sample, each in self._samples.items() if number in self._genotypes[sample]]
        if number in self._alleles and self._alleles[number].is_sure(self._min_confidence):
            return bool(carriers)
        return any(each.proves_insertion() for each in carriers)

    def _alt_call(self, slot: _Slot, number: int | None, record_carries: bool) -> AltCall:
        site = self._locus.sites[slot.site]
        if slot.alt < len(site.record.alts) and slot.alt not in site.symbolic_alts():
            given = site.given()[slot.alt]
            if not given or slot.alt not in insertion_alts(site.record):
                return AltCall(Outcome.OTHER, given)
            return AltCall(Outcome.DUPLICATE if number is None and not record_carries else Outcome.GIVEN, given)
        if number is not None:
            return self._shown(slot, number)
        if not self._is_genotyped:
            return AltCall(Outcome.UNRESOLVED, status=self._status(slot, Status.AMBIGUOUS))
        elsewhere = [number for number in self._carried if number in self._owners]
        if record_carries or not elsewhere or slot.alt != site.symbolic_alts()[0]:
            return AltCall(Outcome.ABSENT, status=self._status(slot, Status.UNSUPPORTED))
        nearest = min(elsewhere, key=lambda number: self._distance(number, slot))
        return self._shown(slot, nearest)._replace(outcome=Outcome.DUPLICATE)

    def _shown(self, slot: _Slot, number: int) -> AltCall:
        site = self._locus.sites[slot.site]
        if not (allele := self._alleles.get(number)):
            return AltCall(
                Outcome.UNRESOLVED, status=self._status(slot, Status.UNSUPPORTED), estimate=self._length(slot, number)
            )
        if not allele.is_sure(self._min_confidence):
            return AltCall(Outcome.UNRESOLVED, status=Status.AMBIGUOUS, estimate=self._length(slot, number))
        if not site.can_hold(allele.edit):
            return AltCall(Outcome.UNRESOLVED, status=Status.AMBIGUOUS)
        if allele.is_guess and not self._fits_estimate(slot, allele):
            return AltCall(Outcome.UNRESOLVED, status=Status.UNSUPPORTED)
        return AltCall(Outcome.ASSEMBLED, allele.edit, None if allele.is_given else allele.haplotypes[0])

    def _length(self, slot: _Slot, number: int) -> LengthEstimate | None:
        """The range of the carriers' intervals, around the caller's estimate if that is inside, or their median."""
        found = sorted(each.lengths[number] for each in self._samples.values() if number in each.lengths)
        if not found:
            return None
        low, high = min(each.low for each in found), max(each.high for each in found)
        row = self._locus.sites[slot.site].rows.get(slot.alt)
        if row and row.length and low <= row.length <= high:
            return LengthEstimate(row.length, low, high)
        if row and row.length and not self._locus.is_array:
            return None  # a doubtful path is no reason to overrule the caller
        return LengthEstimate(found[len(found) // 2].length, low, high)

    def _fits_estimate(self, slot: _Slot, guess: LocusAllele) -> bool:
        """Fewer tandem copies stand in for a path only where the reads and the caller's estimate agree on them."""
        row, path = self._locus.sites[slot.site].rows.get(slot.alt), guess.haplotypes[0].insertion
        if not (row and row.length and path):
            return False
        return abs(guess.edit.growth - row.length) < abs(path.growth - row.length)

    def _status(self, slot: _Slot, if_closed: Status) -> Status:
        """Why an ALT has no sequence. A further one has no row."""
        site = self._locus.sites[slot.site]
        if not (row := site.rows.get(slot.alt)):
            return Status.OPEN if slot.alt < len(site.record.alts) else Status.AMBIGUOUS
        return if_closed if row.closed else row.status
