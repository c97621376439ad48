"""What the report keeps of each row of a gap table, and the contigs that follow from the rows."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from gapwalk.model.gap import Gap, Status
from gapwalk.report.advice import advice_key, cause_of, leads_of


class Surroundings(NamedTuple):
    """What is needed to place a gap among the contigs of its scaffold."""

    end: int = 0
    scaffold_length: int | None = None
    left_contig: int | None = None
    right_contig: int | None = None
    # The bases between the N runs, before and after filling. The first and last are added to the two contigs.
    before: tuple[int, ...] = (0, 0)
    after: tuple[int, ...] = (0, 0)


class ReportRow(NamedTuple):
    id: str
    seq: str
    start: int
    status: Status
    estimate: int | None
    length: int | None = None  # of the fill
    unsafe: int | None = None  # bases
    confidence: float | None = None
    note: str = ""  # what a fill rests on, or why there is none
    advice: str = ""  # a key of ADVICE
    leads_to: str = ""  # at a suspected false join
    second_length: int | None = None  # of the other haplotype's fill
    phased: bool = False
    is_site: bool = False
    genotypes: tuple[str, ...] = ()  # of each sample
    surroundings: Surroundings = Surroundings()


def row_of(gap: Gap) -> ReportRow:
    genotypes = tuple(filter(None, (gap.tag("gt") or "").split(",")))
    row = ReportRow(
        id=gap.id,
        seq=gap.seq,
        start=gap.start,
        status=gap.status,
        estimate=gap.length,
        is_site=gap.is_site,
        genotypes=genotypes,
        surroundings=_surroundings(gap),
    )
    if not gap.closed:
        return row._replace(note=_why_open(gap), advice=advice_key(gap), leads_to=leads_of(gap))
    confidence, second = gap.confidence, gap.second_haplotype
    return row._replace(
        length=gap.filled_length,
        unsafe=sum(map(gap.fill.count, "acgt")),
        confidence=confidence if confidence is not None and 0 <= confidence <= 1 else None,
        note=_why_filled(gap),
        second_length=second.filled_length if second else None,
        phased=gap.is_phased,
    )


def _why_filled(gap: Gap) -> str:
    parts = [gap.tag("so") or ""]
    if gap.support:
        parts.append(f"support {gap.support:,}")
    if second := gap.second_haplotype:
        parts.append(f"second haplotype of {second.filled_length:,} bases")
    return "; ".join(filter(None, parts))


def _why_open(gap: Gap) -> str:
    parts = [cause_of(gap)]
    if leads_to := leads_of(gap):
        parts.append(f"the reads lead to {leads_to}")
    if (length := gap.number("el")) is not None:
        spread = f" ± {sd:,.0f}" if (sd := gap.number("es")) else ""
        parts.append(f"about {length:,.0f}{spread} bases long")
    return "; ".join(filter(None, parts))


def _surroundings(gap: Gap) -> Surroundings:
    def whole(tag: str) -> int | None:
        return None if (value := gap.number(tag)) is None else int(value)

    islands = filter(None, (gap.tag("il") or "").split(","))
    before = after = (0, *map(len, islands), 0) if gap.end > gap.start else (0,)
    if gap.closed or gap.fill:
        stretches = [len(text) for text in re.split("[Nn]+", gap.fill)]
        stretches[0] -= gap.left_trim
        stretches[-1] -= gap.right_trim
        after = tuple(stretches)
    return Surroundings(gap.end, whole("sl"), whole("lc"), whole("rc"), before, after)


def by_scaffold(rows: Iterable[ReportRow]) -> dict[str, list[ReportRow]]:
    """Each scaffold's rows from left to right. Of several rows for one gap, a filled one counts."""
    scaffolds: dict[str, dict[tuple[int, int], ReportRow]] = defaultdict(dict)
    for row in rows:
        own, place = scaffolds[row.seq], (row.start, row.surroundings.end)
        if place not in own or row.status is Status.FILLED:
            own[place] = row
    return {name: [own[place] for place in sorted(own)] for name, own in scaffolds.items()}


def scaffold_length(rows: list[ReportRow]) -> int:
    last = rows[-1].surroundings
    return max(last.scaffold_length or 0, last.end, rows[-1].start)


def contig_lengths(scaffolds: Mapping[str, list[ReportRow]], filled: bool) -> Iterator[int]:
    """Of the draft or the filled assembly. A gap without a row stays open; contigs between two such are unknown."""
    for rows in scaffolds.values():
        contig, reached = 0, 0
        for row in rows:
            around = row.surroundings
            first = reached if around.left_contig is None else row.start - around.left_contig
            if first > reached:
                yield contig
                contig = 0
            joined, *others = around.after if filled else around.before
            contig += row.start - max(first, reached) + joined
            for stretch in others:
                yield contig
                contig = stretch
            contig, reached = contig + (around.right_contig or 0), around.end + (around.right_contig or 0)
        yield contig + (scaffold_length(rows) - reached if rows[-1].surroundings.right_contig is None else 0)
