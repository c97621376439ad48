"""Files that gapwalk writes: outputs, which appear only when complete, and temporary ones, which vanish with it."""

import contextlib
import io
import os
import stat
import sys
from collections.abc import Callable, Iterator
from typing import IO

from gapwalk.errors import UsageError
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
        if suffix not in COMPRESSIONS.values():
            yield out
            return
        from xopen import xopen

        with xopen(out, "wb", threads=0, format=suffix) as compressed:
            yield compressed


@contextlib.contextmanager
def new_file(path: str) -> Iterator[IO[bytes]]:
    """A file that appears when complete, with the bytes as they are written."""
    with replacing(path) as draft, open(path, "wb") if draft == path else _named_when_complete(draft) as out:
        yield out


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


@contextlib.contextmanager
def scratch_file() -> Iterator[tuple[IO[bytes], str]]:
    """A file in TMPDIR, and a path that opens it. On Linux it has no name there, so even SIGKILL leaves nothing."""
    import tempfile

    if os.path.isdir("/proc/self/fd"):
        with tempfile.TemporaryFile(prefix="gapwalk-") as file:
            yield file, f"/proc/self/fd/{file.fileno()}"
    else:
        with tempfile.NamedTemporaryFile(prefix="gapwalk-") as named:
            yield named, named.name


@contextlib.contextmanager
def scratch_link(name: str) -> Iterator[str]:
    """A `scratch_file` where its name matters, or a library writes beside it: a link in a folder of its own."""
    import tempfile

    with scratch_file() as (_, path), tempfile.TemporaryDirectory(prefix="gapwalk-") as folder:
        os.symlink(path, link := os.path.join(folder, name))
        yield link


@contextlib.contextmanager
def scratch_copy(write: Callable[[IO[bytes]], object]) -> Iterator[str]:
    """The path of a `scratch_file` that holds what `write` wrote."""
    with scratch_file() as (file, path):
        with blaming_scratch(), open(file.fileno(), "wb", closefd=False) as out:
            write(out)
        yield path


@contextlib.contextmanager
def blaming_scratch() -> Iterator[None]:
    """A write that fails in here is one to a temporary file, and the message should not send users to their output."""
    import tempfile

    try:
        yield
    except OSError as error:
        if error.filename is None:
            error.filename = f"temporary file in {tempfile.gettempdir()} (set TMPDIR to use another folder)"
        raise
