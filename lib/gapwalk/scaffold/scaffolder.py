"""From contigs and reads to scaffolds: graph, screening, orientation, order, gaps, circles."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gapwalk.errors import InputError, shown, warn
from gapwalk.formats.fasta import FastaRecord, read_fasta, rereadable_fasta
from gapwalk.reads.sources import ReadInputs, open_sources
from gapwalk.runtime.arrays import Array
from gapwalk.scaffold.circles import ClosingGap, closing_lengths, find_circles
from gapwalk.scaffold.decomposition import Effort, orient
from gapwalk.scaffold.gap_sizes import GapSizes, estimate_gaps, faulty_arcs
from gapwalk.scaffold.links import Fate, ScaffoldGraph, build_graph
from gapwalk.scaffold.long_hits import CONTIG_HIT, LongLibrary, map_long_reads
from gapwalk.scaffold.long_links import LongEvidence, long_evidence
from gapwalk.scaffold.misjoins import ContigPieces, Misjoin, find_misjoins
from gapwalk.scaffold.options import ScaffoldOptions, SolverLimits
from gapwalk.scaffold.ordering import Layout, arcs_of, chain_contigs, components, interleave
from gapwalk.scaffold.orientation import WeightedLink, pose
from gapwalk.scaffold.parameters import INTERLEAVING_ROUNDS, OUTLIER
from gapwalk.scaffold.read_pairs import PairEvidence, gather_evidence
from gapwalk.scaffold.screening import screen_links

log = logging.getLogger("gapwalk")


class ContigEvidence(NamedTuple):
    """All that the reads say. Below this point, a contig is one of `pieces`."""

    pieces: ContigPieces
    misjoins: list[Misjoin]  # on the contigs as they were given
    pairs: PairEvidence
    long_reads: LongEvidence


class Scaffolding(NamedTuple):
    graph: ScaffoldGraph
    fates: Array  # of the links
    flipped: Array  # of the contigs
    gaps: GapSizes
    arcs: Array  # that hold in the scaffolds
    circles: dict[int, ClosingGap]  # by the scaffold's label
    effort: Effort


def read_contigs(path: str) -> dict[str, FastaRecord]:
    contigs = {record.name: record for record in read_fasta(path)}
    for name, record in contigs.items():
        if not record.seq:
            raise InputError(path, f"record {name}", "it has no bases, so no AGP can hold it; remove it")
    return contigs


def read_evidence(
    path: str,
    contigs: dict[str, FastaRecord],
    short_reads: ReadInputs,
    long_reads: Sequence[str],
    options: ScaffoldOptions,
    threads: int,
) -> ContigEvidence:
    """Pass once over all reads, for the contigs that were read from `path`. Long ones decide where contigs break."""
    lengths = np.array([len(record.seq) for record in contigs.values()], np.int64)
    with rereadable_fasta(path, contigs.values()) as reference:
        inputs = replace(short_reads, reference=short_reads.reference or reference)
        sources = open_sources(inputs, dict(zip(contigs, lengths.tolist())), shown(path), threads)
        libraries = _long_libraries(long_reads, contigs, reference, threads)
        hits = np.concatenate([np.empty(0, CONTIG_HIT), *(library.hits for library in libraries)])
        misjoins = find_misjoins(hits, lengths)
        pieces = ContigPieces.of(lengths, misjoins if options.break_misjoins else ())
        if len(pieces.contig) > len(contigs):
            libraries = [library._replace(hits=pieces.lift_hits(library.hits)) for library in libraries]
        pairs = gather_evidence(sources, list(contigs), pieces, inputs.overrides, options.max_overlap, threads)
    return ContigEvidence(pieces, misjoins, pairs, long_evidence(libraries, pieces.lengths, options.min_reads))


def _long_libraries(
    paths: Sequence[str], contigs: dict[str, FastaRecord], fasta: str, threads: int
) -> list[LongLibrary]:
    if not paths or not contigs:
        return []
    libraries = map_long_reads(paths, [record.seq for record in contigs.values()], threads, fasta)
    for library in libraries:
        if len(library.hits):
            log.info(library.describe())
        elif library.reads:  # the reader has warned of an empty file
            warn(library.name, None, f"none of its {library.reads} reads maps to the contigs")
    return libraries


def scaffold(pairs: PairEvidence, options: ScaffoldOptions, long_reads: LongEvidence | None = None) -> Scaffolding:
    graph = build_graph(pairs, long_reads or long_evidence([], pairs.lengths), options)
    fates = screen_links(graph, options)
    one, other = graph.links["ends"].T >> 1
    screened, between = fates == Fate.USED, one != other
    flipped, chosen, effort = orient_contigs(graph, np.flatnonzero(screened & between), options.limits)
    fates[screened & between] = Fate.DISCORDANT
    fates[screened & ~between] = fates[chosen] = Fate.UNPLACED
    # A link that could not make a join alone still measures one that others made.
    minor = arcs_of(graph, np.flatnonzero(between & ((fates == Fate.FEW_PAIRS) | (fates == Fate.RIVALLED))), flipped)
    layout, arcs = _lay_out(graph, arcs_of(graph, chosen, flipped), minor)
    arcs = np.concatenate([arcs, _holding(layout, minor)])
    gaps = estimate_gaps(layout, arcs, graph)
    circles = find_circles(gaps.layout, arcs_of(graph, np.flatnonzero(screened), flipped), graph)
    fates[np.concatenate([arcs["link"], *(gap.links for gap in circles.values())])] = Fate.USED
    return Scaffolding(graph, fates, flipped, gaps, arcs, circles, effort)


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


def _lay_out(graph: ScaffoldGraph, arcs: Array, minor: Array) -> tuple[Layout, Array]:
    """A layout that passes the audit, and the arcs that hold it together."""
    layout, usable = chain_contigs(arcs, len(graph.lengths)), arcs
    for turn in range(INTERLEAVING_ROUNDS):
        merged = interleave(layout, usable, graph.lengths, graph.max_overlaps)
        if turn and np.array_equal(merged.scaffold, layout.scaffold):
            break
        layout = merged
        while True:
            held = _holding(layout, usable)
            gaps = _fit(layout, held, graph)
            layout = gaps.layout
            claims = arcs[np.isnan(closing_lengths(layout, arcs, graph))]  # those round a circle contradict nothing
            faulty = faulty_arcs(gaps, held, _holding(layout, minor), claims, graph)
            if not faulty.any():
                break
            usable = usable[~np.isin(usable["link"], held["link"][faulty])]
    return layout, held
