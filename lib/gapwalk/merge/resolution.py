"""Choosing between the two assemblies' links (GAM-NGS: handling problematic regions). In doubt, the master wins."""

from collections.abc import Iterator

from scipy.cluster.hierarchy import DisjointSet

from gapwalk.merge.assemblies_graph import BlockLink
from gapwalk.merge.link_support import PairSupport, PairVerdict
from gapwalk.merge.parameters import GAP_EDGE, GAP_ERROR, MIN_GAP
from gapwalk.merge.plan import (
    MASTER,
    NEW_GAP,
    OTHER,
    Decision,
    DraftPlan,
    Event,
    Join,
    MergePiece,
    Offer,
    Plan,
    Reason,
    mirrored,
    unite,
)


def resolve(draft: DraftPlan) -> Plan:
    if draft.options.mend:
        settle_cycles(draft)
        settle_forks(draft)
    settle_bubbles(draft)
    take_detours(draft)
    join_free_ends(draft)
    keep_order(draft)
    for end, stop in draft.stubs.items():
        draft.plan.tails[end] = [MergePiece(MASTER, draft.graph.ends[end].master, stop)]
    if draft.options.extend:
        extend_contigs(draft)
    return draft.plan


def settle_cycles(draft: DraftPlan) -> None:
    """Where the assemblies order or orient blocks differently, the pairs that fit only one of them vote (cycles)."""
    alternatives = {link.key for link in draft.links if _is_alternative(draft, link)}
    if not alternatives:
        return
    reach = int(max(track.library.inserts.mean for track in draft.ours.tracks))
    for ends in draft.graph.cycles(alternatives | {link.key for link in draft.links if draft.is_parallel(link)}):
        offered = [link for link in map(draft.graph.other_links.get, ends) if link and link.key in alternatives]
        disputed = {end for link in offered for end in link.ends if end in draft.plan.kept}
        links = [draft.plan.kept[key] for key in sorted({draft.plan.kept[end].key for end in disputed})]
        tallies = [
            [side.votes.count_starting(link.start - reach, link.end + reach) for side in (draft.ours, draft.theirs)]
            for link in links
        ]
        if all(
            theirs >= 2 * draft.options.min_pairs and ours <= draft.options.refute * (ours + theirs)
            for ours, theirs in tallies
        ):
            for link in links:
                if (support := draft.ours.pair_support(link.start, link.end)).verdict is not PairVerdict.SUPPORTED:
                    _cut(draft, link, support, Reason.CYCLE_VOTE)


def settle_forks(draft: DraftPlan) -> None:
    """Cut the master where the other assembly does not have its join, and its own pairs refute it."""
    for link in draft.kept_links():
        theirs = [draft.graph.other_links.get(end) for end in link.ends]
        if theirs[0] and theirs[0].target == link.target and not theirs[0].gapped:
            continue
        if (support := draft.ours.pair_support(link.start, link.end)).verdict is not PairVerdict.REFUTED:
            if (place := draft.ours.contradicted_place(link.start, link.end)) is not None:
                _cut(draft, link, support._replace(weakest=place), Reason.READS_DISAGREE)
            continue
        near = max(support.weakest - GAP_EDGE, link.start), min(support.weakest + GAP_EDGE, link.end)
        # A gap of the wrong length loses its pairs too, so it takes a better neighbour to cut there.
        if not draft.master.has_gap(*near) or any(_is_alternative(draft, one) for one in theirs):
            _cut(draft, link, support, Reason.PAIRS_REFUTE)


def _is_alternative(draft: DraftPlan, link: BlockLink | None) -> bool:
    return (
        link is not None and not draft.is_parallel(link) and draft.checks.support(link).verdict is PairVerdict.SUPPORTED
    )


def _cut(draft: DraftPlan, link: BlockLink, support: PairSupport, reason: Reason) -> None:
    gaps = [gap for gap in draft.gaps(link) if gap[0] - GAP_EDGE <= support.weakest <= gap[1] + GAP_EDGE]
    start, end = gaps[0] if gaps else (support.weakest, support.weakest)
    draft.open(link, start, end)
    draft.corrected.update(link.ends)
    draft.cuts[link] = Decision(Event.CUT, reason, start - 1, MergePiece(MASTER, start, end), support)


