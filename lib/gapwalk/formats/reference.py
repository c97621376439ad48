"""A reference genome, read by index."""

import contextlib
import os
from collections.abc import Iterator

import pyfastx

from gapwalk.dna import LETTERS
from gapwalk.errors import InputError
from gapwalk.formats.fasta import FastaRecord, read_fasta, scratch_fasta
from gapwalk.formats.inputs import is_regular_file

_COPY_WIDTH = 1000


class Reference:
    """`plain` is the file that is indexed: `path` itself, or a tidy copy whose records are called `names`."""

    def __init__(self, path: str, plain: str, names: list[str] | None = None) -> None:
        self.path = path
        self.readable_path = path if is_regular_file(path) else plain  # a pipe has been used up
        # Records are found by number, so pyfastx need not decode the names of a copy, which may be any bytes.
        naming = {"key_func": lambda title: title.split()[0]} if names is None else {}
        # Not index_file: pyfastx 2.3 writes past the end of its copy of that name, and mishandles a full disk.
        self._fasta = pyfastx.Fasta(plain, memory_index=True, **naming) if os.path.getsize(plain) else ()
        self._numbers: dict[str, int] = {}
        self.lengths: dict[str, int] = {}
        for number, record in enumerate(self._fasta):
            name = record.name if names is None else names[number]
            if name in self.lengths:
                raise InputError(path, f"record {number + 1}", f"a second record is named {name}; rename one")
            self._numbers[name], self.lengths[name] = number, len(record)

    def fetch(self, name: str, start: int, end: int) -> str:
        """Upper-case bases, as far as the sequence reaches."""
        start, end = max(start, 0), min(end, self.lengths[name])
        return self._fasta[self._numbers[name]][start:end].seq.upper() if start < end else ""


@contextlib.contextmanager
def open_reference(path: str) -> Iterator[Reference]:
    """The index is made afresh in memory, so none is stale and none lands beside the input."""
    if is_regular_file(path) and _is_tidy(path):
        yield Reference(path, path)
        return
    names: list[str] = []

    def tidied(record: FastaRecord) -> FastaRecord:
        names.append(record.name)
        return record._replace(header=record.name, width=_COPY_WIDTH)

    with scratch_fasta(map(tidied, read_fasta(path))) as plain:
        yield Reference(path, plain, names)


def _is_tidy(path: str) -> bool:
    """Whether offsets follow from line widths. pyfastx assumes so, and misreads files where they do not."""
    width, ended, rest = 0, False, b""
    with open(path, "rb") as file:
        if file.peek(1)[:1] != b">":
            return False
        while block := file.read(1 << 22) + file.readline(1 << 22):
            if not block.endswith(b"\n"):
                return False
            for number, part in enumerate((b"\n" + block[:-1]).split(b"\n>")):
                if number:
                    title, _, rest = part.partition(b"\n")
                    if not title[:1].strip() or not title.isascii() or not rest:
                        return False
                    part, width, ended = b"\n" + rest, len(rest.partition(b"\n")[0]), False
                if part:
                    starts = part[:: width + 1]
                    if ended or part.translate(None, LETTERS) != starts or starts.strip(b"\n") or part.endswith(b"\n"):
                        return False
                    ended = len(part) % (width + 1) > 0
    return True
