"""Filling the rows of a gap table from contigs and long reads."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gapwalk.aligner import require_mappy
from gapwalk.cut import CutOptions
from gapwalk.errors import InputError, UsageError
from gapwalk.formats.fasta import read_fasta
from gapwalk.formats.files import is_regular_file
from gapwalk.formats.gaptable import MAX_GAP, Gap, Status, Tag
from gapwalk.reads.sources import Source
from gapwalk.spans import likelihood_tables
from gapwalk.spans.closing import chance_accurate, join_flanks
from gapwalk.spans.consensus import marked
from gapwalk.spans.likelihood import log_ratio
from gapwalk.spans.options import SpanOptions
from gapwalk.spans.pairs import FLANK, PairEvidence
from gapwalk.spans.patch import Patch
from gapwalk.spans.rounds import patch_gaps
from gapwalk.spans.sites import Scaffold
from gapwalk.splice import row_mismatch
from gapwalk.threads import ordered_map

_OVERRULING_DONORS = 3  # so many agreeing donors know a gap's length better than its N count does


def span_gaps(
    gaps: Iterable[Gap],
    draft_path: str,
    donor_paths: Sequence[str],
    options: SpanOptions | None = None,
    threads: int = 1,
    pairs: Sequence[Source] = (),
) -> Iterator[Gap]:
    """The rows in their order, the open ones filled where the donors allow; then any rows for scaffold ends.

    `pairs` are short reads placed on the draft. A row's result does not depend on the other rows.
    """
    options = options or SpanOptions()
    require_mappy()
    _check_donors(donor_paths, options)
    scaffolds = {record.name: Scaffold(record.name, record.seq) for record in read_fasta(draft_path)}
    rows = [_checked(gap, scaffolds, draft_path) for gap in gaps]
    rows += _end_rows(scaffolds.values(), rows) if options.extend_ends else []
    loci = [(gap.seq, gap.start, gap.end) for gap in rows if not gap.closed and gap.end - gap.start <= MAX_GAP]
    patches = patch_gaps(scaffolds, loci, donor_paths, options, threads) if loci else {}
    evidence = PairEvidence(pairs, loci, threads) if loci and pairs and options.likelihood else None
    judge = _Judge(scaffolds, options, evidence)

    def finished(gap: Gap) -> Gap:
        if gap.closed:
            return gap
        if gap.end - gap.start > MAX_GAP:
            return gap.left_open(Status.OVER_BUDGET, wy=f"longer than the limit of {MAX_GAP} bases")
        return judge.row(gap, patches[gap.seq, gap.start, gap.end])

    yield from ordered_map(finished, rows, threads if evidence else 1)


def _check_donors(paths: Sequence[str], options: SpanOptions) -> None:
    if not paths:
        raise UsageError("name at least one file of contigs or long reads")
    for path in paths:
        if path != "-":
            os.stat(path)
        if options.rounds > 1 and not is_regular_file(path):
            raise UsageError(f"each round reads the donors again, so {path} must be a regular file")


def _checked(gap: Gap, scaffolds: dict[str, Scaffold], draft_path: str) -> Gap:
    cause = row_mismatch(gap, scaffolds[gap.seq].seq) if gap.seq in scaffolds else f"it has no sequence {gap.seq}"
    if cause:
        raise InputError(draft_path, f"row {gap.id}", f"the table was made from another assembly: {cause}")
    return gap


def _end_rows(scaffolds: Iterable[Scaffold], rows: list[Gap]) -> list[Gap]:
    """A row of no width at each end that is no N run, and has no row yet."""
    known, flank = {(gap.seq, gap.start, gap.end) for gap in rows}, CutOptions.flank
    ends = []
    for scaffold in scaffolds:
        name, seq = scaffold.name, scaffold.seq
        for at, left, right in ((0, "", seq[:flank]), (len(seq), seq[-flank:], "")):
            if (left[-1:] + right[:1]).strip("N") and (name, at, at) not in known:
                ends.append(Gap(name, at, at, f"{name}:{at}-{at}", None, 0, None, left, right).with_tags(sl=len(seq)))
    return ends


@dataclass(frozen=True)
class _Judge:
    """Holds a patch against its row's length window, the read pairs and the least confidence."""

    scaffolds: dict[str, Scaffold]
    options: SpanOptions
    pairs: PairEvidence | None

    def row(self, gap: Gap, patch: Patch) -> Gap:
        if patch.status is not Status.FILLED and gap.start < gap.end:
            patch = self._joined_flanks(gap) or patch
        if patch.status is not Status.FILLED and (not patch.fill or gap.fill):
            return gap.left_open(patch.status, wy=patch.why)
        if patch.left_trim > len(gap.left) or patch.right_trim > len(gap.right):
            return gap.left_open(Status.NO_ANCHOR, wy="the row's flanks are too short; raise gapcut --flank")
        if patch.status is Status.FILLED and not _fits(gap, patch) and len(patch.donors) < _OVERRULING_DONORS:
            return gap.left_open(Status.UNSUPPORTED, wy=f"a fill of {patch.length} bases is outside the length window")
        patch = patch if patch.source == "overlap" else self._with_pairs(gap, patch)
        belongs = 1 / (1 + math.exp(-patch.log_odds))
        confidence = round(belongs * patch.accuracy, 4)
        contested = patch.status is Status.FILLED and patch.why and belongs <= 0.5
        if confidence < self.options.min_confidence or (contested and self.options.min_confidence):
            return _refused(gap, patch, belongs)
        tags: dict[str, Tag] = {"so": patch.source, "su": len(patch.donors), "cf": confidence}
        tags |= {"dn": ",".join(patch.donors)} if patch.donors else {}
        tags |= {} if patch.status is Status.FILLED else {"wy": patch.why}
        return gap.with_fill(patch.left_trim, patch.fill, patch.right_trim, patch.status, **tags)

    def _joined_flanks(self, gap: Gap) -> Patch | None:
        patch = join_flanks(gap.left_contig, gap.right_contig, self.options.likelihood)
        if not patch or not _fits(gap, patch):
            return None
        patch = self._with_pairs(gap, patch)
        score = patch.log_odds - likelihood_tables.LOG_PRIOR_ODDS
        return patch if score >= likelihood_tables.STANDARD_THRESHOLD else None

    def _with_pairs(self, gap: Gap, patch: Patch) -> Patch:
        """The third factor of the score. A lone donor has had no consensus, so its bases are checked too."""
        if not self.pairs or patch.status is not Status.FILLED:
            return patch
        seq, start, end = self.scaffolds[gap.seq].seq, gap.start - patch.left_trim, gap.end + patch.right_trim
        left, right = seq[max(start - FLANK, 0) : start].rpartition("N")[2], seq[end : end + FLANK].partition("N")[0]
        verdict = self.pairs.check((gap.seq, gap.start, gap.end), left, patch.fill, right)
        patch = patch._replace(log_odds=patch.log_odds + float(log_ratio("pairs", verdict.rate)))
        if len(patch.donors) >= _OVERRULING_DONORS:
            return patch
        doubt = np.where(np.frombuffer(patch.fill.encode(), np.uint8) >= ord("a"), 1, verdict.doubt)
        return patch._replace(
            fill=marked(verdict.fill, doubt), accuracy=patch.accuracy * chance_accurate(verdict.doubt)
        )


def _fits(gap: Gap, patch: Patch) -> bool:
    return gap.min_length <= patch.length and (gap.max_length is None or patch.length <= gap.max_length)


def _refused(gap: Gap, patch: Patch, belongs: float) -> Gap:
    if patch.status is not Status.FILLED:
        return gap.left_open(patch.status, wy=patch.why)
    if patch.why:
        return gap.left_open(Status.AMBIGUOUS, wy=patch.why)
    why = "too few donors to correct their errors" if patch.accuracy < belongs else "the alignments score too low"
    return gap.left_open(Status.UNSUPPORTED, wy=why)
