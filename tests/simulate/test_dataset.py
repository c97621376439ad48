"""The example's alignments say what its reads and assemblies hold."""

import pysam
import pytest
from gapwalk.dna import revcomp
from simulated import fasta_records


@pytest.mark.parametrize(("bam", "fasta"), [("frag.bam", "draft.fa"), ("frag.other.bam", "other.fa")])
def test_reads_lie_where_their_records_say_and_are_those_of_the_fastq_files(bam, fasta, example_source):
    assembly = fasta_records((example_source / fasta).read_text())
    raw = [{read.name: read.sequence for read in pysam.FastxFile(example_source / f"frag_{n}.fq.gz")} for n in (1, 2)]
    records = list(pysam.AlignmentFile(example_source / bam))
    assert len(records) == 2 * len(raw[0]) and any(record.is_unmapped for record in records)
    for record in records:
        bases = record.query_sequence
        assert (revcomp(bases) if record.is_reverse else bases) == raw[record.is_read2][record.query_name]
        if not record.is_unmapped:
            there = assembly[record.reference_name][record.reference_start : record.reference_end]
            edits = sum(a != b for a, b in zip(there, record.query_alignment_sequence, strict=True))
            assert edits == record.get_tag("NM") < 12
