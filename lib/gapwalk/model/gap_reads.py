"""One gap with its own reads, and perhaps their graphs: what readfilter hands to pathdp."""

import hashlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gapwalk.dna import revcomp
from gapwalk.model.gap import Gap
from gapwalk.model.library import Library
from gapwalk.model.records import GAP_END, GAP_READ
from gapwalk.runtime.arrays import Array, Sequences, copy_records, offsets_of


class LocalGraph(NamedTuple):
    """The k-mers of one gap's reads and contigs, as arcs between (k - 1)-mers."""

    k: int
    solid: int  # the least count to use; 0 leaves it to the search
    successors: Array  # int32 [nodes, 4]
    counts: Array  # int32 [nodes, 4]; negated on the contigs' arcs
    left_nodes: Array  # int32: the node that ends at each base of the left contig, or -1
    right_nodes: Array


class GapReads(NamedTuple):
    gap: Gap
    libraries: tuple[Library, ...] = ()
    reads: Sequences = Sequences.of([])
    metadata: Array = np.empty(0, GAP_READ)
    graphs: tuple[LocalGraph, ...] = ()

    def subset(self, chosen: Array) -> "GapReads":
        """With the reads of a boolean mask only. Of the graphs, just k and solid stay."""
        metadata, lengths = self.metadata[chosen], self.reads.lengths()
        metadata["mate"] = np.append(np.where(chosen, np.cumsum(chosen) - 1, -1), -1)[metadata["mate"]]
        reads = Sequences(self.reads.codes[np.repeat(chosen, lengths)], offsets_of(lengths[chosen]))
        return self._replace(reads=reads, metadata=metadata, graphs=self._graph_plans())

    def moved_to(self, gap: Gap) -> "GapReads":
        """The same reads, with their positions counted from another interval of the scaffold."""
        metadata = copy_records(self.metadata)
        metadata["position"] += np.where(
            metadata["side"] == GAP_END, self.gap.end - gap.end, self.gap.start - gap.start
        )
        return self._replace(gap=gap, metadata=metadata, graphs=self._graph_plans())

    def other_strand(self) -> "GapReads":
        """The gap's flanks and reads as the other strand has them."""
        (codes, offsets), metadata = self.reads, self.metadata.take(np.arange(len(self.metadata))[::-1])
        reads = Sequences(codes[::-1] ^ 3, offsets[-1] - offsets[::-1])
        metadata["position"] = -metadata["position"] - reads.lengths()
        metadata["side"], metadata["reverse"] = GAP_END - metadata["side"], metadata["reverse"] == 0
        metadata["mate"] = np.where(metadata["mate"] < 0, -1, len(metadata) - 1 - metadata["mate"])
        gap = replace(self.gap, left=revcomp(self.gap.right), right=revcomp(self.gap.left))
        return GapReads(gap, self.libraries, reads, metadata)

    def fingerprint(self) -> bytes:
        digest = hashlib.sha1(repr((self.gap, self.libraries, [graph[:2] for graph in self.graphs])).encode())
        for array in (*self.reads, self.metadata):
            digest.update(np.ascontiguousarray(array).view(np.uint8).data)
        return digest.digest()

    def _graph_plans(self) -> tuple[LocalGraph, ...]:
        return tuple(graph._replace(successors=graph.successors[:0]) for graph in self.graphs)
