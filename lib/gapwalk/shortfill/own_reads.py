"""Filling a gap from its own reads."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from gapwalk.align.edit import edit_distance, holds
from gapwalk.errors import InputError
from gapwalk.gaps.accuracy import chance_accurate, tolerance
from gapwalk.gaps.clusters import Cluster, Island, cluster_of
from gapwalk.limits import MIN_K
from gapwalk.model.gap import Gap, Status, Tag
from gapwalk.model.gap_reads import GapReads
from gapwalk.model.records import RECRUITED
from gapwalk.runtime.arrays import Array, decode
from gapwalk.runtime.threads import RecentResults
from gapwalk.shortfill.confidence import Evidence, risks_of
from gapwalk.shortfill.endpoints import fill_from_path
from gapwalk.shortfill.extension import extended
from gapwalk.shortfill.haplotypes import Solution, SolvedHaplotype, solve
from gapwalk.shortfill.islands import holds_own_contig, own_part, short_contigs
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.parameters import AGREEING_SDS, MISLEADING_RECRUITS, SAME_ISLAND, SURE

_clusters: RecentResults[Solution | Status] = RecentResults()


class Attempt(NamedTuple):
    cluster: Cluster  # what was searched
    solution: Solution | Status

    @property
    def evidence(self) -> Evidence | None:
        return None if isinstance(self.solution, Status) else self.solution.haplotypes[0].evidence


class Proposal(NamedTuple):
    """One haplotype's part in one row."""

    filled: Gap | None  # None if it contradicts the row's contigs
    evidence: Evidence | None
    tags: dict[str, Tag]


def fill_from_reads(reads: GapReads, options: PathOptions | None = None) -> Gap:
    """The row of these reads, closed or with the reason why not."""
    gap, options = reads.gap, options or PathOptions()
    if gap.closed:
        return gap
    if gap.too_long:
        return gap.left_too_long()
    if not (gap.left_contig and gap.right_contig):
        return gap.left_open(Status.NO_ANCHOR)
    if not len(reads.reads.codes):
        return gap.left_open(Status.NO_READS)
    _check_k(reads, options)
    recruited = reads.metadata["origin"] == RECRUITED
    if gap.is_site and recruited.any() and (row := fill_short_site(reads.subset(~recruited), options)):
        return row
    result = _first_that_closes(gap, attempts(reads, options), options)
    if not is_sure(result) and (second := attempt_without_recruits(reads, options)):
        result = _reconciled(gap, result, second, options)
    return extended(reads._replace(gap=result), options) if options.extend and not result.closed else result


def fill_short_site(gathered: GapReads, options: PathOptions) -> Gap | None:
    """From the reads without recruits, if that is sure. They cover an insertion that is shorter than a fragment.

    Such a one is mostly a repeat, whose other copies take long to recruit and can only mislead.
    """
    reach = min((library.inserts.mean for library in gathered.libraries), default=0)
    if (gathered.gap.length or 0) >= reach:
        return None
    row = fill_from_reads(gathered, options)
    return row if is_sure(row) and row.filled_length < reach and row.fill.isupper() else None


def is_sure(row: Gap) -> bool:
    return row.closed and (row.confidence is None or row.confidence >= SURE)


def attempts(reads: GapReads, options: PathOptions) -> Iterator[Attempt]:
    """A row's whole cluster; the row alone; and that with its short contigs only once. Each is solved on demand."""
    cluster = cluster_of(reads.gap)
    if cluster.islands:
        yield Attempt(cluster, _solve_cluster(reads, cluster, options))
    alone = Attempt(Cluster(reads.gap, (), 0), _solve_beside(reads, cluster.islands, options))
    yield alone
    if alone.evidence and alone.evidence.holds_own_contig:
        # A sequence gains the next gap's reads by going on to another copy of the contig, so that proves nothing.
        solution = _solve_beside(reads, cluster.islands, replace(options, contigs_once=True))
        yield Attempt(alone.cluster, _noted(solution, lambda _: {"stops_at_first_copy": True}))


