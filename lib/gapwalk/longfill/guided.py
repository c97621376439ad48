"""A second search in a gap's short reads, guided by a fill from long reads or contigs.

The guide's k-mers join the graph, so a path exists where short reads are missing, and follows them where they are not.
"""

import re
from dataclasses import replace

import numpy as np

from gapwalk.align.edit import edit_distance
from gapwalk.graph.local import k_ladder, local_graph
from gapwalk.graph.path_table import OverBudget, PathTable
from gapwalk.model.gap import Gap, Status
from gapwalk.model.gap_reads import GapReads
from gapwalk.model.records import GAP_READ
from gapwalk.runtime.arrays import Array, Sequences, decode, encode
from gapwalk.shortfill.choice import path_codes, subgraph_of
from gapwalk.shortfill.confidence import MIN_LINK, SAFE_DOUBT, false_join_risk, tolerance
from gapwalk.shortfill.endpoints import Endpoints, choose_endpoints, fill_from_path, keep_contigs, trim_limits
from gapwalk.shortfill.evidence import Checker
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
    result = _corrected(frame, guide, options) if frame.reads.size() else guide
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


def _corrected(frame: GapReads, guide: Gap, options: PathOptions) -> Gap:
    gap, length = frame.gap, guide.filled_length
    left, right = gap.left_contig, gap.right_contig
    trims = trim_limits(gap, options.max_trim)
    whole = Endpoints(left, right, 0, *trims)
    text = guide.filled_flanks()
    text = text[len(gap.left) - len(left) : len(text) - len(gap.right) + len(right)]
    window = (length - 10 - abs(length) // 20, length + 10 + abs(length) // 20)
    guided = frame._replace(gap=replace(gap, length=length))
    checker = Checker(guided, window, trims)
    paths = {path.tobytes(): path for path in (encode(text), *_paths(guided, text, whole, window, options))}
    weighed = [checker.weigh(path, _GUIDE_TRUST) for path in paths.values()]
    best = max(
        weighed, key=lambda evidence: evidence.score - _EDIT_COST * edit_distance(decode(evidence.codes), text.upper())
    )
    votes = checker.thread(best.codes)[1]
    confirmed = (votes.sum(axis=1)[np.arange(len(votes)), best.codes & 3] > 2 * _EDIT_COST) & (best.doubts < SAFE_DOUBT)
    safe = confirmed | _sure_in_guide(decode(best.codes), text)
    risk = 1 - (guide.confidence or 0.0)
    risk *= max(min(np.count_nonzero(~safe) / max(sum(map(str.islower, text)), 1), 1), _UNCHECKED_SHARE)
    if guide.support == 1:  # a contig's misjoin looks as sure as the rest of it; only the short reads can tell
        risk = max(risk, min(_LONE_RISK + _MISFIT_RISK * best.misfit, 1.0))
    if best.link >= MIN_LINK:
        risk = min(risk, false_join_risk(guided.gap, best, checker.read_length))
    tags = {name: value for name in ("dn",) if (value := guide.tag(name))}
    filled = fill_from_path(gap, whole, best.codes, safe | options.all_upper, so="guided", su=best.support, **tags)
    return filled.with_tags(cf=round(1 - risk, 4)) if filled else guide


def _paths(frame: GapReads, text: str, whole: Endpoints, window: tuple[int, int], options: PathOptions) -> list[Array]:
    """The likeliest path at each k, from the start of the left contig to the end of the right one."""
    # The guide counts as one loose read where it is unsure, and as two anchored ones more where it is sure.
    sure = text.translate(str.maketrans("acgt", "NNNN"))
    metadata = np.zeros(3, GAP_READ)
    metadata["sd"][1:] = 1
    reads = Sequences.joined([frame.reads, Sequences.of([text, sure, sure])])
    with_guide, found = frame._replace(reads=reads, metadata=np.concatenate([frame.metadata, metadata])), []
    for k in (k for k in options.k_values or k_ladder(frame) if k >= _LEAST_K):
        endpoints = choose_endpoints(
            frame.gap, k - 1, options.max_trim, (whole.left_trim, whole.right_trim), -window[0]
        )
        if (
            not endpoints
            or endpoints.steps(window[1]) < 0
            or not (graph := subgraph_of(local_graph(with_guide, k), endpoints))
        ):
            continue
        try:
            table = PathTable(graph, endpoints.steps(window[0]), endpoints.steps(window[1]), options.local_budget)
        except OverBudget:
            break
        if len(table.steps) and keep_contigs(
            endpoints, path := path_codes(endpoints, table, int(table.costs.argmin()))
        ):
            found.append(
                np.concatenate(
                    [encode(whole.left[: -len(endpoints.left)]), path, encode(whole.right[len(endpoints.right) :])]
                )
            )
    return found


def _sure_in_guide(text: str, guide: str) -> Array:
    """For each base of `text`, whether it matches an upper-case base of the guide."""
    import edlib

    steps = re.findall(r"(\d+)(\D)", edlib.align(text, guide.upper(), task="path")["cigar"])
    kinds = np.repeat([ord(kind) for _, kind in steps], [int(size) for size, _ in steps])
    sure = np.zeros(len(kinds), np.bool_)
    sure[kinds != ord("I")] = np.frombuffer(guide.encode(), np.uint8) < ord("a")
    return (sure & (kinds == ord("=")))[kinds != ord("D")]
