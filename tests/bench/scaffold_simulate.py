"""Pairs between contigs of a known layout, with no sequence and no aligner, so that a million take seconds."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gapwalk.evaluate.joins import ContigPlace, score_joins
from gapwalk.formats.agp import Component, agp_lines
from gapwalk.runtime.arrays import Array
from gapwalk.scaffold.output import to_agp
from gapwalk.scaffold.pair_scan import link_buckets
from gapwalk.scaffold.read_pairs import INSERT_MODEL, PAIR, PairEvidence
from gapwalk.scaffold.scaffolder import Scaffolding

READ = 100


class Truth(NamedTuple):
    """One chromosome. Contigs are numbered at random."""

    start: Array
    length: Array
    reverse: Array


def lay_contigs(lengths: Sequence[int], gaps: Sequence[int], rng: np.random.Generator) -> Truth:
    """Gap i follows contig i."""
    steps, order = np.add(lengths, gaps), rng.permutation(len(lengths))
    return Truth((np.cumsum(steps) - steps)[order], np.array(lengths)[order], rng.random(len(order)) < 0.5)


def random_contigs(count: int, median: int, rng: np.random.Generator, spread: float = 1.1) -> Truth:
    """Log-normal lengths, and gaps around 150 bases."""
    lengths = 200 + rng.lognormal(np.log(median), spread, count).astype(int)
    return lay_contigs(lengths, np.minimum(rng.lognormal(5, 1.1, count).astype(int) + 1, 2500), rng)


def linking_pairs(
    truth: Truth, libraries: Sequence[tuple[float, float, float]], rng: np.random.Generator, circular: bool = False
) -> PairEvidence:
    """A library is its mean insert, their deviation, and the pairs that start at each base."""
    order, size = np.argsort(truth.start), (truth.start + truth.length).max() + 100
    total, found = sum(2 * rate for _, _, rate in libraries), []
    for number, (mean, sd, rate) in enumerate(libraries):
        first = np.sort(rng.integers(0, size, int(size * rate)))
        reads = np.column_stack([first, first + rng.normal(mean, sd, len(first)).round().astype(int) - READ])
        reads = reads % size if circular else reads
        contigs = order[np.searchsorted(truth.start[order], reads, "right") - 1]
        at = reads - truth.start[contigs]
        kept = ((at >= 0) & (at + READ <= truth.length[contigs])).all(axis=1) & (contigs[:, 0] != contigs[:, 1])
        contigs, at = contigs[kept], at[kept]
        pairs = np.zeros(len(at), PAIR)
        pairs["ends"] = 2 * contigs + (truth.reverse[contigs] != [True, False])
        pairs["reach"] = np.column_stack([truth.length[contigs[:, 0]] - at[:, 0], at[:, 1] + READ])
        pairs["insert_model"], pairs["unique"] = number, 1
        found.append(_ascending(pairs))
    insert_models = np.array([(mean, sd, READ, 0, rate / total) for mean, sd, rate in libraries], INSERT_MODEL)
    reads = rng.poisson(total * truth.length).astype(float)
    return PairEvidence(truth.length, reads, [np.concatenate(found)], insert_models, reads / truth.length)


def with_false_links(evidence: PairEvidence, share: float, rng: np.random.Generator) -> PairEvidence:
    """Each false link is a true one of 3 pairs or more, pair for pair, between two random ends with room for it."""
    (true,) = evidence.pairs
    pairs = true[np.lexsort(true["ends"].T)]
    _, first, counts = np.unique(pairs["ends"] @ [1, 1 << 32], return_index=True, return_counts=True)
    models, false = np.flatnonzero(counts >= 3), [true]
    for model in rng.choice(models, round(share * len(models))):
        copy = pairs[first[model] : first[model] + counts[model]].copy()
        ends = np.zeros(2, int)
        while ends[0] >> 1 == ends[1] >> 1 or (evidence.lengths[ends >> 1] < copy["reach"].max(axis=0)).any():
            ends = rng.integers(0, 2 * len(evidence.lengths), 2)
        copy["ends"] = ends
        false.append(_ascending(copy))
    return evidence._replace(pairs=[np.concatenate(false)])


def in_buckets(evidence: PairEvidence) -> PairEvidence:
    """With the pairs on disk, as they are when they come from reads."""
    buckets = link_buckets(PAIR, len(evidence.lengths))
    for pairs in evidence.pairs:
        buckets.add(pairs, (pairs["ends"][:, 0] >> 1) * buckets.count // len(evidence.lengths))
    return evidence._replace(pairs=buckets)


def _ascending(pairs: Array) -> Array:
    swap = pairs["ends"][:, 0] > pairs["ends"][:, 1]
    for field in ("ends", "reach"):
        pairs[field][swap] = pairs[field][swap, ::-1]
    return pairs


def score(truth: Truth, result: Scaffolding) -> dict[str, float]:
    """asmeval's measures of the joins."""
    names = [f"c{number}" for number in range(len(truth.start))]
    rows = sorted(zip(*(column.tolist() for column in truth), names))
    places = {(name, 0, size): ContigPlace("chr", start, start + size, reverse) for start, size, reverse, name in rows}
    components = [Component(name, 0, size) for name, size in zip(names, truth.length.tolist())]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scaffolds.agp")
        path.write_text("".join(agp_lines(to_agp(result, components, names, "scaffold"))))
        return score_joins(places, str(path), 1000)
