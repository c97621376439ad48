"""The errors that a user can cause. Anything else is a bug and keeps its traceback."""


class GapwalkError(Exception):
    """A fault with a one-line message that is fit to show."""


class InputError(GapwalkError):
    """Bad data, named by file, place and cause."""

    def __init__(self, path: str, place: str | None, cause: str) -> None:
        parts = ("standard input" if path == "-" else path, place, cause)
        super().__init__(": ".join(part for part in parts if part))


class UsageError(GapwalkError):
    """Options that cannot work, whatever the data."""
