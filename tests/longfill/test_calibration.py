import random

import numpy as np
import pytest
from gapwalk.longfill.calibration import Calibration
from gapwalk.longfill.chains import ScaffoldIndex
from gapwalk.longfill.excerpts import Excerpt
from gapwalk.longfill.sampling import Sample, sample_of
from gapwalk.longfill.sites import Scaffold
from gapwalk.runtime.arrays import encode
from long_reads import noisy
from simulated import random_dna

GENOME = random_dna(8000, 1)
DRAFT = GENOME[:4000] + "N" * 100 + GENOME[4100:]


def sampled(donors):
    index, sample = ScaffoldIndex([Scaffold("s", DRAFT)]), Sample()
    for donor in donors:
        for chain in index.chains(encode(donor)):
            sample.add(sample_of(chain, sample))
    return sample


@pytest.mark.parametrize("errors", [(0.02, 0.05, 0.1), (0.05, 0.05, 0.05)], ids=["mixed", "uniform"])
def test_reads_get_the_error_rate_of_their_grade(errors):
    rng = random.Random(0)
    calibration = Calibration([sampled(noisy(GENOME, error, rng) for error in errors * 10)], True, 1)
    voters = [calibration.voter(Excerpt("r", 0, False, 0.9 * error, "", True, True, np.empty(0))) for error in errors]
    assert [voter.error_rate for voter in voters] == pytest.approx(errors, rel=0.2)
    assert len(calibration.models) == 2 * len(set(errors))


def test_a_donor_fails_at_a_gap_if_it_ends_there_or_has_its_own():
    donors = [GENOME, GENOME[:3990], GENOME[4050:], GENOME[:4030] + "N" * 20 + GENOME[4060:], GENOME[:3000]]
    assert sampled(donors).crossings == [True, False, False, False]
