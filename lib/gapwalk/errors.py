"""The errors that a user can cause, and warnings. Anything else is a bug and keeps its traceback."""

import logging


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


def shown(path: str) -> str:
    """An input's name in a message."""
    return "standard input" if path == "-" else path


def _located(path: str, place: str | None, cause: str) -> str:
    return ": ".join(part for part in (shown(path), place, cause) if part)
