"""The measures of a whole assembly, and the tables that show them."""

import bisect
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from gapwalk.evaluate.misassemblies import Breakpoint, BreakpointKind, Segment, classify, error_sizes
from gapwalk.evaluate.reference_alignment import ReferenceAligner
from gapwalk.evaluate.sizes import Sizes, contig_intervals, n50
from gapwalk.formats.fasta import FastaRecord

Measures = Mapping[str, float]

BREAKPOINT_HEADER = "##gapwalk-breakpoints 1\n#seq\tstart\tend\tclass\tleft\tright\tassembly\n"


class Evaluation:
    """Takes an assembly one scaffold at a time."""

    def __init__(self, reference: ReferenceAligner | None) -> None:
        self._reference, self._sizes = reference, Sizes()
        self._counts: Counter[str] = Counter()
        self._aligned_runs: list[int] = []
        self._pieces: list[int] = []
        self._covered: list[tuple[int, int, int]] = []

    def add(self, record: FastaRecord) -> list[Breakpoint]:
        self._sizes.add(record.seq)
        if self._reference is None:
            return []
        seq, limits = record.seq.upper(), self._reference.limits
        segments = self._reference.align(seq)
        breakpoints, runs = [], [segment.length for segment in segments[:1]]
        for left, right in itertools.pairwise(segments):
            if kind := classify(left, right, seq, limits):
                breakpoints.append(Breakpoint(kind, left, right))
                runs.append(0)
            runs[-1] += right.length
        errors = list(error_sizes(segments, seq, limits))
        self._aligned_runs += runs
        self._pieces += [end - start for start, end in _correct_intervals(seq, breakpoints)]
        self._covered += [(segment.target, *segment.forward_interval()) for segment in segments]
        self._counts.update(point.kind.value for point in breakpoints)
        self._counts.update(
            misassemblies=errors.count(None),
            erroneous_length=sum(filter(None, errors)) + sum(segment.edited_bases for segment in segments),
            faulty_contigs=self._faulty_contigs(seq, segments, breakpoints),
        )
        return breakpoints

    def _faulty_contigs(self, seq: str, segments: list[Segment], breakpoints: list[Breakpoint]) -> int:
        """GMvalue's test: a true contig aligns nearly whole, and in one piece."""
        assert self._reference is not None
        limits, contigs = self._reference.limits, contig_intervals(seq)
        starts, aligned = [start for start, _ in contigs], [0] * len(contigs)
        for segment in segments:
            aligned[bisect.bisect(starts, segment.start) - 1] += segment.length
        for _, left, right in breakpoints:
            if (number := bisect.bisect(starts, left.start)) == bisect.bisect(starts, right.start):
                aligned[number - 1] = -1
        return sum(
            end - start >= limits.min_alignment and bases < limits.min_coverage * (end - start)
            for (start, end), bases in zip(contigs, aligned)
        )

    def measures(self) -> dict[str, float]:
        measures = self._sizes.measures()
        if self._reference is None:
            return measures
        genome, aligned, covered = self._reference.known_bases, sum(self._aligned_runs), _union(self._covered)
        return measures | {
            "misassemblies": self._counts["misassemblies"],
            "erroneous_length": self._counts["erroneous_length"],
            "unaligned_length": sum(self._sizes.contigs) - aligned,
            "nga50": n50(self._aligned_runs, genome),
            "ng50": n50(self._sizes.scaffolds, genome),
            "corrected_n50": n50(self._pieces),
            **{kind.value: self._counts[kind.value] for kind in BreakpointKind},
            "faulty_contigs": self._counts["faulty_contigs"],
            "genome_percent": round(100 * covered / genome, 2),
            "duplication": round(aligned / max(covered, 1), 4),
        }


def _union(intervals: list[tuple[int, int, int]]) -> int:
    covered, reach = 0, Counter[int]()
    for target, start, end in sorted(intervals):
        covered += max(0, end - max(start, reach[target]))
        reach[target] = max(reach[target], end)
    return covered


def _correct_intervals(seq: str, breakpoints: list[Breakpoint]) -> Iterator[tuple[int, int]]:
    """A scaffold cut on both sides of each breakpoint. Only N is lost, where a cut leaves it at an end."""
    cuts = [0, *(at for _, left, right in breakpoints for at in (left.end, right.start)), len(seq)]
    for start, end in itertools.pairwise(cuts):
        if not breakpoints:
            yield start, end
        elif contigs := contig_intervals(seq, start, end):
            yield contigs[0][0], contigs[-1][1]


def _part(record: FastaRecord, start: int, end: int) -> FastaRecord:
    if end - start == len(record.seq):
        return record
    return FastaRecord(f"{record.name}:{start + 1}-{end}", record.seq[start:end], record.width)


def split_at(record: FastaRecord, breakpoints: list[Breakpoint]) -> Iterator[FastaRecord]:
    return (_part(record, *interval) for interval in _correct_intervals(record.seq, breakpoints))


def as_contigs(records: Iterable[FastaRecord]) -> Iterator[FastaRecord]:
    return (_part(record, *interval) for record in records for interval in contig_intervals(record.seq))


def _cell(text: str) -> str:
    return text.replace("\t", "\\t").replace("\n", "\\n").replace("\r", "\\r")


def breakpoint_line(assembly: str, name: str, point: Breakpoint, targets: Sequence[str]) -> str:
    sides = [
        f"{targets[segment.target]}:{segment.forward_interval()[leaving != segment.reverse]}:{'+-'[segment.reverse]}"
        for segment, leaving in ((point.left, True), (point.right, False))
    ]
    return "\t".join([name, str(point.left.end), str(point.right.start), point.kind, *sides, _cell(assembly)]) + "\n"


def comparison_lines(names: Sequence[str], results: Sequence[Measures]) -> Iterator[str]:
    """A row for each measure. Each assembly after the first also gets its change against the first."""
    first, *others = results
    yield "##gapwalk-measures 1\n"
    titles = [title for name in names[1:] for title in (name, f"{name} change")]
    yield "\t".join(map(_cell, ["#measure", names[0], *titles])) + "\n"
    for key, base in first.items():
        cells = [cell for other in others for cell in (str(other[key]), _change(base, other[key]))]
        yield "\t".join([key, str(base), *cells]) + "\n"


def _change(base: float, value: float) -> str:
    return f"{(value - base) / base if base else 0:+.1%}" if base or not value else "."
