"""Long reads, one sample at a time: whose they are, the haplotypes that they give each locus, and their subreads."""

import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gapwalk.errors import InputError
from gapwalk.formats.htslib import header_lines_of, open_alignments
from gapwalk.formats.inputs import BAM_MAGIC, CRAM_MAGIC, is_regular_file, legacy_to_unicode, open_input
from gapwalk.insertions import parameters
from gapwalk.insertions.haplotypes import Haplotype, haplotypes_in
from gapwalk.insertions.loci import Locus
from gapwalk.insertions.subreads import LocusSubread, subread_bounds
from gapwalk.longfill.filling import LongFiller, ShortReads
from gapwalk.longfill.mapping import MappedRead
from gapwalk.longfill.options import SpanOptions
from gapwalk.longfill.subread_kernels import aligned_part
from gapwalk.model.gap import Gap
from gapwalk.runtime.arrays import decode

_UNNAMED = "sample"  # as for raw short reads


class LongAssembly(NamedTuple):
    row: Gap  # the masked locus, filled
    haplotypes: list[Haplotype]
    reads: list[LocusSubread]


def files_by_sample(texts: Sequence[str], short_samples: Sequence[str]) -> dict[str, list[str]]:
    """Each text is FILE or SAMPLE@FILE. A file that names no sample belongs to that of the short reads, if one."""
    files: dict[str, list[str]] = {}
    for text in texts:
        sample, named, path = text.partition("@")
        if not (named and sample) or os.path.exists(text):
            path = text
            sample = _sample_in_header(path) or (short_samples[0] if len(short_samples) == 1 else _UNNAMED)
        if path != "-":
            os.stat(path)
        files.setdefault(sample, []).append(path)
    return files


def _sample_in_header(path: str) -> str | None:
    if path == "-" or not is_regular_file(path):
        return None
    with open_input(path) as stream:
        if stream.head(4) not in (BAM_MAGIC, CRAM_MAGIC):
            return None
    with open_alignments(path, decoding=False) as file:
        names = sorted({line["SM"] for line in header_lines_of(file, "@RG") if line.get("SM")})
    if len(names) > 1:
        raise InputError(path, "header", f"long reads of {len(names)} samples; part them with samtools split")
    return legacy_to_unicode(names[0]) if names else None


def assemble_long_reads(
    loci: Sequence[Locus], reference: str, paths: Sequence[str], threads: int, short_reads: ShortReads | None
) -> Iterator[LongAssembly]:
    """For each locus. The sample's `short_reads` of a masked locus correct the bases of a noisy consensus."""
    options = SpanOptions(min_confidence=0.0, extend_gaps=False, phase=False)
    filler = LongFiller([locus.masked_row() for locus in loci], reference, options, threads)
    store = filler.mapped(paths)
    for number, row in enumerate(filler.filled(store, short_reads)):
        locus, mapped = loci[number], filler.reads_at(number, store)
        unique = [read for read in mapped if read.unique]
        subreads = (_subread(read, locus) for read in (unique if len(unique) > 1 else mapped))
        haplotypes = list(haplotypes_in([row], locus)) if locus.needs_assembly else []
        yield LongAssembly(row, haplotypes, list(filter(None, subreads)))


def _subread(read: MappedRead, locus: Locus) -> LocusSubread | None:
    """None unless the read follows a flank from its outer end into the locus."""
    low, high = subread_bounds(locus)
    left, first, _, read_first, _ = aligned_part(read.blocks, low, locus.start)
    right, _, last, _, read_last = aligned_part(read.blocks, locus.end, high)
    start, end = read_first - (first - low), read_last + (high - last)
    from_start = start >= 0 and left > parameters.ALIGNED_SHARE * (locus.start - low)
    to_end = end <= len(read.codes) and right > parameters.ALIGNED_SHARE * (high - locus.end)
    start, end = start if from_start else 0, end if to_end else len(read.codes)
    if not (from_start or to_end) or end - start <= parameters.LONG_READ_HOLD:
        return None
    return LocusSubread(decode(read.codes[start:end]), from_start, to_end, read.noise)
