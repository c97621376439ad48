"""Filling the rows of a gap table from contigs and long reads."""

import os
from collections.abc import Iterable, Iterator, Sequence

from gapwalk.errors import InputError, UsageError
from gapwalk.formats.fasta import read_fasta
from gapwalk.formats.inputs import is_regular_file
from gapwalk.gaps.cut import CutOptions
from gapwalk.gaps.splice import row_mismatch
from gapwalk.longfill.judging import Judge
from gapwalk.longfill.mates import GapReads
from gapwalk.longfill.options import SpanOptions
from gapwalk.longfill.rounds import patch_gaps
from gapwalk.longfill.sites import Scaffold
from gapwalk.model.gap import Gap
from gapwalk.reads.sources import Source
from gapwalk.runtime.threads import ordered_map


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
    _check_donors(donor_paths, options)
    scaffolds = {record.name: Scaffold(record.name, record.seq) for record in read_fasta(draft_path)}
    rows = [_matching(gap, scaffolds, draft_path) for gap in gaps]
    rows += _end_rows(scaffolds.values(), rows) if options.extend_ends else []
    loci = [(gap.seq, gap.start, gap.end) for gap in rows if not gap.closed and not gap.too_long]
    patches = patch_gaps(scaffolds, loci, donor_paths, options, threads) if loci else {}
    evidence = [GapReads(source, loci, threads) for source in pairs if loci and options.likelihood]
    judge = Judge(scaffolds, options, evidence)

    def finished(gap: Gap) -> Gap:
        if gap.closed:
            return gap
        if gap.too_long:
            return gap.left_too_long()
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


def _matching(gap: Gap, scaffolds: dict[str, Scaffold], draft_path: str) -> Gap:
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
