"""The likelihood of a gap's fragments under one or two haplotypes.

Fragments start along each haplotype as a Poisson process. With w(f, h) the likelihood of fragment f summed over all
its placements on h, and b(f) that of its coming from elsewhere, the haplotypes A and B have the log likelihood

    sum over f of log(b(f) + (w(f, A) + w(f, B)) / 2)  +  log of the mean of g^n exp(-g E)

where n fragments fit, E are expected at the flanks' depth, and g is the gap's depth over theirs. So a short cut
through a repeat pays for the reads that it leaves over, and a further copy for the reads that it lacks.
"""

import math
from typing import NamedTuple

import numpy as np

from gapwalk.align.parameters import LOOSE_BASES, LOOSE_SDS, MIN_PARTIAL, STRAY_PAIR
from gapwalk.align.realign_kernels import Realignment
from gapwalk.align.ungapped_kernels import MISMATCH_COSTS, Template
from gapwalk.model.records import GAP_START, RECRUITED
from gapwalk.runtime.arrays import Array, Record
from gapwalk.runtime.jit import brief_kernel, inline, kernel
from gapwalk.shortfill.parameters import (
    BEYOND_SDS,
    BRANCH_READS,
    COMMON_HOLE,
    DEPTH_MIXTURE,
    ERROR_RATES,
    FAULTY_SHARE,
    FOREIGN_FRAGMENT,
    FOREIGN_READ,
    HOLE_WEIGHT,
    LEAST_SHARE,
    MIN_LINK,
    MISSING_READ,
    NO_LINK,
    SOUND_LINK,
)

_STEPS = 16  # of the table of weights, in each SD
_WEIGHTS = np.exp(-np.minimum(((np.arange(6 * _STEPS) + 0.5) / _STEPS) ** 2 / 2, STRAY_PAIR))
_EXPECTED_COSTS = np.array(ERROR_RATES) * MISMATCH_COSTS
_UNIQUE, _ANCHORED, _RECRUITED = 0, 1, 2

FRAGMENT = np.dtype(
    [
        ("read", np.int32),  # its first
        ("mate", np.int32),  # the same, if it has but one
        ("anchored", np.bool_),  # a mapping ties it to this gap
        ("novel", np.bool_),  # it is recruited, and has no good place in the assembly
        ("background", np.float64),  # b(f)
    ],
    align=True,
)

CANDIDATE = np.dtype(
    [("expected", float), ("at_least", float), ("log_prior", float), ("hole_cost", float), ("anchored_score", float)]
)
# Of two candidates: their log posterior; the part of the anchored reads, with both and with whichever way suits best.
SCORE = np.dtype([("total", float), ("anchored", float), ("best_anchored", float)])


class GapCosts(NamedTuple):
    second_haplotype: float
    anchored_branch: float  # of each fragment of a foreign branch
    novel_branch: float
    other_copy: float  # of taking one of two sequences for another copy of a repeat


class GapFragments(NamedTuple):
    codes: Array  # of the reads
    offsets: Array
    metadata: Array  # GAP_READ
    inserts: Array
    foreign: Array  # for each read, its likelihood if it fits nowhere
    fragment_of: Array  # for each read
    fragments: Array  # FRAGMENT, the anchored ones first
    anchored: int  # their number
    unique: int  # so many of the first are anchored in sequence that is no repeat


@inline
def _foreign_likelihood(read: Array) -> float:
    poor = fair = np.int32(0)
    for code in read:
        poor, fair = np.int32(poor + (code >> 2 == 1)), np.int32(fair + (code >> 2 == 2))
    errors = poor * _EXPECTED_COSTS[1] + fair * _EXPECTED_COSTS[2] + (len(read) - poor - fair) * _EXPECTED_COSTS[3]
    return math.exp(-min(FOREIGN_READ + errors, 2 * FOREIGN_READ))


@inline
def _mate_of(metadata: Array, read: int) -> int:
    """The read itself, if it has none."""
    mate = metadata[read]["mate"]
    return int(mate) if mate >= 0 and metadata[mate]["mate"] == read else read


@inline
def _is_uniquely_anchored(read: Record, inserts: Array, long_contigs: tuple[bool, bool]) -> bool:
    """A short contig may be a repeat from end to end. A far mate lies beyond it."""
    return bool(read["sd"] and (inserts[read["library"], 0]["is_long"] or long_contigs[read["side"]]))


