"""Gaps between long-read contigs: overlaps, wrong tips, haplotypes, false joins, and gaps longer than a read."""

import json
import random
from pathlib import Path

import pytest
from gapwalk.dna import revcomp
from gapwalk.formats.gaptable import read_table
from gapwalk.longfill.filling import span_gaps
from gapwalk.model.gap import Gap, Status
from long_reads import copies, noisy, shotgun
from simulated import fasta_records, mutate, random_dna, sample_pairs, write_fasta, write_pairs

GENOME = random_dna(24_000, 3)
GAP = "N" * 100


def substituted(seq, *places):
    letters = list(seq)
    for at in places:
        letters[at] = revcomp(letters[at])
    return "".join(letters)


@pytest.fixture
def fill(tool):
    """The rows, and the first scaffold as `gapwalk fill` writes it."""

    def run(draft, reads, options=""):
        write_fasta("draft.fa", draft if isinstance(draft, dict) else {"s": draft})
        write_fasta("long.fa", reads)
        done = tool(f"gapwalk fill draft.fa -l long.fa --table fills.tsv --json summary.json {options}")
        return list(read_table("fills.tsv")), next(iter(fasta_records(done.out).values()))

    return run


@pytest.mark.parametrize("error", [0.002, 0.05])
@pytest.mark.parametrize("overlap", [80, 700, 3000])
def test_reads_across_an_overlap_merge_it(fill, tool, overlap, error):
    draft = GENOME[: 4000 + overlap] + GAP + GENOME[4000:11_000]
    (row,), filled = fill(draft, copies(GENOME[:11_000], 10, error))
    assert (row.tag("so"), row.filled_length, filled) == ("span", -overlap, GENOME[:11_000])
    tool("fillfasta draft.fa fills.tsv --bed fills.bed")
    _, start, end, _, new_start, new_end = Path("fills.bed").read_text().split()
    assert draft[: int(start)] + filled[int(new_start) : int(new_end)] + draft[int(end) :] == filled


def test_an_overlap_longer_than_any_read_is_merged_if_it_is_unique(fill):
    genome = random_dna(130_000, 4)
    draft = genome[:125_000] + GAP + substituted(genome[5000:], 900, 70_000)
    reads = shotgun(genome[:9000], 8, 3000) | shotgun(genome[121_000:], 8, 3000, name="far")
    (row,), filled = fill(draft, reads)
    assert (row.tag("so"), filled) == ("overlap", genome)


@pytest.mark.parametrize("case", ["short", "thrice", "two copies"])
def test_ends_that_only_share_a_repeat_stay_apart(fill, case):
    repeat = random_dna(300 if case == "short" else 5000, 5)
    left, right = GENOME[:4000] + repeat, repeat + GENOME[20_000:]
    draft = {"s": left + GAP + right} | ({"t": GENOME[5000:6000] + repeat} if case == "thrice" else {})
    reads = shotgun(left + GENOME[4000:20_000] + right, 10, 2000) if case == "two copies" else {}
    (row,), filled = fill(draft, reads)
    assert (row.closed, filled) == (False, draft["s"])


@pytest.mark.parametrize("error", [0.002, 0.05])
@pytest.mark.parametrize("tip", ["junk", "errors", "elsewhere"])
def test_wrong_tips_are_replaced(fill, tip, error):
    wrong = {"junk": random_dna(900, 6), "errors": noisy(GENOME[3100:4000], 0.08, random.Random(1))}
    draft = GENOME[:3100] + wrong.get(tip, GENOME[8000:8900]) + GAP + random_dna(200, 7) + GENOME[4500:10_000]
    (row,), filled = fill(draft, copies(GENOME[:10_000], 12, error))
    assert filled.upper() == GENOME[:10_000]
    assert 800 < row.left_trim <= len(row.left) and 190 < row.right_trim <= 200


def test_a_tip_stays_if_half_of_the_reads_follow_it_or_only_two_are_against_it(fill):
    other = GENOME[:3400] + random_dna(600, 8) + GENOME[4000:8000]
    draft = GENOME[:4000] + GAP + GENOME[4300:8000]
    assert fill(draft, copies(GENOME[:8000], 6, 0.002) | copies(other, 8, 0.002, name="other"))[1] == GENOME[:8000]
    assert fill(draft, copies(other, 2, 0.002))[1].startswith(GENOME[:4000])


def haplotypes(allele):
    """The first has no variant. They differ in the gap, from 4000 to 4600."""
    unit = GENOME[4200:4220]
    first = GENOME[:4220] + unit * 8 + GENOME[4380:9000]
    inside = {
        "substitutions": substituted(first, 4050, 4500, 4550)[4000:4600],
        "copies": first[4000:4220] + unit + first[4220:4600],
        "insertion": first[4000:4100] + random_dna(900, 9) + first[4100:4600],
    }
    return first, first[:4000] + inside[allele] + first[4600:9000]


