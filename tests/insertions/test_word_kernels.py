"""Words in the reference, against string search."""

import random

import numpy as np
from gapwalk.align.ungapped_kernels import SEED
from gapwalk.dna import revcomp
from gapwalk.insertions.word_kernels import find_words, recurring_words
from gapwalk.runtime.arrays import encode
from hypothesis import given
from hypothesis import strategies as st
from simulated import random_dna

SEEDS = st.integers(0, 10**6)


def repetitive(rng):
    parts = [random_dna(rng.randint(1, 40), rng.randrange(10**6)) for _ in range(4)] + ["N", "A" * 14]
    return "".join(rng.choices(parts, k=rng.randint(0, 12)))


@given(SEEDS, st.integers(1, 120))
def test_each_word_is_paired_with_its_next_copy_within_reach(seed, reach):
    text = repetitive(random.Random(seed))
    words = [(at, text[at : at + SEED]) for at in range(len(text) - SEED + 1)]
    copies = [[at, text.find(word, at + 1, at + reach + SEED)] for at, word in words if "N" not in word]
    assert recurring_words(encode(text), reach).tolist() == [pair for pair in copies if pair[1] >= 0]


@given(SEEDS)
def test_words_are_counted_up_to_two_on_each_strand(seed):
    rng = random.Random(seed)
    text = repetitive(rng) + random_dna(30, seed)
    words = [text[at : at + 20] for at in rng.sample(range(len(text) - 19), 6)]
    words += [revcomp(words[0]), random_dna(20, seed + 1)]

    def starts(word):
        return [at for at in range(len(text)) if text.startswith(word, at) and "N" not in word][:2]

    expected = [(len(starts(word)), [-1, *starts(word)][-1], len(starts(revcomp(word)))) for word in words]
    assert find_words(encode(text), np.array([encode(word) for word in words])).tolist() == expected
