"""Checking a candidate fill against the gap's reads, and correcting its bases by them."""

from typing import NamedTuple

import numpy as np

from gapwalk.arrays import Array, encode
from gapwalk.formats.readstream import GapReads
from gapwalk.paths import pileup_kernels, thread_kernels
from gapwalk.paths.anchors import length_penalty
from gapwalk.paths.thread_kernels import FIT, FITTING, Template
from gapwalk.reads.library import insert_table

_DEPTH_WEIGHT = 0.5  # reads are neither independent nor evenly spread
_LOOSE_WEIGHTS = (0.02, 0.2)  # the least and the most
_MARGINS = 120  # flank bases whose reads a gap has
_CORRECTIONS = 3


class Evidence(NamedTuple):
    codes: Array  # from the start of the left contig to the end of the right one, corrected
    length: int  # of the gap
    score: float  # a log likelihood, comparable among one gap's candidates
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
        self._frame, self._window, self._trims = frame, window, trims
        self.left, self.right = encode(frame.gap.left_contig), encode(frame.gap.right_contig)
        self._inserts, lengths = insert_table(frame.libraries), frame.reads.lengths()
        self.read_length = float(lengths.mean())
        self._weights = np.where(frame.facts["sd"] > 0, 1.0, _loose_weight(frame, self.read_length))
        self._elsewhere = np.zeros(len(lengths))  # the log odds that a read has without the candidate
        if frame.gap.is_site:
            self._elsewhere = np.logaddexp(
                0.0, self.thread(np.concatenate([self.left, self.right]))[0]["odds"], dtype=float
            )

    def thread(self, codes: Array) -> tuple[Array, Array]:
        """Each read's FIT on a candidate, and the votes for its bases."""
        frame = self._frame
        fits, votes = np.empty(len(frame.facts), FIT), np.zeros((len(codes), 2, 4), np.float32)
        thread_kernels.thread_reads(self._template(codes), *frame.reads, frame.facts, self._inserts, fits, votes)
        return fits, votes

    def weigh(self, codes: Array, trust: float = 0.0) -> Evidence:
        """Corrects `codes` in place. `trust` is the weight of its own bases against the reads' votes."""
        frame, template, doubts = self._frame, self._template(codes), np.zeros(len(codes), np.float32)
        first, stop = max(template.gap_start - self._trims[0], 0), min(template.gap_end + self._trims[1], len(codes))
        for _ in range(_CORRECTIONS):
            fits, votes = self.thread(codes)
            contigs = pileup_kernels.contig_ends(codes, self.left, self.right)
            if not pileup_kernels.call_bases(codes, votes, first, stop, contigs, trust, doubts):
                break
        offsets, length = frame.reads.offsets, template.gap_end - template.gap_start
        chain = pileup_kernels.chain_reads(template, contigs, offsets, frame.facts, fits)
        misfit = pileup_kernels.misfit_share(template, offsets, frame.facts, fits, self._elsewhere)
        explained = (fits["odds"] > FITTING) & (frame.facts["sd"] > 0)
        return Evidence(codes, length, self._score(fits, length), doubts, misfit, explained, *chain)

    def _template(self, codes: Array) -> Template:
        return Template(codes, len(self.left), len(codes) - len(self.right))

    def _score(self, fits: Array, length: int) -> float:
        gap = self._frame.gap
        odds = np.logaddexp(self._elsewhere, fits["odds"] + _DEPTH_WEIGHT * fits["rivals"])
        # The reads spread over the candidate, so a longer one must explain more of them: this counts tandem copies.
        flanks = len(self.left) + len(self.right) if gap.is_site else _MARGINS
        spread = _DEPTH_WEIGHT * np.log(max(length + self.read_length + flanks, 30) / (self.read_length + flanks))
        return float(self._weights @ (odds - spread * (fits["odds"] > 0)) - length_penalty(gap, length, self._window))


def _loose_weight(frame: GapReads, read_length: float) -> float:
    """Of a read that no mate anchors here. The more of them than the gap has room for, the more are from elsewhere."""
    room = (frame.gap.number("dp") or 0) * max(frame.gap.length or 0, 0) / read_length
    least, most = _LOOSE_WEIGHTS
    return max(most * min(room / max(int(np.count_nonzero(frame.facts["sd"] == 0)), 1), 1) ** 2, least)
