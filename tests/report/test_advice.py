"""The advice for an open row closes it, when it is followed with the command that wrote the row."""

import random
import re

import pytest
from gapwalk.formats.gaptable import read_table
from gapwalk.report.advice import ADVICE, advice_key
from gapwalk_tools._command import command
from simulated import mutate, random_dna, sample_pairs, write_fasta, write_pairs

GENOME = random_dna(6000, 1)


def draft(start=3000, end=3300, count=300):
    write_fasta("draft.fa", {"s": GENOME[:start] + "N" * count + GENOME[end:]})


def long_reads(*sequences, name="long.fa"):
    write_fasta(name, {f"r{number}": seq for number, seq in enumerate(sequences)})
    return f"-l {name}"


def pairs(genome=GENOME):
    return f"-p {write_pairs('r', sample_pairs(genome))}"


@pytest.fixture
def follow(tool):
    def check(options, named, remedy):
        def row(more=""):
            tool(f"gapwalk fill draft.fa {options} {more} --table rows.tsv")
            (only,) = read_table("rows.tsv")
            return only

        assert not (before := row()).closed
        assert named in ADVICE[advice_key(before)].remedy, before.tags
        assert row(remedy).closed

    return check


@pytest.mark.parametrize("name", ["fill", "insert"])
def test_the_commands_take_every_option_that_is_advised(name):
    remedies = " ".join(advice.remedy for advice in ADVICE.values()).replace("spanfill --extend-ends", "")
    options = set(re.findall(r"(?<!\w)--?[a-z][\w-]*", remedies))
    assert {"-l", "--budget"} <= options <= set(command(name).parser()._option_string_actions)


def test_a_length_far_from_the_estimate(follow):
    draft(count=30)
    follow(f"{pairs()} --dist-error 50", "--dist-error", "--dist-error 500")


def test_an_unknown_length_past_the_longest_search(follow):
    draft(count=100)
    follow(f"{pairs()} --max-len 50", "--max-len", "--max-len 1000")


def test_the_budget(follow):
    draft()
    follow(f"{pairs()} -k 31 --budget 1", "--budget", "--budget 1000000")


def test_a_hole_in_the_short_reads(follow):
    draft()
    kept = [pair for pair in sample_pairs(GENOME) if not any(3000 < read.start < 3200 for read in pair)]
    follow(f"-p {write_pairs('r', kept)}", "(-l", long_reads(*[GENOME] * 5))


def test_no_short_reads(follow):
    draft()
    follow(pairs(GENOME[:1500]), "(-l", long_reads(*[GENOME] * 5))


def test_one_long_read_far_from_the_estimate(follow):
    draft(end=4000, count=30)
    follow(f"{long_reads(GENOME)} --min-confidence 0", "--dist-error", "--dist-error 2000")


def test_one_noisy_long_read(follow):
    draft()
    follow(long_reads(mutate(GENOME, 0.1, random.Random(1))), "--min-confidence 0", "--min-confidence 0")


def test_long_reads_that_end_in_the_gap(follow):
    draft()
    short = long_reads(*[GENOME[:3100], GENOME[3200:]] * 3)
    follow(short, "Add longer reads", long_reads(*[GENOME] * 5, name="longer.fa"))


def test_a_misplaced_contig(tool):
    def rows(island):
        write_fasta("draft.fa", {"s": f"{GENOME[:3000]}{'N' * 100}{island}{'N' * 110}{GENOME[3300:]}"})
        tool(f"gapwalk fill draft.fa {long_reads(*[GENOME] * 5)} --table rows.tsv")
        return list(read_table("rows.tsv"))

    remedies = {ADVICE[advice_key(row)].remedy for row in rows(random_dna(90, 2)) if not row.closed}
    assert remedies == {"Mask that contig with N, and fill again."}
    assert [row.closed for row in rows("N" * 90)] == [True]


def test_insert_names_the_budget_and_notes_genotypes_for_the_report(tool, example):
    line = "gapwalk insert sites.vcf ref.fa -b donor.bam -b mother.bam --table rows.tsv -k 31"
    assert "a higher --budget" in tool(f"{line} --budget 1").err
    assert "--budget" not in tool(line).err
    assert [row.tag("gt") for row in read_table("rows.tsv")] == ["1/1,0/1"] * 3
