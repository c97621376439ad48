#!/usr/bin/env python3
"""Fit the confidence of short-read fills: filling_fit.py DATA. Writes lib/gapwalk/shortfill/confidence_table.py.

The sets of filling_sets.py are built in DATA where they are missing. Every fill that the search proposes is
labelled by the judge's rule, and is right if it is either of a diploid's two.
"""

import json
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import judge
import numpy as np
from filling_sets import SETS
from gapwalk.formats.inputs import open_input
from gapwalk.formats.readstream import parse_stream
from gapwalk.model.gap import Gap, Status
from gapwalk.model.gap_reads import GapReads
from gapwalk.shortfill import confidence_table
from gapwalk.shortfill.confidence import Evidence, features_of
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.own_reads import Attempt, attempt_without_recruits, attempts, propose
from make_data import built
from measure import pair_options, print_header, print_row, timed
from scipy.optimize import minimize
from scipy.special import expit
from sequences import read_fasta, revcomp

CONTEXT = 250
BANDS = (0.0, 0.5, 0.9, 0.95, 0.99)
# Sets hold few examples of some faults. So weights are pulled towards a moderate effect, not towards none.
PRIOR_WEIGHT, PRIOR_BIAS, PRIOR_SD = 1.0, -8.0, 1.2
# A fill that may end at the wrong copy of a contig, or has no lead at all, is wrong about as often as not.
PRIOR_WEIGHTS = {
    "holds_own_contig": 8.0,
    "holds_island": 8.0,
    "first_copy": 8.0,
    "alone": 4.0,
    "small_lead": 3.0,
    "modest_lead": 3.0,
}


class Example(NamedTuple):
    evidence: Evidence
    is_right: bool


