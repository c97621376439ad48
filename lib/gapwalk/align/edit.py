"""Edit distances and alignments by edlib. No other module calls it, or reads its CIGARs."""

import re
from typing import Any, NamedTuple

_CIGAR = re.compile(r"(\d+)(.)")


class Match(NamedTuple):
    """A query lies on text[start:end]."""

    start: int
    end: int
    edits: int


class Step(NamedTuple):
    """One operation of an alignment: = or X, I for bases of the query alone, or D for bases of the text alone."""

    operation: str
    length: int
    in_query: int  # where it starts
    in_text: int


def edit_distance(a: str, b: str) -> int:
    return _align(a, b, "NW")["editDistance"] if a and b else len(a) + len(b)


def holds(text: str, part: str, divergence: float) -> bool:
    """Whether `text` holds `part`, with at most this share of edits."""
    return bool(text) and infix_distance(part, text, int(len(part) * divergence)) is not None


def infix_distance(query: str, text: str, max_edits: int = -1) -> int | None:
    """The least distance of `query` to any stretch of `text`; None beyond `max_edits`."""
    edits = _align(query, text, "HW", max_edits=max_edits)["editDistance"]
    return None if edits < 0 else edits


def infix_matches(query: str, text: str, max_edits: int = -1) -> list[Match]:
    """The stretches of `text` that are closest to `query`, from left to right."""
    found = _align(query, text, "HW", "locations", max_edits)
    return [Match(start or 0, last + 1, found["editDistance"]) for start, last in found["locations"]]


def prefix_match(query: str, text: str, max_edits: int = -1) -> Match | None:
    """The longest of the prefixes of `text` that are closest to `query`."""
    found = _align(query, text, "SHW", max_edits=max_edits)
    return Match(0, found["locations"][-1][1] + 1, found["editDistance"]) if found["locations"] else None


def cigar_of(query: str, text: str) -> tuple[int, str]:
    """The edits and the extended CIGAR of a global alignment."""
    if not (query and text):
        return len(query + text), f"{len(query)}I" if query else f"{len(text)}D" if text else ""
    found = _align(query, text, "NW", "path")
    return found["editDistance"], found["cigar"]


def steps_of(query: str, text: str) -> list[Step]:
    """The operations of a global alignment."""
    steps, in_query, in_text = [], 0, 0
    for count, operation in _CIGAR.findall(cigar_of(query, text)[1]):
        steps.append(Step(operation, int(count), in_query, in_text))
        in_query += 0 if operation == "D" else int(count)
        in_text += 0 if operation == "I" else int(count)
    return steps


def _align(query: str, text: str, mode: str, task: str = "distance", max_edits: int = -1) -> dict[str, Any]:
    import edlib  # late, as most filters never align

    return edlib.align(query.encode(), text.encode(), mode, task, max_edits)
