#!/usr/bin/env python3
"""Scaffold generated graphs: scaffold_graphs.py [CASE...]. Prints a JSON line for each case.

Peak memory is that of the whole process, generator included, so name one case to measure it.
"""

import json
import resource
import sys
import time
from collections.abc import Callable

import numpy as np
import scaffold_simulate as simulate
from gapwalk.scaffold.decomposition import Effort
from gapwalk.scaffold.links import build_graph
from gapwalk.scaffold.long_links import long_evidence
from gapwalk.scaffold.options import ScaffoldOptions
from gapwalk.scaffold.read_pairs import PairEvidence
from gapwalk.scaffold.scaffolder import orient_contigs, scaffold

Figures = dict[str, float]


def whole(truth: simulate.Truth, evidence: PairEvidence) -> tuple[Figures, Effort]:
    result = scaffold(evidence, ScaffoldOptions())
    gaps = result.gaps
    left, right = gaps.order[gaps.joined], np.roll(gaps.order, -1)[gaps.joined]
    true = np.maximum(*(truth.start[b] - truth.start[a] - truth.length[a] for a, b in ((left, right), (right, left))))
    z = (gaps.length[gaps.joined] - true) / gaps.sd[gaps.joined]
    within = {f"within_{sds}_sd": round(float(np.mean(np.abs(z) < sds)), 4) for sds in (2, 5)}
    return simulate.score(truth, result) | within, result.effort


def unscreened(truth: simulate.Truth, evidence: PairEvidence) -> tuple[Figures, Effort]:
    """The orientation alone, with every false link left in."""
    options = ScaffoldOptions()
    graph = build_graph(evidence, long_evidence([], evidence.lengths), options)
    numbers = np.flatnonzero((graph.links["pairs"] >= options.bundle) & (graph.links["weight"] > 0))
    flipped, _, effort = orient_contigs(graph, numbers, options.limits)
    switches = np.count_nonzero(np.diff((flipped != truth.reverse)[np.argsort(truth.start)]))
    return {"links": len(numbers), "neighbours_misoriented": int(switches)}, effort


# Contigs, their median length, libraries as (insert, deviation, pairs for each base), the share of false links.
CASES: dict[str, tuple[Callable[..., tuple[Figures, Effort]], int, int, list[tuple[float, float, float]], float]] = {
    "plain": (whole, 3000, 3000, [(3500, 300, 0.075)], 0),
    "shallow": (whole, 3000, 3000, [(3500, 300, 0.005)], 0),
    "short-contigs": (whole, 3000, 500, [(8000, 800, 0.05)], 0),
    "three-libraries": (whole, 3000, 1000, [(450, 60, 0.1), (3500, 300, 0.03), (20000, 2500, 0.005)], 0.02),
    "large": (whole, 100_000, 3000, [(3500, 300, 0.025)], 0.02),
    "large-unscreened": (unscreened, 100_000, 3000, [(3500, 300, 0.025)], 0.02),
    "million": (whole, 1_000_000, 1500, [(3500, 300, 0.01)], 0),
}


def main(names: list[str]) -> None:
    for name in names or CASES:
        task, contigs, median, libraries, false = CASES[name]
        rng = np.random.default_rng(1)
        truth = simulate.random_contigs(contigs, median, rng)
        evidence = simulate.with_false_links(simulate.linking_pairs(truth, libraries, rng), false, rng)
        pairs, evidence = sum(map(len, evidence.pairs)), simulate.in_buckets(evidence)
        before = time.process_time()
        figures, effort = task(truth, evidence)
        cost = {
            "folds": effort.folds,
            "thinned": len(effort.thinned),
            "stopped": len(effort.stopped),
            "cpu_seconds": round(time.process_time() - before, 1),
            "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10,
        }
        print(json.dumps({"case": name, "pairs": pairs, **figures, **cost}), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
