"""Scaffolding from files: contigs, and reads in any form."""

import contextlib
from dataclasses import replace

from gapwalk.errors import InputError
from gapwalk.formats.fasta import FastaRecord, read_fasta, scratch_fasta
from gapwalk.formats.inputs import is_regular_file
from gapwalk.reads.sources import ReadInputs, open_sources
from gapwalk.scaffold.options import ScaffoldOptions
from gapwalk.scaffold.pairs import gather_evidence
from gapwalk.scaffold.scaffolder import Scaffolding, scaffold


def read_contigs(path: str) -> dict[str, FastaRecord]:
    contigs = {record.name: record for record in read_fasta(path)}
    for name, record in contigs.items():
        if not record.seq:
            raise InputError(path, f"record {name}", "it has no bases, so no AGP can hold it; remove it")
    return contigs


def scaffold_contigs(
    path: str, contigs: dict[str, FastaRecord], inputs: ReadInputs, options: ScaffoldOptions, threads: int
) -> Scaffolding:
    """Scaffold the contigs that were read from `path`."""
    lengths = {name: len(record.seq) for name, record in contigs.items()}
    with contextlib.nullcontext(path) if is_regular_file(path) else scratch_fasta(contigs.values()) as reference:
        inputs = replace(inputs, reference=inputs.reference or reference)
        sources = open_sources(inputs, dict(lengths), "standard input" if path == "-" else path, threads)
        evidence = gather_evidence(sources, lengths, inputs.overrides, options.max_overlap, threads)
    del sources  # and with them the anchor index
    return scaffold(evidence, options)
