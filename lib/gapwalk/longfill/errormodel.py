"""Learning a file's errors, such as shortened homopolymers, from where its donors align to the draft."""

from typing import NamedTuple

import numpy as np

from gapwalk.longfill import hmm_kernels
from gapwalk.longfill.hmm_kernels import CONTEXTS, EVENTS, INSERT, KMERS, MAX_RUN, MIN_RUN, SKIP
from gapwalk.runtime.arrays import Array, offsets_of

_ITERATIONS = 4
_FIRST_GUESS = 0.03
_MIN_ERROR = 1.5e-3  # even a clean contig is worse inside a gap than where it was measured
_SMOOTHING = 10.0  # a context leans on its wider class with the weight of this many errors
_BASES = np.concatenate([np.arange(KMERS) >> 4 & 3, np.arange(CONTEXTS - KMERS) & 3])  # the one that is copied


class ErrorModel(NamedTuple):
    table: Array  # see hmm_kernels
    error_rate: float


def flat_table(error_rate: float) -> Array:
    """Substitutions, deletions and insertions in equal parts, in any context."""
    table = np.full((CONTEXTS, EVENTS), error_rate / 9)
    table[:, SKIP], table[:, INSERT:] = error_rate / 3, error_rate / 12
    table[np.arange(CONTEXTS), _BASES] = 1 - error_rate
    return table


def learn_errors(pieces: list[tuple[Array, Array]]) -> ErrorModel:
    """Baum-Welch on pairs of a template and its copy. All templates have one length."""
    model = ErrorModel(flat_table(_FIRST_GUESS), _FIRST_GUESS)
    if not pieces:
        return model
    templates, copies = np.array([piece[0] for piece in pieces]), np.concatenate([piece[1] for piece in pieces])
    offsets = offsets_of(np.array([len(piece[1]) for piece in pieces]))
    for _ in range(_ITERATIONS):
        model = _smoothed(hmm_kernels.expected_events(templates, copies, offsets, model.table))
    return model


def _smoothed(counts: Array) -> ErrorModel:
    """A 5-mer leans on its central 3-mer, that on its base, and a homopolymer on the next shorter one."""
    errors = counts.sum() - counts[np.arange(CONTEXTS), _BASES].sum()
    error_rate = max(float((errors + 0.1) / (counts.sum() + 1)), _MIN_ERROR)

    def leaning(own: Array, wider: Array) -> Array:
        mixed = own + wider * _SMOOTHING / error_rate
        return mixed / mixed.sum(axis=-1, keepdims=True)

    kmers = counts[:KMERS].reshape(4, 4, 4, 4, 4, EVENTS)
    by_base = leaning(kmers.sum(axis=(0, 1, 3, 4)), flat_table(error_rate)[KMERS : KMERS + 4])
    by_triplet = leaning(kmers.sum(axis=(0, 4)), by_base[None, :, None])
    by_kmer = leaning(kmers, by_triplet[None, :, :, :, None])
    by_run = [by_base] * MIN_RUN
    for run in range(MIN_RUN, MAX_RUN + 1):
        by_run.append(leaning(counts[KMERS + 4 * run : KMERS + 4 * run + 4], by_run[-1]))
    return ErrorModel(np.concatenate([by_kmer.reshape(KMERS, EVENTS), *by_run]), error_rate)
