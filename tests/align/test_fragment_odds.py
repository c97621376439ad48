"""The kernel that weighs fragments on a haplotype, against its slow twin."""

import math
import random

import numpy as np
import pytest
from gapwalk.align import ungapped_kernels
from gapwalk.align.odds_kernels import READ_FIT, fragment_odds
from gapwalk.align.parameters import ODDS_PER_BASE, PLAIN_ODDS, STRAY_PAIR
from gapwalk.align.ungapped_kernels import MISMATCH_COSTS, Template
from gapwalk.model.library import Inserts, Library, insert_table
from gapwalk.model.records import GAP_READ
from gapwalk.runtime.arrays import Sequences, encode
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated import random_dna

LENGTH, MEAN, SD = 50, 150.0, 20.0
SEED, POORLY_MAPPED = ungapped_kernels.SEED, STRAY_PAIR


def slow_places(read, haplotype):
    """The log odds of each start at which a seed of the read matches."""
    seeds, places = [*range(0, len(read) - SEED, SEED), len(read) - SEED], {}
    for start in range(-len(read), len(haplotype)):
        if any(start + at >= 0 and haplotype.startswith(read[at : at + SEED], start + at) for at in seeds):
            columns = [(base, haplotype[at]) for at, base in enumerate(read, start) if 0 <= at < len(haplotype)]
            most = min(PLAIN_ODDS + len(read) / 50, ODDS_PER_BASE * (len(columns) - SEED))
            places[start] = most - MISMATCH_COSTS[3] * sum(a != b for a, b in columns)
    return {start: odds for start, odds in places.items() if odds > -POORLY_MAPPED}


def slow_fragment(first, second, rf):
    """Either read may be from elsewhere, or both lie here at some distance."""
    total = 1 + sum(math.exp(odds) for places in (first, second) for odds in places.values())
    for start, odds in first.items():
        for mate_start, mate_odds in second.items():
            insert = (start - mate_start if rf else mate_start - start) + LENGTH
            total += math.exp(odds + mate_odds - min(((insert - MEAN) / SD) ** 2 / 2, POORLY_MAPPED))
    return math.log(total)


@settings(max_examples=15)
@given(st.integers(0, 1 << 30), st.booleans())
def test_weigh_fragments_equals_its_twin(seed, rf):
    rng, unit = random.Random(seed), random_dna(80, seed)
    haplotype = random_dna(120, seed + 1) + unit * 2 + random_dna(120, seed + 2)
    genome = random_dna(60, seed + 3) + haplotype + random_dna(60, seed + 4)
    reads = [unit[:LENGTH], unit[20 : 20 + LENGTH], random_dna(LENGTH, seed + 5), haplotype[:LENGTH]]
    for _ in range(10):
        start = rng.randrange(len(genome) - 250)
        for at in (start, start + rng.randrange(50, 200))[:: -1 if rf else 1]:
            wrong = rng.sample(range(LENGTH), rng.randrange(4))
            reads.append("".join(rng.choice("ACGT") if n in wrong else genome[at + n] for n in range(LENGTH)))
    metadata = np.zeros(len(reads), GAP_READ)
    metadata["mate"], metadata["reverse"] = np.arange(len(reads)) ^ 1, np.arange(len(reads)) & 1
    metadata["mate"][-2:] = -1
    inserts = insert_table([Library("lib", LENGTH, **{"rf" if rf else "fr": Inserts(MEAN, SD, 1.0)})])
    fits, odds = np.empty(len(reads), READ_FIT), np.empty(len(reads))
    fragment_odds(Template(encode(haplotype), 0, 0), *Sequences.of(reads), metadata, inserts, fits, odds)

    places = [slow_places(read, haplotype) for read in reads]
    assert (len(places[0]), len(places[2])) == (2, 0)
    for number, mate in enumerate(metadata["mate"]):
        pair = (places[number], {}) if mate < 0 else (places[min(number, mate)], places[max(number, mate)])
        assert odds[number] == pytest.approx(slow_fragment(*pair, rf), abs=1e-3)
        if places[number]:
            best = pytest.approx(max(places[number].values()), abs=1e-3)
            assert fits["odds"][number] == best == places[number][fits["start"][number]]
