"""The confidence is a probability, and no cause for doubt raises it."""

import math

import pytest
from gapwalk.shortfill.confidence import Evidence, features_of, risks_of
from gapwalk.shortfill.confidence_table import WEIGHTS
from hypothesis import given
from hypothesis import strategies as st

# For each measurement: its value in a flawless fill, and a very bad one.
RANGES = {
    "link": (0.95, 0.0),
    "anchored_link": (0.95, -5.0),
    "unique_link": (0.95, -5.0),
    "pair_link": (0.95, -5.0),
    "holding": (30, 0),
    "breaking": (0.0, 100.0),
    "peak": (1.0, 50.0),
    "split_by_side": (0.0, 1.0),
    "anchored_ratio": (1.0, 0.0),
    "misfit": (0.0, 1.0),
    "close_misfit": (0.0, 1.0),
    "fork": (0.0, 1.0),
    "wide_fork": (0.0, 1.0),
    "any_fork": (0.0, 1.0),
    "bypass": (0.0, 1.0),
    "repeat": (0.0, 5.0),
    "repeats": (0, 64),
    "length": (500, -500),
    "estimate_sds": (0.0, -100.0),
    "pair_sds": (0.0, -100.0),
    "is_graph_path": (True, False),
    "is_heterozygous": (False, True),
    "is_unphased": (False, True),
    "length_difference": (0, 5000),
    "lead": (100.0, -5.0),
    "base_risk": (0.0, 1.0),
    "holds_own_contig": (False, True),
    "holds_island": (False, True),
    "is_alone": (False, True),
    "stops_at_first_copy": (False, True),
    "lacks_recruits": (False, True),
}
FLAWLESS = Evidence(read_length=100, depth_ratio=1.0, contig=200, **{name: good for name, (good, _) in RANGES.items()})


def between(good, bad, share):
    value = good + share * (bad - good)
    return value if isinstance(good, float) else type(good)(round(value))


@st.composite
def evidence(draw):
    """The depth ratio and the contig have no range, since both ways there is a cause for doubt."""
    rng = draw(st.randoms(use_true_random=True))
    values = {name: between(*ends, rng.choice([0, rng.random() ** 3, 1])) for name, ends in RANGES.items()}
    return FLAWLESS._replace(depth_ratio=rng.uniform(0, 3), contig=rng.randrange(1000), **values)


def confidence(measured):
    return risks_of(measured).confidence


def test_a_flawless_fill_has_no_feature_and_is_sure():
    assert not any(value for values in features_of(FLAWLESS).values() for value in values.values())
    assert confidence(FLAWLESS._replace(lead=math.inf)) == confidence(FLAWLESS) > 0.99


def test_a_flawless_fill_between_long_contigs_is_sure_without_an_estimate():
    assert confidence(FLAWLESS._replace(contig=500, estimate_sds=None, pair_sds=None)) > 0.99


def test_only_a_fill_far_below_every_estimate_is_taken_for_a_short_cut():
    plain = FLAWLESS._replace(contig=500, pair_sds=None)
    assert confidence(plain._replace(estimate_sds=-15)) < 0.95 < confidence(plain._replace(estimate_sds=15))
    assert confidence(plain._replace(estimate_sds=-15, pair_sds=0.5)) > 0.99


def test_each_feature_has_one_weight_and_none_is_negative():
    features = features_of(FLAWLESS)
    assert features.keys() == WEIGHTS.keys()
    for risk, weights in WEIGHTS.items():
        assert weights.keys() == {"bias", *features[risk]}
        assert all(weights[name] >= 0 for name in features[risk])


@given(evidence())
def test_risks_are_probabilities_that_each_bound_the_confidence(measured):
    risks = risks_of(measured)
    assert all(0 <= risk <= 1 for risk in risks)
    assert 0 <= risks.confidence <= 1 - max(risks)


@given(evidence())
def test_a_worse_measurement_never_raises_the_confidence(measured):
    for name, ends in RANGES.items():
        falling = [confidence(measured._replace(**{name: between(*ends, share)})) for share in (0, 0.02, 0.1, 0.5, 1)]
        assert falling == sorted(falling, reverse=True), name


@pytest.mark.parametrize(
    ("names", "reason"),
    [
        (("link", "pair_link", "misfit"), "false_join"),
        (("lead",), "rival_paths"),
        (("base_risk",), "thin_bases"),
        (("holds_own_contig", "holds_island"), "misplaced_contig"),
    ],
)
def test_the_greatest_risk_names_the_cause(names, reason):
    risks = risks_of(FLAWLESS._replace(**{name: RANGES[name][1] for name in names}))
    assert risks.greatest == reason
    assert risks.confidence < 0.9
