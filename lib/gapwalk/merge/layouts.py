"""Where each read lies on each assembly, in packed arrays that stand in for the assemblers' layout files."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gapwalk.arrays import Array, Sequences
from gapwalk.dna import revcomp
from gapwalk.errors import InputError, UsageError
from gapwalk.formats import placement
from gapwalk.merge.assembly import Assembly
from gapwalk.reads.alignments import Alignments
from gapwalk.reads.anchoring import AnchorIndex, read_fragments
from gapwalk.reads.library import Library, learn_library
from gapwalk.reads.sources import ReadInputs
from gapwalk.threads import ordered_map

# 14 bytes. `start` is on the assembly's forward axis; it and `span` include the clipped bases.
READ = np.dtype(
    [("start", "i8"), ("span", "u2"), ("left_clip", "u1"), ("right_clip", "u1"), ("edits", "u1"), ("state", "u1")]
)
PRESENT, PLACED, UNIQUE, REVERSE, SECOND = 1, 2, 4, 8, 16

_SAMPLE_READS = 40_000  # from which a raw library is measured
_BYTES_PER_SPOT_CHECK = 100_000  # of a BAM file, times the bytes of a read: about 1,500 reads are checked


@dataclass(frozen=True)
class Layouts:
    """One library. For each assembly, a READ array with one row for each fragment and one column for each mate."""

    library: Library
    reads: tuple[Array, ...]


def has(reads: Array, state: int) -> Array:
    return reads["state"] & state != 0


def aligned_part(reads: Array) -> tuple[Array, Array]:
    return reads["start"] + reads["left_clip"], reads["start"] + reads["span"] - reads["right_clip"]


def load_layouts(assemblies: Sequence[Assembly], inputs: ReadInputs, threads: int) -> list[Layouts]:
    """Each of `inputs.bams` names one library's files, one for each assembly, with commas between them."""
    opened = [_open_bams(paths.split(","), assemblies) for paths in inputs.bams]
    layouts = [library for files in opened for library in _from_bams(files, assemblies, threads)]
    if inputs.pairs:
        indexes = [AnchorIndex(assembly.records()) for assembly in assemblies]
        layouts += [_from_raw_pairs(paths, indexes, assemblies, threads) for paths in inputs.pairs]
    names = [layout.library.name for layout in layouts]
    for override in inputs.overrides:
        if override.name not in (None, *names):
            raise UsageError(f"--library names {override.name}, but the libraries are {', '.join(names)}")
        layouts = [replace(layout, library=override.apply(layout.library)) for layout in layouts]
    return layouts


def _pack(records: Array, contig_starts: Array) -> Array:
    reads, flags = np.zeros(len(records), READ), records["flag"]
    placed = flags & (placement.UNMAPPED | placement.DUPLICATE) == 0
    reads["start"] = (contig_starts[records["contig"]] + records["start"]) * placed
    reads["span"] = np.clip(records["end"] - records["start"], 0, 0xFFFF)
    for field in ("left_clip", "right_clip", "edits"):
        reads[field] = np.minimum(records[field], 0xFF)
    reads["state"] = (
        PRESENT * (flags & placement.DUPLICATE == 0)
        | placed * (PLACED | UNIQUE * (records["mapq"] >= placement.UNIQUE_MAPQ))
        | REVERSE * (flags & placement.REVERSE != 0)
        | SECOND * (flags & placement.SECOND != 0)
    )
    return reads


def _from_raw_pairs(
    paths: tuple[str, ...], indexes: list[AnchorIndex], assemblies: Sequence[Assembly], threads: int
) -> Layouts:
    def place(batch: tuple[Sequences, Array, int]) -> list[Array]:
        return [index.place(*batch).records for index in indexes]

    parts = [[np.empty(0, READ)] for _ in assemblies]
    sample = np.empty(0, placement.PLACEMENT)
    for placed in ordered_map(place, read_fragments(paths, True, threads), threads):
        if len(sample) < _SAMPLE_READS:
            sample = np.concatenate([sample, placed[0][: _SAMPLE_READS - len(sample)]])
        for own, records, assembly in zip(parts, placed, assemblies):
            own.append(_pack(records, assembly.starts))
    library = learn_library(os.path.basename(paths[0]), sample, indexes[0].lengths)
    return Layouts(library, tuple(np.concatenate(own).reshape(-1, 2) for own in parts))


def _open_bams(paths: list[str], assemblies: Sequence[Assembly]) -> list[Alignments]:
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


@dataclass
class _Loaded:
    names: Array
    groups: Array
    reads: Array
    spot_checks: dict[tuple[int, int], str]  # bases by name and mate


