"""Why a gap stays open, and what is most likely to help.

The options are those of gapwalk fill and gapwalk insert. Each filter takes those that concern its own step.
"""

import re
from typing import NamedTuple

from gapwalk.model.gap import Gap, Status


class Advice(NamedTuple):
    meaning: str
    remedy: str


FALSE_JOIN, MISPLACED_CONTIG = "suspected_join", "misplaced_contig"
TOO_LONG, SCAFFOLD_END = "too_long", "scaffold_end"
OUTSIDE_WINDOW, DOUBTFUL, NOT_SPANNED, FEW_LONG_READS = "outside_window", "doubtful", "not_spanned", "few_long_reads"
_LONG_READS = "long reads (-l, or spanfill)"
_BEST_GUESS = "--min-confidence 0 takes the best guess, at a risk."

# By status, and for the kinds of row that the advice for their status would not help.
ADVICE: dict[str, Advice] = {
    Status.OPEN: Advice("No filler has tried it.", "Run the table through pathdp or spanfill."),
    Status.NO_PATH: Advice(
        "No path of a fitting length joins the flanks.",
        f"Add mate pairs or {_LONG_READS}. If the length may be far off, raise --dist-error, or --max-len where it "
        "is unknown.",
    ),
    Status.NO_READS: Advice("No short read belongs to it.", f"Add a library, or {_LONG_READS}."),
    Status.NO_ANCHOR: Advice("A flank is too short to start a path.", f"Use a smaller -k, or add {_LONG_READS}."),
    Status.AMBIGUOUS: Advice("Several sequences fit the reads.", f"Add {_LONG_READS}."),
    Status.UNSUPPORTED: Advice("There is a path, but the reads do not bear it out.", f"Add depth, or {_LONG_READS}."),
    Status.OVER_BUDGET: Advice("The search stopped in a tangle of repeats.", "Raise --budget, or use a larger -k."),
    DOUBTFUL: Advice("The best sequence is not sure enough.", f"Add depth, or {_LONG_READS}. {_BEST_GUESS}"),
    OUTSIDE_WINDOW: Advice(
        "The reads give a length far from the estimate.", "Raise --dist-error (for spanfill, that of gapcut)."
    ),
    NOT_SPANNED: Advice("No long read leads from one flank to the other.", "Add longer reads, or more of them."),
    FEW_LONG_READS: Advice("The long reads are too few, or disagree.", f"Add more of them. {_BEST_GUESS}"),
    FALSE_JOIN: Advice(
        "The two sides do not seem to belong together.", "Check the join, and break or rebuild the scaffold here."
    ),
    MISPLACED_CONTIG: Advice(
        "A short contig at the gap does not fit the reads.", "Mask that contig with N, and fill again."
    ),
    TOO_LONG: Advice("It is longer than any gap that is searched.", "Scaffold more contigs into it."),
    SCAFFOLD_END: Advice("It ends its sequence.", "Only spanfill --extend-ends can lengthen a scaffold."),
}
# The codes of the wy tag. The long-read filler writes sentences there.
_CAUSES = {
    "false_join": "the two sides may not belong together",
    "rival_paths": "another sequence fits nearly as well",
    "thin_bases": "too many bases are in doubt",
    "misplaced_contig": "a contig seems to be misplaced here",
    "outside_window": "the best sequence is outside the length window",
    "other_haplotype": "only the haplotype that the draft does not continue was assembled",
    "donors_disagree": "short and long reads disagree",
}
_LEAD = re.compile(r"(left|right)>(.+?):(\d+):([-+])(?:,|$)")


def advice_key(gap: Gap) -> str:
    """Which entry of ADVICE an open gap gets."""
    cause = gap.tag("wy") or ""
    if gap.false_join:
        return FALSE_JOIN
    if gap.too_long:
        return TOO_LONG
    if not (gap.is_site or (gap.left and gap.right)):
        return SCAFFOLD_END
    if cause_of(gap).endswith("outside the length window"):
        return OUTSIDE_WINDOW
    if cause == "misplaced_contig" or (cause and gap.status is Status.NO_ANCHOR):
        return MISPLACED_CONTIG
    if " " in cause or cause == "donors_disagree":
        return FEW_LONG_READS if gap.status in (Status.AMBIGUOUS, Status.UNSUPPORTED) else NOT_SPANNED
    return gap.status if gap.confidence is None else DOUBTFUL


def leads_of(gap: Gap) -> str:
    """The tag fj in words."""
    leads = _LEAD.findall(gap.false_join or "")
    words = [f"{name} at {int(at):,} ({strand}) from the {side} flank" for side, name, at, strand in leads]
    return " and ".join(words) or gap.false_join or ""


def cause_of(gap: Gap) -> str:
    code = gap.tag("wy") or ""
    return _CAUSES.get(code, code)