@brief_kernel
def describe_fragments(
    codes: Array, offsets: Array, metadata: Array, inserts: Array, long_contigs: tuple[bool, bool]
) -> GapFragments:
    foreign, fragment_of = np.empty(len(metadata)), np.empty(len(metadata), np.int32)
    for read in range(len(metadata)):
        foreign[read] = _foreign_likelihood(codes[offsets[read] : offsets[read + 1]])
    fragments, count, starts = np.zeros(len(metadata), FRAGMENT), 0, np.zeros(3, np.int64)
    for kind in (_UNIQUE, _ANCHORED, _RECRUITED):
        starts[kind] = count
        for read in range(len(metadata)):
            mate = _mate_of(metadata, read)
            is_anchored = metadata[read]["origin"] != RECRUITED or metadata[mate]["origin"] != RECRUITED
            is_unique = _is_uniquely_anchored(metadata[read], inserts, long_contigs)
            is_unique |= _is_uniquely_anchored(metadata[mate], inserts, long_contigs)
            if mate < read or kind != (_RECRUITED if not is_anchored else _UNIQUE if is_unique else _ANCHORED):
                continue
            fragment, copies = fragments[count], min(metadata[read]["copies"], metadata[mate]["copies"])
            fragment["read"], fragment["mate"] = read, mate
            fragment["anchored"], fragment["novel"] = is_anchored, not is_anchored and not copies
            both_foreign = foreign[read] * (foreign[mate] if mate != read else 1.0)
            if is_anchored:
                fragment["background"] = both_foreign
            elif copies:
                fragment["background"] = max(copies - 1.0, 1.0)
            else:  # the same errors, but one cost for the whole
                fragment["background"] = both_foreign * math.exp(FOREIGN_READ * (1 + (mate != read)) - FOREIGN_FRAGMENT)
            fragment_of[read] = fragment_of[mate] = count
            count += 1
    return GapFragments(
        codes,
        offsets,
        metadata,
        inserts,
        foreign,
        fragment_of,
        fragments[:count],
        starts[_RECRUITED],
        starts[_ANCHORED],
    )


@inline
def _normal_weight(deviations: float) -> float:
    return float(_WEIGHTS[int(min(abs(deviations) * _STEPS, len(_WEIGHTS) - 1))])


@inline
def position_weight(template: Template, read: Record, start: int) -> float:
    """How well a place suits the position that a read's mapped mate implies."""
    if not read["sd"]:
        return 1.0
    error = start - read["position"] - (template.gap_start if read["side"] == GAP_START else template.gap_end)
    if read["exact"]:
        return _normal_weight(error / read["sd"])
    return _normal_weight(max(abs(error) / (read["sd"] + LOOSE_BASES) - LOOSE_SDS, 0.0))


@inline
def insert_weight(inserts: Array, reverse: bool, start: int, end: int, mate_start: int, mate_end: int) -> float:
    """How well two mates' places suit their library, in whichever orientation it has."""
    weight = _WEIGHTS[-1]
    for rf in range(2):
        if inserts[rf]["share"]:
            insert = mate_end - start if reverse == (rf == 1) else end - mate_start
            weight = max(weight, _normal_weight((insert - inserts[rf]["mean"]) / inserts[rf]["sd"]))
    return float(weight)


@inline
def _beyond_weight(size: int, start: float, length: int, sd: float) -> float:
    """That of a read which is expected at `start`, if it lies past an end of the contigs, where nothing is known."""
    room = min(start + length, size - start) - MIN_PARTIAL
    return 0.5 if room <= 0 else 0.25 * _normal_weight(room / sd) * (room < BEYOND_SDS * sd)


@inline
def _mate_beyond_weight(reads: GapFragments, size: int, read: int, start: int) -> float:
    own = reads.metadata[read]
    inserts = reads.inserts[own["library"]]
    rf = 1 if inserts[1]["is_main"] else 0
    if not inserts[rf]["share"] or inserts[rf]["is_long"]:
        return 0.0
    length = reads.offsets[read + 1] - reads.offsets[read]
    step = inserts[rf]["mean"] - length
    return _beyond_weight(
        size, start + step if (own["reverse"] != 0) == (rf == 1) else start - step, length, inserts[rf]["sd"]
    )


