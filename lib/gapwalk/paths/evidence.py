"""Checking a candidate fill against the gap's reads, and correcting its bases by them."""

from typing import NamedTuple

import numpy as np

from gapwalk.arrays import Array, encode
from gapwalk.formats.gapread import RECRUITED
from gapwalk.formats.readstream import GapReads
from gapwalk.paths import thread_kernels
from gapwalk.paths.anchors import length_penalty
from gapwalk.paths.thread_kernels import FIT, Template
from gapwalk.reads.library import insert_table

import os
_DEPTH_WEIGHT = float(os.environ.get("DW", 0.5))  # reads are neither independent nor evenly spread
_FITTING = 2.0  # log odds


class Evidence(NamedTuple):
    codes: Array  # from the start of the left contig to the end of the right one, corrected
    length: int  # of the gap
    score: float  # a log likelihood, comparable among one gap's candidates
    doubts: Array  # for each base, the chance that it is wrong
    support: int  # reads that fit across the gap or into it
    weakest: int  # the shortest overlap on which the chain of reads hangs
    misfit: float  # the share of the reads that mates put here and that do not fit
    misfits: int
    depth_ratio: float  # of the fill to the assembly
    fits: Array


class Checker:
    """Weighs the candidates of one gap."""

    def __init__(self, frame: GapReads, window: tuple[int, int], trims: tuple[int, int]) -> None:
        self._frame, self._window, self._trims = frame, window, trims
        self.left, self.right = encode(frame.gap.left_contig), encode(frame.gap.right_contig)
        self._inserts, self._lengths = insert_table(frame.libraries), frame.reads.lengths()
        self._read_length = float(self._lengths.mean())
        self._reference: Array | float = 0.0
        if frame.gap.is_site:  # a read of the other allele is explained without any insertion
            fits = self.thread(np.concatenate([self.left, self.right]))[0]
            self._reference = np.logaddexp(0, fits["odds"])

    def thread(self, codes: Array) -> tuple[Array, Array]:
        frame = self._frame
        fits, votes = np.empty(len(frame.facts), FIT), np.zeros((len(codes), 4), np.float32)
        template = Template(codes, len(self.left), len(codes) - len(self.right))
        thread_kernels.thread_reads(template, *frame.reads, frame.facts, self._inserts, fits, votes)
        return fits, votes

    def weigh(self, codes: Array) -> Evidence:
        """Corrects `codes` in place."""
        gap_start, gap_end = len(self.left), len(codes) - len(self.right)
        first, stop = max(gap_start - self._trims[0], 0), min(gap_end + self._trims[1], len(codes))
        doubts = np.zeros(len(codes), np.float32)
        for _ in range(3):
            fits, votes = self.thread(codes)
            own = _shared(codes, self.left), len(codes) - _shared(codes[::-1], self.right[::-1])
            if not thread_kernels.call_bases(codes, votes, first, stop, own, doubts):
                break
        fitting = fits["odds"] > _FITTING
        starts = fits["start"][fitting].astype(np.int64)
        ends = starts + self._lengths[fitting]
        low, high = min(own[0], gap_end), max(own[1], gap_start)
        inside = np.clip(ends, low, max(high, low + 1)) - np.clip(starts, low, max(high, low + 1))
        misfits, expected = self._misfits(fits, len(codes), gap_start, gap_end)
        return Evidence(
            codes=codes,
            length=gap_end - gap_start,
            score=self._score(fits, gap_end - gap_start),
            doubts=doubts,
            support=int(np.count_nonzero(inside)),
            weakest=thread_kernels.weakest_link(starts, ends, own[0], own[1]),
            misfit=misfits / (expected + 4),
            misfits=misfits,
            depth_ratio=float(inside.sum() / max(high - low, 1) / (self._frame.gap.number("dp") or np.inf)),
            fits=fits,
        )

    def _score(self, fits: Array, length: int) -> float:
        gap = self._frame.gap
        odds = np.logaddexp(self._reference, fits["odds"] + _DEPTH_WEIGHT * fits["rivals"])
        # The reads spread over the candidate, so a longer one must explain more of them: this counts tandem copies.
        room = max(length + self._read_length + (len(self.left) + len(self.right) if gap.is_site else 120), 30)
        reads = len(fits) if gap.is_site else np.count_nonzero(self._frame.facts["origin"] == 0)
        spread = _DEPTH_WEIGHT * np.count_nonzero(fits["odds"] > 0) * 0 + 0
        self.room = room
        score = odds.sum() - _DEPTH_WEIGHT * (np.log(room / 300) * np.count_nonzero(fits["odds"] > 0))
        score -= length_penalty(gap, np.array(length), self._window)
        if (sd := gap.number("ps")) and (estimate := gap.number("pl")) is not None:
            score -= 4 * np.log1p(((length - estimate) / sd) ** 2 / 7)
        return float(score)

    def _misfits(self, fits: Array, size: int, gap_start: int, gap_end: int) -> tuple[int, int]:
        """Of the reads that their mates put on the candidate: those that do not fit it, and all."""
        facts = self._frame.facts
        starts = facts["position"] + np.where(facts["side"], gap_end, gap_start)
        slack = 2 * facts["sd"]
        expected = (facts["sd"] > 0) & (starts - slack > -self._lengths / 2) & (starts + slack < size - self._lengths / 2)
        unexplained = expected & (np.logaddexp(self._reference, fits["odds"]) < _FITTING)
        return int(np.count_nonzero(unexplained)), int(np.count_nonzero(expected))


def _shared(a: Array, b: Array) -> int:
    size = min(len(a), len(b))
    differing = (a[:size] ^ b[:size]) & 3 > 0
    return int(differing.argmax()) if differing.any() else size
