"""Checking a candidate fill against the gap's reads, and correcting its bases by them."""

import math
from typing import NamedTuple

import numpy as np

from gapwalk.align.ungapped_kernels import REALIGNMENT, Template, realign_reads
from gapwalk.model.gap_reads import GapReads
from gapwalk.model.library import insert_table
from gapwalk.runtime.arrays import Array, encode
from gapwalk.shortfill.endpoints import length_penalty
from gapwalk.shortfill.evidence_kernels import DEPTH_WEIGHT, Witnesses, weigh_candidate

_LOOSE_WEIGHTS = (0.02, 0.2)  # the least and the most
_UNKNOWN_LENGTH = 2000  # loose reads matter only to a gap that is longer than the inserts
_MARGINS = 120  # flank bases whose reads a gap has


class Evidence(NamedTuple):
    codes: Array  # from the start of the left contig to the end of the right one, corrected
    length: int  # of the gap
    score: float  # a log likelihood, comparable among one gap's candidates
    fit: float  # the same without the depth of the reads, which holds only if all of them were found
    doubts: Array  # for each base, the chance that it is wrong
    misfit: float  # the share of the reads that mates put here and that do not fit
    explained: Array  # for each read, whether it is anchored and fits
    support: int  # reads that fit across the gap or into it
    link: int  # the shortest overlap on which the chain of reads hangs
    anchored_link: int  # the same, among the reads that a mate anchors
    holding: int  # reads that cover the shortest overlap and fit
    breaking: float  # reads that cover it and then go another way
    depth: float  # of the fitting reads over the fill


class Checker:
    """Weighs the candidates of one gap."""

    def __init__(self, frame: GapReads, window: tuple[int, int], trims: tuple[int, int]) -> None:
        self._gap, self._window, count = frame.gap, window, frame.reads.size()
        self.left, self.right = encode(frame.gap.left_contig), encode(frame.gap.right_contig)
        self.read_length = max(len(frame.reads.codes) / count, 1)
        weights = np.where(frame.metadata["sd"] > 0, 1.0, _loose_weight(frame, self.read_length))
        reads = *frame.reads, frame.metadata, insert_table(frame.libraries)
        self.elsewhere = np.zeros(count)
        self._witnesses = Witnesses(*reads, weights, self.elsewhere, self.left, self.right, *trims)
        if frame.gap.is_site:
            fits, _ = self.thread(np.concatenate([self.left, self.right]))
            self.elsewhere[:] = np.logaddexp(0.0, fits["odds"], dtype=float)

    def thread(self, codes: Array) -> tuple[Array, Array]:
        """Each read's REALIGNMENT on a candidate, and the votes for its bases."""
        fits, votes = np.empty(len(self._witnesses.metadata), REALIGNMENT), np.zeros((len(codes), 2, 4), np.float32)
        realign_reads(self._template(codes), *self._witnesses[:4], fits, votes)
        return fits, votes

    def weigh(self, codes: Array, trust: float = 0.0) -> Evidence:
        """Corrects `codes` in place. `trust` is the weight of its own bases against the reads' votes."""
        contigs = len(self.left) + len(self.right)
        length, room = len(codes) - contigs, self.read_length + (contigs if self._gap.is_site else _MARGINS)
        doubts, explained = np.zeros(len(codes), np.float32), np.empty(len(self._witnesses.metadata), np.bool_)
        scores, misfit, chain = weigh_candidate(self._witnesses, self._template(codes), trust, doubts, explained)
        (odds, fit, placed), penalty = scores, float(length_penalty(self._gap, length, self._window))
        # The reads spread over the candidate, so a longer one must explain more of them: this counts tandem copies.
        spread = DEPTH_WEIGHT * placed * math.log(max(length + room, 30) / room)
        return Evidence(codes, length, odds - spread - penalty, fit - penalty, doubts, misfit, explained, *chain)

    def _template(self, codes: Array) -> Template:
        return Template(codes, len(self.left), len(codes) - len(self.right))


def _loose_weight(frame: GapReads, read_length: float) -> float:
    """Of a read that no mate anchors here. The more of them than the gap has room for, the more are from elsewhere."""
    length = _UNKNOWN_LENGTH if frame.gap.length is None else max(frame.gap.length, 0)
    room = (frame.gap.number("dp") or 0) * length / read_length
    least, most = _LOOSE_WEIGHTS
    return max(most * min(room / max(int(np.count_nonzero(frame.metadata["sd"] == 0)), 1), 1) ** 2, least)
