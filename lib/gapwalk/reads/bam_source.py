"""A BAM or CRAM file as a source of mapped reads, checked before any work is done."""

import contextlib
import itertools
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gapwalk.dna import other_spelling
from gapwalk.errors import InputError, warn
from gapwalk.formats.bam import NOT_PRIMARY, BamBatch, BamOptions, read_bam
from gapwalk.formats.htslib import as_batches, header_lines_of, is_cram, open_alignments, read_cram
from gapwalk.formats.inputs import SAM_TEXT, is_regular_file, legacy_to_unicode, open_input
from gapwalk.limits import MAX_BINARY_POSITION
from gapwalk.model.library import Library
from gapwalk.model.records import MAPPING, UNIQUE_MAPQ, UNMAPPED
from gapwalk.reads.library_fit import learn_library
from gapwalk.runtime.arrays import Array

_SAMPLE_WINDOWS = 6
_SAMPLE_READS = 2000  # in each window, for each read group
_MAX_SAMPLED_GROUPS = 16
_LEAST_WINDOW = 100_000
_NEARLY_ALL = 0.9  # of the wanted reads; the rest may be secondary records
_ENDLESS = 1 << 40


class Alignments:
    """One indexed, coordinate-sorted file. `libraries` and `samples` have an entry for each MAPPING `group`.

    `sample` is the name for a file whose read groups name none.
    """

    def __init__(self, path: str, reference: str | None = None, sample: str | None = None) -> None:
        self.path = path
        _check_format(path)
        self._is_cram = is_cram(path)
        if self._is_cram and reference is None:
            raise InputError(path, None, "CRAM needs the assembly it was aligned to: give --reference FASTA")
        with open_alignments(path, decoding=False) as file:
            self._check(file)
            self.contigs: dict[str, int] = dict(zip(file.references, file.lengths))
            groups = {line["ID"]: line.get("SM") for line in header_lines_of(file, "@RG") if "ID" in line}
        self.options = BamOptions(tuple(groups), reference)
        default = next(filter(None, groups.values()), sample or sample_names([path])[0])
        self.samples: list[str] = [legacy_to_unicode(name or default) for name in (*groups.values(), None)]
        self.libraries, self.sampled = self._learn()

    def check_assembly(self, lengths: Mapping[str, int | None], origin: str) -> None:
        """Refuse a file that lacks one of these sequences, or has it at another length."""
        for name, length in lengths.items():
            if (length or 0) > MAX_BINARY_POSITION:
                cause = f"BAM and CRAM cannot hold positions past {MAX_BINARY_POSITION}; give the reads raw, with -p"
                raise InputError(self.path, f"{name} of {origin} has {length} bases", cause)
            if name not in self.contigs:
                twin = other_spelling(name, self.contigs)
                remedy = f"it has {twin}, so rename one of them" if twin else "align the reads to that assembly"
                raise InputError(self.path, "header", f"no sequence {name} of {origin}; {remedy}")
            if length not in (None, self.contigs[name]):
                cause = f"{name} has {self.contigs[name]} bases, but {length} in {origin}"
                raise InputError(self.path, "header", f"{cause}; align the reads to that assembly")

    def batches(self, threads: int = 1) -> Iterator[BamBatch]:
        """All primary records that passed the sequencer's filters, in the order of the file."""
        return read_cram(self.path, self.options) if self._is_cram else read_bam(self.path, self.options, threads)

    def _check(self, file: Any) -> None:
        if not (file.is_bam or file.is_cram):
            raise InputError(self.path, None, "not BAM or CRAM; convert it with samtools sort")
        if not file.references:
            cause = "the reads are not aligned; give them as raw reads instead: pairs to -p, long reads to -l"
            raise InputError(self.path, "header", cause)
        if any(line.get("SO") == "queryname" for line in header_lines_of(file, "@HD")):
            raise InputError(self.path, "header", "not sorted by position; run samtools sort, then samtools index")
        if not file.has_index():
            cause = "no index; run samtools index, after samtools sort if it is unsorted (long reads, in -l, need none)"
            raise InputError(self.path, None, cause)

    def _index_fits(self, file: Any) -> bool:
        """Whether the mapped reads start and end where the index says. File times tell nothing after a copy."""
        first = next(file.fetch(until_eof=True), None)
        try:
            if first and first.reference_name and next(file.fetch(first.reference_name), None) != first:
                return False
            if self._is_cram:
                return True
            following = next(file.fetch("*"), None)
            return following.reference_id < 0 if following else file.tell() >> 16 <= os.path.getsize(self.path)
        except (OSError, ValueError):
            with contextlib.suppress(OSError):  # htslib would report the same fault again
                file.close()
            return False

    def _learn(self) -> tuple[list[Library], Array]:
        """The libraries, and the MAPPING records that they were measured on."""
        lengths: list[int] = []
        with open_alignments(self.path, self.options.reference) as file:
            if not self._index_fits(file):
                cause = "its index belongs to another version of the file, or the file is corrupt; run samtools index"
                raise InputError(self.path, None, cause)
            batches = as_batches(self.path, file, self._sampled_reads(file, lengths), self.options)
            sample = np.concatenate([np.empty(0, MAPPING), *(batch.records for batch in batches)])
        self._warn_if_useless(sample)
        sample["start"] += sample["left_clip"]  # as a record gives its mate's start
        sample["left_clip"] = 0
        libraries = []
        for group, name in enumerate([*self.options.groups, os.path.basename(self.path)]):
            own = sample[sample["group"] == group]
            libraries.append(learn_library(name, own if len(own) else sample, np.array(lengths, np.int64)))
        return libraries, sample

    def _sampled_reads(self, file: Any, lengths: list[int]) -> Iterator[Any]:
        """Reads from windows on the longest contigs, where all inserts fit. `lengths` gets those of the contigs."""
        wanted = _SAMPLE_READS * min(max(len(self.options.groups), 1), _MAX_SAMPLED_GROUPS)
        total = 0
        for name, length in sorted(self.contigs.items(), key=lambda contig: -contig[1]):
            count, windows = 0, min(max(length // _LEAST_WINDOW, 1), _SAMPLE_WINDOWS)
            for start, stop in itertools.pairwise(length * window // windows for window in range(windows + 1)):
                for read in itertools.islice(file.fetch(name, start, stop), wanted):
                    count += not read.flag & NOT_PRIMARY
                    yield read
            if count:  # a window that ends before its contig does loses no long insert
                lengths.append(length if count < wanted * _NEARLY_ALL else _ENDLESS)
            total += count
            if total >= wanted * _SAMPLE_WINDOWS * _NEARLY_ALL:
                return

    def _warn_if_useless(self, sample: Array) -> None:
        mapped = sample[sample["flag"] & UNMAPPED == 0]
        if not len(mapped):
            warn(self.path, None, "it holds no mapped reads; did the step that wrote it fail?")
        elif not mapped["length"].any():
            warn(self.path, None, "its records hold no bases: SEQ is '*'")
        elif mapped["mapq"].max() < UNIQUE_MAPQ:
            cause = (
                f"no sampled read has a MAPQ from {UNIQUE_MAPQ} to 254 (255 means unknown), so none counts as unique"
            )
            warn(self.path, None, f"{cause}; give the reads raw, with -p")


def sample_names(paths: Sequence[str]) -> list[str]:
    """For files that name no sample: the file's name, with as much of the path as tells them apart."""
    for shorten in (lambda path: _stem(os.path.basename(path)), _stem, str):
        names = [shorten(os.path.normpath(path)) for path in paths]
        if len(set(names)) >= len(set(map(os.path.abspath, paths))):
            break
    return [re.sub(r"[\t\r\n]", "_", name) for name in names]


def _stem(path: str) -> str:
    return os.path.splitext(path)[0]


def _check_format(path: str) -> None:
    if path != "-":
        os.stat(path)
    if not is_regular_file(path):
        cause = "alignments must be an indexed file, not a pipe or folder"
        raise InputError(path, None, f"{cause}; write one with samtools sort --write-index -o FILE")
    with open_input(path) as stream:
        head = stream.head(1 << 12)
    if SAM_TEXT.match(head):
        raise InputError(path, None, "SAM text, not BAM or CRAM; convert it with samtools sort --write-index -o FILE")
    if head.startswith((b"@", b">")):
        raise InputError(path, None, "raw reads, not BAM or CRAM; give pairs to -p, and long reads to -l")
    if not head:
        raise InputError(path, None, "empty, not BAM or CRAM; did the step that wrote it fail?")
