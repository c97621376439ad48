"""The search for one gap's candidates: graphs from large k to small propose paths, and the reads weigh each.

Where the graphs leave doubt, walks over the reads' overlaps propose more, and so do the repeats of the best candidate.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.graph.local import k_ladder, local_graph
from gapwalk.graph.path_table import OverBudget, PathTable
from gapwalk.model.gap import Status, Tag
from gapwalk.model.gap_reads import GapReads, LocalGraph
from gapwalk.model.records import RECRUITED
from gapwalk.runtime.arrays import Array
from gapwalk.shortfill.choice import count_tags, fails_unique, path_codes, rank_lengths, safe_mask, subgraph_of
from gapwalk.shortfill.confidence import MIN_LINK, SAFE_DOUBT, TEMPERATURE, Risks, Rival, false_join_risk, rivals_of
from gapwalk.shortfill.copies import array_of, find_repeats, other_copy_numbers, uncounted_copies
from gapwalk.shortfill.endpoints import (
    Endpoints,
    choose_endpoints,
    flank_overlap,
    keep_contigs,
    length_penalty,
    trim_limits,
)
from gapwalk.shortfill.evidence import Checker, Evidence
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.overlaps import walked_candidates

_LIKELY_LENGTHS, _CLOSE_LENGTHS = 4, 3  # tried from each graph
_SETTLED = 0.01  # a risk of a false join that ends the search
_FEW_MISFITS, _PATIENCE = 0.02, 4  # with more, so many further searches look for a better candidate
_JUST_PAST = 100
_FEW_PATHS = 2  # a graph with no more has left nothing to find
_LEAST_K = 16  # smaller graphs are mostly tangles, and the walk finds their short overlaps sooner
_COPY_ROUNDS = 5


class Candidate(NamedTuple):
    evidence: Evidence
    endpoints: Endpoints
    join_risk: float
    tags: dict[str, Tag]


class Solution(NamedTuple):
    """The best sequence from one anchor to the other."""

    endpoints: Endpoints
    codes: Array
    safe: Array
    doubts: Array
    rivals: list[Rival]
    risks: Risks  # of the whole; those of its parts follow from `doubts` and `rivals`
    tags: dict[str, Tag]


def solve(frame: GapReads, options: PathOptions) -> Solution | Status:
    """Reads that position ties to the gap go first; recruited ones, which a repeat draws from afar, join if need be."""
    recruited = frame.metadata["origin"] == RECRUITED
    stages = [frame.subset(~recruited), frame] if 0 < np.count_nonzero(recruited) < len(recruited) else [frame]
    search, chosen = None, _chosen_k(frame, options)
    for stage in stages:
        search = Search(stage, options, chosen, search, has_recruits=len(stages) > 1)
        if search.run() and not search.falls_short():
            break
    assert search
    return search.solution()


def _chosen_k(frame: GapReads, options: PathOptions) -> Sequence[int]:
    """The values of k that the user chose, here or in kmerize. Its default graphs are no choice."""
    given = [graph.k for graph in frame.graphs]
    is_default = not given or (given == k_ladder(frame) and not any(graph.solid for graph in frame.graphs))
    return options.k_values or (() if is_default else given)


class Search:
    def __init__(
        self,
        frame: GapReads,
        options: PathOptions,
        chosen_k: Sequence[int] = (),
        earlier: "Search | None" = None,
        has_recruits: bool = False,
    ) -> None:
        self._frame, self._gap, self._options, self._has_recruits = frame, frame.gap, options, has_recruits
        self._window, self._trims = options.window(frame.gap), trim_limits(frame.gap, options.max_trim)
        self.checker = Checker(frame, self._window, self._trims)
        # Who chooses k, or asks for a unique path, wants paths of those graphs alone.
        self._walks = options.check and not (chosen_k or options.unique)
        ladder = chosen_k or k_ladder(frame)
        self._ladder = [k for k in ladder if k >= _LEAST_K or not self._walks] or ladder
        self.candidates: list[Candidate] = []
        self.failure: Status = earlier.failure if earlier else Status.NO_ANCHOR
        self._unchained: list[Evidence] = []  # no candidates, but perhaps rivals
        self._array = range(0)  # of repeats, in the best candidate
        self._seen: set[bytes] = set()
        self._unchecked: Solution | None = None
        for candidate in earlier.candidates[:_LIKELY_LENGTHS] if earlier else ():
            self._consider(candidate.evidence.codes, candidate.endpoints, candidate.tags)

    def run(self) -> bool:
        """Whether the gap is settled."""
        settled = self._search_graphs()
        if self._walks:
            if not settled or int(self.candidates[0].tags.get("np", 0)) > _FEW_PATHS:
                self._walk()
            self._vary_copies()
            settled = bool(self.candidates) and self.candidates[0].join_risk < _SETTLED
        return settled

    def falls_short(self) -> bool:
        """Whether the best candidate may have skipped sequence, by way of a repeat.

        It may if it is far shorter than the estimate; without one, if there are recruited reads to account for.
        """
        if not (self._walks and self.candidates):
            return False
        if self._gap.length is None:
            return self._has_recruits
        return self._gap.length - self.candidates[0].evidence.length > self.checker.read_length

    def _walk(self) -> None:
        self._propose(walked_candidates(self._frame, self._window, self._trims, self.checker.elsewhere))

    def _vary_copies(self) -> None:
        for _ in range(_COPY_ROUNDS if self.candidates else 0):
            best = self.candidates[0]
            codes, start, read_length = best.evidence.codes, len(self.checker.left), self.checker.read_length
            repeats = find_repeats(codes, start, start + best.evidence.length, read_length)
            self._array = array_of(repeats, read_length)
            self._propose(other_copy_numbers(codes, repeats))
            if self.candidates[0] is best:
                return

    def _propose(self, sequences: Iterable[Array]) -> None:
        """Consider sequences that run from the start of the left contig to the end of the right one."""
        endpoints = Endpoints(self._gap.left_contig, self._gap.right_contig, 0, *self._trims)
        for codes in sequences:
            if self._window[0] <= endpoints.length_of(len(codes)) <= self._window[1] and keep_contigs(endpoints, codes):
                self._consider(codes, endpoints, {"so": "reads"})
        self.candidates.sort(key=lambda candidate: -candidate.evidence.score)

    def _search_graphs(self) -> bool:
        patience = _PATIENCE
        for graph, endpoints in self.graphs():
            for solid in (graph.solid,) if graph.solid else (2, 1):
                try:
                    self._search(graph, endpoints, solid)
                except OverBudget:
                    self.failure = Status.OVER_BUDGET
                    if solid > 1:  # every graph that is still to come holds this tangle
                        return False
                self.candidates.sort(key=lambda candidate: -candidate.evidence.score)
                sound = bool(self.candidates) and self.candidates[0].join_risk < _SETTLED
                patience -= sound
                plain = sound and self.candidates[0].evidence.misfit < _FEW_MISFITS and not self.falls_short()
                if self._unchecked or plain or not patience:
                    return True
        return patience < _PATIENCE

    def graphs(self) -> Iterator[tuple[LocalGraph, Endpoints]]:
        gap, options, given = self._gap, self._options, {graph.k: graph for graph in self._frame.graphs}
        overlap = flank_overlap(gap, -self._window[0], options.fuz)
        for k in self._ladder:
            # A site's endpoints lie deeper, so that a path can pass a variant of the sample before it leaves the flank.
            if endpoints := choose_endpoints(gap, k - 1, max(self._trims) + k * gap.is_site, self._trims, overlap):
                graph = given.get(k)
                yield (
                    graph
                    if graph and len(graph.successors)
                    else local_graph(self._frame, k, graph.solid if graph else 0),
                    endpoints,
                )

    def _search(self, graph: LocalGraph, endpoints: Endpoints, solid: int) -> None:
        gap, options, subgraph = self._gap, self._options, subgraph_of(graph, endpoints)
        low, high = (endpoints.steps(length) for length in self._window)
        self.failure = Status.NO_PATH if self.failure is Status.NO_ANCHOR else self.failure
        if not subgraph or high < 0:
            return
        budget = options.local_budget
        try:
            table = PathTable(subgraph, low, high, budget, solid)
        except OverBudget:  # in a tangle, states grow fast with the length: try just past the estimate
            expected = max(gap.length or 0, int(gap.number("pl") or 0))
            table = PathTable(subgraph, low, min(high, endpoints.steps(expected + _JUST_PAST)), budget, solid)
            self.failure = Status.OVER_BUDGET
        if not len(table.steps):
            return
        ends = rank_lengths(gap, endpoints, table, options)[:_LIKELY_LENGTHS].tolist()
        if len(table.steps) > _LIKELY_LENGTHS:  # abundance favours few turns of a loop, so try the expected lengths too
            ends += np.argsort(length_penalty(gap, endpoints.lengths(table.steps), self._window), kind="stable")[
                :_CLOSE_LENGTHS
            ].tolist()
        tags = {"so": "reads", "kk": graph.k, "ms": solid, **count_tags(endpoints, table, options)}
        left, right = self.checker.left, self.checker.right
        for end in dict.fromkeys(ends):
            if fails_unique(table, end, options):
                self.failure = Status.AMBIGUOUS
            elif keep_contigs(endpoints, path := path_codes(endpoints, table, end)):
                if not options.check:
                    self._unchecked = Solution(
                        endpoints, path, safe_mask(table, end, options), np.zeros(len(path)), [], Risks(), tags
                    )
                    return
                self._consider(
                    np.concatenate([left[: len(left) - len(endpoints.left)], path, right[len(endpoints.right) :]]),
                    endpoints,
                    tags,
                )

    def _consider(self, codes: Array, endpoints: Endpoints, tags: dict[str, Tag]) -> None:
        if (key := codes.tobytes()) in self._seen:
            return
        evidence = self.checker.weigh(codes)
        if evidence.link >= MIN_LINK and (corrected := codes.tobytes()) not in self._seen:
            self._seen.add(corrected)
            risk = false_join_risk(self._gap, evidence, self.checker.read_length)
            # The score counts reads and not how they hold together, so a weak chain is charged here.
            charged = evidence._replace(score=evidence.score + TEMPERATURE * math.log(max(1 - risk, 1e-3)))
            self.candidates.append(Candidate(charged, endpoints, risk, tags))
        elif evidence.link < MIN_LINK:
            self._unchained.append(evidence)
        self._seen.add(key)

    def solution(self) -> Solution | Status:
        if self._unchecked or not self.candidates:
            return self._unchecked or self.failure
        (evidence, endpoints, join_risk, tags), *others = sorted(
            self.candidates, key=lambda candidate: -candidate.evidence.score
        )
        weighed = [other.evidence for other in others]
        rivals = [
            *rivals_of(evidence, weighed, self._array),
            *uncounted_copies(self._frame, evidence, weighed + self._unchained),
        ]
        safe = evidence.doubts < SAFE_DOUBT
        for rival in rivals:
            if rival.is_live and (rival.same_length or not self._options.best_only):
                safe[rival.start : rival.stop] = False
        first, stop = (
            len(self.checker.left) - len(endpoints.left),
            len(safe) - len(self.checker.right) + len(endpoints.right),
        )
        return Solution(
            endpoints,
            evidence.codes[first:stop],
            safe[first:stop] | self._options.all_upper,
            evidence.doubts[first:stop],
            [rival._replace(start=rival.start - first, stop=rival.stop - first) for rival in rivals],
            Risks(join_risk),
            tags | {"su": evidence.support, "lk": evidence.link},
        )
