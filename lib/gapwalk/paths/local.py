"""Filling a gap from its own reads: graphs from large k to small propose paths, and the reads decide among them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gapwalk.arrays import Array, decode
from gapwalk.dna import edit_distance
from gapwalk.formats.gaptable import Gap, Status
from gapwalk.formats.readstream import GapReads, LocalGraph
from gapwalk.graph.local import k_ladder, local_graph
from gapwalk.paths.anchors import Anchors, choose_anchors, fill_from_path, flank_overlap, trim_limits
from gapwalk.paths.choice import count_tags, path_codes, rank_lengths, rival_paths, safe_mask
from gapwalk.paths.evidence import Checker, Evidence
from gapwalk.paths.options import PathOptions
from gapwalk.paths.pathtable import OverBudget, PathTable, Subgraph

_LENGTHS_PER_GRAPH = 6


class Candidate(NamedTuple):
    evidence: Evidence
    anchors: Anchors
    table: PathTable
    end: int
    k: int
    solid: int


def fill_from_reads(frame: GapReads, options: PathOptions | None = None) -> Gap:
    gap, options = frame.gap, options or PathOptions()
    if gap.closed:
        return gap
    if not (gap.left_contig and gap.right_contig):
        return gap.left_open(Status.NO_ANCHOR)
    if not frame.reads.size():
        return gap.left_open(Status.NO_READS)
    return _Search(frame, options).run()


class _Search:
    def __init__(self, frame: GapReads, options: PathOptions) -> None:
        self.frame, self.gap, self.options = frame, frame.gap, options
        self.window = options.window(self.gap)
        self.trims = trim_limits(self.gap, options.max_trim)
        self.overlap = flank_overlap(self.gap, -self.window[0], options.fuz)
        self.checker = Checker(frame, self.window, self.trims)
        self.candidates: list[Candidate] = []
        self.seen: set[bytes] = set()
        self.failure = Status.NO_ANCHOR

    def run(self) -> Gap:
        for graph, anchors in self.graphs():
            for solid in (graph.solid,) if graph.solid else (2, 1):
                self.search(graph, anchors, solid)
                if self.candidates and self.settled():
                    return self.verdict()
        return self.verdict() if self.candidates else self.gap.left_open(self.failure)

    def settled(self):
        e = max(self.candidates, key=lambda c: c.evidence.score).evidence
        return e.misfit < 0.05

    def graphs(self) -> Iterator[tuple[LocalGraph, Anchors]]:
        given = {graph.k: graph for graph in self.frame.graphs}
        for k in self.options.k_values or given or k_ladder(self.frame):
            depth = self.options.max_trim + k * self.gap.is_site
            if anchors := choose_anchors(self.gap, k - 1, depth, self.trims, self.overlap):
                yield given.get(k) or local_graph(self.frame, k), anchors

    def search(self, graph: LocalGraph, anchors: Anchors, solid: int) -> None:
        source, target = graph.left_nodes[graph.k - 2 - len(anchors.left)], graph.right_nodes[len(anchors.right) - 1]
        low, high = (anchors.steps(length) for length in self.window)
        if min(source, target, high) < 0:
            return
        try:
            subgraph = Subgraph(graph.successors, graph.counts, int(source), int(target), graph.k - 1)
            table = PathTable(subgraph, low, high, self.options.budget, solid)
        except OverBudget:
            self.failure = Status.OVER_BUDGET
            return
        self.failure = Status.NO_PATH if self.failure is Status.NO_ANCHOR else self.failure
        for end in rank_lengths(self.gap, anchors, table, self.options)[:_LENGTHS_PER_GRAPH].tolist() if len(table.steps) else ():
            left, right = self.checker.left, self.checker.right
            path = path_codes(anchors, table, end)
            codes = np.concatenate([left[: len(left) - len(anchors.left)], path, right[len(anchors.right) :]])
            if codes.tobytes() in self.seen:
                continue
            self.seen.add(codes.tobytes())
            if fill_from_path(self.gap, anchors, path, np.ones(len(path), bool)):
                self.candidates.append(Candidate(self.checker.weigh(codes), anchors, table, end, graph.k, solid))

    def verdict(self) -> Gap:
        ranked = sorted(self.candidates, key=lambda c: -c.evidence.score)
        best = ranked[0]
        e, anchors = best.evidence, best.anchors
        margin = 99
        for c in ranked[1:]:
            if edit_distance(decode(c.evidence.codes), decode(e.codes)) > max(1, (e.length + 100) // 100):
                margin = e.score - c.evidence.score
                break
        part = slice(len(self.checker.left) - len(anchors.left), len(e.codes) - len(self.checker.right) + len(anchors.right))
        safe = safe_mask(best.table, best.end, self.options)
        tags = dict(kk=best.k, ms=best.solid, su=e.support, wk=e.weakest, mf=round(e.misfit, 2), mn=e.misfits, dr=round(e.depth_ratio, 2), mg=round(margin,1), ee=round(float(e.doubts.sum()),2), nc=len(ranked), nr=len(self.frame.facts))
        return fill_from_path(self.gap, anchors, e.codes[part], safe, **tags, **count_tags(anchors, best.table, self.options)) or self.gap.left_open(Status.UNSUPPORTED)
