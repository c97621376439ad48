"""A pair hidden Markov model of how a read copies a template, with error rates that depend on the context.

Before each template base the read may insert bases; then it writes one base for it, or skips it. A model is a
table [context, event] whose rows sum to 1. The context of a base is its 5-mer, or its homopolymer if that is long.
The chance of a wrong or inserted base is scaled by that base's quality class.
"""

import numpy as np

from gapwalk.runtime.arrays import Array, Sequences
from gapwalk.runtime.jit import helper, kernel

SKIP, INSERT, EVENTS = 4, 5, 9  # events 0 to 3 write that base, and INSERT + b inserts base b
CLASSES = 4
KMERS = 4**5
MIN_RUN, MAX_RUN = 4, 15
CONTEXTS = KMERS + 4 * (MAX_RUN + 1)
_BAND = 6  # beyond the difference in length
_TINY = 1e-300


@helper
def _contexts(template: Array) -> Array:
    size = len(template)
    contexts = np.empty(size + 1, np.int64)
    start = 0
    while start < size:
        end, base = start + 1, template[start] & 3
        while end < size and template[end] & 3 == base:
            end += 1
        for at in range(start, end):
            kmer = 0
            for near in range(at - 2, at + 3):
                kmer = kmer * 4 + (template[min(max(near, 0), size - 1)] & 3)
            contexts[at] = kmer if end - start < MIN_RUN else KMERS + 4 * min(end - start, MAX_RUN) + base
        start = end
    contexts[size] = contexts[size - 1] if size else 0
    return contexts


@helper
def _band(at: int, size: int, length: int) -> tuple[int, int]:
    return max(at + min(length - size, 0) - _BAND, 0), min(at + max(length - size, 0) + _BAND, length)


@helper
def _forward(template: Array, contexts: Array, copy: Array, model: Array, scales: Array) -> Array:
    """[j, i]: the chance that the first j template bases, with insertions after them, give the first i of the copy."""
    size, length = len(contexts) - 1, len(copy)
    table = np.zeros((size + 1, length + 1))
    table[0, 0] = 1.0
    for at in range(size + 1):
        low, high = _band(at, size, length)
        here, before = contexts[at], contexts[max(at - 1, 0)]
        for done in range(low, high + 1):
            total = table[at, done]
            if at:
                total += table[at - 1, done] * model[before, SKIP]
            if done:
                base, scale = copy[done - 1] & 3, scales[copy[done - 1] >> 2]
                if at:
                    written = model[before, base] * (1.0 if base == template[at - 1] & 3 else scale)
                    total += table[at - 1, done - 1] * written
                total += table[at, done - 1] * (model[here, INSERT + base] * scale)
            table[at, done] = total
    return table


@kernel
def log_likelihoods(templates: Sequences, copies: Sequences, kinds: Array, models: Array, scales: Array) -> Array:
    """[template, copy]. Copy i was made by models[kinds[i]]."""
    found = np.empty((len(templates.offsets) - 1, len(kinds)))
    for row in range(len(found)):
        template = templates.codes[templates.offsets[row] : templates.offsets[row + 1]]
        contexts = _contexts(template)
        for column, kind in enumerate(kinds):
            copy = copies.codes[copies.offsets[column] : copies.offsets[column + 1]]
            found[row, column] = np.log(_forward(template, contexts, copy, models[kind], scales[kind])[-1, -1] + _TINY)
    return found


@kernel
def expected_events(templates: Array, copies: Array, copy_offsets: Array, model: Array) -> tuple[Array, Array]:
    """The expectation step of Baum-Welch, summed over the rows of `templates` and their copies.

    Returns the counts of [context, event], and the wrong or inserted bases of each quality class.
    """
    counts, wrong_bases = np.zeros((CONTEXTS, EVENTS)), np.zeros(CLASSES)
    for row in range(len(templates)):
        contexts, copy = _contexts(templates[row]), copies[copy_offsets[row] : copy_offsets[row + 1]]
        size, length = len(contexts) - 1, len(copy)
        forward = _forward(templates[row], contexts, copy, model, np.ones(CLASSES))
        backward = np.zeros((size + 2, length + 2))
        backward[size, length] = 1 / (forward[size, length] + _TINY)
        for at in range(size, -1, -1):
            low, high = _band(at, size, length)
            context = contexts[at]
            for done in range(high, low - 1, -1):
                base = copy[done] & 3 if done < length else 0
                write = model[context, base] * backward[at + 1, done + 1]
                skip = model[context, SKIP] * backward[at + 1, done]
                insert = model[context, INSERT + base] * backward[at, done + 1]
                backward[at, done] += write + skip + insert
                counts[context, base] += forward[at, done] * write
                counts[context, SKIP] += forward[at, done] * skip
                counts[context, INSERT + base] += forward[at, done] * insert
                if done < length:
                    mismatch = at < size and base != templates[row, at] & 3
                    wrong_bases[copy[done] >> 2] += forward[at, done] * (insert + write * mismatch)
    return counts, wrong_bases
