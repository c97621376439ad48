"""Short reads at hard gaps: two haplotypes, repeats, overlapping contigs, unpaired reads and wrong estimates."""

import random

import pytest
from gapwalk.dna import revcomp
from gapwalk.formats.gaptable import read_table
from simulated import fasta_records, mutate, random_dna, sample_pairs, write_bam, write_fasta, write_pairs

LEFT, INSIDE, RIGHT = random_dna(1200, 21), random_dna(300, 22), random_dna(1200, 23)
GENOME = LEFT + INSIDE + RIGHT
FLANK_SNPS = (1080, 1140, 1560, 1620)
GAP_SNPS = (1230, 1350, 1470)  # pairs tie the outer two together, and the middle one only to the flanks


@pytest.fixture(params=["bam", "raw"])
def fill(request, tool):
    """The row of the only gap, and all sequences after filling. `others` are further contigs of the draft."""

    def run(scaffold, fragments, options="", **others):
        draft = {"s": scaffold, **others}
        write_fasta("draft.fa", draft)
        if request.param == "bam":
            reads = f"-b {write_bam('a.bam', draft, fragments)}"
        elif len(fragments[0]) == 2:
            reads = f"-p {write_pairs('a', fragments)}"
        else:
            reads = f"-r {write_fasta('a.fa', {f'r{number}': read.seq for number, (read,) in enumerate(fragments)})}"
        filled = fasta_records(tool(f"gapwalk fill draft.fa {reads} -t 1 --table fills.tsv {options}").out)
        assert {name: filled[name] for name in others} == others
        (row,) = read_table("fills.tsv")
        return row, filled["s"]

    return run


def with_snps(seq, positions):
    return "".join("CGTA"["ACGT".index(base)] if at in positions else base for at, base in enumerate(seq))


def draft_of(genome, estimate=300):
    return genome[: len(LEFT)] + "N" * estimate + genome[-len(RIGHT) :]


def pairs_of(genome, depth=30, seed=0):
    return sample_pairs(genome, depth, insert=400, error=0.002, seed=seed)


def diploid_pairs(first, second, depths=(22, 22)):
    return pairs_of(first, depths[0]) + pairs_of(second, depths[1], seed=1)


def second_sequence(row, draft):
    other = row.second_haplotype
    return draft[: row.start - other.left_trim] + other.fill.upper() + draft[row.end + other.right_trim :]


def lower_case(seq):
    return {at for at, base in enumerate(seq) if base.islower()}


@pytest.mark.parametrize("draft_is_deeper", [True, False])
def test_the_haplotype_of_the_flanks_is_written_and_the_other_is_kept(fill, draft_is_deeper):
    other = with_snps(GENOME, FLANK_SNPS + GAP_SNPS)
    ours, theirs = (GENOME, other) if draft_is_deeper else (other, GENOME)
    draft = draft_of(ours)
    row, filled = fill(draft, diploid_pairs(GENOME, other, (26, 18)))
    assert filled == ours
    assert row.tag("ph") == "flanks"
    assert second_sequence(row, draft) == ours[:1200] + theirs[1200:1500] + ours[1500:]


@pytest.mark.parametrize("draft_has_it", [True, False])
def test_the_flanks_outweigh_the_estimate_at_a_heterozygous_insertion(fill, draft_has_it):
    longer = with_snps(GENOME, FLANK_SNPS)
    longer = longer[:1350] + random_dna(120, 24) + longer[1350:]
    ours, theirs = (longer, GENOME) if draft_has_it else (GENOME, longer)
    draft = draft_of(ours, len(theirs) - 2400)
    row, filled = fill(draft, diploid_pairs(GENOME, longer))
    assert (filled.upper(), row.tag("ph")) == (ours, "flanks")
    assert second_sequence(row, draft)[1200:-1200] == theirs[1200:-1200]


def test_without_phase_one_whole_haplotype_is_written_with_its_variants_in_lower_case(fill):
    other, draft = with_snps(GENOME, GAP_SNPS), draft_of(GENOME)
    row, filled = fill(draft, diploid_pairs(GENOME, other))
    assert {filled.upper(), second_sequence(row, draft)} == {GENOME, other}
    assert row.tag("ph") == "unknown"
    assert lower_case(filled) == set(GAP_SNPS)


def test_ploidy_1_reports_no_second_haplotype(fill):
    other = with_snps(GENOME, GAP_SNPS)
    row, filled = fill(draft_of(GENOME), diploid_pairs(GENOME, other), "--ploidy 1")
    assert filled.upper() in (GENOME, other)
    assert (row.tag("h2"), row.tag("ph")) == (None, None)
    assert lower_case(filled) >= set(GAP_SNPS)


