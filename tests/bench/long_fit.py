#!/usr/bin/env python3
"""Fit the long-read filler's score and confidence: long_fit.py > fitted.py, which belongs in lib/gapwalk/longfill.

The genomes and their repeats are real, and none is among those that the benchmarks score on. Haplotypes, drafts and
reads are simulated. A draft has gaps at its repeats, at its variable tandem arrays and at random, and parts of it are
missing, so that reads from those parts align to the wrong copy.

First the likelihood ratios: as in GMcloser 2.3, an alignment is true if the sequence that it would put at the gap
agrees with a haplotype there. Then, with these in use, the confidence, by which fills come out right.
"""

import random
import re
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import simulate
from filling_sets import recopied, tandem_arrays
from gapwalk.align.edit import infix_distance
from gapwalk.formats.fasta import FastaRecord
from gapwalk.gaps.accuracy import chance_accurate, tolerance
from gapwalk.gaps.cut import cut_gaps
from gapwalk.longfill import fitted, scoring
from gapwalk.longfill.collecting import collect_reads
from gapwalk.longfill.gap_regions import DraftScaffold
from gapwalk.longfill.mapping import DraftIndex
from gapwalk.longfill.options import SpanOptions
from gapwalk.longfill.parameters import CHECKED_FLANK
from gapwalk.longfill.patch import Patch
from gapwalk.longfill.short_check import FillInFlanks, check_fill
from gapwalk.longfill.store import SpilledReads
from gapwalk.longfill.subreads import AlignedReads
from gapwalk.longfill.walking import GapWalker
from gapwalk.model.gap import Gap
from gapwalk.model.gap_reads import GapReads
from gapwalk.model.library import Library
from gapwalk.model.records import GAP_READ
from gapwalk.runtime.arrays import Array, Sequences, encode
from recipes import CHR_X, RAGOUT, bases_only
from scipy.optimize import minimize
from scipy.special import expit
from sequences import read_fasta, write_fasta

GENOMES = (  # file, window, and the share of bases at which a second haplotype differs
    (f"{RAGOUT}/H.Pylori/references/G27.fasta.gz", slice(0, 700_000), 0),
    (f"{RAGOUT}/V.Cholerae/references/O395.fasta.gz", slice(-500_000, None), 0.004),
    (CHR_X, slice(62_000_000, 62_700_000), 0),
    (CHR_X, slice(400_000, 1_000_000), 0.001),
)
READS = ((0.003, 8), (0.05, 4), (0.05, 14), (0.11, 10))  # error rate and depth
K = 31
JUDGED = 300  # bases on each side of a gap's edge
CHIMERAS = 0.05
ACCEPTED = 0.98  # of the true alignments, by the threshold; a fill must then pass on its confidence too
STRAY_DEPTHS = (0, 0, 0.5, 2, 8)  # short reads from another copy of a repeat, which fit only in part
PENALTY = 1.0  # on the squares of the weights
BANDS = (0, 0.5, 0.9, 0.99, 0.999, 1.01)


class Draft(NamedTuple):
    """Of the first haplotype."""

    genome: str
    second: simulate.Haplotype
    scaffolds: list[DraftScaffold]
    truth: dict[tuple[str, int, int], tuple[int, int]]  # each gap's interval in the genome

    def rows(self) -> list[Gap]:
        rows = (gap for scaffold in self.scaffolds for gap in cut_gaps(FastaRecord(scaffold.name, scaffold.seq, 0)))
        return [gap for gap in rows if (gap.seq, gap.start, gap.end) in self.truth and gap.left and gap.right]

    def distance(self, text: str, start: int, end: int, slack: int) -> int:
        """To the nearer haplotype, around an interval of the genome."""
        start, end = max(start - slack, 0), end + slack
        windows = {self.genome[start:end], self.second.seq[self.second.at(start) : self.second.at(end)]}
        return min(infix_distance(text, window) or 0 for window in windows if window)


class Mapped(NamedTuple):
    draft: Draft
    index: DraftIndex
    store: SpilledReads
    error: float


class Fill(NamedTuple):
    patch: Patch
    is_right: bool


def repeat_pairs(genome: str) -> Array:
    """[pair, 2]: the starts of equal k-mers."""
    codes, words = encode(genome).astype(np.int64) & 3, np.zeros(len(genome) - K + 1, np.int64)
    for offset in range(K):
        words = words * 4 + codes[offset : offset + len(words)]
    order = np.argsort(words, kind="stable")
    same = np.flatnonzero(words[order][1:] == words[order][:-1])
    return np.stack([order[same], order[same + 1]], axis=1)


