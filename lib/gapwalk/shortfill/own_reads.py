"""Filling a gap from its own reads."""

from gapwalk.align.edit import holds
from gapwalk.errors import InputError
from gapwalk.gaps.clusters import Cluster, Island, cluster_of
from gapwalk.gaps.parameters import WIDE_FLANK
from gapwalk.limits import MIN_K
from gapwalk.model.gap import Gap, Status
from gapwalk.model.gap_reads import GapReads
from gapwalk.runtime.arrays import decode
from gapwalk.runtime.threads import RecentResults
from gapwalk.shortfill.candidates import Solution, solve
from gapwalk.shortfill.confidence import Risks, base_risk, rival_risk
from gapwalk.shortfill.endpoints import fill_from_path
from gapwalk.shortfill.extension import extended
from gapwalk.shortfill.islands import own_part
from gapwalk.shortfill.options import PathOptions

_ALONE_RISK = 0.02  # of a gap that closes beside a short contig, although its cluster as a whole does not
_COPY_RISK = 0.7
_clusters: RecentResults[Solution | Status] = RecentResults()


def fill_from_reads(frame: GapReads, options: PathOptions | None = None) -> Gap:
    """The frame's row, closed or with the reason why not."""
    gap, options = frame.gap, options or PathOptions()
    if gap.closed:
        return gap
    if gap.too_long:
        return gap.left_too_long()
    if not (gap.left_contig and gap.right_contig):
        return gap.left_open(Status.NO_ANCHOR)
    if not frame.reads.size():
        return gap.left_open(Status.NO_READS)
    longest = max([int(frame.reads.lengths().max()), *(library.read_length for library in frame.libraries)])
    if min(given := options.k_values or [graph.k for graph in frame.graphs] or [0]) > max(longest, MIN_K):
        raise InputError(
            f"gap {gap.id}", None, f"k = {min(given)} is above the read length ({longest}); choose a smaller k"
        )
    cluster = cluster_of(gap)
    if cluster.islands:
        wide = frame.moved_to(cluster.gap)
        # The rows of a cluster pose the same problem, so it is solved once.
        solution = _clusters.get((wide.fingerprint(), options), lambda: _solve(wide, (), options))
        if (result := _row(gap, cluster, solution, options)).closed:
            return result
    result = _row(gap, Cluster(gap, (), 0), _solve(frame, cluster.islands, options), options)
    return extended(frame._replace(gap=result), options) if options.extend and not result.closed else result


def _solve(frame: GapReads, beyond: tuple[Island, ...], options: PathOptions) -> Solution | Status:
    """The best sequence, doubted if it may end at the wrong copy of a short contig.

    That is so if it holds one of its own anchoring contigs, or one of the islands that lie `beyond` it.
    """
    solution, gap = solve(frame, options), frame.gap
    if isinstance(solution, Status) or gap.is_site or not options.check:
        return solution
    endpoints = solution.endpoints
    fill = decode(solution.codes[len(endpoints.left) : max(len(solution.codes) - len(endpoints.right), 0)])
    short = (contig for contig in (gap.left_contig, gap.right_contig) if len(contig) < WIDE_FLANK)
    return solution._replace(
        risks=Risks(
            false_join=max(solution.risks.false_join, _ALONE_RISK * bool(beyond)),
            rival_paths=_COPY_RISK * any(holds(fill, contig, 0.03) for contig in short),
            misplaced_contig=_COPY_RISK * any(holds(fill, island.seq, 0.15) for island in beyond),
        )
    )


def _row(gap: Gap, cluster: Cluster, solution: Solution | Status, options: PathOptions) -> Gap:
    if isinstance(solution, Status):
        return gap.left_open(solution)
    risks, tags = solution.risks, solution.tags
    own = own_part(gap, cluster, solution.endpoints, solution.codes, options.max_trim)
    endpoints, part = own or (solution.endpoints, slice(0, len(solution.codes)))
    length = endpoints.length_of(len(solution.codes[part]))
    risks = risks._replace(
        rival_paths=max(risks.rival_paths, rival_risk(solution.rivals, part, length)),
        thin_bases=base_risk(solution.doubts[part], length),
    )
    if options.check:
        tags = tags | {"cf": round(risks.confidence, 4)}
    if risks.confidence < options.min_confidence:
        status = Status.AMBIGUOUS if risks.greatest == "rival_paths" else Status.UNSUPPORTED
        return gap.left_open(status, **tags, wy=risks.greatest)
    filled = own and fill_from_path(gap, endpoints, solution.codes[part], solution.safe[part], **tags)
    return filled or gap.left_open(Status.UNSUPPORTED, wy="misplaced_contig")