@pytest.mark.parametrize("error", [0.002, 0.04])
@pytest.mark.parametrize("allele", ["substitutions", "copies", "insertion"])
@pytest.mark.parametrize("drafted", [0, 1])
def test_the_fill_is_in_phase_with_the_flanks(fill, allele, error, drafted):
    first, second = haplotypes(allele)
    both = first, substituted(second, 300, 1200, -500)
    own, other = both[drafted], both[1 - drafted]
    reads = copies(own, 9, error) | copies(other, 14, error, seed=1, name="other")
    (row,), filled = fill(own[:4000] + GAP + own[-4400:], reads)
    assert filled.upper() == own
    assert row.second_haplotype.filled_flanks().upper() == own[3500:4000] + other[4000:-4400] + own[-4400:-3900]
    assert row.is_phased and (row.support, row.second_support) == pytest.approx((9, 14), abs=1)


@pytest.mark.parametrize("allele", ["substitutions", "copies", "insertion"])
def test_without_phase_what_differs_is_lower_case(fill, allele):
    first, second = haplotypes(allele)
    draft, reads = first[:4000] + GAP + first[-4400:], copies(first, 9, 0.002) | copies(second, 8, 0.002, 1, "other")
    (row,), filled = fill(draft, reads)
    assert (filled.upper(), row.tag("ph")) == (first, "unknown")
    lower = [at for at, base in enumerate(filled) if base.islower()]
    assert lower == [4050, 4500, 4550] if allele == "substitutions" else 0 < len(lower) < 200
    if allele == "insertion":
        assert fill(draft, reads, "--ploidy 1")[0][0].status is Status.AMBIGUOUS


def test_a_haplotype_that_no_read_spans_is_not_replaced_by_one_that_many_do(fill):
    own, other = GENOME[:17_000], substituted(GENOME[:4000] + GENOME[13_000:17_000], 3300, 3700, 4400, 4800)
    draft = own[:3900] + GAP + own[13_100:]
    reads = shotgun(own, 14, 4000) | shotgun(other, 14, 4000, seed=1, name="other")
    (row,), filled = fill(draft, reads)
    assert (filled.upper(), row.second_haplotype.filled_length) == (own, 200)


def test_short_reads_do_not_pull_the_fill_to_the_other_haplotype(fill):
    short, long = haplotypes("insertion")
    long = substituted(long, 300, 1200, -500)
    write_pairs("pairs", sample_pairs(short))
    reads = copies(long, 8) | copies(short, 12, seed=1, name="other")
    assert fill(long[:4000] + GAP + long[-4400:], reads, "-p pairs_1.fq,pairs_2.fq")[1].upper() == long


@pytest.mark.parametrize("rate", [0, 0.002])
def test_the_draft_may_hold_both_haplotypes(fill, rate):
    first = GENOME[:9000]
    second = mutate(first, rate, random.Random(2))
    reads = shotgun(first, 12, 5000) | shotgun(second, 12, 5000, seed=1, name="other")
    assert fill({"a": first[:4000] + "N" * 700 + first[4700:], "b": second}, reads)[1].upper() == first


@pytest.mark.parametrize("options", ["", "--extend"])
@pytest.mark.parametrize("size", [2000, 8000])
def test_a_flipped_contig_makes_two_false_joins(fill, size, options):
    draft = GENOME[:6000] + GAP + revcomp(GENOME[6200 : 6200 + size]) + GAP + GENOME[6400 + size : 20_000]
    rows, filled = fill(draft, shotgun(GENOME[:20_000], 15, 5000), options)
    assert filled == draft
    side, _, position, strand = rows[0].false_join.split(",")[0].replace(">", ":").split(":")
    assert (side, int(position), strand) == ("left", pytest.approx(6100 + size, abs=10), "-")
    assert next(iter(json.loads(Path("summary.json").read_text())["data"].values()))["false_joins"] == 2


def test_contigs_in_the_wrong_order_are_not_written_twice(fill):
    parts = GENOME[:5000], GENOME[7200:12_000], GENOME[5100:7100], GENOME[12_100:18_000]
    rows, filled = fill(GAP.join(parts), shotgun(GENOME[:18_000], 15, 6000))
    assert filled == GAP.join(parts)
    assert all(row.false_join for row in rows)


def test_a_fill_may_hold_an_unplaced_contig(fill):
    draft = {"s": GENOME[:4000] + GAP + GENOME[6200:10_000], "unplaced": GENOME[4100:6100]}
    assert fill(draft, copies(GENOME[:10_000], 8, 0.002))[1] == GENOME[:10_000]


