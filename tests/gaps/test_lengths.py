"""Which N counts are taken for lengths, and what the user is told of it."""

from pathlib import Path

import pytest
from gapwalk.formats.gaptable import read_table
from simulated import fasta_records, random_dna, sample_pairs, write_fasta, write_pairs


def scaffold(counts):
    return random_dna(200, 0) + "".join("N" * count + random_dna(200, 1 + i) for i, count in enumerate(counts))


def write_agp(contigs, gaps):
    """`gaps` holds each one's type, N count and evidence."""
    parts = [(len(contigs[0]), f"W\tc0\t1\t{len(contigs[0])}\t+")]
    for number, (contig, (kind, count, evidence)) in enumerate(zip(contigs[1:], gaps), 1):
        parts.append((count, f"{kind}\t{count}\tscaffold\tyes\t{evidence}"))
        parts.append((len(contig), f"W\tc{number}\t1\t{len(contig)}\t+"))
    lines, end = [], 0
    for number, (size, fields) in enumerate(parts, 1):
        lines.append(f"s\t{end + 1}\t{end + size}\t{number}\t{fields}\n")
        end += size
    Path("draft.agp").write_text("".join(lines))


@pytest.fixture
def cut(tool):
    def run(*scaffolds, options=""):
        write_fasta("draft.fa", {"s" * number: seq for number, seq in enumerate(scaffolds, 1)})
        err = tool(f"gapcut draft.fa -o gaps.tsv {options}").err
        gaps = list(read_table("gaps.tsv"))
        assert all((gap.length is None) == (gap.max_length is None) for gap in gaps)
        return [gap.length for gap in gaps], [line for line in err.splitlines() if "unknown" in line]

    return run


@pytest.mark.parametrize(
    ("counts", "placeholders"),
    [
        ([100, 200, 500, 99, 501], {100, 200, 500}),
        ([100, 200, 500, *range(11, 41)], {100}),  # among many estimates, some are round by chance
        ([37, 37, 37, 80, 90], {37}),
        ([1000, 1000, 1000, 100], {100, 1000}),
        ([37, 37, 37, 70, 80, 90], set()),
        ([37, 37], set()),
    ],
)
def test_usual_counts_and_one_that_most_gaps_share_give_no_length(cut, counts, placeholders):
    lengths, notes = cut(scaffold(counts))
    assert lengths == [None if count in placeholders else count for count in counts]
    assert len(notes) == bool(placeholders)


def test_counts_are_shared_across_scaffolds_but_not_by_their_ends(cut):
    assert cut(*[scaffold([37])] * 3)[0] == [None] * 3
    assert cut("N" * 37 + scaffold([37]) + "N" * 37)[0] == [37] * 3


@pytest.mark.parametrize(("unknown", "expected"), [(0, [37] * 3 + [100, 80]), (80, [37] * 3 + [100, None])])
def test_unknown_names_the_only_placeholder(cut, unknown, expected):
    assert cut(scaffold([37, 37, 37, 100, 80]), options=f"--unknown {unknown}")[0] == expected


def test_one_line_says_what_was_assumed(cut):
    assert cut(scaffold([500, 80]), scaffold([100, 500]))[1] == [
        "gapcut: 3 of 4 gaps, with 100 or 500 N, are taken to be of unknown length, "
        "as placeholders; --unknown overrides this"
    ]


@pytest.mark.parametrize(
    ("agp_gap", "length"),
    [
        (("N", 321, "proximity_ligation"), None),
        (("N", 321, "align_genus"), None),
        (("N", 321, "align_xgenus;map"), None),
        (("U", 100, "paired-ends"), None),
        (("N", 321, "map;paired-ends"), 321),
        (("N", 500, "paired-ends"), 500),
        (("N", 100, "paired-ends"), 100),
    ],
)
def test_the_evidence_in_an_agp_decides(cut, agp_gap, length):
    seq = scaffold([agp_gap[1]])
    write_agp([seq[:200], seq[-200:]], [agp_gap])
    lengths, notes = cut(seq, options="--agp draft.agp")
    assert lengths == [length]
    assert ["by the AGP" in note for note in notes] == [True] * (length is None)


@pytest.mark.parametrize(("count", "options"), [(500, ""), (321, "--agp draft.agp"), (321, "--unknown 321")])
def test_placeholders_are_filled_however_far_off_they_are(tool, count, options):
    genome = random_dna(9000, 70)
    contigs = genome[:2000], genome[3300:6000], genome[5940:]
    write_fasta("draft.fa", {"s": ("N" * count).join(contigs)})
    write_agp(contigs, [("N", count, "proximity_ligation")] * 2)
    reads = write_pairs("reads", sample_pairs(genome, 30, length=150, insert=450, sd=50))
    result = tool(f"gapwalk fill draft.fa -p {reads} -t 1 {options}")
    assert fasta_records(result.out)["s"].upper() == genome
    assert result.err.count(f"2 of 2 gaps, with {count} N, are taken to be of unknown length") == 1