class Truth:
    def __init__(self, data: Path) -> None:
        draft, second = read_fasta(data / "draft.fa"), data / "gaps.second.truth.json"
        first = judge.true_gaps(data, draft)
        others = json.loads(second.read_text()) if second.exists() else first
        self._spans: dict[tuple[str, int], tuple[str, str]] = {}
        for name, spans in first.items():
            for (_, end), *both in zip(judge.cores(draft[name]), spans, others[name]):
                self._spans[name, draft[name].index("N", end)] = tuple(both)
        self._genome, other = judge.both_strands(data), data / "other.truth.fa"
        # The judge knows one haplotype of an assembled diploid, whose contigs switch between the two.
        self._other = "#".join(read_fasta(other).values()) if other.exists() else ""
        self._other = "" if self._other in self._genome else f"{self._genome}#{self._other}#{revcomp(self._other)}"

    def spans(self, gap: Gap) -> tuple[str, str]:
        """Of the draft's haplotype and of the other; empty where the judge cannot tell."""
        return self._spans.get((gap.seq, gap.start), ("", ""))

    def distances(self, row: Gap) -> list[float]:
        """Of a closed row from each haplotype, in units of the judge's tolerance."""
        left, right = (min(judge.MARGIN, (size - judge.ANCHOR) // 2) + judge.ANCHOR for size in row.contig_lengths)
        text = row.filled_flanks().upper()
        got = text[max(len(row.left) - left, 0) : len(text) - len(row.right) + right]
        return [judge.distance(got, span) / max(1, len(span) // 100) for span in self.spans(row)]

    def is_right(self, row: Gap) -> bool:
        left = row.left_contig[: len(row.left_contig) - row.left_trim]
        right, fill = row.right_contig[row.right_trim :], row.fill.upper()
        if min(self.distances(row)) <= 1 or left[-judge.ANCHOR :] + fill + right[: judge.ANCHOR] in self._other:
            return True
        # A short contig may stand for another copy than the judge takes it for.
        return min(len(left), len(right)) >= CONTEXT and left + fill + right in self._genome


def all_attempts(reads: GapReads, options: PathOptions) -> Iterator[Attempt]:
    yield from attempts(reads, options)
    if last := attempt_without_recruits(reads, options):
        yield last


def examples_of(reads: GapReads, truth: Truth) -> Iterator[Example]:
    """As pathdp goes: from one attempt to the next, until a right one is sure enough."""
    gap, options = reads.gap, PathOptions()
    for cluster, solution in all_attempts(reads, options):
        if isinstance(solution, Status) or solution.objection:
            continue
        proposal = propose(gap, cluster, solution, solution.haplotypes[0], options)
        if proposal.filled:
            yield (example := Example(proposal.evidence, truth.is_right(proposal.filled)))
            if example.is_right and proposal.filled.confidence >= options.min_confidence:
                return


def set_examples(data: Path, stream: Path) -> list[Example]:
    truth = Truth(data)
    with open_input(str(stream)) as frames:
        judged = (reads for reads in parse_stream(frames) if reads.reads.size() and truth.spans(reads.gap)[0])
        return [example for reads in judged for example in examples_of(reads, truth)]


def fit(examples: list[Example]) -> dict[str, dict[str, float]]:
    """Maximum a posteriori, with no weight below 0: each feature is a cause for doubt."""
    rows = [features_of(example.evidence) for example in examples]
    names = [(risk, name) for risk, values in rows[0].items() for name in ("bias", *values)]
    values = np.array([[row[risk].get(name, 1.0) for risk, name in names] for row in rows], float)
    members = np.array([[risk == own for own, _ in names] for risk in rows[0]], float)
    right, is_bias = np.array([example.is_right for example in examples]), np.array([n == "bias" for _, n in names])
    prior = np.where(is_bias, PRIOR_BIAS, [PRIOR_WEIGHTS.get(name, PRIOR_WEIGHT) for _, name in names])

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logits = values @ (members * weights).T
        log_right = -np.logaddexp(0, logits).sum(axis=1)
        total = -log_right[right].sum() - np.log(-np.expm1(log_right[~right])).sum()
        slopes = np.where(right, 1, -1 / np.expm1(np.minimum(-log_right, 500)))[:, None] * expit(logits)
        pull = (weights - prior) / PRIOR_SD
        return total + pull @ pull / 2, ((slopes @ members) * values).sum(axis=0) + pull / PRIOR_SD

    bounds = [(None, None) if bias else (0, None) for bias in is_bias]
    table: dict[str, dict[str, float]] = defaultdict(dict)
    for (risk, name), weight in zip(names, minimize(loss, prior, jac=True, bounds=bounds).x):
        table[risk][name] = round(float(weight), 2)
    return dict(table)


def write_table(weights: dict[str, dict[str, float]], examples: int) -> None:
    path = Path(confidence_table.__file__)
    title = f'"""The weights of confidence.py, as tests/bench/filling_fit.py fitted them to {examples:,} fills."""'
    path.write_text(f"{title}\n\nWEIGHTS: dict[str, dict[str, float]] = {weights!r}\n")
    subprocess.run(["ruff", "format", "--quiet", path], check=True)


def print_bands(fills: Iterable[tuple[float, bool]]) -> None:
    """Each fill is its confidence, and whether it is right."""
    confidence, right = np.array(list(fills), float).T
    print_header("`cf`", "Fills", "Wrong", "Wrong by `cf`")
    for low, high in zip(BANDS, (*BANDS[1:], 1.01)):
        if (inside := (low <= confidence) & (confidence < high)).any():
            wrong, expected = inside.sum() - right[inside].sum(), (1 - confidence[inside]).sum()
            print_row(f"{low:g} to {min(high, 1):g}", inside.sum(), int(wrong), f"{expected:.1f}")


def main(root: Path) -> None:
    examples = []
    for name, recipe in SETS.items():
        data = built(recipe, root / name)
        bams = " ".join(f"-b {path.name}" for path in sorted(data.glob("*.draft.bam")))
        raw = f"--reference draft.fa {pair_options(data)}"
        timed(f"gapcut draft.fa | readfilter {bams or raw} -t 2 -o gaps.reads", data, data)
        examples += set_examples(data, data / "gaps.reads")
    write_table(fit(examples), len(examples))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve())