@inline
def _weigh_pair(
    reads: GapFragments, size: int, aligned: Realignment, read: int, alone: Array, marginals: Array
) -> tuple[float, float]:
    """The likelihood that a pair is of the haplotype, and that just one of its reads is."""
    mate, own = int(np.int64(reads.metadata[read]["mate"])), reads.metadata[read]
    length, mate_length = reads.offsets[read + 1] - reads.offsets[read], reads.offsets[mate + 1] - reads.offsets[mate]
    both = one = 0.0
    for placed, other in ((read, mate), (mate, read)):
        is_alone = aligned.bounds[other] == aligned.bounds[other + 1]
        for p in range(aligned.bounds[placed], aligned.bounds[placed + 1]):
            beyond = _mate_beyond_weight(reads, size, placed, aligned.places[p]["start"]) if is_alone else 0.0
            marginals[p] = alone[p] * (reads.foreign[other] + beyond)
            one += alone[p] * reads.foreign[other]
            both += alone[p] * beyond
    for p in range(aligned.bounds[read], aligned.bounds[read + 1]):
        start, inserts = aligned.places[p]["start"], reads.inserts[own["library"]]
        for q in range(aligned.bounds[mate], aligned.bounds[mate + 1]):
            mate_start = aligned.places[q]["start"]
            fit = insert_weight(
                inserts, own["reverse"] != 0, start, start + length, mate_start, mate_start + mate_length
            )
            joint = alone[p] * alone[q] * fit
            marginals[p] += joint
            marginals[q] += joint
            both += joint
    return both, one


@kernel
def weigh_fragments(
    reads: GapFragments, template: Template, aligned: Realignment, weights: Array, fitting: Array
) -> Array:
    """Fill `weights` with w(f, h), and `fitting` with each fragment's chance to lie on the haplotype whole.

    Returns each place's part in its fragment's weight.
    """
    alone, marginals = np.empty(len(aligned.places)), np.empty(len(aligned.places))
    for p in range(len(alone)):
        alone[p] = math.exp(-aligned.places[p]["cost"]) if aligned.places[p]["cost"] else 1.0
    for f in range(len(reads.fragments)):
        read, whole, part = int(np.int64(reads.fragments[f]["read"])), 0.0, 0.0
        if reads.fragments[f]["mate"] != read:
            whole, part = _weigh_pair(reads, len(template.codes), aligned, read, alone, marginals)
        else:
            for p in range(aligned.bounds[read], aligned.bounds[read + 1]):
                marginals[p] = alone[p] * position_weight(template, reads.metadata[read], aligned.places[p]["start"])
                whole += marginals[p]
        weights[f] = whole + part
        fitting[f] = whole / (whole + part + reads.fragments[f]["background"])
    return marginals


@inline
def log_depth_term(count: float, expected: float) -> float:
    """The log of the mean of g^count exp(-g expected), over the mixture of depths g."""
    total = -np.inf
    for share, mean, shape in DEPTH_MIXTURE:
        rate = shape / mean
        log_mean = shape * math.log(rate) - (count + shape) * math.log(rate + expected)
        total = np.logaddexp(total, math.log(share) + log_mean + math.lgamma(count + shape) - math.lgamma(shape))
    return total


@inline
def _sum_logs(fragments: Array, first: Array, second: Array) -> float:
    """Products spare most of the logarithms."""
    total, product = 0.0, 1.0
    for f in range(len(fragments)):
        product *= fragments[f]["background"] + (first[f] + second[f]) / 2
        if f & 7 == 7:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@inline
def _count_fitting(fragments: Array, first: Array, second: Array) -> tuple[float, float]:
    """The fragments that fit either haplotype; and those that fit neither, nor the assembly elsewhere."""
    fitting = left_over = 0.0
    for f in range(len(fragments)):
        chance = max(first[f], second[f])
        fitting += chance
        left_over += (1 - chance) * (fragments[f]["anchored"] or fragments[f]["novel"])
    return fitting, left_over


@inline
def _novel_savings(fragments: Array, first: Array, second: Array, saving: float) -> float:
    """What the fragments gain that are better off in a branch. One that fits poorly must not gain by fitting worse."""
    total, factor = 0.0, math.exp(saving)
    for f in range(len(fragments)):
        background = fragments[f]["background"]
        likelihood = background + (first[f] + second[f]) / 2
        if fragments[f]["novel"] and likelihood < factor * background:
            total += math.log(factor * background / likelihood)
    return total


