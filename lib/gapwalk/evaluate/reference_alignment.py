"""Aligning scaffolds to a reference, and choosing the alignments that explain each with the fewest breakpoints."""

import itertools
from collections.abc import Iterator
from typing import Any

from gapwalk.align.edit import infix_matches
from gapwalk.dna import revcomp
from gapwalk.errors import GapwalkError, InputError
from gapwalk.evaluate.misassemblies import BreakpointKind, Segment, classify
from gapwalk.evaluate.parameters import EDIT_COST, LOOK_BACK, MIN_BAND, RESCUED_LENGTHS, Thresholds
from gapwalk.evaluate.sizes import contig_intervals
from gapwalk.formats.fasta import FastaRecord, read_fasta, write_record
from gapwalk.formats.scratch import scratch_file
from gapwalk.runtime.threads import ordered_map

_INSERTION, _DELETION, _MATCH = 1, 2, 7  # CIGAR operations
_EXTENDED_CIGAR = 0x4000000  # minimap2's --eqx


def require_mappy() -> Any:
    """The mappy module, which is an optional extra because it needs a compiler; or an error that says so."""
    try:
        import mappy
    except ImportError:
        raise GapwalkError("aligning long sequences needs mappy: pip install 'gapwalk[align]'") from None
    return mappy


class ReferenceAligner:
    def __init__(self, path: str, limits: Thresholds, threads: int = 1) -> None:
        self._mappy, self.limits, self._threads = require_mappy(), limits, threads
        self.names: list[str] = []
        self.lengths: list[int] = []
        self.known_bases = 0
        # minimap2's own reader takes a damaged file for a short one, so it gets a checked copy.
        with scratch_file() as (_, copy):
            with open(copy, "wb") as out:
                for record in read_fasta(path):
                    if record.seq:
                        write_record(out, FastaRecord(str(len(self.names)), record.seq, 0))
                        self.names.append(record.name)
                        self.lengths.append(len(record.seq))
                        self.known_bases += len(record.seq) - record.seq.upper().count("N")
            if not self.known_bases:
                raise InputError(path, None, "the reference holds no sequence")
            band = max(MIN_BAND, limits.max_indel)
            self._aligner = self._mappy.Aligner(
                copy,
                preset="asm5" if limits.min_identity >= Thresholds.min_identity else "asm20",
                bw=band,
                bw_long=band,
                min_dp_score=limits.min_alignment // 2,
                extra_flags=_EXTENDED_CIGAR,
                n_threads=threads,
            )

    def align(self, seq: str) -> list[Segment]:
        """The segments of an upper-case scaffold, in order and without overlap. None of them crosses a gap."""
        chosen: list[Segment] = []
        candidates: list[Segment] = []
        # minimap2 skips a foreign stretch between two that lie in line, so what is left gets a second turn alone.
        tried: set[tuple[int, int]] = set()
        for _ in range(2):
            edges = [0, *(at for segment in chosen for at in (segment.start, segment.end)), len(seq)]
            left_over = [span for hole in zip(edges[::2], edges[1::2]) for span in contig_intervals(seq, *hole)]
            spans = [span for span in left_over if span[1] - span[0] >= self.limits.min_alignment and span not in tried]
            tried.update(spans)
            for found in ordered_map(lambda span: self._candidates(seq, *span), spans, min(self._threads, len(spans))):
                candidates += found
            chosen = best_chain(candidates, seq, self.limits)
        return sorted([*chosen, *self._rescue(chosen, seq)], key=lambda segment: segment.start)

    def _candidates(self, seq: str, start: int, end: int) -> list[Segment]:
        return [
            segment
            for hit in self._aligner.map(seq[start:end], buf=self._mappy.ThreadBuffer())
            if hit.q_en - hit.q_st >= self.limits.min_alignment and _identity(hit) >= self.limits.min_identity
            for segment in _split_at_indels(hit, start, self.limits.max_indel)
        ]

    def _rescue(self, segments: list[Segment], seq: str) -> Iterator[Segment]:
        """Contigs too short or repetitive to align alone, where a neighbour says that they belong."""
        for left, right in itertools.pairwise([None, *segments, None]):
            for start, end in contig_intervals(seq, left.end if left else 0, right.start if right else len(seq)):
                is_contig = seq[start - 1 : start] in "N" and seq[end : end + 1] in "N"
                if not is_contig or end - start not in RESCUED_LENGTHS:
                    continue
                found = self._near(left, left.target_end + start - left.end, seq, start, end) if left else None
                if right and not found:
                    found = self._near(right, right.target_start - (right.start - start), seq, start, end)
                if found:
                    left = found
                    yield found

    def _near(self, neighbour: Segment, expected: int, seq: str, start: int, end: int) -> Segment | None:
        size, slack = neighbour.target_length, self.limits.gap_error
        low, high = max(expected - slack, 0), min(expected + end - start + slack, size)
        if low >= high:
            return None
        window = self._aligner.seq(
            str(neighbour.target), *((size - high, size - low) if neighbour.reverse else (low, high))
        )
        allowed = int((end - start) * (1 - self.limits.min_identity))
        if not (matches := infix_matches(seq[start:end], revcomp(window) if neighbour.reverse else window, allowed)):
            return None
        match = min(matches, key=lambda place: abs(low + place.start - expected))
        edits = ((start, match.edits),)
        return Segment(start, end, neighbour.target, size, neighbour.reverse, low + match.start, low + match.end, edits)


