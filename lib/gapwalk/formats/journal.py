"""The rows that a run has finished, kept on disk so that a killed run can go on. It is a gap table."""

import contextlib
import hashlib
import os
from collections.abc import Iterable, Iterator

from gapwalk import __version__
from gapwalk.errors import InputError, UsageError
from gapwalk.formats.gaptable import HEADER, format_row, parse_row
from gapwalk.formats.inputs import is_regular_file, to_bytes, to_text
from gapwalk.model.gap import Gap


class Journal:
    """With no path, it keeps nothing."""

    def __init__(self, path: str | None = None, inputs: Iterable[str] = (), options: object = None) -> None:
        self._path, self._size = path, 0
        self.done: list[Gap] = []
        if path is None:
            return
        digest = hashlib.sha256(repr((__version__, options, [_fingerprint(name) for name in inputs])).encode())
        self._header = f"{HEADER}##run {digest.hexdigest()}\n".encode()
        with contextlib.suppress(FileNotFoundError), open(path, "rb") as file:
            header = file.read(len(self._header))
            if not self._header.startswith(header):
                raise InputError(
                    path, None, "the inputs or options have changed since this was written; delete it to start anew"
                )
            self._size = len(header) * (header == self._header)
            with contextlib.suppress(ValueError):  # what a crash left of the last rows is done again
                for line in (line for line in file if line.endswith(b"\n")):
                    self.done.append(parse_row(to_text(line)))
                    self._size += len(line)

    def extend(self, gaps: Iterable[Gap]) -> Iterator[Gap]:
        """The finished rows, then `gaps`, each noted as it passes."""
        yield from self.done
        if self._path is None:
            yield from gaps
            return
        with open(self._path, "ab") as file:
            file.truncate(self._size)
            file.write(b"" if self._size else self._header)
            for gap in gaps:
                file.write(to_bytes(format_row(gap)))
                file.flush()
                yield gap

    def remove(self) -> None:
        if self._path is not None:
            os.unlink(self._path)


def _fingerprint(path: str) -> tuple[int, int, bytes]:
    status = os.stat(path) if path != "-" else None
    if not (status and is_regular_file(path)):
        raise UsageError(f"--resume needs regular files, which {path} is not")
    with open(path, "rb") as file:
        return status.st_size, status.st_mtime_ns, hashlib.sha256(file.read(1 << 20)).digest()
