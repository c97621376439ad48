"""Why a gap stays open, and what is most likely to help.

Every option named here is one of gapwalk fill and gapwalk insert, or is named with its own command.
"""

from typing import NamedTuple

from gapwalk.model.gap import Gap, Status


class Advice(NamedTuple):
    meaning: str
    remedy: str


FALSE_JOIN, TOO_LONG, SCAFFOLD_END = "suspected_join", "too_long", "scaffold_end"

# By status, and for the kinds of row that the advice for their status would not help.
ADVICE: dict[str, Advice] = {
    Status.OPEN: Advice("No filler has tried it.", "Run the table through pathdp or spanfill."),
    Status.NO_PATH: Advice(
        "No path of a fitting length joins the flanks.",
        "Add mate pairs or long reads (-l). If the length may be far off, raise --dist-error, or --max-len where "
        "it is unknown.",
    ),
    Status.NO_READS: Advice("No read belongs to it.", "Add a library, or long reads (-l)."),
    Status.NO_ANCHOR: Advice("A flank is too short to start a path.", "Use a smaller -k, or add long reads (-l)."),
    Status.AMBIGUOUS: Advice(
        "Several sequences fit the reads.",
        "Add long reads (-l). A lower --min-confidence takes the best guess, at a risk.",
    ),
    Status.UNSUPPORTED: Advice("There is a path, but the reads do not bear it out.", "Add depth, or long reads (-l)."),
    Status.OVER_BUDGET: Advice("The search stopped in a tangle of repeats.", "Raise --budget, or use a larger -k."),
    FALSE_JOIN: Advice(
        "The two sides do not seem to belong together.", "Check the join, and break or rebuild the scaffold here."
    ),
    TOO_LONG: Advice("It is longer than any gap that is searched.", "Scaffold more contigs into it."),
    SCAFFOLD_END: Advice("It ends its sequence.", "Only spanfill --extend-ends can lengthen a scaffold."),
}
# The codes of the wy tag. Its other values are sentences already.
_CAUSES = {
    "false_join": "the two sides may not belong together",
    "rival_paths": "another sequence fits nearly as well",
    "thin_bases": "too many bases are in doubt",
    "misplaced_contig": "a contig seems to be misplaced here",
    "donors_disagree": "short and long reads disagree",
}


def advice_key(gap: Gap) -> str:
    """Which entry of ADVICE an open gap gets."""
    if gap.tag("fj"):
        return FALSE_JOIN
    if gap.too_long:
        return TOO_LONG
    return gap.status if gap.is_site or (gap.left and gap.right) else SCAFFOLD_END


def cause_of(gap: Gap) -> str:
    code = gap.tag("wy") or ""
    return _CAUSES.get(code, code)
