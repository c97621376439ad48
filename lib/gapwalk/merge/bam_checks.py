"""Refusing BAM files that are swapped, aligned to another assembly, or of different reads."""

from collections.abc import Sequence

import numpy as np

from gapwalk.dna import revcomp
from gapwalk.errors import InputError, UsageError
from gapwalk.merge.assembly import Assembly
from gapwalk.model import records as sam
from gapwalk.reads.bam_source import Alignments
from gapwalk.runtime.arrays import Array

SpotChecks = dict[tuple[int, int], str]  # the bases of a few reads, by name and mate


def open_bams(paths: list[str], assemblies: Sequence[Assembly]) -> list[Alignments]:
    if len(paths) != len(assemblies) or not all(paths):
        raise UsageError(f"-b needs {len(assemblies)} files, one for each assembly in order; found {','.join(paths)}")
    files = [Alignments(path, assembly.path) for path, assembly in zip(paths, assemblies)]
    for file, assembly in zip(files, assemblies):
        if file.contigs == assembly.lengths:
            continue
        if twin := next((other for other in assemblies if file.contigs == other.lengths), None):
            raise _swapped(file.path, assembly, twin)
        file.check_assembly({name: size for name, size in assembly.lengths.items() if size}, assembly.path)
        if extra := next((name for name in file.contigs if name not in assembly.lengths), None):
            cause = f"{extra} is not in {assembly.path}; align the reads to that assembly"
            raise InputError(file.path, "header", cause)
    return files


def _swapped(path: str, expected: Assembly, found: Assembly) -> InputError:
    cause = f"aligned to {found.path}, not {expected.path}: the BAMs are swapped"
    return InputError(path, None, f"{cause}; give them to -b in the order of the assemblies")


def check_bases(
    file: Alignments, own: Assembly, assemblies: Sequence[Assembly], records: Array, texts: list[str]
) -> None:
    """Names and lengths can agree by chance, so sampled reads that are said to match are held against the bases."""
    contigs = list(file.contigs)
    whole = np.flatnonzero(
        (records["flag"] & sam.UNMAPPED == 0)
        & (records["left_clip"] + records["right_clip"] + records["edits"] == 0)
        & (records["end"] - records["start"] == records["length"])
    )

    def misfits(assembly: Assembly) -> int:
        starts, count = dict(zip(assembly.names, assembly.starts.tolist())), 0
        for record, text in zip(records[whole], (texts[number] for number in whole)):
            start = starts[contigs[record["contig"]]] + int(record["start"])
            text = revcomp(text) if record["flag"] & sam.REVERSE else text
            found = assembly.bases(start, start + len(text))
            count += found != text and 3 * sum(map(str.__ne__, found, text)) > len(text)
        return count

    if (wrong := misfits(own)) <= max(2, len(whole) // 100):
        return
    if twin := next((one for one in assemblies if one.lengths == own.lengths and 2 * misfits(one) < wrong), None):
        raise _swapped(file.path, own, twin)
    cause = f"{wrong} of {len(whole)} sampled reads do not match {own.path}; align the reads to that assembly"
    raise InputError(file.path, None, cause)


def check_same_reads(
    paths: tuple[str, str], spots: tuple[SpotChecks, SpotChecks], fragments: int, reads: int, shared: int
) -> None:
    """The master's file has `fragments` names. The other has `reads`, of which `shared` bear one of those names."""
    cause, remedy = f"holds different reads than {paths[0]}", "align one library to each assembly"
    if 2 * shared < min(fragments, reads):
        raise InputError(paths[1], None, f"{cause}: {shared / reads:.0%} of names match; {remedy}")
    expected, found = spots
    same = [found[key] in text or text in found[key] for key, text in expected.items() if key in found]
    if 2 * sum(same) < len(same):
        raise InputError(paths[1], None, f"{cause}, under the same names; {remedy}")
