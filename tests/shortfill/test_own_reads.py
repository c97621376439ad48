"""Rows at which a repeat's other copies mislead. They are of the benchmark sets, with simulated reads."""

from dataclasses import replace
from pathlib import Path

import pytest
from gapwalk.formats.inputs import open_input
from gapwalk.formats.readstream import parse_stream
from gapwalk.model.gap import Status
from gapwalk.shortfill.options import PathOptions
from gapwalk.shortfill.own_reads import attempt_without_recruits, fill_from_reads

BESIDE_TRNA = "CGAGACCGTACAAATGCCTATCCAAGAGGATAGGCATTTTTTTGCGTTTAATATTATATTAATAAAAGATATATGGACGAATGATAATCATA"
IN_STAR_REPEAT = "GGGCCCCAACACAGAGAATTTCGAAAAGAAATTCTACAGGCAATGCGAGTTGGGGCGGGGCCCCAACAAAGAGAAATTGGATTCCCAATTTC"


def frames_of(name):
    with open_input(str(Path(__file__).parent / "data" / name)) as stream:
        return list(parse_stream(stream))


@pytest.fixture(scope="module")
def gaps():
    return frames_of("repeats.reads.gz")


def test_a_gap_that_recruits_keep_open_is_closed_by_its_own_reads(gaps):
    row = fill_from_reads(gaps[0])
    assert row.closed and BESIDE_TRNA in row.filled_flanks().upper()


def test_a_fill_that_the_gaps_own_reads_contradict_is_not_written(gaps):
    row = fill_from_reads(gaps[1])
    assert row.status is Status.AMBIGUOUS and row.tag("wy") == "rival_paths"
    guess = fill_from_reads(gaps[1], PathOptions(min_confidence=0))
    assert guess.confidence < 0.9 and IN_STAR_REPEAT not in guess.filled_flanks().upper()


def test_a_fill_does_not_go_on_to_another_copy_of_its_short_contig(gaps):
    row = fill_from_reads(gaps[2])
    assert (row.status, row.filled_length) == (Status.FILLED, 130)


def test_without_an_estimate_the_recruits_are_never_left_out(gaps):
    placeholder = gaps[0]._replace(gap=replace(gaps[0].gap, length=None))
    assert attempt_without_recruits(gaps[0], PathOptions())
    assert attempt_without_recruits(placeholder, PathOptions()) is None


def test_a_search_that_proposes_too_many_candidates_is_given_up(gaps):
    assert fill_from_reads(gaps[1], PathOptions(max_candidates=1)).status is Status.OVER_BUDGET


@pytest.mark.parametrize(
    ("site", "length"),
    [
        pytest.param("ins328", 1338, id="a repeat in both flanks makes no loop through them"),
        pytest.param("ins2602", 211, id="in a duplication the reference does not displace the insertion"),
    ],
)
def test_a_site_among_repeats_gets_its_insertion(site, length):
    (reads,) = (frame for frame in frames_of("sites.reads.gz") if frame.gap.id == site)
    row = fill_from_reads(reads)
    assert (row.status, row.filled_length) == (Status.FILLED, length)
