"""Putting the fills of a gap table into their scaffolds."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from string import ascii_lowercase
from typing import IO, NamedTuple

from gapwalk.errors import InputError
from gapwalk.formats.fasta import FastaRecord, blocks_of, write_pieces
from gapwalk.gaps.circular import circular_slice
from gapwalk.gaps.cut import gap_intervals, islands
from gapwalk.model.gap import Gap

_UNSAFE_TO_N = str.maketrans(dict.fromkeys(ascii_lowercase, "N"))


class Edit(NamedTuple):
    """The scaffold's bases from `start` to `end` became `text`, which starts at `new_start`."""

    start: int
    end: int
    new_start: int
    text: str
    gap: Gap


class Spliced(NamedTuple):
    old: FastaRecord
    edits: list[Edit]

    @property
    def new(self) -> FastaRecord:
        return self.old._replace(seq="".join(self._pieces()))

    def write(self, out: IO[bytes]) -> None:
        """The new record, without building it in memory."""
        write_pieces(out, self.old.header, self._pieces(), self.old.width)

    def _pieces(self) -> Iterator[str]:
        seq, done = self.old.seq, 0
        for edit in self.edits:
            yield from blocks_of(seq, done, edit.start)
            yield edit.text
            done = edit.end
        yield from blocks_of(seq, done, len(seq))


@dataclass
class Splicer:
    """Holds a table, and applies it to scaffolds as they stream past."""

    table: str  # its name, for messages
    safe_only: bool = False
    counts: Counter[str] = field(default_factory=Counter)
    _rows: dict[str, dict[tuple[int, int], Gap]] = field(default_factory=lambda: defaultdict(dict))

    def load(self, gaps: Iterable[Gap]) -> None:
        """Take rows in any order. Of several rows for one gap, a closed one wins."""
        for gap in gaps:
            known = self._rows[gap.seq].setdefault((gap.start, gap.end), gap)
            if known.closed and gap.closed and not gap.is_site and known.filled_flanks() != gap.filled_flanks():
                raise InputError(self.table, f"row {gap.id}", "two rows fill this gap differently; keep one")
            self._rows[gap.seq][gap.start, gap.end] = max(
                known, gap, key=lambda row: (row.closed, len(row.fill), row.fill)
            )

    def splice(self, records: Iterable[FastaRecord], assembly: str) -> Iterator[Spliced]:
        for record in records:
            gaps = [gap for _, gap in sorted(self._rows.pop(record.name, {}).items())]
            for gap in gaps:
                if cause := row_mismatch(gap, record.seq):
                    raise InputError(
                        self.table, f"row {gap.id}", f"made from another assembly than {assembly}: {cause}"
                    )
            self.counts["without_row"] += _gaps_without_row(record.seq, gaps)
            yield Spliced(record, self._edits(gaps, len(record.seq)))
        for name, rows in self._rows.items():
            place = f"row {next(iter(rows.values())).id}"
            raise InputError(self.table, place, f"made from another assembly: {assembly} has no sequence {name}")

    def _edits(self, gaps: list[Gap], length: int) -> list[Edit]:
        edits: list[Edit] = []
        for gap in gaps:
            if not (gap.closed or gap.fill):
                self.counts["open"] += 1
                continue
            text = gap.fill.translate(_UNSAFE_TO_N) if self.safe_only else gap.fill
            edit = Edit(gap.start - gap.left_trim, gap.end + gap.right_trim, 0, text, gap)
            reaches_first = edit.end - length > (edits or [edit])[0].start or edit.start < 0  # round a circle
            if reaches_first or (edits and edit.start < edits[-1].end and not _yield_to(edits, edit)):
                self.counts["conflicting"] += 1
                continue
            previous = edits[-1] if edits else Edit(0, 0, 0, "", gap)
            edits.append(edit._replace(new_start=previous.new_start + len(previous.text) + edit.start - previous.end))
            self.counts["filled" if "N" not in text.upper() else "partly_filled"] += 1
        return _unwrapped(edits, length)


def _unwrapped(edits: list[Edit], length: int) -> list[Edit]:
    """The fill of a closing gap may trim the start of its circle. That becomes an edit of its own."""
    if not edits or (trim := edits[-1].end - length) <= 0:
        return edits
    edits[-1] = edits[-1]._replace(end=length)
    return [Edit(0, trim, 0, "", edits[-1].gap), *(edit._replace(new_start=edit.new_start - trim) for edit in edits)]


def _yield_to(edits: list[Edit], edit: Edit) -> bool:
    """Two fills claim the same bases of a short contig. Shorten the first, if it ends as the second expects."""
    last, flank = edits[-1], edit.gap.left
    shared = last.end - edit.start
    expected = flank[len(flank) - edit.gap.left_trim :][:shared]
    if last.end > edit.gap.start or not last.text.upper().endswith(expected):
        return False
    edits[-1] = last._replace(end=edit.start, text=last.text[:-shared])
    return True


def row_mismatch(gap: Gap, seq: str) -> str | None:
    if gap.number("sl") not in (None, len(seq)) or gap.end > len(seq):
        return f"{gap.seq} has another length"
    if circular_slice(seq, gap.start - len(gap.left), gap.start).upper() != gap.left:
        return "the left flank differs"
    if circular_slice(seq, gap.end, gap.end + len(gap.right)).upper() != gap.right:
        return "the right flank differs"
    if not gap.masks_locus and islands(seq, gap.start, gap.end) != (gap.tag("il") or ""):
        return "there is no such gap"
    return None


def _gaps_without_row(seq: str, gaps: list[Gap]) -> int:
    missing, rows = 0, iter(gaps)
    row = next(rows, None)
    for start, end in gap_intervals(seq):
        while row and row.end < end:
            row = next(rows, None)
        missing += not (row and row.start <= start)
    return missing


def bed_lines(spliced: Spliced) -> Iterator[str]:
    """For each fill: the replaced interval, its id, and its interval in the output."""
    for edit in spliced.edits:
        new_end = edit.new_start + len(edit.text)
        yield f"{spliced.old.name}\t{edit.start}\t{edit.end}\t{edit.gap.id}\t{edit.new_start}\t{new_end}\n"


def chain_lines(spliced: Spliced, number: int) -> Iterator[str]:
    """A UCSC chain from the old scaffold to the new one."""
    old_size = len(spliced.old.seq)
    new_size = old_size + sum(len(edit.text) - edit.end + edit.start for edit in spliced.edits)
    starts = [(0, 0)] + [(edit.end, edit.new_start + len(edit.text)) for edit in spliced.edits]
    ends = [edit.start for edit in spliced.edits] + [old_size]
    blocks = [(old, new, end - old) for (old, new), end in zip(starts, ends) if end > old]
    if not blocks:
        return
    (old, new, _), (last_old, last_new, last), name = blocks[0], blocks[-1], spliced.old.name
    spans = f"{name} {old_size} + {old} {last_old + last} {name} {new_size} + {new} {last_new + last}"
    yield f"chain {sum(size for _, _, size in blocks)} {spans} {number}\n"
    for (old, new, size), (next_old, next_new, _) in pairwise(blocks):
        yield f"{size}\t{next_old - old - size}\t{next_new - new - size}\n"
    yield f"{last}\n\n"