def attempt_without_recruits(reads: GapReads, options: PathOptions) -> Attempt | None:
    """Recruits from other copies of a repeat can outvote a gap's own reads.

    Without them a short cut through the repeat looks flawless, so this takes an estimate of the length.
    """
    gap, recruited = reads.gap, reads.metadata["origin"] == RECRUITED
    if gap.length is None or gap.is_site or gap.masks_locus or not options.check:
        return None
    if not MISLEADING_RECRUITS < recruited.mean() < 1:
        return None
    solution = _solve_cluster(reads.subset(~recruited), cluster := cluster_of(gap), options)
    return Attempt(cluster, _noted(solution, lambda _: {"lacks_recruits": True}))


def _first_that_closes(gap: Gap, tried: Iterable[Attempt], options: PathOptions) -> Gap:
    """Failing that, the last row."""
    rows: list[Gap] = []
    for attempt in tried:
        # If the cluster is sure but for this row's contig, that is misplaced: its neighbours would be written twice.
        holds_island = attempt.evidence and attempt.evidence.holds_island
        if rows and holds_island and (rows[0].confidence or 0) >= options.min_confidence:
            break
        rows.append(_row(gap, *attempt, options))
        if rows[-1].closed:
            break
    return rows[-1]


def _reconciled(gap: Gap, row: Gap, second: Attempt, options: PathOptions) -> Gap:
    """A second attempt may close an open row. If it contradicts a closed one, at most one of the two is right."""
    if not row.closed:
        other = _row(gap, *second, options)
        return other if other.closed else row
    other = _row(gap, *second, replace(options, min_confidence=0.0))
    if not other.closed:
        return row
    if edit_distance(row.filled_flanks().upper(), other.filled_flanks().upper()) <= tolerance(row.filled_length):
        return row
    ours, theirs = row.confidence or 0.0, other.confidence or 0.0
    confidence = round(ours * (1 - theirs) / (1 - ours * theirs), 4)
    if confidence >= options.min_confidence:
        return row.with_tags(cf=confidence)
    return _left_open(gap, Status.AMBIGUOUS, None, cf=confidence, wy="rival_paths")


def _solve_cluster(reads: GapReads, cluster: Cluster, options: PathOptions) -> Solution | Status:
    """The rows of a cluster pose the same problem, so it is solved once."""
    if not cluster.islands:
        return _solve_beside(reads, (), options)
    wide = reads.moved_to(cluster.gap)
    return _clusters.get((wide.fingerprint(), options), lambda: _solve_beside(wide, (), options))


def _check_k(reads: GapReads, options: PathOptions) -> None:
    if given := options.k_values or [graph.k for graph in reads.graphs]:
        longest = max([int(reads.reads.lengths().max()), *(library.read_length for library in reads.libraries)])
        if min(given) > max(longest, MIN_K):
            cause = f"k = {min(given)} is above the read length ({longest}); choose a smaller k"
            raise InputError(f"gap {reads.gap.id}", None, cause)


def _solve_beside(reads: GapReads, beyond: tuple[Island, ...], options: PathOptions) -> Solution | Status:
    """The solution, with a note on each haplotype that may end at the wrong copy of a short contig.

    That is so if it holds one of the gap's own two contigs, or one of the islands that lie `beyond` them.
    """
    solution, gap = solve(reads, options), reads.gap
    if gap.is_site or not (short_contigs(gap) or beyond):
        return solution

    def doubts(codes: Array) -> dict[str, bool]:
        fill = decode(codes[len(gap.left_contig) : max(len(codes) - len(gap.right_contig), 0)])
        return {
            "holds_own_contig": holds_own_contig(gap, fill),
            "holds_island": any(holds(fill, island.seq, SAME_ISLAND) for island in beyond),
            "is_alone": bool(beyond),
        }

    return _noted(solution, doubts)


