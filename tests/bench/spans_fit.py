#!/usr/bin/env python3
"""Fit spanfill's likelihood ratios on simulated alignments: spans_fit.py > lib/gapwalk/spans/likelihood_tables.py

The genomes are none of those that the benchmarks score on. Each becomes a draft with gaps at its repeats and at
random, and with parts missing, so that donors from those parts align to the wrong copy. As in GMcloser 2.3, an
alignment is true if the sequence that it would put at the gap agrees with the genome there.
"""

import random
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import edlib
import numpy as np
import simulate
from gapwalk.longfill import likelihood
from gapwalk.longfill.chains import ScaffoldIndex
from gapwalk.longfill.pairs import FLANK, check_fill
from gapwalk.longfill.side_kernels import EDGE, MIN_OVERLAP, OVERLAP
from gapwalk.longfill.sites import Scaffold
from gapwalk.runtime.arrays import Array, Sequences, decode, encode
from recipes import CHR_X, bases_only
from sequences import read_fasta

RAGOUT = "/usr/share/doc/ragout/examples"
GENOMES = {
    f"{RAGOUT}/E.Coli/references/MG1655-K12.fasta.gz": slice(0, 1_500_000),
    f"{RAGOUT}/H.Pylori/references/G27.fasta.gz": slice(0, 1_500_000),
    f"{RAGOUT}/V.Cholerae/references/O395.fasta.gz": slice(-1_200_000, None),
    CHR_X: slice(62_000_000, 63_500_000),
}
READ_ERRORS = (0.005, 0.05, 0.10)
K = 31
JUDGED = 300  # bases on each side of a gap's edge
CHIMERAS = 0.05
ACCEPTED = 0.98  # of the true alignments, by the standard threshold; a fill must then pass on its confidence too
STRAY_DEPTHS = (0, 0, 0.5, 2, 8)  # short reads from another copy of a repeat, which fit only in part


class Draft(NamedTuple):
    scaffolds: list[Scaffold]
    truth: dict[tuple[str, int, int], tuple[int, int]]  # each gap's interval in the genome


def repeat_pairs(genome: str) -> Array:
    """[pair, 2]: the starts of equal k-mers."""
    codes, words = encode(genome).astype(np.int64) & 3, np.zeros(len(genome) - K + 1, np.int64)
    for offset in range(K):
        words = words * 4 + codes[offset : offset + len(words)]
    order = np.argsort(words, kind="stable")
    same = np.flatnonzero(words[order][1:] == words[order][:-1])
    return np.stack([order[same], order[same + 1]], axis=1)


