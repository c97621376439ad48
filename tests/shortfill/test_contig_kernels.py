"""Comparing paths with contigs, against plain strings."""

from gapwalk.runtime.arrays import decode, encode
from gapwalk.shortfill.contig_kernels import island_costs, restore
from gapwalk.shortfill.endpoints import Endpoints, keep_contigs
from hypothesis import given
from hypothesis import strategies as st


def differences(a, b):
    return sum(x != y for x, y in zip(a, b))


@given(st.text("AC", max_size=30), st.text("AC", min_size=6, max_size=12), st.integers(0, 3))
def test_island_costs(text, island, trim):
    expected, core = [], slice(trim, len(island) - trim)
    for start in range(len(text) - len(island) + 1):
        window = text[start : start + len(island)]
        inner = differences(window[core], island[core])
        expected.append(differences(window, island) + 7 * inner if inner <= 2 else -1)
    assert island_costs(encode(text), encode(island), trim).tolist() == expected


def test_contigs_overlap_only_where_they_agree():
    left, other_allele = "ACGTTGCATGCCATAG", "ACGTTGCTTGCCATAG"
    assert keep_contigs(Endpoints(left, left, 0, 2, 2), encode(left))
    assert not keep_contigs(Endpoints(left, other_allele, 0, 2, 2), encode(left))


@given(st.text("AC", max_size=12), st.integers(-2, 8), st.text("AC", max_size=8))
def test_restore(text, start, kept):
    codes = encode(text)
    fits = 0 <= start <= len(text) - len(kept) and differences(text[start:], kept) <= 2
    assert restore(codes, start, encode(kept)) == fits
    assert decode(codes) == (text[:start] + kept + text[start + len(kept) :] if fits else text)