def _identity(hit: Any) -> float:
    """An indel counts as one difference, since indels have a limit of their own."""
    indels = [length for length, operation in hit.cigar if operation in (_INSERTION, _DELETION)]
    return hit.mlen / max(hit.blen - sum(indels) + len(indels), 1)


def _split_at_indels(hit: Any, offset: int, max_indel: int) -> Iterator[Segment]:
    reverse = hit.strand < 0
    start = at = offset + hit.q_st
    target_start = target_at = hit.ctg_len - hit.r_en if reverse else hit.r_st
    edits: list[tuple[int, int]] = []
    for length, operation in [*(hit.cigar[::-1] if reverse else hit.cigar), (max_indel + 1, _DELETION)]:
        splits = operation in (_INSERTION, _DELETION) and length > max_indel
        if splits and at > start:
            yield Segment(start, at, int(hit.ctg), hit.ctg_len, reverse, target_start, target_at, tuple(edits))
        if operation != _MATCH:
            edits.append((at, length))
        at += length * (operation != _DELETION)
        target_at += length * (operation != _INSERTION)
        if splits:
            start, target_start, edits = at, target_at, []


def best_chain(candidates: list[Segment], seq: str, limits: Thresholds) -> list[Segment]:
    """The segments with most matching bases, less a cost for each breakpoint, so a repeat takes the copy in line."""
    candidates = sorted(candidates, key=lambda s: (s.end, s.start, s.target, s.reverse, s.target_start))
    costs = dict.fromkeys(BreakpointKind, limits.min_alignment // 2) | {BreakpointKind.LOCAL: limits.min_alignment // 8}
    scores: list[tuple[float, int]] = []  # of the best chain that ends in each candidate, and its last but one
    for number, segment in enumerate(candidates):
        worth = 1 - EDIT_COST * len(segment.edits) / segment.length
        best = (worth * segment.length, -1)
        for before in range(max(number - LOOK_BACK, 0), number):
            left = candidates[before]
            score = scores[before][0] + worth * (segment.end - max(left.end, segment.start))
            if score > best[0] and left.end < segment.end and left.start < segment.start:
                kind = classify(left, segment, seq, limits)
                best = max(best, (score - (costs[kind] if kind else 0), before))
        scores.append(best)
    chain, at = [], max(range(len(scores)), key=lambda number: scores[number][0], default=-1)
    while at >= 0:
        before = scores[at][1]
        chain.append(candidates[at].after(candidates[before].end if before >= 0 else 0))
        at = before
    return chain[::-1]
