"""The scaffolding graph: the pairs and long reads between two contig ends make a link, with a weight and a distance.

The four choices of one end on each of two contigs are the paper's four states A to D.
"""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from gapwalk.reads.gap_length import BUNDLE, expected_pairs, slope
from gapwalk.runtime.arrays import Array
from gapwalk.scaffold.long_links import LongEvidence
from gapwalk.scaffold.options import ScaffoldOptions, Weights
from gapwalk.scaffold.parameters import LINK_TRUST, MAX_CERTAINTY, MIN_SUPPORT, NEWTON_STEPS, OUTLIER
from gapwalk.scaffold.read_pairs import PairEvidence


class Fate(StrEnum):
    """What became of a link."""

    USED = "used"
    FEW_PAIRS = "few_pairs"  # or few long reads
    UNLIKELY = "unlikely"  # it is not clearly likelier right than wrong
    TOO_CLOSE = "too_close"  # the contigs would overlap too far
    SPARSE = "sparse"  # far fewer pairs or long reads than its distance predicts
    REPEAT = "repeat"
    RIVALLED = "rivalled"  # another contig claims the same place
    DISCORDANT = "discordant"  # left out by the orientation
    UNPLACED = "unplaced"  # left out by the order


LINK = np.dtype(
    [
        ("ends", np.int64, 2),  # in ascending order; the two ends of one contig make it a circle
        ("pairs", np.int64),
        ("reads", np.int64),  # long ones
        ("weight", float),  # the sum of their log odds
        ("distance", float),
        ("sd", float),  # of the distance
        ("expected_pairs", float),
        ("expected_reads", float),
        ("spread", float),  # the largest SD of one of its pairs or reads
        ("spanned", bool),  # its long reads are enough for a join, whatever the pairs say
    ]
)


class ScaffoldGraph(NamedTuple):
    evidence: PairEvidence
    long_reads: LongEvidence
    links: Array  # LINK
    bundles: Array  # BUNDLE
    max_overlaps: Array  # for each contig, the bases that it may share with a neighbour

    @property
    def lengths(self) -> Array:
        return self.evidence.lengths

    def max_overlap(self, one: Array, other: Array) -> Array:
        return np.minimum(self.max_overlaps[one], self.max_overlaps[other])


class _Links(NamedTuple):
    """Links in the order of their ends, and the bundles that measure them."""

    links: Array
    bundles: Array


def build_graph(evidence: PairEvidence, long_reads: LongEvidence, options: ScaffoldOptions) -> ScaffoldGraph:
    links, bundles = _joined([_pair_links(pairs, evidence, options.weights) for pairs in evidence.pairs])
    _fit_distances(links, bundles)
    if len(long_reads.spans):
        links, bundles = _combined(_Links(links, bundles), _long_links(long_reads))
        _fit_distances(links, bundles)
    # Long reads see an overlap itself, so what they measure is allowed.
    max_overlaps, spanned = np.full(len(evidence.lengths), float(options.max_overlap)), links[links["spanned"]]
    np.maximum.at(max_overlaps, spanned["ends"] >> 1, -spanned["distance"][:, None])
    return ScaffoldGraph(evidence, long_reads, links, bundles, max_overlaps)


def _joined(parts: list[_Links]) -> _Links:
    count = 0
    for links, bundles in parts:
        bundles["link"] += count
        count += len(links)
    return _Links(*map(np.concatenate, zip(*parts)))


def _pair_links(pairs: Array, evidence: PairEvidence, weights: Weights) -> _Links:
    models = evidence.insert_models
    pairs = pairs[_inliers(pairs["ends"], _naive_distance(pairs, models), models["sd"][pairs["insert_model"]])]
    pairs = pairs[np.lexsort((pairs["insert_model"], *pairs["ends"].T[::-1]))]
    first, link = _runs(pairs["ends"])
    links = np.zeros(len(first), LINK)
    links["ends"], links["pairs"] = pairs["ends"][first], np.bincount(link)
    links["weight"] = np.bincount(link, log_odds(pairs, evidence, weights))
    bundles = _bundle(pairs, link, evidence)
    np.maximum.at(links["spread"], bundles["link"], bundles["sd"])
    return _Links(links, bundles)


def _long_links(long_reads: LongEvidence) -> _Links:
    """Each link has one bundle. Its rate is 0: the distance that a read measures has no bias to correct."""
    spans = long_reads.spans
    spans = spans[_inliers(spans["ends"], spans["distance"], spans["sd"])]
    first, link = _runs(spans["ends"])
    links, bundles = np.zeros(len(first), LINK), np.zeros(len(first), BUNDLE)
    precision = np.bincount(link, spans["sd"] ** -2)
    links["ends"], links["reads"] = spans["ends"][first], np.bincount(link)
    links["weight"] = np.bincount(link, spans["weight"])
    links["distance"] = np.bincount(link, spans["distance"] * spans["sd"] ** -2) / precision
    links["sd"] = precision**-0.5
    links["spread"] = np.maximum.reduceat(spans["sd"], first)
    links["expected_reads"] = long_reads.expected_reads(links["ends"], links["distance"])
    enough = np.bincount(link, spans["votes"]).round(6) >= 1
    links["spanned"] = enough & (links["reads"] >= MIN_SUPPORT * links["expected_reads"])
    bundles["link"], bundles["pairs"], bundles["naive"] = np.arange(len(links)), links["reads"], links["distance"]
    bundles["sd"] = links["sd"] * np.sqrt(links["reads"])
    return _Links(links, bundles)


