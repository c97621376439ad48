"""The genotype model, and the lengths of an array's haplotypes."""

import math

import numpy as np
import pytest
from gapwalk.insertions.genotypes import MAX_GENOTYPES, Fragments, allele_likelihoods, haplotype_logs


def fragments(*counts):
    return np.repeat(np.where(np.eye(len(counts)), 1.0, 0.01), counts, axis=0)


def likelihoods(table, ploidy=2, places=None, carried=None, paralog=0.0):
    size = table.shape[1]
    kinds = [Fragments(table, np.array(places or [1.0] * size), np.full(len(table), paralog))]
    carried = carried or list(range(size))
    return allele_likelihoods(kinds, haplotype_logs(kinds, ploidy), carried, max(carried) + 1)


def call(table, **options):
    found = likelihoods(table, **options)
    alleles = found.table.shape[1]
    return found.call({allele: allele for allele in range(alleles)}, alleles)


@pytest.mark.parametrize(
    ("counts", "ploidy", "genotype"),
    [
        ((20, 0), 2, "0/0"),
        ((20, 1), 2, "0/0"),
        ((9, 12), 2, "0/1"),
        ((0, 20), 2, "1/1"),
        ((0, 10, 10), 2, "1/2"),
        ((1, 20), 1, "1"),
        ((30, 10), 4, "0/0/0/1"),
    ],
)
def test_genotypes_follow_the_counts(counts, ploidy, genotype):
    found = call(fragments(*counts), ploidy=ploidy)
    assert (found.text().split(":")[0], found.depths) == (genotype, list(counts))


def test_likelihoods_come_in_the_order_of_vcf():
    table, places = fragments(2, 3, 1), [1.0, 1.5, 1.2]
    order = [(0, 0), (0, 1), (1, 1), (0, 2), (1, 2), (2, 2)]
    logs = [sum(math.log10((row[a] + row[b]) / (places[a] + places[b])) for row in table) for a, b in order]
    found = call(table, places=places)
    assert found.likelihoods == [round(10 * (max(logs) - log)) for log in logs]
    assert found.quality == sorted(found.likelihoods)[1]


def test_no_evidence_or_too_little_gives_no_genotype():
    assert call(np.ones((30, 2)), places=[1.0, 2.0]).text() == "./.:.:0,0:0:."
    assert call(fragments(0, 0), ploidy=1).text() == ".:.:0,0:0:."
    wary = likelihoods(fragments(2, 0))._replace(min_quality=20)
    assert (wary.call({0: 0, 1: 1}, 2).text(), wary.called()) == ("./.:.:2,0:2:0,6,40", ())


def test_fragments_that_each_fit_two_alleles_can_decide_together():
    found = call(np.repeat([[0.01, 1.0, 1.0], [1.0, 1.0, 0.01]], 10, axis=0))
    assert (found.genotype, found.depths) == ((1, 1), [0, 0, 0])


def test_two_haplotypes_of_one_allele_are_homozygous():
    found = call(fragments(0, 10, 10), carried=[0, 1, 1])
    assert (found.genotype, found.depths) == ((1, 1), [0, 20])


def test_another_records_allele_counts_as_the_reference():
    both = likelihoods(fragments(0, 10, 14))
    first, second = both.call({0: 0, 1: 1, 2: 0}, 2), both.call({0: 0, 1: 0, 2: 1}, 2)
    assert (first.genotype, first.depths, second.genotype, second.depths) == ((0, 1), [14, 10], (0, 1), [10, 14])


@pytest.mark.parametrize(("counts", "genotype"), [((30, 30), (1, 1)), ((50, 10), (0, 1)), ((60, 0), (0, 0))])
def test_a_paralog_adds_reads_like_the_reference(counts, genotype):
    assert call(fragments(*counts), paralog=0.5).genotype == genotype


def test_of_too_many_haplotypes_those_that_reads_prefer_stay():
    found = likelihoods(fragments(*[0] * 18, 20, 20), ploidy=8)
    assert len(found.logs) <= MAX_GENOTYPES and found.best == (18,) * 4 + (19,) * 4
