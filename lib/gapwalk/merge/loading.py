"""From the reads as they are given, aligned or raw, to layouts."""

from collections.abc import Sequence
from dataclasses import replace

from gapwalk.merge.assembly import Assembly
from gapwalk.merge.bam_checks import open_bams
from gapwalk.merge.bam_layouts import layouts_from_bams
from gapwalk.merge.layouts import Layout, Layouts, chunks_from, pack
from gapwalk.model.library import Library
from gapwalk.reads.raw_source import RawReads, ShortReadMapper
from gapwalk.reads.sources import ReadInputs, overridden
from gapwalk.runtime.spill import SpillFile
from gapwalk.runtime.threads import return_freed_memory


def load_layouts(assemblies: Sequence[Assembly], inputs: ReadInputs, threads: int) -> list[Layouts]:
    """Each of `inputs.bams` names one library's files, one for each assembly, with commas between them."""
    opened = [open_bams(paths.split(","), assemblies) for paths in inputs.bams]
    layouts = [library for files in opened for library in layouts_from_bams(files, assemblies, threads)]
    if inputs.pairs:
        measured, reads = zip(*(_anchor(inputs.pairs, assembly, threads) for assembly in assemblies))
        layouts += map(Layouts, measured[0], zip(*reads))
    return_freed_memory()
    libraries = overridden([layout.library for layout in layouts], inputs.overrides)
    return [replace(layout, library=library) for layout, library in zip(layouts, libraries)]


def _anchor(pairs: Sequence[tuple[str, ...]], assembly: Assembly, threads: int) -> tuple[list[Library], list[Layout]]:
    """Place each library on one assembly. Reading them again for the next takes less than holding two indexes."""
    index, file, libraries, layouts = ShortReadMapper(assembly.records()), SpillFile(), [], []
    for paths in pairs:
        source, offset = RawReads(index, paths, True, threads), file.size
        for batch in source.batches(threads):
            file.append(pack(batch.records, assembly.starts))
        libraries += source.libraries
        layouts.append(chunks_from(offset, file))
    return libraries, layouts
