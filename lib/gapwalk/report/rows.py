"""What the report keeps of each row, and what it advises for those left open."""

from typing import NamedTuple

from gapwalk.model.gap import Gap, Status

# For each outcome: what it means, and what is most likely to help.
ADVICE = {
    Status.OPEN: ("No filler has tried it.", "Run the table through pathdp or spanfill."),
    Status.NO_PATH: (
        "No path of a fitting length joins the flanks.",
        "Add mate pairs or long reads (-l). If the N count may be far off, raise --dist-error.",
    ),
    Status.NO_READS: ("No read belongs to it.", "Add a library, or long reads (-l)."),
    Status.NO_ANCHOR: (
        "A flank is too short to start a path, or the gap ends its scaffold.",
        "Use a smaller -k. At a scaffold's end, only spanfill can extend the sequence.",
    ),
    Status.AMBIGUOUS: (
        "Several sequences fit the reads.",
        "Add long reads (-l). A lower --min-confidence takes the best guess, at a risk.",
    ),
    Status.UNSUPPORTED: (
        "There is a path, but the reads do not bear it out.",
        "Add depth or long reads (-l), and check the join: the scaffold may be wrong here.",
    ),
    Status.OVER_BUDGET: ("The search stopped in a tangle of repeats.", "Raise --budget, or use a larger -k."),
}
# The codes of the wy tag. Its other values are sentences already.
_CAUSES = {
    "false_join": "the two sides may not belong together",
    "rival_paths": "a rival sequence fits nearly as well",
    "thin_bases": "too many bases are in doubt",
    "misplaced_contig": "a contig seems to be misplaced here",
    "donors_disagree": "short and long reads disagree",
}


class Row(NamedTuple):
    """The fields are the columns of the page's table."""

    id: str
    seq: str
    start: int
    status: Status
    estimate: int | None
    length: int | None  # of the fill
    unsafe: int | None  # bases
    confidence: float | None
    note: str  # the source of a fill, or why there is none


def row_of(gap: Gap) -> Row:
    if not gap.closed:
        why = gap.tag("wy") or ""
        return Row(gap.id, gap.seq, gap.start, gap.status, gap.length, None, None, None, _CAUSES.get(why, why))
    unsafe, confidence = sum(map(gap.fill.count, "acgt")), gap.confidence
    confidence = confidence if confidence is not None and 0 <= confidence <= 1 else None
    return Row(
        gap.id, gap.seq, gap.start, gap.status, gap.length, gap.filled_length, unsafe, confidence, gap.tag("so") or ""
    )