def keep_order(draft: DraftPlan) -> None:
    """Where nothing took the place of a cut link and long inserts bear its order out, a gap holds it."""
    far = draft.far_ends()
    for link, cut in draft.cuts.items():
        start, end = cut.piece.start, cut.piece.end
        free = link.source in draft.stubs and link.target in draft.stubs and far[link.source] != link.target
        if free and draft.ours.verdict_of_one(link.start, link.end, longest=True) is PairVerdict.SUPPORTED:
            gap = cut.piece if end > start else MergePiece(NEW_GAP, 0, MIN_GAP)
            pieces = [MergePiece(MASTER, link.start, start), gap, MergePiece(MASTER, end, link.end)]
            draft.plan.joins[link.source] = Join(link.target, pieces)
            del draft.stubs[link.source], draft.stubs[link.target]
            unite(far, link)
            if end > start:  # as it was
                continue
        draft.plan.decisions.append(cut)


def settle_bubbles(draft: DraftPlan) -> None:
    """Both assemblies link the same blocks: fill the master's gap, or take the better of two sequences."""
    for link in draft.links:
        if link.gapped or not draft.is_parallel(link):
            continue
        ours = draft.plan.kept[link.source]
        if ours.gapped:
            _fill_gap(draft, link, ours)
        elif draft.options.mend and (reason := _reason_to_replace(draft, link, ours)):
            displaced = draft.checks.unplaced(link, [(ours.start, ours.end)])
            draft.take(link, Offer(Event.REPLACED, draft.checks.their_pieces(link.start, link.end), displaced), reason)


def _fill_gap(draft: DraftPlan, link: BlockLink, ours: BlockLink) -> None:
    fault = draft.checks.fault(link)
    # Long inserts also see the other assembly's errors nearby. If the master vouches for the order, they need not.
    if (
        fault in (Reason.PAIRS_REFUTE, Reason.FEW_PAIRS)
        and abs((link.end - link.start) - (ours.end - ours.start)) <= GAP_ERROR
        and draft.ours.pair_support(ours.start, ours.end).verdict is PairVerdict.SUPPORTED
        and draft.theirs.verdict_of_one(link.start, link.end, longest=False) is not PairVerdict.REFUTED
    ):
        fault = draft.checks.sequence_fault(link)
    back = draft.master.mirror(draft.gaps(ours)[-1][1])
    unmatched = not fault and (
        draft.checks.unmatched(link, draft.gaps(ours)[-1][0]) or draft.checks.unmatched(draft.checks.back(link), back)
    )
    if unmatched and not _reads_prefer(draft, link, ours):
        fault = Reason.LOW_IDENTITY
    if not fault and draft.options.reassemble and draft.theirs.exact_until(link.start, link.end) <= link.end:
        fault = Reason.READS_DISAGREE
    if fault:
        draft.note_link(Event.REFUSED, fault, link)
        draft.plan.disputed += draft.gaps(ours)
    else:
        displaced = draft.checks.unplaced(link, draft.master.contigs(ours.start, ours.end)) if unmatched else []
        draft.take(link, Offer(Event.FILLED, draft.checks.their_pieces(link.start, link.end), displaced))


def _reads_prefer(draft: DraftPlan, link: BlockLink, ours: BlockLink) -> bool:
    """Whether reads contradict the master's sequence, and find no fault in the other's."""
    contradicted = draft.options.mend and draft.ours.contradicted_place(ours.start, ours.end) is not None
    return contradicted and draft.theirs.exact_until(link.start, link.end) > link.end


def _reason_to_replace(draft: DraftPlan, link: BlockLink, ours: BlockLink) -> Reason | None:
    if draft.master.bases(ours.start, ours.end) == draft.other.bases(link.start, link.end) or draft.checks.fault(link):
        return None
    if draft.ours.pair_support(ours.start, ours.end).verdict is PairVerdict.REFUTED:
        return Reason.PAIRS_REFUTE
    if _reads_prefer(draft, link, ours):
        return Reason.READS_DISAGREE
    gain = abs(draft.ours.ce_statistic(ours.start, ours.end)) - abs(draft.theirs.ce_statistic(link.start, link.end))
    return Reason.BETTER_CE if gain > draft.options.max_ce and ours.end - ours.start != link.end - link.start else None