def _noted(solution: Solution | Status, notes: Callable[[Array], dict[str, Any]]) -> Solution | Status:
    """With more evidence on each haplotype, from its codes."""
    if isinstance(solution, Status):
        return solution
    haplotypes = [
        each._replace(evidence=each.evidence._replace(**notes(each.codes))) if each.evidence else each
        for each in solution.haplotypes
    ]
    return solution._replace(haplotypes=haplotypes)


def propose(
    gap: Gap, cluster: Cluster, solution: Solution, haplotype: SolvedHaplotype, options: PathOptions
) -> Proposal:
    """The row takes its own part of a cluster's haplotype, with the doubts that fall into that."""
    own = own_part(gap, cluster, solution.endpoints, haplotype.codes, options.max_trim)
    endpoints, part = own or (solution.endpoints, slice(0, len(haplotype.codes)))
    length = endpoints.length_of(len(haplotype.codes[part]))
    deficits = (
        other.deficit
        for other in haplotype.alternatives
        if other.start < part.stop and part.start < other.stop and other.distance > tolerance(length)
    )
    evidence = haplotype.evidence and haplotype.evidence._replace(
        lead=min(deficits, default=haplotype.evidence.lead),
        base_risk=1 - chance_accurate(float(haplotype.errors[part].sum()), length),
    )
    tags = haplotype.tags | ({"cf": round(risks_of(evidence).confidence, 4)} if evidence else {})
    filled = own and fill_from_path(gap, endpoints, haplotype.codes[part], haplotype.safe[part], **tags)
    return Proposal(filled, evidence, tags)


def _row(gap: Gap, cluster: Cluster, solution: Solution | Status, options: PathOptions) -> Gap:
    if isinstance(solution, Status):
        return _left_open(gap, solution, None)
    estimate = None if cluster.islands else solution.estimate
    first, *others = (propose(gap, cluster, solution, haplotype, options) for haplotype in solution.haplotypes)
    if solution.objection:
        return _left_open(gap, Status.UNSUPPORTED, estimate, wy=solution.objection)
    if first.filled and float(first.tags.get("cf", 1)) >= options.min_confidence:
        second = others[0].filled if others else None
        return _within_window(_with_second(first.filled, second, solution.is_phased, options))
    reason = risks_of(first.evidence).greatest if first.evidence and first.filled else "misplaced_contig"
    status = Status.AMBIGUOUS if reason == "rival_paths" else Status.UNSUPPORTED
    return _left_open(gap, status, estimate, **first.tags, wy=reason)


def _with_second(row: Gap, second: Gap | None, is_phased: bool, options: PathOptions) -> Gap:
    if not second:  # reads may still show one that could not be assembled
        return row if is_phased or options.ploidy == 1 else row.with_tags(ph="unknown")
    if second.filled_flanks().upper() == row.filled_flanks().upper():
        return row
    confidence = second.confidence or 0.0
    if confidence < options.min_confidence and not options.all_upper:
        second = replace(second, fill=second.fill.lower())
    return row.with_second_haplotype(second, is_phased).with_tags(c2=confidence)


def _within_window(row: Gap) -> Gap:
    """Where the reads have overruled an estimate, the row's window follows them."""
    if row.min_length <= row.filled_length <= (row.filled_length if row.max_length is None else row.max_length):
        return row
    longest = None if row.max_length is None else max(row.max_length, row.filled_length)
    return replace(row, min_length=min(row.min_length, row.filled_length), max_length=longest)


def _left_open(gap: Gap, status: Status, by_depth: tuple[float, float] | None, **tags: Tag) -> Gap:
    """With the length that the spanning pairs and the read count give together."""
    estimates = [estimate for estimate in (by_depth, gap.pair_estimate) if estimate]
    if by_depth and gap.pair_estimate and abs(by_depth[0] - gap.pair_estimate[0]) > AGREEING_SDS * by_depth[1]:
        estimates = [by_depth]  # the pairs have mapped to copies in the flanks
    if estimates:
        precision = sum(sd**-2 for _, sd in estimates)
        tags["el"] = round(sum(length / sd**2 for length, sd in estimates) / precision)
        tags["es"] = round(precision**-0.5, 1)
    return gap.left_open(status, **tags)