@inline
def _score_part(
    reads: GapFragments,
    weights: Array,
    fitting: Array,
    pair: tuple[int, int],
    first: int,
    stop: int,
    branch_cost: float,
) -> tuple[float, float]:
    """The log likelihood of a range of fragments of one kind, and how many of them fit.

    Many fragments that are left over are no independent accidents, but a branch of another copy of a repeat.
    """
    fragments, ours, theirs = reads.fragments[first:stop], weights[pair[0], first:], weights[pair[1], first:]
    count, left_over = _count_fitting(fragments, fitting[pair[0], first:], fitting[pair[1], first:])
    score, accidents = _sum_logs(fragments, ours, theirs), BRANCH_READS + FAULTY_SHARE * count
    if stop <= reads.anchored:
        return score + max(left_over - accidents, 0.0) * (FOREIGN_READ - branch_cost), count
    saving = FOREIGN_FRAGMENT - branch_cost
    return score + max(_novel_savings(fragments, ours, theirs, saving) - accidents * saving, 0.0), count


@kernel
def score_pairs(
    reads: GapFragments, weights: Array, fitting: Array, candidates: Array, costs: GapCosts, scores: Array
) -> None:
    """Fill the SCORE of the last of the `candidates` beside each of them, itself included.

    `weights` and `fitting` have a row for each. Two sequences are the haplotypes of a diploid; or, if the anchored
    reads are better off with one alone, that one is this gap's and the other is another copy of a repeat.
    """
    new, fragments, split = len(candidates) - 1, reads.fragments, reads.anchored
    for other in range(new, -1, -1):
        ours, theirs = candidates[new], candidates[other]
        unique, near = _score_part(reads, weights, fitting, (new, other), 0, reads.unique, costs.anchored_branch)
        if other == new:
            ours["anchored_score"] = unique
        total = max(unique, max(ours["anchored_score"], theirs["anchored_score"]) - costs.other_copy)
        scores[other]["anchored"], scores[other]["best_anchored"] = unique, total
        anchored, middle = _score_part(
            reads, weights, fitting, (new, other), reads.unique, split, costs.anchored_branch
        )
        loose, far = _score_part(reads, weights, fitting, (new, other), split, len(fragments), costs.novel_branch)
        total, near = total + anchored + loose, near + middle
        total += log_depth_term(near + far, (ours["expected"] + theirs["expected"]) / 2)
        total -= MISSING_READ * max((ours["at_least"] + theirs["at_least"]) / 2 - near - far, 0.0)
        total += max(ours["log_prior"], theirs["log_prior"]) - ours["hole_cost"]
        scores[other]["total"] = total if other == new else total - costs.second_haplotype - theirs["hole_cost"]


@kernel
def hole_cost(reads: GapFragments, aligned: Realignment, marginals: Array, left_end: int, right_start: int) -> float:
    """What a sequence's joints cost that hang on a short overlap, or where far fewer reads start than beside them.

    A sequence that is pieced together at chance overlaps would otherwise gain every read that it passes.
    """
    size, read_length = max(right_start, 1) + 1, len(reads.codes) // len(reads.metadata)
    reach, starts = np.zeros(size, np.int32), np.zeros(size + read_length + 1, np.float32)
    for i in range(len(reads.metadata)):
        total = 0.0
        for p in range(aligned.bounds[i], aligned.bounds[i + 1]):
            total += marginals[p]
        for p in range(aligned.bounds[i], aligned.bounds[i + 1]):
            start = max(aligned.places[p]["start"], 0)
            if marginals[p] >= LEAST_SHARE * total and aligned.places[p]["cost"] < -math.log(reads.foreign[i]):
                if start < size:
                    reach[start] = max(
                        reach[start], aligned.places[p]["start"] + reads.offsets[i + 1] - reads.offsets[i]
                    )
                if start + 1 < len(starts):
                    starts[start + 1] += marginals[p] / total
    for at in range(1, len(starts)):
        starts[at] += starts[at - 1]
    cost, furthest = 0.0, max(left_end, reach[0])
    for at in range(1, size):
        if (at == size - 1 or reach[at] > furthest) and furthest - at < read_length:
            previous = max(furthest - read_length + 1, 0)
            before = starts[previous] - starts[max(previous - read_length, 0)]
            rate = min(before, starts[at + read_length] - starts[at]) / read_length
            cost += HOLE_WEIGHT * max(rate * (at - previous) - COMMON_HOLE, 0.0)
            cost += max(SOUND_LINK * read_length - (furthest - at), 0.0) + NO_LINK * (furthest - at < MIN_LINK)
        furthest = max(furthest, reach[at])
    return cost
