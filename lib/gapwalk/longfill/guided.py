"""A second search in a gap's short reads, guided by a fill from long reads or contigs.

The guide's k-mers join the graph, so a path exists where short reads are missing, and follows them where they are not.
"""

from gapwalk.align.edit import edit_distance
from gapwalk.gaps.accuracy import tolerance
from gapwalk.model.gap import Gap, Status
from gapwalk.model.gap_reads import GapReads
from gapwalk.shortfill.options import PathOptions

_LEAST_K = 17
_LONE_RISK, _MISFIT_RISK = 0.2, 5.0
_EDIT_COST = 4.0  # of leaving the guide: one good read does not quite pay for it
_GUIDE_TRUST = 19.0  # more than all unanchored reads together
_UNCHECKED_SHARE = 0.25  # of a guide's risk, which is that of a wrong locus, and stays however its bases are confirmed


def refill_guided(frame: GapReads, row: Gap, guide: Gap, options: PathOptions) -> Gap:
    """The better of `row`, which the short reads alone gave, and `guide` as the short reads correct it."""
    if not guide.closed:
        return row
    result = guide
    confidence = result.confidence or 0.0
    if row.closed:
        own = row.confidence or 1.0
        if edit_distance(row.filled_flanks().upper(), result.filled_flanks().upper()) <= tolerance(row.filled_length):
            return result.with_tags(cf=round(1 - (1 - own) * (1 - confidence), 4))
        # At most one of the two is right.
        total = max(1 - own * confidence, 1e-9)
        result, confidence = max(
            (row, own * (1 - confidence) / total), (result, confidence * (1 - own) / total), key=lambda pair: pair[1]
        )
    if confidence >= options.min_confidence:
        return result.with_tags(cf=round(confidence, 4))
    return frame.gap.left_open(Status.AMBIGUOUS, wy="donors_disagree") if row.closed else row
