"""Tandem arrays, the grouping of sites, and the insertion in a haplotype."""

import random

import numpy as np
import pytest
from gapwalk.align.edit import edit_distance
from gapwalk.formats.reference import open_reference
from gapwalk.formats.sites import read_sites
from gapwalk.insertions.allele_kernels import align_prefixes
from gapwalk.insertions.haplotypes import haplotypes_in
from gapwalk.insertions.loci import group_sites, tandem_array
from gapwalk.insertions.sites import match_rows, site_rows
from gapwalk.runtime.arrays import encode
from hypothesis import given
from hypothesis import strategies as st
from insertion_cases import write_sites
from simulated import mutate, random_dna, write_fasta

ARRAY = mutate(random_dna(37, 1) * 100, 0.04, random.Random(1))  # from 3000 to 6700
REPEAT = random_dna(200, 5)
GENOME = random_dna(3000, 2) + ARRAY + random_dna(2300, 3) + REPEAT + random_dna(400, 4) + REPEAT + random_dna(2000, 6)


@pytest.fixture
def reference(tmp_path):
    with open_reference(str(write_fasta(tmp_path / "ref.fa", {"c1": GENOME, "n": "N" * 500}))) as opened:
        yield opened


@pytest.fixture
def loci(reference, tmp_path):
    def group(*places):
        records = [f"c1 {pos} s{pos} N <INS> . . SVLEN={length}" for pos, length in places]
        vcf = read_sites(str(write_sites(tmp_path / "sites.vcf", records)))
        usable = range(len(records))
        return group_sites(match_rows(vcf, usable, reference, site_rows(vcf, usable, reference), "-"), reference)

    return group


@pytest.mark.parametrize("pos", [3010, 4800, 6690])
def test_an_array_is_found_whole_from_any_of_its_places(reference, pos):
    assert tandem_array(reference, "c1", pos - 25, pos + 25) == pytest.approx((3000, 6700), abs=30)


@pytest.mark.parametrize(("seq", "pos"), [("c1", 1500), ("c1", 9100), ("c1", 0), ("n", 250)])
def test_unique_sequence_a_dispersed_repeat_and_n_are_no_arrays(reference, seq, pos):
    assert tandem_array(reference, seq, pos, pos + 50) is None


def test_sites_near_each_other_or_in_one_array_are_one_locus(loci):
    found = loci((1000, 200), (1060, 300), (1030, 4), (1600, 200), (6500, 74), (3200, 111))
    assert [([site.record.pos for site in locus.sites], locus.is_array) for locus in found] == [
        ([1000, 1060], False),
        ([1030], False),
        ([1600], False),
        ([6500, 3200], True),
    ]
    row = found[-1].masked_row()
    assert (row.start, row.end) == pytest.approx((2980, 6720), abs=30)
    assert (row.left, row.right) == (GENOME[row.start - 500 : row.start], GENOME[row.end : row.end + 500])


def test_an_insertion_is_written_without_the_small_variants_of_its_array(loci):
    (locus,) = loci((4000, 80))
    row, novel = locus.masked_row(), random_dna(80, 7)
    background = GENOME[row.start : 3300] + GENOME[3305:5000], "TT" + GENOME[5000 : row.end]
    at = 4000 - row.start - 5
    fill = background[0][:at] + novel[:20].lower() + novel[20:] + background[0][at:] + background[1]
    (haplotype,) = haplotypes_in([row.with_fill(0, fill, 0)], locus)
    start, end, seq = haplotype.insertion
    assert GENOME[:start] + seq + GENOME[end:] == GENOME[:4000] + novel + GENOME[4000:]
    assert (haplotype.edit.growth, haplotype.background.growth, haplotype.safe_share) == (77, -3, 0.75)


@given(st.text("AC", max_size=12), st.text("AC", max_size=20))
def test_align_prefixes_equals_its_twin(reference, haplotype):
    edits, ends = np.empty((2, len(reference) + 1), np.int64)
    align_prefixes(encode(reference), encode(haplotype), 20, edits, ends)
    for i in range(len(reference) + 1):
        slow = min((edit_distance(reference[:i], haplotype[:j]), abs(j - i), j) for j in range(len(haplotype) + 1))
        assert (edits[i], ends[i]) == (slow[0], slow[2])