def take_detours(draft: DraftPlan) -> None:
    """Put whole master scaffolds into a gap of another, where the other assembly leads through them and back."""
    far, paths = draft.far_ends(), DisjointSet(range(len(draft.graph.blocks)))
    for end, partner in draft.partners().items():
        paths.merge(end // 2, partner // 2)
    for ours in [link for link in draft.kept_links() if link.gapped]:
        route = list(_route(draft, ours.source, far))
        if len(route) < 2 or route[-1].target != ours.target:
            continue
        if any(paths.connected(ours.source // 2, link.target // 2) for link in route[:-1]):
            continue
        draft.open(ours, *max(draft.gaps(ours), key=lambda gap: gap[1] - gap[0]))
        offers = [offer for link in route if isinstance(offer := _offer(draft, link), Offer)]
        if len(offers) == len(route):
            for link, offer in zip(route, offers):
                draft.take(link, offer)
                paths.merge(link.source // 2, link.target // 2)
            continue
        for end in ours.ends:
            draft.plan.kept[end] = draft.graph.master_links[end]
            del draft.stubs[end]


def _route(draft: DraftPlan, end: int, far: dict[int, int]) -> Iterator[BlockLink]:
    while link := draft.graph.other_links.get(end):
        yield link
        if link.target not in draft.stubs:
            return
        end = far[link.target]


def join_free_ends(draft: DraftPlan) -> None:
    far, partners = draft.far_ends(), draft.partners()
    links = [link for link in draft.links if partners.get(link.source) != link.target]
    for link in sorted(links, key=lambda link: (link.gapped, -draft.checks.support(link).spanning)):
        if link.source not in draft.stubs or link.target not in draft.stubs:
            offer: Offer | Reason = draft.checks.pair_fault(link) or Reason.MASTER_WINS
        else:
            offer = Reason.CIRCLE if far[link.source] == link.target else _offer(draft, link)
        if isinstance(offer, Reason):
            draft.note_link(Event.REFUSED, offer, link)
            continue
        draft.take(link, offer)
        unite(far, link)


def _offer(draft: DraftPlan, link: BlockLink) -> Offer | Reason:
    """A join of two free ends: through the other's sequence if the reads bear that out, else across a gap."""
    if fault := draft.checks.pair_fault(link):
        return fault
    fault = Reason.LOW_IDENTITY
    if not link.gapped:
        unmatched = {
            side.source: draft.checks.unmatched(side, draft.stubs[side.source])
            for side in (link, draft.checks.back(link))
        }
        if all(end in draft.corrected or not parts for end, parts in unmatched.items()):
            if not (doubt := draft.checks.sequence_fault(link)):
                displaced = [part for parts in unmatched.values() for part in parts]
                return Offer(Event.JOINED, draft.checks.their_pieces(link.start, link.end), displaced)
            fault = doubt
    left = MergePiece(MASTER, draft.graph.ends[link.source].master, draft.stubs[link.source])
    start, end = map(draft.master.mirror, (draft.stubs[link.target], draft.graph.ends[link.target].master))
    right = MergePiece(MASTER, start, end)
    gap = link.end - link.start - left.length - right.length
    if gap < -GAP_ERROR:
        return fault
    return Offer(Event.SCAFFOLDED, [left, MergePiece(NEW_GAP, 0, max(gap, MIN_GAP)), right], [])


def extend_contigs(draft: DraftPlan) -> None:
    """Carry contigs on into the master's gaps and past its ends, where the other's contig ends further out."""
    for end, stop in draft.stubs.items():
        if stop == draft.master.contig(draft.graph.ends[end].master)[1]:
            draft.plan.tails[end] += _extension(draft, end, draft.other.size)
    for link in draft.kept_links():
        if link.gapped:
            _extend_into_gaps(draft, link)


def _extend_into_gaps(draft: DraftPlan, link: BlockLink) -> None:
    gaps = draft.gaps(link)
    (first_start, first_end), (last_start, last_end) = gaps[0], gaps[-1]
    left = _extension(draft, link.source, first_end - first_start - MIN_GAP)
    start = first_start + sum(piece.length for piece in left)
    right = _extension(draft, link.target, last_end - max(last_start, start) - MIN_GAP)
    if not left and not right:
        return
    pieces = [
        MergePiece(MASTER, link.start, first_start),
        *left,
        MergePiece(MASTER, start, last_end - sum(piece.length for piece in right)),
        *mirrored(right, (draft.master, draft.other)),
        MergePiece(MASTER, last_end, link.end),
    ]
    del draft.plan.kept[link.source], draft.plan.kept[link.target]
    draft.plan.joins[link.source] = Join(link.target, pieces)


def _extension(draft: DraftPlan, number: int, room: int) -> list[MergePiece]:
    end, link = draft.graph.ends[number], draft.graph.other_links.get(number)
    if room <= 0 or (link and not link.gapped):  # that join was refused
        return []
    if (start := draft.comparison.follow(end, draft.master.contig(end.master)[1])) is None:
        return []
    stop = draft.theirs.supported_until(start, min(start + room, draft.other.contig(end.other)[1]))
    if stop > start:
        draft.note(Event.EXTENDED, Reason.PAIRS_SUPPORT, number, MergePiece(OTHER, start, stop))
    return draft.checks.their_pieces(start, stop)
