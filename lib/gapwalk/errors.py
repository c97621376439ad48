"""The errors that a user can cause, and warnings. Anything else is a bug and keeps its traceback."""

import contextlib
import logging
import os
from collections.abc import Iterator


class GapwalkError(Exception):
    """A fault with a one-line message that is fit to show."""

    def __reduce__(self) -> tuple[object, ...]:
        """To leave a worker process with its message, whatever its class was called with."""
        return Exception.__new__, (type(self), *self.args)


class InputError(GapwalkError):
    """Bad data, named by file, place and cause."""

    def __init__(self, path: str, place: str | None, cause: str) -> None:
        super().__init__(_located(path, place, cause))


class UsageError(GapwalkError):
    """Options that cannot work, whatever the data."""


def warn(path: str, place: str | None, cause: str) -> None:
    """Tell of doubtful data that does not stop the run. It is shown under --quiet too."""
    logging.getLogger("gapwalk").warning("warning: %s", _located(path, place, cause))


def scratch_folder() -> str:
    """The folder that `tempfile` would choose. It tries each with a named file, which a signal can leave behind."""
    folders = [*(os.environ.get(name, "") for name in ("TMPDIR", "TEMP", "TMP")), "/tmp", "/var/tmp"]
    usable = (folder for folder in folders if os.path.isdir(folder) and os.access(folder, os.W_OK | os.X_OK))
    return os.path.abspath(next(usable, os.curdir))


@contextlib.contextmanager
def blaming_scratch() -> Iterator[None]:
    """A write that fails in here is one to a temporary file, and the message should not send users to their output."""
    try:
        yield
    except OSError as error:
        if error.filename is None:
            error.filename = f"temporary file in {scratch_folder()} (set TMPDIR to use another folder)"
        raise


def shown(path: str) -> str:
    """An input's name in a message."""
    return "standard input" if path == "-" else path


def _located(path: str, place: str | None, cause: str) -> str:
    return ": ".join(part for part in (shown(path), place, cause) if part)
