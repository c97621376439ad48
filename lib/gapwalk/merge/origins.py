"""The table of where each base of a merge came from, and of each decision."""

from collections.abc import Iterator

from gapwalk.merge.paths import Merge
from gapwalk.merge.plan import NEW_GAP, Piece

VERSION = 1
_COLUMNS = "seq start end event source source_seq source_start source_end strand reason spanning missing"


def origin_lines(merge: Merge) -> Iterator[str]:
    """A BED of the result: `origin` rows that tile it, and a row of one base at each decision."""

    def source(piece: Piece) -> tuple[object, ...]:
        if piece.source == NEW_GAP:
            return (".",) * 5
        return (piece.source + 1, *merge.sources[piece.source].place(piece.start, piece.end))

    rows: list[tuple[int, int, tuple[object, ...]]] = [
        (at, at + piece.length, ("origin", *source(piece), "thin" if piece.thin else ".", ".", "."))
        for at, piece in merge.stretches
        if piece.length
    ]
    for event, reason, at, piece, weight in merge.decisions:
        pairs = (weight.spanning, weight.missing) if weight else (".", ".")
        rows.append((at, at + 1, (event, *source(piece), reason, *pairs)))
    yield f"##gapwalk-origins {VERSION}\n"
    for number, assembly in enumerate(merge.sources, 1):
        yield f"##source {number} {' '.join(assembly.path.splitlines())}\n"
    yield "#" + "\t".join(_COLUMNS.split()) + "\n"
    for start, end, fields in sorted(rows, key=lambda row: row[0]):
        yield "\t".join(map(str, (*merge.result.place(start, end)[:3], *fields))) + "\n"
