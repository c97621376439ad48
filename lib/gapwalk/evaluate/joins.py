"""A scaffolding's joins against a true layout of the same contigs, with SILP2's measures MCC and TPN50."""

import itertools
import math
import statistics
from collections import Counter
from typing import NamedTuple

from gapwalk.errors import InputError
from gapwalk.evaluate.sizes import n50
from gapwalk.formats.agp import Component, read_agp


class ContigPlace(NamedTuple):
    scaffold: str
    start: int  # by the gaps' estimates, so neighbours may overlap
    end: int
    reverse: bool


ContigPlaces = dict[
    tuple[str, int, int], ContigPlace
]  # by contig and the interval of it; in the order of the scaffolds


def read_places(path: str) -> ContigPlaces:
    places: ContigPlaces = {}
    for scaffold, parts in read_agp(path).items():
        at = 0
        for part in parts:
            if not isinstance(part, Component):
                at += part.size if part.estimate is None else part.estimate
                continue
            if (key := (part.name, part.start, part.end)) in places:
                raise InputError(path, f"object {scaffold}", f"{part.name} has a place already, so it cannot be scored")
            places[key] = ContigPlace(scaffold, at, at + part.size, part.reverse)
            at += part.size
    return places


def score_joins(truth: ContigPlaces, path: str, gap_error: int) -> dict[str, float]:
    """A join is right between true neighbours, skipping if only left-out contigs lie between them, or else wrong."""
    found, rank = read_places(path), {key: number for number, key in enumerate(truth)}
    known = [key for key in found if key in truth]
    if found and not known:
        raise InputError(path, None, "it shares no contig with the true layout")
    verdicts, errors = Counter[str](), []
    blocks = [end - start for _, start, end in known[:1]]  # the contig bases between wrong joins
    for one, other in itertools.pairwise(known):
        verdict = "apart"
        if found[one].scaffold == found[other].scaffold:
            left, right = truth[one], truth[other]
            mirrored = left.reverse != found[one].reverse
            step = rank[one] - rank[other] if mirrored else rank[other] - rank[one]
            true_gap = left.start - right.end if mirrored else right.start - left.end
            error = abs(found[other].start - found[one].end - true_gap)
            in_line = left.scaffold == right.scaffold and mirrored == (right.reverse != found[other].reverse)
            verdict = _verdict(step if in_line else 0, error <= gap_error)
            if verdict == "right":
                errors.append(error)
        verdicts[verdict] += 1
        if verdict not in ("right", "skipping"):
            blocks.append(0)
        blocks[-1] += found[other].end - found[other].start
    true_joins = len(truth) - len({place.scaffold for place in truth.values()})
    return {
        "true_joins": true_joins,
        **{verdict: verdicts[verdict] for verdict in ("right", "skipping", "wrong")},
        "lost_contigs": len(truth) - len(known),
        "unjudged_contigs": len(found) - len(known),
        "mcc": round(mcc(verdicts["right"], verdicts["skipping"] + verdicts["wrong"], true_joins, len(truth)), 4),
        "tpn50": n50(blocks, sum(end - start for _, start, end in truth)),
        "median_gap_error": statistics.median(errors or [0]),
    }


def _verdict(step: int, distance_fits: bool) -> str:
    return "right" if step == 1 else "skipping" if step > 1 and distance_fits else "wrong"


def mcc(right: int, false: int, true_joins: int, contigs: int) -> float:
    """Matthews' correlation over all the ways to join two ends of different contigs."""
    possible, made = 2 * contigs * (contigs - 1), right + false
    scale = made * true_joins * (possible - made) * (possible - true_joins)
    return (right * possible - made * true_joins) / math.sqrt(scale) if scale else 0.0