def make_draft(genome: str, repeats: Array, rng: random.Random) -> Draft:
    hidden = np.zeros(len(genome), np.uint8)
    hidden[repeats.ravel() + K // 2] = 1
    for at in range(0, len(genome), 2000):  # an assembler resolves some repeats
        hidden[at : at + 2000] *= rng.random() < 0.5
    for _ in range(len(genome) // 8000):
        at = rng.randrange(len(genome))
        for _ in range(rng.choice((1, 1, 2, 4))):
            size = int(rng.lognormvariate(4.3, 1))
            hidden[at : at + size] = 1
            at += size + int(rng.lognormvariate(4.8, 0.8))
    draft, start = Draft([], {}), 0
    while start < len(genome):
        end, name, seq, done = min(start + int(rng.lognormvariate(10, 1.3)), len(genome)), f"s{start}", "", start
        for run in re.finditer(b"\x01(\x00{0,24}\x01)*", hidden[start:end].tobytes()):
            seq += genome[done : start + run.start()]
            size, done = max(round(rng.gauss(len(run[0]), 30)), 1), start + run.end()
            draft.truth[name, len(seq), len(seq) + size] = start + run.start(), done
            seq += "N" * size
        if rng.random() < 0.75:
            draft.scaffolds.append(Scaffold(name, seq + genome[done:end]))
        start = end
    return draft


def make_contigs(genome: str, repeats: Array, rng: random.Random) -> Iterator[str]:
    """Sound contigs, and some that leave one copy of a repeat by the way out of another."""
    for _ in range(len(genome) // 4000):
        at, size = rng.randrange(len(genome)), int(rng.lognormvariate(8, 1.2))
        yield genome[at : at + size]
        if rng.random() < 0.15:
            into, out_of = rng.sample(repeats[rng.randrange(len(repeats))].tolist(), 2)
            yield genome[max(into - size, 0) : into] + genome[out_of : out_of + int(rng.lognormvariate(8, 1.2))]


def make_reads(genome: str, error: float, rng: random.Random) -> Iterator[str]:
    reads = list(simulate.long_reads({"genome": genome}, 2, error, np.random.default_rng(rng.getrandbits(32))).values())
    for read in reads:
        read = read[: int(rng.lognormvariate(8.7, 1))]
        yield read + rng.choice(reads)[:5000] if rng.random() < CHIMERAS else read


def labelled_sides(
    genome: str, draft: Draft, index: ScaffoldIndex, donors: Iterator[str], error: float
) -> Iterator[tuple[Array, bool]]:
    for donor in donors:
        for chain in index.chains(encode(donor)):
            gaps = [gap for gap in chain.scaffold.gaps if (chain.scaffold.name, *gap) in draft.truth]
            for gap, sides in zip(gaps, chain.sides(gaps)):
                for side, measures in enumerate(sides):
                    edge, at = int(measures[EDGE]), draft.truth[chain.scaffold.name, *gap][side]
                    near = chain.start - JUDGED < gap[side] < chain.end + JUDGED
                    if near and measures[OVERLAP] >= MIN_OVERLAP and 0 < edge < len(donor):
                        got = decode(chain.codes[max(edge - JUDGED, 0) : edge + JUDGED])
                        edits = edlib.align(got, genome[max(at - 2 * JUDGED, 0) : at + 2 * JUDGED], "HW")
                        yield measures, edits["editDistance"] <= (0.03 + 1.4 * error) * len(got) + 2


def labelled_rates(genome: str, draft: Draft, rng: random.Random) -> Iterator[tuple[float, bool]]:
    """Read support for each true fill and for a false one, at depths from a dip to full."""
    for start, end in draft.truth.values():
        if start < 2 * FLANK or end + 2 * FLANK > len(genome) or end - start > 3000:
            continue
        length, low, high = rng.choice((100, 150)), start - FLANK, end + FLANK
        count = int(rng.choice((2, 8, 30, 50)) * (high - low) / length)
        strays = int(rng.choice(STRAY_DEPTHS) * (high - low) / length)
        reads = [genome[at : at + length] for at in rng.choices(range(low, high), k=count + strays)]
        reads[:strays] = [read[: length // 2] + read[: length // 2 : -1] for read in reads[:strays]]
        codes, offsets = Sequences.of(reads)
        codes ^= np.random.default_rng(start).random(len(codes)) < 0.008
        fill, at, size = genome[start:end], rng.randrange(end - start), int(rng.lognormvariate(3.3, 1)) + 3
        other = rng.randrange(len(genome))
        shortened, repeated = fill[:at] + fill[at + size :], fill[:at] + genome[start + at - size : end]
        foreign = fill[:at] + genome[other : other + len(fill) - at + size]
        false = rng.choice((shortened, repeated, foreign))
        for text in (fill, false):
            rate = check_fill(genome[low:start], text, genome[end:high], Sequences(codes, offsets)).rate
            yield rate, text == fill


def log_ratios(factor: str, values: Array, labels: Array) -> Array:
    """Equation I, with half an alignment added to each range."""
    ranges, size = likelihood.range_of(factor, values), len(likelihood.EDGES[factor]) + 1
    true, false = (np.bincount(ranges[labels == label], minlength=size) + 0.5 for label in (True, False))
    return np.log(true / true.sum()) - np.log(false / false.sum())


def simulated() -> tuple[dict[str, list[float]], Array, Array]:
    """The factors of all alignments and fills, the labels of the alignments, and those of the fills."""
    rng, values, labels, fill_labels = random.Random(1), defaultdict(list), [], []
    for path, window in GENOMES.items():
        genome = bases_only("".join(read_fasta(path).values())[window])
        repeats = repeat_pairs(genome)
        draft = make_draft(genome, repeats, rng)
        index = ScaffoldIndex(draft.scaffolds)
        files = {0.0: make_contigs(genome, repeats, rng)} | {e: make_reads(genome, e, rng) for e in READ_ERRORS}
        for error, donors in files.items():
            sides, truths = map(np.array, zip(*labelled_sides(genome, draft, index, donors, error)))
            for factor, found in likelihood.factors(sides, likelihood.usual_error_rate(sides)).items():
                values[factor] += found.tolist()
            labels += truths.tolist()
        for rate, label in labelled_rates(genome, draft, rng):
            values["pairs"].append(rate)
            fill_labels.append(label)
    return values, np.array(labels), np.array(fill_labels)


def main() -> None:
    values, labels, fill_labels = simulated()
    tables = {
        name: log_ratios(name, np.array(found), fill_labels if name == "pairs" else labels)
        for name, found in values.items()
    }
    scores = sum(tables[name][likelihood.range_of(name, np.array(values[name]))] for name in tables if name != "pairs")
    threshold = round(float(np.quantile(scores[labels], 1 - ACCEPTED)), 2)
    print('"""Log likelihood ratios for the ranges in likelihood.EDGES. Written by tests/bench/spans_fit.py."""')
    print("\nLOG_RATIOS = {")
    for name, table in tables.items():
        print(f'    "{name}": {tuple(table.round(2).tolist())},')
    print(f"}}\nSTANDARD_THRESHOLD = {threshold}\nSTANDARD_MEAN = {scores.mean():.2f}")
    print(f"LOG_PRIOR_ODDS = {np.log(labels.sum() / (~labels).sum()):.2f}")
    kept, refused = (scores[labels] >= threshold).mean(), (scores[~labels] < threshold).mean()
    print(
        f"accepts {kept:.1%} of {labels.sum()} true, rejects {refused:.1%} of {(~labels).sum()} false", file=sys.stderr
    )


if __name__ == "__main__":
    main()