def second_haplotype(genome: str, arrays: list[tuple[int, int]], rate: float, rng: random.Random) -> simulate.Haplotype:
    """Substitutions, short indels, other copy numbers in tandem arrays, and insertions from elsewhere."""
    variants, generator = [], np.random.default_rng(rng.getrandbits(32))
    for at in rng.sample(range(len(genome) - 20), int(rate * len(genome))):
        kind, base, size, source = rng.random(), genome[at], int(rng.expovariate(0.3)) + 1, rng.randrange(len(genome))
        if kind < 0.85:
            variants.append((at, base, rng.choice("ACGT".replace(base, ""))))
        elif kind < 0.92:
            variants.append((at, genome[at : at + size + 1], base))
        else:
            size = size if kind < 0.98 else int(rng.lognormvariate(6, 1.2))
            variants.append((at, base, base + genome[source : source + size]))
    if rate:
        variants += [(a, genome[a:b], recopied(genome[a:b], rng.randrange(3), generator)) for a, b in arrays]
    return simulate.Haplotype(genome, sorted(variants))


def make_draft(genome: str, repeats: Array, rate: float, rng: random.Random) -> Draft:
    hidden, arrays = np.zeros(len(genome), np.uint8), tandem_arrays(genome)
    hidden[repeats.ravel() + K // 2] = 1
    for start, end in arrays:
        hidden[max(start + rng.randint(-100, 30), 0) : end + rng.randint(-30, 100)] = 1
    for at in range(0, len(genome), 2000):  # an assembler resolves some repeats
        hidden[at : at + 2000] *= rng.random() < 0.5
    for _ in range(len(genome) // 10_000):
        at = rng.randrange(len(genome))
        for _ in range(rng.choice((1, 1, 2, 4))):
            size = int(rng.lognormvariate(4.8, 1.3))
            hidden[at : at + size] = 1
            at += size + int(rng.lognormvariate(4.8, 0.8))
    draft, start = Draft(genome, second_haplotype(genome, arrays, rate, rng), [], {}), 0
    while start < len(genome):
        end, name, seq, done = min(start + int(rng.lognormvariate(10, 1.3)), len(genome)), f"s{start}", "", start
        for run in re.finditer(b"\x01(\x00{0,24}\x01)*", hidden[start:end].tobytes()):
            seq += genome[done : start + run.start()]
            size, done = max(round(rng.gauss(len(run[0]), 30)), 1), start + run.end()
            draft.truth[name, len(seq), len(seq) + size] = start + run.start(), done
            seq += "N" * size
        if rng.random() < 0.75:
            draft.scaffolds.append(DraftScaffold(name, seq + genome[done:end]))
        start = end
    return draft


def make_contigs(genome: str, repeats: Array, rng: random.Random) -> Iterator[str]:
    """Sound contigs, and some that leave one copy of a repeat by the way out of another."""
    for _ in range(len(genome) // 4000):
        at, size = rng.randrange(len(genome)), int(rng.lognormvariate(8, 1.2))
        yield genome[at : at + size]
        if rng.random() < 0.1:
            into, out_of = rng.sample(repeats[rng.randrange(len(repeats))].tolist(), 2)
            yield genome[max(into - size, 0) : into] + genome[out_of : out_of + int(rng.lognormvariate(8, 1.2))]


def make_reads(draft: Draft, error: float, depth: float, rng: random.Random) -> Iterator[str]:
    haplotypes, generator = {"1": draft.genome, "2": draft.second.seq}, np.random.default_rng(rng.getrandbits(32))
    reads = list(simulate.long_reads(haplotypes, depth / 2, error, generator, 0.7).values())
    for read in reads:
        yield read + rng.choice(reads)[:5000] if rng.random() < CHIMERAS else read


def mapped_sets(rng: random.Random) -> Iterator[Mapped]:
    for path, window, rate in GENOMES:
        genome = bases_only("".join(read_fasta(path).values())[window])
        repeats = repeat_pairs(genome)
        draft = make_draft(genome, repeats, rate, rng)
        index, by_name = DraftIndex(draft.scaffolds), {scaffold.name: scaffold for scaffold in draft.scaffolds}
        regions = {by_name[gap.seq].region((gap.start, gap.end)) for gap in draft.rows()}
        files = [(error, make_reads(draft, error, depth, rng)) for error, depth in READS]
        for error, reads in [(0.0, make_contigs(genome, repeats, rng)), *files]:
            with tempfile.TemporaryDirectory() as folder:
                write_fasta(file := Path(folder, "reads.fa"), {f"r{number}": read for number, read in enumerate(reads)})
                yield Mapped(draft, index, collect_reads(index, regions, [str(file)], "", 1), error)


def labelled_sides(mapped: Mapped) -> Iterator[tuple[dict[str, Array], bool]]:
    draft, models = mapped.draft, mapped.store.models
    by_name = {scaffold.name: scaffold for scaffold in draft.scaffolds}
    for gap in draft.rows()[:: 3 if mapped.error else 1]:
        scaffold, truth = by_name[gap.seq], draft.truth[gap.seq, gap.start, gap.end]
        region = scaffold.region((gap.start, gap.end))
        number = region.gaps.index((gap.start, gap.end))
        for read in AlignedReads(scaffold, region, mapped.store.reads_at(region), models).subreads(region):
            for side, measures in enumerate(read.sides[number]):
                if measures["overlap"] and 0 < (edge := int(measures["edge"])) < len(read.seq):
                    text = read.seq[max(edge - JUDGED, 0) : edge + JUDGED]
                    edits = draft.distance(text, truth[side], truth[side], 2 * JUDGED)
                    factors = scoring.factors(measures, models.expected_noise(read.read))
                    yield factors, edits <= (0.03 + 1.4 * mapped.error) * len(text) + 2


def labelled_rates(draft: Draft, rng: random.Random) -> Iterator[tuple[float, bool]]:
    """Short reads' support for each true fill and for a false one, at depths from a dip to full."""
    genome, flank, gap = draft.genome, CHECKED_FLANK, draft.rows()[0]
    for start, end in draft.truth.values():
        if start < 2 * flank or end + 2 * flank > len(genome) or end - start > 3000:
            continue
        length, low, high = rng.choice((100, 150)), start - flank, end + flank
        count = int(rng.choice((2, 8, 30, 50)) * (high - low) / length)
        strays = int(rng.choice(STRAY_DEPTHS) * (high - low) / length)
        reads = [genome[at : at + length] for at in rng.choices(range(low, high), k=count + strays)]
        reads[:strays] = [read[: length // 2] + read[: length // 2 : -1] for read in reads[:strays]]
        codes, offsets = Sequences.of(reads)
        codes ^= np.random.default_rng(start).random(len(codes)) < 0.008
        metadata = np.zeros(len(reads), GAP_READ)
        metadata["mate"] = -1
        frame = GapReads(gap, (Library("short"),), Sequences(codes, offsets), metadata)
        fill, at, size = genome[start:end], rng.randrange(end - start), int(rng.lognormvariate(3.3, 1)) + 3
        other = rng.randrange(len(genome))
        shortened, repeated = fill[:at] + fill[at + size :], fill[:at] + genome[start + at - size : end]
        foreign = fill[:at] + genome[other : other + len(fill) - at + size]
        for text in (fill, rng.choice((shortened, repeated, foreign))):
            in_flanks = FillInFlanks(genome[low:start], text, genome[end:high])
            yield check_fill(frame, in_flanks, np.zeros(len(text), np.bool_)).rate, text == fill


def labelled_fills(mapped: Mapped) -> Iterator[Fill]:
    draft, gaps = mapped.draft, mapped.draft.rows()
    by_name = {scaffold.name: scaffold for scaffold in draft.scaffolds}
    walker = GapWalker(draft.scaffolds, mapped.store, lambda: mapped.index, SpanOptions(rounds=1))
    regions = [by_name[gap.seq].region((gap.start, gap.end)) for gap in gaps]
    for gap, patch in zip(gaps, walker.patches(gaps, regions, 1)):
        if patch.closed and patch.reads and gap.admits(patch.length):
            scaffold, interval = by_name[gap.seq], (gap.start, gap.end)
            start = max(scaffold.contig_start(gap.start), gap.start - patch.left_trim - JUDGED)
            end = min(scaffold.contig_end(gap.end), gap.end + patch.right_trim + JUDGED)
            text, (low, high) = patch.applied(scaffold.seq, interval, start, end), draft.truth[gap.seq, *interval]
            own = draft.distance(text.upper(), low - gap.start + start, high + end - gap.end, 0)
            other = draft.second.seq[draft.second.at(low) : draft.second.at(high)]
            mixed = scaffold.seq[start : gap.start] + other + scaffold.seq[gap.end : end]  # in the draft's own flanks
            yield Fill(patch, min(own, infix_distance(text.upper(), mixed) or 0) <= tolerance(len(patch.fill)))


def log_ratios(factor: str, values: Array, labels: Array) -> Array:
    """Equation I, with half an alignment added to each range."""
    ranges, size = scoring.range_of(factor, values), len(scoring.EDGES[factor]) + 1
    true, false = (np.bincount(ranges[labels == label], minlength=size) + 0.5 for label in (True, False))
    return np.log(true / true.sum()) - np.log(false / false.sum())


def fit_score(sets: list[Mapped], rng: random.Random) -> None:
    """Set the ratios, the threshold and the prior in `fitted`."""
    sides = [side for mapped in sets for side in labelled_sides(mapped)]
    labels, values = np.array([label for _, label in sides]), defaultdict(list)
    for factors, _ in sides:
        for name, value in factors.items():
            values[name].append(float(value))
    tables = {name: log_ratios(name, np.array(found), labels) for name, found in values.items()}
    scores = sum(table[scoring.range_of(name, np.array(values[name]))] for name, table in tables.items())
    rates = [rate for mapped in sets if not mapped.error for rate in labelled_rates(mapped.draft, rng)]
    tables["pairs"] = log_ratios("pairs", *map(np.array, zip(*rates)))
    fitted.LOG_RATIOS = {name: tuple(table.round(2).tolist()) for name, table in tables.items()}
    fitted.THRESHOLD = round(float(np.quantile(scores[labels], 1 - ACCEPTED)), 2)
    fitted.LOG_PRIOR_ODDS = round(float(np.log(labels.sum() / (~labels).sum())), 2)
    kept, refused = (scores[labels] >= fitted.THRESHOLD).mean(), (scores[~labels] < fitted.THRESHOLD).mean()
    print(
        f"accepts {kept:.1%} of {labels.sum()} true, rejects {refused:.1%} of {(~labels).sum()} false", file=sys.stderr
    )


def fit_confidence(fills: list[Fill]) -> None:
    """Set the weights and the scale of the errors in `fitted`."""
    features = [scoring.features_of(fill.patch.evidence) for fill in fills]
    table, labels = np.array([list(each.values()) for each in features]), np.array([fill.is_right for fill in fills])

    def confidences(weights: Array) -> Array:
        scale = np.exp(weights[-1])
        polished = [chance_accurate(scale * fill.patch.evidence.errors, len(fill.patch.fill)) for fill in fills]
        return np.clip(expit(table @ weights[:-1]) * polished, 1e-4, 1 - 1e-6)

    def cost(weights: Array) -> float:
        chances = confidences(weights)
        return float(PENALTY * (weights**2).sum() / 2 - np.log(np.where(labels, chances, 1 - chances)).sum())

    weights = minimize(cost, np.zeros(table.shape[1] + 1), method="L-BFGS-B").x
    fitted.WEIGHTS = dict(zip(features[0], weights[:-1].round(2).tolist()))
    fitted.ERROR_SCALE = round(float(np.exp(weights[-1])), 2)
    patches = [fill.patch for fill in fills]
    chances = np.array(
        [scoring.chance_belongs(p.evidence) * scoring.chance_polished(p.evidence, len(p.fill)) for p in patches]
    )
    for low, high in pairwise(BANDS):
        band = (low <= chances) & (chances < high)
        figures = f"{band.sum()} fills, {(~labels[band]).sum()} wrong, {(1 - chances[band]).sum():.1f} predicted"
        print(f"cf from {low}: {figures}", file=sys.stderr)


def main() -> None:
    rng = random.Random(1)
    sets = list(mapped_sets(rng))
    fit_score(sets, rng)
    fit_confidence([fill for mapped in sets for fill in labelled_fills(mapped)])
    print('"""The fitted numbers of scoring.py. Written by tests/bench/long_fit.py."""\n\nLOG_RATIOS = {')
    for name, table in fitted.LOG_RATIOS.items():
        print(f'    "{name}": {table},')
    print("}")
    for name in ("THRESHOLD", "LOG_PRIOR_ODDS", "WEIGHTS", "ERROR_SCALE"):
        print(f"{name} = {getattr(fitted, name)}".replace("'", '"'))


if __name__ == "__main__":
    main()
