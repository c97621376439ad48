"""Opening any mix of alignments and raw reads as sources of mapped reads."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from gapwalk.errors import UsageError, warn
from gapwalk.formats.fasta import read_fasta
from gapwalk.formats.reads import LONG_READ_ADVICE
from gapwalk.limits import MAX_SHORT_READ
from gapwalk.model.library import Library
from gapwalk.reads.library_fit import Override
from gapwalk.runtime.arrays import Array, Sequences


class Batch(Protocol):
    @property
    def records(self) -> Array:
        """MAPPING records."""

    def reads(self, records: Array) -> Sequences:
        """The bases of some of those records, as they were sequenced."""


class Source(Protocol):
    path: str
    contigs: dict[str, int]  # lengths by name, in the order of MAPPING's `contig`
    libraries: list[Library]  # in the order of MAPPING's `group`
    samples: list[str]  # likewise

    def batches(self, threads: int = 1) -> Iterator[Batch]: ...


@dataclass(frozen=True)
class ReadInputs:
    bams: tuple[str, ...] = ()
    pairs: tuple[tuple[str, ...], ...] = ()  # R1 and R2, or one interleaved file
    singles: tuple[str, ...] = ()
    reference: str | None = None  # the assembly, for raw reads and CRAM
    overrides: tuple[Override, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.bams or self.pairs or self.singles)


def open_sources(inputs: ReadInputs, lengths: dict[str, int | None], origin: str, threads: int) -> list[Source]:
    """Open every input, after checking that it belongs to the assembly that `lengths` describes, in part or whole."""
    sources: list[Source] = []
    if inputs.bams:
        from gapwalk.reads.bam_source import Alignments, sample_names

        for path, sample in zip(inputs.bams, sample_names(inputs.bams)):
            alignments = Alignments(path, inputs.reference, sample)
            alignments.check_assembly(lengths, origin)
            sources.append(alignments)
    if inputs.pairs or inputs.singles:
        from gapwalk.reads.raw_source import RawReads, ShortReadMapper

        if inputs.reference is None:
            raise UsageError("raw reads need the assembly to be mapped to: give --reference FASTA")
        index = ShortReadMapper(read_fasta(inputs.reference))
        index.check_assembly(inputs.reference, lengths, origin)
        sources += [RawReads(index, paths, True, threads) for paths in inputs.pairs]
        sources += [RawReads(index, (path,), False, threads) for path in inputs.singles]
    for source in sources:
        if (longest := max(library.read_length for library in source.libraries)) > MAX_SHORT_READ:
            warn(source.path, None, f"reads of {longest} bases are taken for short ones here; {LONG_READ_ADVICE}")
    libraries = iter(overridden([library for source in sources for library in source.libraries], inputs.overrides))
    for source in sources:
        source.libraries = [next(libraries) for _ in source.libraries]
    return sources


def overridden(libraries: list[Library], overrides: tuple[Override, ...]) -> list[Library]:
    names = [library.name for library in libraries]
    for override in overrides:
        if override.name not in (None, *names):
            raise UsageError(f"--library names {override.name}, but the libraries are {', '.join(names)}")
        libraries = [override.apply(library) for library in libraries]
    return libraries
