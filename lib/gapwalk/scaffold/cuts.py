"""Where a graph falls apart when one or two contigs are taken out."""

from collections.abc import Iterator

from gapwalk.scaffold.problem import Pair, ordered

Neighbours = dict[int, set[int]]

MAX_PART = 24  # contigs behind a 2-cut; a longer stretch is folded piece by piece
_MAX_BORDER = 12  # a search with a wider border is lost in a tangle


def blocks(neighbours: Neighbours) -> Iterator[list[Pair]]:
    """The edges of each 2-connected component: what is left between 1-cuts. By Hopcroft and Tarjan's search."""
    depth: dict[int, int] = {}
    low: dict[int, int] = {}
    edges: list[Pair] = []
    for root in sorted(neighbours):
        if root in depth:
            continue
        depth[root] = low[root] = 0
        path = [(root, iter(sorted(neighbours[root])), 0)]
        while path:
            contig, unseen, mark = path[-1]
            if (other := next(unseen, None)) is None:
                path.pop()
                if path:
                    parent = path[-1][0]
                    low[parent] = min(low[parent], low[contig])
                    if low[contig] >= depth[parent]:
                        yield edges[mark:]
                        del edges[mark:]
            elif other not in depth:
                depth[other] = low[other] = len(path)
                path.append((other, iter(sorted(neighbours[other])), len(edges)))
                edges.append(ordered(contig, other))
            elif depth[other] < depth[contig] - 1:
                low[contig] = min(low[contig], depth[other])
                edges.append(ordered(contig, other))


def two_cuts(neighbours: Neighbours, seed: int, max_part: int) -> Iterator[tuple[set[int], Pair]]:
    """Ever larger sets around `seed` that only two contigs hold to the rest, each with those two.

    The set grows by the contig that widens its border least. Scaffolding graphs are narrow, so this finds their 2-cuts
    in time that does not depend on the size of the graph; a cut that it misses costs time, not the optimum.
    """
    inside, border = {seed}, set(neighbours[seed])
    while len(inside) <= max_part and len(border) <= _MAX_BORDER and len(inside) + len(border) < len(neighbours):
        if len(border) == 2:
            yield inside, ordered(*border)
        seen = inside | border
        _, contig = min((len(neighbours[contig] - seen), contig) for contig in border)
        inside = inside | {contig}
        border = (border | neighbours[contig]) - inside
