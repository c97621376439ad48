"""Merging assemblies into a master, one after another."""

import logging
from collections.abc import Sequence

from gapwalk.merge.assemblies_graph import AssembliesGraph
from gapwalk.merge.axis import Assembly
from gapwalk.merge.block_alignment import Comparison, align_blocks
from gapwalk.merge.blocks import find_blocks
from gapwalk.merge.link_support import ReadSupport
from gapwalk.merge.mappings import MappedLibrary, Mappings, store
from gapwalk.merge.parameters import MergeOptions
from gapwalk.merge.plan import MASTER, OTHER, DraftPlan, MergePiece, Plan
from gapwalk.merge.resolution import resolve
from gapwalk.merge.result import Lift, Merge, Stretch, better_mapped, merge_paths, trace_back
from gapwalk.merge.tracks import lay_tracks
from gapwalk.runtime.spill import SpillFile

log = logging.getLogger("gapwalk")


def merge_assemblies(
    sources: Sequence[Assembly], mapped_libraries: Sequence[MappedLibrary], options: MergeOptions, threads: int = 1
) -> Merge:
    """Improve the first assembly with each of the others in turn. Reads follow their sequence from turn to turn."""
    master = sources[MASTER]
    whole = [
        Stretch(start, MergePiece(MASTER, start, end)) for start, end in map(master.scaffold, range(len(master.names)))
    ]
    merge = Merge(sources, master, whole, [], [])
    ours = [mapped.reads[MASTER] for mapped in mapped_libraries]
    if not any(mapped.library.inserts.share for mapped in mapped_libraries):
        log.warning("warning: no library has proper pairs, and without them nothing is taken from another assembly")
    for number, other in enumerate(sources[1:], 1):
        comparison = Comparison(merge.result, other, options)
        both = [
            MappedLibrary(mapped.library, (own, mapped.reads[number])) for mapped, own in zip(mapped_libraries, ours)
        ]
        blocks = []
        if len(merge.result.contig_starts) and len(other.contig_starts):
            blocks = align_blocks(find_blocks(merge.result, other, both, options, threads), comparison)
        if not blocks:
            log.warning("warning: %s shares no block of reads with the master", other.path)
            continue
        graph = AssembliesGraph(blocks, comparison).without_misplaced()
        plan = _plan(graph, both, threads)
        result, stretches = merge_paths(graph, plan)
        lift = Lift(merge.result, [stretch for stretch in stretches if stretch.piece.source == MASTER])
        if number + 1 < len(sources):
            ours = _carried_over(both, lift, _lift_other(graph, stretches, lift))
        merge = _after_turn(merge, number, result, stretches, plan, lift)
    return merge


def _plan(graph: AssembliesGraph, mapped_libraries: Sequence[MappedLibrary], threads: int) -> Plan:
    master, other, options = graph.comparison.master, graph.comparison.other, graph.comparison.options
    ours, theirs = lay_tracks(master, other, mapped_libraries, threads)
    return resolve(DraftPlan(graph, ReadSupport(master, ours, options), ReadSupport(other, theirs, options)))


def _carried_over(mapped_libraries: Sequence[MappedLibrary], ours: Lift, theirs: Lift) -> list[Mappings]:
    """Each library on the result, with each read from the assembly that it fits better."""
    file = SpillFile()
    return [
        [
            chunk
            for one, another in zip(*mapped.reads)
            for chunk in store(better_mapped(ours.reads(one.load()), theirs.reads(another.load())), file)
        ]
        for mapped in mapped_libraries
    ]


def _lift_other(graph: AssembliesGraph, stretches: list[Stretch], lift: Lift) -> Lift:
    """The other assembly is in the result where it was taken, and where a block makes it one with the master."""
    other = graph.comparison.other
    shared = [stretch for stretch in stretches if stretch.piece.source == OTHER]
    for block in graph.blocks:
        first, last = lift.base(block.master), lift.base(block.master + block.length - 1)
        start = block.other if first <= last else other.mirror(block.other + block.length)
        shared.append(Stretch(min(first, last), MergePiece(OTHER, start, start + block.length)))
    return Lift(other, shared)


def _after_turn(merge: Merge, number: int, result: Assembly, stretches: list[Stretch], plan: Plan, lift: Lift) -> Merge:
    def numbered(piece: MergePiece) -> MergePiece:
        return piece._replace(source=number) if piece.source == OTHER else piece

    def traced(parts: list[Stretch]) -> list[Stretch]:
        parts = [Stretch(at, numbered(piece)) for at, piece in parts]
        return trace_back(parts, merge.stretches, merge.sources, merge.result.size)

    def original(piece: MergePiece) -> MergePiece:
        """A cut of no width is shown by the base before it."""
        widened = piece._replace(start=piece.start - 1) if piece.source == MASTER and not piece.length else piece
        return traced([Stretch(0, widened)])[0].piece

    decisions = merge.decisions + [decision._replace(piece=original(decision.piece)) for decision in plan.decisions]
    lifted = [decision._replace(position=lift.base(decision.position)) for decision in decisions]
    gaps = [piece for _, piece in traced([Stretch(0, MergePiece(MASTER, *gap)) for gap in plan.disputed])]
    disputed = {merge.sources[MASTER].forward(gap.start, gap.end) for gap in gaps if gap.source == MASTER}
    return Merge(merge.sources, result, traced(stretches), lifted, sorted(disputed.union(merge.disputed)))
