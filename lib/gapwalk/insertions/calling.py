"""From sites, their filled rows and the samples' reads to the records of the output VCF."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from gapwalk.errors import InputError
from gapwalk.formats.reference import Reference
from gapwalk.formats.vcf import Vcf, VcfRecord, write_vcf
from gapwalk.formats.vcf_header import header_lines
from gapwalk.insertions.alleles import Allele, as_tandem
from gapwalk.insertions.genotype import MAX_GENOTYPES, Call, carried_alts
from gapwalk.insertions.sites import Site, insertion_alts
from gapwalk.insertions.vcf_output import (
    ABSENT,
    BAD_SITE,
    SAMPLE_LINES,
    SITE_LINES,
    STATUS_FILTERS,
    UNSUPPORTED,
    with_alleles,
    with_filters,
    with_samples,
)
from gapwalk.model.gap import Gap, Status
from gapwalk.runtime.workers import forked_map

if TYPE_CHECKING:
    from gapwalk.model.gap_reads import GapReads
    from gapwalk.reads.filtering import ReadFilter


class SiteCalls(NamedTuple):
    alleles: list[Allele | None]  # for each ALT, the sequence that the reads were weighed against
    calls: dict[str, Call]  # by sample


class Genotypes(NamedTuple):
    samples: list[str]
    ploidy: int
    sites: dict[int, SiteCalls]  # by the record's number


NO_GENOTYPES = Genotypes([], 2, {})


def check_ploidy(vcf: Vcf, ploidy: int) -> None:
    """Refuse a site with too many possible genotypes."""
    for record in vcf.records:
        if math.comb(len(record.alts) + ploidy, ploidy) > MAX_GENOTYPES and insertion_alts(record):
            cause = (
                f"more than the limit of {MAX_GENOTYPES} genotypes at ploidy {ploidy}; split it with bcftools norm -m-"
            )
            raise InputError(vcf.path, f"line {record.line}", cause)


def genotype_sites(
    sites: dict[int, Site],
    reads: "ReadFilter",
    ploidy: int,
    threads: int = 1,
    watch: Callable[[Iterable[SiteCalls]], Iterable[SiteCalls]] = iter,
) -> Genotypes:
    """Call each site that has a row. `reads` must have been collected for the rows that the sites were matched to."""

    def call(number: int) -> SiteCalls:
        frame = reads.reads_of(rows[number], even_if_closed=True, recruit=False)
        return _call_site(sites[number], frame, reads.samples, ploidy)

    rows = {number: site.widest for number, site in sites.items() if site.widest is not None}
    results = list(watch(forked_map(call, list(rows), threads)))
    return Genotypes(list(dict.fromkeys(reads.samples)), ploidy, dict(zip(rows, results)))


def _call_site(site: Site, frame: "GapReads", samples: Sequence[str], ploidy: int) -> SiteCalls:
    from gapwalk.insertions.weighing import Alt, genotype_site  # late, as a run without reads needs no kernels

    def weighed(alleles: list[Allele | None]) -> SiteCalls:
        alts = [Alt(allele, alt in insertions, bool(given[alt])) for alt, allele in enumerate(alleles)]
        return SiteCalls(alleles, genotype_site(frame, alts, samples, ploidy))

    def recounted(alt: int) -> Allele | None:
        """A path may take one turn through a tandem copy for each haplotype, if a SNP tells them apart."""
        tandem = (allele := alleles[alt]) and not given[alt] and as_tandem(allele, frame.gap)
        if not tandem or tandem.copies == 1:
            return allele
        rivals = [tandem.allele(copies) for copies in range(tandem.copies, 0, -1)]
        calls = genotype_site(frame, [Alt(rival, True, False) for rival in rivals], samples, ploidy)
        if not (chosen := carried_alts(calls.values())) or 0 in chosen:
            return allele
        # Fewer copies stand in for the path only where the reads and the caller's estimate agree on them.
        estimate = site.rows[alt].length or rivals[0].growth
        nearest = min(rivals, key=lambda rival: abs(rival.growth - estimate))
        return nearest if chosen == {rivals.index(nearest)} else None

    given, alleles, insertions = site.given(), site.alleles(), insertion_alts(site.record)
    first = weighed([recounted(alt) for alt in range(len(alleles))])
    # A path that no sample carries may be a wrong assembly of an insertion that is there, so ask the junctions.
    carried = carried_alts(first.calls.values()) or set()
    upheld = [allele if alt in carried else given[alt] for alt, allele in enumerate(first.alleles)]
    if upheld == first.alleles:
        return first
    second = weighed(upheld)
    return second if (carried_alts(second.calls.values()) or set()) - carried else first


def write_calls(
    path: str, vcf: Vcf, reference: Reference, sites: dict[int, Site], genotypes: Genotypes = NO_GENOTYPES
) -> Counter[str]:
    """Write all records, sorted, and count the insertions by outcome.

    The samples are the genotyped ones, then those of the input that are not among them.
    """
    names = list(dict.fromkeys([*genotypes.samples, *vcf.samples]))
    records, counts = [], Counter[str]()
    for number, record in enumerate(vcf.records):
        calls: dict[str, Call] = {}
        if site := sites.get(number):
            alleles, calls = genotypes.sites.get(number) or (site.alleles(), {})
            record = _called(site, alleles, carried_alts(calls.values()), reference, counts)
        elif insertion_alts(record):
            counts["bad_sites"] += 1
            record = with_filters(record, [BAD_SITE])
        records.append(with_samples(record, vcf.samples, names, calls, genotypes.ploidy))
    chroms = dict.fromkeys([*reference.lengths, *(record.chrom for record in records)])
    ranks = {name: rank for rank, name in enumerate(chroms)}
    records.sort(key=lambda record: (ranks[record.chrom], record.pos))
    own = SITE_LINES + SAMPLE_LINES if genotypes.samples else SITE_LINES
    write_vcf(path, header_lines(Vcf(path, vcf.meta, names, records), reference.lengths, own), records)
    return counts


def _called(
    site: Site, alleles: Sequence[Allele | None], carried: set[int] | None, reference: Reference, counts: Counter[str]
) -> VcfRecord:
    """The site's record with the alleles that may be shown, and the reasons why the others stay symbolic."""
    shown, assembled, reasons = site.given(), dict[int, Gap](), []
    for alt in insertion_alts(site.record):
        if shown[alt]:
            counts["given"] += 1
        elif carried is not None and alt not in carried:
            counts["absent"] += 1
            reasons.append(ABSENT)
        elif alleles[alt]:
            counts["assembled"] += 1
            shown[alt], assembled[alt] = alleles[alt], site.rows[alt]
        else:
            counts["unresolved"] += 1
            status = site.rows[alt].status if alt in site.rows else Status.OPEN
            reasons.append(UNSUPPORTED if site.alleles()[alt] else STATUS_FILTERS[status])
    return with_filters(with_alleles(site.record, shown, assembled, reference), reasons)