def test_ploidy_2_finds_both_haplotypes(fill):
    other, draft = with_snps(GENOME, GAP_SNPS), draft_of(GENOME)
    row, filled = fill(draft, diploid_pairs(GENOME, other), "--ploidy 2")
    assert {filled.upper(), second_sequence(row, draft)} == {GENOME, other}


@pytest.mark.parametrize("options", ["", "--ploidy 2"])
def test_sequencing_errors_make_no_second_haplotype(fill, options):
    row, filled = fill(draft_of(GENOME), pairs_of(GENOME), options)
    assert (filled, row.tag("h2"), row.tag("ph")) == (GENOME, None, None)


@pytest.mark.parametrize("copies", [3, 5])
def test_spanning_pairs_settle_an_array_that_no_read_spans(fill, copies):
    genome = LEFT + random_dna(55, 25) * copies + RIGHT
    pairs = sample_pairs(genome, 50, insert=550, sd=25, error=0.002)
    assert fill(draft_of(genome, 4 * 55), pairs)[1].upper() == genome


def test_variant_units_settle_an_array_that_no_pair_spans(fill):
    unit, rng = random_dna(70, 26), random.Random(1)
    genome = LEFT + "".join(mutate(unit, 0.05, rng) for _ in range(10)) + RIGHT
    assert fill(draft_of(genome, 560), pairs_of(genome, 40))[1].upper() == genome


def test_a_perfect_array_beyond_the_inserts_stays_open_with_an_estimate(fill):
    genome = LEFT + random_dna(60, 27) * 20 + RIGHT
    draft = draft_of(genome, 800)
    row, filled = fill(draft, pairs_of(genome, 40))
    assert (row.closed, filled) == (False, draft)
    assert abs(row.number("el") - 1200) < 2 * row.number("es") < 600


@pytest.mark.parametrize("strand", [str, revcomp])
def test_a_repeat_that_the_draft_holds_elsewhere_is_crossed(fill, strand):
    repeat = random_dna(1100, 28)
    genome, elsewhere = LEFT + repeat + RIGHT, random_dna(900, 29) + strand(repeat) + random_dna(900, 30)
    pairs = pairs_of(genome) + pairs_of(elsewhere, seed=1)
    assert fill(draft_of(genome, 1100), pairs, elsewhere=elsewhere)[1].upper() == genome


def test_a_repeat_that_is_a_contig_of_its_own_is_crossed(fill):
    repeat = random_dna(1100, 28)
    genome, before, after = LEFT + repeat + RIGHT, random_dna(900, 29), random_dna(900, 30)
    pairs = pairs_of(genome) + pairs_of(before + repeat + after, seed=1)
    assert fill(draft_of(genome, 1100), pairs, repeat=repeat, before=before, after=after)[1].upper() == genome


def test_where_copies_differ_beyond_the_mates_no_wrong_base_is_called_safe(fill):
    repeat = random_dna(1400, 28)
    genome, elsewhere = LEFT + repeat + RIGHT, random_dna(900, 29) + with_snps(repeat, [700]) + random_dna(900, 30)
    pairs = pairs_of(genome) + pairs_of(elsewhere, seed=1)
    filled = fill(draft_of(genome, 1400), pairs, elsewhere=elsewhere)[1]
    assert len(filled) == len(genome)
    assert {at for at, base in enumerate(filled) if base != genome[at]} <= lower_case(filled)


@pytest.mark.parametrize("overlap", [12, 70, 220])
def test_contigs_that_overlap_behind_a_placeholder_are_joined(fill, overlap):
    row, filled = fill(GENOME[: 1300 + overlap] + "N" * 100 + GENOME[1300:], pairs_of(GENOME))
    assert (filled.upper(), row.filled_length) == (GENOME, -overlap)


@pytest.mark.parametrize("length", [300, 900])
def test_unpaired_reads_close_a_plain_gap(fill, length):
    genome = LEFT + random_dna(length, 31) + RIGHT
    singles = [(read,) for pair in pairs_of(genome) for read in pair]
    assert fill(draft_of(genome, length), singles)[1].upper() == genome


@pytest.mark.parametrize(("length", "estimate", "insert"), [(80, 1500, 400), (650, 30, 1000)])
def test_pairs_overrule_a_wrong_estimate(fill, length, estimate, insert):
    genome = LEFT + random_dna(length, 32) + RIGHT
    row, filled = fill(draft_of(genome, estimate), sample_pairs(genome, 30, insert=insert, error=0.002))
    assert filled.upper() == genome
    assert row.admits(length)