def _combined(by_pairs: _Links, by_reads: _Links) -> _Links:
    """One link for each two ends. Where pairs and long reads disagree on the distance, only the surer kind stays."""
    links, bundles = _joined([by_pairs, by_reads])
    ends, number = np.unique(links["ends"], axis=0, return_inverse=True)
    number = number.ravel()
    order = np.lexsort((links["reads"], number))
    at = np.flatnonzero(np.diff(number[order]) == 0)
    paired, long = order[at], order[at + 1]
    spread = np.maximum(links["spread"][paired], links["spread"][long])
    disagree = np.abs(links["distance"][paired] - links["distance"][long]) > OUTLIER * spread
    kept = np.ones(len(links), bool)
    kept[np.where(links["spanned"][long], paired, long)[disagree]] = False

    combined = np.zeros(len(ends), LINK)
    combined["ends"] = ends
    for field in ("pairs", "reads", "weight", "expected_reads", "spanned"):
        combined[field] = np.bincount(number[kept], links[field][kept], len(ends))
    np.maximum.at(combined["spread"], number[kept], links["spread"][kept])
    bundles = bundles[kept[bundles["link"]]]
    bundles["link"] = number[bundles["link"]]
    return _Links(combined, bundles)


def log_odds(pairs: Array, evidence: PairEvidence, weights: Weights) -> Array:
    """ln(p / (1 - p)), where p is the probability that a pair is mapped right."""
    probability = np.ones(len(pairs))
    if weights.by_repeat:
        probability *= pairs["unique"]
    if weights.by_coverage:
        one, other = evidence.depth(pairs["ends"] >> 1).T
        probability *= 1 - np.abs(one - other) / (one + other)
    probability = np.clip(probability, 1 - MAX_CERTAINTY, MAX_CERTAINTY)
    return np.log(probability / (1 - probability))


def _runs(rows: Array) -> tuple[Array, Array]:
    """Where each run of equal rows starts, and the run of each row."""
    starts = np.diff(rows, axis=0, prepend=-1).any(axis=1)
    return np.flatnonzero(starts), np.cumsum(starts) - 1


def _naive_distance(pairs: Array, insert_models: Array) -> Array:
    return insert_models["mean"][pairs["insert_model"]] - pairs["reach"].sum(axis=1)


def _inliers(ends: Array, distance: Array, sd: Array) -> Array:
    """The numbers of the measurements that agree with their link's median, by link and distance."""
    order = np.lexsort((distance, *ends.T[::-1]))
    first, link = _runs(ends[order])
    median = order[(first + np.bincount(link) // 2)[link]]
    return order[np.abs(distance[order] - distance[median]) <= OUTLIER * np.maximum(sd[order], sd[median])]


def empty_bundles(evidence: PairEvidence, contigs: Array, insert_models: Array) -> Array:
    """The model of a bundle between each two contigs, before any pair is seen."""
    model = evidence.insert_models[insert_models]
    min_reach = model["read_length"] - model["overhang"]
    bundles = np.zeros(len(contigs), BUNDLE)
    bundles["sd"], bundles["slack"] = model["sd"], model["mean"] - 2 * min_reach
    bundles["room"] = np.maximum(evidence.lengths[contigs] + (model["overhang"] - min_reach)[:, None], 1)
    # The lower depth of the two, since a repeat's excess reads have their mates elsewhere.
    bundles["rate"] = model["share"] * evidence.depth(contigs).min(axis=1)
    return bundles


def _bundle(pairs: Array, link: Array, evidence: PairEvidence) -> Array:
    first, bundle = _runs(np.column_stack([link, pairs["insert_model"]]))
    bundles = empty_bundles(evidence, pairs["ends"][first] >> 1, pairs["insert_model"][first])
    bundles["link"], bundles["pairs"] = link[first], np.bincount(bundle)
    bundles["naive"] = np.bincount(bundle, _naive_distance(pairs, evidence.insert_models)) / bundles["pairs"]
    return bundles


def _fit_distances(links: Array, bundles: Array) -> None:
    """Give each link the distance that is likeliest by its own bundles."""

    def total(values: Array) -> Array:
        return np.bincount(bundles["link"], values, len(links))

    precision = bundles["pairs"] / bundles["sd"] ** 2
    distance = total(precision * bundles["naive"]) / total(precision)
    for _ in range(NEWTON_STEPS):
        local = slope(bundles, distance[bundles["link"]], LINK_TRUST)
        step = np.clip(total(local.score) / total(local.curvature), -links["spread"], links["spread"])
        distance += step
        if np.abs(step).max(initial=0) < 0.5:
            break
    links["distance"], links["sd"] = distance, total(local.information) ** -0.5
    links["expected_pairs"] = total(expected_pairs(bundles, distance[bundles["link"]])[0])