def test_an_open_gap_is_extended_only_on_request_and_not_into_what_the_draft_holds(fill):
    held = GENOME[20_000:21_500]
    draft = {"s": GENOME[:4000] + GAP + GENOME[12_000:16_000], "t": GENOME[17_000:]}
    reads = copies(GENOME[:5000] + held, 6, 0.002)
    (row,), filled = fill(draft, reads)
    assert (row.status, filled) == (Status.NO_PATH, draft["s"])
    extension = fill(draft, reads, "--extend")[1].partition("N")[0]
    assert GENOME.startswith(extension) and len(extension) == pytest.approx(5000, abs=10)


@pytest.mark.parametrize("error", [0.002, 0.04])
def test_a_gap_of_many_read_lengths_is_walked(fill, error):
    (row,), filled = fill(GENOME[:4000] + GAP + GENOME[20_000:], shotgun(GENOME, 18, 3000, error))
    assert row.tag("so") == "meet"
    assert len(filled) == pytest.approx(len(GENOME), abs=10) and filled[-4000:] == GENOME[-4000:]
    assert error > 0.01 or filled.upper() == GENOME


@pytest.mark.parametrize("divergence", [0, 0.02])
@pytest.mark.parametrize("drafted", [False, True], ids=["both in the gap", "one in the draft"])
def test_a_walk_passes_a_long_repeat_only_if_its_copies_differ(fill, divergence, drafted):
    repeat = random_dna(5000, 11)
    copy = mutate(repeat, divergence, random.Random(3))
    genome = GENOME[:5000] + repeat + GENOME[5000:12_000] + copy + GENOME[12_000:18_000]
    draft = genome[:4000] + GAP + genome[12_000 if drafted else 24_000 :]
    assert fill(draft, shotgun(genome, 20, 3000))[1].upper() == (genome if divergence else draft)


def test_contigs_that_end_in_two_copies_of_a_repeat_are_not_joined_there(fill):
    repeat = random_dna(3000, 11)
    genome = GENOME[:3000] + repeat + GENOME[3000:6000] + mutate(repeat, 0.01, random.Random(3)) + GENOME[6000:9000]
    assert fill(genome[:4400] + GAP + genome[10_600:], shotgun(genome, 20, 3000))[1].upper() == genome


def test_a_masked_locus_gets_both_alleles(tool):
    reference, carrier = GENOME[:8000], GENOME[:4000] + random_dna(700, 12) + GENOME[4000:8000]
    write_fasta("ref.fa", {"r": reference})
    write_fasta("long.fa", copies(reference, 9, 0.002) | copies(carrier, 7, 0.002, name="carrier"))
    loci = [(3950, 4050), (4000, 4000), (6000, 6100)]
    rows = [Gap("r", a, b, "locus", None, 0, None, reference[a - 500 : a], reference[b : b + 500]) for a, b in loci]
    rows = [row.with_tags(il=reference[row.start : row.end]) for row in rows]
    masked, site, plain = span_gaps(rows, "ref.fa", ["long.fa"])
    assert [(row.filled_length, row.second_haplotype.filled_length) for row in (masked, site)] == [(100, 800), (0, 700)]
    assert (masked.support, masked.second_support) == (9, 7)
    assert (plain.fill, plain.support, plain.second_support) == (reference[6000:6100], 16, 0)


def test_base_qualities_outweigh_a_majority(tool):
    genome, wrong = GENOME[:4000], substituted(GENOME[:4000], 2050)
    write_fasta("draft.fa", {"s": genome[:2000] + GAP + genome[2100:]})
    reads = [(genome, "I" * 4000)] * 2 + [(wrong, "I" * 2050 + "$" + "I" * 1949)] * 3
    Path("long.fq").write_text("".join(f"@r{n}\n{seq}\n+\n{scores}\n" for n, (seq, scores) in enumerate(reads)))
    write_fasta("long.fa", {f"r{n}": seq for n, (seq, _) in enumerate(reads)})
    filled = [fasta_records(tool(f"gapwalk fill draft.fa -l long.{kind}").out)["s"].upper() for kind in ("fq", "fa")]
    assert filled == [genome, wrong]


def test_a_contig_of_many_tiles_fills_each_gap(fill, monkeypatch):
    monkeypatch.setattr("gapwalk.longfill.collecting.MAX_REACH", 5000)
    monkeypatch.setattr("gapwalk.longfill.collecting._TILE", 10_000)
    genome = random_dna(60_000, 13)
    draft = GAP.join(genome[at : at + 4700] for at in range(0, 60_000, 5000))
    assert fill(draft, {"contig": genome})[1] == genome[:-300]
