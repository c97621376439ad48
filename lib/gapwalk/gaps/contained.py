"""Unplaced contigs that fills have brought into the scaffolds, so that the assembly would hold them twice."""

import bisect
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gapwalk.align.edit import infix_matches
from gapwalk.align.long_mapper import LongHit, LongMapper
from gapwalk.dna import revcomp
from gapwalk.gaps.circular import circular_slice, is_circular
from gapwalk.gaps.parameters import CONTAINED_DIVERGENCE, CONTAINED_MARGIN, CONTAINED_TRIES
from gapwalk.gaps.splice import Spliced
from gapwalk.runtime.arrays import encode

CONTAINED_HEADER = "##gapwalk-contained 1\n#seq\tstart\tend\tcontig\tedits\tstrand\n"


class Containment(NamedTuple):
    """Where a contig lies in the filled assembly, as a line of BED. Round a circle, `end` passes the last base."""

    seq: str
    start: int
    end: int
    contig: str
    edits: int
    strand: str


class _Window(NamedTuple):
    """Fills that lie close together, with some of their flanks. Positions are those of the filled scaffold."""

    scaffold: str
    scaffold_length: int
    start: int
    seq: str
    fill_starts: list[int]
    fill_ends: list[int]

    def touches_fill(self, start: int, end: int) -> bool:
        at = bisect.bisect_right(self.fill_ends, start)
        return at < len(self.fill_starts) and self.fill_starts[at] < end


def find_contained(assembly: Sequence[Spliced]) -> list[Containment]:
    """The sequences without a gap that the filled scaffolds hold whole, in a fill or across one."""
    windows = [window for spliced in assembly for window in _windows(spliced)]
    longest = max((len(window.seq) for window in windows), default=0)
    contigs = [
        record
        for record, edits in assembly
        if not edits and 0 < len(record.seq) <= longest and "N" not in record.seq.upper() and not is_circular(record)
    ]
    if not contigs:
        return []
    mapper, found = LongMapper([encode(window.seq) for window in windows]), []
    for contig in contigs:
        seq = contig.seq.upper()
        hits = sorted(mapper.map(encode(seq), secondary=0.5), key=lambda hit: -hit.score)[:CONTAINED_TRIES]
        places = [place for hit in hits for place in _places(contig.name, seq, hit, windows[hit.target])]
        if places:
            found.append(min(places, key=lambda place: place.edits))
    return found


def _windows(spliced: Spliced) -> Iterator[_Window]:
    groups: list[list[tuple[int, int]]] = []
    for edit in spliced.edits:
        if not groups or edit.new_start - groups[-1][-1][1] > 2 * CONTAINED_MARGIN:
            groups.append([])
        groups[-1].append((edit.new_start, edit.new_start + len(edit.text)))
    if not groups:
        return
    record = spliced.new
    length = len(record.seq)
    for fills in groups:
        start = max(fills[0][0] - CONTAINED_MARGIN, 0)
        end = min(fills[-1][1] + CONTAINED_MARGIN, 2 * length if is_circular(record) else length)
        starts, ends = map(list, zip(*fills))
        yield _Window(record.name, length, start, circular_slice(record.seq, start, end).upper(), starts, ends)


def _places(name: str, seq: str, hit: LongHit, window: _Window) -> Iterator[Containment]:
    """Where the whole contig aligns around a hit."""
    allowed = int(CONTAINED_DIVERGENCE * len(seq))
    low = max(hit.end - len(seq) - allowed, 0)
    text = window.seq[low : hit.start + len(seq) + allowed]
    if len(text) < len(seq) - allowed:
        return
    for match in infix_matches(revcomp(seq) if hit.reverse else seq, text, allowed):
        start, end = window.start + low + match.start, window.start + low + match.end
        if window.touches_fill(start, end) and start < window.scaffold_length:
            yield Containment(window.scaffold, start, end, name, match.edits, "-" if hit.reverse else "+")


def contained_line(place: Containment) -> str:
    return "\t".join(map(str, place)) + "\n"
