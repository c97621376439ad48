"""Filling whatever a stream holds: table rows from whole-read graphs, or read stream frames from their own reads."""

from collections.abc import Iterator, Sequence

from gapwalk.errors import InputError, UsageError
from gapwalk.formats.files import Input
from gapwalk.formats.gaptable import Gap, parse_table
from gapwalk.formats.kinds import READ_STREAM_MAGIC
from gapwalk.formats.readstream import GapReads, parse_stream
from gapwalk.paths.local import fill_from_reads
from gapwalk.paths.options import PathOptions
from gapwalk.paths.whole import fill_from_graphs, load_whole_graph
from gapwalk.threads import ordered_map

_AHEAD = 32  # gaps, so that a slow one holds up no thread


def fill_stream(
    stream: Input, graph_paths: Sequence[str], options: PathOptions, threads: int = 1, gfa: str | None = None
) -> Iterator[Gap]:
    """Each gap tries its own reads, if the stream has them, and then the graphs."""
    graphs = [load_whole_graph(path) for path in graph_paths]
    head = stream.head(len(READ_STREAM_MAGIC))
    has_reads = READ_STREAM_MAGIC.startswith(head) and bool(head or not graphs)
    if not head and not graphs:
        raise InputError(
            stream.path, None, "empty, where a read stream was expected; did the tool before this one fail?"
        )
    if not has_reads and not graphs:
        raise UsageError("the input is no read stream: give -g GRAPH, or pipe the gap table through readfilter")
    frames = parse_stream(stream) if has_reads else map(GapReads, parse_table(stream))

    def fill(frame: GapReads) -> Gap:
        return fill_from_graphs(fill_from_reads(frame, options) if has_reads else frame.gap, graphs, options)

    yield from ordered_map(fill, frames, threads, _AHEAD)
