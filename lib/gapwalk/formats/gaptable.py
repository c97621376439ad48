"""The gap table: one self-contained TSV row for each gap, before and after filling. See gapwalk-gaps(5)."""

import contextlib
import logging
import re
from collections.abc import Iterable, Iterator
from typing import IO

from gapwalk.errors import InputError
from gapwalk.formats.inputs import Input, is_regular_file, open_input, text_lines, to_bytes
from gapwalk.formats.outputs import open_output
from gapwalk.limits import MAX_TABLE_ROW
from gapwalk.model.gap import Gap, Status

VERSION = 1
COLUMNS = (
    *("seq", "start", "end", "id", "length", "min_length", "max_length", "status"),
    *("left", "right", "left_trim", "right_trim", "fill"),
)
HEADER = f"##gapwalk-gaps {VERSION}\n#" + "\t".join((*COLUMNS, "tags")) + "\n"

_FAILED = "##failed"
_BASES = re.compile(r"[ACGTUMRWSYKVHDBNXacgtumrwsykvhdbnx]+|\.")
_INTEGER = re.compile(r"-?[0-9]{1,18}")
_TAG = re.compile(r"([A-Za-z][A-Za-z0-9]):([A-Za-z]):(.*)")


def format_row(gap: Gap) -> str:
    values = (getattr(gap, column) for column in COLUMNS)
    fields = ["." if value is None or value == "" else str(value) for value in values]
    return "\t".join(fields + [f"{name}:{value}" for name, value in gap.tags.items()]) + "\n"


def parse_row(line: str) -> Gap:
    """The row on one line. Raises ValueError with the cause."""
    fields = [_unquoted(text.strip()) for text in line.rstrip().split("\t")]
    if len(fields) < len(COLUMNS):
        raise ValueError(f"expected {len(COLUMNS)} tab-separated gap table columns, found {len(fields)}")
    text = dict(zip(COLUMNS, fields))
    if text["status"] not in tuple(Status):
        raise ValueError(f"unknown status {text['status'][:20]!r}")
    gap = Gap(
        seq=text["seq"],
        start=_integer(text, "start"),
        end=_integer(text, "end"),
        id=text["id"],
        length=None if text["length"] == "." else _integer(text, "length"),
        min_length=_integer(text, "min_length"),
        max_length=None if text["max_length"] == "." else _integer(text, "max_length"),
        left=_bases(text, "left").upper(),
        right=_bases(text, "right").upper(),
        status=Status(text["status"]),
        left_trim=_integer(text, "left_trim"),
        right_trim=_integer(text, "right_trim"),
        fill=_bases(text, "fill"),
        tags=dict(map(_parse_tag, fields[len(COLUMNS) :])),
    )
    _check(gap, complete=line.endswith("\n"))
    return gap


def _unquoted(text: str) -> str:
    return text[1:-1].replace('""', '"') if len(text) > 1 and text[0] == text[-1] == '"' else text


def _integer(text: dict[str, str], column: str) -> int:
    if not _INTEGER.fullmatch(text[column]):
        raise ValueError(f"{column} must be an integer, found {text[column][:20]!r}")
    return int(text[column])


def _bases(text: dict[str, str], column: str) -> str:
    if not _BASES.fullmatch(text[column]):
        raise ValueError(f"{column} must hold nucleotide codes or '.', found {text[column][:20]!r}")
    return text[column].strip(".")


def _parse_tag(text: str) -> tuple[str, str]:
    if not (match := _TAG.fullmatch(text)):
        raise ValueError(f"expected a tag like xx:Z:text, found {text[:20]!r}")
    try:
        {"i": int, "f": float}.get(match[2], str)(match[3])
    except ValueError:
        raise ValueError(f"tag {text[:20]!r} does not hold a number") from None
    return match[1], text[3:]


def _check(gap: Gap, complete: bool) -> None:
    if not len(gap.left) <= gap.start <= gap.end:
        raise ValueError(f"start {gap.start} must lie between the left flank's length and end {gap.end}")
    if gap.max_length is not None and gap.max_length < gap.min_length:
        raise ValueError(f"the length window {gap.min_length} to {gap.max_length} is empty")
    if not (0 <= gap.left_trim <= len(gap.left) and 0 <= gap.right_trim <= len(gap.right)):
        raise ValueError("a trim is negative or longer than its flank")
    if gap.fill and not gap.closed and "N" not in gap.fill.upper():
        raise ValueError(f"a row with status {gap.status} has a complete fill")
    # ln is the first tag, so a last line that was cut inside its fill has none.
    if not complete and gap.fill and gap.number("ln") != gap.filled_length:
        raise ValueError("the row is cut short: it has no line end, and no ln tag that fits its fill")


def read_table(path: str) -> Iterator[Gap]:
    with open_input(path) as stream:
        yield from parse_table(stream)


def parse_table(stream: Input) -> Iterator[Gap]:
    for number, line in text_lines(stream, MAX_TABLE_ROW):
        try:
            if _is_row(line.lstrip("\ufeff")):
                yield parse_row(line.lstrip("\ufeff"))
        except ValueError as error:
            raise InputError(stream.path, f"line {number}", str(error)) from None
        if not line.endswith("\n") and not is_regular_file(stream.path):  # in a file, that is an editor's doing
            logging.getLogger("gapwalk").warning(
                f"warning: the table ends inside line {number}; did the tool before this one fail?"
            )


def _is_row(line: str) -> bool:
    text = line.strip().lstrip('"')
    if not text.startswith("#"):
        return bool(text.strip('"\t\x1a'))
    fields = text.split("\t")
    if fields[0].startswith(_FAILED):
        raise ValueError("the command that wrote this table failed, so it is incomplete")
    if (version := re.match(r"##gapwalk-gaps (\d+)", text)) and int(version[1]) > VERSION:
        raise ValueError(f"gap table version {version[1]} needs a newer gapwalk")
    return len(fields) >= len(COLUMNS) and fields[1].isdigit()  # a scaffold's name may start with "#"


def write_rows(out: IO[bytes], gaps: Iterable[Gap]) -> None:
    out.write(HEADER.encode())
    for gap in gaps:
        out.write(to_bytes(format_row(gap)))


def write_table(path: str, gaps: Iterable[Gap]) -> None:
    """Write a table. On a pipe, a failure leaves a mark that stops the next tool too."""
    with open_output(path) as out:
        try:
            write_rows(out, gaps)
        except BaseException:
            with contextlib.suppress(OSError):
                out.write(f"\n{_FAILED}\n".encode())  # a signal may have cut the last row
                out.flush()
            raise
