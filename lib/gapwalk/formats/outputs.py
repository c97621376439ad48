"""Outputs, which appear only when complete."""

import contextlib
import io
import os
import stat
import sys
from collections.abc import Iterator
from typing import IO

from gapwalk.errors import InputError, UsageError
from gapwalk.formats.bgzf import bgzf_writer
from gapwalk.formats.inputs import COMPRESSIONS


@contextlib.contextmanager
def replacing(path: str) -> Iterator[str]:
    """A name to write to, which becomes `path` on success and vanishes on failure. A device or pipe is used as is."""
    if os.path.exists(path) and (not stat.S_ISREG(os.stat(path).st_mode) or path.startswith(("/dev/std", "/dev/fd/"))):
        yield path
        return
    target = os.path.realpath(path)
    draft = os.path.join(os.path.dirname(target), f".gapwalk-{os.urandom(6).hex()}.part")
    try:
        yield draft
        os.replace(draft, target)
    except OSError as error:
        if error.filename in (None, draft):
            error.filename = path
        raise
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)


@contextlib.contextmanager
def open_output(path: str, binary: bool = False) -> Iterator[IO[bytes]]:
    """Standard output for "-", or a file that appears when complete. Text is compressed as its suffix asks."""
    if path == "-":
        out = _standard_output(binary)
        yield out
        out.flush()
        return
    suffix = os.path.splitext(path)[1][1:]
    with new_file(path) as out:
        if suffix in ("gz", "bgz"):
            with bgzf_writer(out) as compressed:
                yield compressed
        elif suffix in COMPRESSIONS.values():
            from xopen import xopen

            with xopen(out, "wb", threads=0, format=suffix) as compressed:
                yield compressed
        else:
            yield out


@contextlib.contextmanager
def new_file(path: str) -> Iterator[IO[bytes]]:
    """A file that appears when complete, with the bytes as they are written."""
    with replacing(path) as draft, open(path, "wb") if draft == path else _named_when_complete(draft) as out:
        yield out


def require_writable(path: str) -> None:
    """Fail now for a file that will be written only when all work is done."""
    if path == "-":
        raise UsageError("an indexed output must be a file, not standard output")
    if os.path.isdir(path) or not os.access(os.path.dirname(os.path.realpath(path)), os.W_OK):
        raise InputError(path, None, "cannot be written: it is a folder, or its folder is missing or read-only")


def _standard_output(binary: bool) -> IO[bytes]:
    if sys.stdout is None:
        raise UsageError("standard output is closed: use -o FILE")
    if binary and sys.stdout.isatty():
        raise UsageError("refusing to write binary data to a terminal: redirect it, or use -o FILE")
    if isinstance(raw := sys.stdout.buffer, io.FileIO) and sys.stdout is sys.__stdout__:
        # Under PYTHONUNBUFFERED, a write that fills the disk would lose its end without an error.
        sys.stdout = open(raw.fileno(), "w", closefd=False)  # noqa: SIM115
    return sys.stdout.buffer


@contextlib.contextmanager
def _named_when_complete(path: str) -> Iterator[IO[bytes]]:
    """A new file. Where the system allows, it has no name until the end, so that even SIGKILL leaves nothing."""
    try:
        unnamed = os.open(os.path.dirname(path), os.O_TMPFILE | os.O_RDWR, 0o666)
    except (AttributeError, OSError):
        unnamed = None
    with open(path if unnamed is None else unnamed, "wb") as out:
        yield out
        if unnamed is None:
            return
        out.flush()
        try:
            os.link(f"/proc/self/fd/{unnamed}", path, src_dir_fd=unnamed)  # only with a dir_fd is the link followed
        except OSError:
            import shutil

            with open(unnamed, "rb", closefd=False) as content, open(path, "wb") as copy:
                content.seek(0)
                shutil.copyfileobj(content, copy)
