"""The scaffolding graph: pairs between the same two contig ends make a link, with a weight and a distance.

The four choices of one end on each of two contigs are the paper's four states A to D.
"""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from gapwalk.reads.gap_length import BUNDLE, expected_pairs, slope
from gapwalk.runtime.arrays import Array
from gapwalk.scaffold.options import Weights
from gapwalk.scaffold.parameters import (
    LINK_TRUST,
    MAX_CERTAINTY,
    NEWTON_STEPS,
    OUTLIER,
)
from gapwalk.scaffold.read_pairs import PairEvidence


class Fate(StrEnum):
    """What became of a link."""

    USED = "used"
    FEW_PAIRS = "few_pairs"
    UNLIKELY = "unlikely"  # its log odds are not positive
    TOO_CLOSE = "too_close"  # the contigs would overlap too far
    SPARSE = "sparse"  # far fewer pairs than its distance predicts
    REPEAT = "repeat"
    RIVALLED = "rivalled"  # another contig claims the same place
    DISCORDANT = "discordant"  # left out by the orientation
    UNPLACED = "unplaced"  # left out by the order


LINK = np.dtype(
    [
        ("ends", np.int64, 2),
        ("pairs", np.int64),
        ("weight", float),  # the sum of its pairs' log odds
        ("distance", float),
        ("sd", float),  # of the distance
        ("expected", float),  # pairs
        ("spread", float),  # the standard deviation of its widest insert_model
    ]
)


class ScaffoldGraph(NamedTuple):
    evidence: PairEvidence
    links: Array  # LINK
    bundles: Array  # BUNDLE

    @property
    def lengths(self) -> Array:
        return self.evidence.lengths


def build_graph(evidence: PairEvidence, weights: Weights) -> ScaffoldGraph:
    parts, count = [], 0
    for pairs in evidence.pairs:
        links, bundles = _link(pairs, evidence, weights)
        bundles["link"] += count
        count += len(links)
        parts.append((links, bundles))
    links, bundles = map(np.concatenate, zip(*parts))
    _fit_distances(links, bundles)
    return ScaffoldGraph(evidence, links, bundles)


def _link(pairs: Array, evidence: PairEvidence, weights: Weights) -> tuple[Array, Array]:
    """The links of some pairs, and their bundles."""
    pairs = _without_outliers(pairs, evidence.insert_models)
    first, link = _runs(pairs["ends"])
    links = np.zeros(len(first), LINK)
    links["ends"], links["pairs"] = pairs["ends"][first], np.bincount(link)
    links["weight"] = np.bincount(link, log_odds(pairs, evidence, weights))
    bundles = _bundle(pairs, link, evidence)
    np.maximum.at(links["spread"], bundles["link"], bundles["sd"])
    return links, bundles


def log_odds(pairs: Array, evidence: PairEvidence, weights: Weights) -> Array:
    """ln(p / (1 - p)), where p is the chance that a pair is placed right."""
    chance = np.ones(len(pairs))
    if weights.by_repeat:
        chance *= pairs["unique"]
    if weights.by_coverage:
        one, other = evidence.depth(pairs["ends"] >> 1).T
        chance *= 1 - np.abs(one - other) / (one + other)
    chance = np.clip(chance, 1 - MAX_CERTAINTY, MAX_CERTAINTY)
    return np.log(chance / (1 - chance))


def _runs(rows: Array) -> tuple[Array, Array]:
    """Where each run of equal rows starts, and the run of each row."""
    starts = np.diff(rows, axis=0, prepend=-1).any(axis=1)
    return np.flatnonzero(starts), np.cumsum(starts) - 1


def _naive_distance(pairs: Array, insert_models: Array) -> Array:
    return insert_models["mean"][pairs["insert_model"]] - pairs["reach"].sum(axis=1)


def _without_outliers(pairs: Array, insert_models: Array) -> Array:
    """The pairs that agree with their link's median pair, sorted by link and insert_model."""
    pairs = pairs[np.lexsort((_naive_distance(pairs, insert_models), *pairs["ends"].T[::-1]))]
    naive, sd = _naive_distance(pairs, insert_models), insert_models["sd"][pairs["insert_model"]]
    first, link = _runs(pairs["ends"])
    median = (first + np.bincount(link) // 2)[link]
    pairs = pairs[np.abs(naive - naive[median]) <= OUTLIER * np.maximum(sd, sd[median])]
    return pairs[np.lexsort((pairs["insert_model"], *pairs["ends"].T[::-1]))]


def empty_bundles(evidence: PairEvidence, contigs: Array, insert_models: Array) -> Array:
    """The model of a bundle between each two contigs, before any pair is seen."""
    insert_model = evidence.insert_models[insert_models]
    min_reach = insert_model["read_length"] - insert_model["overhang"]
    bundles = np.zeros(len(contigs), BUNDLE)
    bundles["sd"], bundles["slack"] = insert_model["sd"], insert_model["mean"] - 2 * min_reach
    bundles["room"] = np.maximum(evidence.lengths[contigs] + (insert_model["overhang"] - min_reach)[:, None], 1)
    # The lower depth of the two, since a repeat's excess reads have their mates elsewhere.
    bundles["rate"] = insert_model["share"] * evidence.depth(contigs).min(axis=1)
    return bundles


def _bundle(pairs: Array, link: Array, evidence: PairEvidence) -> Array:
    first, bundle = _runs(np.column_stack([link, pairs["insert_model"]]))
    bundles = empty_bundles(evidence, pairs["ends"][first] >> 1, pairs["insert_model"][first])
    bundles["link"], bundles["pairs"] = link[first], np.bincount(bundle)
    bundles["naive"] = np.bincount(bundle, _naive_distance(pairs, evidence.insert_models)) / bundles["pairs"]
    return bundles


def _fit_distances(links: Array, bundles: Array) -> None:
    """Give each link the distance that is likeliest by its own pairs."""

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
    links["expected"] = total(expected_pairs(bundles, distance[bundles["link"]])[0])
