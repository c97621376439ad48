"""Layouts from one library's BAM files, one for each assembly. They are joined by read name, bucket by bucket."""

import os
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gapwalk.merge.assembly import Assembly
from gapwalk.merge.bam_checks import SpotChecks, check_bases, check_same_reads
from gapwalk.merge.layouts import READ, SECOND, Layout, Layouts, has, pack, store
from gapwalk.model import records as sam
from gapwalk.reads.bam_source import Alignments
from gapwalk.runtime.arrays import Array
from gapwalk.runtime.spill import Buckets, SpillFile
from gapwalk.runtime.threads import ordered_map

_NAMED = np.dtype([("name", np.uint64), ("group", np.uint16), ("read", f"V{READ.itemsize}")])
_BYTES_PER_READ = 50  # of a BAM file, at a guess
_BYTES_PER_SPOT_CHECK = 100_000  # of a BAM file, times the bytes of a read: about 1,500 reads are checked


class _Joined(NamedTuple):
    groups: Array  # the read group of each fragment
    tables: list[Array]  # READ [fragment, mate], for each file
    counts: list[tuple[int, int, int]]  # for each file: the master's fragments, its own reads, and those with a row


def layouts_from_bams(files: list[Alignments], assemblies: Sequence[Assembly], threads: int) -> list[Layouts]:
    """One for each read group. The master's file decides the fragments and their groups."""
    size = os.path.getsize(files[0].path)
    by_name = [Buckets(_NAMED, size // _BYTES_PER_READ) for _ in files]
    spots = [
        _read_bam(file, own, assemblies, buckets, size // _BYTES_PER_SPOT_CHECK | 1, threads)
        for file, own, buckets in zip(files, assemblies, by_name)
    ]
    spill, counts = SpillFile(), np.zeros((len(files), 3), np.int64)
    groups: dict[int, list[Layout]] = defaultdict(lambda: [[] for _ in files])
    for joined in ordered_map(lambda at: _join([own.load(at) for own in by_name]), range(by_name[0].count), threads):
        counts += joined.counts
        for group in np.flatnonzero(np.bincount(joined.groups)).tolist():
            for layout, table in zip(groups[group], joined.tables):
                layout += store(table.compress(joined.groups == group, axis=0), spill)
    for file, own, tally in zip(files[1:], spots[1:], counts[1:].tolist()):
        check_same_reads((files[0].path, file.path), (spots[0], own), *tally)
    return [Layouts(files[0].libraries[group], tuple(groups[group])) for group in sorted(groups)]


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
