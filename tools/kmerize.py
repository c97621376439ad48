"""Count the k-mers of reads, and write the solid ones as a graph.

Reads are FASTA, FASTQ or unaligned BAM, plain or compressed. K-mers are
canonical; one with an N is skipped, and counts stop at 65535. Given a read
stream, kmerize adds to each gap the graphs of its own reads.
"""

import argparse
import itertools
import os
from typing import IO

from gapwalk.errors import UsageError
from gapwalk.formats.inputs import GRAPH_MAGIC, READ_STREAM_MAGIC, Input, open_input, to_bytes
from gapwalk.formats.outputs import open_output
from gapwalk.limits import MAX_K, MAX_SHARDS, MIN_K

from ._command import Command, Summary, progress
from ._options import add_threads, bounded, byte_size, shard
from ._paths import k_values

EXAMPLES = """
# one graph of all reads
kmerize -k 31 -t 2 frag_1.fq.gz frag_2.fq.gz > k31.kg
# its k-mers, and its spectrum
kmerize --dump k31.kg | head
kmerize --histogram k31.kg
# check it after a copy
kmerize --verify k31.kg
# count in two jobs, and join the results
kmerize --shard 1/2 frag_?.fq.gz > a.kg
kmerize --shard 2/2 frag_?.fq.gz > b.kg
kmerize --merge a.kg b.kg > k31.kg
# graphs for each gap of a read stream
gapcut draft.fa | readfilter -b frag.bam | kmerize -k 61,31 | pathdp > fills.tsv
"""


def solid_count(text: str) -> int | str:
    return text if text == "auto" else bounded(1, 65535)(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="*", metavar="FILE", help="reads, a read stream or a graph (default: standard input)")
    add(
        "-k",
        type=k_values,
        default=(),
        metavar="K",
        help=f"{MIN_K} to {MAX_K} (default: 31); for a read stream a list like 61,31 (default: from the reads)",
    )
    add(
        "--solid",
        type=solid_count,
        metavar="N",
        help="keep k-mers seen N times, or 'auto' for the spectrum's valley (default: 2; for a read stream 2, then 1)",
    )
    add(
        "--max-mem",
        type=byte_size,
        default="4G",
        metavar="SIZE",
        help="memory for the whole process; past it, k-mers wait in TMPDIR (default: %(default)s)",
    )
    add("--shard", type=shard, default=(0, 1), metavar="I/N", help="count only the I-th of N parts of all k-mers")
    add("--merge", action="store_true", help="join the shards that are given as inputs")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--dump", action="store_true", help="print each solid k-mer's smaller strand and count, or a read stream")
    add("--histogram", action="store_true", help="print each count and how many k-mers have it")
    add("--verify", action="store_true", help="check graphs against their checksums, which pathdp skips past 1 GiB")
    add_threads(parser)


def run(args: argparse.Namespace) -> Summary:
    if args.shard[1] > MAX_SHARDS:
        raise UsageError(f"--shard allows at most {MAX_SHARDS} parts")
    paths = args.inputs or ["-"]
    for path in paths[1:]:
        os.stat(os.devnull if path == "-" else path)  # a mistyped name should not show only after an hour's counting
    if args.verify:
        return _verify(paths)
    with open_output(args.output, binary=not (args.dump or args.histogram)) as out, open_input(paths[0]) as first:
        kind = first.head(len(GRAPH_MAGIC))
        if kind == READ_STREAM_MAGIC:
            return _add_local_graphs(first, paths[1:], out, args)
        if kind == GRAPH_MAGIC and (args.k or args.solid or args.shard[1] > 1):
            raise UsageError(f"{paths[0]} is counted already; -k, --solid and --shard apply to reads")
        from gapwalk.formats.graphfile import load_graph, parse_graph
        from gapwalk.graph import counting

        if args.merge:
            counted = counting.merge_shards([(paths[0], parse_graph(first)), *((p, load_graph(p)) for p in paths[1:])])
        elif kind == GRAPH_MAGIC and len(paths) == 1 and (args.dump or args.histogram):
            counted = counting.from_graph(parse_graph(first))
        elif len(args.k) > 1:
            raise UsageError("a graph of all reads has one k; run kmerize once for each")
        else:
            solid = None if args.solid == "auto" else args.solid or 2
            options = counting.CountOptions((*args.k, 31)[0], solid, args.max_mem, args.threads, args.shard)
            batches = counting.read_all([first, *paths[1:]], options)
            counted = counting.count_kmers(progress(batches, args, "batches of reads"), options)
        if args.histogram:
            out.writelines(b"%d\t%d\n" % (count, kmers) for count, kmers in counted.spectrum.tolist())
        elif args.dump:
            out.writelines(counting.dump_lines(counted))
        else:
            counted.write(out)
    info, distinct = counted.info, int(counted.spectrum[:, 1].sum())
    line = f"{info.kmers} of {distinct} distinct {info.k}-mers are solid (seen {info.solid} or more times)"
    figures: dict[str, float] = {
        "k": info.k,
        "solid": info.solid,
        "solid_kmers": info.kmers,
        "distinct_kmers": distinct,
    }
    return Summary(line if info.longest_read else "no reads: the graph is empty", figures)


def _verify(paths: list[str]) -> Summary:
    from gapwalk.formats.graphfile import load_graph

    kmers = sum(load_graph(path).info.kmers for path in paths)
    return Summary(f"intact: {kmers} k-mers", {"solid_kmers": kmers})


def _add_local_graphs(first: Input, others: list[str], out: IO[bytes], args: argparse.Namespace) -> Summary:
    from gapwalk.formats import readstream
    from gapwalk.graph.local import with_graphs
    from gapwalk.runtime.threads import ordered_map

    if others or args.histogram or args.merge or args.shard[1] > 1:
        raise UsageError("a read stream must be the only input, and takes no --histogram, --merge or --shard")
    counter = itertools.count()
    frames = (frame for frame, _ in zip(readstream.parse_stream(first), counter))
    if args.dump:
        out.writelines(to_bytes(line) for frame in frames for line in readstream.dump_lines(frame))
    else:
        solid = 0 if args.solid in (None, "auto") else args.solid
        readstream.write_stream(out, ordered_map(lambda frame: with_graphs(frame, args.k, solid), frames, args.threads))
    gaps = next(counter)
    return Summary(f"a read stream of {gaps} gaps", {"gaps": gaps})


COMMAND = Command("kmerize", __doc__, EXAMPLES, add_arguments, run)
main = COMMAND.main
