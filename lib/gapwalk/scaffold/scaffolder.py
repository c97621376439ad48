"""From contigs and reads to scaffolds: graph, orientation, order, gaps."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gapwalk.errors import InputError
from gapwalk.formats.fasta import FastaRecord, read_fasta, rereadable_fasta
from gapwalk.reads.sources import ReadInputs, open_sources
from gapwalk.runtime.arrays import Array
from gapwalk.scaffold.decomposition import Effort, orient
from gapwalk.scaffold.gap_sizes import GapSizes, estimate_gaps, faulty_arcs
from gapwalk.scaffold.links import Fate, ScaffoldGraph, build_graph
from gapwalk.scaffold.options import ScaffoldOptions, SolverLimits
from gapwalk.scaffold.ordering import Layout, arcs_of, chain_contigs, components, interleave
from gapwalk.scaffold.orientation import WeightedLink, pose
from gapwalk.scaffold.parameters import (
    INTERLEAVING_ROUNDS,
    OUTLIER,
)
from gapwalk.scaffold.read_pairs import PairEvidence, gather_evidence
from gapwalk.scaffold.screening import screen_links


class Scaffolding(NamedTuple):
    graph: ScaffoldGraph
    fates: Array  # of the links
    flipped: Array  # of the contigs
    gaps: GapSizes
    effort: Effort


def scaffold(evidence: PairEvidence, options: ScaffoldOptions) -> Scaffolding:
    graph = build_graph(evidence, options.weights)
    fates = screen_links(graph, options)
    flipped, chosen, effort = orient_contigs(graph, np.flatnonzero(fates == Fate.USED), options.limits)
    fates[fates == Fate.USED] = Fate.DISCORDANT
    fates[chosen] = Fate.UNPLACED
    # A link that could not make a join alone still measures one that others made.
    minor = arcs_of(graph, np.flatnonzero((fates == Fate.FEW_PAIRS) | (fates == Fate.RIVALLED)), flipped)
    layout, arcs = _lay_out(graph, arcs_of(graph, chosen, flipped), minor, options.max_overlap)
    arcs = np.concatenate([arcs, _holding(layout, minor)])
    fates[arcs["link"]] = Fate.USED
    return Scaffolding(graph, fates, flipped, estimate_gaps(layout, arcs, graph), effort)


def orient_contigs(graph: ScaffoldGraph, numbers: Array, limits: SolverLimits) -> tuple[Array, Array, Effort]:
    """Which contigs to flip, and which of the numbered links to keep."""
    links = graph.links[numbers]
    rows = zip(numbers.tolist(), links["ends"].tolist(), links["weight"].tolist())
    solution, effort = orient(pose(WeightedLink(number, tuple(ends), weight) for number, ends, weight in rows), limits)
    flipped = np.zeros(len(graph.lengths), bool)
    flipped[list(solution.flipped)] = list(solution.flipped.values())
    return flipped, np.array(sorted(link.number for link in solution.links), np.int64), effort


def _holding(layout: Layout, arcs: Array) -> Array:
    """The arcs that agree with a layout."""
    return arcs[layout.strain(arcs) <= OUTLIER * np.maximum(arcs["sd"], arcs["spread"])]


def _fit(layout: Layout, arcs: Array, graph: ScaffoldGraph) -> GapSizes:
    """Fit the layout to arcs that hold in it. Where they no longer connect a scaffold, it comes apart."""
    return estimate_gaps(Layout(components(arcs, len(graph.lengths)), layout.start), arcs, graph)


def _lay_out(graph: ScaffoldGraph, arcs: Array, minor: Array, max_overlap: int) -> tuple[Layout, Array]:
    """A layout that passes the audit, and the arcs that hold it together."""
    layout, usable = chain_contigs(arcs, len(graph.lengths)), arcs
    for turn in range(INTERLEAVING_ROUNDS):
        merged = interleave(layout, usable, graph.lengths, max_overlap)
        if turn and np.array_equal(merged.scaffold, layout.scaffold):
            break
        layout = merged
        while True:
            held = _holding(layout, usable)
            gaps = _fit(layout, held, graph)
            layout = gaps.layout
            faulty = faulty_arcs(gaps, held, _holding(layout, minor), arcs, graph, max_overlap)
            if not faulty.any():
                break
            usable = usable[~np.isin(usable["link"], held["link"][faulty])]
    return layout, held


def read_contigs(path: str) -> dict[str, FastaRecord]:
    contigs = {record.name: record for record in read_fasta(path)}
    for name, record in contigs.items():
        if not record.seq:
            raise InputError(path, f"record {name}", "it has no bases, so no AGP can hold it; remove it")
    return contigs


def scaffold_contigs(
    path: str, contigs: dict[str, FastaRecord], inputs: ReadInputs, options: ScaffoldOptions, threads: int
) -> Scaffolding:
    """Scaffold the contigs that were read from `path`."""
    lengths = {name: len(record.seq) for name, record in contigs.items()}
    with rereadable_fasta(path, contigs.values()) as reference:
        inputs = replace(inputs, reference=inputs.reference or reference)
        sources = open_sources(inputs, dict(lengths), "standard input" if path == "-" else path, threads)
        evidence = gather_evidence(sources, lengths, inputs.overrides, options.max_overlap, threads)
    del sources  # and with them the anchor index
    return scaffold(evidence, options)
