"""The contigs that the report derives from a table are those of the assemblies themselves."""

import random
import re

import pytest
from gapwalk.errors import InputError
from gapwalk.formats.fasta import FastaRecord
from gapwalk.gaps.cut import cut_gaps
from gapwalk.gaps.splice import Splicer
from gapwalk.model.gap import Status
from gapwalk.report.page import render
from gapwalk.report.rows import by_scaffold, contig_lengths, row_of
from simulated import random_dna, write_fasta


def contigs(seq):
    return sorted(map(len, re.findall("[^N]+", seq)))


def with_random_outcome(gap, rng):
    if not (gap.left and gap.right) or rng.random() < 0.3:
        return gap
    fill, status = rng.choice([("", Status.FILLED), ("ACGTT" * 9, Status.FILLED), ("ACGNNNTTAAC", Status.NO_PATH)])
    return gap.with_fill(rng.randrange(3), fill, rng.randrange(3), status)


@pytest.mark.parametrize("seed", range(30))
def test_contigs_before_and_after(seed):
    rng = random.Random(seed)
    sizes = [rng.choice([0, 200]), *rng.choices([9, 150, 900], k=8), rng.choice([0, 300])]
    record = FastaRecord("s", ("N" * rng.randrange(1, 50)).join(random_dna(size, rng.random()) for size in sizes))
    gaps = [with_random_outcome(gap, rng) for gap in cut_gaps(record)]
    (splicer := Splicer("table")).load(gaps)
    (spliced,) = splicer.splice([record], "draft")
    scaffolds = by_scaffold(map(row_of, rng.sample(gaps, len(gaps))))
    for filled, seq in ((False, record.seq), (True, spliced.new.seq)):
        assert sorted(filter(None, contig_lengths(scaffolds, filled))) == contigs(seq)


def test_the_draft_adds_its_sequences_without_gaps(tmp_path):
    draft = {"a": random_dna(300, 1) + "N" + random_dna(200, 2), "b": random_dna(502, 3)}
    rows = [row_of(gap.with_fill(0, "A" * 10, 0)) for gap in cut_gaps(FastaRecord("a", draft["a"]))]
    assert b"have gaps: <b>300</b> before, <b>510</b> after" in render(rows, "")
    assert b"N50: <b>502</b> before, <b>510</b> after" in render(rows, "", str(write_fasta(tmp_path / "a.fa", draft)))
    with pytest.raises(InputError, match="not the draft of this table: it has no a of 501 bases"):
        render(rows, "", str(write_fasta(tmp_path / "b.fa", {"a": "ACGT"})))
