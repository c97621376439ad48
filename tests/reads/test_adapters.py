"""Adapters are found as by a plain search, and leave no trace in a gap's reads."""

import random

import numpy as np
from gapwalk.model.records import MAPPING, REVERSE, UNMAPPED
from gapwalk.reads.adapter_kernels import ADAPTERS, cut_adapters, find_suspects
from gapwalk.runtime.arrays import Sequences
from hypothesis import given
from hypothesis import strategies as st
from simulated import mutate, random_dna


def slow_start(read):
    for start in range(len(read) - 7):
        part = read[start : start + 19]
        if any(sum(a != b for a, b in zip(part, adapter)) <= (len(part) - 1) // 9 for adapter in ADAPTERS):
            return start
    return len(read)


@given(st.integers(0, 10**6))
def test_reads_are_cut_where_an_adapter_starts(seed):
    rng = random.Random(seed)
    texts = [
        (random_dna(rng.randrange(65), seed + i) + mutate(rng.choice(ADAPTERS), 0.05, rng) + "G" * 60)[:60]
        for i in range(20)
    ]
    records = np.zeros(20, MAPPING)
    records["length"], records["flag"] = 60, UNMAPPED
    cut_adapters(*Sequences.of(texts), np.arange(20), records)
    assert records["length"].tolist() == [slow_start(text) for text in texts] != [60] * 20


def test_the_cut_end_of_a_reverse_read_is_its_left_one():
    records = np.zeros(4, MAPPING)
    records["length"], records["start"], records["end"], records["mate_start"] = 59, 100, 159, 119
    records["flag"], records["left_clip"], records["right_clip"] = [0, REVERSE] * 2, [0, 19, 19, 0], [19, 0, 0, 19]
    suspects = find_suspects(records)
    assert suspects.tolist() == [0, 1]
    cut_adapters(*Sequences.of([random_dna(40, 1) + ADAPTERS[0]] * 2), suspects, records)
    fields = ["start", "end", "length", "left_clip", "right_clip", "mate_start"]
    assert records[fields][:2].tolist() == [(100, 140, 40, 0, 0, 100), (119, 159, 40, 0, 0, 119)]
