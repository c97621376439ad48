"""A BAM or CRAM file as a source of placed reads, checked before any work is done."""

import contextlib
import itertools
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pysam

from gapwalk.errors import InputError
from gapwalk.formats.bam import BamBatch, read_bam
from gapwalk.formats.fasta import FastaRecord, read_fasta, write_record
from gapwalk.formats.inputs import is_regular_file, open_raw
from gapwalk.formats.scratch import scratch_file, scratch_link
from gapwalk.limits import MAX_BINARY_POSITION
from gapwalk.model.library import Library
from gapwalk.model.records import MAPPING
from gapwalk.reads.library_fit import learn_library
from gapwalk.runtime.arrays import Array

_SAMPLE_WINDOWS = 6
_SAMPLE_READS = 2000  # in each window, for each read group
_MAX_SAMPLED_GROUPS = 16
_CRAM_BATCH = 200_000


class Alignments:
    """One indexed, coordinate-sorted file. `libraries` has an entry for each value of MAPPING's `group`."""

    def __init__(self, path: str, reference: str | None = None) -> None:
        self.path, self._reference = path, reference
        os.stat(path)
        if not is_regular_file(path):
            raise InputError(path, None, "alignments must be an indexed file, not a pipe or folder")
        with open_raw(path) as raw:
            self._is_cram = raw.head(4) == b"CRAM"
        if self._is_cram and reference is None:
            raise InputError(path, None, "CRAM needs the assembly it was aligned to: give --reference FASTA")
        with self._open() as file:
            self._check(file)
            self.contigs: dict[str, int] = dict(zip(file.references, file.lengths))
            groups = {group["ID"]: group.get("SM") for group in file.header.to_dict().get("RG", [])}
        self._groups = list(groups)
        named = [sample for sample in groups.values() if sample] or [os.path.basename(path).rpartition(".")[0]]
        self.samples: list[str] = [sample or named[0] for sample in (*groups.values(), None)]
        self.libraries = self._learn()

    def check_assembly(self, lengths: Mapping[str, int | None], origin: str) -> None:
        """Refuse a file that lacks one of these sequences, or has it at another length."""
        for name, length in lengths.items():
            if (length or 0) > MAX_BINARY_POSITION:
                cause = f"BAM and CRAM cannot hold positions past {MAX_BINARY_POSITION}; give the reads raw, with -p"
                raise InputError(self.path, f"{name} of {origin} has {length} bases", cause)
            if name not in self.contigs:
                twin = next(
                    (other for other in (name.removeprefix("chr"), f"chr{name}") if other in self.contigs), None
                )
                remedy = f"it has {twin}, so rename one of them" if twin else "align the reads to that assembly"
                raise InputError(self.path, "header", f"no sequence {name} of {origin}; {remedy}")
            if length not in (None, self.contigs[name]):
                cause = f"{name} has {self.contigs[name]} bases, but {length} in {origin}"
                raise InputError(self.path, "header", f"{cause}; align the reads to that assembly")

    def batches(self, threads: int = 1) -> Iterator[BamBatch]:
        """All primary records, in the order of the file."""
        if not self._is_cram:
            yield from read_bam(self.path, self._groups, threads)
            return
        with self._open(decoding=True) as file, scratch_file() as (_, part):
            records = file.fetch(until_eof=True)
            for first in records:
                with pysam.AlignmentFile(part, "wb0", template=file) as out:
                    for record in itertools.chain([first], itertools.islice(records, _CRAM_BATCH)):
                        out.write(record)
                yield from read_bam(part, self._groups)

    @contextlib.contextmanager
    def _open(self, decoding: bool = False) -> Iterator[Any]:
        pysam.set_verbosity(0)
        with contextlib.ExitStack() as stack:
            reference = stack.enter_context(self._private_reference()) if decoding and self._is_cram else None
            try:  # an absolute path, which htslib cannot take for a URL
                yield stack.enter_context(
                    pysam.AlignmentFile(os.path.abspath(self.path), reference_filename=reference, check_sq=False)
                )
            except (OSError, ValueError) as error:
                with contextlib.suppress(OSError):
                    stack.close()
                hint = (
                    "cut short, corrupt, stale index, or another --reference"
                    if self._is_cram
                    else "cut short or corrupt"
                )
                raise InputError(self.path, None, f"not readable as BAM or CRAM: {hint} ({error})") from None

    @contextlib.contextmanager
    def _private_reference(self) -> Iterator[str]:
        """A copy that holds every contig, or htslib would download the others, and index beside the user's file."""
        assert self._reference is not None
        with scratch_link("reference.fa") as copy:
            lengths = {}
            with open(copy, "wb") as out:
                for record in read_fasta(self._reference):
                    lengths[record.name] = len(record.seq)
                    write_record(out, FastaRecord(record.name, record.seq, 0))
            for name, length in self.contigs.items():
                if lengths.get(name) != length:
                    cause = f"it has no sequence {name} of {length} bases, so it is not the reference of {self.path}"
                    raise InputError(self._reference, None, cause)
            yield copy

    def _check(self, file: Any) -> None:
        if not (file.is_bam or file.is_cram):
            raise InputError(self.path, None, "not BAM or CRAM; convert it with samtools sort")
        if not file.references:
            raise InputError(self.path, "header", "the reads are not aligned; give them as raw reads instead")
        if file.header.to_dict().get("HD", {}).get("SO") == "queryname":
            raise InputError(self.path, "header", "not sorted by position; run samtools sort, then samtools index")
        if not file.has_index():
            raise InputError(self.path, None, "no index; run samtools index, after samtools sort if it is unsorted")

    def _index_fits(self, file: Any) -> bool:
        """Whether the placed reads start and end where the index says. File times tell nothing after a copy."""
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

    def _learn(self) -> list[Library]:
        with self._open(decoding=True) as file:
            if not self._index_fits(file):
                cause = "its index belongs to another version of the file, or the file is corrupt; run samtools index"
                raise InputError(self.path, None, cause)
            sample, lengths = self._sample(file)
        base = os.path.basename(self.path)
        libraries = []
        for group, name in enumerate([*self._groups, base]):
            own = sample[sample["group"] == group]
            libraries.append(learn_library(name, own if len(own) else sample, lengths))
        return libraries

    def _sample(self, file: Any) -> tuple[Array, Array]:
        """Records from windows on the longest contigs, where all inserts fit, and the lengths of those contigs."""
        numbers = {name: number for number, name in enumerate(self._groups)}
        wanted = _SAMPLE_READS * min(max(len(numbers), 1), _MAX_SAMPLED_GROUPS)
        rows: list[tuple[int, ...]] = []
        lengths = []
        for name in sorted(self.contigs, key=lambda name: -self.contigs[name]):
            before, length = len(rows), self.contigs[name]
            windows = min(max(length // 100_000, 1), _SAMPLE_WINDOWS)
            for start, stop in itertools.pairwise(length * window // windows for window in range(windows + 1)):
                for read in itertools.islice(file.fetch(name, start, stop), wanted):
                    if not read.flag & 0x900:
                        group = numbers.get(read.get_tag("RG"), len(numbers)) if read.has_tag("RG") else len(numbers)
                        place = (
                            read.reference_id,
                            read.reference_start,
                            read.next_reference_id,
                            read.next_reference_start,
                        )
                        rows.append((*place, read.flag, read.mapping_quality, read.query_length, group))
            # A window that ends before its contig does loses no long insert.
            lengths += [length if len(rows) - before < wanted * 0.9 else 1 << 40] * (len(rows) > before)
            if len(rows) >= wanted * _SAMPLE_WINDOWS * 0.9:
                break
        sample, columns = np.zeros(len(rows), MAPPING), np.array(rows, np.int64).reshape(-1, 8).T
        for field, column in zip(
            ("contig", "start", "mate_contig", "mate_start", "flag", "mapq", "length", "group"), columns
        ):
            sample[field] = column
        return sample, np.array(lengths, np.int64)
