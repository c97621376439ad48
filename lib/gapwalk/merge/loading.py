"""From the reads as they are given, aligned or raw, to each library's mappings on every assembly.

A library's BAM files, one for each assembly, are joined by read name, bucket by bucket. Files that are swapped, aligned
to another assembly, or of different reads are refused.
"""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gapwalk.dna import revcomp
from gapwalk.errors import InputError, UsageError
from gapwalk.merge.axis import Assembly
from gapwalk.merge.mappings import READ, SECOND, MappedLibrary, Mappings, chunks_from, has, pack, store
from gapwalk.model import records as sam
from gapwalk.model.library import Library
from gapwalk.reads.bam_source import Alignments
from gapwalk.reads.raw_source import RawReads, ShortReadMapper
from gapwalk.reads.sources import ReadInputs, overridden
from gapwalk.runtime.arrays import Array
from gapwalk.runtime.spill import Buckets, SpillFile
from gapwalk.runtime.threads import ordered_map, return_freed_memory

SpotChecks = dict[tuple[int, int], str]  # the bases of a few reads, by name and mate

_NAMED = np.dtype([("name", np.uint64), ("group", np.uint16), ("read", f"V{READ.itemsize}")])
_BYTES_PER_READ = 50  # of a BAM file, at a guess
_BYTES_PER_SPOT_CHECK = 100_000  # of a BAM file, times the bytes of a read: about 1,500 reads are checked


def load_libraries(assemblies: Sequence[Assembly], inputs: ReadInputs, threads: int) -> list[MappedLibrary]:
    """Each of `inputs.bams` names one library's files, one for each assembly, with commas between them."""
    opened = [open_bams(paths.split(","), assemblies) for paths in inputs.bams]
    mapped_libraries = [library for files in opened for library in libraries_from_bams(files, assemblies, threads)]
    if inputs.pairs:
        measured, reads = zip(*(_map_pairs(inputs.pairs, assembly, threads) for assembly in assemblies))
        mapped_libraries += map(MappedLibrary, measured[0], zip(*reads))
    return_freed_memory()
    libraries = overridden([mapped.library for mapped in mapped_libraries], inputs.overrides)
    return [replace(mapped, library=library) for mapped, library in zip(mapped_libraries, libraries)]


def _map_pairs(
    pairs: Sequence[tuple[str, ...]], assembly: Assembly, threads: int
) -> tuple[list[Library], list[Mappings]]:
    """Map each library on one assembly. Reading them again for the next takes less than holding two indexes."""
    index, file = ShortReadMapper(assembly.records()), SpillFile()
    libraries, mappings = [], []
    for paths in pairs:
        source, offset = RawReads(index, paths, True, threads), file.size
        for batch in source.batches(threads):
            file.append(pack(batch.records, assembly.starts))
        libraries += source.libraries
        mappings.append(chunks_from(offset, file))
    return libraries, mappings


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


class _Joined(NamedTuple):
    groups: Array  # the read group of each fragment
    tables: list[Array]  # READ [fragment, mate], for each file
    counts: list[tuple[int, int, int]]  # for each file: the master's fragments, its own reads, and those with a row


def libraries_from_bams(files: list[Alignments], assemblies: Sequence[Assembly], threads: int) -> list[MappedLibrary]:
    """One for each read group. The master's file decides the fragments and their groups."""
    size = os.path.getsize(files[0].path)
    by_name = [Buckets(_NAMED, size // _BYTES_PER_READ) for _ in files]
    spots = [
        _read_bam(file, own, assemblies, buckets, size // _BYTES_PER_SPOT_CHECK | 1, threads)
        for file, own, buckets in zip(files, assemblies, by_name)
    ]
    spill, counts = SpillFile(), np.zeros((len(files), 3), np.int64)
    groups: dict[int, list[Mappings]] = defaultdict(lambda: [[] for _ in files])
    for joined in ordered_map(lambda at: _join([own.load(at) for own in by_name]), range(by_name[0].count), threads):
        counts += joined.counts
        for group in np.flatnonzero(np.bincount(joined.groups)).tolist():
            for mappings, table in zip(groups[group], joined.tables):
                mappings += store(table.compress(joined.groups == group, axis=0), spill)
    for file, own, tally in zip(files[1:], spots[1:], counts[1:].tolist()):
        check_same_reads((files[0].path, file.path), (spots[0], own), *tally)
    return [MappedLibrary(files[0].libraries[group], tuple(groups[group])) for group in sorted(groups)]


def _read_bam(
    file: Alignments, own: Assembly, assemblies: Sequence[Assembly], buckets: Buckets, step: int, threads: int
) -> SpotChecks:
    """Put the reads into buckets, and check the bases of one in `step`."""
    starts = dict(zip(own.names, own.starts.tolist()))
    contig_starts = np.array([starts[name] for name in file.contigs], np.int64)
    spots, texts = [np.empty(0, sam.MAPPING)], []
    for batch in file.batches(threads):
        records, named = batch.records, np.empty(len(batch.records), _NAMED)
        named["name"], named["group"] = records["name"], records["group"]
        named["read"] = pack(records, contig_starts).view(_NAMED["read"])
        buckets.add(named, (records["name"] % np.uint64(buckets.count)).astype(np.int64))
        spots.append(records[records["name"] % np.uint64(step) == 0])
        texts += batch.reads(spots[-1]).texts()
    checked = np.concatenate(spots)
    check_bases(file, own, assemblies, checked, texts)
    return dict(zip(zip(checked["name"].tolist(), (checked["flag"] & sam.SECOND).tolist()), texts))


def _join(files: list[Array]) -> _Joined:
    names, rows = np.unique(files[0]["name"], return_inverse=True)
    joined, shared = _Joined(np.empty(len(names), np.uint16), [], []), np.ones(len(rows), bool)
    joined.groups[rows] = files[0]["group"]
    for number, named in enumerate(files):
        if number:
            rows, shared = _look_up(names, named["name"])
        reads, table = named["read"][shared], np.zeros(2 * len(names), _NAMED["read"])  # bytes are quicker to move
        table[2 * rows[shared] + has(reads.view(READ), SECOND)] = reads
        joined.tables.append(table.view(READ).reshape(-1, 2))
        joined.counts.append((len(names), len(named), len(reads)))
    return joined


def _look_up(known: Array, names: Array) -> tuple[Array, Array]:
    order, rows = np.argsort(names), np.empty(len(names), np.int64)
    rows[order] = known.searchsorted(names[order])  # in order, to stay in the cache
    shared = rows < len(known)
    shared[shared] = known[rows[shared]] == names[shared]
    return rows, shared
