"""Temporary files, which vanish with the process, and pipes that wait in them to be read again."""

import contextlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from typing import IO

from gapwalk.errors import InputError, blaming_scratch, scratch_folder, shown
from gapwalk.formats.inputs import Input, is_regular_file, open_raw
from gapwalk.runtime.threads import ordered_map


@contextlib.contextmanager
def scratch_file() -> Iterator[tuple[IO[bytes], str]]:
    """A file in TMPDIR, and a path that opens it. On Linux it has no name there, so even SIGKILL leaves nothing."""
    if os.path.isdir("/proc/self/fd"):
        with tempfile.TemporaryFile(prefix="gapwalk-", dir=scratch_folder()) as file:
            yield file, f"/proc/self/fd/{file.fileno()}"
    else:
        with tempfile.NamedTemporaryFile(prefix="gapwalk-", dir=scratch_folder()) as named:
            yield named, named.name


@contextlib.contextmanager
def scratch_link(name: str) -> Iterator[str]:
    """A `scratch_file` where its name matters, or a library writes beside it: a link in a folder of its own."""
    with scratch_file() as (_, path), tempfile.TemporaryDirectory(prefix="gapwalk-", dir=scratch_folder()) as folder:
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
def rereadable(path: str) -> Iterator[str]:
    """A path that can be read more than once: `path` itself, or for a pipe a temporary copy."""
    with open_raw(path) as stream, spooled(stream) as copy:
        yield copy


@contextlib.contextmanager
def spooled(stream: Input) -> Iterator[str]:
    """Like `rereadable`, for an input that is open but not yet read."""
    if is_regular_file(stream.path):
        yield stream.path
        return
    with scratch_copy(lambda out: shutil.copyfileobj(stream, out)) as copy, _blaming_pipes({stream.path: copy}):
        yield copy


@contextlib.contextmanager
def all_rereadable(paths: Sequence[str]) -> Iterator[dict[str, str]]:
    """Like `rereadable`, by path. A copy keeps its base name, after which a library of reads is called."""
    with contextlib.ExitStack() as stack:
        pipes = [path for path in paths if not is_regular_file(path)]
        copies = {path: stack.enter_context(scratch_link(os.path.basename(path))) for path in pipes}

        def spool(path: str) -> None:
            with blaming_scratch(), open_raw(path) as stream, open(copies[path], "wb") as out:
                shutil.copyfileobj(stream, out)

        list(ordered_map(spool, copies, len(copies)))  # all at once, because one program may feed several pipes
        with _blaming_pipes(copies):
            yield {path: copies.get(path, path) for path in paths}


@contextlib.contextmanager
def _blaming_pipes(copies: dict[str, str]) -> Iterator[None]:
    """An error in a copy names what the user gave."""
    try:
        yield
    except InputError as error:
        for path, copy in copies.items():
            error.args = (shown(path).join(re.split(re.escape(copy) + r"(?!\d)", str(error))),)
        raise
