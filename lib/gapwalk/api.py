"""Gap filling, whole or step by step, and insertion calling, for programs that embed gapwalk. See docs/api.md."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import IO

from gapwalk.errors import UsageError
from gapwalk.formats.fasta import read_fasta
from gapwalk.formats.graphfile import Graph
from gapwalk.formats.outputs import open_output
from gapwalk.formats.reference import open_reference
from gapwalk.formats.scratch import rereadable, scratch_copy
from gapwalk.formats.sites import read_sites
from gapwalk.gaps.cut import CutOptions
from gapwalk.gaps.lengths import cut_assembly
from gapwalk.gaps.splice import Splicer
from gapwalk.graph.counting import CountOptions, count_kmers, read_all
from gapwalk.insertions.options import DEFAULT_MIN_SIZE, DEFAULT_PLOIDY, LEAST_MIN_SIZE, insert_options
from gapwalk.insertions.vcf_output import InsertionCalls
from gapwalk.limits import MAX_K, MIN_K
from gapwalk.model.gap import Gap
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.whole_graph import fill_from_graphs, load_whole_graph

File = str | os.PathLike[str]
Files = File | Iterable[File]


def fill(
    fasta: File,
    pairs: Iterable[Files] = (),
    bams: Files = (),
    long_reads: Files = (),
    threads: int = 1,
    *,
    reads: Files = (),
    agp: File | None = None,
    options: PathOptions | None = None,
    cut_options: CutOptions | None = None,
) -> list[Gap]:
    """A row for each gap of an assembly, closed or with the reason why not, as gapwalk fill gives them.

    Each of `pairs` is R1 and R2, or one interleaved file. `reads` are unpaired short reads.
    """
    from gapwalk.pipelines.fill import Job, fill_gaps
    from gapwalk.reads.filtering import FilterOptions
    from gapwalk.reads.sources import ReadInputs

    libraries, bams, reads, long_reads = _libraries(pairs), _paths(bams), _paths(reads), _paths(long_reads)
    _check_run(any((libraries, bams, reads, long_reads)), threads)
    options = options or PathOptions()
    filtering = FilterOptions(max_length=options.max_length, threads=threads)
    with rereadable(os.fspath(fasta)) as assembly:
        gaps = list(cut_assembly(assembly, cut_options, os.fspath(agp) if agp else None))
        job = Job(assembly, ReadInputs(bams, libraries, reads, assembly), options, filtering)
        return fill_gaps(gaps, long_reads, job)


def write_filled(path: File, fasta: File, gaps: Iterable[Gap], safe_only: bool = False) -> None:
    """Write the assembly `fasta` with the rows' fills in place, as fillfasta does. `safe_only` masks unsafe bases."""
    splicer = Splicer("the rows", safe_only)
    splicer.load(gaps)
    with open_output(os.fspath(path)) as out:
        for spliced in splicer.splice(read_fasta(os.fspath(fasta)), os.fspath(fasta)):
            spliced.write(out)


def insert(
    fasta: File,
    sites: File | None = None,
    *,
    pairs: Iterable[Files] = (),
    bams: Files = (),
    long_reads: Files = (),
    reads: Files = (),
    threads: int = 1,
    ploidy: int | File | Mapping[str, int] = DEFAULT_PLOIDY,
    min_size: int = DEFAULT_MIN_SIZE,
    regions: Files = (),
    options: PathOptions | None = None,
) -> InsertionCalls:
    """The insertions against the reference `fasta`, as gapwalk insert calls them. Without `sites` it finds them."""
    from gapwalk.pipelines.fill import Job
    from gapwalk.pipelines.insert import call_insertions
    from gapwalk.reads.filtering import FilterOptions
    from gapwalk.reads.sources import ReadInputs

    libraries, bams, reads, long_reads = _libraries(pairs), _paths(bams), _paths(reads), _paths(long_reads)
    _check_run(any((libraries, bams, reads, long_reads)), threads)
    if min_size < LEAST_MIN_SIZE:
        raise UsageError(f"min_size must be {LEAST_MIN_SIZE} or more")
    rules = [f"{place}={copies}" for place, copies in ploidy.items()] if isinstance(ploidy, Mapping) else [str(ploidy)]
    options = options or PathOptions()
    filtering = FilterOptions(max_length=options.max_length, threads=threads)
    vcf = None if sites is None else read_sites(os.fspath(sites))
    with open_reference(os.fspath(fasta)) as reference:
        path = reference.readable_path
        job = Job(path, ReadInputs(bams, libraries, reads, path), options, filtering)
        chosen = insert_options(reference.lengths, rules, min_size, _paths(regions))
        return call_insertions(vcf, reference, job, chosen, long_reads)


def _check_run(has_reads: bool, threads: int) -> None:
    if not has_reads:
        raise UsageError("no reads: give pairs, bams, reads or long_reads")
    if threads < 1:
        raise UsageError("threads must be 1 or more")


def _paths(files: Files) -> tuple[str, ...]:
    """One file need not be put in a list."""
    return (os.fspath(files),) if isinstance(files, str | os.PathLike) else tuple(os.fspath(file) for file in files)


def _libraries(pairs: Iterable[Files]) -> tuple[tuple[str, ...], ...]:
    libraries = (_paths(pairs),) if isinstance(pairs, str | os.PathLike) else tuple(map(_paths, pairs))
    for files in libraries:
        if len(files) not in (1, 2) or len(set(files)) < len(files):
            raise UsageError(f"each of pairs must be R1 and R2, or one interleaved file; found {files}")
    return libraries


def find_gaps(fasta: File, options: CutOptions | None = None) -> Iterator[Gap]:
    """An open row for each gap of an assembly, as gapcut writes them."""
    return cut_assembly(os.fspath(fasta), options)


def build_graph(
    *reads: File,
    k: int = 31,
    solid: int | None = 2,
    threads: int = 1,
    max_memory: int = CountOptions.max_memory,
    path: File | None = None,
) -> Graph:
    """The graph of the k-mers seen `solid` times, as kmerize builds it; None finds that count in the spectrum.

    It is kept at `path`, or else in a temporary file that goes when the graph does.
    """
    if not MIN_K <= k <= MAX_K:
        raise UsageError(f"k = {k} is outside {MIN_K} to {MAX_K}")
    if threads < 1 or (solid is not None and not 1 <= solid <= 65535):
        raise UsageError("threads must be 1 or more, and solid from 1 to 65535")
    options = CountOptions(k, solid, max_memory, threads)

    def write(out: IO[bytes]) -> None:
        count_kmers(read_all([os.fspath(file) for file in reads], options), options).write(out)

    if path:
        with open_output(os.fspath(path), binary=True) as out:
            write(out)
        return load_graph(path)
    with scratch_copy(write) as copy:
        return load_graph(copy)  # the mapping keeps the file


def load_graph(path: File) -> Graph:
    """A graph that kmerize or `build_graph` wrote, memory-mapped."""
    return load_whole_graph(os.fspath(path))


def fill_gap(gap: Gap, *graphs: Graph, options: PathOptions | None = None) -> Gap:
    """The row closed by the first graph that can, or with the reason why not, as pathdp -g gives it."""
    if not graphs:
        raise UsageError("fill_gap needs at least one graph")
    return fill_from_graphs(gap, graphs, options)
