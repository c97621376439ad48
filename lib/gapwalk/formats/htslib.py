"""What is left to htslib, through pysam: headers, indexes, the decoding of CRAM, and writing BAM."""

import contextlib
import errno
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pysam

from gapwalk import __version__
from gapwalk.errors import InputError, blaming_scratch, scratch_folder
from gapwalk.formats.bam import BamBatch, BamOptions, read_bam
from gapwalk.formats.fasta import FastaRecord, blocks_of, read_fasta, write_record
from gapwalk.formats.inputs import CRAM_MAGIC, open_raw
from gapwalk.formats.outputs import new_file
from gapwalk.formats.scratch import scratch_file, scratch_link
from gapwalk.limits import MAX_BINARY_POSITION
from gapwalk.runtime.arrays import Array, decode, quality_text

_PART_SIZE = 1 << 25  # bytes of records that are handed to our own parser at a time
_RECORD_SIZE = 100  # about that of a record without bases
_CRAM_END, _CRAM_END_SIZE = b"\xe0EOF", 38  # a part of the last container, from version 2.1 on
_MAX_BAI_LENGTH = 1 << 29
_OPERATIONS = "MIDNSHP=X"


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


class SamRecord(NamedTuple):
    name: str
    flag: int
    contig: int
    position: int
    mapq: int
    cigar: list[tuple[int, str]]  # operations of no length are left out
    codes: Array
    tags: dict[str, int | str]
    mate_position: int | None = None  # on the same contig
    insert: int = 0


def write_sorted_bam(
    path: str, lengths: Mapping[str, int], groups: Sequence[str], records: Iterable[SamRecord]
) -> None:
    """With an index beside it: PATH.bai, or PATH.csi where a sequence is too long for that."""
    longest = max(lengths.values(), default=0)
    if longest > MAX_BINARY_POSITION:
        raise InputError(path, None, f"BAM cannot hold positions past {MAX_BINARY_POSITION}")
    pysam.set_verbosity(0)
    pysam.set_encoding_error_handler("surrogateescape")
    header = {
        "HD": {"VN": "1.6"},
        "SQ": [{"SN": name, "LN": length} for name, length in lengths.items()],
        "RG": [{"ID": name, "SM": "sample"} for name in groups],
        "PG": [{"ID": "gapwalk", "PN": "gapwalk", "VN": __version__}],
    }
    kind, stale = ("bai", "csi") if longest <= _MAX_BAI_LENGTH else ("csi", "bai")
    with tempfile.TemporaryDirectory(prefix="gapwalk-", dir=scratch_folder()) as folder:
        unsorted, ordered = os.path.join(folder, "unsorted.bam"), os.path.join(folder, "sorted.bam")
        with blaming_scratch():
            with pysam.AlignmentFile(unsorted, "wb0", header=header) as out:
                for record in records:
                    out.write(_segment(record))
            try:
                pysam.sort("--no-PG", "-m", "200M", "-o", ordered, unsorted)
                pysam.index(f"--{kind}", ordered)
            except pysam.utils.SamtoolsError:
                raise OSError(errno.EIO, "cannot be sorted; is the disk full?") from None
        for suffix in ("", f".{kind}"):  # the index last, or readers would call it older than its file
            with open(ordered + suffix, "rb") as source, new_file(path + suffix) as target:
                shutil.copyfileobj(source, target)
    with contextlib.suppress(FileNotFoundError):
        os.unlink(f"{path}.{stale}")


def _segment(record: SamRecord) -> Any:
    segment = pysam.AlignedSegment()
    segment.query_name, segment.flag, segment.mapping_quality = record.name, record.flag, record.mapq
    segment.reference_id, segment.reference_start = record.contig, record.position
    segment.cigartuples = [(_OPERATIONS.index(kind), size) for size, kind in record.cigar if size]
    segment.query_sequence = decode(record.codes)
    segment.query_qualities = pysam.qualitystring_to_array(quality_text(record.codes))
    if record.mate_position is not None:
        segment.next_reference_id, segment.next_reference_start = record.contig, record.mate_position
        segment.template_length = record.insert
    segment.set_tags(list(record.tags.items()))
    return segment
