"""What is left to htslib, through pysam: headers, indexes and the decoding of CRAM."""

import contextlib
import hashlib
import os
from collections.abc import Iterable, Iterator
from typing import Any

import pysam

from gapwalk.errors import InputError, blaming_scratch
from gapwalk.formats.bam import BamBatch, BamOptions, read_bam
from gapwalk.formats.fasta import FastaRecord, blocks_of, read_fasta, write_record
from gapwalk.formats.inputs import CRAM_MAGIC, open_raw
from gapwalk.formats.scratch import scratch_file, scratch_link

_PART_SIZE = 1 << 25  # bytes of records that are handed to our own parser at a time
_RECORD_SIZE = 100  # about that of a record without bases
_CRAM_END, _CRAM_END_SIZE = b"\xe0EOF", 38  # a part of the last container, from version 2.1 on


def is_cram(path: str) -> bool:
    with open_raw(path) as raw:
        return raw.head(4) == CRAM_MAGIC


def header_lines_of(file: Any, kind: str) -> list[dict[str, str]]:
    """The fields of each line of a kind, such as "@RG". pysam's own parser refuses headers that samtools reads."""
    rows = (line.rstrip("\r\0").split("\t") for line in str(file.header).split("\n") if line.startswith(f"{kind}\t"))
    return [{field[:2]: field[3:] for field in row[1:]} for row in rows]


@contextlib.contextmanager
def open_alignments(path: str, reference: str | None = None, decoding: bool = True) -> Iterator[Any]:
    """A pysam file whose faults are InputErrors. Unless `decoding`, only its header and index may be used."""
    pysam.set_verbosity(0)
    pysam.set_encoding_error_handler("surrogateescape")  # a header may hold paths in any code page
    cram = is_cram(path)
    with contextlib.ExitStack() as stack:
        copy = stack.enter_context(_private_reference(path, reference)) if cram and decoding else None
        try:  # an absolute path, which htslib cannot take for a URL
            yield stack.enter_context(
                pysam.AlignmentFile(os.path.abspath(path), reference_filename=copy, check_sq=False)
            )
        except (OSError, ValueError) as error:
            with contextlib.suppress(OSError):
                stack.close()
            if isinstance(error, OSError) and str(error.filename).startswith("temporary file"):
                raise
            hint = "cut short, corrupt, stale index, or another --reference" if cram else "cut short or corrupt"
            raise InputError(path, None, f"not readable as BAM or CRAM: {hint} ({error})") from None


@contextlib.contextmanager
def _private_reference(path: str, reference: str | None) -> Iterator[str | None]:
    """A copy that holds every contig, or htslib would download the others, and index beside the user's file."""
    with open_alignments(path, decoding=False) as file:
        lengths = dict(zip(file.references, file.lengths))
        checksums = {line.get("SN"): line["M5"].lower() for line in header_lines_of(file, "@SQ") if "M5" in line}
    if not lengths:
        yield None
        return
    remedy = "take its reads out with samtools fastq --reference"
    if reference is None:
        raise InputError(path, None, f"aligned CRAM cannot be read without its assembly; {remedy}")
    with scratch_link("reference.fa") as copy:
        with blaming_scratch(), open(copy, "wb") as out:
            for record in read_fasta(reference):
                name = record.name
                if lengths.get(name) == len(record.seq) and checksums.get(name) in (None, _checksum(record.seq)):
                    write_record(out, FastaRecord(name, record.seq, 0))
                    del lengths[name]
        for name, length in lengths.items():
            cause = f"it has no sequence {name} of {length} bases as in {path}, so it is not the reference of that file"
            raise InputError(reference, None, f"{cause}; give the right one, or {remedy}")
        yield copy


def _checksum(seq: str) -> str:
    digest = hashlib.md5(usedforsecurity=False)
    for block in blocks_of(seq, 0, len(seq)):
        digest.update(block.upper().encode())
    return digest.hexdigest()


def read_cram(path: str, options: BamOptions) -> Iterator[BamBatch]:
    with open(path, "rb") as raw:  # htslib takes a file that was cut between two containers for a whole one
        has_end_marker = tuple(raw.read(6)[4:]) >= (2, 1)
        raw.seek(max(os.path.getsize(path) - _CRAM_END_SIZE, 0))
        if has_end_marker and _CRAM_END not in raw.read():
            raise InputError(path, None, "the CRAM file is cut short")
    with open_alignments(path, options.reference) as file:
        yield from as_batches(path, file, file.fetch(until_eof=True), options)


def as_batches(path: str, file: Any, reads: Iterable[Any], options: BamOptions) -> Iterator[BamBatch]:
    """Some of pysam's records of a file, by way of uncompressed BAM, so that one parser gives all their meaning."""
    reads = iter(reads)
    with scratch_file() as (_, part):
        while (read := next(reads, None)) is not None:
            with pysam.AlignmentFile(part, "wb0", template=file) as out:
                size = 0
                while read is not None:
                    out.write(read)
                    size += _RECORD_SIZE + 2 * read.query_length
                    read = next(reads, None) if size < _PART_SIZE else None
            yield from read_bam(part, options, name=path)
