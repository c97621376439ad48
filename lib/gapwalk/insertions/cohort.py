"""All samples at one locus. What each has shown waits on disk, so that memory does not grow with their number."""

import pickle
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np
from isal import isal_zlib

from gapwalk.insertions import parameters
from gapwalk.insertions.calling import RecordAssignment, least_insertion
from gapwalk.insertions.genotypes import Likelihoods
from gapwalk.insertions.genotyping import SampleEvidence, SampleGenotyper, unexplained_reads
from gapwalk.insertions.haplotypes import Haplotype, LocusAllele, haplotypes_in, merge_alleles, with_fewer_copies
from gapwalk.insertions.loci import Locus
from gapwalk.insertions.options import InsertOptions
from gapwalk.insertions.subreads import LocusSubread
from gapwalk.insertions.vcf_output import SiteCall
from gapwalk.model.gap_reads import GapReads
from gapwalk.runtime.arrays import Array, Sequences
from gapwalk.runtime.spill import SpillFile
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.own_reads import fill_from_reads

Kept = TypeVar("Kept")


def pack(value: object) -> bytes:
    """For a Shelf. Workers do this, so that the parent only writes."""
    return isal_zlib.compress(pickle.dumps(value))


class Shelf(Generic[Kept]):
    """One value for each sample and locus, in a temporary file."""

    def __init__(self, loci: int) -> None:
        self._file, self._loci = SpillFile(), loci
        self._extents: dict[str, Array] = {}  # [locus, 2]: offset and size

    def put(self, sample: str, locus: int, packed: bytes) -> None:
        if sample not in self._extents:
            self._extents[sample] = np.zeros((self._loci, 2), np.int64)
        self._extents[sample][locus] = self._file.append(np.frombuffer(packed, np.uint8)), len(packed)

    def get(self, sample: str, locus: int) -> Kept | None:
        offset, size = self._extents[sample][locus].tolist() if sample in self._extents else (0, 0)
        if not size:
            return None
        return pickle.loads(isal_zlib.decompress(self._file.read_into(np.empty(size, np.uint8), offset).data))


class Cohort:
    def __init__(self, samples: list[str], loci: int) -> None:
        self.samples = samples
        self.short_reads = Shelf[GapReads](loci)  # of each locus's window
        self.short_haplotypes = Shelf[list[Haplotype]](loci)
        self.long_reads = Shelf[list[LocusSubread]](loci)
        self.long_haplotypes = Shelf[list[Haplotype]](loci)

    def was_assembled(self, locus: int) -> bool:
        shelves = self.short_haplotypes, self.long_haplotypes
        return any(shelf.get(sample, locus) is not None for shelf in shelves for sample in self.samples)

    def haplotypes(self, sample: str, locus: int) -> list[Haplotype]:
        shelves = self.short_haplotypes, self.long_haplotypes
        return [haplotype for shelf in shelves for haplotype in shelf.get(sample, locus) or ()]


class LocusCaller:
    """Merges the samples' alleles, and genotypes everyone. With `paths` it may assemble from pooled reads."""

    def __init__(
        self, loci: Sequence[Locus], cohort: Cohort, options: InsertOptions, paths: PathOptions | None = None
    ) -> None:
        self._loci, self._cohort, self._options, self._paths = loci, cohort, options, paths
        self._min_confidence = paths.min_confidence if paths else 0.0  # a table has only what its filler accepted

    def call(self, number: int) -> list[SiteCall]:
        locus, options = self._loci[number], self._options
        if options.only_carried and not self._cohort.was_assembled(number):
            return []
        own = {sample: self._cohort.haplotypes(sample, number) for sample in self._cohort.samples}
        shared = [] if any(own.values()) else list(haplotypes_in(locus.site_rows(), locus))
        alleles = self._alleles(locus, own, shared)
        if self._paths and len(own) > 1 and not any(allele.is_sure(self._min_confidence) for allele in alleles):
            shared += self._assemble_pooled(number, self._paths)
            alleles = self._alleles(locus, own, shared)
        samples = {sample: self._genotype(number, sample, alleles, own[sample] + shared) for sample in own}
        return RecordAssignment(locus, alleles, samples, options, self._min_confidence).calls()

    def _alleles(self, locus: Locus, own: dict[str, list[Haplotype]], shared: list[Haplotype]) -> list[LocusAllele]:
        haplotypes = shared + [haplotype for each in own.values() for haplotype in each]
        return with_fewer_copies(merge_alleles(locus, haplotypes, least_insertion(locus, self._options)), locus)

    def _genotype(self, number: int, sample: str, alleles: list[LocusAllele], own: list[Haplotype]) -> Likelihoods:
        locus = self._loci[number]
        reads = self._cohort.short_reads.get(sample, number) or GapReads(locus.window)
        ploidy = self._options.ploidy.at(locus.seq, locus.pos, sample)
        evidence = SampleEvidence(reads, self._cohort.long_reads.get(sample, number) or [], own, ploidy)
        least = least_insertion(locus, self._options)
        return SampleGenotyper(locus, alleles, evidence, least, self._min_confidence).likelihoods()

    def _assemble_pooled(self, number: int, paths: PathOptions) -> list[Haplotype]:
        """From the carriers together, where each alone has too few reads."""
        locus, carriers, depth = self._loci[number], list[GapReads](), 0.0
        for sample in self._cohort.samples if locus.needs_assembly else ():
            reads = self._cohort.short_reads.get(sample, number)
            if reads and depth < parameters.POOLED_DEPTH and unexplained_reads(locus, reads):
                carriers.append(reads)
                depth += reads.gap.number("dp") or 0
        if len(carriers) < 2:
            return []
        pooled = _pooled(carriers)
        rows = (row.without_fill().with_tags(dp=depth) for row in locus.site_rows() if row.tag("so") != "given")
        return list(haplotypes_in((fill_from_reads(pooled.moved_to(row), paths) for row in rows), locus))


def _pooled(samples: Sequence[GapReads]) -> GapReads:
    parts, reads, libraries = [], 0, 0
    for sample in samples:
        metadata = sample.metadata.copy()
        metadata["mate"][metadata["mate"] >= 0] += reads
        metadata["library"] += libraries
        parts.append(metadata)
        reads += len(metadata)
        libraries += len(sample.libraries)
    return GapReads(
        samples[0].gap,
        tuple(library for sample in samples for library in sample.libraries),
        Sequences.joined([sample.reads for sample in samples]),
        np.concatenate(parts),
    )