def _from_bams(files: list[Alignments], assemblies: Sequence[Assembly], threads: int) -> list[Layouts]:
    """Join the files by read name. The master's file decides the fragments and their read groups."""
    step = os.path.getsize(files[0].path) // _BYTES_PER_SPOT_CHECK | 1
    tables = []
    for number, file in enumerate(files):
        loaded = _read_bam(file, assemblies[number], assemblies, step, threads)
        if not number:
            names, first, rows = np.unique(loaded.names, return_index=True, return_inverse=True)
            groups, spot_checks, shared = loaded.groups[first], loaded.spot_checks, np.ones(len(rows), bool)
        else:
            rows, shared = _look_up(names, loaded.names)
            _check_same_reads(files[0].path, file.path, shared, len(names), spot_checks, loaded.spot_checks)
        table = np.zeros((len(names), 2), READ)
        table[rows[shared], has(loaded.reads, SECOND)[shared].astype(np.int8)] = loaded.reads[shared]
        tables.append(table)
    used = np.unique(groups).tolist()
    return [
        Layouts(files[0].libraries[group], tuple(table[groups == group] if used[1:] else table for table in tables))
        for group in used
    ]


def _look_up(known: Array, names: Array) -> tuple[Array, Array]:
    order, rows = np.argsort(names), np.empty(len(names), np.int64)
    rows[order] = known.searchsorted(names[order])  # in order, to stay in the cache
    shared = rows < len(known)
    shared[shared] = known[rows[shared]] == names[shared]
    return rows, shared


def _read_bam(file: Alignments, own: Assembly, assemblies: Sequence[Assembly], step: int, threads: int) -> _Loaded:
    starts = dict(zip(own.names, own.starts.tolist()))
    contig_starts = np.array([starts[name] for name in file.contigs], np.int64)
    names, groups, reads = [np.empty(0, np.uint64)], [np.empty(0, np.uint16)], [np.empty(0, READ)]
    spots, texts = [np.empty(0, placement.PLACEMENT)], []
    for batch in file.batches(threads):
        records = batch.records
        names.append(records["name"].copy())
        groups.append(records["group"].copy())
        reads.append(_pack(records, contig_starts))
        spots.append(records[records["name"] % np.uint64(step) == 0])
        texts += batch.reads(spots[-1]).texts()
    checked = np.concatenate(spots)
    _check_bases(file, own, assemblies, checked, texts)
    keys = zip(checked["name"].tolist(), (checked["flag"] & placement.SECOND).tolist())
    return _Loaded(np.concatenate(names), np.concatenate(groups), np.concatenate(reads), dict(zip(keys, texts)))


def _check_bases(
    file: Alignments, own: Assembly, assemblies: Sequence[Assembly], records: Array, texts: list[str]
) -> None:
    """Names and lengths can agree by chance, so sampled reads that are said to match are held against the bases."""
    contigs = list(file.contigs)
    whole = np.flatnonzero(
        (records["flag"] & placement.UNMAPPED == 0)
        & (records["left_clip"] + records["right_clip"] + records["edits"] == 0)
        & (records["end"] - records["start"] == records["length"])
    )

    def misfits(assembly: Assembly) -> int:
        starts, count = dict(zip(assembly.names, assembly.starts.tolist())), 0
        for record, text in zip(records[whole], (texts[number] for number in whole)):
            start = starts[contigs[record["contig"]]] + int(record["start"])
            text = revcomp(text) if record["flag"] & placement.REVERSE else text
            found = assembly.bases(start, start + len(text))
            count += found != text and 3 * sum(map(str.__ne__, found, text)) > len(text)
        return count

    if (wrong := misfits(own)) <= max(2, len(whole) // 100):
        return
    if twin := next((one for one in assemblies if one.lengths == own.lengths and 2 * misfits(one) < wrong), None):
        raise _swapped(file.path, own, twin)
    cause = f"{wrong} of {len(whole)} sampled reads do not match {own.path}; align the reads to that assembly"
    raise InputError(file.path, None, cause)


def _check_same_reads(
    first: str,
    path: str,
    shared: Array,
    fragments: int,
    expected: dict[tuple[int, int], str],
    found: dict[tuple[int, int], str],
) -> None:
    remedy = "align one library to each assembly"
    if 2 * shared.sum() < min(len(shared), fragments):
        raise InputError(
            path, None, f"holds different reads than {first}: {shared.mean():.0%} of names match; {remedy}"
        )
    same = [found[key] in text or text in found[key] for key, text in expected.items() if key in found]
    if 2 * sum(same) < len(same):
        raise InputError(path, None, f"holds different reads than {first}, under the same names; {remedy}")
